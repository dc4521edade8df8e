"""A vehicle's route, recovered from arc variables, flow rows, capacity rows and big-M rows for arrival times."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.base import BlockAnswer, Tolls
from core_solvers.blocks.highs import HighsBlock
from core_solvers.blocks.network import network_form
from core_solvers.components import joined
from core_solvers.deadline import NEVER, Deadline
from core_solvers.dp.labelling import RouteBlock
from core_solvers.dp.network import Network
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION

_ROUTES_A_ROUND = 30


class _Graph(NamedTuple):
    tails: Ints
    heads: Ints
    source: int
    sink: int
    size: int

    def reversed(self) -> _Graph:
        return _Graph(self.heads, self.tails, self.sink, self.source, self.size)


class _Lags(NamedTuple):
    """Rows that say `x[after] >= x[before] + lag` if their arc is used, and nothing if it is not."""

    arc: Ints
    before: Ints
    after: Ints
    lag: Floats


class _Resource(NamedTuple):
    use: Floats  # by arc
    lower: Floats  # by node
    upper: Floats
    variable: Ints  # that holds its level at each node, or -1


class RoutingBlock:
    """A `BlockSolver` by labelling. HiGHS takes over if the arrival times get a price or new bounds."""

    def __init__(self, block: Problem, graph: _Graph, resources: list[_Resource]) -> None:
        self._block, self._graph, self.arcs = block, graph, np.flatnonzero(block.integer)
        self._clocks = [resource for resource in resources if (resource.variable >= 0).any()]
        use, lower, upper, _ = (np.column_stack(parts) for parts in zip(*resources))
        self.network = Network(graph.tails, graph.heads, use, upper, graph.source, graph.sink, lower)
        self._routes = RouteBlock(self.network, _ROUTES_A_ROUND)

    @classmethod
    def of(cls, block: Problem) -> RoutingBlock | None:
        arcs, timed = np.flatnonzero(block.integer), abs(block.matrix) @ ~block.integer > 0
        bounded = np.isfinite(block.lower).all() and np.isfinite(block.upper).all()
        if not (bounded and timed.any() and len(arcs)) or block.cost[~block.integer].any():
            return None
        if block.lower[arcs].any() or (block.upper[arcs] > 1).any() or (block.lower > block.upper).any():
            return None
        flow = ~timed & (block.row_lower == block.row_upper)
        graph = _graph(block.restrict(np.flatnonzero(flow), arcs))
        if graph is None or (lags := _lags(block, np.flatnonzero(timed))) is None:
            return None
        for way in graph, graph.reversed():  # only the times tell which way the arcs point
            clocks = _clocks(block, way, lags)
            capacities = _capacities(block.restrict(np.flatnonzero(~timed & ~flow), arcs), way)
            if clocks and capacities is not None:
                return cls(block, way, clocks + capacities)
        return None

    @cached_property
    def _general(self) -> HighsBlock:
        return HighsBlock(self._block)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        return self.solve_with(Tolls(np.zeros(0), np.zeros((0, len(cost)))), cost, lower, upper, deadline)

    def guess(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        return self.solve_with(Tolls(np.zeros(0), np.zeros((0, len(cost)))), cost, lower, upper, deadline, True)

    def solve_with(
        self, tolls: Tolls, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER, quick: bool = False
    ) -> BlockAnswer:
        block, arcs = self._block, self._block.integer
        if ((cost != 0) | (lower != block.lower) | (upper != block.upper))[~arcs].any():
            return self._general.solve(cost, lower, upper, deadline)  # its bound holds with the tolls too
        tolls = Tolls(tolls.price, tolls.counts[:, arcs])
        answer = self._routes.solve(cost[arcs], lower[arcs], upper[arcs], deadline, tolls=tolls, heuristic=quick)
        return BlockAnswer(answer.bound, [self._timed(used) for used in answer.points], strained=answer.strained)

    def _timed(self, used: Floats) -> Floats:
        """The route with the earliest time at each node."""
        graph, x, arcs = self._graph, self._block.lower.copy(), (used > 0).nonzero()[0]
        x[self.arcs[arcs]] = 1.0
        leaving = dict(zip(graph.tails[arcs].tolist(), arcs.tolist()))
        for use, lower, _, variable in self._clocks:
            node, level = graph.source, lower.item(graph.source)
            while node != graph.sink:
                arc = leaving[node]
                node = graph.heads.item(arc)
                level = max(level + use.item(arc), lower.item(node))
                if (column := variable.item(node)) >= 0:
                    x[column] = level
        return x


def _graph(flows: Problem) -> _Graph | None:
    """The network in which these equations send one unit from a source to a sink."""
    count = flows.num_columns
    if (np.diff(flows.matrix.indptr) < 2).any() or (network := network_form(flows)) is None:
        return None
    intake = np.append(network.lower[count:], -network.lower[count:].sum())
    tails, heads, source, sink = network.tail[:count], network.head[:count], intake.argmin(), intake.argmax()
    if intake[source] != -1 or intake[sink] != 1 or np.count_nonzero(intake) != 2:
        return None
    if (heads == source).any() or (tails == sink).any() or (tails == heads).any():
        return None
    return _Graph(tails, heads, int(source), int(sink), len(intake))


def _lags(block: Problem, rows: Ints) -> _Lags | None:
    matrix, capped = block.matrix[rows], np.isfinite(block.row_upper[rows])
    if (np.diff(matrix.indptr) != 3).any() or (capped == np.isfinite(block.row_lower[rows])).any():
        return None
    columns, values = matrix.indices.reshape(-1, 3), matrix.data.reshape(-1, 3) * np.where(capped, 1, -1)[:, None]
    order = np.argsort(np.where(block.integer[columns], np.inf, values), axis=1)
    (after, before, arc), (minus, plus, big) = (np.take_along_axis(part, order, 1).T for part in (columns, values))
    if not (block.integer[arc] & ~block.integer[before] & (minus == -plus) & (big > 0)).all():
        return None
    side = np.where(capped, block.row_upper[rows], -block.row_lower[rows]) / plus
    lag = big / plus - side
    if (block.upper[before] - block.lower[after] > side + CANCELLATION).any() or (lag < 0).any():
        return None
    return _Lags((np.cumsum(block.integer) - 1)[arc], before, after, lag)


def _clocks(block: Problem, graph: _Graph, lags: _Lags) -> list[_Resource] | None:
    """A resource for each connected set of continuous variables. One must rise on every arc, to rule out cycles."""
    family, clocks = joined(np.arange(block.num_columns), lags.before, lags.after)[lags.before], []
    tails, heads = graph.tails, graph.heads
    for label in np.unique(family):
        arc, before, after, lag = (part[family == label] for part in lags)
        variable, use = np.full(graph.size, -1), np.full(len(tails), -1.0)
        variable[tails[arc]], variable[heads[arc]] = before, after
        known = variable >= 0
        if (variable[tails[arc]] != before).any() or (variable[heads[arc]] != after).any():
            return None
        if len(np.unique(variable[known])) < known.sum():
            return None
        earliest = block.lower[variable[known]].min()
        lower, upper = np.where(known, block.lower[variable], earliest), np.where(known, block.upper[variable], np.inf)
        np.maximum.at(use, arc, lag)
        # An arc without a row must leave the level at its head as free as it was.
        latest = np.where(tails == graph.source, lower[tails], upper[tails])
        pause = lower[heads] - latest
        if ((use < 0) & (pause < 0) & ((heads != graph.sink) | (latest > upper[heads]))).any():
            return None
        clocks.append(_Resource(np.where(use < 0, np.maximum(pause, 0.0), use), lower, upper, variable))
    inner = (tails != graph.source) & (heads != graph.sink)
    clocks.sort(key=lambda clock: not (clock.use[inner] > 0).all())
    return clocks if (clocks[0].use[inner] > 0).all() else None


def _capacities(rows: Problem, graph: _Graph) -> list[_Resource] | None:
    capped, zeros = np.isfinite(rows.row_upper), np.zeros(graph.size)
    uses = rows.matrix.toarray() * np.where(capped, 1, -1)[:, None]
    rooms = np.where(capped, rows.row_upper, -rows.row_lower)
    if (capped == np.isfinite(rows.row_lower)).any() or (uses < 0).any() or (rooms < 0).any():
        return None
    return [_Resource(use, zeros, zeros + room, np.full(graph.size, -1)) for use, room in zip(uses, rooms)]
