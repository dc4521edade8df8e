"""The dynamic program of lot sizing."""

import math

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel


@bare_kernel
def cheapest_plan(
    sign: Ints, least: Ints, most: Ints, rate: Floats, charge: Floats, table: Floats, queue: Ints, plan: Ints
) -> float:
    """The least cost from no stock to no stock. A stage moves `least` units, or up to `most` for a `charge`."""
    levels = table.shape[1]
    for level in range(levels):
        table[0, level] = math.inf if level else 0.0
    for t in range(len(sign)):
        old, new, way, head, tail = table[t], table[t + 1], sign[t], 0, 0
        for step in range(levels):
            level = levels - 1 - step if way < 0 else step
            if way == 0:
                new[level] = old[level] + rate[t] * level if level <= most[t] else math.inf
                continue
            new[level] = old[level - way * least[t]] if step >= least[t] else math.inf
            if least[t] == most[t]:
                continue
            # The queue holds the levels in reach that no later one beats, so its head is the best to come from.
            while tail > head and old[queue[tail - 1]] + rate[t] * abs(level - queue[tail - 1]) >= old[level]:
                tail -= 1
            queue[tail], tail = level, tail + 1
            head += abs(level - queue[head]) > most[t]
            new[level] = min(new[level], charge[t] + old[queue[head]] + rate[t] * abs(level - queue[head]))
    level, value = 0, table[len(sign), 0]
    for t in range(len(sign) - 1 if value < math.inf else -1, -1, -1):
        plan[t], best = level, math.inf
        for amount in range(least[t], most[t] + 1 if sign[t] else 0):
            before = level - sign[t] * amount
            if 0 <= before < levels:
                cost = table[t, before] + rate[t] * amount + (charge[t] if amount > least[t] else 0.0)
                if cost < best:
                    plan[t], best = amount, cost
        level -= sign[t] * plan[t]
    return float(value)
