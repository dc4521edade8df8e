"""Rows that only put identical blocks in order, as a modeller adds them to break symmetry."""

import dataclasses
from graphlib import CycleError, TopologicalSorter

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.structure.graph import along
from decomp.structure.split import Order, SplitProblem


def unordered(split: SplitProblem) -> SplitProblem:
    """The problem with such rows emptied, so that the blocks merge. Its `restore` sorts them again."""
    if split.given or not split.problem.integer.any() or not len(rows := _between_two_blocks(split)):
        return split
    problem, kept = split.problem, np.ones(split.problem.num_rows)
    kept[rows] = 0.0
    loose = dataclasses.replace(split, problem=problem.replace(matrix=problem.matrix * kept[:, None]))
    orders = _orders(loose, split, rows)
    return split if orders is None else dataclasses.replace(loose, known_groups=loose.groups, orders=orders)


def merges(problem: Problem, blocks: Decomposition) -> bool:
    """Whether so many blocks are identical that a method which tells them apart would drown in their symmetry."""
    if np.count_nonzero(problem.cost) <= blocks.num_blocks:  # a price for opening each hardly breaks the symmetry
        problem = problem.without_objective()
    return len(unordered(SplitProblem.of(problem, blocks)).groups) <= 0.8 * blocks.num_blocks


def _between_two_blocks(split: SplitProblem) -> Ints:
    """The master rows that compare a sum over one block with a sum over another."""
    problem, rows, matrix = split.problem, split.master_rows, split.coupling
    home, sides = split.blocks.column_block[matrix.indices], (problem.row_lower[rows], problem.row_upper[rows])
    first, last, lengths = along(np.minimum, home, matrix), along(np.maximum, home, matrix), np.diff(matrix.indptr)
    pair = 2 * along(np.add, home, matrix) == lengths * (first + last)
    one_sided = (np.isinf(sides[0]) & (sides[1] == 0)) | ((sides[0] == 0) & np.isinf(sides[1]))
    found: Ints = rows[
        one_sided & pair & (first >= 0) & (first < last) & (along(np.add, np.sign(matrix.data), matrix) == 0)
    ]
    return found


def _orders(loose: SplitProblem, split: SplitProblem, rows: Ints) -> list[Order] | None:
    """None unless each row compares copies of one block, all of them by the same key, and never in a circle."""
    problem, group_of, columns_of = split.problem, {}, {}
    for group, members in enumerate(loose.groups):
        for block, columns in members:
            group_of[block], columns_of[block] = group, columns
    keys: dict[int, Floats] = {}
    sorters: dict[int, TopologicalSorter[int]] = {}
    for row in rows.tolist():
        span = slice(problem.matrix.indptr[row], problem.matrix.indptr[row + 1])
        columns, values = problem.matrix.indices[span], problem.matrix.data[span]
        values = values / np.abs(values).max() * (1 if problem.row_lower[row] == 0 else -1)
        pair = np.unique(split.blocks.column_block[columns]).tolist()
        if len(pair) != 2 or (group := group_of[pair[0]]) != group_of[pair[1]]:
            return None
        one, other = (_entries(columns, values, columns_of[block]) for block in pair)
        key = keys.setdefault(group, one)
        if not np.array_equal(one, -other) or not (np.array_equal(one, key) or np.array_equal(other, key)):
            return None
        later, earlier = pair[::-1] if np.array_equal(one, key) else pair
        sorters.setdefault(group, TopologicalSorter()).add(later, earlier)
    try:
        return [Order(np.array([columns_of[k] for k in s.static_order()]), keys[g]) for g, s in sorters.items()]
    except CycleError:
        return None


def _entries(columns: Ints, values: Floats, wanted: Ints) -> Floats:
    at = np.searchsorted(columns, wanted).clip(max=len(columns) - 1)
    return np.where(columns[at] == wanted, values[at], 0.0)
