"""The search for lines whose removal splits a matrix. Lines are rows and nodes are columns, or the other way round.

A state is a partition of the nodes. The lines that cross it are the border: master rows, or linking columns.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.components import joined
from decomp.models.decomposition import Decomposition
from decomp.structure.graph import marked, numbered
from decomp.structure.score import Rating

_CLASSES = 8  # how many of the largest classes of one classing are tried on their own
_SMALL_CLASSES = 24  # and how many in a greedy pass
_GIANT = 0.7  # a component with this share of the entries means that nothing is split
_PART = 10  # lines and nodes, at least, in a part of a cut
_WIDE = 0.2  # after a cut through this share of the lines, a finer one is of no use
_WEAK = 0.15  # no partition that leaves nearly everything in one component scores higher
GOOD = 0.6  # from this score on, a decomposition is worth using
CLEAR = 0.88  # and from this one on, the slower ways of looking are skipped
# Entries that a search may visit, with and without a good decomposition in hand: a tenth of a second, and about one.
# Counting work and not time keeps the outcome the same on every machine.
_WORK, _MOST_WORK = 12_000_000, 60_000_000
_PASSES, _HUGE_WORK = 40, 160_000_000  # over a matrix so large that this is more, but no more than some seconds
_RATING = 3  # passes


@dataclass(frozen=True, eq=False)
class Found:
    blocks: Decomposition
    rating: Rating


@dataclass(frozen=True, eq=False)
class _State:
    labels: Ints
    border: Bools
    score: float


class Hypergraph:
    """Lines and the nodes that they join, from entries sorted by line."""

    def __init__(self, line: Ints, node: Ints, lines: int, nodes: int) -> None:
        self.lines, self.nodes = lines, nodes
        self.degree = np.bincount(node, minlength=nodes)
        shared = self.degree[node] > 1  # a slack variable, say, joins nothing and just follows its row
        self.line, self.node = line[shared], node[shared]
        self.length = np.bincount(self.line, minlength=lines)
        self.anchor = np.full(lines, -1)
        self.anchor[self.length > 0] = self.node[(np.cumsum(self.length) - self.length)[self.length > 0]]
        self._head = self.anchor[self.line]
        self.apart, self.work, self.size = np.arange(nodes), 0, len(line) + lines + nodes

    def join(self, labels: Ints, lines: Bools) -> Ints:
        at = np.flatnonzero(lines[self.line])
        self.work += self.size // 4 + len(at)
        return joined(labels, self.node[at], self._head[at])

    def crossing(self, labels: Ints) -> Bools:
        return marked(self.line[labels[self.node] != labels[self._head]], self.lines)

    def reaching_out(self, labels: Ints) -> Bools:
        """The lines that meet one component, and otherwise only nodes that are still on their own."""
        at = np.flatnonzero(np.bincount(labels)[labels[self.node]] > 1)
        line, label, met = self.line[at], labels[self.node[at]], np.full(self.lines, -1)
        met[line] = label
        return (met >= 0) & ~marked(line[met[line] != label], self.lines)

    def is_whole(self, labels: Ints, share: float = _GIANT) -> bool:
        return bool(np.bincount(labels, self.degree).max(initial=0) > share * self.degree.sum())

    def components(self, labels: Ints, inside: Bools) -> Ints:
        """The component of each line that is `inside`, numbered from 0, and -1 for the others."""
        label = np.where(self.anchor >= 0, labels[self.anchor], self.nodes + np.arange(self.lines))
        number = np.cumsum(marked(label[inside], self.nodes + self.lines)) - 1
        return np.where(inside, number[label], -1)

    def spread(self, fingerprint: Ints) -> Floats:
        """How far apart each line's nodes lie once random values have diffused along the lines.

        Values even out within a block long before they do between blocks. After Chen and Safro, "Algebraic distance
        on graphs". The values come from the nodes' fingerprints, so that the order of the nodes does not matter.
        """
        weight = 1.0 / np.maximum(self.length, 1)
        mean = sp.csr_array((weight[self.line], (self.line, self.node)), (self.lines, self.nodes))
        back = mean.T.tocsr()
        pull = np.maximum(back @ np.ones(self.lines), 1e-300)[:, None]
        values = fingerprint.view(np.uint8).reshape(-1, 8) / 255.0 - 0.5
        self.work += 20 * self.size
        for _ in range(30):
            values = back @ (mean @ values) / pull
        variance = (mean @ (values**2).sum(axis=1)) - ((mean @ values) ** 2).sum(axis=1)
        relative: Floats = np.round(variance / max(variance.max(initial=0), 1e-300), 7)
        return relative

    def cuts(self, fingerprints: tuple[Ints, Ints], counts: Sequence[int]) -> Iterator[Bools]:
        """The lines that cross a partition into each of so many even parts, with few entries between them.

        Karypis and Kumar's METIS cuts the graph of lines and nodes. It gets both in the order of their fingerprints.
        """
        import pymetis

        line, node = (fingerprint.argsort().argsort() for fingerprint in fingerprints)
        weight = 1 + 100 // self.length[self.line]  # so that a long line costs no more to cut than a short one
        half = sp.coo_array((weight, (line[self.line], node[self.node])), (self.lines, self.nodes))
        graph = sp.block_array([[None, half.T], [half, None]], format="csr")
        graph.sort_indices()
        adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
        for count in counts:
            self.work += 30 * self.size
            options = pymetis.Options(seed=0, ufactor=300)  # parts may be 30% above the mean
            parts = pymetis.part_graph(count, adjacency, eweights=graph.data, recursive=False, options=options)
            yield self.crossing(np.asarray(parts.vertex_part)[node])


class BorderSearch:
    """Tries borders, and keeps what `judge` makes of each: it gets every line's component, or -1 in the border."""

    def __init__(self, graph: Hypergraph, judge: Callable[[Ints], Found]) -> None:
        self.graph, self._judge = graph, judge
        passes = min(_PASSES * graph.size, _HUGE_WORK)
        self._good_work, self._most_work = max(_WORK, passes), max(_MOST_WORK, passes)
        self.found: list[Found] = []
        self._states: dict[bytes, _State] = {}
        self._classes: dict[bytes, Bools] = {}

    @property
    def best(self) -> float:
        return max((found.rating.score for found in self.found), default=0.0)

    @property
    def spent(self) -> bool:
        best = self.best
        allowed = _WORK if best >= CLEAR else self._good_work if best >= GOOD else self._most_work
        return self.graph.work > allowed and bool(self._states)

    def remove(self, border: Bools) -> None:
        """Try this border, less the lines that turn out to lie within one component."""
        if self.spent:
            return
        labels = self.graph.join(self.graph.apart, ~border)
        if self.best > _WEAK and self.graph.is_whole(labels, 0.95):
            return
        if not self._visit(labels).border.any() and border.any():
            self.insist(border, labels)  # one block under a few side constraints is a structure too

    def insist(self, border: Bools, labels: Ints | None = None) -> None:
        """Try exactly this border."""
        labels = self.graph.join(self.graph.apart, ~border) if labels is None else labels
        self.graph.work += _RATING * self.graph.size
        self.found.append(self._judge(self.graph.components(labels, ~border)))

    def by_classes(self, classings: Iterable[Ints]) -> None:
        """Try each large class as the border and as the blocks, then as many classes as possible as the blocks."""
        for classing in classings:
            if self.spent:
                return
            number = numbered(classing)
            entries = np.bincount(number, self.graph.length)
            classes = [number == k for k in np.argsort(-entries, kind="stable")[:_SMALL_CLASSES]]
            new = [lines for lines in classes[:_CLASSES] if _key(lines) not in self._classes]
            for lines in new:
                self._classes[_key(lines)] = lines
                self.remove(lines)
                if len(classes) > 2 and self.graph.length[lines].sum() > 0.05 * len(self.graph.line):
                    self.remove(~lines)
            if new and len(classes) > 2 and not self.spent:
                self._keep_greedily(sorted(classes, key=lambda lines: -lines.sum()))

    def by_order(self, badness: Floats | Ints) -> None:
        """Try as the border the lines above each of several thresholds, closer together where the blocks merge."""
        values = np.sort(badness)
        counts = np.unique((len(values) * 0.7 ** np.arange(1, 40)).astype(int))
        steps = np.unique(values[len(values) - 1 - counts])
        split, last, merged = self._climb(self.graph.apart, badness, steps)
        between = np.unique(values[(values > last) & (values < merged)])
        self._climb(split, badness, between[:: len(between) // 6 + 1])

    def by_cutting(self, fingerprints: tuple[Ints, Ints]) -> None:
        """Try the borders of ever finer partitions. One part may hold several blocks, which then fall apart."""
        counts = [count for count in (2, 5, 12, 30) if _PART * count <= min(self.graph.lines, self.graph.nodes)]
        for border in self.graph.cuts(fingerprints, counts) if len(self.graph.line) else ():
            self.remove(border)
            if self.spent or border.mean() > _WIDE:
                return

    def polish(self) -> None:
        """Move classes, then single lines, from the best border into the blocks where that helps."""
        state = max(self._states.values(), key=lambda state: (state.score, -state.border.sum()))
        if state.score < _WEAK and self.spent:
            return
        for lines in self._classes.values():
            if (lines & state.border).any() and (state.border & ~lines).any() and self.graph.work <= self._most_work:
                other = self._visit(self.graph.join(state.labels, lines & state.border))
                state = other if other.score > state.score else state
        if (lines := self.graph.reaching_out(state.labels) & state.border).any():
            self._visit(self.graph.join(state.labels, lines))

    def _keep_greedily(self, classes: list[Bools]) -> None:
        labels = self.graph.apart
        for lines in classes:
            if self.graph.work > self._most_work:
                break
            if not self.graph.is_whole(trial := self.graph.join(labels, lines)):
                labels = trial
        self._visit(labels)

    def _climb(self, labels: Ints, badness: Floats, steps: Floats) -> tuple[Ints, float, float]:
        """Add lines step by step. Returns the last partition that is split, its step, and the step after that."""
        last, merged, trials = -np.inf, np.inf, []
        for step in () if self.spent else steps:
            trials.append(self.graph.join(labels, (badness > last) & (badness <= step)))
            if self.graph.is_whole(trials[-1]):
                merged = step
                break
            labels, last = trials[-1], step
        # The smallest borders first, in case the work runs out.
        for trial in sorted(reversed(trials), key=lambda trial: self.graph.is_whole(trial, 0.95)):
            if not self.spent and (self.best <= _WEAK or not self.graph.is_whole(trial, 0.95)):
                self._visit(trial)
        return labels, last, merged

    def _visit(self, labels: Ints) -> _State:
        border = self.graph.crossing(labels)
        if (key := _key(border)) not in self._states:
            self.insist(border, labels)
            self._states[key] = _State(labels, border, self.found[-1].rating.score)
        return self._states[key]


def _key(lines: Bools) -> bytes:
    return np.packbits(lines).tobytes()
