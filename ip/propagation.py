"""Tightening the bounds of variables, from the rows and from reduced costs.

A box is one array of shape (2, columns): the lower bounds, then the upper ones.
"""

import math
from typing import Any

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import brief_kernel
from core_solvers.problem import Problem

_HUGE = 1e10  # a larger term would drown the others in rounding errors, so it counts as infinite


def box_of(problem: Problem) -> Floats:
    return np.array([problem.lower, problem.upper])


class Propagator:
    """Infers bounds from the least and the greatest activity of each row. It owns scratch space: one to a thread."""

    def __init__(self, problem: Problem) -> None:
        rows, columns = problem.matrix, problem.by_column
        self._arrays: list[Any] = [
            *(np.array(part, dtype=np.int32) for part in (rows.indptr, rows.indices, columns.indptr, columns.indices)),
            np.array(rows.data),
            np.array([problem.row_lower, problem.row_upper]),
            np.array(problem.integer),
            np.zeros((2, problem.num_rows + 1), dtype=np.int32),
        ]
        self._nothing = np.full((2, problem.num_columns), np.nan)
        self._patience = 20 * rows.nnz + 1000  # bounds can creep towards each other for ever
        self.work = 0  # matrix entries visited

    def tighten(self, box: Floats, settled: Floats | None = None) -> bool:
        """Shrink `box` in place, and return False if it holds no feasible point.

        `settled` is a wider box that needed no tightening: only rows whose variables differ from it are visited.
        """
        work = _propagate(box, self._nothing if settled is None else settled, self._patience, *self._arrays)
        self.work += abs(work)
        return work > 0


@brief_kernel
def _propagate(
    box: Floats,
    settled: Floats,
    patience: int,
    starts: Ints,
    columns: Ints,
    column_starts: Ints,
    rows: Ints,
    entries: Floats,
    sides: Floats,
    integer: Ints,
    scratch: Ints,
) -> int:
    """The work done, negated if the box is empty. `scratch` holds a circular queue of rows, and who is in it."""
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
            work += starts[i + 1] - starts[i]
            for k in range(starts[i], starts[i + 1]):
                a, j = sign * entries[k], columns[k]
                term = a * (box[0, j] if a > 0 else box[1, j])
                if term < -_HUGE:
                    endless, looked = endless + 1, k
                else:
                    slack, magnitude = slack - term, magnitude + abs(term)
                    reach = abs(a) * (box[1, j] - box[0, j])
                    widest = reach if reach > widest else widest
            if endless == 0 and slack < -1e-6 * (1.0 + abs(limit)) - 1e-12 * magnitude:
                return -work
            if endless > 1 or (endless == 0 and widest <= slack):
                continue
            for k in range(looked if endless else starts[i], looked + 1 if endless else starts[i + 1]):
                a, j = sign * entries[k], columns[k]
                far = 1 if a > 0 else 0
                turn = 2.0 * far - 1.0  # makes the bound at stake an upper one
                near, old = turn * box[1 - far, j], turn * box[far, j]
                new = (slack + 1e-15 * magnitude) / abs(a) + (0.0 if endless else near)
                if not new < old or abs(new) > 1e9:
                    continue
                if integer[j]:
                    new = np.floor(new + 1e-6 + 1e-7 / abs(a))
                elif old - new < 1e-3 or (old - near < math.inf and old - new < 0.05 * (old - near)):
                    continue
                elif abs(new - np.floor(new + 0.5)) < 1e-10:
                    new = np.floor(new + 0.5)
                new = near if new < near else new
                if new < old:
                    box[far, j] = turn * new + 0.0
                    for at in range(column_starts[j], column_starts[j + 1]):
                        if not scratch[1, rows[at]]:
                            scratch[0, tail], scratch[1, rows[at]] = rows[at], 1
                            tail = (tail + 1) % size
    return work


@brief_kernel
def fix_by_reduced_costs(box: Floats, solved: Floats, reduced: Floats, integers: Ints, room: float) -> int:
    """Drop from `box` the integer values that raise an LP's bound by more than `room`, and count the changes.

    The LP was solved over the box `solved`, which may be `box` itself.
    """
    changes = 0
    for j in integers:
        if abs(reduced[j]) > 1e-7:
            steps = np.floor(room / abs(reduced[j]) + 1e-6)
            if reduced[j] > 0 and -math.inf < solved[0, j] + steps < box[1, j]:
                box[1, j] = solved[0, j] + steps
                changes += 1
            elif reduced[j] < 0 and box[0, j] < solved[1, j] - steps < math.inf:
                box[0, j] = solved[1, j] - steps
                changes += 1
    return changes
