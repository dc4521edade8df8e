"""A solver for Pyomo. Importing this module registers it: `SolverFactory("decomp")`."""

import math
import shlex
from collections.abc import Mapping, Sequence
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common import enums
from pyomo.common.collections import Bunch
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.version import version_info

from core_solvers.errors import Unsupported
from core_solvers.problem import Problem
from decomp.interfaces.common import linear_part, parsed, reduced_costs, renamed, solve, start_from, warn_ignored
from decomp.interfaces.pyomo_model import Translation, version
from decomp.result import Result

if version_info >= (6, 9, 2):  # before the class below, which takes its name back in the classic factory
    import decomp.interfaces.pyomo_v2  # noqa: F401

__all__ = ["DecompSolver"]

_OUTCOMES = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "node_limit": (SolverStatus.aborted, TerminationCondition.maxEvaluations),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
}
_OTHERWISE = SolverStatus.aborted, TerminationCondition.resourceInterrupt
_FILES = {"keepfiles", "logfile", "solnfile"}
_WITHOUT_EFFECT = {"report_timing", "solver_io", "symbolic_solver_labels", *_FILES}
_CAPABILITIES = {"linear", "integer", "quadratic_objective", "sos1", "sos2"}


class DecompSolver:
    """The keywords of `decomp.solve` may be given here, in `options`, or to `solve`; the later one holds."""

    name = "decomp"

    def __init__(self, options: Mapping[str, object] | None = None, **keywords: object) -> None:
        self.options = Bunch()
        self.set_options({**(options or {}), **keywords})
        self.result: Result | None = None  # decomp's own, of the last solve

    def set_options(self, options: Mapping[str, object] | str) -> None:
        for key, value in parsed(shlex.split(options)) if isinstance(options, str) else options.items():
            self.options[key] = value

    @classmethod
    def api_version(cls) -> int:
        version_1: int = enums.SolverAPIVersion.V1 if version_info >= (6, 9, 4) else 10  # the same number
        return version_1

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, cap: str) -> bool:
        return cap in _CAPABILITIES

    def default_variable_value(self) -> None:
        return None

    def version(self) -> tuple[int, ...]:
        return version()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        warmstart: bool = False,
        suffixes: Sequence[str] = (),
        options: Mapping[str, object] | None = None,
        options_string: str = "",
        **keywords: object,
    ) -> SolverResults:
        translation, spelt = Translation(model), parsed(shlex.split(options_string))
        given = renamed([*self.options.items(), *(options or {}).items(), *spelt, *keywords.items()])
        warn_ignored(key for key in given.keys() & _FILES if given[key])
        settings = {key: value for key, value in given.items() if key not in _WITHOUT_EFFECT}
        warm = start_from((v.value for v in translation.variables), translation.written) if warmstart else {}
        self.result = solve(translation.written, {"quiet": not tee} | warm | settings, translation.rows_of)
        results = _results(translation, self.result)
        if self.result.x is not None:
            solution = _solution(translation, self.result)
            if load_solutions:
                _load(translation, solution)
            else:
                _attach(solution, results)
        return results


pyo.SolverFactory.register("decomp", doc="Decomposition solver for large structured LPs and MIPs")(DecompSolver)


def whole_problem(model: Any) -> Problem:
    """The linear model with every variable that is not fixed, used or not, so that scenarios match by name."""
    written = Translation(model, unused_variables=True).written
    if not isinstance(written, Problem):
        raise Unsupported(f"a scenario must be linear, but this one has {' and '.join(written.additions)}")
    return written


def _solution(translation: Translation, result: Result) -> Solution:
    assert result.x is not None
    solution, problem = Solution(), linear_part(translation.written)
    solution.status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.stoppedByLimit
    solution.gap, solution.symbol_map = result.gap, SymbolMap()
    columns = [{"Value": value} for value in result.x.tolist()]
    sides = zip(problem.row_lower.tolist(), (problem.matrix @ result.x).tolist(), problem.row_upper.tolist())
    rows = [{"Slack": min(upper - value, lower - value, key=abs)} for lower, value, upper in sides]
    for entries, key, values in (
        (rows, "Dual", result.duals),
        (columns, "Rc", reduced_costs(translation.written, result)),
    ):
        for entry, value in zip(entries, () if values is None else values.tolist()):
            entry[key] = value
    for table, facts in (
        (solution.variable, [pair for pair in zip(translation.variables, columns) if not pair[0].fixed]),
        (solution.constraint, zip(translation.constraints, rows)),
        (solution.objective, zip(translation.objectives, [{"Value": result.objective}])),
    ):
        for component, fact in facts:
            solution.symbol_map.addSymbol(component, name := component.name)
            table[name] = fact
    return solution


def _attach(solution: Solution, results: SolverResults) -> None:
    results.solution.insert(solution)
    results._smap = solution.symbol_map  # where `model.solutions.load_from(results)` looks for it


def _load(translation: Translation, solution: Solution) -> None:
    model = translation.model
    if translation.is_kernel:
        model.load_solution(solution)
        return
    carrier = SolverResults()
    carrier.solver.status = SolverStatus.ok
    _attach(solution, carrier)
    (model.solutions if isinstance(model, pyo.Model) else ModelSolutions(model)).load_from(carrier)


def _results(translation: Translation, result: Result) -> SolverResults:
    results, problem = SolverResults(), linear_part(translation.written)
    results.solver.name = "decomp"
    results.solver.status, results.solver.termination_condition = _OUTCOMES.get(result.status, _OTHERWISE)
    results.solver.termination_message = f"{result.status}, by {result.method}"
    results.solver.time = results.solver.wallclock_time = result.seconds
    results.solver.statistics.branch_and_bound.number_of_bounded_subproblems = result.nodes
    lower, upper = (result.objective, result.bound) if problem.maximize else (result.bound, result.objective)
    facts = results.problem
    facts.name, facts.sense = translation.model.name, pyo.maximize if problem.maximize else pyo.minimize
    facts.lower_bound, facts.upper_bound = -math.inf if lower is None else lower, math.inf if upper is None else upper
    facts.number_of_constraints, facts.number_of_variables = problem.num_rows, problem.num_columns
    facts.number_of_integer_variables, facts.number_of_nonzeros = int(problem.integer.sum()), problem.matrix.nnz
    return results
