"""The temporary folder of a private Ray. One whose client was killed is removed by the next."""

import os
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

if sys.platform != "win32":
    import fcntl

_PREFIX, _MARK = "decomp-", "in-use"
_LONGEST = 24  # characters; Ray puts sockets below it, and their paths are limited to about 100


class PrivateFolder:
    """The system drops the lock on its mark when this process ends, in whatever way."""

    def __init__(self) -> None:
        roomy = len(tempfile.gettempdir()) <= _LONGEST or sys.platform == "win32"
        self.path = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=None if roomy else "/tmp"))
        self._mark = (self.path / "new").open("wb")
        if sys.platform != "win32":
            with suppress(OSError):  # a file system without locks
                fcntl.flock(self._mark, fcntl.LOCK_EX)
                (self.path / "new").rename(self.path / _MARK)
                self._sweep()

    def remove(self) -> None:
        self._mark.close()
        shutil.rmtree(self.path, ignore_errors=True)

    def _sweep(self) -> None:
        for mark in self.path.parent.glob(f"{_PREFIX}*/{_MARK}"):
            with suppress(OSError):
                if mark.parent != self.path and mark.parent.lstat().st_uid == os.getuid():
                    with mark.open("rb") as file:
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        shutil.rmtree(mark.parent)
