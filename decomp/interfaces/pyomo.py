"""A solver for Pyomo. Importing this module registers it: `SolverFactory("decomp")`."""

import importlib.metadata
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.core.base.component import ActiveComponent, ComponentBase
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.repn import generate_standard_repn

from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from decomp.interfaces.common import RENAMED, Builder, reduced_costs, solve, start_from, warn_ignored
from decomp.result import Result

__all__ = ["DecompSolver"]

_OUTCOMES = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "node_limit": (SolverStatus.aborted, TerminationCondition.maxEvaluations),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
}
_FOR_FILES = {"keepfiles", "logfile", "report_timing", "solnfile", "solver_io", "symbolic_solver_labels"}
_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


@pyo.SolverFactory.register("decomp", doc="Decomposition solver for large structured LPs and MIPs")
class DecompSolver:
    """The keywords of `decomp.solve` may be given here, in `options`, or to `solve`; the later one holds."""

    name = "decomp"

    def __init__(self, options: Mapping[str, Any] | None = None, **keywords: Any) -> None:
        self.options = Bunch()
        self.set_options({**(options or {}), **keywords})
        self.result: Result | None = None  # decomp's own, of the last solve

    def set_options(self, options: Mapping[str, Any]) -> None:
        for key, value in options.items():
            self.options[key] = value

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in importlib.metadata.version("decomp-solver").split(".") if part.isdigit())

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
        options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> SolverResults:
        translation = _Translation(model)
        given = [*self.options.items(), *(options or {}).items(), *keywords.items()]
        warn_ignored(
            {key for key, value in given if key in _FOR_FILES and value} & {"keepfiles", "logfile", "solnfile"}
        )
        settings = {"quiet": not tee} | {
            RENAMED.get(k, k): v for k, v in given if k not in _FOR_FILES and v is not None
        }
        if warmstart:
            settings["start"] = start_from(translation.problem, [variable.value for variable in translation.variables])
        self.result = solve(translation.problem, settings, translation.rows_of)
        results = _results(self.result, model.name)
        if self.result.x is not None:
            solution, symbols = translation.solution(self.result)
            if load_solutions:
                translation.load(solution, symbols)
            else:
                results.solution.insert(solution)
                results._smap = symbols  # where `model.solutions.load_from(results)` looks for it
        return results


class _Translation:
    """A Pyomo model as a problem, and the way back."""

    def __init__(self, model: Any) -> None:
        _require_linear_components(model)
        self.model, builder = model, Builder()
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._row = {id(constraint): i for i, constraint in enumerate(self.constraints)}
        for constraint in self.constraints:
            terms, constant = _linear(constraint.body, f"constraint {constraint.name}")
            lower, upper = (None if side is None else side - constant for side in (constraint.lb, constraint.ub))
            builder.add_row(constraint.name, terms, (lower, upper))
        self.objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(self.objectives) > 1:
            raise Unsupported("multiple objectives are not supported: deactivate all but one")
        terms, constant = _linear(sum(objective.expr for objective in self.objectives), "the objective")
        maximize = any(objective.sense == pyo.maximize for objective in self.objectives)
        self.problem: Problem = builder.problem(terms, constant, maximize, _describe)
        self.variables = builder.variables

    def rows_of(self, item: Any) -> list[int] | None:
        """The active rows of a constraint or a block, indexed or not, or of the one with this name."""
        item = self.model.find_component(item) if isinstance(item, str) else item
        if not isinstance(item, ComponentBase):
            return None
        if item.ctype not in (pyo.Block, pyo.Constraint) or item.model() is not self.model.model():
            raise InputError(f"the blocks name {item.name}, which is not a constraint or a block of this model")
        members = list(item.values()) if item.is_indexed() else [item]
        if item.ctype is pyo.Block:
            members = [row for block in members for row in block.component_data_objects(pyo.Constraint, active=True)]
        return [self._row[id(member)] for member in members if id(member) in self._row]

    def solution(self, result: Result) -> tuple[Solution, SymbolMap]:
        assert result.x is not None
        solution, symbols, problem = Solution(), SymbolMap(), self.problem
        solution.status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.stoppedByLimit
        solution.gap = result.gap
        x, activity = result.x.tolist(), (problem.matrix @ result.x).tolist()
        columns = [{"Value": value} for value in x]
        sides = zip(problem.row_lower.tolist(), activity, problem.row_upper.tolist())
        rows = [{"Slack": min(upper - value, lower - value, key=abs)} for lower, value, upper in sides]
        if (duals := result.duals) is not None:
            for entries, key, values in (rows, "Dual", duals), (columns, "Rc", reduced_costs(problem, duals)):
                for entry, value in zip(entries, values.tolist()):
                    entry[key] = value
        for table, components, facts in (
            (solution.variable, self.variables, columns),
            (solution.constraint, self.constraints, rows),
            (solution.objective, self.objectives, [{"Value": result.objective}]),
        ):
            for component, fact in zip(components, facts):
                symbols.addSymbol(component, name := component.name)
                table[name] = fact
        return solution, symbols

    def load(self, solution: Solution, symbols: SymbolMap) -> None:
        carrier = SolverResults()
        carrier.solver.status = SolverStatus.ok
        carrier.solution.insert(solution)
        carrier._smap = symbols
        store = getattr(self.model, "solutions", None) or ModelSolutions(self.model)  # a lone block has none
        store.load_from(carrier)


def _require_linear_components(model: Any) -> None:
    if getattr(model, "ctype", None) is not pyo.Block or not model.is_constructed() or model.is_indexed():
        raise InputError("expected a ConcreteModel of pyomo.environ, or an instance of an AbstractModel")
    for kind in model.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD:
            for component in model.component_data_objects(kind, active=True):
                if kind is pyo.SOSConstraint:
                    raise Unsupported(f"special ordered sets (SOS) are not supported: {component.name}")
                raise Unsupported(f"{component.name} is a {kind.__name__}: transform it into linear constraints first")


def _linear(expression: Any, where: str) -> tuple[list[tuple[Any, float]], float]:
    form = generate_standard_repn(expression, quadratic=True)
    if not form.is_linear():
        raise Unsupported(f"{'quadratic' if form.is_quadratic() else 'nonlinear'} terms are not supported: {where}")
    return list(zip(form.linear_vars, form.linear_coefs)), form.constant


def _describe(variable: Any) -> tuple[str, tuple[float | None, float | None], bool]:
    if not (variable.is_continuous() or variable.is_integer()):
        raise Unsupported(
            f"the domain of {variable.name} is not supported: it must be an interval of reals or integers"
        )
    return variable.name, variable.bounds, variable.is_integer()


def _results(result: Result, name: str) -> SolverResults:
    results, problem = SolverResults(), result.problem
    results.solver.name = "decomp"
    results.solver.status, results.solver.termination_condition = _OUTCOMES[result.status]
    results.solver.termination_message = f"{result.status}, by {result.method}"
    results.solver.wallclock_time = result.seconds
    results.solver.statistics.branch_and_bound.number_of_bounded_subproblems = result.nodes
    lower, upper = (result.objective, result.bound) if problem.maximize else (result.bound, result.objective)
    facts = results.problem
    facts.name, facts.sense = name, pyo.maximize if problem.maximize else pyo.minimize
    facts.lower_bound, facts.upper_bound = -math.inf if lower is None else lower, math.inf if upper is None else upper
    facts.number_of_constraints, facts.number_of_variables = problem.num_rows, problem.num_columns
    facts.number_of_integer_variables, facts.number_of_nonzeros = int(problem.integer.sum()), problem.matrix.nnz
    return results
