"""When checkpoints are written and read."""

import math
import os
import threading
import time
from contextlib import suppress
from pathlib import Path

from core_solvers.errors import InputError
from core_solvers.model import Model, ProblemView
from core_solvers.problem import Problem
from decomp.hints import Hints
from decomp.methods.catalogue import NAMES
from decomp.options import Options
from decomp.running.checkpoints.checkpoint import Checkpoint, Settings, model_fingerprint, this_code
from decomp.running.checkpoints.folder import FILE, PREVIOUS, SOLUTION, anchored, made, saved_file, target
from decomp.structure.given import given_blocks
from ip.run import Run

INTERVAL = 2.0  # seconds, at least
_COST_SHARE = 0.02  # of the time, at most
_SOLUTION_SECONDS = 0.5


def prepare(model: Model, options: Options) -> Options:
    """On the client: refuse a bad folder at once, and make it fit to resume from even before Ray has started."""
    options = anchored(options)
    source = saved_file(options)
    file = None if options.checkpoint is None else made(options.checkpoint) / FILE
    if file is not None and source is None and not file.exists():
        blank = Checkpoint(
            model=model_fingerprint(model, options), columns=model.num_columns, settings=Settings.of(options)
        )
        with suppress(InputError):  # the coordinator will warn of a full disk
            blank.write(file)
    return options


def put_aside(folder: Path) -> bool:
    """Keep a checkpoint that holds any work as PREVIOUS, by a second name if possible, so that FILE never lacks."""
    file, other = folder / FILE, folder / PREVIOUS
    with suppress(InputError):
        if not file.exists() or Checkpoint.read(file).blank:
            return False
    try:
        other.unlink(missing_ok=True)
        try:
            os.link(file, other)
        except OSError:
            file.replace(other)
    except OSError:
        return False
    return True


