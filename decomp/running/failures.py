"""The cluster's errors as the ones that users know."""

from collections.abc import Iterator
from contextlib import contextmanager

from cluster.errors import ClusterError, Unavailable
from core_solvers.errors import InputError, SolverError
from decomp.result import Result


def failure(error: ClusterError, result: Result | None) -> SolverError:
    """`result` has the best solution and a valid bound, as far as they are known."""
    kept = "" if result is None else f" (best objective {result.objective}, proven bound {result.bound})"
    failed = SolverError(f"{error}{kept}")
    failed.result = result
    return failed


@contextmanager
def plain_errors() -> Iterator[None]:
    try:
        yield
    except Unavailable as error:
        raise InputError(str(error)) from None
    except ClusterError as error:
        raise failure(error, None) from None
