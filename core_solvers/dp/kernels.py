"""Compiled loops of the tour and interval recursions."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel


@bare_kernel
def fill_subsets(distances: Floats, table: Floats) -> None:
    """`table[S, k]`: the shortest path from city 0 through all of S that ends in k. Bit k stands for city k + 1."""
    others = table.shape[1]
    for last in range(others):
        table[1 << last, last] = distances[0, last + 1]
    for subset in range(1, table.shape[0]):
        for last in range(others):
            rest = subset ^ (1 << last)
            if 0 < rest < subset:
                best = np.inf
                for before in range(others):  # cities outside `rest` hold inf
                    through = table[rest, before] + distances[before + 1, last + 1]
                    if through < best:
                        best = through
                table[subset, last] = best


@bare_kernel
def sweep_intervals(values: Floats, clear: Ints, best: Floats, x: Floats) -> None:
    """Set `x` to the most valuable packing. Column j is compatible with exactly the first `clear[j]` before it."""
    best[0] = 0.0
    for j in range(len(values)):
        taken = values[j] + best[clear[j]]
        best[j + 1] = taken if taken > best[j] else best[j]
    j = len(values)
    while j > 0:
        if best[j] > best[j - 1]:
            x[j - 1] = 1.0
            j = clear[j - 1]
        else:
            j -= 1
