"""Integer subproblems under an integer master.

Laporte and Louveaux, "The integer L-shaped method for stochastic integer programs with complete recourse".
"""

import math
import time

import numpy as np

from cluster.pool import Cancelled
from core_solvers.arrays import Floats
from decomp.methods.benders.cut_loop import CutLoop
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.lifting import Lifting
from decomp.methods.benders.master import FEASIBILITY_CUT, TOTAL_CUT
from decomp.methods.benders.rounds import Round
from ip.search.node import Node, split
from ip.search.relaxation import Child, Outcome

_NODES_WITHOUT_SOLUTION = 1000
_FIRST_GUESS, _ROUNDS_PER_GUESS = 100_000, 50  # the first counts solves of subproblems: some seconds' worth


class IntegerCuts:
    def __init__(self, loop: CutLoop) -> None:
        self.loop, self.problem, self.tied = loop, loop.problem, loop.form.tied
        self.guess_due, self.lifting = _FIRST_GUESS, Lifting(loop)

    def settle(self, node: Node, x: Floats, relaxed: Round) -> Outcome | None:
        """Deal with an integer point at which the LP cuts are tight. None means that a cut has removed it."""
        loop, context, tied = self.loop, self.loop.context, self.tied
        free = tied[loop.box[0][tied] < loop.box[1][tied]]
        can_cut = ((x[tied] == self.problem.lower[tied]) | (x[tied] == self.problem.upper[tied])).all()
        # The MIPs are dear, so a point waits in the queue until no other has a better bound.
        waits = context.incumbent.round_up(loop.bound) > node.bound + 1e-9 * abs(loop.bound)
        if waits:
            self._guess_solution(x, relaxed)
        waits &= context.incumbent.x is not None or (loop.nodes < _NODES_WITHOUT_SOLUTION and not loop.late)
        if free.size and (waits or not can_cut):
            return isolate(loop, x, int(free[0]))
        if waits and node.depth:
            return Outcome(loop.bound, [Child(node.decisions[-1])], loop.cuts, exhaustive=True)

        room = room_below(context.cutoff, self.problem.objective(x) + relaxed.value)
        began = time.monotonic()
        exact = loop.rounds.integer(x, relaxed, room, context.deadline)
        self.lifting.earn(time.monotonic() - began)
        if exact.points is not None:
            loop.offer(x, relaxed.value + exact.excess, exact.points)
        elif context.deadline.expired:
            raise Cancelled
        if can_cut and loop.master.add(integer_cut(loop.form, x, relaxed, exact.excess)[None]):
            loop.cuts += 1
            return None
        if free.size:
            return isolate(loop, x, int(free[0]))
        if not can_cut:  # all are fixed, so the excess is the same throughout the node
            loop.bound = max(loop.bound, math.inf if exact.excess == math.inf else loop.master.bound + exact.excess)
        return Outcome(loop.bound, cuts=loop.cuts, exhaustive=True) if loop.closed else unstick(loop, x)

    def _guess_solution(self, x: Floats, relaxed: Round) -> None:
        """A run that may be stopped needs a solution long before the proof. Each guess costs some ten rounds."""
        loop, count, incumbent = self.loop, self.loop.form.count, self.loop.context.incumbent
        promising, solved = self.problem.objective(x) + relaxed.value < incumbent.cutoff, loop.rounds.count * count
        if promising and (solved >= self.guess_due or (loop.late and incumbent.x is None)):
            self.guess_due = int(2 * solved) + _ROUNDS_PER_GUESS * count
            points = loop.rounds.integer(x, relaxed, math.inf, loop.context.deadline, guess=True).points
            if points is not None:
                incumbent.offer(loop.form.solution(x, points), "Benders dive")


def room_below(cutoff: float, value: float) -> float:
    """The excess over a point's relaxed `value` that rules it out, in spite of rounding errors."""
    return cutoff - value + 1e-7 * abs(value) + 1e-7


def integer_cut(form: TwoStage, x: Floats, relaxed: Round, excess: float) -> Floats:
    """Set on top of the LP cut instead of a constant: `1 - distance` is at most 0 at every other integer point."""
    nearness = np.zeros(1 + len(x))
    nearness[1 + form.tied] = np.where(x[form.tied] == form.master.lower[form.tied], -1.0, 1.0)
    nearness[0] = 1 - nearness[1:] @ x
    if excess == math.inf:
        return np.append(FEASIBILITY_CUT, nearness)
    return np.append(TOTAL_CUT, relaxed.cuts.sum(axis=0) + excess * nearness)


def isolate(loop: CutLoop, x: Floats, column: int) -> Outcome:
    """Branch on a variable that is integer already, so that in the end it is fixed."""
    up = bool(x[column] == loop.box[1][column])
    sides = split(int(loop.form.columns[column]), x[column] - up)
    return Outcome(loop.bound, [Child(sides[up]), Child(sides[not up])], loop.cuts, exhaustive=True)


def unstick(loop: CutLoop, x: Floats) -> Outcome | None:
    """For a whole point that gives no cut and yet does not close its node. None means: solve the master again."""
    if (near := np.flatnonzero(loop.master.x != x)).size:
        return isolate(loop, x, int(near[0]))
    if loop.master.sharpen(True):
        return None
    if (free := np.flatnonzero(loop.problem.integer & (loop.box[0] < loop.box[1]))).size:
        return isolate(loop, x, int(free[0]))
    return Outcome(loop.bound, cuts=loop.cuts, exhaustive=True)
