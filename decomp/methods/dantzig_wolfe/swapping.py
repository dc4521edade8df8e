"""The compiled swaps of `Repacking`.

After Buljubašić and Vasquez, "Consistent neighborhood search for one-dimensional bin packing and two-dimensional
vector packing": all bins but two are kept feasible, and trade items with a heap until that fits in the two. Here an
item's priority grows while it lies in the heap, so that the awkward ones get placed.
"""

import math

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel, subroutine

_MOST_ENUMERATED = 13  # items of the heap whose subsets are tried for the last two bins
_FORGET_EVERY = 1000  # steps


@bare_kernel
def swap(
    weight: Ints,
    capacity: Ints,
    home: Ints,
    priority: Floats,
    pace: float,
    work: int,
    seed: int,
    scratch: Ints,
) -> bool:
    """Whether `home` has become a packing into the bins, whose capacities ascend. If not, its last two are the heap.

    `scratch` has 8 rows of zeros, each of at least 8192 entries, one for each item, and two more than there are bins.
    """
    start, member, load, resting = scratch[0], scratch[1], scratch[2], scratch[3]
    first, second, size, sums = scratch[4], scratch[5], scratch[6], scratch[7]
    bins = len(capacity)
    heap, step = bins - 2 if bins > 2 else 0, 0
    while work > 0:
        step += 1
        _group(weight, home, heap, start, member, load)
        low, high = start[heap], start[heap + 1]
        if _share_out(weight, capacity, home, member[low:high], load[heap], heap, sums):
            return True
        offers = 0  # the heap's items, singly and in pairs
        for a in range(low, high):
            for b in range(a, high):
                first[offers], second[offers] = member[a], member[b]
                size[offers] = weight[member[a]] + (weight[member[b]] if b > a else 0)
                offers += size[offers] <= capacity[bins - 1] and offers + 1 < len(size)
        seed = (seed * 1103515245 + 12345) % 2**31
        gain, chosen, into, one, two = -math.inf, 0, -1, -1, -1
        work -= 4 * len(weight) + 2000
        for turn in range(heap):
            k = (turn + seed // 256) % heap  # ties go to a random bin
            room = capacity[k] - load[k]
            for a in range(start[k] - 1, start[k + 1]):  # nothing, one item or two leave the bin
                for b in range(a, start[k + 1] if a >= start[k] else start[k]):
                    i, j, out, lost = -1, -1, 0, 0.0
                    if a >= start[k]:
                        i, j = member[a], member[b]
                        if resting[i] > step or resting[j] > step:
                            continue
                        out, lost = weight[i] + (b > a) * weight[j], priority[i] + (b > a) * priority[j]
                    work -= offers
                    for at in range(offers):
                        if size[at] <= room + out:
                            u, v = first[at], second[at]
                            change = priority[u] + (u != v) * priority[v] - lost
                            if change > gain and (
                                size[at] != out or (weight[u] != weight[i] and weight[u] != weight[j])
                            ):
                                gain, chosen, into, one, two = change, at, k, i, j
        if into >= 0:
            if one >= 0:
                home[one] = home[two] = heap
            home[first[chosen]] = home[second[chosen]] = into
            resting[first[chosen]] = resting[second[chosen]] = step + 2 + seed // 65536 % 3
        for i in range(len(weight)):
            if home[i] >= heap:
                seed = (seed * 1103515245 + 12345) % 2**31
                priority[i] += pace * weight[i] * seed / 2**31
        for i in range(len(weight) if seed // 256 % _FORGET_EVERY == 0 else 0):
            priority[i] = (priority[i] + weight[i]) / 2
    return False


@subroutine
def _group(weight: Ints, home: Ints, heap: int, start: Ints, member: Ints, load: Ints) -> None:
    """List the items by bin, the heap last."""
    for k in range(heap + 2):
        start[k] = load[k] = 0
    for i in range(len(weight)):
        home[i] = home[i] if home[i] < heap else heap
        start[home[i]] += 1
        load[home[i]] += weight[i]
    for k in range(heap + 1):
        start[k + 1] += start[k]
    for i in range(len(weight)):
        start[home[i]] -= 1
        member[start[home[i]]] = i


@subroutine
def _share_out(weight: Ints, capacity: Ints, home: Ints, items: Ints, load: int, heap: int, sums: Ints) -> bool:
    """Whether the heap fits in the bins that are left, of which the last is then filled."""
    first, last = capacity[heap], capacity[heap + 1] if heap + 1 < len(capacity) else 0
    if load <= first or load > first + last:
        return bool(load <= first)
    sums[0], count = 0, 1
    for a in range(len(items) if len(items) < _MOST_ENUMERATED else _MOST_ENUMERATED):
        for subset in range(count):
            sums[count + subset] = total = sums[subset] + weight[items[a]]
            if total <= last and load - total <= first:
                for b in range(a + 1):
                    home[items[b]] += (count + subset) >> b & 1
                return True
        count *= 2
    return False
