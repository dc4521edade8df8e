"""Starting and ending the command's process quickly. A library must not do these things to its caller."""

import atexit
import gc
import importlib.machinery
import importlib.util
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from types import ModuleType
from typing import NoReturn

# Importing scipy.sparse touches every attribute of NumPy, which loads these for nothing.
_SELDOM_USED = ("numpy.f2py", "numpy.testing", "numpy.polynomial", "numpy.fft")


class _Postponer:
    """Finds the modules above as usual, but runs them only when they are first used."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name in _SELDOM_USED and (spec := importlib.machinery.PathFinder.find_spec(name, path)) and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            return spec
        return None


def prepare() -> None:
    # The workers are the parallelism; a BLAS pool beside them only competes, and takes time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()  # until `loaded`: imports make many objects and no garbage
    sys.meta_path.insert(0, _Postponer)


def loaded() -> None:
    """What exists by now stays for good, so the collector need never look at it."""
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()


def leave(status: int) -> NoReturn:
    """Exit without tearing the interpreter down: that is slow, and crashes if a thread is still inside HiGHS."""
    if not any(thread.name == "decomp" for thread in threading.enumerate()):
        atexit._run_exitfuncs()
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError):
            stream.flush()
    os._exit(status)
