"""Resource-constrained shortest paths by labelling.

Paths are elementary, ng-routes (Baldacci, Mingozzi and Roberti, New route relaxation and pricing strategies for the
vehicle routing problem) or unrestricted. Elementary ones come from ng-routes whose memories grow until the best path
has no cycle (Martinelli, Pecin and Poggi, Efficient elementary and restricted non-elementary route pricing).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.base import BlockAnswer, Tolls
from core_solvers.deadline import NEVER, Deadline
from core_solvers.dp.inputs import numbers
from core_solvers.dp.network import Network
from core_solvers.dp.paths import Path
from core_solvers.errors import InputError, Unsupported

_LEVELS = 64, 1024  # the least and most rows of a table of completion bounds
_MOST_NODES_PAIRED = 1500  # up to this many nodes, tables over pairs of nodes are affordable
_LABELS_BETWEEN_CLOCK_CHECKS = 2000
_MANY_LABELS = 20_000  # some hundredths of a second; dominance takes their square
_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0)


@dataclass(frozen=True)
class Paths:
    """Paths cheaper than `below`, best first, and a proven bound on the cost of every path.

    If `complete`, the first path is optimal; or there is none, and the bound is `below`.
    """

    bound: float
    paths: list[Path]
    complete: bool
    labels: int


class Labelling:
    """Solves one network under changing arc costs. Use one object on one thread at a time.

    `kind` is "elementary", "ng" or "walk". An ng-route may return to a node only after passing one that does not
    count it among its `neighbours`: a number of nearest nodes in the first resource, or a boolean matrix.
    """

    def __init__(
        self,
        network: Network,
        kind: str = "elementary",
        neighbours: int | Bools | Sequence[Sequence[bool]] = 8,
        most_labels: int = 5_000_000,
    ) -> None:
        if kind not in ("elementary", "ng", "walk"):
            raise InputError(f"kind must be elementary, ng or walk, not {kind!r}")
        self.network, self.kind, self.most_labels = network, kind, most_labels
        size, resources = network.size, range(network.use.shape[1])
        origin = network.lower.min(axis=0)  # resources are counted from 0 inside
        to_sink = np.column_stack([network.least_use(r, network.sink, towards=True) for r in resources])
        with np.errstate(invalid="ignore"):
            latest = np.where(np.isfinite(to_sink), network.reach[network.sink] - to_sink, -np.inf)
        self._lower, self._upper = network.lower - origin, np.minimum(network.reach, latest) - origin
        arcs = np.flatnonzero((network.tails != network.sink) & (network.heads != network.source))
        self._arcs = arcs[np.argsort(network.tails[arcs], kind="stable")]
        self._remembered = np.zeros((size, (size + 63) // 64), dtype=np.int64)
        self._closing = np.zeros((size, 0, len(resources)))  # the use at a node beyond which another is out of reach
        if kind != "walk":
            self._set_memories(neighbours)

    def _set_memories(self, neighbours: int | Bools | Sequence[Sequence[bool]]) -> None:
        network, nodes = self.network, np.arange(self.network.size)
        self._remember(nodes, nodes)
        if np.ndim(neighbours):
            self._remember(*np.nonzero(numbers(neighbours, "the neighbours", (len(nodes), len(nodes)))))
        if len(nodes) > _MOST_NODES_PAIRED:
            if self.kind == "ng" and not np.ndim(neighbours):
                raise Unsupported(f"with more than {_MOST_NODES_PAIRED} nodes, give the neighbours as a matrix")
            return
        between = np.stack([network.least_use(r, nodes) for r in range(network.use.shape[1])], axis=2)
        with np.errstate(invalid="ignore"):
            self._closing = np.where(np.isfinite(between), self._upper - between, -np.inf)
        if not np.ndim(neighbours):
            apart = np.minimum(between[:, :, 0], between[:, :, 0].T)
            apart[:, [network.source, network.sink]] = np.inf
            nearest = np.argsort(apart, axis=1, kind="stable")[:, : max(int(np.asarray(neighbours)), 0)]
            self._remember(np.repeat(nodes, nearest.shape[1]), nearest.ravel())

    def _remember(self, at: Ints, nodes: Ints) -> None:
        np.bitwise_or.at(self._remembered, (at, nodes >> 6), np.int64(1) << (nodes & 63))

    def solve(
        self,
        cost: ArrayLike,
        *,
        below: float = math.inf,
        count: int = 1,
        forbidden: Bools | None = None,
        heuristic: bool = False,
        deadline: Deadline = NEVER,
        tolls: Tolls | None = None,
    ) -> Paths:
        """Up to `count` paths; those after the first are the best that dominance left. `inf` also forbids an arc.

        With `heuristic`, dominance looks only at cost and the first resource: much faster, but it may miss the best.
        `tolls` are counted over the arcs, and are part of a path's cost.
        """
        cost = numbers(cost, "the arc costs", self.network.tails.shape, allow=(np.inf,))
        if forbidden is not None:
            cost[forbidden] = np.inf
        if count < 1 or math.isnan(below):
            raise InputError("count must be at least 1, and below must be a number")
        search = _Search(self, cost, tolls or Tolls(np.zeros(0), np.zeros((0, len(cost)))))
        bound, labels = min(search.first_bound, below), 0
        if bound == below:
            return Paths(below, [], True, 0)
        remembered = self._remembered
        if heuristic and self.kind == "elementary":
            remembered = np.full_like(remembered, -1)
        kept: dict[tuple[int, ...], Path] = {}
        while True:
            finished, paths = search.run(remembered, below, count, heuristic, deadline)
            labels += search.labels
            cyclic = [path for path in paths if self.kind == "elementary" and len(set(path.nodes)) < len(path.nodes)]
            kept.update((tuple(path.arcs), path) for path in paths if path not in cyclic)
            best = sorted(kept.values())[:count]
            if finished and not heuristic:
                bound = max(bound, paths[0].cost if paths else below)
            complete = bound >= (best[0].cost if best else below)
            if complete or heuristic or deadline.expired or not self._forbid_cycles(cyclic, search.longest(finished)):
                return Paths(min(bound, best[0].cost) if best else bound, best, complete, labels)

    def _forbid_cycles(self, paths: list[Path], longest: list[int]) -> bool:
        """Make the nodes inside each cycle remember the node that it returns to. False if there is nothing new."""
        before = self._remembered.copy()
        for nodes in [longest, *(path.nodes for path in paths[:5])] if self.kind == "elementary" else []:
            seen: dict[int, int] = {}
            for at, node in enumerate(nodes):
                if node in seen:
                    self._remember(np.array(nodes[seen[node] : at]), np.full(at - seen[node], node))
                seen[node] = at
        return not np.array_equal(before, self._remembered)


class _Search:
    """The allowed arcs, their completion bounds and the labels of one solve."""

    def __init__(self, owner: Labelling, cost: Floats, tolls: Tolls) -> None:
        self.owner, network = owner, owner.network
        self.arcs = owner._arcs[cost[owner._arcs] < np.inf]
        tails, self.heads = network.tails[self.arcs], network.heads[self.arcs]
        self.first = np.searchsorted(tails, np.arange(network.size + 1))
        counts = tolls.counts[:, self.arcs].astype(np.int64)
        self.cost, self.use = cost[self.arcs] + tolls.price @ (counts >> 1), network.use[self.arcs]
        self.flips = np.ascontiguousarray(np.packbits(counts & 1, axis=0).T)
        self.dues = np.pad(tolls.price, (0, -len(tolls.price) % 8)).reshape(-1, 8) @ _BITS
        self.completions, self.widths = self._completions((tails != network.source) & (self.heads != network.sink))
        self.labels = 0

    def _completions(self, inner: Bools) -> tuple[Floats, Floats]:
        from core_solvers.dp.labelling_kernels import fill_completions

        network, lower, upper = self.owner.network, self.owner._lower, self.owner._upper
        span, step = np.maximum(upper.max(axis=0), 1e-9), self.use[inner].min(axis=0, initial=np.inf)
        most = min(_LEVELS[1], 2e7 / network.size, 5e7 / (1 + len(self.arcs)))
        usable = np.isfinite(span) & (span <= most * step)
        widths = np.where(usable, np.minimum(0.999999 * step, span / min(_LEVELS[0], most)), np.inf)
        levels = 2 + int((span[usable] / widths[usable]).max(initial=0))
        tables = np.full((len(span), levels, network.size), np.inf)
        tables[~usable] = 0.0 if (self.cost >= 0).all() else -np.inf
        tables[:, :, network.sink] = 0.0
        for r in np.flatnonzero(usable):
            use, least, limit = (np.ascontiguousarray(array[:, r]) for array in (self.use, lower, upper))
            fill_completions(self.first, self.heads, self.cost, use, least, limit, network.sink, widths[r], tables[r])
        return tables, widths

    @property
    def first_bound(self) -> float:
        """The bound that the completion tables give before any labelling."""
        source, lower, upper = self.owner.network.source, self.owner._lower, self.owner._upper
        arcs = np.arange(self.first[source], self.first[source + 1])
        heads = self.heads[arcs]
        reached = np.maximum(lower[source] + self.use[arcs], lower[heads])
        levels = np.minimum(reached / self.widths, self.completions.shape[1] - 1).astype(int)
        rest = self.completions[np.arange(len(self.widths)), levels, heads[:, None]].max(axis=1)
        allowed = (reached <= upper[heads]).all(axis=1) & (lower[source] <= upper[source]).all()
        return float((self.cost[arcs] + rest)[allowed].min(initial=np.inf))

    def run(
        self, remembered: Ints, below: float, count: int, heuristic: bool, deadline: Deadline
    ) -> tuple[bool, list[Path]]:
        """Label from the source. An elementary search stops early once a path has more nodes than the network."""
        from core_solvers.dp import labelling_kernels as kernels

        owner, network = self.owner, self.owner.network
        arcs = self.first, self.heads, self.cost, self.use, self.flips
        graph = kernels.Graph(*arcs, owner._lower, owner._upper, remembered, self.dues, network.sink)
        bounds = kernels.Completions(self.completions, self.widths, owner._closing)
        widths = (
            (1 + len(self.widths), float),
            (4, np.int64),
            (remembered.shape[1], np.int64),
            (len(self.dues), np.uint8),
        )
        store = [*(np.zeros((4096, width), dtype=kind) for width, kind in widths), np.zeros(4096, dtype=np.int64)]
        store[0][0, 1:], store[1][0] = owner._lower[network.source], (network.source, -1, -1, -1)
        cheapest, counters = np.full(network.size, -1), np.ones(2, dtype=np.int64)
        found = kernels.Best(np.full(count, float(below)), np.full(count, -1))
        words = 0 if heuristic or owner.kind == "walk" else remembered.shape[1]
        compared = 1 if heuristic else len(self.widths)
        while True:
            labels = kernels.Labels._make([*store, cheapest, counters])
            state = kernels.extend_labels(graph, bounds, labels, found, words, compared, _LABELS_BETWEEN_CLOCK_CHECKS)
            self.links, self.labels = store[1], int(counters[kernels.LABELS])
            if state == kernels.DONE or deadline.expired or self.labels >= owner.most_labels:
                break
            if owner.kind == "elementary" and len(self.longest(False)) > network.size:
                break
            if state == kernels.FULL:
                store = [np.concatenate([array, np.empty_like(array)]) for array in store]
        paths = [self._path(float(cost), label) for cost, label in zip(*found) if label >= 0]
        return state == kernels.DONE, paths

    def longest(self, finished: bool) -> list[int]:
        """The nodes of the newest label of an unfinished search, which shows a cycle that never ends."""
        return [] if finished else self._path(0.0, self.labels - 1).nodes

    def _path(self, cost: float, label: int) -> Path:
        from core_solvers.dp.labelling_kernels import ARC, PARENT

        network, arcs = self.owner.network, []
        while label > 0:
            arcs.append(int(self.arcs[self.links[label, ARC]]))
            label = self.links[label, PARENT]
        return Path(cost, [network.source, *network.heads[arcs[::-1]].tolist()], arcs[::-1])


class RouteBlock:
    """A `BlockSolver` with one binary variable to an arc, whose points are the network's elementary paths."""

    def __init__(self, network: Network, count: int = 10) -> None:
        self._network, self._labelling, self._count = network, Labelling(network), count
        arrival = np.maximum(network.lower[network.source] + network.use, network.lower[network.sink])
        direct = (network.tails == network.source) & (network.heads == network.sink)
        self._idle = np.flatnonzero(direct & (arrival <= network.upper[network.sink]).all(axis=1))

    def solve(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        deadline: Deadline = NEVER,
        *,
        tolls: Tolls | None = None,
        heuristic: bool = False,
    ) -> BlockAnswer:
        network, forced = self._network, lower > 0
        rivals = np.isin(network.tails, network.tails[forced]) | np.isin(network.heads, network.heads[forced])
        # A reward above any difference between paths makes the best path take all forced arcs, if one can.
        tolls = tolls or Tolls(np.zeros(0), np.zeros((0, len(cost))))
        dearest = (np.abs(cost) + tolls.price @ tolls.counts).max(initial=0.0)
        reward, needed = 1 + 2 * network.size * dearest, int(forced.sum())
        forbidden, below = (upper < 1) | (rivals & ~forced), reward * (0.5 - needed)
        if not needed and len(
            ways := self._idle[~forbidden[self._idle]]
        ):  # no route that costs more than staying at home is of use
            below = min(
                below, float((cost[ways] + tolls.price @ (tolls.counts[:, ways] // 2)).min()) + 1e-6 * (1 + dearest)
            )
        answer = self._labelling.solve(
            cost - reward * forced,
            below=below,
            count=self._count,
            forbidden=forbidden,
            heuristic=heuristic,
            deadline=deadline,
            tolls=tolls,
        )
        points = [np.bincount(path.arcs, minlength=len(cost)).astype(float) for path in answer.paths]
        bound = answer.bound + reward * needed
        if answer.complete:
            bound = float(cost @ points[0]) + tolls.at(points[0]) if points else math.inf
        return BlockAnswer(bound, points, strained=answer.labels > _MANY_LABELS)
