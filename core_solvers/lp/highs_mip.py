"""HiGHS as a solver of whole mixed-integer problems: blocks, neighbourhoods and unstructured models."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp import highs_model
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import falling_ray
from core_solvers.lp.highs_model import Setting, check, now_and_then
from core_solvers.problem import Problem

_Model = highspy.HighsModelStatus
_LIMITS = _Model.kTimeLimit, _Model.kInterrupt, _Model.kSolutionLimit, _Model.kIterationLimit, _Model.kObjectiveTarget


@dataclass(frozen=True)
class MipAnswer:
    """`bound` is proven whatever the status; `points` are feasible, best first; `ray` comes with `UNBOUNDED`."""

    status: LpStatus
    bound: float
    points: list[Floats] = field(default_factory=list)
    ray: Floats | None = None
    nodes: int = 0


class HighsMip:
    """A MIP, with at least one integer variable, whose costs and bounds can change between solves.

    Keyword arguments are HiGHS options. The gap is zero unless `mip_rel_gap` says otherwise.
    """

    def __init__(self, problem: Problem, **options: Setting) -> None:
        self.highs = highs_model.load(problem.with_whole_bounds(), integer=True)
        self._all = np.arange(problem.num_columns, dtype=np.int32)
        self._on_request: Callable[[Any], None] | None = None
        defaults: dict[str, Setting] = {"mip_rel_gap": 0.0, "mip_abs_gap": 1e-9, "mip_improving_solution_save": True}
        for name, value in (defaults | options).items():
            check(self.highs.setOptionValue(name, value), f"set {name} to {value}")

    def set_costs(self, costs: Floats) -> None:
        check(self.highs.changeColsCost(len(costs), self._all, costs), "change costs")

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        check(self.highs.changeColsBounds(len(lower), self._all, lower, upper), "change bounds")

    def listen(self, best: Callable[[], Floats | None]) -> None:
        """Take in solutions found elsewhere during a solve: `best()` gives the latest, if any."""
        given = None

        def on_request(event: Any) -> None:
            nonlocal given
            if (x := best()) is not None and x is not given:
                event.data_in.setSolution(given := x)

        self._on_request = on_request

    def solve(
        self,
        deadline: Deadline = NEVER,
        *,
        cutoff: float = math.inf,
        start: Floats | None = None,
        watch: Callable[[float, int], bool] | None = None,
        found: Callable[[Floats], object] | None = None,
    ) -> MipAnswer:
        """Minimise, looking only for points below `cutoff`.

        `watch(bound, nodes)` is called now and then, and stops the solve by returning True. `found(x)` gets each
        improving point at once.
        """
        highs = self.highs
        highs.clearSolver()
        highs.setOptionValue("objective_bound", cutoff)
        if start is not None:
            highs.setSolution(len(start), self._all, start)
        status = self._run(deadline, cutoff, watch, found)
        if status in (_Model.kUnbounded, _Model.kUnboundedOrInfeasible):
            return self._unbounded_or_infeasible(deadline)
        info = highs.getInfo()
        points, nodes = self._points(), max(0, info.mip_node_count)
        if status in (_Model.kInfeasible, _Model.kObjectiveBound):
            return MipAnswer(
                LpStatus.INFEASIBLE if cutoff == math.inf else LpStatus.CUTOFF, cutoff, points, None, nodes
            )
        if status != _Model.kOptimal and status not in _LIMITS:
            return MipAnswer(LpStatus.FAILED, -math.inf, points, None, nodes)
        bound = info.mip_dual_bound if info.valid and math.isfinite(info.mip_dual_bound) else -math.inf
        if status in _LIMITS:
            return MipAnswer(LpStatus.LIMIT, min(bound, cutoff), points, None, nodes)
        # Under a cutoff HiGHS calls any point that it met "optimal", with a bound to match.
        return MipAnswer(
            LpStatus.OPTIMAL if bound < cutoff else LpStatus.CUTOFF, min(bound, cutoff), points, None, nodes
        )

    def _run(
        self,
        deadline: Deadline,
        cutoff: float = math.inf,
        watch: Callable[[float, int], bool] | None = None,
        found: Callable[[Floats], object] | None = None,
    ) -> Any:
        errors: list[BaseException] = []

        def on_poll(event: Any) -> None:
            try:
                out = event.data_out
                stop = watch is not None and watch(min(out.mip_dual_bound, cutoff), out.mip_node_count)
            except BaseException as error:  # an exception must not cross HiGHS's own frames
                errors.append(error)
            event.interrupt(bool(errors or stop or deadline.expired))

        def on_point(event: Any) -> None:
            try:
                if found is not None:
                    found(np.array(event.data_out.mip_solution))
            except BaseException as error:
                errors.append(error)

        self.highs.setOptionValue("time_limit", deadline.remaining)
        highs = self.highs
        with ExitStack() as stack:
            stack.callback(highs.cbMipInterrupt.clear)
            stack.callback(highs.cbMipImprovingSolution.clear)
            if watch is None:  # a brief solve, for which a thread would cost more than the calls
                highs.cbMipInterrupt.subscribe(on_poll)
            else:
                stack.enter_context(now_and_then(highs, highs.cbMipInterrupt, on_poll, deadline))
            if self._on_request is not None:
                stack.enter_context(now_and_then(highs, highs.cbMipUserSolution, self._on_request))
            if found is not None:
                highs.cbMipImprovingSolution.subscribe(on_point)
            status = highs_model.run(highs)
        if errors:
            raise errors[0]
        return status

    def _points(self) -> list[Floats]:
        if self.highs.getInfoValue("primal_solution_status")[1] != int(highspy.SolutionStatus.kSolutionStatusFeasible):
            return []
        earlier = [np.array(saved.col_value) for saved in self.highs.getSavedMipSolutions()[-2::-1]]
        return [np.array(self.highs.getSolution().col_value), *earlier]

    def _unbounded_or_infeasible(self, deadline: Deadline) -> MipAnswer:
        """With rational data a MIP is unbounded exactly if it is feasible and its relaxation has a falling ray."""
        problem = highs_model.extract(self.highs)
        feasibility = HighsMip(problem.without_objective())
        status = feasibility._run(deadline)
        if status in (_Model.kInfeasible, _Model.kUnboundedOrInfeasible):
            return MipAnswer(LpStatus.INFEASIBLE, math.inf)
        points = feasibility._points()
        if points and (ray := falling_ray(problem)) is not None:
            return MipAnswer(LpStatus.UNBOUNDED, -math.inf, points, ray)
        return MipAnswer(LpStatus.LIMIT if status in _LIMITS else LpStatus.FAILED, -math.inf, points)
