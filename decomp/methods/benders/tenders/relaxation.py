"""Branch and bound over boxes of tenders.

The recourse cost is a step function of the tenders that never rises with them, so splitting at its steps ends the
search after finitely many nodes even if the first stage is continuous (Ahmed, Tawarmalani and Sahinidis, "A finite
branch-and-bound algorithm for two-stage stochastic integer programs"). They bound a box by the cost at its upper
corner; here the master also gets a convex estimate of the loss below that corner, which closes boxes far sooner.
"""

import math

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.tenders.catalogue import Catalogue, Options
from decomp.methods.benders.tenders.envelope import cheapest, hull, losses
from ip.search.node import Decision, Kind, Node, split
from ip.search.relaxation import Child, Context, Outcome, Relaxation

_BINS, _SEGMENTS = 256, 12
_STEEPEST = 1e9
_NEAR = 1e-8  # a tender so little below a need meets it


class TenderRelaxation(Relaxation):
    def __init__(self, form: TwoStage, catalogue: Catalogue) -> None:
        self.form, self.catalogue, self.problem = form, catalogue, form.master
        self.options = options = Options(*(np.require(part, requirements=["C", "W"]) for part in catalogue.options))
        matrix, n, m = catalogue.matrix, form.master.num_columns, form.master.num_rows
        count = matrix.shape[0]
        self.terms = [  # of a decision on each tender
            tuple(np.column_stack([form.columns[matrix.indices[a:b]], matrix.data[a:b]]).ravel().tolist())
            for a, b in zip(matrix.indptr, matrix.indptr[1:])
        ]
        self.numbers = {terms: k for k, terms in enumerate(self.terms)}
        self.lower, self.upper = np.full(count, np.inf), np.full(count, -np.inf)
        tender, needed = np.repeat(options.tender, np.diff(options.start), axis=0), np.isfinite(options.need)
        np.minimum.at(self.lower, tender[needed], options.need[needed])
        np.maximum.at(self.upper, tender[needed], options.need[needed])
        self.lower, self.upper = np.nan_to_num(self.lower, posinf=0.0), np.nan_to_num(self.upper, neginf=0.0)
        self._keep_within_reach()

        # A row for each tender: tender + how far it falls short, in segments of rising price >= the box's corner.
        self.lp = HighsLp(
            form.master.with_rows(matrix, np.zeros(count), np.full(count, np.inf)), simplex_scale_strategy=0
        )
        self.rows, self.segments = m + np.arange(count), n + np.arange(count * _SEGMENTS)
        shortfall = sp.vstack(
            [sp.csr_array((m, count * _SEGMENTS)), sp.kron(sp.eye_array(count), np.ones((1, _SEGMENTS)))]
        )
        self.lp.add_columns(shortfall, *np.zeros((3, count * _SEGMENTS)))
        self.work = np.zeros((4, max(_BINS + 2, count)))

    def _keep_within_reach(self) -> None:
        """No box needs to reach above the most that the first stage can tender."""
        lp, columns = HighsLp(self.problem.replace(offset=0.0)), np.arange(self.problem.num_columns)
        for k, row in enumerate(self.catalogue.matrix.toarray()):
            lp.set_costs(columns, -row)
            if lp.solve() is LpStatus.OPTIMAL:
                self.upper[k] = min(self.upper[k], _NEAR - lp.bound())
        self.lower = np.minimum(self.lower, self.upper)

    def evaluate(self, node: Node, context: Context) -> Outcome:
        lower, upper, box = self._boxes(node)
        best = self.options.start[:-1].copy()
        corner = cheapest(self.options, upper, best)
        if corner == math.inf or (lower > upper).any():
            return Outcome(math.inf, exhaustive=True)
        slopes = self._estimate(lower, upper, best)
        self.lp.set_bounds(np.arange(self.problem.num_columns), *box)
        if (status := self.lp.solve(context.deadline)) is not LpStatus.OPTIMAL:
            bound = math.inf if status is LpStatus.INFEASIBLE else -math.inf
            return Outcome(bound, unbounded=status is LpStatus.UNBOUNDED, exhaustive=True)
        if (bound := corner + self.lp.bound()) >= context.cutoff:
            return Outcome(bound, exhaustive=True)

        point = self.lp.x()
        x = np.clip(point[: self.problem.num_columns], *box)
        if (distance := np.abs(x - np.rint(x)) * self.problem.integer).max() > INTEGRALITY:
            return Outcome(bound, self._split_variable(x, distance), exhaustive=True)
        tenders, chosen = np.clip(self.catalogue.matrix @ x + _NEAR, lower, upper), best.copy()
        if self.problem.objective(x) + cheapest(self.options, tenders, chosen) < context.incumbent.value:
            solution = np.empty(context.incumbent.model.num_columns)
            solution[self.form.columns] = x
            self.catalogue.fill(solution, chosen)
            context.incumbent.offer(solution, "tenders")
        expected = (slopes * point[self.segments].reshape(slopes.shape)).sum(axis=1)
        children = self._split_tender(tenders, best, chosen, expected) or self._split_whole(x, distance, box)
        return Outcome(bound, children, exhaustive=True)

    def understands(self, decision: Decision) -> bool:
        if decision.kind == Kind.ROW:
            return self._tender(decision.extra) is not None
        return decision.kind == Kind.VARIABLE and decision.column in self.form.columns

    def _tender(self, terms: tuple[float, ...]) -> tuple[int, float] | None:
        """The tender that is a positive multiple of this sum, and the factor. Other code may have other units."""
        if terms in self.numbers:
            return self.numbers[terms], 1.0
        for k, own in enumerate(self.terms):
            factor = own[1] / terms[1] if own[::2] == terms[::2] and terms[1] else 0.0
            if factor > 0 and own[1::2] == tuple(factor * value for value in terms[1::2]):
                return k, factor
        return None

    def _boxes(self, node: Node) -> tuple[Floats, Floats, tuple[Floats, Floats]]:
        """The bounds of the tenders, and of the master's variables."""
        lower, upper, box = self.lower.copy(), self.upper.copy(), (self.problem.lower.copy(), self.problem.upper.copy())
        for kind, column, at_least, at_most, terms in node.decisions:
            floor, ceiling = (lower, upper) if kind == Kind.ROW else box
            tender = self._tender(terms) if kind == Kind.ROW else (int(self.form.columns.searchsorted(column)), 1.0)
            assert tender is not None
            k, factor = tender
            floor[k], ceiling[k] = max(floor[k], factor * at_least), min(ceiling[k], factor * at_most)
        return lower, upper, box

    def _estimate(self, lower: Floats, upper: Floats, best: Ints) -> Floats:
        """Give the LP the box's estimate of the losses, and return its slopes."""
        bins, (widths, slopes) = np.zeros((2, len(lower), _BINS)), np.empty((2, len(lower), _SEGMENTS))
        bins[1] = np.inf
        losses(self.options, lower, upper, best, bins, self.work)
        hull(lower, upper, bins, widths, slopes, self.work)
        slopes = np.minimum(slopes, _STEEPEST)
        self.lp.set_costs(self.segments, slopes.ravel())
        self.lp.set_bounds(self.segments, np.zeros(widths.size), widths.ravel())
        self.lp.set_row_bounds(self.rows, upper, np.full(len(upper), np.inf))
        return slopes

    def _split_variable(self, x: Floats, distance: Floats) -> list[Child]:
        j = int((distance * (1e-6 + np.abs(self.problem.cost)) * (distance > INTEGRALITY)).argmax())
        sides = split(int(self.form.columns[j]), x[j])
        return [Child(side) for side in sides[:: -1 if x[j] % 1 > 0.5 else 1]]

    def _split_whole(self, x: Floats, distance: Floats, box: tuple[Floats, Floats]) -> list[Child]:
        """For a point that was whole only within the tolerance, or was rejected: in the end its variables are fixed."""
        if not (free := np.flatnonzero(self.problem.integer & (box[0] < box[1]))).size:
            return []
        j = int(free[distance[free].argmax()])
        return [Child(side) for side in split(int(self.form.columns[j]), min(x[j], box[1][j] - 1))]

    def _split_tender(self, tenders: Floats, best: Ints, chosen: Ints, expected: Floats) -> list[Child]:
        """Split the tender whose loss was most underestimated, at a need that the master's point leaves unmet."""
        options = self.options
        if not (parts := np.flatnonzero(chosen != best)).size:
            return []
        tender, need = options.tender[parts], options.need[best[parts]]
        loss = options.cost.take(chosen[parts], mode="clip") - options.cost[best[parts]]
        loss[chosen[parts] == options.start[parts + 1]] = _STEEPEST
        unmet = need > tenders[tender]
        blame = (unmet * (loss / unmet.sum(axis=1))[:, None])[unmet]
        tender, need = tender[unmet], need[unmet]
        k = int(tender[(np.bincount(tender, blame, len(tenders)) - expected)[tender].argmax()])
        needs = np.sort(need[tender == k])
        step = float(needs[len(needs) // 2])
        sides = (-math.inf, math.nextafter(step, -math.inf)), (step, math.inf)
        return [Child(Decision(Kind.ROW, k, *side, self.terms[k])) for side in sides]
