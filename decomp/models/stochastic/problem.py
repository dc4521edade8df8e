"""The stochastic problem type."""

from __future__ import annotations

import bisect
import copy
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, overload

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.errors import InputError
from core_solvers.problem import Problem, term_sizes
from core_solvers.tolerances import FEASIBILITY, INTEGRALITY
from decomp.models.stochastic.scenarios import NONE, Entry, Key, Names, Scenario, Table, tabulate
from decomp.models.stochastic.stages import Stage, build_stages, expected_offset
from decomp.models.stochastic.variants import Unfolded, averse, with_numbers

PROBABILITY_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ScenarioResult:
    """One scenario's part of a solution. `cost` is the whole objective, should it happen."""

    name: str
    probability: float
    cost: float
    values: dict[str, float]  # by the core's variable names


class _Labels(NamedTuple):
    """By stage, in plain lists: a solution file asks for a name for each of millions of variables."""

    starts: list[int]
    names: list[list[str]]
    suffixes: list[list[str]]  # of its nodes


class StochasticProblem:
    """Optimise the expected objective of `core` over `scenarios`, where decisions cannot depend on the future.

    `first_stage` lists the variables decided before anything is known, by name or index; the others adapt to the
    scenario. With more stages, give `stages` instead: a list of variables for each, where the last may be left out.

    A solution is one vector: the first stage, then the variables of each later stage, once for each node of the tree.
    """

    samples: int | None = None  # how many scenarios were drawn, if they are a sample of a distribution

    def __init__(
        self,
        core: Problem,
        scenarios: Iterable[Scenario],
        *,
        first_stage: Iterable[Key] | None = None,
        stages: Iterable[Iterable[Key]] | None = None,
    ) -> None:
        if not isinstance(core, Problem):
            raise InputError(f"the core must be a Problem, not {type(core).__name__}")
        if (first_stage is None) == (stages is None):
            raise InputError("give either first_stage or stages")
        names = Names(core)
        column_stage = column_stages(names, [() if first_stage is None else first_stage] if stages is None else stages)
        count = max(2, int(column_stage.max()) + 1)
        if not (branches := names.branches(list(scenarios), count)):
            raise InputError("there must be at least one scenario")
        table = tabulate(core, branches, count)
        if abs((total := table.probabilities.sum()) - 1) > PROBABILITY_TOLERANCE:
            if not total:
                raise InputError("all scenarios have probability zero")
            logging.getLogger("decomp").warning("the probabilities sum to %.9g, not 1; they are used as given", total)
        self._build(core, row_stages(core, column_stage, table), column_stage, table)

    @classmethod
    def from_table(cls, core: Problem, row_stage: Ints, column_stage: Ints, table: Table) -> StochasticProblem:
        model = cls.__new__(cls)
        model._build(core, row_stage, column_stage, table)
        return model

    def _build(self, core: Problem, row_stage: Ints, column_stage: Ints, table: Table) -> None:
        self.core, self.name, self.maximize = core, core.name, core.maximize
        self.stages = build_stages(core, row_stage, column_stage, table)
        self.offset, self.probabilities = expected_offset(core, table), table.probabilities
        self._names, self._column_stage = table.names, column_stage
        self._starts = np.cumsum([0, *(len(stage.family) * len(stage.columns) for stage in self.stages)])
        # A node holds the expectation of a price that is known only later; a scenario's own cost needs the price.
        prices = [k for k, entry in enumerate(table.entries) if entry.part in ("cost", "offset")]
        self._prices = np.array([table.entries[k].column for k in prices], dtype=int), table.values[:, prices]

    objective_step = 0.0

    @property
    def num_scenarios(self) -> int:
        return len(self.probabilities)

    @property
    def num_columns(self) -> int:
        return int(self._starts[-1])

    @property
    def num_rows(self) -> int:
        return sum(len(stage.family) * len(stage.rows) for stage in self.stages)

    @cached_property
    def integer(self) -> Bools:
        return np.concatenate([np.tile(stage.family.integer, len(stage.family)) for stage in self.stages])

    def scenario_name(self, scenario: int) -> str:
        return f"s{scenario + 1}" if self._names is None else self._names[scenario]

    def column_name(self, column: int) -> str:
        """The core's name, after the first stage followed by `@` and the first scenario through the node."""
        starts, names, suffixes = self._labels
        t = bisect.bisect_right(starts, column) - 1
        node, j = divmod(column - starts[t], len(names[t]))
        return names[t][j] + suffixes[t][node]

    def _suffix(self, t: int, node: int) -> str:
        return self._labels.suffixes[t][node]

    @cached_property
    def _labels(self) -> _Labels:
        names = [[*map(self.core.column_name, stage.columns.tolist())] for stage in self.stages]
        later = [[f"@{self.scenario_name(s)}" for s in stage.scenario.tolist()] for stage in self.stages[1:]]
        return _Labels(self._starts.tolist(), names, [[""], *later])

    def user_value(self, value: float) -> float:
        return self.core.user_value(value)

    def by_node(self, x: Floats, t: int) -> Floats:
        """A view of one stage's part of a vector, one node to a row."""
        return x[self._starts[t] : self._starts[t + 1]].reshape(len(self.stages[t].family), len(self.stages[t].columns))

    def positions(self, columns: Ints, scenarios: Ints) -> Ints:
        """Where in a solution these variables of the core lie, one scenario to a row."""
        positions = np.empty((len(scenarios), len(columns)), dtype=np.int64)
        for t, stage in enumerate(self.stages):
            own = self._column_stage[columns] == t
            first = self._starts[t] + stage.node[scenarios] * len(stage.columns)
            positions[:, own] = first[:, None] + np.searchsorted(stage.columns, columns[own])
        return positions

    def objective(self, x: Floats) -> float:
        costs = (stage.family.weights @ stage.family.costs(self.by_node(x, t)) for t, stage in enumerate(self.stages))
        return float(sum(costs)) + self.offset

    def violation(self, x: Floats) -> str | None:
        if not (finite := np.isfinite(x)).all():
            return f"variable {self.column_name(int(finite.argmin()))} is not finite"
        for t, stage in enumerate(self.stages):
            family, own = stage.family, len(stage.columns)
            for nodes in family.chunks():
                y, linked = self.by_node(x, t)[nodes], x[self.positions(family.links, stage.scenario[nodes])]
                values = np.hstack([y, family.activities(np.hstack([y, linked]), nodes)])
                if family.excess(values, nodes) <= FEASIBILITY:
                    continue
                lower, upper = family.table(family.lower, nodes), family.table(family.upper, nodes)
                excess = np.maximum(lower - values, values - upper)
                sizes = term_sizes(np.hstack([y, linked]), self.core.integer[np.r_[stage.columns, family.links]])
                absolute = family.replace(data=np.abs(family.data), values=np.abs(family.values[nodes]))
                excess /= 1 + np.hstack([sizes[:, :own], absolute.activities(sizes, slice(None))])
                if excess.max() > FEASIBILITY:
                    node, j = at = divmod(int(excess.argmax()), excess.shape[1])
                    name = (
                        self.core.column_name(stage.columns[j]) if j < own else self.core.row_name(stage.rows[j - own])
                    )
                    what = f"{'variable' if j < own else 'row'} {name}{self._suffix(t, nodes.start + node)}"
                    return f"{what} is {values[at]:.10g}, outside [{lower[at]:.10g}, {upper[at]:.10g}]"
        whole = x[self.integer]
        if whole.size and (distance := np.abs(whole - np.rint(whole))).max() > INTEGRALITY:
            column = int(np.flatnonzero(self.integer)[distance.argmax()])
            return f"integer variable {self.column_name(column)} is {x[column]:.10g}"
        return None

    def without_objective(self) -> StochasticProblem:
        model = copy.copy(self)
        model.core, model.offset, model.stages = self.core.without_objective(), 0.0, []
        model._prices = self._prices[0], 0 * self._prices[1]
        for stage in self.stages:
            family = stage.family
            data, kept = family.data.copy(), family.slots >= family.cost.stop
            data[family.cost] = 0.0
            family = family.replace(data=data, slots=family.slots[kept], values=family.values[:, kept].copy())
            model.stages.append(replace(stage, family=family))
        return model

    def with_stages(self, stages: list[Stage]) -> StochasticProblem:
        """The model over other nodes, to take its extensive form. It knows nothing of its scenarios."""
        model = copy.copy(self)
        for cached in "integer", "_labels":
            vars(model).pop(cached, None)
        model.stages = stages
        model._starts = np.cumsum([0, *(len(stage.family) * len(stage.columns) for stage in stages)])
        return model

    def first_stage(self, x: Floats) -> dict[str, float]:
        """The decisions to take now, by name."""
        return {self.column_name(j): value for j, value in enumerate(self.by_node(x, 0)[0].tolist())}

    def scenario(self, x: Floats, which: Key) -> ScenarioResult:
        """The part of a solution that belongs to one scenario, given by name or by index from 0."""
        s = which if not isinstance(which, str) else self._scenario_numbers.get(which, NONE)
        if s not in range(self.num_scenarios):
            raise InputError(f"there is no scenario {which!r}")
        core, (columns, prices) = self.core, self._prices
        y = x[self.positions(np.arange(core.num_columns), np.array([s]))[0]]
        cost = np.append(core.cost, core.offset)  # the constant's column is NONE, the last
        cost[columns] = prices[s]
        values = {core.column_name(j): value for j, value in enumerate(y.tolist())}
        total = self.user_value(float(cost[:-1] @ y + cost[-1]))
        return ScenarioResult(self.scenario_name(s), float(self.probabilities[s]), total, values)

    def scenario_costs(self, x: Floats) -> Floats:
        """The whole objective in each scenario, in the user's sense."""
        core, (columns, prices) = self.core, self._prices
        shared = np.append(core.cost, core.offset)
        shared[columns] = 0.0
        costs: Floats = shared[-1] + prices[:, columns == NONE].sum(axis=1)
        for t, stage in enumerate(self.stages):
            points, own = self.by_node(x, t), np.isin(columns, stage.columns)
            priced = points[:, np.searchsorted(stage.columns, columns[own])][stage.node]
            costs += (points @ shared[stage.columns])[stage.node] + np.einsum("ij,ij->i", priced, prices[:, own])
        return -costs if self.maximize else costs

    def unfolded(self) -> Unfolded:
        """The arguments of `from_table` that give this model. The core has the first scenario's numbers."""
        (columns, prices), nodes = self._prices, np.array([stage.node for stage in self.stages])
        entries, values = [Entry("offset" if j == NONE else "cost", column=j) for j in columns.tolist()], [prices]
        usual, row_stage = list[tuple[Entry, float]](), np.zeros(self.core.num_rows, dtype=int)
        for t, stage in enumerate(self.stages):
            family, row_stage[stage.rows], numbers = stage.family, t, stage.entries()
            usual += zip(numbers, family.member(stage.node[0]).tolist())
            others = family.slots >= family.cost.stop
            entries += [numbers[slot] for slot in family.slots[others].tolist()]
            values.append(family.values[:, others][stage.node])
        core = with_numbers(self.core, dict(usual) | dict(zip(entries, prices[0].tolist())))
        scales = [stage.family.weights.sum() / self.probabilities.sum() for stage in self.stages]
        table = Table(entries, np.hstack(values), nodes, self.probabilities, self._names, scales)
        return Unfolded(core, row_stage, self._column_stage, table)

    def with_risk(self, weight: float, level: float = 0.95) -> StochasticProblem:
        """The model with `1 - weight` times the mean plus `weight` times the CVaR as its objective.

        The CVaR is the mean over the worst `1 - level` of the probability.
        """
        model = StochasticProblem.from_table(*averse(self.unfolded(), weight, level))
        model.samples = self.samples
        return model

    @cached_property
    def _scenario_numbers(self) -> dict[str, int]:
        return {self.scenario_name(s): s for s in range(self.num_scenarios)}

    def extensive_form(self) -> Problem:
        """The whole model as one matrix, with the columns in the order of a solution."""
        fields: dict[str, list[Floats]] = {key: [] for key in ("cost", "lower", "upper", "row_lower", "row_upper")}
        blocks = []
        for stage in self.stages:
            family, own = stage.family, len(stage.columns)
            fields["cost"].append(family.weights[:, None] * family.table(family.cost))
            for side, part in ("lower", family.lower), ("upper", family.upper):
                table = family.table(part)
                fields[side].append(table[:, :own])
                fields[f"row_{side}"].append(table[:, own:])
            columns = self.positions(np.concatenate([stage.columns, family.links]), stage.scenario)[:, family.indices]
            indptr = np.append(0, np.cumsum(np.tile(np.diff(family.indptr), len(family))))
            entries = family.table(family.entries).ravel(), columns.ravel(), indptr
            blocks.append(sp.csr_array(entries, shape=(len(indptr) - 1, self.num_columns)))
        return Problem(
            matrix=sp.vstack(blocks, format="csr"),
            integer=self.integer,
            offset=self.offset,
            maximize=self.maximize,
            column_names=_Copies(self, of_rows=False),
            row_names=_Copies(self, of_rows=True),
            name=self.name,
            **{key: np.concatenate([part.ravel() for part in parts]) for key, parts in fields.items()},
        )

    def __repr__(self) -> str:
        scenarios = f"{self.num_scenarios} {'sampled ' if self.samples else ''}scenarios"
        return (
            f"<StochasticProblem {self.name + ': ' if self.name else ''}{len(self.stages)} stages, {scenarios}, "
            f"{self.num_rows} rows, {self.num_columns} columns ({int(self.integer.sum())} integer)>"
        )


