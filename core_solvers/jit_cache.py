"""Where machine code is kept, and who compiles it: one process of a machine, while the others wait and then load it."""

import hashlib
import os
import stat
import sys
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher
from numba.core.runtime.nrt import rtsys

from core_solvers.compile_clock import COMPILING

if sys.platform != "win32":
    import fcntl

_PATIENCE = 120.0  # seconds; the process that has the turn may have been suspended


class _Turn(threading.local, event.Listener):
    """A lock on a kernel's source file, held from a miss in the cache until that kernel is compiled and saved.

    Locks nest as the files import each other, so no two processes can wait for one another.
    """

    def __init__(self) -> None:
        self._depth = 0  # in Numba's compiler
        self._held: dict[str, tuple[int, int]] = {}  # for a file, the depth of the miss and the descriptor

    def take(self, source: str) -> bool:
        """Returns whether it is new, so that the cache may have been filled meanwhile."""
        if source in self._held or not self._depth or sys.platform == "win32":
            return False
        end = time.monotonic() + _PATIENCE
        COMPILING.start()
        try:
            with suppress(OSError):  # a file system without locks
                self._held[source] = self._depth, (file := os.open(source, os.O_RDONLY))
                while time.monotonic() < end:
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.05)
        finally:
            COMPILING.stop()
        return True

    def on_start(self, event: event.Event) -> None:
        self._depth += 1

    def on_end(self, event: event.Event) -> None:
        self._depth = max(0, self._depth - 1)
        for source, (depth, file) in list(self._held.items()):
            if depth > self._depth:
                with suppress(OSError):
                    fcntl.flock(file, fcntl.LOCK_UN)  # a forked process may have it open too
                os.close(file)
                del self._held[source]


_TURN = _Turn()
event.register("numba:compiler_lock", _TURN)


class QuickCache(FunctionCache):
    """Numba sets up its whole compiler before it loads cached code, which takes longer than most solves.

    Cached code needs only the memory runtime.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with suppress(OSError):
            if (found := self._load_overload(sig, target_context)) is not None:
                return found
            if _TURN.take(self._py_func.__code__.co_filename):
                return self._load_overload(sig, target_context)
        return None

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """Numba looks only at a kernel's own file, and would keep stale code after an upgrade changed another."""
        return *super()._index_key(sig, codegen), _imported(self._py_func)


def quicken(dispatcher: Any) -> None:
    """Should the private names change, a kernel keeps Numba's own cache."""
    if type(vars(dispatcher).get("_cache")) is FunctionCache and "_load_overload" in dir(FunctionCache):
        dispatcher._cache.__class__ = QuickCache


@cache
def last_resort() -> Path:
    """A temporary folder that only this user can write to, because Numba unpickles what it finds in its cache."""
    if sys.platform != "win32":
        folder = Path(tempfile.gettempdir(), f"decomp-kernels-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(0o700, exist_ok=True)
            if (found := folder.lstat()).st_uid == os.getuid() and found.st_mode & 0o170077 == stat.S_IFDIR:
                return folder
    return Path(_scratch().name)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="decomp-")


def _imported(function: FunctionType) -> str:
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


def _is_ours(value: object) -> bool:
    return isinstance(value, ModuleType) and value.__name__.split(".")[0] in ("core_solvers", "ip", "decomp")


@cache
def _source(path: str) -> bytes:
    return Path(path).read_bytes()
