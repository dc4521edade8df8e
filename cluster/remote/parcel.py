"""The code that actors need, as plain data."""

import io
import os
import pickle
import site
import sys
import sysconfig
import types
import zipfile
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from cluster.remote.shell import Parcel, digest, package_sources, sources

OWN_PACKAGES = ("cluster", "core_solvers", "decomp", "ip")
_MOST_BYTES = 20 * 2**20  # of source in one of the user's packages


def for_this_machine(preload: str) -> Parcel:
    return {"path": import_path(), "directory": os.getcwd(), "packages": {}, "preload": preload}


def for_a_cluster(preload: str) -> Parcel:
    """The solver, and the user's own modules: those that are loaded, are pure Python and were not installed."""
    packages = {}
    for name in sorted({*OWN_PACKAGES, "cloudpickle", *_users_packages()}):
        if 0 < sum(map(len, (files := _sources(name)).values())) <= _MOST_BYTES:
            buffer = io.BytesIO()
            with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
                for place, text in files.items():
                    archive.writestr(place, text)
            packages[name] = digest(files), buffer.getvalue()
    return {"path": [], "directory": None, "packages": packages, "preload": preload}


def own_digest() -> str:
    """Of all the solver's source."""
    return digest({place: text for name in OWN_PACKAGES for place, text in _sources(name).items()})


def _sources(name: str) -> dict[str, bytes]:
    """A user's module may hide one of our packages by its name."""
    return package_sources(Path(__file__).parents[2] / name) if name in OWN_PACKAGES else sources(name)


def import_path() -> list[str]:
    return [os.path.abspath(path) for path in sys.path]


def is_users(module: str) -> bool:
    """Whether a module is neither the solver's, Python's nor an installed library's."""
    if module.partition(".")[0] in (*OWN_PACKAGES, *sys.stdlib_module_names):
        return False
    return module == "__main__" or not _file(module).startswith(_libraries())


def may_travel(value: object) -> bool:
    """A user's code may count on running in the caller's process, unless the user asked for Ray."""

    class Inspector(pickle.Pickler):
        def reducer_override(self, part: object) -> Any:
            if isinstance(part, type | types.FunctionType) and is_users(part.__module__ or "__main__"):
                raise pickle.PicklingError
            return NotImplemented

    try:
        Inspector(io.BytesIO(), 5, buffer_callback=lambda _: None).dump(value)
    except Exception:
        return False
    return True


def _users_packages() -> set[str]:
    files = {name: _file(name) for name in list(sys.modules) if is_users(name) and not name.startswith("__")}
    compiled = {name.partition(".")[0] for name, file in files.items() if file.endswith(tuple(EXTENSION_SUFFIXES))}
    return {name for name, file in files.items() if file.endswith(".py") and "." not in name} - compiled


def _file(module: str) -> str:
    loaded = sys.modules.get(module)
    return str(loaded.__dict__.get("__file__") or "") if isinstance(loaded, types.ModuleType) else ""


@cache
def _libraries() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = paths["stdlib"], paths["purelib"], paths["platlib"], site.getusersitepackages(), *site.getsitepackages()
    return tuple(os.path.join(folder, "") for folder in folders)
