"""Compiled inner loops.

Import a module of kernels only where it is about to run: loading Numba takes longer than solving a small model.
"""

import logging
import tempfile
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, keep the machine code on disk, and release the GIL while it runs.

    Write plain loops: array expressions take Numba many seconds to compile.
    """
    compile_with: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **compile_with)(function))
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        numba.config.CACHE_DIR = _scratch().name  # type: ignore[attr-defined]
        return cast(Function, numba.njit(cache=True, **compile_with)(function))


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """A private folder for this process alone, because Numba unpickles what it finds in its cache."""
    return tempfile.TemporaryDirectory(prefix="decomp-")


class _CompileNotice(event.Listener):
    """Tells the user once why a first run is slow."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("decomp").info("compiling inner loops; later runs reuse them")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
