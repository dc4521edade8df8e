"""The work of one node, over the items that are still free.

After Posta, Ferland and Michelon, "An exact method with variable fixing for solving the generalized assignment
problem" (2012), for any master rows.
"""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.knapsack_kernels import add_item, pack
from core_solvers.jit import kernel
from decomp.lagrangian.items import FREE, Items

_NOISE = 1e-9
_DEFLECTION = 0.85  # the share of the last direction in the next
_SHRINK = 0.7
_RECENCY = 1.08


class Free(NamedTuple):
    """The problem that the fixed items leave. Arrays over items are indexed by position among the free ones."""

    item: Ints
    start: Ints  # of each block
    switched: Ints  # 1 for a block that starts with its free on/off item
    least: Ints
    most: Ints
    row_lower: Floats
    row_upper: Floats


class Scratch(NamedTuple):
    trial: Floats  # by row
    activity: Floats
    direction: Floats
    value: Floats  # by block
    end: Ints  # of its part of `chosen`
    ranking: Ints
    reduced: Floats  # by position
    average: Floats  # sums of weights; the last entry is their total
    chosen: Ints  # the positions in the blocks' answers, from each block's start on
    position: Ints  # of the items that enter one dynamic program
    weight: Ints
    cost: Floats
    taken: Ints
    table: Floats


@kernel
def propagate(items: Items, free: Free, state: Ints, live: Ints, count: int, reach: Floats) -> tuple[int, float]:
    """Fix what the rows and capacities imply, and describe the rest in `free`.

    `live` lists the `count` items that are not known to be zero. Returns its new length, -1 if no point is left, and
    the cost of the items taken.
    """
    blocks, rows = len(items.switch), len(items.row_lower)
    constant, changed = 0.0, True
    while changed:
        for r in range(rows):
            free.row_lower[r], free.row_upper[r] = items.row_lower[r], items.row_upper[r]
            reach[0, r] = reach[1, r] = 0.0
        for k in range(blocks):
            free.least[k], free.most[k], free.start[k + 1] = items.least[k], items.most[k], 0
        constant, kept, size, changed = 0.0, 0, 0, False
        for at in range(count):
            i = live[at]
            k = items.block[i]
            switch = items.switch[k]
            if switch >= 0 and state[i] == 1 and state[switch] != 1:
                if state[switch] == 0:
                    return -1, 0.0
                state[switch], changed = 1, True
            if switch >= 0 and state[switch] == 0:
                state[i] = 0
            if state[i] == 0:
                continue
            live[kept] = i
            kept += 1
            if state[i] == 1:
                constant += items.cost[i]
                free.least[k] -= items.weight[i]
                free.most[k] -= items.weight[i]
            else:
                free.item[size] = i
                free.start[k + 1] += 1
                size += 1
            for e in range(items.entry_start[i], items.entry_start[i + 1]):
                r, value = items.entry_row[e], items.entry_value[e]
                if state[i] == 1:
                    free.row_lower[r] -= value
                    free.row_upper[r] -= value
                else:
                    reach[1 if value > 0 else 0, r] += value
        count = kept
        for r in range(rows):  # from here on, `reach` is how far each side is from being out of reach
            empty = reach[0, r] == reach[1, r]
            reach[0, r], reach[1, r] = free.row_upper[r] - reach[0, r], reach[1, r] - free.row_lower[r]
            if empty:  # its multiplier must no longer count
                free.row_lower[r] = free.row_upper[r] = 0.0
            if reach[0, r] < -_NOISE or reach[1, r] < -_NOISE:
                return -1, 0.0
        for k in range(blocks):
            free.start[k + 1] += free.start[k]
            free.switched[k] = 1 if items.switch[k] >= 0 and state[items.switch[k]] == FREE else 0
            if free.most[k] < 0:
                return -1, 0.0
            for at in range(free.start[k], free.start[k + 1]):
                i = free.item[at]
                never, always = items.weight[i] > free.most[k], False
                for e in range(items.entry_start[i], items.entry_start[i + 1]):
                    r, value = items.entry_row[e], items.entry_value[e]
                    never |= abs(value) > reach[0 if value > 0 else 1, r] + _NOISE
                    always |= abs(value) > reach[1 if value > 0 else 0, r] + _NOISE
                if never or always:
                    state[i], changed = 1 if always else 0, True
            if items.switch[k] >= 0 and state[items.switch[k]] == 0:
                free.least[k] = 0
    return count, constant


