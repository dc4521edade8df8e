"""Finding blocks that are copies of one another.

Colour refinement (McKay and Piperno, "Practical graph isomorphism, II") suggests an order for each block's rows and
columns. Blocks are then grouped by their exact data in that order, so a hash can lose a match but never make one.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.components import joined
from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.structure.graph import bag, marked, mix, numbered, owners, rank_among_equals

Group: TypeAlias = list[tuple[int, Ints]]

_ATTEMPTS = 24  # with different choices where colours leave a tie
_WORK = 30_000_000  # entries visited; once it is spent, ties are broken by position


def identical_blocks(problem: Problem, blocks: Decomposition) -> list[Group]:
    """Groups of (block, its columns). Every block is in one group, perhaps alone.

    Within a group, the columns at one position have the same cost, bounds, type and master coefficients, and the
    blocks' rows over the columns in this order are the same, including any coefficients of linking variables.
    """
    groups = {k: [(k, columns)] for k, columns in enumerate(blocks.block_columns)}
    graph = _BlockGraph(problem, blocks)
    forms: dict[bytes, tuple[int, Ints]] = {}  # an exact form, and the first block and order that gave it
    home = {k: (k, columns) for k, columns in enumerate(blocks.block_columns)}  # a block's group, and its order there
    for attempt in range(_ATTEMPTS):
        graph.keep_alike(np.fromiter(groups, dtype=np.int64))
        if not len(graph.nodes):
            break
        colour, had_ties = graph.distinct_colours(attempt)
        for k, columns, form in graph.forms(colour):
            other, other_columns = forms.setdefault(form, (k, columns))
            target, wanted = home[other]
            if target != k:
                matching, before = _carried(wanted, other_columns, columns), home[k][1]
                for member, order in groups.pop(k):
                    home[member] = target, _carried(matching, before, order)
                    groups[target].append((member, home[member][1]))
        if not had_ties or graph.work > _WORK:
            break
    return sorted((sorted(group, key=lambda member: member[0]) for group in groups.values()), key=lambda g: g[0][0])


def _carried(columns: Ints, source: Ints, image: Ints) -> Ints:
    """The images of `columns` under the map from `source` to `image`."""
    order = source.argsort()
    return image[order[source[order].searchsorted(columns)]]


class _BlockGraph:
    """The blocks' columns and rows as coloured nodes, with the entries between them as edges.

    Master rows and linking columns are the same for every block, so their entries are part of the colours.
    """

    def __init__(self, problem: Problem, blocks: Decomposition) -> None:
        self.columns, self.count, self.work = problem.num_columns, blocks.num_blocks, 0
        self.block_of = np.r_[blocks.column_block, blocks.row_block]
        none = np.zeros(problem.num_rows)
        self.data = 0.0 + np.column_stack(
            [
                np.r_[problem.cost, none],
                np.r_[problem.lower, problem.row_lower],
                np.r_[problem.upper, problem.row_upper],
                np.r_[problem.integer, none + 2],
            ]
        )
        column, row = problem.matrix.indices.astype(np.int64), self.columns + owners(problem.matrix)
        self._entries = np.r_[column, row], np.r_[row, column], np.tile(problem.matrix.data, 2)
        tail, head, value = self._entries
        out = self.block_of[head] < 0
        outside = bag(tail[out], mix(head[out], value[out]), len(self.block_of))
        self.nodes = np.flatnonzero(self.block_of >= 0)
        self.colour = mix(*self.data.T, outside)[self.nodes]

    def keep_alike(self, wanted: Ints) -> None:
        """Keep only those of the wanted blocks that refined colours do not tell from all the others."""
        for refined in False, True:
            if refined:
                self.colour = self._refined(self.colour)
            signs = self._step(self.colour) if refined else self.colour
            block = self.block_of[self.nodes]
            family = numbered(bag(block, signs, self.count)[wanted])
            wanted = wanted[np.bincount(family)[family] > 1]
            kept = marked(wanted, self.count)[block]
            self.nodes, self.colour, self.block = self.nodes[kept], self.colour[kept], block[kept]
            place = np.full(len(self.block_of), -1)
            place[self.nodes] = np.arange(len(self.nodes))
            tail, head, value = self._entries
            inner = (place[tail] >= 0) & (place[head] >= 0)
            self.tail, self.head = place[tail[inner]], place[head[inner]]
            self.weight = mix(value[inner]) | np.uint64(1)

    def distinct_colours(self, attempt: int) -> tuple[Ints, bool]:
        """Colours that differ within each block, and whether that took a choice."""
        colour, size, chose = self.colour, len(self.nodes), False
        luck = mix(self.nodes, np.full(size, attempt)) if attempt else self.nodes
        while self.work <= _WORK:
            cell = numbered(mix(colour, self.block))
            tied = np.bincount(cell)[cell] > 1
            if not tied.any():
                break
            # Ties that no edge connects are independent, so one round can make a choice in each such part.
            both = tied[self.tail] & tied[self.head]
            part = joined(np.arange(size), self.tail[both], self.head[both])
            shape = bag(part, colour, size)
            order = np.flatnonzero(tied)[np.lexsort((luck[tied], colour[tied], part[tied]))]
            first = order[np.diff(part[order], prepend=-1) != 0]
            first = first[luck[first].argsort()]
            colour, chose = colour.copy(), True
            twin = rank_among_equals(mix(shape[part[first]], self.block[first]))
            colour[first] = mix(colour[first], shape[part[first]], twin)
            colour = self._refined(colour)
        return colour, chose

    def _refined(self, colour: Ints) -> Ints:
        """Each block stops when its own colours are stable, so that they do not depend on the other blocks."""
        cells = self._cells(colour)
        while self.work <= _WORK:
            finer = self._step(colour)
            before, cells = cells, self._cells(finer)
            if not (cells > before).any():
                break
            colour = np.where((cells > before)[self.block], finer, colour)
        return colour

    def _step(self, colour: Ints) -> Ints:
        self.work += len(self.tail) + 4 * len(colour) + 2000
        return mix(colour, bag(self.tail, self.weight * colour[self.head], len(colour)))

    def _cells(self, colour: Ints) -> Ints:
        """How many colours each block has."""
        keys = np.sort(self.block << 36 | (colour >> np.uint64(28)).astype(np.int64))
        return np.bincount(keys[np.diff(keys, prepend=-1) != 0] >> 36, minlength=self.count)

    def forms(self, colour: Ints) -> list[tuple[int, Ints, bytes]]:
        """Each block, its columns in the order of their colours, and all of its data in that order."""
        nodes = self.nodes[np.lexsort((colour, self.block))]
        block, total = self.block_of[nodes], len(self.block_of)
        place = np.full(total, -1)
        place[nodes] = np.arange(len(nodes))
        name = np.arange(total)  # a master row or linking column goes by its number, a block's node by its position
        name[nodes] = total + np.arange(len(nodes)) - np.searchsorted(block, block)
        tail, head, value = self._entries
        at = np.flatnonzero((place[tail] >= 0) & ((tail < self.columns) | (self.block_of[head] < 0)))
        at = at[np.argsort(place[tail[at]] * (2 * total) + name[head[at]])]
        entries, data = np.column_stack([name[tail[at]], name[head[at]], value[at]]), self.data[nodes]
        present = np.unique(block)
        starts = np.r_[np.searchsorted(block, present), len(nodes)]
        spans, edges = starts.tolist(), place[tail[at]].searchsorted(starts).tolist()
        forms = []
        for i, k in enumerate(present.tolist()):
            own = slice(spans[i], spans[i + 1])
            form = (own.stop - own.start).to_bytes(8) + data[own].tobytes() + entries[edges[i] : edges[i + 1]].tobytes()
            forms.append((k, nodes[own][nodes[own] < self.columns], form))
        return forms
