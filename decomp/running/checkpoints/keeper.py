"""When checkpoints are written and read."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from core_solvers.errors import InputError
from decomp.methods.catalogue import NAMES
from decomp.options import Options
from decomp.running.checkpoints.checkpoint import Checkpoint, mismatch, model_fingerprint, search_settings
from ip.run import Run

FILE, PREVIOUS = "checkpoint.zip", "previous.zip"
INTERVAL = 10.0  # seconds, at least
_COST_SHARE = 0.02  # of the time, at most


def anchored(options: Options) -> Options:
    """With absolute folders, since a coordinator has another working directory."""
    folders = {name: getattr(options, name) for name in ("checkpoint", "resume")}
    for name, folder in folders.items():
        if folder is not None and not (isinstance(folder, str | os.PathLike) and os.fspath(folder)):
            raise InputError(f"{name} must be the name of a folder, not {folder!r}")
    return options.replace(**{name: os.path.abspath(folder) for name, folder in folders.items() if folder is not None})


def prepare(model: Any, options: Options) -> Options:
    """On the client: refuse a bad folder at once, and make it fit to resume from even before Ray has started."""
    options = anchored(options)
    source = _saved_file(options)
    file = None if options.checkpoint is None else _folder(options.checkpoint) / FILE
    if file is not None and source is None and not file.exists():
        marks: dict[str, Any] = {"model": model_fingerprint(model, options), "settings": search_settings(options)}
        with suppress(InputError):  # the coordinator will warn of a full disk
            Checkpoint(columns=model.num_columns, **marks).write(file)
    return options


class Keeper:
    """Restores a run, then saves it from a thread of its own, so that a long step of a method delays nothing.

    The file goes to the user's folder or, without one, to the coordinator's shelter, where only a restart finds it.
    """

    def __init__(self, run: Run, options: Options) -> None:
        self.run, self.options = run, options
        self._shelter = run.pool.shelter
        self._asked = options.checkpoint if options.checkpoint is not None else options.resume
        self._model = "" if self._asked is None else model_fingerprint(run.original, options)
        self._settings: dict[str, Any] = {}
        self._file: Path | None = None
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._failing = self._finished = False

    def start(self) -> Options:
        """Restore what there is. Returns the options to go on with: `auto` gives way to a method that was named."""
        source = _saved_file(self.options)
        if self._asked is not None:
            self._file = (_folder(self._asked) if self.options.checkpoint is not None else Path(self._asked)) / FILE
        elif self._shelter is not None:
            self._file = self._shelter.folder / FILE
        if self._shelter is not None and self._shelter.restarted_after is not None:
            self.run.say("the coordinator was restarted")
            if self._file is not None and self._file.exists() and (self._asked is None or self._started().exists()):
                source = self._file
        whole = source is not None and self._restore(source)
        if self._file is not None and self._asked is not None:
            self._clear_the_way(self._file, continued=whole and source == self._file)
            self.save()
            if self._shelter is not None:
                with suppress(OSError):
                    self._started().touch()
        threading.Thread(target=self._keep, daemon=True, name="decomp-checkpoints").start()
        return self.options

    def finish(self, lasting: bool = False) -> None:
        """The last save. The shelter gets one only if the coordinator is `lasting`, as a job's is."""
        self._stop.set()
        if self._asked is not None or lasting:
            self.save(last=True)

    def save(self, last: bool = False) -> None:
        """Failing to write must not end the solve: the file stays as it was, and the next try may succeed."""
        with self._lock:
            if self._file is None or self._finished:
                return
            self._finished = last
            self._settings = self._settings or search_settings(self.options)
            try:
                Checkpoint.of(self.run, self._model, self._settings).write(self._file)
            except (InputError, MemoryError) as error:
                if not self._failing or last:
                    self.run.say(f"warning: no checkpoint was saved: {error}")
                self._failing = True
            else:
                self._failing = False

    def _keep(self) -> None:
        cost = 0.0
        while not self._stop.wait(max(INTERVAL, cost / _COST_SHARE)):
            began = time.monotonic()
            self.save()
            cost = time.monotonic() - began

    def _restore(self, file: Path) -> bool:
        """Returns whether all of the checkpoint could be used."""
        run, saved = self.run, Checkpoint.read(file)
        if saved.model != self._model or saved.columns != run.model.num_columns:
            raise InputError(
                "the checkpoint is of another model: its numbers, its functions or the data that they use differ", file
            )
        if saved.x is not None and (fault := run.model.violation(saved.x)) is not None:
            raise InputError(f"the checkpoint is of another model: in its solution, {fault}", file)
        if self.options.method == "auto" and saved.settings.get("method") in NAMES:
            self.options = self.options.replace(method=saved.settings["method"])
            run.method = self.options.method
        if saved.blank:
            return True
        saved.restore_answer(run)
        reason = mismatch(saved.settings, search_settings(self.options))
        if reason is None or run.proven:
            saved.restore_search(run)
            run.say(f"resuming after {saved.nodes} nodes, with {run.open_nodes} open")
            if reason is not None:  # the tree stays what it was, and must be saved as such
                self._settings = saved.settings
            return True
        run.say(f"resuming with the solution and the bound; the tree starts again, as {reason}")
        return False

    def _clear_the_way(self, file: Path, continued: bool) -> None:
        """Forgetting --resume, or changing a setting, must not cost the work that the folder holds."""
        with suppress(OSError):
            for scrap in file.parent.glob(f".{'[0-9a-f]' * 12}.part"):  # of a writer that was killed
                scrap.unlink()
        if continued or not file.exists():
            return
        with suppress(InputError):
            if Checkpoint.read(file).blank:
                return
        with suppress(OSError):
            _copy_aside(file, file.with_name(PREVIOUS))
            self.run.say(f"the earlier checkpoint is kept as {file.with_name(PREVIOUS)}")

    def _started(self) -> Path:
        """A mark that the user's folder holds this solve's state, and no longer an earlier one's."""
        assert self._shelter is not None
        return self._shelter.folder / "checkpointed"


def _saved_file(options: Options) -> Path | None:
    """With one folder for both options, a script may run the same command the first time and every later time."""
    if options.resume is None:
        return None
    if (file := Path(options.resume) / FILE).is_file():
        return file
    if options.checkpoint is not None and os.path.realpath(options.checkpoint) == os.path.realpath(options.resume):
        return None
    cause = "it is not a folder" if os.path.isfile(options.resume) else "there is no checkpoint in it"
    raise InputError(f"cannot resume: {cause if os.path.exists(options.resume) else 'no such folder'}", options.resume)


def _folder(path: str | os.PathLike[str]) -> Path:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make a folder for checkpoints: {error.strerror}", path) from None
    if not os.access(path, os.W_OK):
        raise InputError("cannot write checkpoints: permission denied", path)
    return Path(path)


def _copy_aside(file: Path, other: Path) -> None:
    """By a second name where the file system has them, so that the folder is never without its checkpoint."""
    other.unlink(missing_ok=True)
    try:
        os.link(file, other)
    except OSError:
        file.replace(other)
