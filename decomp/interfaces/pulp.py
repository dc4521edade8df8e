"""A solver for PuLP: `model.solve(DECOMP())`."""

from typing import Any

import pulp

from core_solvers.errors import Unsupported
from core_solvers.problem import Problem
from decomp.interfaces.common import RENAMED, Builder, reduced_costs, solve, start_from, warn_ignored
from decomp.result import Result

__all__ = ["DECOMP"]

_IGNORED = {"gapAbs", "keepFiles", "logPath", "maxMemory", "path", "timeMode"}
_PROVEN = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
# PuLP's own solvers call a solution at a limit "Optimal", and tell it from a proven one by `sol_status` alone.
_FEASIBLE = pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible
_NOTHING = pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


class DECOMP(pulp.LpSolver):
    """Takes PuLP's `mip`, `msg`, `timeLimit`, `gapRel`, `threads`, `maxNodes` and `warmStart`, and the keywords of
    `decomp.solve`. After a solve, decomp's own `Result` is the model's `solverModel`.
    """

    name = "DECOMP"

    def __init__(self, mip: bool = True, msg: bool = True, timeLimit: float | None = None, **options: Any) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)

    def available(self) -> bool:
        return True

    def copy(self) -> "DECOMP":
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any) -> int:
        if lp.sos1 or lp.sos2:
            raise Unsupported("special ordered sets (SOS) are not supported")
        lp.checkDuplicateVars()
        listed = lp.constraints() if callable(lp.constraints) else lp.constraints.values()  # a method from PuLP 3.3
        constraints, variables = list(listed), lp.variables()
        problem = self._problem(lp, variables, constraints)
        rows: dict[Any, list[int]] = {problem.row_name(i): [i] for i in range(problem.num_rows)}
        rows |= {id(constraint): [i] for i, constraint in enumerate(constraints)}

        def rows_of(item: Any) -> list[int] | None:
            if isinstance(item, pulp.LpConstraint | str):
                return rows.get(item if isinstance(item, str) else id(item))
            return None

        lp.solverModel = result = solve(problem, self._keywords(problem, variables), rows_of)
        _store(result, variables, constraints)
        status, quality = _PROVEN.get(result.status, _NOTHING if result.x is None else _FEASIBLE)
        lp.assignStatus(status, quality)
        return status

    def actualResolve(self, lp: Any, **_: Any) -> int:
        return self.actualSolve(lp)

    def _problem(self, lp: Any, variables: list[Any], constraints: list[Any]) -> Problem:
        builder = Builder()
        for variable in variables:
            builder.column(variable)
        for i, constraint in enumerate(constraints):
            builder.add_row(
                constraint.name or f"_C{i + 1}", constraint.items(), (constraint.getLb(), constraint.getUb())
            )
        objective = pulp.LpAffineExpression(lp.objective)
        return builder.problem(
            objective.items(),
            objective.constant,
            lp.sense == pulp.LpMaximize,
            lambda v: (v.name, (v.lowBound, v.upBound), bool(self.mip) and v.cat != pulp.LpContinuous),
        )

    def _keywords(self, problem: Problem, variables: list[Any]) -> dict[str, Any]:
        warn_ignored([*(self.optionsDict.keys() & _IGNORED), *map(str, self.options)])
        given = {RENAMED.get(key, key): value for key, value in self.optionsDict.items() if key not in _IGNORED}
        if given.pop("warmStart", False):
            given["start"] = start_from(problem, [variable.varValue for variable in variables])
        return {"quiet": not self.msg, "time_limit": self.timeLimit} | given


def _store(result: Result, variables: list[Any], constraints: list[Any]) -> None:
    """What this solve does not give is set to None, so that nothing is left from an earlier one."""
    problem, x, duals = result.problem, result.x, result.duals
    reduced = None if duals is None else reduced_costs(problem, duals)
    for j, variable in enumerate(variables):
        variable.varValue = None if x is None else float(x[j])
        variable.dj = None if reduced is None else float(reduced[j])
    activity = None if x is None else problem.matrix @ x
    for i, constraint in enumerate(constraints):
        constraint.slack = None if activity is None else float(-constraint.constant - activity[i])
        constraint.pi = None if duals is None else float(duals[i])
