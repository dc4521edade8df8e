"""The folder of a checkpoint, as its client sees it, and its copy on a coordinator that is on another machine."""

import os
from contextlib import suppress
from pathlib import Path

from core_solvers.errors import InputError
from decomp.formats.atomic import atomic_file
from decomp.options import Options

FILE, PREVIOUS = "checkpoint.zip", "previous.zip"
SOLUTION = "solution.zip"  # a checkpoint of nothing but a solution, for as long as that is newer than FILE's
Stamps = dict[str, tuple[int, int]]  # by file: what tells one version from the next
Files = dict[str, bytes]


def anchored(options: Options) -> Options:
    """With absolute folders, since a coordinator has another working directory."""
    folders = {"checkpoint": options.checkpoint, "resume": options.resume}
    for name, folder in folders.items():
        if folder is not None and not (isinstance(folder, str | os.PathLike) and os.fspath(folder)):
            raise InputError(f"{name} must be the name of a folder, not {folder!r}")
    return options.replace(**{name: os.path.abspath(folder) for name, folder in folders.items() if folder is not None})


def target(options: Options) -> Path | None:
    """The folder that the user wants checkpoints in."""
    folder = options.resume if options.checkpoint is None else options.checkpoint
    return None if folder is None else Path(folder)


def saved_file(options: Options) -> Path | None:
    """With one folder for both options, a script may run the same command the first time and every later time."""
    if options.resume is None:
        return None
    if (file := Path(options.resume) / FILE).is_file():
        return file
    if options.checkpoint is not None and os.path.realpath(options.checkpoint) == os.path.realpath(options.resume):
        return None
    cause = "it is not a folder" if os.path.isfile(options.resume) else "there is no checkpoint in it"
    raise InputError(f"cannot resume: {cause if os.path.exists(options.resume) else 'no such folder'}", options.resume)


def made(path: str | os.PathLike[str]) -> Path:
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make a folder for checkpoints: {error.strerror}", path) from None
    if not os.access(path, os.W_OK):
        raise InputError("cannot write checkpoints: permission denied", path)
    return Path(path)


def changes(folder: Path, known: Stamps) -> tuple[Stamps, Files]:
    """All files' stamps, and the files that are not as `known`. The solution is read before a save can absorb it."""
    stamps, files = {}, {}
    for name in SOLUTION, FILE, PREVIOUS:
        with suppress(FileNotFoundError), open(folder / name, "rb") as file:
            status = os.fstat(file.fileno())
            stamps[name] = status.st_ino, status.st_mtime_ns
            if stamps[name] != known.get(name):
                files[name] = file.read()
    return stamps, files


def store(folder: Path, stamps: Stamps, files: Files) -> None:
    """Apply `changes`, in an order that leaves the folder fit to resume from at every moment."""
    for name in reversed(files):
        with atomic_file(folder / name, "wb") as file:
            file.write(files[name])
    if FILE in stamps and SOLUTION not in stamps:
        with suppress(OSError):
            (folder / SOLUTION).unlink()


class Luggage:
    """A client's folders, on their way to a coordinator that cannot see them."""

    def __init__(self, options: Options) -> None:
        wanted = [folder and os.path.realpath(folder) for folder in (options.checkpoint, options.resume)]
        self._folders = {Path(folder): Files() for folder in wanted if folder}
        self._places = [list(self._folders).index(Path(folder)) if folder else None for folder in wanted]
        for folder, files in self._folders.items():
            for name in FILE, SOLUTION:
                with suppress(OSError):
                    files[name] = (folder / name).read_bytes()

    def unpack(self, options: Options, shelter: Path) -> Options:
        """The options with the copies in the place of the folders. After a restart they are there already."""
        copies = [made(shelter / f"folder-{number}") for number in range(len(self._folders))]
        for copy, files in zip(copies, self._folders.values()):
            if not (copy / FILE).exists():
                store(copy, {}, files)
            files.clear()
        checkpoint, resume = (None if place is None else copies[place] for place in self._places)
        return options.replace(checkpoint=checkpoint, resume=resume)
