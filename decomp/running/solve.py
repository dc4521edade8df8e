"""One solve as a program for the coordinator."""

import math
from typing import TYPE_CHECKING, NamedTuple

from cluster.pool import Pool
from core_solvers.arrays import Floats
from core_solvers.compile_clock import COMPILING
from core_solvers.deadline import Deadline
from core_solvers.exports import later
from core_solvers.model import Model
from decomp.findings import Progress
from decomp.options import Options
from decomp.result import Result
from decomp.running import memory, steps
from decomp.running.checkpoints.folder import Files, Luggage, Stamps, changes, target
from ip.run import Run

if TYPE_CHECKING:
    from decomp.running.checkpoints.keeper import Keeper

_keeper = later("decomp.running.checkpoints.keeper", "Keeper")


class Seen(NamedTuple):
    """What a client has been told so far."""

    restarts: int = 0  # each begins a new log
    lines: int = 0
    objective: float | None = None


class News(NamedTuple):
    progress: Progress = Progress()
    seen: Seen | None = None  # once these are told; None before the start
    x: Floats | None = None  # if it is new
    workers: int = 0
    blocks: int = 0


class Solve:
    """A `cluster.program.Program`. The options hold data only, no file names, except the checkpoint folders."""

    lasting = False  # whether the coordinator stays after the end, as a job's does

    def __init__(self, model: Model, options: Options, luggage: Luggage | None = None) -> None:
        self.model, self.options, self._luggage = model, options, luggage
        self._deadline = Deadline(options.seconds)  # from now, so that starting Ray counts
        self._run: Run | None = None
        self._keeper: Keeper | None = None
        self._cancelled = self._ended = False

    def run(self, pool: Pool) -> None:
        model, options = self.model, self.options
        spent = pool.shelter and pool.shelter.restarted_after
        self._deadline = deadline = Deadline(self._deadline.remaining - (spent or 0.0))
        run = steps.begin(model, options, pool, deadline)
        pool.say, pool.excused = run.say, lambda: COMPILING.seconds
        if self._luggage is not None and pool.shelter is not None:
            options = self._luggage.unpack(options, pool.shelter.folder)
        if target(options) is not None or pool.shelter is not None:
            keeper: Keeper = _keeper(run, options, self.lasting)
            self.options, self._keeper = keeper.start(), keeper
        self._run = run
        if self.restarts:
            run.details["restarts"] = self.restarts
        if self._cancelled:
            run.interrupt()
        try:
            with memory.limited(run, options.memory_limit):
                steps.complete(self.options, run)
        finally:
            if self._keeper is not None:
                self._keeper.finish()
            self._ended = True

    def cancel(self) -> None:
        self._cancelled = True
        if self._run is not None and not self._ended:
            self._run.interrupt()

    def preserve(self) -> None:
        if self._keeper is not None:
            self._keeper.save()

    def news(self, seen: Seen) -> News:
        """A solution is in the checkpoint's folder before anybody is told of it."""
        if (run := self._run) is None:
            return News()
        first_line = seen.lines if seen.restarts == self.restarts else 0
        progress = self.progress(first_line)
        x = run.incumbent.x if progress.objective != seen.objective else None
        if self._keeper is not None:
            self._keeper.secure()
        seen = Seen(self.restarts, first_line + len(progress.log), progress.objective)
        return News(progress, seen, None if x is None else run.user_point(x), run.pool.size, run.blocks)

    @property
    def restarts(self) -> int:
        return 0 if self._run is None or self._run.pool.shelter is None else self._run.pool.shelter.restarts

    def checkpoint_files(self, known: Stamps) -> tuple[Stamps, Files]:
        """For a client that cannot see the folder."""
        if self._keeper is None or self._run is None or self._run.pool.shelter is None:
            return {}, {}
        return changes(self._keeper.folder, known)

    def progress(self, first_line: int = 0) -> Progress:
        if (run := self._run) is None:
            return Progress()
        value, bound = (
            run.model.user_value(v) if math.isfinite(v) else None for v in (run.incumbent.value, run.reported_bound)
        )
        counts = run.seconds, run.nodes, run.open_nodes
        status, log = self._status(run, self._ended), tuple(run.log[first_line:])
        must_stop = self._deadline.expired or run.settled
        return Progress(status, run.method, *counts, value, bound, run.incumbent.source, log, must_stop)

    def result(self, final: bool = True) -> Result | None:
        """The state now, or None before the start. With `final`, a method that overruns its limit is not awaited."""
        if final and self._keeper is not None:
            self._keeper.finish()
        ended = self._ended
        return None if self._run is None else Result.of(self._run, self._status(self._run, final or ended), ended)

    @staticmethod
    def _status(run: Run, ended: bool) -> str:
        if not ended:
            return "running"
        if run.unbounded:
            return "unbounded"
        if run.proven:
            return "infeasible" if run.incumbent.x is None else "optimal"
        return run.limit or "unproven"
