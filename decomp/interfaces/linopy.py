"""A solver for linopy, and so for PyPSA. Importing this module registers it: `n.optimize(solver_name="decomp")`."""

import dataclasses
import functools
import inspect
import math

import linopy
import numpy as np
import scipy.sparse as sp
from linopy import constants

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from decomp import api
from decomp.interfaces.common import RENAMED, warn_ignored
from decomp.models.extended import ExtendedProblem
from decomp.options import Options
from decomp.result import Result

__all__ = ["as_model", "solve"]

_CONDITIONS = {"node_limit": "iteration_limit", "memory_limit": "terminated_by_limit", "unproven": "suboptimal"}
_KEYWORDS = {field.name for field in dataclasses.fields(Options)}
_theirs = inspect.unwrap(linopy.Model.solve)


def as_model(model: linopy.Model) -> Problem | ExtendedProblem:
    """Its variables and rows are in the order of `model.matrices`, and have no names."""
    if model.variables.sos or model.indicator_constraints:
        raise Unsupported("ordered sets and indicator constraints of linopy are not supported; write them as rows")
    if not len((parts := model.matrices).vlabels):
        raise InputError("the linopy model has no variables")
    matrix = sp.csr_array((0, len(parts.vlabels))) if parts.A is None else parts.A
    sides = np.where(parts.sense == "<", -np.inf, parts.b), np.where(parts.sense == ">", np.inf, parts.b)
    maximize = model.objective.sense == "max"
    cost, integer = -parts.c if maximize else parts.c, np.isin(parts.vtypes, ("B", "I"))
    linear = Problem(cost, matrix, *sides, parts.lb, parts.ub, integer, maximize=maximize)
    if parts.Q is None and not (parts.vtypes == "S").any():
        return linear
    return ExtendedProblem(linear, semi=np.flatnonzero(parts.vtypes == "S"), quadratic=parts.Q)


def solve(model: linopy.Model, **options: object) -> Result:
    """`decomp.solve`, which leaves the solution, the duals and the status in the model as well.

    `periods` may name the dimension of time, such as "snapshot".
    """
    model.reset_solution()
    model.constraints.sanitize_zeros()
    model.constraints.sanitize_infinities()
    if isinstance(dimension := options.get("periods"), str):
        options["periods"] = _periods(model, dimension)
    result = api.solve(as_model(model), **options)
    model.solver = None
    model.assign_result(_translated(result, model))
    return result


def _periods(model: linopy.Model, dimension: str) -> Ints:
    periods = np.full(model.shape[1], -1)
    for _, variable in model.variables.items():
        if dimension in (labels := variable.labels).dims:
            by_time = labels.transpose(dimension, ...).to_numpy().reshape(labels.sizes[dimension], -1)
            period, other = np.nonzero(by_time >= 0)
            periods[by_time[period, other]] = period
    if periods.max() < 0:
        raise InputError(f"periods names the dimension {dimension!r}, which no variable has")
    return np.asarray(periods[model.variables.label_index.vlabels])


def _translated(result: Result, model: linopy.Model) -> constants.Result:
    condition = "user_interrupt" if result.status == "interrupted" else _CONDITIONS.get(result.status, result.status)
    status = constants.Status.from_termination_condition(condition)
    solution = constants.Solution()
    if result.x is not None and result.objective is not None and status.is_ok:
        rows, columns = model.shape
        solution.primal = _by_label(result.x, model.variables.label_index.vlabels, columns)
        solution.objective = result.objective
        if result.duals is not None:
            solution.dual = _by_label(result.duals, model.constraints.label_index.clabels, rows)
    elif status.is_ok:  # a limit came first, and PyPSA reads the solution of any model that is "ok"
        status.status = constants.SolverStatus.warning
    report = constants.SolverReport(runtime=result.seconds, mip_gap=result.gap, dual_bound=result.bound)
    return constants.Result(status, solution, solver_name="decomp", report=report)


def _by_label(values: Floats, labels: Ints, count: int) -> Floats:
    spread = np.full(count, math.nan)
    spread[labels] = values
    return spread


@functools.wraps(_theirs)
def _solve_by_name(self: linopy.Model, solver_name: str | None = None, *more: object, **settings: object) -> object:
    """linopy's list of solvers is closed, so the name is caught before it is looked up."""
    if solver_name != "decomp":
        return _theirs(self, solver_name, *more, **settings)
    about_files = inspect.signature(_theirs).parameters.keys() - {"remote", "mock_solve", "reformulate_sos"}
    options = {RENAMED.get(name, name): value for name, value in settings.items() if name not in about_files}
    if (shown := options.pop("log_to_console", None)) is not None:
        options.setdefault("quiet", not shown)
    warn_ignored(options.keys() - _KEYWORDS)
    solve(self, **{name: value for name, value in options.items() if name in _KEYWORDS})
    return self.status, self.termination_condition


linopy.Model.solve = _solve_by_name  # type: ignore[method-assign, assignment]
