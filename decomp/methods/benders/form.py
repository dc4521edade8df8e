"""A model as a master problem and batches of subproblems."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.problem import Problem
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.benders.linear import LinearBatch
from decomp.methods.benders.subproblems import Batch
from decomp.models.decomposition import Decomposition
from decomp.models.stochastic.family import Family
from decomp.models.stochastic.problem import StochasticProblem
from decomp.structure.alignment import aligned

_FEW_FAMILIES = 4
_MOST_COMPILED_ROWS = 1500
_LEAST_COMPILED = 60  # subproblems; for fewer, loading the kernels costs more than they save
_LEAST_COMPILED_INTEGERS = 300


@dataclass(frozen=True, eq=False)
class TwoStage:
    """Minimise the master's objective, which holds the constant, plus the weighted minima of all subproblems.

    The subproblems are numbered through all batches.
    """

    master: Problem
    columns: Ints  # where in a solution of the model the master's variables lie
    batches: list[Batch]
    places: list[Ints]  # for each batch, where its members' variables lie, one member to a row

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum([0, *(len(batch.weights) for batch in self.batches)])

    @property
    def count(self) -> int:
        return int(self.starts[-1])

    @cached_property
    def tied(self) -> Ints:
        """The master's variables on which a subproblem with integer variables depends."""
        return np.unique(np.concatenate([self.columns[:0], *(b.links for b in self.batches if b.integer.any())]))

    @cached_property
    def integer_recourse(self) -> bool:
        return any(batch.integer.any() for batch in self.batches)

    @cached_property
    def families(self) -> list[Family] | None:
        """The batches' numbers, if all are linear."""
        linear = [batch.family for batch in self.batches if isinstance(batch, LinearBatch)]
        return linear if len(linear) == len(self.batches) else None

    @cached_property
    def fingerprint(self) -> str:
        """Tells which variables are the master's, and in what order the subproblems come."""
        firsts = [self.columns, *(places.min(axis=1, initial=2**31 - 1) for places in self.places)]
        return hashlib.blake2b(np.concatenate(firsts).astype("<i8").tobytes(), digest_size=6).hexdigest()

    def solution(self, x: Floats, points: Iterable[Floats]) -> Floats:
        """A point of the model, from the master's and from pieces that list the subproblems' in order."""
        values = np.concatenate([x, *(piece.ravel() for piece in points)])
        if self._order is None:
            return values
        solution = np.empty(len(values))
        solution[self._order] = values
        return solution

    @cached_property
    def _order(self) -> Ints | None:
        """None where the variables are in order already, as a stochastic model's are."""
        parts = [part.ravel() for part in (self.columns, *self.places) if part.size]
        follow = all(one[-1] < other[0] for one, other in itertools.pairwise(parts))
        return None if follow and all((part[1:] > part[:-1]).all() for part in parts) else np.concatenate(parts)


def runs(starts: Ints, subproblems: range) -> Iterator[tuple[int, range]]:
    """The batches that a range of subproblems meets, each with its members in that range."""
    first = int(np.searchsorted(starts, subproblems.start, side="right")) - 1
    for batch in range(first, int(np.searchsorted(starts, subproblems.stop))):
        start, stop = starts[batch : batch + 2].tolist()
        yield batch, range(max(subproblems.start, start) - start, min(subproblems.stop, stop) - start)


def of_stochastic(model: StochasticProblem) -> TwoStage:
    """The first stage is the master, and each node of the second, with all that follows it, a subproblem."""
    first, second = model.stages[:2]
    if len(model.stages) > 2:
        rows = [np.repeat(second.node[stage.scenario], len(stage.rows)) for stage in model.stages]
        columns = [np.repeat(second.node[stage.scenario], len(stage.columns)) for stage in model.stages]
        rows[0][:] = columns[0][:] = -1
        blocks = Decomposition(np.concatenate(rows), np.concatenate(columns))
        return of_problem(model.extensive_form(), blocks, second.family.weights)
    master = first.family.problem(first.family.data, np.zeros(0), np.zeros(0)).replace(offset=model.offset)
    family = second.family.replace(links=np.searchsorted(first.columns, second.family.links))
    places = model.by_node(np.arange(model.num_columns, dtype=np.int32), 1)
    return TwoStage(master.with_whole_bounds(), np.arange(len(first.columns)), _batches([family]), [places])


