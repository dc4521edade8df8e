"""The travelling salesman's inner loops: local search, 1-trees and minimum cuts."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import kernel, subroutine


@subroutine
def _reverse(tour: Ints, place: Ints, start: int, count: int) -> None:
    size = len(tour)
    for step in range(count // 2):
        i, j = (start + step) % size, (start + count - 1 - step) % size
        tour[i], tour[j] = tour[j], tour[i]
        place[tour[i]], place[tour[j]] = i, j


@subroutine
def _two_opt(d: Floats, near: Ints, tour: Ints, place: Ints, a: int, noise: float, ends: Ints) -> float:
    """Make the first improving move that replaces an edge at city `a`. Returns its gain, and its cities in `ends`."""
    size, at = len(tour), place[a]
    for way in range(-1, 2, 2):
        a1 = tour[(at + way) % size]
        for k in range(near.shape[1]):
            b = near[a, k]
            if d[a, b] >= d[a, a1]:
                break
            b1 = tour[(place[b] + way) % size]
            gain = d[a, a1] + d[b, b1] - d[a, b] - d[a1, b1]
            if gain > noise:
                start, count = at + max(way, 0), (place[b] - at) % size
                _reverse(tour, place, start + count * (2 * count > size), min(count, size - count))
                ends[0], ends[1], ends[2], ends[3], ends[4], ends[5] = a, a1, b, b1, a, a
                return float(gain)
    return 0.0


@subroutine
def _three_opt(d: Floats, near: Ints, tour: Ints, place: Ints, a: int, noise: float, ends: Ints) -> float:
    """Likewise, by swapping the stretches a1..b and b1..c that follow `a`, which reverses no arc."""
    size, at = len(tour), place[a]
    a1 = tour[(at + 1) % size]
    for k in range(near.shape[1]):
        b1 = near[a, k]
        if d[a, b1] >= d[a, a1]:
            break
        b, first = tour[place[b1] - 1], (place[b1] - at - 1) % size
        so_far = d[a, a1] - d[a, b1] + d[b, b1]
        for m in range(near.shape[1]):
            c1 = near[b, m]
            if d[b, c1] >= so_far:
                break
            c, both = tour[place[c1] - 1], (place[c1] - at - 1) % size
            gain = so_far - d[b, c1] + d[c, c1] - d[c, a1]
            if both > first and gain > noise:
                _reverse(tour, place, at + 1, both)
                _reverse(tour, place, at + 1, both - first)
                _reverse(tour, place, at + 1 + both - first, first)
                ends[0], ends[1], ends[2], ends[3], ends[4], ends[5] = a, a1, b, b1, c, c1
                return float(gain)
    return 0.0


@kernel
def improve(d: Floats, near: Ints, best: Ints, kicks: Ints, symmetric: bool, noise: float) -> None:
    """Descend from `best`; then, for each row of `kicks`, from a double bridge, and keep the tour unless it is longer.

    A kick holds a position and the lengths of the three stretches after it, whose order it turns round.
    """
    size = len(best)
    tour, place, stack = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    stacked, ends = np.zeros(size, np.int64), np.zeros(6, np.int64)
    for kick in range(-1, len(kicks)):
        for i in range(size):
            tour[i], place[best[i]], stack[i], stacked[i] = best[i], i, i, kick < 0
        top, gain = size, 0.0
        if kick >= 0:
            start, top = kicks[kick, 0], 0
            at = start
            for stretch in range(4):
                at += kicks[kick, stretch] if stretch else 0
                gain += d[tour[(at - 1) % size], tour[at % size]]
                for i in range(at - 1, at + 1):
                    city = tour[i % size]
                    if not stacked[city]:
                        stack[top], stacked[city], top = city, 1, top + 1
            _reverse(tour, place, start, at - start)
            for stretch in range(3, -1, -1):
                count = kicks[kick, stretch] if stretch else 0
                _reverse(tour, place, start, count)
                gain -= d[tour[(start - 1) % size], tour[start % size]]
                start += count
        while top:
            top -= 1
            stacked[stack[top]] = 0
            more = _two_opt(d, near, tour, place, stack[top], noise, ends) if symmetric else 0.0
            if more == 0:
                more = _three_opt(d, near, tour, place, stack[top], noise, ends)
            if more > 0:
                gain += more
                for city in ends:
                    if not stacked[city]:
                        stack[top], stacked[city], top = city, 1, top + 1
        if gain >= 0:
            for i in range(size):
                best[i] = tour[i]


@kernel
def one_tree(d: Floats, leave: Floats, enter: Floats, tails: Ints, heads: Ints) -> None:
    """The cheapest 1-tree when arc (i, j) costs `d[i, j] + leave[i] + enter[j]` and directions are ignored.

    The first arcs span the cities but 0, in the order of Prim's method. The last two meet city 0, the cheaper first.
    """
    size = len(d)
    key, link, waiting = np.zeros(size), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for j in range(size):
        key[j], waiting[j] = np.inf, j > 1
    newest = 1
    for arc in range(size):
        if arc == size - 2:
            newest = 0
            for j in range(1, size):
                key[j], waiting[j] = np.inf, 1
        nearest = 0
        for j in range(1, size):
            if waiting[j]:
                cost = min(d[newest, j] + leave[newest] + enter[j], d[j, newest] + leave[j] + enter[newest])
                if cost < key[j]:
                    key[j], link[j] = cost, newest
                if key[j] < key[nearest]:
                    nearest = j
        i, j, waiting[nearest] = link[nearest], nearest, 0
        if d[i, j] + leave[i] + enter[j] > d[j, i] + leave[j] + enter[i]:
            i, j = j, i
        tails[arc], heads[arc], newest = i, j, nearest if arc < size - 2 else 0


@kernel
def phase_cuts(weight: Floats, values: Floats, sides: Ints) -> None:
    """The cut of each phase of Stoer and Wagner, "A simple min-cut algorithm"; one is minimal. Destroys `weight`."""
    size = len(weight)
    owner, waiting, pull = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size)
    for i in range(size):
        owner[i] = i
    for phase in range(size - 1):
        for i in range(size):
            waiting[i], pull[i] = i > 0 and owner[i] == i, 0.0
        before = last = 0
        for _ in range(size - 1 - phase):
            before, last = last, 0
            for i in range(size):
                if waiting[i]:
                    pull[i] += weight[before, i]
                    if last == 0 or pull[i] > pull[last]:
                        last = i
            waiting[last] = 0
        values[phase] = pull[last]
        for i in range(size):
            weight[before, i] += weight[last, i]
            weight[i, before] = weight[before, i]
            if owner[i] == last:
                sides[phase, i], owner[i] = 1, before