class _Copies(Sequence[str]):
    """The names of the extensive form's rows or columns. There can be millions, and few solves need them."""

    def __init__(self, model: StochasticProblem, of_rows: bool) -> None:
        self._model, self._of_rows = model, of_rows

    @cached_property
    def _all(self) -> list[str]:
        model, core, names = self._model, self._model.core, []
        for t, stage in enumerate(model.stages):
            own = [*map(core.row_name, stage.rows)] if self._of_rows else [*map(core.column_name, stage.columns)]
            for node in range(len(stage.family)):
                suffix = model._suffix(t, node)
                names += [name + suffix for name in own]
        return names

    def __len__(self) -> int:
        return self._model.num_rows if self._of_rows else self._model.num_columns

    @overload
    def __getitem__(self, index: int) -> str: ...

    @overload
    def __getitem__(self, index: slice) -> list[str]: ...

    def __getitem__(self, index: int | slice) -> str | list[str]:
        return self._all[index]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)


def column_stages(names: Names, stages: Iterable[Iterable[Key]]) -> Ints:
    column_stage = np.full(names.core.num_columns, NONE)
    try:
        lists = [[names.column(key) for key in ([keys] if isinstance(keys, str) else keys)] for keys in stages]
    except TypeError:
        raise InputError("a stage is a list of variables, by name or index") from None
    for t, columns in enumerate(lists or [[]]):
        if not columns:
            raise InputError(f"stage {t + 1} has no variables")
        for j in (j for j in columns if column_stage[j] != NONE):
            raise InputError(f"variable {names.core.column_name(j)} is in two stages")
        column_stage[columns] = t
    if len(lists) == 1 and NONE not in column_stage:
        raise InputError("every variable is in the first stage, so nothing can adapt to the scenario")
    return np.where(column_stage == NONE, len(lists), column_stage)


def row_stages(core: Problem, column_stage: Ints, table: Table) -> Ints:
    """A row belongs to the earliest stage at which all its variables are decided and all its numbers known."""
    row_stage = np.zeros(core.num_rows, dtype=int)
    entries = sp.coo_array(core.matrix)
    np.maximum.at(row_stage, entries.row, column_stage[entries.col])
    firsts = [np.unique(labels, return_index=True, return_inverse=True)[1:] for labels in table.nodes]
    entry: Entry
    for entry, values in zip(table.entries, table.values.T):
        if entry.row != NONE:
            known = (t for t, (first, node) in enumerate(firsts) if np.array_equal(values[first][node], values))
            decided = 0 if entry.column == NONE else column_stage[entry.column]
            row_stage[entry.row] = max(row_stage[entry.row], decided, next(known, len(firsts) - 1))
    return row_stage
