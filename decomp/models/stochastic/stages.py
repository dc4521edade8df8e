"""From a table of scenarios to one family of problems for each stage, with a member for each node of the tree."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from core_solvers.tolerances import INFINITE
from decomp.models.stochastic.family import Family
from decomp.models.stochastic.scenarios import Entry, Table


@dataclass(frozen=True, eq=False)
class Stage:
    family: Family  # its links are columns of the core
    rows: Ints  # of the core
    columns: Ints
    node: Ints  # of each scenario
    scenario: Ints  # the first through each node

    def entries(self) -> list[Entry]:
        """What each of a member's numbers is in the core."""
        family, rows, columns = self.family, self.rows.tolist(), self.columns.tolist()
        entries = [Entry("cost", column=j) for j in columns]
        for side in "lower", "upper":
            entries += [Entry(side, column=j) for j in columns] + [Entry(f"row_{side}", i) for i in rows]
        cells = self.rows[family.entry_rows], np.concatenate([self.columns, family.links])[family.indices]
        return entries + [Entry("matrix", i, j) for i, j in zip(*(part.tolist() for part in cells))]


def build_stages(core: Problem, row_stage: Ints, column_stage: Ints, table: Table) -> list[Stage]:
    values = _checked(core, table)
    entry_stage = np.array([entry.stage(row_stage, column_stage) for entry in table.entries], dtype=int)
    stages = []
    for t, labels in enumerate(table.nodes):
        _, scenario, node = np.unique(labels, return_index=True, return_inverse=True)
        weights = np.bincount(node, table.probabilities) * (table.scales[t] if table.scales else 1) if t else np.ones(1)
        chosen = [k for k in np.flatnonzero(entry_stage == t).tolist() if table.entries[k].part != "offset"]
        entries = [table.entries[k] for k in chosen]
        at_nodes = values[:, chosen][scenario]
        for k, entry in enumerate(entries if len(scenario) < len(node) else ()):
            if not np.array_equal(at_nodes[node, k], column := values[:, chosen[k]]):
                if entry.part != "cost":
                    cause = (
                        f"{entry.describe(core)} differs between scenarios that share the decisions of stage {t + 1}"
                    )
                    raise InputError(cause)
                at_nodes[:, k] = _expected(column, node, table.probabilities)  # a price that is known only later
        rows, columns = np.flatnonzero(row_stage == t), np.flatnonzero(column_stage == t)
        family = _family(core, rows, columns, entries, at_nodes, weights)
        for later in family.links[column_stage[family.links] > t][:1]:
            row = rows[family.entry_rows[family.indices == len(columns) + np.searchsorted(family.links, later)][0]]
            cause = f"row {core.row_name(row)} of stage {t + 1} holds {core.column_name(later)}, of a later stage"
            raise Unsupported(cause)
        stages.append(Stage(family, rows, columns, node, scenario))
    return stages


def expected_offset(core: Problem, table: Table) -> float:
    if Entry("offset") not in table.entries:
        return core.offset
    column = table.values[:, table.entries.index(Entry("offset"))]
    return float(_expected(column, np.zeros(len(column), dtype=int), table.probabilities)[0])


def _expected(values: Floats, node: Ints, probabilities: Floats) -> Floats:
    return np.bincount(node, probabilities * values) / np.maximum(np.bincount(node, probabilities), 1e-300)


def _checked(core: Problem, table: Table) -> Floats:
    """The values, with huge bounds made infinite."""
    values = table.values.copy()
    for k, entry in enumerate(table.entries):
        column = values[:, k]
        side = -1 if entry.part.endswith("lower") else 1 if entry.part.endswith("upper") else 0
        absent = column * side >= INFINITE if side else False
        if not (good := absent | (np.abs(column) < INFINITE)).all():
            s = int(good.argmin())
            raise InputError(
                f"{entry.describe(core)} is {column[s]} in scenario {table.names[s] if table.names else s + 1}"
            )
        if side:
            column[absent] = side * np.inf
    return values


def _family(core: Problem, rows: Ints, columns: Ints, entries: list[Entry], values: Floats, weights: Floats) -> Family:
    own, count = len(columns), len(rows)
    entry_row, entry_column = (np.array([entry[k] for entry in entries], dtype=np.int64) for k in (1, 2))
    parts = np.array([entry.part for entry in entries], dtype=str)
    local_row, in_matrix = np.searchsorted(rows, entry_row), parts == "matrix"
    body = sp.coo_array(core.matrix[rows])
    links = np.setdiff1d(np.concatenate([body.col, entry_column[in_matrix]]), columns)
    width = own + len(links)
    local = np.zeros(core.num_columns, dtype=np.int64)
    local[np.concatenate([columns, links])] = np.arange(width)

    # A random coefficient may be absent from the core, so the pattern is the union of both.
    core_keys, entry_keys = body.row.astype(np.int64) * width + local[body.col], local_row * width + local[entry_column]
    keys = np.union1d(core_keys, entry_keys[in_matrix])
    coefficients = np.zeros(len(keys))
    coefficients[np.searchsorted(keys, core_keys)] = body.data
    pieces = {
        "cost": core.cost[columns],
        "lower": core.lower[columns],
        "row_lower": core.row_lower[rows],
        "upper": core.upper[columns],
        "row_upper": core.row_upper[rows],
        "matrix": coefficients,
    }
    starts = dict(zip(pieces, np.cumsum([0, *map(len, pieces.values())]).tolist()))
    within = np.where(entry_row < 0, local[entry_column], local_row)
    slots = np.where(in_matrix, np.searchsorted(keys, entry_keys), within)
    slots += np.array([starts[entry.part] for entry in entries], dtype=np.int64)

    data = np.concatenate(list(pieces.values()))
    data[slots] = values[0]
    kept = np.flatnonzero((values != values[0]).any(axis=0))
    kept = kept[np.argsort(slots[kept])]
    pattern = np.searchsorted(keys, np.arange(count + 1) * width).astype(np.int32), (keys % width).astype(np.int32)
    return Family(*pattern, core.integer[columns], links, data, slots[kept], values[:, kept].copy(), weights)