@kernel
def ascend(
    items: Items, free: Free, work: Scratch, u: Floats, cutoff: float, target: float, steps: int, patience: int
) -> tuple[float, int]:
    """Deflected subgradient steps towards the value `target`, from `u`, which ends as the best multipliers met.

    Returns their value, and the steps made: negative if the blocks' answer at `u` solves the node. `work.average`
    becomes a mean of the answers in which the later ones weigh more.
    """
    blocks, rows, counting = len(items.switch), len(u), items.counting_row
    trial, activity, direction = work.trial, work.activity, work.direction
    for r in range(rows):
        trial[r], direction[r], activity[r] = 0.0 if r == counting else u[r], 0.0, 0.0
    best, size, stalled, mass, total_mass = -math.inf, 1.0, 0, 1.0, 0.0
    for step in range(1, steps + 1):
        # Solve each block as if it were on, and rank those of the counting row.
        price_items(
            free.start[blocks],
            free.item,
            items.cost,
            items.entry_start,
            items.entry_row,
            items.entry_value,
            trial,
            work.reduced,
        )
        ranked = 0
        for k in range(blocks):
            first, n, exact = free.start[k], np.int64(0), free.least[k] > 0
            for at in range(np.uint64(first + free.switched[k]), np.uint64(free.start[k + 1])):
                work.position[np.uint64(n)] = at
                n += (work.reduced[at] < 0) | exact
            for t in range(n):
                work.weight[t], work.cost[t] = items.weight[free.item[work.position[t]]], work.reduced[work.position[t]]
            value, end = pack(n, work.weight, work.cost, free.least[k], free.most[k], work.table, work.taken), first
            if free.switched[k]:
                work.chosen[end], value, end = first, value + work.reduced[first], end + 1
            for t in range(n):
                work.chosen[end] = work.position[t]
                end += work.taken[t] == 1
            work.value[k], work.end[k] = value, end
            if free.switched[k] and items.counted[k]:
                t, ranked = ranked, ranked + 1
                while t > 0 and work.value[work.ranking[t - 1]] > value:
                    work.ranking[t], t = work.ranking[t - 1], t - 1
                work.ranking[t] = k
            elif free.switched[k] and value >= 0:
                work.value[k], work.end[k] = 0.0, first

        # The counting row holds exactly: the best blocks are on, and its multiplier parts them from the others.
        parting = 0.0
        for t in range(ranked):
            k = work.ranking[t]
            if t < (free.row_upper[counting] if work.value[k] < 0 else free.row_lower[counting]) - 0.5:
                parting = max(parting, work.value[k])
            else:
                parting, work.value[k], work.end[k] = min(parting, work.value[k]), 0.0, free.start[k]

        value, mass = 0.0, mass * _RECENCY
        total_mass += mass
        for k in range(blocks):
            value += work.value[k]
            for t in range(free.start[k], work.end[k]):
                work.average[work.chosen[t]] += mass
                i = free.item[work.chosen[t]]
                for e in range(items.entry_start[i], items.entry_start[i + 1]):
                    activity[items.entry_row[e]] += items.entry_value[e]
        norm = length = 0.0
        for r in range(rows):
            low, high = free.row_lower[r], free.row_upper[r]
            side = low if trial[r] > 0 else high if trial[r] < 0 else min(max(activity[r], low), high)
            slope, activity[r] = side - activity[r], 0.0
            turned = _DEFLECTION * direction[r] + slope
            direction[r] = 0.0 if trial[r] == 0 and abs(low if turned > 0 else high) == math.inf else turned
            value, norm, length = value + trial[r] * side, norm + slope * slope, length + direction[r] * direction[r]

        stalled += 1
        if value > best or norm < _NOISE**2:
            best, stalled = value, 0
            for r in range(rows):
                u[r] = parting if r == counting else trial[r]
        if best >= cutoff or norm < _NOISE**2:
            steps = step if best >= cutoff else -step
            break
        if stalled == patience:
            size, stalled = size * _SHRINK, 0
        stride = size * min(target - value, 4 * (target - best)) / max(length, 2 * norm)  # capped, so it cannot diverge
        for r in range(rows):
            moved = trial[r] + stride * direction[r]
            trial[r] = moved if abs(free.row_lower[r] if moved > 0 else free.row_upper[r]) < math.inf else 0.0
    work.average[-1] = total_mass
    return best, steps


@kernel
def price_items(
    count: int, item: Ints, cost: Floats, start: Ints, row: Ints, entry: Floats, u: Floats, reduced: Floats
) -> None:
    for at in range(count):
        i = np.uint64(item[at])
        value = cost[i]
        e, end = np.uint64(start[i]), np.uint64(start[i + np.uint64(1)])
        while e < end:
            value -= entry[e] * u[np.uint64(row[e])]
            e += np.uint64(1)
        reduced[at] = value


@kernel
def force(items: Items, free: Free, work: Scratch, u: Floats, cutoff: float, rise: Floats) -> float:
    """The Lagrangian at `u`; and in `rise[v]`, what it gains if a free item is forced to `v`.

    A backward pass gives the best completion of each load and a forward pass the best way to it.
    """
    table, total, count = work.table, 0.0, free.start[len(items.switch)]
    price_items(count, free.item, items.cost, items.entry_start, items.entry_row, items.entry_value, u, work.reduced)
    for k in range(len(items.switch)):
        first, last, switched = free.start[k], free.start[k + 1], free.switched[k]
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
            add_item(table, row + 2 * width - w, row + width - w, np.int64(0), w, math.inf)
        best = table[0]
        on += best
        if best < math.inf:
            for at in range(first + switched, last):
                if free.least[k] <= 0 and rise[0, at] == 0:
                    rise[1, at] += table[items.weight[free.item[at]]] - best
            here, there, top = (n + 1) * width, (n + 2) * width, np.int64(0)
            for t in range(n):
                w, after = work.weight[t], (t + 1) * width
                left, taken = (
                    least_sum(table, here, after, top + 1),
                    least_sum(table, here, after + w, min(top + 1, width - w)),
                )
                rise[0, work.position[t]], rise[1, work.position[t]] = left - best, taken + work.cost[t] - best
                reached = min(top + w, width - 1)
                for load in range(top + 1, reached + 1):
                    table[here + load] = math.inf
                add_item(table, here, there, np.int64(0), w, math.inf)
                add_item(table, here + w, there + w, -w, reached + 1 - w, work.cost[t])
                here, there, top = there, here, reached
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


@kernel
def least_sum(table: Floats, one: int, other: int, count: int) -> float:
    """The least sum of two stretches of the table, entry by entry; two running minima keep the processor busy."""
    a, b, half = np.uint64(one), np.uint64(other), np.uint64(max(count, 0) // 2)
    even = odd = table[one + count - 1] + table[other + count - 1] if count > 0 else math.inf
    for t in range(half):
        x, y = table[a + t] + table[b + t], table[a + half + t] + table[b + half + t]
        even, odd = x if x < even else even, y if y < odd else odd
    return min(even, odd)
