"""Small mixed-integer problems, solved by compiled branch and bound."""

import math

import numpy as np

from core_solvers.arrays import Bools, Floats
from core_solvers.deadline import NEVER, Deadline
from core_solvers.lp.compiled.branching import new_tree, propagate, search
from core_solvers.lp.compiled.factor import Lines
from core_solvers.lp.compiled.state import BASIC, Lp, new_lp
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import MipAnswer
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, FEASIBILITY

WORK = 3e7  # nodes times size, after which HiGHS's cuts and presolve are the better bet
_MOST_NODES, _DIVE_NODES = 100_000, 60
_DIVE_TARGETS = 0.02, 0.1, 0.5, math.inf  # above the bound, as shares of it
_WORTH_DROPPING = 0.2  # the share of the columns that are fixed


class SmallMip:
    """The rows of one problem, under changing costs and bounds. Each solve starts from the last one's basis."""

    def __init__(self, problem: Problem) -> None:
        matrix, (m, n) = problem.matrix, problem.matrix.shape
        rows = np.repeat(np.arange(m), np.diff(matrix.indptr))
        self._lp, self._problem = new_lp(rows, matrix.indices, matrix.data.copy(), n, m), problem
        self._root, self._none = new_tree(self._lp), np.zeros(n, dtype=bool)

    def solve(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        deadline: Deadline = NEVER,
        *,
        cutoff: float = math.inf,
        guess: bool = False,
        work: float = WORK,
    ) -> MipAnswer:
        """Minimise `cost @ x`, as `minimise` does. The bounds of integer variables must be whole."""
        lp, problem, box, n = self._lp, self._problem, self._root.boxes[0], len(cost)
        lp.cost[:n], box[0, :n], box[1, :n] = cost, lower, upper
        box[0, n:], box[1, n:] = -problem.row_upper, -problem.row_lower
        if (box[0] > box[1]).any():
            return MipAnswer(LpStatus.INFEASIBLE, math.inf)
        relaxed, solved, _ = search(lp, self._none, math.inf, 0.0, 1, self._root)
        return minimise(lp, problem.integer, relaxed if solved else math.nan, cutoff, deadline, guess, work)


def minimise(
    lp: Lp, integer: Bools, relaxed: float, cutoff: float, deadline: Deadline, guess: bool = False, work: float = WORK
) -> MipAnswer:
    """Go on from an LP that has just been solved with the value `relaxed`, NaN if that failed. Its bounds are spoilt.

    The bound is proven whatever the status. `CUTOFF` means no point below `cutoff`. `LIMIT` means that the problem is
    too hard for so plain a search, or unbounded, or that time is up. A `guess` is a few short dives.
    """
    n = len(integer)
    if not relaxed < math.inf:
        return MipAnswer(LpStatus.INFEASIBLE, math.inf) if relaxed > 0 else MipAnswer(LpStatus.LIMIT, -math.inf)
    point, sides = lp.x[:n].copy(), np.array([lp.lower[n:], lp.upper[n:]])
    if (np.abs(point - np.rint(point)) <= lp.tolerance[:n])[integer].all():
        return _rounded(MipAnswer(LpStatus.OPTIMAL, relaxed), point, integer, lp.rows, sides)
    whole = integer | _slacks_are_whole(lp, integer)
    if not propagate(lp.rows, whole, lp.lower, lp.upper):
        return MipAnswer(LpStatus.INFEASIBLE, math.inf)

    small, kept = _without_fixed(lp)
    point[~kept] = lp.lower[:n][~kept]
    constant = float(lp.cost[:n][~kept] @ point[~kept])
    if guess:
        answer = _dive(small, whole[kept], relaxed - constant)
    else:
        answer = _below_targets(small, whole[kept], relaxed - constant, cutoff - constant, deadline, work)
    verdict = MipAnswer(answer.status, answer.bound + constant)
    if not answer.points:
        return verdict
    point[kept] = answer.points[0]
    return _rounded(verdict, point, whole, lp.rows, sides)


