"""Compiled loops of the labelling algorithm.

A label is a row of `real` (cost, then resources), of `links` (the columns below) and of `memory` (a bit for each node
that the path may not enter next). The caller owns all arrays, so a search can pause, grow them and go on.
"""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel, subroutine

NODE, PARENT, ARC, OLDER, COMPARED = range(5)  # OLDER chains a node's settled labels; COMPARED is where checks stopped
LABELS, QUEUED = range(2)  # entries of `counters`
DONE, PAUSED, FULL = range(3)


class Graph(NamedTuple):
    first: Ints  # of each node's arcs
    heads: Ints
    cost: Floats
    use: Floats
    lower: Floats
    upper: Floats
    remembered: Ints
    sink: int


class Completions(NamedTuple):
    tables: Floats  # the least cost to the sink, by resource, level and node
    widths: Floats  # of a level, by resource
    closing: Floats


class Labels(NamedTuple):
    real: Floats
    links: Ints
    memory: Ints
    queue: Ints
    newest: Ints  # of each node's settled labels
    counters: Ints


class Best(NamedTuple):
    """The best paths so far, best first. The last cost is the cutoff."""

    costs: Floats
    labels: Ints


@bare_kernel
def fill_completions(
    first: Ints, heads: Ints, cost: Floats, use: Floats, lower: Floats, upper: Floats, sink: int, width: float,
    table: Floats,
) -> None:  # fmt: skip
    """`table[b, i]` bounds the cost from node i to the sink once one resource has reached `b * width`.

    Cycles are allowed and use is rounded down. Arcs between inner nodes use at least `width`, so later rows suffice.
    """
    last = table.shape[0] - 1
    for level in range(last, -1, -1):
        table[level, sink] = 0.0
        for node in range(len(first) - 1):
            if node == sink or level * width > upper[node]:
                continue
            best = np.inf
            for arc in range(first[node], first[node + 1]):
                head = heads[arc]
                reached = max(level * width + use[arc], lower[head])
                if reached <= upper[head]:
                    rest = 0.0 if head == sink else table[min(int(reached / width), last), head]
                    if cost[arc] + rest < best:
                        best = cost[arc] + rest
            table[level, node] = best


@subroutine
def _dominated(label: int, other: int, stop: int, real: Floats, links: Ints, memory: Ints, words: int) -> bool:
    """Whether a settled label, from `other` back to `stop`, is as good in cost, resources and memory."""
    while other != stop:
        at = 0
        while at < real.shape[1] and real[other, at] <= real[label, at]:
            at += 1
        if at == real.shape[1]:
            at = 0
            while at < words and (memory[other, at] & ~memory[label, at]) == 0:
                at += 1
            if at == words:
                return True
        other = links[other, OLDER]
    return False


@subroutine
def _earlier(one: int, other: int, real: Floats) -> bool:
    return bool(real[one, 1] < real[other, 1] or (real[one, 1] == real[other, 1] and real[one, 0] < real[other, 0]))


@subroutine
def _push(queue: Ints, at: int, label: int, real: Floats) -> None:
    while at > 0 and _earlier(label, queue[(at - 1) // 2], real):
        queue[at] = queue[(at - 1) // 2]
        at = (at - 1) // 2
    queue[at] = label


@subroutine
def _pop(queue: Ints, left: int, real: Floats) -> int:
    top, moved, at = queue[0], queue[left], 0
    while 2 * at + 1 < left:
        child = 2 * at + 1
        if child + 1 < left and _earlier(queue[child + 1], queue[child], real):
            child += 1
        if not _earlier(queue[child], moved, real):
            break
        queue[at] = queue[child]
        at = child
    queue[at] = moved
    return int(top)


@bare_kernel
def extend_labels(graph: Graph, bounds: Completions, labels: Labels, found: Best, words: int, budget: int) -> int:
    """Settle up to `budget` labels in order of the first resource. Dominance compares `words` words of memory."""
    first, heads, cost, use, lower, upper, remembered, sink = graph
    completions, widths, closing = bounds
    real, links, memory, queue, newest, counters = labels
    best_costs, best_labels = found
    resources, worst = use.shape[1], len(best_costs) - 1
    for _ in range(budget):
        if counters[QUEUED] == 0:
            return DONE
        node = links[queue[0], NODE]
        if counters[LABELS] + first[node + 1] - first[node] > len(queue):
            return FULL
        counters[QUEUED] -= 1
        label = _pop(queue, counters[QUEUED], real)
        if _dominated(label, newest[node], links[label, COMPARED], real, links, memory, words):
            continue
        links[label, OLDER] = newest[node]
        newest[node] = label
        for arc in range(first[node], first[node + 1]):
            head, new = heads[arc], counters[LABELS]
            if (memory[label, head >> 6] >> (head & 63)) & 1:
                continue
            real[new, 0] = real[label, 0] + cost[arc]
            promising = True
            for r in range(resources):
                reached = max(real[label, r + 1] + use[arc, r], lower[head, r])
                real[new, r + 1] = reached
                level = min(int(reached / widths[r]), completions.shape[1] - 1)
                if reached > upper[head, r] or not real[new, 0] + completions[r, level, head] < best_costs[worst]:
                    promising = False
                    break
            if not promising:
                continue
            links[new, NODE], links[new, PARENT], links[new, ARC] = head, label, arc
            if head == sink:
                at = worst
                while at > 0 and best_costs[at - 1] > real[new, 0]:
                    best_costs[at], best_labels[at] = best_costs[at - 1], best_labels[at - 1]
                    at -= 1
                best_costs[at], best_labels[at] = real[new, 0], new
                counters[LABELS] += 1
                continue
            for word in range(memory.shape[1]):
                memory[new, word] = memory[label, word] & remembered[head, word]
            memory[new, head >> 6] |= remembered[head, head >> 6] & (1 << (head & 63))
            # A node out of reach counts as visited, which lets more labels be compared (Feillet et al.).
            for other in range(closing.shape[1] if words else 0):
                if (remembered[head, other >> 6] >> (other & 63)) & 1:
                    for r in range(resources):
                        if real[new, r + 1] > closing[head, other, r]:
                            memory[new, other >> 6] |= 1 << (other & 63)
            if not _dominated(new, newest[head], links[0, COMPARED], real, links, memory, words):
                links[new, COMPARED] = newest[head]
                _push(queue, counters[QUEUED], new, real)
                counters[QUEUED] += 1
                counters[LABELS] += 1
    return PAUSED
