"""One solve as a program for the coordinator."""

import math

from cluster.pool import Pool
from core_solvers.compile_clock import COMPILING
from core_solvers.deadline import Deadline
from core_solvers.model import Model
from core_solvers.scaling import Judge
from decomp.findings import Progress
from decomp.methods.plugins import all_hooks, plugins_for
from decomp.options import Options
from decomp.result import Result
from decomp.running import steps
from decomp.running.checkpoints.keeper import Keeper
from decomp.running.events import EventListener
from ip.run import Run


class Solve:
    """A `cluster.program.Program`. The options hold data only, no file names, except the checkpoint folders."""

    lasting = False  # whether the coordinator stays after the end, as a job's does

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self.options = model, options
        self._deadline = Deadline(options.seconds)  # from now, so that starting Ray counts
        self._run: Run | None = None
        self._keeper: Keeper | None = None
        self._cancelled = self._ended = False

    def run(self, pool: Pool) -> None:
        model, options = self.model, self.options
        spent = pool.shelter and pool.shelter.restarted_after
        self._deadline = deadline = Deadline(self._deadline.remaining - (spent or 0.0))
        judge = steps.prepared(model, options)
        gap = steps.scaled_gap(options, judge)
        run = Run(judge, pool, deadline, gap=gap, node_limit=options.node_limit, node_order=options.node_order)
        run.method = options.method
        pool.say, pool.excused = run.say, lambda: COMPILING.seconds
        if options.checkpoint is not None or options.resume is not None or pool.shelter is not None:
            self._keeper = Keeper(run, options)
            self.options = self._keeper.start()
        self._run = run
        if self._cancelled:
            run.interrupt()
        try:
            self._solve(judge, run)
        finally:
            if self._keeper is not None:
                self._keeper.finish(self.lasting)
            self._ended = True

    def _solve(self, judge: Judge, run: Run) -> None:
        options = self.options
        run.listeners += map(EventListener, all_hooks(self.model, options))
        plugins_for(judge.scaled, options, run)
        if options.start is not None and not run.incumbent.offer(x := run.scaling.scaled_point(options.start), "start"):
            rejected = "a better one is known" if run.incumbent.accepts(x) else "a lazy constraint rejects it"
            run.say(f"the start solution is not used: {judge.violation(x) or rejected}")
        steps.prove(judge.scaled, options, run)
        if run.relaxation_unbounded:
            steps.settle_unbounded(judge, options, run)

    def cancel(self) -> None:
        self._cancelled = True
        if self._run is not None and not self._ended:
            self._run.interrupt()

    def progress(self, first_line: int = 0) -> Progress:
        if (run := self._run) is None:
            return Progress()
        value, bound = (
            run.model.user_value(v) if math.isfinite(v) else None for v in (run.incumbent.value, run.reported_bound)
        )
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
