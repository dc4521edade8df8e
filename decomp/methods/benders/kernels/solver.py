"""A family of subproblems as the kernels need it."""

import math

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import MipAnswer
from decomp.methods.benders.kernels.branching import propagate, search
from decomp.methods.benders.kernels.factor import Etas, Lines
from decomp.methods.benders.kernels.simplex import (
    AT_LOWER,
    BASIC,
    COST,
    LOWER,
    NUMBER_ROWS,
    UPPER,
    Lp,
    Members,
    solve_members,
)
from decomp.models.stochastic.family import Family

_WORK = 3e7  # nodes times size, after which HiGHS's cuts and presolve are the better bet
_MOST_NODES, _DIVE_NODES = 100_000, 60
_DIVE_TARGETS = 0.02, 0.1, 0.5, math.inf  # above the bound, as shares of it
_MOST_DEPTH = 200


class SmallSolver:
    def __init__(self, family: Family) -> None:
        self.family = family
        m, n = family.num_rows, family.num_columns
        rows, columns, first = family.entry_rows, family.indices, family.entries.start
        own, links = np.flatnonzero(columns < n), np.flatnonzero(columns >= n)
        self.lp = _new_lp(rows[own], columns[own], family.data[first + own], np.repeat([AT_LOWER, BASIC], [n, m]), m)
        varying = own[: len(own) * family.own_entries_vary]
        by_column = varying[np.argsort(columns[varying], kind="stable")]
        places = first + by_column, first + varying, first + links, rows[links], columns[links] - n
        values = np.require(family.values, float, ["C", "W"])  # or Numba would compile again for another layout
        self.members = Members(family.data.copy(), _unsigned(family.slots), values, *map(_unsigned, places))
        self.bases = np.zeros((len(family), n + m), dtype=np.int8)

    def solve(self, members: range, x: Floats, cuts: Floats, points: Floats) -> None:
        """Fill rows of zeros with each member's value (NaN after a failure), cut constant and slope."""
        bases = self.bases[members.start : members.stop]
        solve_members(self.lp, self.members, members.start, np.array(x), bases, cuts, points)
        cuts[:, 1] -= cuts[:, 2:] @ x

    def solve_integer(
        self, member: int, x: Floats, cutoff: float, deadline: Deadline, guess: bool = False
    ) -> MipAnswer:
        """The status is `LIMIT` if the problem is too hard for so plain a search. A `guess` is one short dive."""
        lp, n, integer = self.lp, self.family.num_columns, self.family.integer
        relaxed, points = np.zeros((1, 2 + len(x))), np.zeros((1, n))
        self.solve(range(member, member + 1), x, relaxed, points)
        bound, point = float(relaxed[0, 0]), points[0]
        if math.isnan(bound):
            return MipAnswer(LpStatus.LIMIT, -math.inf)
        if bound < math.inf and (np.abs(point - np.rint(point))[integer] <= 1e-9).all():
            return MipAnswer(LpStatus.OPTIMAL, bound, [point])
        integer = integer | _slacks_are_whole(lp, integer)
        if bound == math.inf or not propagate(lp.rows, integer, lp.numbers[LOWER], lp.numbers[UPPER]):
            return MipAnswer(LpStatus.INFEASIBLE, math.inf)

        small, kept = _without_fixed(lp)
        point[~kept] = lp.numbers[LOWER, :n][~kept]
        constant = float(lp.numbers[COST, :n][~kept] @ point[~kept])
        if guess:
            answer = _dive(small, integer[kept], bound - constant)
        else:
            answer = _minimise(small, integer[kept], bound - constant, cutoff - constant, deadline)
        for part in answer.points:
            point[kept] = part
        return MipAnswer(answer.status, answer.bound + constant, [point] * len(answer.points))


