"""The blocks' best answers to the reduced costs."""

import math

import numpy as np

from core_solvers.blocks.knapsack_kernels import ZERO, critical_price, pack
from core_solvers.blocks.packing_kernels import Bench, fill
from core_solvers.jit import subroutine
from decomp.methods.lagrangian.forms import SEARCHED, SHARED
from decomp.methods.lagrangian.items import Items
from decomp.methods.lagrangian.kernels.space import NOISE, Free, Scratch

_MOST_STEPS = 50_000  # of one search; after that its bound stands in for its value


@subroutine
def solve_blocks(items: Items, free: Free, work: Scratch, bench: Bench | None) -> float:
    """Put the answers in `work`, and return the counting row's multiplier.

    Only a model with searched blocks has a `bench`, and only for such a one is the search compiled.
    """
    ranked = ZERO
    for k in range(len(items.switch)):
        first, n = free.start[k], gather(items, free, work, k)
        value = 0.0
        if items.style[k] == SHARED:
            value = share(free, work, k, n)
        elif items.style[k] != SEARCHED:
            value = pack(n, work.weight, work.cost, free.least[k], free.most[k], work.table, work.taken)
        elif bench is not None:
            value = search(items, free, work, bench, k, n)
        end = first
        if free.switched[k]:
            work.chosen[end], value, end = first, value + work.reduced[first], end + 1
        for t in range(n):
            work.chosen[end] = work.position[t]
            end += work.taken[t] == 1
        work.value[k], work.end[k] = value, end
        if free.switched[k] and items.size[k]:
            work.ranking[ranked], ranked = k, ranked + 1
        elif free.switched[k] and value >= 0:
            work.value[k], work.end[k] = 0.0, first
    if not ranked:
        return 0.0
    return _cover(items, free, work, ranked) if items.covering else _count(items, free, work, ranked)


@subroutine
def gather(items: Items, free: Free, work: Scratch, k: int) -> int:
    """List the items that a block may want, with their weights and costs, and return their number."""
    n, exact = ZERO, free.least[k] > 0
    for at in range(np.uint64(free.start[k] + free.switched[k]), np.uint64(free.start[k + 1])):
        work.position[np.uint64(n)] = at
        n += (work.reduced[at] < 0) | exact
    for t in range(n):
        work.weight[t], work.cost[t] = items.weight[free.item[work.position[t]]], work.reduced[work.position[t]]
    return n


@subroutine
def share(free: Free, work: Scratch, k: int, n: int) -> float:
    """Divisible items, by their gain for each unit of weight. The one that is split changes places with the last."""
    room, value, total, work.part[k] = free.most[k], 0.0, 0, 1.0
    for t in range(n):
        total, value, work.taken[t] = total + work.weight[t], value + work.cost[t], 1
    if total <= room:
        return value
    price, value = critical_price(n, work.weight, work.cost, room, work.table), 0.0
    for t in range(n):
        work.taken[t] = work.table[t] > price
        room, value = room - work.taken[t] * work.weight[t], value + work.taken[t] * work.cost[t]
    for t in range(n):
        if work.table[t] == price:
            work.taken[t], work.part[k] = 1, min(1.0, room / work.weight[t])
            room, value = room - work.weight[t], value + work.part[k] * work.cost[t]
            if room < 0:
                work.position[t], work.position[n - 1] = work.position[n - 1], work.position[t]
                work.taken[t], work.taken[n - 1] = work.taken[n - 1], 1
                break
    return value


@subroutine
def search(items: Items, free: Free, work: Scratch, bench: Bench, k: int, n: int) -> float:
    value = search_without(items, free, work, bench, k, n, -ZERO - 1, ZERO)
    for t in range(n):
        work.taken[t] = 0
        for place in range(1, 1 + bench.found[0, 0]):
            work.taken[t] |= bench.found[0, place] == free.item[work.position[t]]
    return value


@subroutine
def search_without(items: Items, free: Free, work: Scratch, bench: Bench, k: int, n: int, at: int, taken: int) -> float:
    """The least cost of the listed items but the one at a position, which takes up room if it is `taken`."""
    count = ZERO
    for t in range(n):
        i = free.item[work.position[t]]
        bench.item[count], bench.cost[i] = i, work.cost[t]
        count += work.position[t] != at
    for r in range(len(bench.room)):
        bench.room[r] = free.room[k, r] - (items.load[free.item[at], r] if taken else 0.0)
        if bench.room[r] < 0:
            return math.inf
    value, bound = 0.0, fill(bench, count, _MOST_STEPS + ZERO)[1]
    for place in range(1, 1 + bench.found[0, 0]):
        value += bench.cost[bench.found[0, place]]
    return min(value, bound)


@subroutine
def _count(items: Items, free: Free, work: Scratch, ranked: int) -> float:
    """The best blocks are on, and the multiplier parts them from the others."""
    for place in range(1, ranked):
        k, t = work.ranking[place], place
        while t > 0 and work.value[work.ranking[t - 1]] > work.value[k]:
            work.ranking[t], t = work.ranking[t - 1], t - 1
        work.ranking[t] = k
    parting, row = 0.0, items.counting_row
    for t in range(ranked):
        k = work.ranking[t]
        if t < (free.row_upper[row] if work.value[k] < 0 else free.row_lower[row]) - 0.5:
            parting = max(parting, work.value[k])
        else:
            parting, work.value[k], work.end[k] = min(parting, work.value[k]), 0.0, free.start[k]
    return parting


@subroutine
def _cover(items: Items, free: Free, work: Scratch, ranked: int) -> float:
    """A knapsack of the capacity that can be spared says which blocks are off. The multiplier is that of its LP."""
    spare, n, total = -math.ceil(free.row_lower[items.counting_row] - NOISE), ZERO, 0
    for t in range(ranked):
        k = work.ranking[t]
        if work.value[k] == math.inf:
            work.value[k], work.end[k] = 0.0, free.start[k]
            continue
        spare += items.size[k]
        if work.value[k] > 0:
            work.position[n], work.weight[n], work.cost[n] = k, items.size[k], -work.value[k]
            n, total = n + 1, total + items.size[k]
    if spare < 0:
        work.value[work.ranking[0]] = math.inf
        return 0.0
    price = critical_price(n, work.weight, work.cost, spare, work.table) if total > spare else 0.0
    pack(n, work.weight, work.cost, ZERO, spare, work.table, work.taken)
    for t in range(n):
        if work.taken[t]:
            work.value[work.position[t]], work.end[work.position[t]] = 0.0, free.start[work.position[t]]
    return price
