"""Shortest-path and network-flow blocks."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.base import BlockAnswer
from core_solvers.blocks.highs import HighsBlock
from core_solvers.components import joined
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem

_FEWEST_ARCS = 40  # a smaller network does not repay loading compiled code
_MOST_PATHS = 50  # beyond this many, a warm simplex is faster


class Network(NamedTuple):
    """Flow is conserved at every node. The arcs are the block's variables, then one from each row's node to the last
    node, which carries the row's activity.
    """

    tail: Ints
    head: Ints
    lower: Floats
    upper: Floats


def network_form(block: Problem) -> Network | None:
    """The block as a network, if scaling rows leaves each variable at most one +1 and one -1."""
    matrix, lengths = block.matrix, np.diff(block.matrix.indptr)
    if not (used := np.flatnonzero(lengths)).size or (block.row_lower > block.row_upper).any():
        return None
    if ((lengths == 0) & ((block.row_lower > 0) | (block.row_upper < 0))).any():
        return None
    size = np.ones(block.num_rows)
    size[used] = matrix.data[matrix.indptr[used]]
    entries = matrix.data / np.repeat(size, lengths)
    if (np.abs(np.abs(entries) - 1) > 1e-12).any():
        return None
    low, high = np.sort([block.row_lower / size, block.row_upper / size], axis=0)
    lower, upper, single, nodes = block.lower.copy(), block.upper.copy(), lengths == 1, lengths > 1
    np.maximum.at(lower, matrix.indices[matrix.indptr[:-1][single]], low[single])
    np.minimum.at(upper, matrix.indices[matrix.indptr[:-1][single]], high[single])
    incidence = sp.csr_array((np.sign(entries), matrix.indices, matrix.indptr), matrix.shape)[nodes].tocsc()
    if np.diff(incidence.indptr).max() > 2 or (sign := _row_signs(incidence)) is None:
        return None
    count, arcs = len(sign), incidence.tocoo()
    tail, head = np.full((2, block.num_columns), count, dtype=np.int64)
    enters = arcs.data * sign[arcs.row] > 0
    head[arcs.col[enters]], tail[arcs.col[~enters]] = arcs.row[enters], arcs.row[~enters]
    low, high = np.sort([low[nodes] * sign, high[nodes] * sign], axis=0)
    return Network(
        np.r_[tail, np.arange(count)], np.r_[head, np.full(count, count)], np.r_[lower, low], np.r_[upper, high]
    )


def _row_signs(incidence: sp.csc_array) -> Floats | None:
    """Signs that make the two entries of every column differ: a two-colouring, found on two copies of the rows."""
    count, first = incidence.shape[0], incidence.indptr[:-1][np.diff(incidence.indptr) == 2]
    one, other = incidence.indices[first], incidence.indices[first + 1]
    crossing = count * (incidence.data[first] == incidence.data[first + 1])
    ends = np.r_[one, one + count], np.r_[other + crossing, other + count - crossing]
    label = joined(np.arange(2 * count), *ends)
    return None if (label[:count] == label[count:]).any() else np.sign(label[:count] - label[count:]).astype(float)


class NetworkBlock:
    """A `BlockSolver`, by successive shortest paths. HiGHS takes over for rays, many paths, or a fractional flow."""

    def __init__(self, block: Problem, network: Network) -> None:
        self._block, self._network = block, network
        ends = np.c_[network.tail, network.head].ravel()  # a move 2a follows arc a, and 2a + 1 goes against it
        nodes = len(network.tail) - block.num_columns + 1
        self._graph = ends, np.searchsorted(np.sort(ends), np.arange(nodes + 1)), np.argsort(ends, kind="stable")
        self._scratch = np.empty((3, nodes)), np.empty((3, nodes), dtype=np.int64)
        self._surrenders = 0

    @classmethod
    def of(cls, block: Problem) -> NetworkBlock | None:
        network = network_form(block) if block.num_columns >= _FEWEST_ARCS else None
        return None if network is None else cls(block, network)

    @cached_property
    def _general(self) -> HighsBlock:
        return HighsBlock(self._block)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        from core_solvers.blocks.network_kernels import INFEASIBLE, SOLVED, cheapest_flow

        size, arcs = len(cost), np.zeros((4, len(self._network.tail)))
        arcs[0, :size], arcs[1], arcs[2] = cost, self._network.lower, self._network.upper
        np.maximum(arcs[1, :size], lower, out=arcs[1, :size])
        np.minimum(arcs[2, :size], upper, out=arcs[2, :size])
        if self._surrenders < 3:
            status = cheapest_flow(*self._graph, arcs, *self._scratch, _MOST_PATHS)
            if status == INFEASIBLE:
                return BlockAnswer(math.inf)
            x = arcs[3, :size]
            if status == SOLVED and not (x % 1)[self._block.integer].any():
                self._surrenders = 0
                return BlockAnswer(float(cost @ x), [x.copy()])
            self._surrenders += 1
        return self._general.solve(cost, lower, upper, deadline)