def _minimise(lp: Lp, integer: Bools, bound: float, cutoff: float, deadline: Deadline) -> MipAnswer:
    """Search below targets that rise from the bound, which keeps a depth-first search out of barren subtrees."""
    n, sides = len(integer), lp.numbers[LOWER : UPPER + 1].flatten()
    cost = lp.numbers[COST, :n]
    whole = _whole(cost) and not cost[~integer].any() and np.abs(cost).max(initial=0.0) < 1e9
    step = float(np.gcd.reduce(cost.astype(np.int64))) if whole else 0.0
    noise = 1e-9 * abs(bound) + 1e-10
    margin, reach = (
        max(noise, 1e-4 * step),
        0.0 if step else 1e-3 * (abs(bound) + np.abs(cost).sum() / max(n, 1)) + 1e-9,
    )
    nodes = int(min(_MOST_NODES, _WORK / (len(lp.rows.value) + len(sides))))
    point, stack, gains = _scratch(lp, n)
    while bound < cutoff:
        bound = step * float(np.ceil((bound - margin / 2) / step)) if step else bound
        target = min(bound + reach if reach < 100 * np.abs(cost).sum() else math.inf, cutoff) + margin
        stack[0, :-2], stack[0, -2:] = sides, (-math.inf, -1)
        found, complete, nodes = search(lp, integer, target, max(step - margin, noise), nodes, point, stack, gains)
        points = [point] if found < math.inf else []
        if not complete or deadline.expired:
            return MipAnswer(LpStatus.LIMIT, bound, points)
        if points:
            return MipAnswer(LpStatus.OPTIMAL, found, points)
        bound, reach = target, 2 * reach + step
    return MipAnswer(LpStatus.INFEASIBLE if bound == math.inf else LpStatus.CUTOFF, bound)


def _dive(lp: Lp, integer: Bools, bound: float) -> MipAnswer:
    """The first point below a target, which rises until a short search meets it. With none, a dive ends anywhere."""
    (point, stack, gains), sides = _scratch(lp, len(integer)), lp.numbers[LOWER : UPPER + 1].flatten()
    for share in _DIVE_TARGETS:
        stack[0, :-2], stack[0, -2:] = sides, (-math.inf, -1)
        target = bound + share * (abs(bound) + 1e-6)
        if search(lp, integer, target, math.inf, _DIVE_NODES, point, stack, gains)[0] < math.inf:
            return MipAnswer(LpStatus.LIMIT, bound, [point])
    return MipAnswer(LpStatus.LIMIT, bound)


def _scratch(lp: Lp, n: int) -> tuple[Floats, Floats, Floats]:
    """The last three arguments of `search`."""
    gains = np.ones((3, n))
    gains[2] = np.bincount(lp.rows.position, np.abs(lp.rows.value), n)  # large items first
    return np.zeros(n), np.empty((_MOST_DEPTH, 2 * len(lp.side) + 2)), gains


def _new_lp(rows: Ints, columns: Ints, entries: Floats, side: Ints, m: int) -> Lp:
    """From entries in the order of their rows."""
    n, order = len(side) - m, np.argsort(columns, kind="stable")
    room, most = 10 * len(entries) + 100 * m + 10, m + 100
    start, position, row = (np.zeros(size, dtype=np.uint32) for size in (most + 1, room, most))
    return Lp(
        Lines(_unsigned(np.searchsorted(columns[order], np.arange(n + 1))), _unsigned(rows[order]), entries[order]),
        Lines(_unsigned(np.searchsorted(rows, np.arange(m + 1))), _unsigned(columns), entries),
        Etas(start, position, np.empty(room), row, np.empty(most)),
        side.astype(np.int8),
        np.zeros(m, dtype=np.uint32),
        np.zeros((NUMBER_ROWS, n + m)),
        np.zeros((4, 2 * (n + m) + 1), dtype=np.uint32),
        np.zeros(2, dtype=np.int64),
    )


def _without_fixed(lp: Lp) -> tuple[Lp, Bools]:
    """The LP over the columns that are free to move or basic, and which those are."""
    m, n = len(lp.head), len(lp.side) - len(lp.head)
    lower, upper = lp.numbers[LOWER], lp.numbers[UPPER]
    kept = (lower < upper) | (lp.side == BASIC)
    kept[n:] = True
    rows, columns, entries = np.repeat(np.arange(m), np.diff(lp.rows.start)), lp.rows.position, lp.rows.value
    used = kept[columns]
    small = _new_lp(rows[used], np.cumsum(kept)[columns[used]] - 1, entries[used], lp.side[kept], m)
    small.numbers[: UPPER + 1] = lp.numbers[: UPPER + 1, kept]
    shift = np.bincount(rows[~used], entries[~used] * lower[columns[~used]], m)
    small.numbers[LOWER : UPPER + 1, len(small.side) - m :] += shift
    return small, kept[:n]


def _slacks_are_whole(lp: Lp, integer: Bools) -> bool:
    """Whether each continuous variable is the slack of a row of whole numbers, as an overflow is, and so integer."""
    loose, columns = np.flatnonzero(~integer), lp.columns
    starts = columns.start[loose]
    if not loose.size or (columns.start[loose + 1] != starts + 1).any() or (np.abs(columns.value[starts]) != 1).any():
        return False
    return _whole(columns.value) and _whole(lp.numbers[LOWER : UPPER + 1])


def _whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())


def _unsigned(indices: Ints) -> Ints:
    return indices.astype(np.uint32)
