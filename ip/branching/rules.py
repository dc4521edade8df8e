"""The built-in branching rules."""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import brief_kernel
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.branching.pseudocosts import DOWN, UP, score

_RELIABLE = 4  # observations each way, after which a variable's pseudo-costs are believed
_LOOKAHEAD = 6  # probes without a better score
_MOST_PROBES = 40
_PROBE_PIVOTS = 60
_FREE_WORK = 1_000_000  # ticks for probing; beyond them, probing gets a third of all work
_SCORE = 2  # the row after those of the gains down and up
_NONE = np.zeros((2, 0))


class Choice(NamedTuple):
    """Split `column` between `floor(value)` and the next integer."""

    column: int
    value: float
    up_first: bool = True
    bounds: tuple[float, float] = (-math.inf, -math.inf)  # proven for the down and the up child


class FirstFractional:
    def __init__(self, space: Workspace) -> None:
        pass

    def choose(self, node: Solved) -> Choice:
        return nearest_first(int(node.fractional[0]), node.x)


class MostFractional(FirstFractional):
    def choose(self, node: Solved) -> Choice:
        values = node.x[node.fractional]
        return nearest_first(int(node.fractional[np.abs(values - np.rint(values)).argmax()]), node.x)


def nearest_first(column: int, x: Floats) -> Choice:
    return Choice(column, float(x[column]), x[column] % 1 >= 0.5)


class Reliability:
    """Pseudo-costs, started by strong branching: Achterberg, Koch and Martin, "Branching rules revisited"."""

    def __init__(self, space: Workspace) -> None:
        self._space, self._work = space, 0.0
        self._reliable = 1 if space.settings.nested else _RELIABLE

    def choose(self, node: Solved) -> Choice:
        space, columns = self._space, node.fractional
        room, rated = space.context.cutoff - node.bound, np.empty((3, len(columns)))
        penalties = space.lp.penalties(node.box, columns, space.context.deadline)
        at = _rate(
            space.pseudocosts.unit_gains, columns, node.x, _NONE if penalties is None else penalties, room, rated
        )
        column = columns.item(at)
        value, up_first = node.x.item(column), rated.item(UP, at) <= rated.item(DOWN, at)
        if penalties is not None and max(penalties.item(DOWN, at), penalties.item(UP, at)) >= room:
            down, up = (self._prove(node, column, way, penalties.item(way, at), room) for way in (DOWN, UP))
            return Choice(column, value, up_first, (down, up))
        if len(columns) > 1 and self._work < _FREE_WORK + space.lp.work / 3:
            ranking = (-rated[_SCORE]).argsort(kind="stable")
            if min(space.pseudocosts.observations(columns.take(ranking[:_LOOKAHEAD])).tolist()) < self._reliable:
                before, choice = space.lp.work, self._probe(node, rated, ranking)
                self._work += space.lp.work - before
                return choice
        return Choice(column, value, up_first)

    def _prove(self, node: Solved, column: int, direction: int, penalty: float, room: float) -> float:
        """The bound of a child that its penalty promises to close, which saves solving its LP."""
        if not penalty >= room > 0:
            return -math.inf
        space, value = self._space, node.x.item(column)
        whole = float(math.floor(value) + direction)
        gain = min(penalty, 2 * (space.limit - node.bound) + 1)  # larger multipliers only add rounding errors
        bound = space.lp.answer.prove(column, whole, gain / (whole - value))
        if bound >= space.context.cutoff:
            space.record_gain(column, direction, abs(whole - value), node.bound, bound)
        return bound

    def _probe(self, node: Solved, rated: Floats, ranking: Ints) -> Choice:
        space, restore = self._space, self._space.lp.save()
        best, choice, idle, counts = -1.0, None, 0, space.pseudocosts.observations(node.fractional)
        for at in ranking[:_MOST_PROBES].tolist():
            column, (down, up, _), bounds = node.fractional.item(at), rated[:, at].tolist(), [-math.inf] * 2
            if counts[at] < self._reliable and not space.context.deadline.expired:
                down, bounds[DOWN] = self._try(node, column, DOWN)
                restore()
                up, bounds[UP] = self._try(node, column, UP)
                restore()
            tried = Choice(column, node.x.item(column), up <= down, (bounds[DOWN], bounds[UP]))
            if max(bounds) >= space.context.cutoff:  # one child is closed already, so the tree does not widen
                return tried
            if score(down, up) > best:
                best, choice, idle = score(down, up), tried, 0
            elif (idle := idle + 1) >= _LOOKAHEAD:
                break
        assert choice is not None
        return choice

    def _try(self, node: Solved, column: int, direction: int) -> tuple[float, float]:
        """The estimated gain of a child, and its proven bound."""
        space, box, value = self._space, node.box.copy(), node.x.item(column)
        box[1 - direction, column] = whole = math.floor(value) + direction
        estimate = bound = math.inf
        if not space.settings.reductions or space.propagator.tighten(box, node.box):
            space.lp.solve(box, space.context.deadline, space.limit, _PROBE_PIVOTS)
            estimate, bound = space.lp.answer.estimate, space.lp.answer.bound
        space.record_gain(column, direction, abs(whole - value), node.bound, estimate)
        return max(0.0, estimate - node.bound), bound


@brief_kernel
def _rate(rates: Floats, columns: Ints, x: Floats, penalties: Floats, room: float, rated: Floats) -> int:
    """Fill in each candidate's gains and their product, and return the place of the best.

    History tells what a variable is usually worth, and its penalty, if there are any, what it is worth here and now.
    """
    best = 0
    for at in range(len(columns)):
        fraction = x[columns[at]] - np.floor(x[columns[at]])
        for way in range(2):
            gain = rates[way, columns[at]] * (1 - fraction if way == UP else fraction)
            if penalties.shape[1]:
                gain = 0.5 * gain + (penalties[way, at] if penalties[way, at] < room else 100 * room)
            rated[way, at] = gain
        rated[_SCORE, at] = rated[DOWN, at] * rated[UP, at]
        best = at if rated[_SCORE, at] > rated[_SCORE, best] else best
    return best


class Penalty(Reliability):
    """The variable whose children differ most in bound, so that the dearer one may never need a visit.

    See Minoux, "Mathematical programming", on the choice of the variable to separate.
    """

    def choose(self, node: Solved) -> Choice:
        space, columns = self._space, node.fractional
        if (penalties := space.lp.penalties(node.box, columns, space.context.deadline)) is None:
            columns, restore = columns[:_MOST_PROBES], space.lp.save()
            penalties = np.zeros((2, len(columns)))
            for direction, at in np.ndindex(penalties.shape):
                penalties[direction, at] = min(self._try(node, columns.item(at), direction)[0], 1e30)
                restore()
        at = np.abs(penalties[DOWN] - penalties[UP]).argmax()
        return Choice(int(columns[at]), float(node.x[columns[at]]), bool(penalties[UP, at] <= penalties[DOWN, at]))


RULES: dict[str, type[FirstFractional | Reliability]] = {
    "reliability": Reliability,
    "penalty": Penalty,
    "most-fractional": MostFractional,
    "first-fractional": FirstFractional,
}
