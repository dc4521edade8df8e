"""Compiled inner loops.

Import a module of kernels only where it is about to run: loading Numba takes longer than solving a small model.
"""

import hashlib
import logging
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from core_solvers.compile_clock import COMPILING
from core_solvers.jit_pipeline import SUBROUTINE_COMPILER

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, keep the machine code on disk, and release the GIL while it runs.

    Write plain loops: array expressions take Numba many seconds to compile.
    """
    return _cached(function, _OPTIONS)


def bare_kernel(function: Function) -> Function:
    """A `kernel` that allocates and returns no array. Without reference counting it compiles and runs faster."""
    return _cached(function, _OPTIONS | {"_nrt": False})


def brief_kernel(function: Function) -> Function:
    """A `bare_kernel` of a few microseconds. It keeps the GIL, since handing that over would take longer."""
    return _cached(function, _OPTIONS | {"_nrt": False, "nogil": False})


def subroutine(function: Function) -> Function:
    """A `bare_kernel` that only other kernels call, and that is cached as a part of them."""
    options: dict[str, Any] = _OPTIONS | {"_nrt": False, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(pipeline_class=SUBROUTINE_COMPILER, **options)(function))


def _cached(function: Function, options: dict[str, Any]) -> Function:
    compile_cached = numba.njit(cache=True, **options)
    try:
        dispatcher: Any = compile_cached(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        numba.config.CACHE_DIR = _scratch().name  # type: ignore[attr-defined]
        dispatcher = compile_cached(function)
    if type(getattr(dispatcher, "_cache", None)) is FunctionCache and hasattr(FunctionCache, "_load_overload"):
        dispatcher._cache.__class__ = _QuickCache
    return cast(Function, dispatcher)


class _QuickCache(FunctionCache):
    """Numba sets up its whole compiler before it loads cached code, which takes longer than most solves.

    Cached code needs only the memory runtime. Should the private names change, `kernel` keeps Numba's own cache.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with suppress(OSError):
            return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba looks only at a kernel's own file, and would keep stale code after an upgrade changed another."""
        return *super()._index_key(sig, codegen), _imported(self._py_func)


def _imported(function: Any) -> str:
    """A digest of what a kernel's code holds besides itself: the kernels that it calls, and global constants."""
    parts, reached = [], [function]
    for caller in reached:
        names = caller.__code__.co_names
        scopes = [caller.__globals__, *(vars(m) for m in map(caller.__globals__.get, names) if _is_ours(m))]
        for value in (scope[name] for scope in scopes for name in names if name in scope):
            if isinstance(value, int | float | tuple):
                parts.append(repr(value).encode())
            elif isinstance(value, Dispatcher) and value.py_func not in reached:
                reached.append(value.py_func)
                parts.append(_source(value.py_func.__code__.co_filename))
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def _is_ours(value: Any) -> bool:
    return isinstance(value, ModuleType) and value.__name__.split(".")[0] in ("core_solvers", "ip", "decomp")


@cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes()


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """A private folder for this process alone, because Numba unpickles what it finds in its cache."""
    return tempfile.TemporaryDirectory(prefix="decomp-")


class _CompileNotice(event.Listener):
    """Times the compiler, and tells the user once why a first run is slow."""

    said = False

    def on_start(self, event: Any) -> None:
        COMPILING.start()
        if not self.said:
            self.said = True
            logging.getLogger("decomp").info("compiling inner loops; later runs reuse them")

    def on_end(self, event: Any) -> None:
        COMPILING.stop()


event.register("numba:compile", _CompileNotice())
