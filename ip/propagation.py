"""Tightening the bounds of variables, from the rows and from reduced costs.

A box is one array of shape (2, columns): the lower bounds, then the upper ones.
"""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.jit import brief_kernel
from core_solvers.lp.compiled.factor import ZERO
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, FEASIBILITY, INTEGRALITY, OPTIMALITY

_HUGE = 1e10  # a larger term would drown the others in rounding errors, so it counts as infinite
_LARGEST_BOUND = 1e9  # a larger one would only trouble the LP
_ROUNDING = 1e-15  # of a row's sum, relative to its terms
_LEAST_STEP, _LEAST_SHARE = 1e-3, 0.05  # of its range, by which a continuous variable's bound is worth moving


class _Matrix(NamedTuple):
    """The rows, and for each column the rows that it is in."""

    starts: Ints
    columns: Ints
    entries: Floats
    sides: Floats
    column_starts: Ints
    rows: Ints
    integer: Bools


def box_of(problem: Problem) -> Floats:
    return np.array([problem.lower, problem.upper])


class Propagator:
    """Infers bounds from the least and the greatest activity of each row. It owns scratch space: one to a thread."""

    def __init__(self, problem: Problem) -> None:
        rows, columns = problem.matrix, problem.by_column
        self._matrix = _Matrix(
            starts=rows.indptr.astype(np.uint32),
            columns=rows.indices.astype(np.uint32),
            entries=np.array(rows.data),
            sides=np.array([problem.row_lower, problem.row_upper]),
            column_starts=columns.indptr.astype(np.uint32),
            rows=columns.indices.astype(np.uint32),
            integer=np.array(problem.integer),
        )
        self._scratch = np.zeros((2, problem.num_rows + 1), dtype=np.uint32)
        self._nothing = np.full((2, problem.num_columns), np.nan)
        self._patience = 20 * rows.nnz + 1000  # bounds can creep towards each other for ever
        self.work = 0  # matrix entries visited

    def tighten(self, box: Floats, settled: Floats | None = None) -> bool:
        """Shrink `box` in place, and return False if it holds no feasible point.

        `settled` is a wider box that needed no tightening: only rows whose variables differ from it are visited.
        """
        work = _propagate(
            box, self._nothing if settled is None else settled, self._patience, self._matrix, self._scratch
        )
        self.work += abs(work)
        return work > 0


@brief_kernel
def _propagate(box: Floats, settled: Floats, patience: int, matrix: _Matrix, scratch: Ints) -> int:
    """The work done, negated if the box is empty. `scratch` holds a circular queue of rows, and who is in it."""
    starts, columns, entries, sides, column_starts, rows, integer = matrix
    size, head, tail, work, looked = scratch.shape[1], 0, 0, 1, 0
    for i in range(size):
        scratch[1, i] = 0
    for j in range(box.shape[1]):
        if box[0, j] > box[1, j]:
            return -1
        if box[0, j] != settled[0, j] or box[1, j] != settled[1, j]:
            for at in range(column_starts[j], column_starts[j + 1]):
                if not scratch[1, rows[at]]:
                    scratch[0, tail], scratch[1, rows[at]] = rows[at], 1
                    tail += 1
    while head != tail and work < patience:
        i = scratch[0, head]
        head, scratch[1, i] = (head + 1) % size, 0
        for side in range(2):  # as sign * row <= limit
            sign = 2.0 * side - 1.0
            limit = sign * sides[side, i]
            if limit == math.inf:
                continue
            slack, magnitude, widest, endless = limit, abs(limit), 0.0, 0
            first, end = ZERO + starts[i], ZERO + starts[i + 1]
            work += end - first
            for k in range(first, end):
                a, j = sign * entries[k], columns[k]
                term = a * (box[0, j] if a > 0 else box[1, j])
                if term < -_HUGE:
                    endless, looked = endless + 1, k
                else:
                    slack, magnitude = slack - term, magnitude + abs(term)
                    reach = abs(a) * (box[1, j] - box[0, j])
                    widest = reach if reach > widest else widest
            if endless == 0 and slack < -FEASIBILITY - CANCELLATION * magnitude:
                return -int(work)
            if endless > 1 or (endless == 0 and widest <= slack):
                continue
            for k in range(looked if endless else first, looked + 1 if endless else end):
                a, j = sign * entries[k], columns[k]
                far = 1 if a > 0 else 0
                turn = 2.0 * far - 1.0  # makes the bound at stake an upper one
                near, old = turn * box[1 - far, j], turn * box[far, j]
                new = (slack + _ROUNDING * magnitude) / abs(a) + (0.0 if endless else near)
                if not new < old or abs(new) > _LARGEST_BOUND:
                    continue
                if integer[j]:  # the tolerance is the row's, so the least flow through a big-M switches it on
                    new = np.floor(new + CANCELLATION * abs(new) + FEASIBILITY / abs(a))
                elif old - new < _LEAST_STEP or old - new < _LEAST_SHARE * (old - near) < math.inf:
                    continue
                elif abs(new - np.floor(new + 0.5)) < min(1e-10, 4 * _ROUNDING * (magnitude / abs(a) + abs(new))):
                    new = np.floor(new + 0.5)
                new = near if new < near else new
                if new < old:
                    box[far, j] = turn * new + 0.0
                    for at in range(column_starts[j], column_starts[j + 1]):
                        if not scratch[1, rows[at]]:
                            scratch[0, tail], scratch[1, rows[at]] = rows[at], 1
                            tail = (tail + 1) % size
    return int(work)


@brief_kernel
def fix_by_reduced_costs(box: Floats, solved: Floats, reduced: Floats, integers: Ints, room: float) -> int:
    """Drop from `box` the integer values that raise an LP's bound by more than `room`, and count the changes.

    The LP was solved over the box `solved`, which may be `box` itself.
    """
    changes = 0
    for j in integers:
        if abs(reduced[j]) > OPTIMALITY:
            steps = np.floor(room / abs(reduced[j]) + INTEGRALITY)
            if reduced[j] > 0 and -math.inf < solved[0, j] + steps < box[1, j]:
                box[1, j] = solved[0, j] + steps
                changes += 1
            elif reduced[j] < 0 and box[0, j] < solved[1, j] - steps < math.inf:
                box[0, j] = solved[1, j] - steps
                changes += 1
    return changes
