"""Compiled inner loops.

Import a module of kernels only where it is about to run: loading Numba takes longer than solving a small model.
"""

import atexit
import logging
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from core_solvers.compile_clock import COMPILING
from core_solvers.jit_cache import last_resort, quicken
from core_solvers.jit_pipeline import SUBROUTINE_COMPILER

Function = TypeVar("Function", bound=Callable[..., object])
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
        dispatcher = compile_cached(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        numba.config.CACHE_DIR = str(last_resort())  # type: ignore[attr-defined]
        dispatcher = compile_cached(function)
    quicken(dispatcher)
    return cast(Function, dispatcher)


class _CompileNotice(event.Listener):
    """Times the compiler, and tells the user once why a first run is slow."""

    said = leaving = False

    def on_start(self, event: event.Event) -> None:
        COMPILING.start()
        if self.leaving and threading.current_thread().daemon:
            raise SystemExit
        if not self.said:
            self.said = True
            logging.getLogger("decomp").info("compiling inner loops; later runs reuse them")

    def on_end(self, event: event.Event) -> None:
        COMPILING.stop()

    def leave(self) -> None:
        """A solve may have ended without its method. That thread would crash the shutdown from inside LLVM."""
        self.leaving, patience = True, time.monotonic() + 30
        while COMPILING.is_running and time.monotonic() < patience:
            time.sleep(0.01)


event.register("numba:compile", _NOTICE := _CompileNotice())
atexit.register(_NOTICE.leave)
