"""Diving: round one variable, propagate, solve the LP again, and so on down one path.

The rules are those of Berthold, "Primal heuristics for mixed integer programs".
"""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.engine import LpStatus
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.heuristics.rounding import round_unlocked

DIVES = ("locks", "guided", "upward", "pseudo-cost", "nearest")


def dive(space: Workspace, node: Solved, rule: str, locks: Ints, work: float) -> None:
    """Dive from a node for about `work`. A step that fails is tried the other way, and a second failure ends it."""
    stop = space.lp.work + work
    guide = space.incumbent_point()
    while len(node.fractional):
        if space.lp.work > stop or space.context.deadline.expired:
            return
        down, up = _reluctance(space, node, rule, locks, guide)
        at = int(np.minimum(down, up).argmin())
        column, first = node.fractional[at], int(up[at] <= down[at])
        for direction in first, 1 - first:
            box = node.box.copy()
            box[1 - direction, column] = np.floor(node.x[column]) + direction
            feasible = space.propagator.tighten(box, node.box) and space.solve(box) is LpStatus.OPTIMAL
            if feasible and space.lp.answer.bound < space.context.cutoff:
                node = space.solved(box)
                break
        else:
            return
        if rule == "locks" and len(node.fractional):
            round_unlocked(space, node, locks)
    space.submit(node.x, "diving")


def _reluctance(space: Workspace, node: Solved, rule: str, locks: Ints, guide: Floats | None) -> tuple[Floats, Floats]:
    """For each fractional variable, how little the rule wants to round it down, and up."""
    columns = node.fractional
    values = node.x[columns]
    fraction = values - np.floor(values)
    if rule == "locks":
        down, up = locks[:, columns]
        later = 1e6 * ((down == 0) | (up == 0))  # these can be rounded at any time
        return down + fraction + later, up + 1 - fraction + later
    if rule == "guided" and guide is not None:
        wrong_way = guide[columns] > values
        return fraction + wrong_way, 1 - fraction + ~wrong_way
    if rule == "pseudo-cost":
        down, up = space.pseudocosts.gains(columns, values)
        return down / up, up / down
    return (fraction + 1, 1 - fraction) if rule == "upward" else (fraction, 1 - fraction)
