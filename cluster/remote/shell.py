"""The one actor class. It travels by value, to nodes that may lack this package, so it imports none of it."""

import hashlib
import importlib
import importlib.util
import io
import json
import os
import pickle
import shutil
import socket
import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

OWN_ENVIRONMENT = "DECOMP_OWN_ENVIRONMENT"  # what the variables that were changed for a private Ray had been


class Shell:
    """With a `shelter`, the name of a folder on its node, it becomes the same thing again after a restart."""

    def __init__(self, shelter: str | None = None) -> None:
        for name, value in json.loads(os.environ.pop(OWN_ENVIRONMENT, "{}")).items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})
        self.inner: Any = None
        self.folder = None if shelter is None else _private_folder() / shelter
        if self.folder is not None and (self.folder / "role").exists():
            self.become(*pickle.loads((self.folder / "role").read_bytes()))

    def become(self, role: str, parcel: dict[str, Any]) -> str | None:
        """Install a parcel of code and build `module:Class`. Returns what prevented that, if anything."""
        if self.inner is not None:
            return None
        try:
            install(parcel)
            if self.folder is not None:
                self.folder.mkdir(exist_ok=True)
                write_whole(self.folder / "role", pickle.dumps((role, parcel)))
            module, name = role.split(":")
            self.inner = getattr(importlib.import_module(module), name)(parcel, self.folder)
        except (ImportError, OSError) as error:
            return cannot_start(error)
        return None

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self.inner, method)(*arguments)

    def run(self, message: bytes, *more: Any) -> Any:
        """The same for `run`, whose calls are many: Ray sends one string of bytes much faster than several values."""
        return self.inner.run(*pickle.loads(message), *more)


def cannot_start(error: Exception) -> str:
    advice = "; install decomp-solver on every node" if isinstance(error, ImportError) else ""
    return f"the node {socket.gethostname()} cannot run the solver: {error}{advice}"


def write_whole(path: Path, data: bytes) -> None:
    path.with_suffix(".part").write_bytes(data)
    path.with_suffix(".part").replace(path)


def install(parcel: dict[str, Any]) -> None:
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
    files = sorted(origin.parent.rglob("*.py"))
    return {f"{name}/{file.relative_to(origin.parent).as_posix()}": file.read_bytes() for file in files}


def digest(files: dict[str, bytes]) -> str:
    return hashlib.blake2b(repr(files).encode(), digest_size=12).hexdigest()


def _private_folder() -> Path:
    """Beside Ray's own files on this node, so that it goes when they go."""
    import ray

    folder = Path(ray._private.worker.global_worker.node.get_session_dir_path()) / "decomp"
    folder.mkdir(mode=0o700, exist_ok=True)
    if hasattr(os, "getuid") and folder.stat().st_uid != os.getuid():
        raise PermissionError(f"{folder} belongs to another user")
    return folder
