"""What the parts of one worker's branch-and-cut share."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import brief_kernel
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, INTEGRALITY
from ip.branch_and_cut.settings import NodeView, Settings
from ip.branching.pseudocosts import PseudoCosts
from ip.cuts.pool import CutPool
from ip.node_lp.lp import NodeLp
from ip.presolve.reduction import Reduction
from ip.propagation import Propagator
from ip.rows import Inequalities
from ip.search.relaxation import Context, Note


@dataclass(slots=True)
class Solved:
    """A box and the optimum of its LP."""

    box: Floats
    bound: float
    x: Floats
    reduced: Floats
    fractional: Ints


class Workspace:
    """Everything here is in the variables that presolve has left, unless it says otherwise."""

    context: Context  # of the node at hand

    def __init__(self, reduction: Reduction, settings: Settings) -> None:
        self.reduction, self.problem, self.settings = reduction, reduction.problem, settings
        self.original = reduction.original
        self.integers = np.flatnonzero(self.problem.integer)
        self.rng = np.random.default_rng(settings.seed)
        self.lp, self.propagator = NodeLp(self.problem, settings.seed), Propagator(self.problem)
        self.pool = CutPool(self.problem.num_columns)
        # Notes from a checkpoint may be about another presolved problem; the tag keeps them apart.
        self.tag = _fingerprint(self.problem)
        self.pseudocosts = PseudoCosts(self.problem.num_columns, "pseudo-costs" + self.tag)
        self.outbox: list[Note] = []
        self.limit = math.inf  # no point from this objective on is better than the incumbent
        self.root_bound = -math.inf
        self._value = math.inf

    def enter(self, context: Context) -> None:
        """Take up a node's context, and any better incumbent."""
        self.context, incumbent = context, context.incumbent
        if (value := incumbent.value) != self._value:
            # The search's cutoff also gives away the gap. Points in the gap are discarded by the search alone, since
            # it can then report how good they might have been.
            cutoff = incumbent.cutoff
            self._value, self.limit = value, cutoff if incumbent.round_up(cutoff) >= value - CANCELLATION else value

    def solve(self, box: Floats) -> LpStatus:
        return self.lp.solve(box, self.context.deadline, self.limit)

    def solved(self, box: Floats) -> Solved:
        """The answer of the last solve, which was optimal."""
        answer, found = self.lp.answer, np.empty_like(self.integers)
        count = _list_fractional(answer.x, self.integers, found)
        return Solved(box, answer.bound, answer.x, answer.reduced, found[:count])

    def leak(self, node: Solved) -> int | None:
        """The free integer variable whose rounding moves a row or the objective most, unless none moves any."""
        columns, (lower, upper) = self.integers, node.box[:, self.integers]
        x = np.clip(node.x[columns], lower, upper)
        moves = np.abs(x - np.rint(x)) * self._reach[columns]
        return int(columns[moves.argmax()]) if moves.max(initial=0.0) > CANCELLATION else None

    @cached_property
    def _reach(self) -> Floats:
        reach: Floats = np.abs(self.problem.cost)
        np.maximum.at(reach, self.problem.matrix.indices, np.abs(self.problem.matrix.data))
        return reach

    def incumbent_point(self) -> Floats | None:
        """The incumbent's values. It may lack continuous variables that a method has added, which count as 0."""
        if (x := self.context.incumbent.x) is None:
            return None
        return np.concatenate([x, np.zeros(self.original.num_columns - len(x))])[self.reduction.columns]

    def record_gain(self, column: int, direction: int, distance: float, parent: float, bound: float) -> None:
        """A child that is closed counts as having just reached the limit."""
        self.pseudocosts.record(column, direction, distance, min(bound, self.limit) - parent)

    def remember(self, cuts: Inequalities) -> None:
        """Put cuts in the pool, and tell the other workers of the new ones."""
        self.outbox += [Note("cut" + self.tag, flat) for flat in self.pool.pack(cuts) if self.pool.add(flat)]

    def submit(self, x: Floats, source: str) -> Inequalities | None:
        """Offer a point that is whole within the tolerance. If lazy constraints reject it, return their cuts."""
        point = np.where(self.problem.integer, np.rint(x), x)
        return self.submit_original(self.reduction.restore(point), source)

    def submit_original(self, x: Floats, source: str) -> Inequalities | None:
        incumbent, lazy = self.context.incumbent, self.settings.plugins.lazy
        if lazy is not None:
            if not self.original.objective(x) < incumbent.value or self.original.violation(x) is not None:
                return None
            if not (verdict := lazy(x)).accepted:
                self.remember(cuts := self.reduction.translate(verdict.cuts))
                return cuts
        incumbent.offer(x, source)
        self.enter(self.context)
        return None

    def view(self, node: Solved, depth: int) -> NodeView:
        reduction, model = self.reduction, self.original
        box = np.where(
            np.diff(reduction.spread.indptr) == 0, reduction.shift, [self.original.lower, self.original.upper]
        )
        box[:, reduction.columns] = node.box
        fractional = reduction.columns[node.fractional]
        return NodeView(reduction.restore(node.x), fractional, box[0], box[1], model.user_value(node.bound), depth)


@brief_kernel
def _list_fractional(x: Floats, integers: Ints, found: Ints) -> int:
    count = 0
    for j in integers:
        found[count] = j
        count += abs(x[j] - np.rint(x[j])) > INTEGRALITY
    return count


def _fingerprint(problem: Problem) -> str:
    matrix, digest = problem.matrix, hashlib.blake2b(digest_size=6)
    sides = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    for array in matrix.indptr, matrix.indices, matrix.data, problem.cost, *sides:
        digest.update(array.tobytes())
    return " " + digest.hexdigest()