def of_problem(problem: Problem, blocks: Decomposition, weights: Floats | None = None) -> TwoStage:
    """Variables of no block are the master's, and so is any that a master row holds.

    `weights` are factors that the blocks' costs contain; a solver's tolerances suit the costs without them.
    """
    column_block = np.maximum(blocks.column_block, -1)
    column_block[problem.matrix[blocks.master_rows].indices] = -1
    in_master = column_block < 0
    has_own = (abs(problem.matrix) @ ~in_master) > 0
    blocks = Decomposition(np.where(has_own, blocks.row_block, -1), column_block)
    columns = np.flatnonzero(in_master)
    master = problem.restrict(blocks.master_rows, columns).replace(offset=problem.offset)

    shapes = _by_shape(problem, columns, blocks.block_rows, blocks.block_columns, weights)
    if len(shapes) > max(_FEW_FAMILIES, blocks.num_blocks / 8):  # perhaps only because of their order
        shapes = min(shapes, _by_shape(problem, columns, *aligned(problem, blocks), weights), key=len)
    families = [_merged([single for single, _ in alike]) for alike in shapes]
    places = [np.array([own for _, own in alike]) for alike in shapes]
    return TwoStage(master.with_whole_bounds(), columns, _batches(families), places)


def _by_shape(
    problem: Problem, columns: Ints, block_rows: list[Ints], block_columns: list[Ints], weights: Floats | None
) -> list[list[tuple[Family, Ints]]]:
    """Each block as a family of one, with its variables, in lists of one pattern. `columns` are the master's."""
    # With each block's variables in a run, and the master's last, a block's rows are already in a family's order.
    order = np.concatenate([*block_columns, columns])
    matrix = sp.csr_array(problem.matrix[np.concatenate([columns[:0], *block_rows])][:, order])
    matrix.sort_indices()
    shapes: dict[tuple[bytes, ...], list[tuple[Family, Ints]]] = {}
    row = column = 0
    for k, (rows, own) in enumerate(zip(block_rows, block_columns)):
        indptr = matrix.indptr[row : row + len(rows) + 1]
        indices, entries = matrix.indices[indptr[0] : indptr[-1]], matrix.data[indptr[0] : indptr[-1]]
        linked = indices >= len(order) - len(columns)
        links = np.unique(indices[linked])
        pattern = indptr - indptr[0], np.where(linked, len(own) + np.searchsorted(links, indices), indices - column)
        weight = 1.0 if weights is None or weights[k] == 0 else weights[k]
        sides = problem.lower[own], problem.row_lower[rows], problem.upper[own], problem.row_upper[rows]
        data = np.concatenate([problem.cost[own] / weight, *sides, entries])
        shape = *pattern, problem.integer[own], links - (len(order) - len(columns))
        row, column = row + len(rows), column + len(own)
        if len(own):
            single = Family(*shape, data, own[:0], np.zeros((1, 0)), np.array([weight]))
            shapes.setdefault(tuple(part.tobytes() for part in shape), []).append((single, own))
    return list(shapes.values())


def _merged(singles: list[Family]) -> Family:
    differs = np.zeros(len(singles[0].data), dtype=bool)
    for single in singles[1:]:
        differs |= single.data != singles[0].data
    slots = np.flatnonzero(differs)
    values, weights = np.array([single.data[slots] for single in singles]), np.concatenate([s.weights for s in singles])
    return singles[0].replace(slots=slots, values=values, weights=weights)


def _batches(families: list[Family]) -> list[Batch]:
    integers = sum(len(family) * int(family.integer.sum()) for family in families)
    worthwhile = sum(map(len, families)) >= _LEAST_COMPILED or integers >= _LEAST_COMPILED_INTEGERS
    return [
        LinearBatch(_with_whole_bounds(_without_idle_costs(f)), worthwhile and f.num_rows <= _MOST_COMPILED_ROWS)
        for f in families
    ]


def _without_idle_costs(family: Family) -> Family:
    """A scenario of probability zero must be feasible, but cannot make the model unbounded."""
    if family.weights.all():
        return family
    rest = family.slots >= family.cost.stop
    values = np.hstack([family.table(family.cost) * (family.weights[:, None] > 0), family.values[:, rest]])
    return family.replace(slots=np.append(np.arange(family.num_columns), family.slots[rest]), values=values)


def _with_whole_bounds(family: Family) -> Family:
    if not family.integer.any():
        return family
    data, values, whole = family.data.copy(), family.values.copy(), np.flatnonzero(family.integer)
    for part, sign in (family.lower, -1), (family.upper, 1):
        for numbers, at in (data, part.start + whole), (values, np.isin(family.slots, part.start + whole)):
            numbers[..., at] = sign * np.floor(sign * numbers[..., at] + INTEGRALITY) + 0.0
    return family.replace(data=data, values=values)
