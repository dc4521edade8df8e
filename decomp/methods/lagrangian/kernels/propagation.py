"""What follows from fixed items."""

import math

from core_solvers.arrays import Ints
from core_solvers.jit import brief_kernel
from decomp.methods.lagrangian.items import FREE, Items
from decomp.methods.lagrangian.kernels.space import NOISE, Free
from decomp.methods.lagrangian.ties import Ties


@brief_kernel
def propagate(items: Items, free: Free, state: Ints, live: Ints, count: int) -> tuple[int, float]:
    """Fix what the rows and capacities imply, and describe the rest in `free`.

    `live` lists the `count` items that are not known to be zero. Returns its new length, -1 if no point is left, and
    the cost of the items taken.
    """
    blocks, rows = len(items.switch), len(items.row_lower)
    resources, reach = items.load.shape[1], free.reach
    constant, changed = 0.0, True
    while changed:
        for r in range(rows):
            free.row_lower[r], free.row_upper[r] = items.row_lower[r], items.row_upper[r]
            reach[0, r] = reach[1, r] = 0.0
        for k in range(blocks):
            free.least[k], free.most[k], free.start[k + 1] = items.least[k], items.most[k], 0
            for r in range(resources):
                free.room[k, r] = items.room[k, r]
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
                for r in range(resources):
                    free.room[k, r] -= items.load[i, r]
                    if free.room[k, r] < 0:
                        return -1, 0.0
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
            reach[2, r] = reach[1, r] - reach[0, r]
            reach[0, r], reach[1, r] = free.row_upper[r] - reach[0, r], reach[1, r] - free.row_lower[r]
            if reach[2, r] == 0:  # its multiplier must no longer count
                free.row_lower[r] = free.row_upper[r] = 0.0
            if reach[0, r] < -NOISE or reach[1, r] < -NOISE:
                return -1, 0.0
        for k in range(blocks):
            free.start[k + 1] += free.start[k]
            free.switched[k] = 1 if items.switch[k] >= 0 and state[items.switch[k]] == FREE else 0
            if free.most[k] < 0:
                return -1, 0.0
            for at in range(free.start[k], free.start[k + 1]):
                i = free.item[at]
                if items.divisible[i]:
                    continue
                never, always = items.weight[i] > free.most[k], False
                for r in range(resources):
                    never |= items.load[i, r] > free.room[k, r]
                for e in range(items.entry_start[i], items.entry_start[i + 1]):
                    r, value = items.entry_row[e], items.entry_value[e]
                    never |= abs(value) > reach[0 if value > 0 else 1, r] + NOISE
                    always |= abs(value) > reach[1 if value > 0 else 0, r] + NOISE
                if never or always:
                    state[i], changed = 1 if always else 0, True
            if items.switch[k] >= 0 and state[items.switch[k]] == 0:
                free.least[k] = 0
    return count, constant


@brief_kernel
def carry(items: Items, ties: Ties, free: Free, state: Ints, loads: Ints) -> int:
    """After `propagate`: narrow the tied blocks' loads, in `items`, and the levels to what their rows leave.

    Returns how many have changed, or -1 if no point is left.
    """
    changed, reach = 0, free.reach
    for t in range(len(ties.row)):
        k, r, rate = ties.block[t], ties.row[t], abs(ties.rate[t])
        total, up = 0, 0 if ties.rate[t] > 0 else 1
        for at in range(free.start[k], free.start[k + 1]):
            total += items.weight[free.item[at]]
        loads[0, k], loads[1, k] = 0 if free.switched[k] else max(free.least[k], 0), min(free.most[k], total)
        reach[up, r] -= rate * loads[0, k]
        reach[1 - up, r] -= rate * (total - loads[1, k])
        reach[2, r] -= rate * (loads[0, k] + total - loads[1, k])
        if loads[0, k] > loads[1, k] or min(reach[0, r], reach[1, r]) < -NOISE:
            return -1
    for t in range(len(ties.row)):
        k, r, rate, up = ties.block[t], ties.row[t], abs(ties.rate[t]), 0 if ties.rate[t] > 0 else 1
        most, least = loads[0, k] + (reach[up, r] + NOISE) / rate, loads[1, k] - (reach[1 - up, r] + NOISE) / rate
        if most < min(loads[1, k], free.most[k]):
            items.most[k] += int(most) - free.most[k]
            free.most[k], changed = int(most), changed + 1
        if least > max(loads[0, k], free.least[k]):
            items.least[k] += math.ceil(least) - free.least[k]
            free.least[k], changed = math.ceil(least), changed + 1
    for t in range(len(ties.level)):
        first, count = ties.level[t], 0
        for i in range(first, ties.level_end[t]):
            count += state[i] == FREE
        taken, left = float(count), float(count)  # at most
        for e in range(items.entry_start[first], items.entry_start[first + 1]):
            r, value, up = items.entry_row[e], abs(items.entry_value[e]), 0 if items.entry_value[e] > 0 else 1
            taken, left = min(taken, (reach[up, r] + NOISE) / value), min(left, (reach[1 - up, r] + NOISE) / value)
        place = 0
        for i in range(first, ties.level_end[t]):
            if state[i] == FREE:
                place += 1
                if place > taken or count - place + 1 > left:
                    state[i], changed = 0 if place > taken else 1, changed + 1
    return changed
