"""The one actor class. It travels by value, to nodes that may lack this package, so it imports none of it."""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import io
import json
import os
import pickle
import shutil
import signal
import socket
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import NotRequired, Protocol, TypedDict

OWN_ENVIRONMENT = "DECOMP_OWN_ENVIRONMENT"  # what the variables that were changed for a private Ray had been
FIRST = "decomp"  # is imported first, since it finds our packages behind a user's modules of the same names


class Parcel(TypedDict):
    """The code that an actor needs, as plain data."""

    path: list[str]  # to add to the import path
    directory: str | None  # to work in
    packages: dict[str, tuple[str, bytes]]  # each one's digest and ZIP file
    preload: str  # a module to import while the actor waits for work
    coordinator: NotRequired[str]  # the name of the actor that hears what this one logs


class Role(Protocol):
    def serve(self, request: bytes, *more: bytes | None) -> bytes: ...

    def preserve(self) -> None:
        """Only a role with a shelter needs this."""


class Shell:
    """With a `shelter`, the name of a folder on its node, it becomes the same thing again after a restart."""

    def __init__(self, shelter: str | None = None) -> None:
        for name, value in json.loads(os.environ.pop(OWN_ENVIRONMENT, "{}")).items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})
        _heed_sigterm()
        self.inner: Role | None = None
        self.folder = None if shelter is None else _private_folder() / shelter
        if self.folder is not None:
            with suppress(ValueError):  # Ray might build actors off the main thread
                signal.signal(signal.SIGTERM, self._terminated)
        if self.folder is not None and (self.folder / "role").exists():
            self.become(*pickle.loads((self.folder / "role").read_bytes()))

    def become(self, role: str, parcel: Parcel) -> str | None:
        """Install a parcel of code and build `module:Class`. Returns what prevented that, if anything."""
        if self.inner is not None:
            return None
        try:
            install(parcel)
            if self.folder is not None:
                self.folder.mkdir(exist_ok=True)
                write_whole(self.folder / "role", pickle.dumps((role, parcel)))
            importlib.import_module(FIRST)
            module, name = role.split(":")
            self.inner = vars(importlib.import_module(module))[name](parcel, self.folder)
        except (ImportError, OSError) as error:
            return cannot_start(error)
        return None

    def serve(self, request: bytes, *more: bytes | None) -> bytes:
        assert self.inner is not None
        _heed_sigterm()
        return self.inner.serve(request, *more)

    def _terminated(self, number: int, frame: FrameType | None) -> None:
        """A scheduler signals all processes at once, so the client may be in no state to ask for a last save."""
        try:
            if self.inner is not None:
                self.inner.preserve()
        finally:
            os._exit(128 + number)


def _heed_sigterm() -> None:
    """A private Ray blocks it. Actors, and the processes that a user's code starts from any thread, must not."""
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})


def cannot_start(error: Exception) -> str:
    advice = "; install decomp-solver on every node" if isinstance(error, ImportError) else ""
    return f"the node {socket.gethostname()} cannot run the solver: {error}{advice}"


def write_whole(path: Path, data: bytes) -> None:
    path.with_suffix(".part").write_bytes(data)
    path.with_suffix(".part").replace(path)


def install(parcel: Parcel) -> None:
    """A node's own copy of a package is used if it is the same, since it comes with compiled code."""
    sys.path += [path for path in parcel["path"] if path not in sys.path]
    with suppress(OSError):
        os.chdir(parcel["directory"] or os.curdir)
    for name, (wanted, archive) in parcel["packages"].items():
        if digest(sources(name)) == wanted:
            continue
        if not (folder := _private_folder() / f"code-{wanted}").exists():
            scratch = tempfile.mkdtemp(dir=folder.parent)
            zipfile.ZipFile(io.BytesIO(archive)).extractall(scratch)
            try:
                os.rename(scratch, folder)
            except OSError:  # another actor was quicker
                shutil.rmtree(scratch)
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def sources(name: str) -> dict[str, bytes]:
    """The Python files of a top-level module or package, by their place on the import path."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:
        return {}
    if spec is None or not (spec.origin or "").endswith(".py"):
        return {}
    origin = Path(spec.origin or "")
    if spec.submodule_search_locations is None:
        return {f"{name}.py": origin.read_bytes()}
    return package_sources(origin.parent)


def package_sources(folder: Path) -> dict[str, bytes]:
    return {file.relative_to(folder.parent).as_posix(): file.read_bytes() for file in sorted(folder.rglob("*.py"))}


def digest(files: dict[str, bytes]) -> str:
    return hashlib.blake2b(repr(files).encode(), digest_size=12).hexdigest()


def _private_folder() -> Path:
    """Beside Ray's own files on this node, so that it goes when they go."""
    import ray

    node = ray._private.worker.global_worker.node
    assert node is not None
    folder = Path(node.get_session_dir_path()) / "decomp"
    folder.mkdir(mode=0o700, exist_ok=True)
    if sys.platform != "win32" and folder.stat().st_uid != os.getuid():
        raise PermissionError(f"{folder} belongs to another user")
    return folder
