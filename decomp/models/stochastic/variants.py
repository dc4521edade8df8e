"""Models derived from a stochastic one: a single scenario, the mean, a sample, and one that is averse to risk."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.models.stochastic.scenarios import Entry, Table

THRESHOLD, EXCESS, TAIL_ROW = "value_at_risk", "excess_over_var", "tail"  # the names that `averse` adds


class Unfolded(NamedTuple):
    core: Problem
    row_stage: Ints
    column_stage: Ints
    table: Table

    def realised(self, values: Floats) -> Problem:
        """The deterministic problem in which the table's entries have these values."""
        return with_numbers(self.core, dict(zip(self.table.entries, values.tolist())))

    def mean(self) -> Problem:
        chances = self.table.probabilities
        return self.realised(chances[chances > 0] @ self.table.values[chances > 0] / chances.sum())


def with_numbers(core: Problem, changes: Mapping[Entry, float]) -> Problem:
    vectors = {part: vars(core)[part].copy() for part in ("cost", "lower", "upper", "row_lower", "row_upper")}
    cells = {entry: value for entry, value in changes.items() if entry.part == "matrix"}
    for entry, value in changes.items():
        if entry.part in vectors:
            vectors[entry.part][max(entry.row, entry.column)] = value
    matrix = core.matrix
    if cells:
        at = [entry.row for entry in cells], [entry.column for entry in cells]
        old = matrix.multiply(sp.csr_array((np.ones(len(cells)), at), shape=matrix.shape))
        matrix = matrix - old + sp.csr_array((list(cells.values()), at), shape=matrix.shape)
    return core.replace(matrix=matrix, offset=changes.get(Entry("offset"), core.offset), **vectors)


def averse(model: Unfolded, weight: float, level: float) -> Unfolded:
    """The CVaR is the least `threshold + E[excess of the cost over it] / (1 - level)`.

    Rockafellar and Uryasev, "Optimization of conditional value-at-risk". The threshold is in the user's sense.
    """
    if not (isinstance(weight, numbers.Real) and 0 <= float(weight) <= 1):
        raise InputError(f"the weight of the risk must be from 0 to 1, not {weight!r}")
    if not (isinstance(level, numbers.Real) and 0 <= float(level) < 1):
        raise InputError(f"the level of the risk must be at least 0 and less than 1, not {level!r}")
    core, row_stage, column_stage, table = model
    (m, n), sign, last = core.matrix.shape, -1.0 if core.maximize else 1.0, len(table.nodes) - 1
    columns, rows = [*map(core.column_name, range(n))], [*map(core.row_name, range(m))]
    for name in ({THRESHOLD, EXCESS} & set(columns)) | ({TAIL_ROW} & set(rows)):
        raise InputError(f"the risk needs the name {name}, which the model has already")
    tail = sp.csr_array(np.append(core.cost, [-sign, -1.0])[None])
    total = float(table.probabilities.sum()) * (table.scales[last] if table.scales else 1.0)
    extended = core.replace(
        cost=np.append((1 - weight) * core.cost, [sign * weight, weight / (1 - level) / total]),
        offset=(1 - weight) * core.offset,
        matrix=sp.vstack([sp.hstack([core.matrix, sp.csr_array((m, 2))]), tail]),
        row_lower=np.append(core.row_lower, -np.inf),
        row_upper=np.append(core.row_upper, -core.offset),
        lower=np.append(core.lower, [-np.inf, 0.0]),
        upper=np.append(core.upper, [np.inf, np.inf]),
        integer=np.append(core.integer, [False, False]),
        column_names=[*columns, THRESHOLD, EXCESS],
        row_names=[*rows, TAIL_ROW],
    )
    priced = np.array([entry.part in ("cost", "offset") for entry in table.entries], dtype=bool)
    prices = [entry for entry, is_price in zip(table.entries, priced) if is_price]
    in_tail = [Entry("matrix", m, entry.column) if entry.part == "cost" else Entry("row_upper", m) for entry in prices]
    signs = np.array([1.0 if entry.part == "cost" else -1.0 for entry in prices])
    values = np.hstack([table.values * np.where(priced, 1 - weight, 1.0), table.values[:, priced] * signs])
    table = replace(table, entries=table.entries + in_tail, values=values)
    return Unfolded(extended, np.append(row_stage, last), np.append(column_stage, [0, last]), table)
