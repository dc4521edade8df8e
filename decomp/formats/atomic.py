"""Writing a file so that readers see the old one or the new one, never a part."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from core_solvers.errors import InputError


@contextmanager
def atomic_file(path: str | os.PathLike[str], mode: str = "w") -> Iterator[IO[Any]]:
    """Open a file, as UTF-8 text (`w`) or bytes (`wb`), that replaces `path` only if the block ends well."""
    encoding = None if "b" in mode else "utf-8"
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device is written to, not replaced
            with open(path, mode, encoding=encoding) as file:
                yield file
            return
        with open(scratch, mode.replace("w", "x"), encoding=encoding) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"cannot write the file: {error.strerror or error}", path) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def require_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output path before a long solve rather than after it."""
    folder = Path(os.path.realpath(path)).parent
    if os.path.isdir(path):
        raise InputError("cannot write the file: it is a folder", path)
    if not os.path.exists(path) and not folder.is_dir():
        raise InputError("cannot write the file: its folder does not exist", path)
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError("cannot write the file: permission denied", path)
