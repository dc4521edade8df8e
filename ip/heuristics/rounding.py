"""Rounding an LP solution."""

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.rows import Inequalities

_MOST_STEPS = 5000


def count_locks(problem: Problem) -> Ints:
    """How many rows may object when each variable goes down, and when it goes up."""
    rows = Inequalities.from_sides(problem.matrix, problem.row_lower, problem.row_upper).matrix
    return np.array([np.bincount(rows.indices[s * rows.data > 0], minlength=problem.num_columns) for s in (-1, 1)])


def round_unlocked(space: Workspace, node: Solved, locks: Ints) -> None:
    """Round each variable the way that no row objects to, if all have one."""
    down, up = locks[:, node.fractional] == 0
    if (down | up).all():
        x = node.x.copy()
        x[node.fractional] = np.floor(x[node.fractional]) + ~down
        space.submit(x, "rounding")


def round_and_propagate(space: Workspace, node: Solved) -> None:
    """Fix the integer variables in turn, those far above their lower bounds first; an LP then sets the others."""
    box, x, integers = node.box.copy(), node.x, space.integers
    height = np.minimum(x[integers] - box[0, integers], 1.0)
    steps = 0
    for column in integers[np.lexsort((node.reduced[integers], -height))].tolist():
        if box[0, column] == box[1, column]:
            continue
        nearest = min(max(round(x[column]), box[0, column]), box[1, column])
        other = (
            nearest + 1
            if nearest < box[1, column] and (x[column] >= nearest or nearest == box[0, column])
            else nearest - 1
        )
        for value in nearest, other:
            trial = box.copy()
            trial[:, column] = value
            if space.propagator.tighten(trial, box):
                box = trial
                break
        else:
            return
        if (steps := steps + 1) > _MOST_STEPS or space.context.deadline.expired:
            return
    if len(integers) == len(x):
        space.submit(box[0], "rounding")
    elif space.solve(box) is LpStatus.OPTIMAL:
        space.submit(space.lp.answer.x, "rounding")