def _rounded(verdict: MipAnswer, x: Floats, integer: Bools, rows: Lines, sides: Floats) -> MipAnswer:
    """The verdict with its point made exactly whole. If that breaks a row, only the bound is left."""
    point = np.where(integer, np.rint(x), x)
    if (point != x).any():
        terms = rows.value * point[rows.position]
        slacks = -np.bincount(np.repeat(np.arange(sides.shape[1]), np.diff(rows.start)), terms, sides.shape[1])
        if (np.maximum(sides[0] - slacks, slacks - sides[1]) > FEASIBILITY).any():
            return MipAnswer(LpStatus.LIMIT, verdict.bound)
    return MipAnswer(verdict.status, verdict.bound, [point])


def _below_targets(lp: Lp, integer: Bools, bound: float, cutoff: float, deadline: Deadline, work: float) -> MipAnswer:
    """Search below targets that rise from the bound, which keeps a depth-first search out of barren subtrees."""
    tree, box, cost = new_tree(lp), np.array([lp.lower, lp.upper]), lp.cost[: len(integer)]
    total = float(np.abs(cost).sum())
    whole = _whole(cost) and not cost[~integer].any() and total < 1e9
    step = float(np.gcd.reduce(cost.astype(np.int64))) if whole else 0.0
    noise = CANCELLATION * (abs(bound) + 0.1)
    margin = max(noise, 1e-4 * step)
    reach = 0.0 if step else 1e-3 * (abs(bound) + total / max(len(cost), 1)) + noise
    nodes = int(min(_MOST_NODES, work / (len(lp.rows.value) + box.size)))
    while bound < cutoff:
        bound = step * float(np.ceil((bound - margin / 2) / step)) if step else bound
        target = min(bound + reach if reach < 100 * total else math.inf, cutoff) + margin
        tree.boxes[0] = box
        found, complete, nodes = search(lp, integer, target, max(step - margin, noise), nodes, tree)
        points = [tree.best] if found < math.inf else []
        if complete and points:
            return MipAnswer(LpStatus.OPTIMAL, found, points)
        if not complete or deadline.expired:
            return MipAnswer(LpStatus.LIMIT, bound, points)
        bound, reach = target, 2 * reach + step
    return MipAnswer(LpStatus.INFEASIBLE if bound == math.inf else LpStatus.CUTOFF, bound)


def _dive(lp: Lp, integer: Bools, bound: float) -> MipAnswer:
    """The first point below a target, which rises until a short search meets it. With none, a dive ends anywhere."""
    tree, box = new_tree(lp), np.array([lp.lower, lp.upper])
    for share in _DIVE_TARGETS:
        tree.boxes[0] = box
        if search(lp, integer, bound + share * (abs(bound) + 1e-6), math.inf, _DIVE_NODES, tree)[0] < math.inf:
            return MipAnswer(LpStatus.LIMIT, bound, [tree.best])
    return MipAnswer(LpStatus.LIMIT, bound)


def _without_fixed(lp: Lp) -> tuple[Lp, Bools]:
    """The LP over the columns that are free to move or basic, if that is much smaller, and which columns it has."""
    m, n = len(lp.head), len(lp.side) - len(lp.head)
    kept = (lp.lower < lp.upper) | (lp.side == BASIC)
    kept[n:] = True
    if (dropped := n + m - int(kept.sum())) <= _WORTH_DROPPING * n:
        return lp, np.ones(n, dtype=bool)
    rows, columns, entries = np.repeat(np.arange(m), np.diff(lp.rows.start)), lp.rows.position, lp.rows.value
    used = kept[columns]
    small = new_lp(rows[used], np.cumsum(kept)[columns[used]] - 1, entries[used], n - dropped, m)
    small.side[:], small.cost[:] = lp.side[kept], lp.cost[kept]
    shift = np.bincount(rows[~used], entries[~used] * lp.lower[columns[~used]], m)
    for bounds, given in (small.lower, lp.lower), (small.upper, lp.upper):
        bounds[:] = given[kept]
        bounds[n - dropped :] += shift
    return small, kept[:n]


def _slacks_are_whole(lp: Lp, integer: Bools) -> bool:
    """Whether each continuous variable is the slack of a row of whole numbers, as an overflow is, and so integer."""
    loose, columns = np.flatnonzero(~integer), lp.columns
    starts = columns.start[loose]
    if not loose.size or (columns.start[loose + 1] != starts + 1).any() or (np.abs(columns.value[starts]) != 1).any():
        return False
    return _whole(columns.value) and _whole(lp.lower) and _whole(lp.upper)


def _whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())
