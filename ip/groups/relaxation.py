"""The corner problem as a bound in the tree search."""

import math
from contextlib import suppress

import numpy as np

from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from ip.groups.corner import Corner
from ip.groups.equations import Equations
from ip.groups.group import GroupTooLarge
from ip.search.node import Node, split
from ip.search.relaxation import Child, Context, Outcome, Relaxation


class GroupRelaxation(Relaxation):
    """Bounds each node by its corner problem, or by its LP where the group's order exceeds `most_order`."""

    def __init__(self, problem: Problem, most_order: int = 10_000) -> None:
        self._problem, self._most_order = problem.with_whole_bounds(), most_order
        self._equations = Equations(problem)

    def evaluate(self, node: Node, context: Context) -> Outcome:
        equations, incumbent = self._equations, context.incumbent
        lower, upper = node.box(self._problem.lower, self._problem.upper)
        equations.confine(lower, upper)
        status = equations.solve_lp(context.deadline)
        if status is not LpStatus.OPTIMAL:
            bound = math.inf if status is LpStatus.INFEASIBLE else node.bound
            return Outcome(bound, unbounded=status is LpStatus.UNBOUNDED, exhaustive=True)
        x, bound = equations.own(equations.lp.x()), equations.lp.bound()
        incumbent.offer(x, "LP")
        if incumbent.round_up(bound) < context.cutoff:
            with suppress(GroupTooLarge):
                corner = Corner(equations)
                value, path = corner.problem(self._most_order).shortest()
                bound = max(bound, value)
                if path is not None:
                    incumbent.offer(equations.own(corner.completed(path)), "group")
        x = np.clip(x, lower, upper)
        distance = np.abs(x - np.rint(x))
        if not distance.any():
            return Outcome(bound, exhaustive=True)
        column = int(distance.argmax())
        sides = split(column, x[column])[:: 1 if x[column] % 1 < 0.5 else -1]
        return Outcome(bound, [Child(side) for side in sides], exhaustive=True)
