"""One solve as a program for the coordinator."""

import math
from dataclasses import dataclass
from typing import Any

from cluster.pool import Pool
from core_solvers.compile_clock import COMPILING
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError
from decomp.methods import catalogue
from decomp.options import Options
from decomp.result import Result
from ip.run import Run


@dataclass(frozen=True)
class Progress:
    """How far a solve is, in the user's sense, and its log from a given line on."""

    status: str = "running"
    method: str = ""
    seconds: float = 0.0
    nodes: int = 0
    open_nodes: int = 0
    objective: float | None = None
    bound: float | None = None
    source: str = ""  # of the incumbent
    log: tuple[str, ...] = ()
    must_stop: bool = False  # a limit has passed, and the method has yet to return


class Solve:
    """A `cluster.program.Program`. The options hold data only, no file names, except the checkpoint folders."""

    lasting = False  # whether the coordinator stays after the end, as a job's does

    def __init__(self, model: Any, options: Options) -> None:
        self.model, self.options = model, options
        self._deadline = Deadline(options.seconds)  # from now, so that starting Ray counts
        self._run: Run | None = None
        self._keeper: Any = None
        self._cancelled = self._ended = False

    def run(self, pool: Pool) -> None:
        model, options = self.model, self.options
        spent = pool.shelter and pool.shelter.restarted_after
        self._deadline = deadline = Deadline(self._deadline.remaining - (spent or 0.0))
        limits: dict[str, Any] = {
            "gap": options.gap,
            "node_limit": options.node_limit,
            "node_order": options.node_order,
        }
        run = Run(model, pool, deadline, **limits)
        run.method = options.method
        pool.say, pool.excused = run.say, lambda: COMPILING.seconds
        if options.checkpoint is not None or options.resume is not None or pool.shelter is not None:
            from decomp.running.checkpoints.keeper import Keeper

            self._keeper = Keeper(run, options)
            self.options = self._keeper.start()
        self._run = run
        if self._cancelled:
            run.interrupt()
        try:
            self._solve(run)
        finally:
            if self._keeper is not None:
                self._keeper.finish(self.lasting)
            self._ended = True

    def _solve(self, run: Run) -> None:
        model, options = self.model, self.options
        if options.hooks is not None or hasattr(model, "hooks"):
            from decomp.hooks import attach

            options = attach(model, options, run)
        if options.start is not None and not run.incumbent.offer(options.start, "start"):
            fault = run.incumbent.model.violation(options.start) or "a better one is known"
            run.say(f"the start solution is not used: {fault}")
        if not run.over:
            catalogue.apply(options.method, model, options, run)
        if run.relaxation_unbounded:
            catalogue.settle_unbounded(model, options, run)
        if not run.proven and run.limit is None and not getattr(model, "is_heuristic", False):
            raise SolverError(f"{run.method} ended without a proof, for numerical reasons; try another method")

    def cancel(self) -> None:
        self._cancelled = True
        if self._run is not None and not self._ended:
            self._run.interrupt()

    def progress(self, first_line: int = 0) -> Progress:
        if (run := self._run) is None:
            return Progress()
        value, bound = (run.model.user_value(v) if math.isfinite(v) else None for v in (run.incumbent.value, run.bound))
        counts = run.seconds, run.nodes, run.open_nodes
        status, log = self._status(run, self._ended), tuple(run.log[first_line:])
        must_stop = self._deadline.expired
        return Progress(status, run.method, *counts, value, bound, run.incumbent.source, log, must_stop)

    def result(self, final: bool = True) -> Result | None:
        """The state now, or None before the start. With `final`, a method that overruns its limit is not awaited."""
        if final and self._keeper is not None:
            self._keeper.finish(self.lasting)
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
