"""A block with convex terms, by outer approximation.

Duran and Grossmann, "An outer-approximation algorithm for a class of mixed-integer nonlinear programs".
"""

import math

from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer
from core_solvers.blocks.highs import HighsBlock
from core_solvers.deadline import NEVER, Deadline
from core_solvers.epigraph import ACCURACY, Epigraph, Term
from core_solvers.problem import Problem

_MOST_ROUNDS = 200
_MOST_TANGENTS = 300  # for each term; they make later solves warm, but each LP slower


class ConvexBlock:
    """A `BlockSolver`. Points come from the nonlinear solver; the bound comes from the LP or MIP over tangents."""

    def __init__(self, problem: Problem, terms: list[Term]) -> None:
        self._problem, self._terms = problem, terms
        self._state: tuple[Epigraph, HighsBlock] | None = None  # built on the worker that uses it
        self._tangents = 0

    def outer(self) -> Problem:
        """The block's LP with the tangents found so far."""
        return self._problem if self._state is None else self._state[1].relaxation()

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        if self._state is None or self._tangents > _MOST_TANGENTS * len(self._terms):
            outer = HighsBlock(self._problem, primal_feasibility_tolerance=1e-9)
            self._state, self._tangents = (Epigraph(self._problem, self._terms), outer), 0
        epigraph, outer = self._state
        best, value, bound = [], math.inf, -math.inf
        for _ in range(_MOST_ROUNDS):
            answer = outer.solve(cost, lower, upper, deadline)
            bound = max(bound, answer.bound)
            if not answer.points or value - bound <= ACCURACY * max(1.0, abs(bound)):
                break
            x = answer.points[0]
            violated = epigraph.tangents(x)
            point = epigraph.local_minimum(cost, lower, upper, x, deadline) if len(violated[1]) else epigraph.lifted(x)
            if cost @ point < value and self._problem.violation(point, tolerance=10 * ACCURACY) is None:
                best, value = [point], float(cost @ point)
            if answer.ray is not None and best:
                return BlockAnswer(-math.inf, best, answer.ray)
            if not len(violated[1]):
                break
            for rows in violated, epigraph.tangents(point, -math.inf):
                outer.add_rows(*rows)
                self._tangents += len(rows[1])
        return BlockAnswer(min(bound, value), best)
