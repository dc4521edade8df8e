"""The errors that users see. The command line prints an `InputError` as one line and exits with status 2."""

import os
from typing import Any


class InputError(ValueError):
    """A model, file or option that cannot be used, with the place where that is known."""

    def __init__(self, cause: str, path: str | os.PathLike[str] | None = None, line: int | None = None) -> None:
        place = "" if path is None else f"{os.fspath(path)}: " if line is None else f"{os.fspath(path)}, line {line}: "
        super().__init__(place + cause)


class Unsupported(InputError):
    """A valid model that the chosen method, or the solver as a whole, cannot handle."""


class SolverError(RuntimeError):
    """The solver could not reach an answer that it can vouch for."""

    result: Any = None  # if only the workers failed: a `Result` with the incumbent and a valid bound