class Keeper:
    """Restores a run, then saves it from a thread of its own, so that a long step of a method delays nothing.

    The files go to the user's folder or, without one, to the coordinator's shelter. There only a restart finds them,
    unless the coordinator is `lasting`, as a job's is.
    """

    def __init__(self, run: Run, options: Options, lasting: bool) -> None:
        self.run, self.options = run, options
        self._shelter, asked = run.pool.shelter, target(options)
        self._asked, self._wanted = asked is not None, asked is not None or lasting
        if asked is None:
            assert self._shelter is not None
            self.folder = self._shelter.folder
        else:
            self.folder = asked if options.checkpoint is None else made(asked)
        self._model = model_fingerprint(run.original, options) if self._wanted else ""
        self._settings = Settings.of(options)
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._secured = math.inf  # the value of the best solution on disk
        self._failing = self._finished = False

    def start(self) -> Options:
        """Restore what there is. Returns the options to go on with, which name the saved method and its blocks."""
        source, file = saved_file(self.options), self.folder / FILE
        # A mark that the user's folder holds this solve's state, and no longer an earlier one's.
        mark = None if self._shelter is None else self._shelter.folder / "checkpointed"
        if self._shelter is not None and self._shelter.restarts:
            self.run.say("the coordinator was restarted")
            if mark is not None and mark.exists():
                source = file
        whole = source is not None and self._restore(source)
        if self._asked:
            self._clear_the_way(continued=whole and source == file)
        if self.save() and mark is not None:
            with suppress(OSError):
                mark.touch()
        threading.Thread(target=self._keep, daemon=True, name="decomp-checkpoints").start()
        return self.options

    def finish(self) -> None:
        self._stop.set()
        if self._wanted:
            self.save(last=True)

    def save(self, last: bool = False) -> bool:
        with self._lock:
            if self._finished:
                return False
            self._finished, self._failing = last, self._failing and not last
            value = self.run.incumbent.value
            try:
                Checkpoint.of(self.run, self._model, self._settings).write(self.folder / FILE)
            except (InputError, MemoryError) as error:
                self._warn(error)
                return False
            self._secured, self._failing = value, False
            with suppress(OSError):
                (self.folder / SOLUTION).unlink()
            return True

    def secure(self) -> None:
        """Put a new best solution on disk, without the cost of the tree."""
        run = self.run
        if not run.incumbent.value < self._secured:
            return
        with self._lock:
            if (value := run.incumbent.value) < self._secured and (x := run.incumbent.x) is not None:
                x, source, self._secured = run.scaling.user_point(x), run.incumbent.source, value
                alone = Checkpoint(model=self._model, columns=len(x), settings=self._settings, x=x, source=source)
                try:
                    alone.write(self.folder / SOLUTION)
                except InputError as error:
                    self._warn(error)

    def _warn(self, error: Exception) -> None:
        """Failing to write must not end the solve: the file stays as it was, and the next try may succeed."""
        if not self._failing:
            self.run.say(f"warning: no checkpoint was saved: {error}")
        self._failing = True

    def _keep(self) -> None:
        due = time.monotonic() + INTERVAL
        while not self._stop.wait(min(INTERVAL, _SOLUTION_SECONDS)):
            if (began := time.monotonic()) < due:
                self.secure()
            else:
                self.save()
                due = began + max(INTERVAL, (time.monotonic() - began) / _COST_SHARE)

    def _restore(self, file: Path) -> bool:
        """Returns whether the file may be replaced without any loss."""
        run, saved = self.run, Checkpoint.read(file)
        if saved.model != self._model and (saved.model or saved.columns != run.model.num_columns):
            raise InputError(
                "the checkpoint is of another model: its numbers, its functions or the data that they use differ", file
            )
        if self.options.method == "auto" and saved.settings.method in NAMES:
            self.options = self.options.replace(method=saved.settings.method)
            run.method, self._settings = self.options.method, Settings.of(self.options)
        whole = saved.blank
        if saved.model != self._model:
            run.say("the checkpoint does not say which model it is of, so only its solution is used")
            self._offer(saved)
        elif not whole and saved.columns != run.model.num_columns:
            run.say("another version of decomp added other variables to the model, so only the solution is used")
            self._offer(saved)
        elif not whole:
            whole = self._go_on(saved.scaled(run.scaling))
        with suppress(InputError):
            if (newer := Checkpoint.read(file.with_name(SOLUTION))).model == self._model:
                self._offer(newer)
        return whole

    def _offer(self, saved: Checkpoint) -> None:
        run = self.run
        if saved.x is not None and len(saved.x) == run.model.num_columns:
            run.incumbent.offer(run.scaling.scaled_point(saved.x), saved.source)
        elif saved.x is not None:
            self.options = self.options.replace(start=Hints(x=saved.x[: run.original.num_columns]))

    def _go_on(self, saved: Checkpoint) -> bool:
        run = self.run
        saved.restore_answer(run)
        if saved.x is not None and run.incumbent.x is None:
            run.say(f"warning: the saved solution is not used: {run.model.violation(saved.x)}")
        if (reason := saved.mismatch(self.options, run)) is not None and not run.proven:
            kept = "the bound" if run.incumbent.x is None else "the solution and the bound"
            run.say(f"resuming with {kept}; the tree starts again, as {reason}")
            return False
        saved.restore_search(run)
        run.say(f"resuming after {saved.nodes} nodes, with {run.open_nodes} open")
        if reason is not None:  # the tree stays what it was, and must be saved as such
            self._settings = saved.settings
        else:
            self._take_blocks(saved)
            if saved.method == "branch-and-cut" and self.options.method != "auto":  # it may have taken over
                self.options = self.options.replace(method=saved.method)
        if saved.code != this_code():
            run.say("another version of decomp saved it, so its cuts and columns are found anew")
        return saved.code == this_code()

    def _take_blocks(self, saved: Checkpoint) -> None:
        """A tree belongs to its blocks, which detection might not find again."""
        model, blocks = self.run.original, saved.decomposition
        were_given = self.options.blocks is None and saved.settings.blocks != self._settings.blocks
        were_found = self.options.blocks is None and isinstance(model, Problem) and len(saved.tree) > 1
        if blocks is not None and (were_given or were_found):
            checked = given_blocks(model.linear if isinstance(model, ProblemView) else model, blocks)
            self.options = self.options.replace(blocks=checked)
            self._settings = Settings.of(self.options)

    def _clear_the_way(self, continued: bool) -> None:
        """Forgetting --resume, or changing a setting, must not cost the work that the folder holds."""
        with suppress(OSError):
            for scrap in self.folder.glob(f".{'[0-9a-f]' * 12}.part"):  # of a writer that was killed
                scrap.unlink()
        if not continued and put_aside(self.folder):
            self.run.say(f"the earlier checkpoint is kept beside the new one, as {PREVIOUS}")
