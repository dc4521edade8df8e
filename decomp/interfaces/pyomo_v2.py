"""decomp in Pyomo's new solver factory, `pyomo.contrib.solver.common.factory.SolverFactory`."""

import datetime
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.core.staleflag import StaleFlagManager

from core_solvers.arrays import Floats
from decomp.interfaces.common import reduced_costs, renamed, solve, start_from
from decomp.interfaces.pyomo_model import Translation, version
from decomp.result import Result

_ENDINGS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "node_limit": TerminationCondition.iterationLimit,
}
_SHARED = "threads", "time_limit", "rel_gap", "abs_gap"


class Decomp(SolverBase):  # type: ignore[misc]
    """The keywords of `decomp.solve` go in `solver_options`. decomp's own `Result` is `results.extra_info.result`."""

    CONFIG = BranchAndBoundConfig()
    CONFIG.declare("warmstart_discrete_vars", ConfigValue(False, Bool, "Start from the integer variables' values."))

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return version()

    def solve(self, model: Any, **keywords: Any) -> Results:
        began = datetime.datetime.now(datetime.UTC)
        # Pyomo's tables of settings would turn lists and mappings, such as blocks, into tables of their own.
        own = {**self.config.solver_options.value(), **(keywords.pop("solver_options", None) or {})}
        config, translation = self.config(value=keywords, preserve_implicit=True), Translation(model)
        settings = renamed([("quiet", not config.tee), *((key, config[key]) for key in _SHARED), *own.items()])
        if config.warmstart_discrete_vars:
            values = (variable.value if variable.is_integer() else None for variable in translation.variables)
            settings = start_from(values, translation.written) | settings
        StaleFlagManager.mark_all_as_stale()
        result = solve(translation.written, settings, translation.rows_of)
        results = self._results(translation, result)
        results.solver_config, results.timing_info.start_timestamp = config, began
        results.timing_info.wall_time = (datetime.datetime.now(datetime.UTC) - began).total_seconds()
        if config.raise_exception_on_nonoptimal_result and result.status != "optimal":
            raise util.NoOptimalSolutionError
        if config.load_solutions:
            if result.x is None:
                raise util.NoFeasibleSolutionError
            results.solution_loader.load_solution()
        return results

    def _results(self, translation: Translation, result: Result) -> Results:
        results = Results()
        results.solver_name, results.solver_version, results.solver_log = self.name, version(), ""
        results.termination_condition = _ENDINGS.get(result.status, TerminationCondition.interrupted)
        if result.x is not None:
            results.solution_status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
        if translation.objectives:
            results.incumbent_objective, results.objective_bound = result.objective, result.bound
        results.solution_loader, results.extra_info.result = _Loader(translation, result), result
        return results


SolverFactory.register("decomp", doc="Decomposition solver for large structured LPs and MIPs")(Decomp)


class _Loader:
    """A solution loader. Pyomo's base class for one has changed its name, and `get_primals` has become `get_vars`."""

    def __init__(self, translation: Translation, result: Result) -> None:
        self._translation, self._result = translation, result

    def get_number_of_solutions(self) -> int:
        return int(self._result.x is not None)

    def get_solution_ids(self) -> list[None]:
        return [None] * self.get_number_of_solutions()

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return _table(self._translation.variables, self._result.x, vars_to_load, util.NoSolutionError)

    get_primals = get_vars

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        return dict(_table(self._translation.constraints, self._result.duals, cons_to_load, util.NoDualsError).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        reduced = reduced_costs(self._translation.written, self._result)
        return _table(self._translation.variables, reduced, vars_to_load, util.NoReducedCostsError)

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        for variable, value in self.get_vars(vars_to_load).items():
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_import_suffixes(self) -> None:
        sources = {"dual": self.get_duals, "rc": self.get_reduced_costs}
        for suffix in self._translation.model.component_objects(pyo.Suffix, active=True):
            if suffix.import_enabled():
                suffix.clear()
                if self._result.duals is not None and suffix.local_name in sources:
                    suffix.update(sources.pop(suffix.local_name)())

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()


def _table(components: list[Any], values: Floats | None, wanted: Sequence[Any] | None, absent: type[Exception]) -> Any:
    if values is None:
        raise absent
    table = ComponentMap(zip(components, values.tolist()))
    return table if wanted is None else ComponentMap((key, table[key]) for key in wanted if key in table)
