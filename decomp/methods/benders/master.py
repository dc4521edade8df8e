"""The master LP: the first stage, an estimate of each group's cost, and the cuts that are in use."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.deadline import Deadline
from core_solvers.lp.duality import box_minimum, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, OPTIMALITY
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.rounds import Round
from decomp.models.stochastic.family import Family
from ip.search.relaxation import Note

FEASIBILITY_CUT, TOTAL_CUT = -1, -2  # in place of a group: the cut bounds zero, or the sum of all estimates
_IDLE_SOLVES = 12  # after so many in which a cut was slack, it leaves the LP for the pool
_POOL_NUMBERS = 3_000_000
_LEAST_FOR_MEAN = 8
_LOOSE = 1e-6  # a proof that falls short of the LP's value by this share of its terms is sought again
_USUAL_TOLERANCE, _SHARP_TOLERANCE = 1e-7, 1e-10
_FEWEST_GROUPS, _USUAL_GROUPS, _MOST_GROUPS = 16, 64, 200
_NUMBERS_PER_ROUND = 4000  # in its cuts
_WORK_PER_NUMBER = 150  # nonzeros of subproblems that cost as much in a round as one of a cut does in the master


def group_count(form: TwoStage) -> int:
    """More groups need fewer rounds but slow the master. The number must not depend on the workers: cuts are saved."""
    links = sum(len(batch.links) * len(batch.weights) for batch in form.batches) / max(1, form.count)
    if not (families := _averageable(form)):
        wanted = _NUMBERS_PER_ROUND / (1 + links)
    elif form.master.integer.any():  # the mean scenario does much of the cuts' work, and a tree solves often
        return min(form.count, _FEWEST_GROUPS)
    else:
        wanted = sum(len(family) * len(family.indices) for family in families) / (_WORK_PER_NUMBER * (1 + links))
    return min(form.count, _MOST_GROUPS, max(_USUAL_GROUPS, int(wanted)))


def _averageable(form: TwoStage) -> list[Family]:
    """All the families, if their means add little work, and each one's minimum is convex in all that differs in it."""
    families = form.families or []
    means, whole = (sum(len(f.indices) * len(f) ** power for f in families) for power in (0, 1))
    if whole < _LEAST_FOR_MEAN * means and means > form.master.matrix.nnz:
        return []
    convex = all(f.weights.any() and not f.own_entries_vary and not len(f.varied(f.cost)[0]) for f in families)
    return families if convex else []


def cuts_of(answer: Round) -> Floats:
    """A round's cuts, as rows of the master's pool."""
    feasible, blocking = np.isfinite(answer.values), answer.feasibility_cuts
    # The LP's tolerance on a feasibility cut must be finer than the subproblem's on its rows.
    blocking = 10 * blocking / np.abs(blocking[:, 1:]).max(axis=1, initial=0.0, keepdims=True).clip(1e-3, 1.0)
    groups = np.concatenate([answer.groups[feasible], np.full(len(blocking), FEASIBILITY_CUT)])
    return np.column_stack([groups, np.concatenate([answer.cuts[feasible], blocking])])


def cut_rows(cuts: Floats, groups: int) -> Sparse:
    """Over the first stage and the estimates. Each row must be at least its cut's constant."""
    estimates: Bools = (cuts[:, :1] == np.arange(groups)) | (cuts[:, :1] == TOTAL_CUT)
    dense = np.hstack([np.where(np.abs(cuts[:, 2:]) > 1e-12, -cuts[:, 2:], 0.0), estimates])
    rows, columns = dense.nonzero()
    return sp.csr_array((dense[rows, columns], columns, np.searchsorted(rows, np.arange(len(dense) + 1))), dense.shape)


