"""What follows from fixed items."""

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import brief_kernel
from decomp.methods.lagrangian.items import FREE, Items
from decomp.methods.lagrangian.kernels.space import NOISE, Free


@brief_kernel
def propagate(items: Items, free: Free, state: Ints, live: Ints, count: int, reach: Floats) -> tuple[int, float]:
    """Fix what the rows and capacities imply, and describe the rest in `free`.

    `live` lists the `count` items that are not known to be zero. Returns its new length, -1 if no point is left, and
    the cost of the items taken.
    """
    blocks, rows = len(items.switch), len(items.row_lower)
    resources = items.load.shape[1]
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
            empty = reach[0, r] == reach[1, r]
            reach[0, r], reach[1, r] = free.row_upper[r] - reach[0, r], reach[1, r] - free.row_lower[r]
            if empty:  # its multiplier must no longer count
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
