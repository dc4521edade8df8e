"""Classes of similar rows and of similar columns. A modeller's family of constraints is usually one of them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.problem import Problem
from decomp.structure.graph import along, bag, mix, numbered, owners


class Features:
    """What detection knows of each row, column and entry. None of it depends on an order or a name."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        matrix = problem.matrix
        self.entry_row, self.entry_column = owners(matrix), matrix.indices.astype(np.int64)
        self.row_length = np.diff(matrix.indptr)
        self.column_length = np.bincount(self.entry_column, minlength=problem.num_columns)
        self.binary: Bools = problem.integer & (problem.lower > -1) & (problem.upper < 2)
        self.positive, self.negative = self.count(matrix.data > 0), self.count(matrix.data < 0)
        self.integers = self.count(problem.integer[self.entry_column])
        size = np.abs(matrix.data)
        self.scale: Floats = along(np.maximum, size, matrix)
        self.unit: Bools = along(np.minimum, size, matrix) == self.scale  # all entries are +a or -a
        self.precedence: Bools = self.unit & (self.positive == 1) & (self.negative == 1)  # such as x <= y

    def count(self, entries: Bools) -> Ints:
        """How many of each row's entries are marked."""
        return along(np.add, entries.astype(np.int64), self.problem.matrix)

    @cached_property
    def side(self) -> Floats:
        """The size of each row's side, in units of its largest coefficient."""
        lower, upper = self.problem.row_lower, self.problem.row_upper
        side = np.where(np.isfinite(upper), upper, np.where(np.isfinite(lower), lower, 0.0))
        return np.abs(side) / np.where(self.scale > 0, self.scale, 1.0)

    @cached_property
    def counting(self) -> Bools:
        """Rows that bound a plain sum of nonnegative variables: assignment, covering, packing and cardinality."""
        signed = self.count(self.problem.lower[self.entry_column] < 0) > 0
        counting: Bools = self.unit & (np.minimum(self.positive, self.negative) == 0) & ~signed & (self.side > 0)
        return counting

    @cached_property
    def _row_sense(self) -> Ints:
        lower, upper = self.problem.row_lower, self.problem.row_upper
        return mix(lower == upper, np.isfinite(lower), np.isfinite(upper))

    @cached_property
    def _row_shape(self) -> Ints:
        binaries = self.count(self.binary[self.entry_column])
        kinds = binaries > 0, self.integers > binaries, self.row_length > self.integers
        return mix(self._row_sense, self.unit, self.positive > 0, self.negative > 0, *kinds)

    @cached_property
    def _column_type(self) -> Ints:
        return mix(self.problem.integer, self.binary)

    @cached_property
    def _column_role(self) -> Ints:
        return mix(self._column_type, _met(self._row_shape, self.problem.by_column))

    @cached_property
    def _row_role(self) -> Ints:
        side = np.where(self.unit, self.side == 1, False), self.side == 0
        return mix(self._row_shape, *side, _met(self._column_role, self.problem.matrix))

    @cached_property
    def row_family(self) -> Ints:
        """Rows that may well come from one line of a modeller's code, numbered from 0."""
        return numbered(mix(self._row_shape, self.row_length))

    @cached_property
    def column_family(self) -> Ints:
        return numbered(mix(self._column_role, self.column_length))

    def row_classes(self) -> Iterator[Ints]:
        """Ways to class the rows, from coarse to fine."""
        yield self._row_sense
        yield self._row_shape
        yield self._row_role
        yield mix(self._row_role, self.row_length)

    def column_classes(self) -> Iterator[Ints]:
        problem = self.problem
        yield self._column_type
        yield mix(self._column_type, problem.cost == 0, np.isfinite(problem.lower), np.isfinite(problem.upper))
        yield self._column_role
        yield self.column_family

    @cached_property
    def fingerprints(self) -> tuple[Ints, Ints]:
        """Hashes that tell most rows and most columns apart, to break ties without looking at the order."""
        problem = self.problem
        rows, columns = mix(problem.row_lower, problem.row_upper), mix(problem.cost, problem.lower, problem.upper)
        return self._refined(rows, mix(columns, problem.integer), mix(problem.matrix.data) | np.uint64(1))

    @cached_property
    def copies(self) -> tuple[Ints, Ints]:
        """How many rows, and how many columns, have the same surroundings as each, whatever the numbers."""
        rows, columns = map(numbered, self._refined(self._row_sense, self._column_type, np.uint64(1)))
        return np.bincount(rows)[rows], np.bincount(columns)[columns]

    def _refined(self, rows: Ints, columns: Ints, weight: Ints | np.uint64) -> tuple[Ints, Ints]:
        for _ in range(3):
            rows = mix(rows, bag(self.entry_row, weight * columns[self.entry_column], len(rows)))
            columns = mix(columns, bag(self.entry_column, weight * rows[self.entry_row], len(columns)))
        return rows, columns


def _met(classes: Ints, matrix: Sparse) -> Ints:
    """The set of classes that each compressed line meets, and with which signs, as bits."""
    bit = (2 * numbered(classes)[matrix.indices] + (matrix.data > 0)) % 64
    return along(np.bitwise_or, np.uint64(1) << bit.astype(np.uint64), matrix)
