"""Compiled loops of the labelling algorithm.

A label is a row of `real` (cost, then resources), of `links` (the columns below) and of `memory` (a bit for each node
that the path may not enter next), and of `odd` (a bit for each toll whose count is odd).
The caller owns all arrays, so a search can pause, grow them and go on.
"""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel, subroutine

NODE, PARENT, ARC, DEARER = range(4)  # DEARER chains a node's settled labels
LABELS, QUEUED = range(2)  # entries of `counters`
DONE, PAUSED, FULL = range(3)


class Graph(NamedTuple):
    first: Ints  # of each node's arcs
    heads: Ints
    cost: Floats
    use: Floats
    flips: Ints  # by arc: bytes with a bit for each toll that counts it an odd number of times
    lower: Floats
    upper: Floats
    remembered: Ints
    dues: Floats  # by byte and its value: the sum of those tolls
    sink: int


class Completions(NamedTuple):
    tables: Floats  # the least cost to the sink, by resource, level and node
    widths: Floats  # of a level, by resource
    closing: Floats


class Labels(NamedTuple):
    real: Floats
    links: Ints
    memory: Ints
    odd: Ints
    queue: Ints
    cheapest: Ints  # of each node's settled labels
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
def _dominated(label: int, labels: Labels, dues: Floats, words: int, compared: int) -> bool:
    """Whether a settled label at its node is as good in cost, resources and memory.

    It must be cheaper by the tolls that it alone may have to pay next (Jepsen, Petersen, Spoorendonk and Pisinger).
    """
    real, links, memory, odd, _, cheapest, _ = labels
    other = cheapest[links[label, NODE]]
    while other >= 0 and real[other, 0] <= real[label, 0]:
        worse = 0
        for word in range(words):
            worse |= memory[other, word] & ~memory[label, word]
        for at in range(1, compared + 1):
            worse |= real[other, at] > real[label, at]
        if worse == 0:
            at, lead = 0, real[label, 0] - real[other, 0]
            while at < len(dues) and lead >= 0:
                lead -= dues[at, odd[other, at] & ~odd[label, at]]
                at += 1
            if lead >= 0:
                return True
        other = links[other, DEARER]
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
def extend_labels(
    graph: Graph, bounds: Completions, labels: Labels, found: Best, words: int, compared: int, budget: int
) -> int:
    """Settle up to `budget` labels in order of the first resource.

    Dominance looks at `words` words of memory, and the first `compared` resources.
    """
    first, heads, cost, use, flips, lower, upper, remembered, dues, sink = graph
    completions, widths, closing = bounds
    real, links, memory, odd, queue, cheapest, counters = labels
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
        if _dominated(label, labels, dues, words, compared):
            continue
        before, after = -1, cheapest[node]
        while after >= 0 and real[after, 0] < real[label, 0]:
            before, after = after, links[after, DEARER]
        links[label, DEARER] = after
        if before < 0:
            cheapest[node] = label
        else:
            links[before, DEARER] = label
        for arc in range(first[node], first[node + 1]):
            head, new = heads[arc], counters[LABELS]
            if (memory[label, head >> 6] >> (head & 63)) & 1:
                continue
            real[new, 0] = real[label, 0] + cost[arc]
            for byte in range(len(dues)):
                real[new, 0] += dues[byte, odd[label, byte] & flips[arc, byte]]
                odd[new, byte] = odd[label, byte] ^ flips[arc, byte]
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
            if not _dominated(new, labels, dues, words, compared):
                _push(queue, counters[QUEUED], new, real)
                counters[QUEUED] += 1
                counters[LABELS] += 1
    return PAUSED
