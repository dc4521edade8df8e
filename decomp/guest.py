"""Sharing the names `cluster` and `ip` with a user's own modules. Importing this module arranges it.

Those two packages of ours have only submodules. So where the import path leads to another module of that name, it
stays the user's, and merely gains the way to our submodules. They keep their names, as pickles and compiled code need.
"""

import importlib
import importlib.util
import os
import sys
from importlib.machinery import ModuleSpec
from opcode import opmap
from types import FrameType, ModuleType

_MARKS = {"cluster": "backends.py", "ip": "incumbent.py", "core_solvers": "deadline.py"}  # tell ours from another
_homes: dict[str, str] = {}  # of the packages whose name is shared
_unread: dict[str, ModuleSpec] = {}  # the user's modules that the user has not imported yet


class _Shared(ModuleType):
    """The user's module. It runs when the user first asks for it, and never on our account."""

    def __getattribute__(self, name: str) -> object:
        package = super().__getattribute__("__name__")
        if name == "__spec__":
            wanted = _is_users_import(sys._getframe(1))
        elif name.startswith("__") and name != "__all__":
            wanted = False
        elif _is_ours(sys._getframe(1)) and _has_submodule(_homes[package], name):
            return importlib.import_module(f"{package}.{name}")
        else:
            wanted = True
        if wanted and (spec := _unread.pop(package, None)) is not None and spec.loader is not None:
            try:
                spec.loader.exec_module(self)
            except BaseException:
                _unread[package] = spec
                raise
        return super().__getattribute__(name)

    def __setattr__(self, name: str, value: object) -> None:
        """Importing `ip.run` must not replace the user's function `run`."""
        if not (isinstance(value, ModuleType) and _has_submodule(_homes[self.__name__], name)):
            super().__setattr__(name, value)


def _is_ours(frame: FrameType) -> bool:
    while frame.f_code.co_filename.startswith("<frozen importlib") and frame.f_back is not None:
        frame = frame.f_back
    package, dot, _ = frame.f_globals.get("__name__", "").partition(".")
    return bool(dot) and package in ("decomp", *_MARKS)


def _is_users_import(frame: FrameType) -> bool:
    """An import statement asks a module that is loaded for nothing but its `__spec__`."""
    return frame.f_code.co_code[frame.f_lasti] == opmap["IMPORT_NAME"] and not _is_ours(frame)


def _has_submodule(folder: str, name: str) -> bool:
    return any(os.path.isfile(os.path.join(folder, file)) for file in (f"{name}.py", os.path.join(name, "__init__.py")))


def _share(package: str) -> None:
    loaded = sys.modules.get(package)
    spec = importlib.util.find_spec(package) if loaded is None else loaded.__spec__
    if spec is None:
        return
    theirs = list(spec.submodule_search_locations or ())
    beside = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    places = *theirs, *(os.path.join(root, package) for root in (beside, *sys.path))
    home = next((place for place in places if os.path.isfile(os.path.join(place, _MARKS[package]))), None)
    if home is None or home in theirs:
        return
    names = [name.removesuffix(".py") for name in os.listdir(home) if not name.startswith("_")]
    if package == "core_solvers" or any(_has_submodule(folder, name) for folder in theirs for name in names):
        path = theirs[0] if theirs else spec.origin
        raise ImportError(f"{path} is in the way of decomp's own package {package!r}: please rename it", name=package)
    module = importlib.util.module_from_spec(spec) if loaded is None else loaded
    if loaded is None:
        _unread[package] = spec
    _homes[package], module.__path__ = home, [*theirs, home]
    module.__class__, sys.modules[package] = _Shared, module


for _package in _MARKS:
    _share(_package)