class Master:
    """A cut is a row of the pool: its group, its constant and its slope, for `estimate >= constant + slope @ x`.

    After a solve, `value` is the LP solver's word on the minimum, and `bound` is what the duals prove for the box.
    """

    def __init__(self, form: TwoStage, groups: int) -> None:
        self.problem, self.groups = form.master, groups
        self.width = n = form.master.num_columns
        self.lp = HighsLp(form.master)
        self.lp.add_columns(sp.csc_array((form.master.num_rows, groups)), np.ones(groups), *np.zeros((2, groups)))
        self.estimated = np.zeros(groups, dtype=bool)  # an estimate stays at zero until it has a cut
        self.fixed_rows = form.master.num_rows
        self.pool, self.size = np.zeros((64, 2 + n)), 0
        self.rows: Ints = np.zeros(0, dtype=int)  # the pool's cut in each further row of the LP
        self.idle: Ints = np.zeros(0, dtype=int)
        self.news: list[Note] = []
        self.note = f"benders cut {groups} {form.fingerprint}"  # a checkpoint's cuts may be of other groups
        self.x, self.estimates, self.value, self.bound = np.zeros(n), np.zeros(groups), -math.inf, -math.inf
        self.sharp = False
        if families := _averageable(form):
            self._add_mean_scenario(families)
        self._fixed = self.lp.problem()  # without cuts
        self._transposed = sp.csr_array(self._fixed.matrix.T)
        self._lower, self._upper = self._fixed.lower.copy(), self._fixed.upper.copy()
        self._lower[n : n + groups], self._upper[n : n + groups] = -np.inf, np.inf
        self.set_box(self.problem.lower, self.problem.upper)

    def _add_mean_scenario(self, families: list[Family]) -> None:
        """By Jensen's inequality, the cost under the mean data is a lower bound on the mean cost.

        With it the master knows the shape of the recourse before the first cut.
        """
        link = np.repeat([0.0, 1.0], [self.width, self.groups])
        for family in families:
            own, mean = family.num_columns, family.mean()
            lower, upper, matrix = mean[family.lower], mean[family.upper], family.matrix(mean)
            columns = np.concatenate([len(link) + np.arange(own), family.links])[matrix.indices]
            link = np.append(link, -family.weights.sum() * mean[family.cost])
            self.lp.add_columns(sp.csc_array((self.fixed_rows, own)), np.zeros(own), lower[:own], upper[:own])
            body = sp.csr_array((matrix.data, columns, matrix.indptr), shape=(family.num_rows, len(link)))
            self.lp.add_rows(body, lower[own:], upper[own:])
            self.fixed_rows += family.num_rows
        self.lp.add_rows(sp.csr_array(link[None]), np.zeros(1), np.full(1, np.inf))
        self.fixed_rows += 1
        self._release(np.arange(self.groups))

    def _release(self, groups: Ints) -> None:
        if (groups := np.unique(groups[~self.estimated[groups]])).size:
            self.estimated[groups] = True
            self.lp.set_bounds(self.width + groups, np.full(len(groups), -np.inf), np.full(len(groups), np.inf))

    def set_box(self, lower: Floats, upper: Floats) -> None:
        self.box = lower, upper
        self._set_bounds(np.arange(self.width), lower, upper)

    def _set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        self.lp.set_bounds(columns, lower, upper)
        self._lower[columns], self._upper[columns] = lower, upper

    def sharpen(self, sharp: bool) -> bool:
        """Choose the finest tolerances or the usual ones, and say whether that is a change."""
        changed, self.sharp = sharp != self.sharp, sharp
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance") * changed:
            self.lp.set_option(name, _SHARP_TOLERANCE if sharp else _USUAL_TOLERANCE)
        return changed

    def solve(self, deadline: Deadline) -> LpStatus:
        """Minimise over all cuts of the pool, though the LP holds only those that have been of use lately."""
        self._tidy()
        while (status := self.lp.solve(deadline)) is LpStatus.OPTIMAL:
            self._read_point()
            excess = self._excess(self.pool[: self.size])
            excess[self.rows] = 0.0
            if not (violated := np.flatnonzero(excess > 0)).size:
                break
            violated = violated[np.argsort(-excess[violated])]
            self._activate(violated[np.unique(self.pool[violated, 0], return_index=True)[1]])
        if status is LpStatus.UNBOUNDED and len(self.rows) < self.size:
            self._activate(np.setdiff1d(np.arange(self.size), self.rows))
            return self.solve(deadline)
        if status is LpStatus.OPTIMAL and not self._prove():
            if (status := self.lp.solve_afresh(deadline, good=self._prove)) is LpStatus.FAILED:
                status = self.lp.solve(deadline)  # the bound stays as low as its proof
            if status is LpStatus.OPTIMAL:
                self._read_point()
        if status is not LpStatus.OPTIMAL:
            self.value = self.bound = math.inf if status is LpStatus.INFEASIBLE else -math.inf
        return status

    def trial(self, column: Ints, lower: Floats, upper: Floats, deadline: Deadline) -> float:
        """What the cuts in use prove if a variable has other bounds."""
        self._set_bounds(column, lower, upper)
        status = self.lp.solve(deadline)
        bound = self._proof(self.lp.duals())[0] if status is LpStatus.OPTIMAL else -math.inf
        self._set_bounds(column, self.box[0][column], self.box[1][column])
        return math.inf if status is LpStatus.INFEASIBLE else bound

    def as_mip(self, deadline: Deadline) -> Problem | None:
        """The whole first stage, with the cuts that bind at its LP's minimum. None if there is no such minimum."""
        self.set_box(self.problem.lower, self.problem.upper)
        if self.solve(deadline) is not LpStatus.OPTIMAL or not math.isfinite(self.bound):
            return None
        whole, binding = self.lp.problem(), self.fixed_rows + np.flatnonzero(self.idle == 0)
        rows = whole.matrix[binding], whole.row_lower[binding], whole.row_upper[binding]
        integer = np.append(self.problem.integer, np.zeros(whole.num_columns - self.width, dtype=bool))
        return self._fixed.with_rows(*rows).replace(lower=whole.lower, upper=whole.upper, integer=integer)

    def _read_point(self) -> None:
        point = self.lp.x()
        self.x, self.estimates = np.clip(point[: self.width], *self.box), point[self.width :][: self.groups]
        self.value = self.lp.objective() if self.estimated.all() else -math.inf

    def _prove(self) -> bool:
        """Set the bound, and say whether it comes near the LP's value."""
        duals = self.lp.duals()
        self.idle = np.where(duals[self.fixed_rows :] == 0, self.idle + 1, 0)
        self.bound, size = self._proof(duals)
        return not self.estimated.all() or self.bound >= self.lp.objective() - _LOOSE * size

    def _proof(self, duals: Floats) -> tuple[float, float]:
        """The Lagrangian bound, from the pool's own numbers, and the size of its terms."""
        fixed, n, used = self._fixed, self.width, np.flatnonzero(duals[self.fixed_rows :] > 0)
        own = signed_for_rows(duals[: self.fixed_rows], fixed.row_lower, fixed.row_upper)
        weights, cuts = duals[self.fixed_rows + used], self.pool[self.rows[used]]
        shares = np.bincount(cuts[:, 0].astype(int) - TOTAL_CUT, weights, self.groups - TOTAL_CUT)
        reduced, zero = fixed.cost - self._transposed @ own, np.full(fixed.num_columns, OPTIMALITY)
        reduced[:n] += weights @ cuts[:, 2:]
        reduced[n : n + self.groups] -= shares[0] + shares[-TOTAL_CUT:]
        if (least := box_minimum(reduced, self._lower, self._upper, zero)) == -math.inf and self.estimated.all():
            zero += CANCELLATION * (abs(self._transposed) @ np.abs(own))
            zero[:n] += CANCELLATION * (weights @ np.abs(cuts[:, 2:]))
            least = box_minimum(reduced, self._lower, self._upper, zero)
        sides = box_minimum(own, fixed.row_lower, fixed.row_upper)
        bound = fixed.offset + sides + float(weights @ cuts[:, 1]) + least
        return bound, 1 + abs(sides) + float(weights @ np.abs(cuts[:, 1]))

    def _excess(self, cuts: Floats) -> Floats:
        """By how much the last solution violates each cut, less a tolerance."""
        estimates = np.concatenate([np.where(self.estimated, self.estimates, -np.inf), [self.estimates.sum(), 0.0]])
        asked = cuts[:, 1] + cuts[:, 2:] @ self.x
        tolerance = _SHARP_TOLERANCE if self.sharp else _USUAL_TOLERANCE
        excess: Floats = (
            asked
            - estimates[cuts[:, 0].astype(int)]
            - (2 * tolerance * (cuts[:, 0] == FEASIBILITY_CUT) + 1e-11 * np.abs(asked) + 0.01 * tolerance)
        )
        return excess

    def add_round(self, answer: Round, *, all_cuts: bool = False) -> int:
        """Add a round's cuts that the last solution violates, and return their number."""
        return self.add(cuts_of(answer), all_cuts=all_cuts)

    def add(self, cuts: Floats, *, all_cuts: bool = False) -> int:
        cuts = cuts if all_cuts else cuts[self._excess(cuts) > 0]
        held = {cut.tobytes() for cut in self.pool[self.rows[np.isin(self.pool[self.rows, 1], cuts[:, 1])]]}
        fresh = {key: cut for cut in cuts if (key := cut.tobytes()) not in held}
        if fresh:
            self.news += [Note(self.note, cut) for cut in fresh.values()]
            self._activate(self._store(np.array(list(fresh.values()))))
        return len(fresh)

    @contextmanager
    def assuming(self, cuts: Floats) -> Iterator[None]:
        """Inside, these cuts count too. They need not hold, so no bound may be taken from the master meanwhile."""
        self._activate(self._store(cuts))
        try:
            yield
        finally:
            # To delete a binding row would lose the basis. It is made void instead, and leaves like any idle one.
            gone = np.flatnonzero((self.pool[: self.size, None, :2] == cuts[:, :2]).all(axis=2).any(axis=1))
            rows = self.fixed_rows + np.flatnonzero(np.isin(self.rows, gone))
            self.lp.set_row_bounds(rows, np.full(len(rows), -np.inf), np.full(len(rows), np.inf))
            self.pool[gone], self.bound = np.append([FEASIBILITY_CUT, -1.0], np.zeros(self.width)), -math.inf

    def export(self) -> list[Note]:
        news, self.news = self.news, []
        return news

    def absorb(self, notes: list[Note]) -> None:
        if cuts := [note.data for note in notes if note.kind == self.note]:
            self._store(np.array(cuts))

    def _store(self, cuts: Floats) -> Ints:
        if self.size + len(cuts) > len(self.pool):
            self.pool = np.concatenate([self.pool[: self.size], np.zeros((self.size + 2 * len(cuts), 2 + self.width))])
        self.pool[self.size : self.size + len(cuts)] = cuts
        self.size += len(cuts)
        return np.arange(self.size - len(cuts), self.size)

    def _activate(self, chosen: Ints) -> None:
        cuts = self.pool[chosen]
        groups = cuts[:, 0].astype(int)
        self._release(groups[groups >= 0])
        self.lp.add_rows(cut_rows(cuts, self.groups), cuts[:, 1], np.full(len(cuts), np.inf))
        self.rows, self.idle = np.append(self.rows, chosen), np.append(self.idle, np.zeros(len(cuts), dtype=int))

    def _tidy(self) -> None:
        if (old := self.idle > _IDLE_SOLVES).sum() > 10 + len(self.rows) // 4:
            self.lp.delete_rows(self.fixed_rows + np.flatnonzero(old))
            self.rows, self.idle = self.rows[~old], self.idle[~old]
        if self.size > max(2 * len(self.rows) + 1000, _POOL_NUMBERS // (2 + self.width)):
            kept = np.union1d(self.rows, np.arange(self.size * 3 // 4, self.size))
            self.pool, self.size, self.rows = self.pool[kept], len(kept), np.searchsorted(kept, self.rows)
