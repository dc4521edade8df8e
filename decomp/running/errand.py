"""Work other than a solve, on a coordinator with its workers."""

from collections.abc import Callable
from typing import Generic

from cluster import backends
from cluster.pool import Pool, Value
from core_solvers.deadline import Deadline
from decomp.options import Options
from decomp.running.failures import plain_errors

_POLL_SECONDS = 0.2


class Errand(Generic[Value]):
    """A `cluster.program.Program`."""

    def __init__(self, work: Callable[[Pool, Deadline], Value], seconds: float) -> None:
        self._work, self._deadline = work, Deadline(seconds)

    def run(self, pool: Pool) -> None:
        self._value = self._work(pool, self._deadline)

    def value(self) -> Value:
        return self._value

    def cancel(self) -> None:
        self._deadline.cancel()

    def preserve(self) -> None:
        pass


def carry_out(work: Callable[[Pool, Deadline], Value], options: Options) -> Value:
    """`work(pool, deadline)`, at the place and within the time that the options give. Ctrl-C cancels it."""
    errand, place = Errand(work, options.seconds), (options.backend, options.workers, options.address)
    with plain_errors(), backends.start(errand, *place, options.seconds) as coordinator:
        while not coordinator.wait(_POLL_SECONDS):
            pass
        return coordinator.call(Errand.value)
