"""An LP as the kernels hold it: minimise `cost @ x` subject to `[W, I] @ x = 0` and bounds.

The variables are the columns of W, and then a slack for each row, which is minus the row's activity.
"""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.compiled.factor import Etas, Lines

BASIC, AT_LOWER, AT_UPPER, FREE = 0, 1, -1, 2  # sides
OPTIMAL, INFEASIBLE, CUTOFF, LIMIT, FAILED = range(5)  # how a solve ends
ETAS, UPDATES, PIVOTS, CLOCK = range(4)  # counts: etas (-1 without an inverse), those from pivots, and two totals
SHIFTED, ALPHA, COLUMN, FLIPS, VALUE, FLOOR, CEILING, WEIGHT = range(8)  # rows of `work`
MOST_UPDATES = 60  # pivots between factorisations
PRIMAL = 1e-8  # how far a variable may pass its bound
_FINEST = 1e-12


class Lp(NamedTuple):
    columns: Lines  # of W
    rows: Lines
    cost: Floats
    lower: Floats
    upper: Floats
    tolerance: Floats  # on each variable's bounds
    side: Ints  # of each variable: the basis
    weights: Floats  # of each basic variable, in the choice of the one to leave
    head: Ints  # the basic variable of each row
    etas: Etas
    stamps: Ints  # for each number of etas, the clock when there came to be so many
    counts: Ints
    x: Floats
    reduced: Floats
    duals: Floats
    work: Floats
    lists: Ints


def new_lp(rows: Ints, columns: Ints, entries: Floats, n: int, m: int) -> Lp:
    """From the entries of W in the order of their rows, with the basis of slacks. Costs and bounds are zero."""
    order = np.argsort(columns, kind="stable")
    room, most = 20 * len(entries) + 2 * MOST_UPDATES * m + 10, 2 * (m + MOST_UPDATES)
    # A variable with a large coefficient would move its row by much more than it passes its own bound.
    largest = np.ones(n + m)
    np.maximum.at(largest, columns, np.abs(entries))
    return Lp(
        columns=Lines(_starts(columns[order], n), unsigned(rows[order]), entries[order]),
        rows=Lines(_starts(rows, m), unsigned(columns), entries),
        cost=np.zeros(n + m),
        lower=np.zeros(n + m),
        upper=np.zeros(n + m),
        tolerance=np.clip(10 * PRIMAL / largest, _FINEST, PRIMAL),
        side=np.repeat(np.array([AT_LOWER, BASIC], np.int8), [n, m]),
        weights=np.ones(n + m),
        head=unsigned(np.arange(n, n + m)),
        etas=Etas(_indices(most + 1), np.empty(room, np.uint32), np.empty(room), _indices(most), np.empty(most)),
        stamps=np.zeros(most + 1, np.int64),
        counts=np.array([-1, 0, 0, 0], np.int64),
        x=np.zeros(n + m),
        reduced=np.zeros(n + m),
        duals=np.zeros(m),
        work=np.zeros((WEIGHT + 1, n + m)),
        lists=np.zeros((4, 2 * (n + m) + 1), np.uint32),
    )


def unsigned(indices: Ints) -> Ints:
    return indices.astype(np.uint32)


def _indices(size: int) -> Ints:
    return np.zeros(size, np.uint32)


def _starts(lines: Ints, count: int) -> Ints:
    return unsigned(np.searchsorted(lines, np.arange(count + 1)))
