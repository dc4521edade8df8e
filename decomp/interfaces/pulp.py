"""A solver for PuLP: `model.solve(DECOMP())`."""

import re
from collections.abc import Iterator
from typing import Any

import pulp

from decomp.interfaces.builder import Builder, Column
from decomp.interfaces.common import Written, linear_part, reduced_costs, renamed, solve, start_from, warn_ignored
from decomp.result import Result

__all__ = ["DECOMP"]

# PuLP 4 reports a solve in an object of its own, keeps its sets elsewhere, and makes a variable anew at each use.
_VERSION = tuple(map(int, re.findall(r"\d+", pulp.__version__)[:2]))
_IGNORED = {"keepFiles", "logPath", "path", "timeMode"}
_STATUSES = {  # members of PuLP 4's `LpSolveStatus`
    "optimal": "Optimal",
    "infeasible": "Infeasible",
    "unbounded": "Unbounded",
    "time_limit": "TimeLimit",
    "node_limit": "NodeLimit",
    "memory_limit": "MemoryLimit",
    "interrupted": "Interrupted",
}


class DECOMP(pulp.LpSolver):  # type: ignore[misc]
    """Takes PuLP's `mip`, `msg`, `timeLimit`, `gapRel`, `gapAbs`, `threads`, `maxNodes`, `maxMemory` and `warmStart`,
    and the keywords of `decomp.solve`. After a solve, decomp's own `Result` is the model's `solverModel`.
    """

    name = "DECOMP"

    def __init__(self, mip: bool = True, msg: bool = True, timeLimit: float | None = None, **options: object) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit, **options)

    def available(self) -> bool:
        return True

    def copy(self) -> "DECOMP":
        return type(self)(self.mip, self.msg, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: Any, **options: object) -> Any:
        began = pulp.apis.core.clocks() if _VERSION >= (4, 0) else None
        lp.checkDuplicateVars()
        constraints = list(lp.constraints() if callable(lp.constraints) else lp.constraints.values())  # from 3.3 on
        model, variables = self._model(lp, constraints)
        rows: dict[str | int, list[int]] = {id(constraint): [i] for i, constraint in enumerate(constraints)}
        for i in range(len(constraints)):
            rows.setdefault(linear_part(model).row_name(i), []).append(i)

        def rows_of(item: object) -> list[int] | None:
            if isinstance(item, pulp.LpConstraint | pulp.LpAffineExpression):
                return rows.get(id(item)) or rows.get(item.name)
            return rows.get(item) if isinstance(item, str) else None

        lp.solverModel = result = solve(model, self._keywords(model, variables) | options, rows_of)
        _store(model, result, variables, constraints)
        lp.resolveOK = True  # or before version 4, `resolve` would solve afresh
        if began is None:
            return _assign_status(lp, result)
        status = pulp.LpSolveStatus[_STATUSES.get(result.status, "Stopped")]
        return self.buildStats(lp, status, result.x is not None, start=began, best_bound=result.bound)

    def actualResolve(self, lp: Any, **_: object) -> Any:
        """Solve again, from the last result."""
        return self.actualSolve(lp, **({"start": lp.solverModel} if isinstance(lp.solverModel, Result) else {}))

    def _model(self, lp: Any, constraints: list[Any]) -> tuple[Written, list[Any]]:
        def describe(variable: Any) -> Column:
            integer = bool(self.mip) and variable.cat != pulp.LpContinuous
            return Column(variable.name, variable.lowBound, variable.upBound, integer)

        builder = Builder[Any](describe, (lambda variable: variable.id) if _VERSION >= (4, 0) else id)
        for variable in lp.variables():
            builder.column(variable)
        for i, constraint in enumerate(constraints):
            builder.add_row(constraint.name or f"_C{i + 1}", constraint.items(), constraint.getLb(), constraint.getUb())
        for name, kind, weighted in _sets(lp):
            builder.add_set(name, kind, weighted)
        terms, constant = ((), 0.0) if lp.objective is None else (lp.objective.items(), lp.objective.constant)
        return builder.model(terms, constant, lp.sense == pulp.LpMaximize), builder.variables

    def _keywords(self, model: Written, variables: list[Any]) -> dict[str, object]:
        warn_ignored([*(self.optionsDict.keys() & _IGNORED), *map(str, self.options)])
        given = renamed(pair for pair in self.optionsDict.items() if pair[0] not in _IGNORED)
        warm = start_from((variable.varValue for variable in variables), model) if given.pop("warmStart", 0) else {}
        return {"quiet": not self.msg, "time_limit": self.timeLimit} | warm | given


pulp.apis._all_solvers.append(DECOMP)  # for `pulp.getSolver("DECOMP")`; only PuLP 4 has a function that does this


def _sets(lp: Any) -> Iterator[tuple[str, int, list[tuple[Any, float]]]]:
    if _VERSION < (4, 0):
        for kind, sets in (1, lp.sos1), (2, lp.sos2):
            yield from ((str(name), kind, list(members.items())) for name, members in sets.items())
    elif lp.has_sos():
        variables = {variable.id: variable for variable in lp.variables()}
        for kind, name, members in lp.toRustModel().sos_export():
            yield name or "", kind, [(variables[number], weight) for number, weight in members]


def _assign_status(lp: Any, result: Result) -> int:
    """Before PuLP 4, a solution at a limit is "Optimal" too, and `sol_status` alone tells it from a proven one."""
    feasible = pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible
    status, quality = {
        "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
        "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
        "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
    }.get(result.status, (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound) if result.x is None else feasible)
    lp.assignStatus(status, quality)
    return int(status)


def _store(model: Written, result: Result, variables: list[Any], constraints: list[Any]) -> None:
    """What this solve does not give is set to None, so that nothing is left from an earlier one."""
    x, duals, reduced = result.x, result.duals, reduced_costs(model, result)
    for j, variable in enumerate(variables):
        variable.varValue = None if x is None else float(x[j])
        variable.dj = None if reduced is None else float(reduced[j])
    activity = None if x is None else linear_part(model).matrix @ x
    for i, constraint in enumerate(constraints):
        constraint.slack = None if activity is None else float(-constraint.constant) - float(activity[i])
        constraint.pi = None if duals is None else float(duals[i])
