"""Bounding and splitting a node of a model with indicators or a quadratic objective.

Quesada and Grossmann, "An LP/NLP based branch and bound algorithm for convex MINLP optimization problems": a node's
LP holds tangents, and gains those at the best point for each set of whole values that it proposes.
"""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.problem import Problem
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.extended.outer_lp import OuterLp
from decomp.methods.extended.qp import guess_minimum
from decomp.methods.extended.squares import Squares
from decomp.models.extended import ExtendedProblem
from ip.branching.pseudocosts import DOWN, UP, PseudoCosts, score
from ip.search.node import Node, split
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation

_ROUNDS_AT_ROOT, _ROUNDS_BELOW, _ROUNDS_IF_WHOLE = 20, 3, 200  # of tangents
_WORTH_A_ROUND = 0.05  # what the LP misses of the objective, as a share of the node's distance from the cutoff
_TRIALS, _TRIAL_PIVOTS = 6, 50  # of strong branching at a node, on variables that were never tried


class _Step(NamedTuple):
    """From a node's parent."""

    bound: float
    distance: float


class OuterRelaxation(Relaxation):
    def __init__(self, model: ExtendedProblem, squares: Squares) -> None:
        self.model, self.outer = model, OuterLp(model, squares)
        self._root = model.relaxation.with_whole_bounds()
        self._costs = PseudoCosts(model.num_columns)
        self._completed: dict[bytes, Floats | None] = {}  # the best point for whole values

    def evaluate(self, node: Node, context: Context) -> Outcome:
        outer, bound = self.outer, node.bound
        lower, upper = node.box(self._root.lower, self._root.upper)
        if (lower > upper).any():
            return Outcome(math.inf)
        outer.confine(lower, upper)
        for done in range(_ROUNDS_IF_WHOLE):
            if (status := outer.solve(lower, upper, context.deadline)) is not LpStatus.OPTIMAL:
                return self._without_optimum(status, bound, lower, upper, context)
            point, bound = outer.lp.x(), max(bound, outer.lp.bound())
            x = point[: len(lower)].clip(lower, upper)
            if not done:
                self._learn(node, bound)
                outer.tidy(point)
            if not node.depth:
                context.progress(bound)
            candidates = self._candidates(x, lower, upper)
            if bound < context.cutoff and (not len(candidates) or (not node.depth and not done)):
                self.complete(x, context)
            if bound >= context.cutoff:
                return Outcome(bound)
            missing, room = outer.squares.shortfalls(point), context.cutoff - bound
            enough = (
                done >= (_ROUNDS_BELOW if node.depth else _ROUNDS_AT_ROOT)
                or missing.sum() < _WORTH_A_ROUND * room < math.inf
            )
            terms = np.flatnonzero(missing > max(1e-9 * outer.squares.weight, 0.01 * missing.max(initial=0.0)))
            if not len(terms) or (len(candidates) and enough):
                break
            outer.touch(x, terms)
        if not len(candidates):  # the point only seems whole, or the bound is too rough
            candidates = np.flatnonzero(self.model.integer & (lower < upper))
            candidates = candidates[np.argsort(-np.abs(x - np.rint(x))[candidates])[:1]]
        return Outcome(bound, self._children(candidates, x, bound, lower, upper, context) if len(candidates) else ())

    def _candidates(self, x: Floats, lower: Floats, upper: Floats) -> Ints:
        """Fractional variables, and the switches of rows that should hold and do not."""
        model, wrong = self.model, self.model.integer & (np.abs(x - np.rint(x)) > INTEGRALITY)
        wrong[model.switches[self.outer.broken(x) & (np.rint(x[model.switches]) == model.switch_values)]] = True
        return np.flatnonzero(wrong & (lower < upper))

    def complete(self, x: Floats, context: Context) -> None:
        """Offer the best point with the rounded values of `x`. Its tangents then settle those values for the LP."""
        model, root = self.model, self._root
        whole = np.rint(x).clip(root.lower, root.upper) + 0.0
        if (key := whole[model.integer].tobytes()) not in self._completed:
            fixed = self.outer.within(*(np.where(model.integer, whole, side) for side in (root.lower, root.upper)))
            self._completed[key] = self._minimum(fixed, context)
        if (best := self._completed[key]) is not None:
            context.incumbent.offer(best, "QP" if self.outer.squares.count else "LP")
            self.outer.touch(best)
        if best is None or model.objective(x) < context.cutoff:  # a point that is no better would be less exact
            context.incumbent.offer(x, "LP")

    def _minimum(self, fixed: Problem, context: Context) -> Floats | None:
        if self.outer.squares.count:
            return guess_minimum(fixed, self.model.hessian, context.deadline)
        return lp.x() if (lp := HighsLp(fixed)).glance(context.deadline) is LpStatus.OPTIMAL else None

    def _without_optimum(
        self, status: LpStatus, bound: float, lower: Floats, upper: Floats, context: Context
    ) -> Outcome:
        if status in (LpStatus.INFEASIBLE, LpStatus.LIMIT):
            return Outcome(math.inf if status is LpStatus.INFEASIBLE else bound)
        # A row that is still off may block the ray, and smaller boxes may suit the LP solver better.
        finite = np.flatnonzero(self.model.integer & np.isfinite(upper - lower))
        columns = self.model.switches if status is LpStatus.UNBOUNDED else finite
        for column in columns[lower[columns] < upper[columns]][:1].tolist():
            return Outcome(bound, [Child(decision) for decision in split(column, (lower[column] + upper[column]) / 2)])
        if status is LpStatus.FAILED:
            return Outcome(bound)
        if not self.model.indicators:
            return Outcome(bound, unbounded=True)
        # The ray belongs to this node alone, so it proves something only if the node has a solution.
        node = self.outer.within(lower, upper).without_objective()
        answer = HighsMip(node, presolve="off", mip_feasibility_tolerance=1e-9).solve(context.deadline)
        for x in answer.points:
            context.incumbent.offer(x, "HiGHS")
        if answer.points and context.incumbent.x is not None:
            return Outcome(bound, unbounded=True)
        return Outcome(math.inf if answer.status is LpStatus.INFEASIBLE else bound)

    def _children(
        self, candidates: Ints, x: Floats, bound: float, lower: Floats, upper: Floats, context: Context
    ) -> list[Child]:
        """Split on the best product of gains. A whole value is split from its neighbour, as if it lay between."""
        values = x[candidates]
        whole = np.abs(values - np.rint(values)) <= INTEGRALITY
        values = np.where(whole, np.minimum(np.rint(values), upper[candidates] - 1) + 0.5, values)
        gains = self._costs.gains(candidates, values)
        order = np.argsort(-gains.prod(axis=0), kind="stable")
        for at in order[self._costs.observations(candidates[order]) < 1][: _TRIALS * (len(order) > 1)]:
            gains[:, at] = self._trial(int(candidates[at]), values[at], bound, lower, upper, context)
        at = max(order.tolist(), key=lambda k: score(*gains[:, k]))
        column, value = int(candidates[at]), float(values[at])
        distances = value % 1, 1 - value % 1
        children = [Child(side, hint=_Step(bound, distance)) for side, distance in zip(split(column, value), distances)]
        return children if gains[DOWN, at] < gains[UP, at] else children[::-1]

    def _trial(
        self, column: int, value: float, bound: float, lower: Floats, upper: Floats, context: Context
    ) -> list[float]:
        """What a few pivots gain on each side. It only guides the choice."""
        gains, lp = [], self.outer.lp
        for direction, side in enumerate(split(column, value)):
            self.outer.confine(*Node(decisions=(side,)).box(lower, upper))
            status = lp.solve(context.deadline, iterations=_TRIAL_PIVOTS)
            gains.append(math.inf if status is LpStatus.INFEASIBLE else max(lp.objective() - bound, 0.0))
            self._costs.record(column, direction, abs(direction - value % 1), gains[-1])
        return gains

    def _learn(self, node: Node, bound: float) -> None:
        if isinstance(node.hint, _Step):
            (before, distance), last = node.hint, node.decisions[-1]
            self._costs.record(last.column, UP if last.upper == math.inf else DOWN, distance, bound - before)

    def export(self) -> list[Note]:
        return self._costs.export()

    def absorb(self, notes: list[Note]) -> None:
        self._costs.absorb(notes)
