"""What it costs to force an item in or out."""

import math

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.blocks.knapsack_kernels import ZERO, add_item
from core_solvers.blocks.packing_kernels import Bench
from core_solvers.jit import bare_kernel, subroutine
from decomp.methods.lagrangian.forms import SHARED, TABLE
from decomp.methods.lagrangian.items import Items
from decomp.methods.lagrangian.kernels.ascent import price_items
from decomp.methods.lagrangian.kernels.blocks import gather, search, search_without, share
from decomp.methods.lagrangian.kernels.space import Free, Scratch


@bare_kernel
def force(
    items: Items, free: Free, work: Scratch, bench: Bench | None, u: Floats, cutoff: float, gap: float, rise: Floats
) -> float:
    """The Lagrangian at `u`; and in `rise[v]`, a bound on what it gains if a free item is forced to `v`.

    No work is spent on raising a bound that has reached `gap`.
    """
    total, count = 0.0, free.start[len(items.switch)]
    price_items(items, free, u, work.reduced)
    for k in range(len(items.switch)):
        first, last, switched = free.start[k], free.start[k + 1], free.switched[k]
        on = 0.0
        if items.style[k] == TABLE:
            on = _by_table(items, free, work, k, rise)
        else:
            for at in range(first, last):
                rise[0, at], rise[1, at] = 0.0, max(0.0, work.reduced[at])
            n = gather(items, free, work, k)
            if items.style[k] == SHARED:
                on = share(free, work, k, n)
            elif bench is not None:
                on = _by_search(items, free, work, bench, k, n, gap, rise)
            on += work.reduced[first] if switched else 0.0
        value = min(on, 0.0) if switched else on
        total += value
        for at in range(first, last if switched else first):
            rise[0, at] = -value if at == first else min(on + rise[0, at], 0.0) - value
            rise[1, at] = on - value + (0.0 if at == first else rise[1, at])

    # Taking an item of a choice row forces all its others out, and the gains of different blocks add up.
    sums = work.activity
    for r in range(len(u)):
        sums[r] = 0.0
        total += 0.0 if u[r] == 0 else u[r] * (free.row_lower[r] if u[r] > 0 else free.row_upper[r])
    for at in range(count):
        rise[0, at] = min(rise[0, at], 2 * (cutoff - total))  # finite, so that it can be taken out of a sum again
        for e in range(items.entry_start[free.item[at]], items.entry_start[free.item[at] + 1]):
            sums[items.entry_row[e]] += rise[0, at]
    for at in range(count):
        others = 0.0
        for e in range(items.entry_start[free.item[at]], items.entry_start[free.item[at] + 1]):
            if items.choice[items.entry_row[e]]:
                others = max(others, sums[items.entry_row[e]] - rise[0, at])
        rise[1, at] += others
    return total


@subroutine
def _by_table(items: Items, free: Free, work: Scratch, k: int, rise: Floats) -> float:
    """A block's value when it is on. A backward pass gives the best completion of each load, a forward one the way."""
    table, first, last, switched = work.table, free.start[k], free.start[k + 1], free.switched[k]
    n, on, load, heaviest = 0, 0.0, 0, 0
    for at in range(first, last):
        i, reduced = free.item[at], work.reduced[at]
        rise[0, at], rise[1, at] = max(0.0, -reduced), max(0.0, reduced)
        heaviest = max(heaviest, items.weight[i])
        if items.weight[i] > 0 and (reduced < 0 or free.least[k] > 0):
            work.position[n], work.weight[n], work.cost[n] = at, items.weight[i], reduced
            load += items.weight[i]
            n += 1
        else:
            on += reduced if at < first + switched else min(0.0, reduced)
    width = min(free.most[k], load + heaviest) + 1
    for load in range(width):
        table[n * width + load] = 0.0 if load >= free.least[k] else math.inf
        table[(n + 1) * width + load] = 0.0 if load == 0 else math.inf
    for t in range(n - 1, -1, -1):
        w, row = min(work.weight[t], width), t * width
        add_item(table, row + width, row, w, width - w, work.cost[t])
        add_item(table, row + 2 * width - w, row + width - w, ZERO, w, math.inf)
    best = table[0]
    on += best
    if best < math.inf:
        for at in range(first + switched, last):
            if free.least[k] <= 0 and rise[0, at] == 0:
                rise[1, at] += table[min(items.weight[free.item[at]], width - 1)] - best
        here, there, top = (n + 1) * width, (n + 2) * width, ZERO
        for t in range(n):
            w, after = min(work.weight[t], width), (t + 1) * width
            left = _least_sum(table, here, after, top + 1)
            taken = _least_sum(table, here, after + w, min(top + 1, width - w))
            rise[0, work.position[t]], rise[1, work.position[t]] = left - best, taken + work.cost[t] - best
            reached = min(top + w, width - 1)
            for load in range(top + 1, reached + 1):
                table[here + load] = math.inf
            add_item(table, here, there, ZERO, w, math.inf)
            add_item(table, here + w, there + w, -w, reached + 1 - w, work.cost[t])
            here, there, top = there, here, reached
    return float(on)


@subroutine
def _by_search(
    items: Items, free: Free, work: Scratch, bench: Bench, k: int, n: int, gap: float, rise: Floats
) -> float:
    """The value of a block's items. Each is searched for again with the value that it does not have."""
    best, t = search(items, free, work, bench, k, n), 0
    for at in range(free.start[k] + free.switched[k], free.start[k + 1]):
        listed = t < n and work.position[t] == at
        other, t = ZERO + (not (listed and work.taken[t] == 1)), t + listed
        if rise[other, at] < gap:
            value = other * work.reduced[at] + search_without(items, free, work, bench, k, n, at, other)
            rise[other, at] = max(0.0, value - best)
    return best


@subroutine
def _least_sum(table: Floats, one: int, other: int, count: int) -> float:
    """The least sum of two stretches of the table, entry by entry; two running minima keep the processor busy."""
    a, b, half = np.uint64(one), np.uint64(other), np.uint64(max(count, 0) // 2)
    even = odd = table[one + count - 1] + table[other + count - 1] if count > 0 else math.inf
    for t in range(half):
        x, y = table[a + t] + table[b + t], table[a + half + t] + table[b + half + t]
        even, odd = x if x < even else even, y if y < odd else odd
    return min(even, odd)
