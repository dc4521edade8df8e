"""The cluster's errors as the ones that users know."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cluster.errors import ClusterError, Unavailable, WorkersDied
from cluster.program import Coordinator
from core_solvers.errors import InputError, SolverError


@contextmanager
def plain_errors(coordinator: Coordinator | None = None) -> Iterator[None]:
    """If the workers failed, the coordinator still has the incumbent and a valid bound: the error's `result`."""
    try:
        yield
    except Unavailable as error:
        raise InputError(str(error)) from None
    except ClusterError as error:
        result = None
        if coordinator is not None and isinstance(error, WorkersDied):
            with suppress(ClusterError):
                result = coordinator.call("result")
        kept = "" if result is None else f" (best objective {result.objective}, proven bound {result.bound})"
        failure = SolverError(f"{error}{kept}")
        failure.result = result
        raise failure from None
