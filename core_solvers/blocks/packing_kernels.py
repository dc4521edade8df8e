"""Depth-first searches for the cheapest choice of items whose costs are all negative.

Each writes its improving choices round the rows of `found`, as a length and then the items, beginning with the empty
one. It returns how many there were, and `inf`; or, if its steps run out, a bound on all choices.
"""

import math
from typing import NamedTuple

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.knapsack_kernels import ZERO, add_item
from core_solvers.jit import bare_kernel, subroutine

_BETTER = 1 + 1e-13  # sums in another order differ by rounding, and must not pass for an improvement


class Bench(NamedTuple):
    """`cost`, `load` and `clash` are indexed by the entries of `item`. `clash` may be empty."""

    item: Ints
    cost: Floats
    load: Floats  # of each resource, in cells of the table; the last one orders the items
    clash: Bools
    room: Floats
    table: Floats
    stack: Ints
    found: Ints


@bare_kernel
def fill_once(bench: Bench, count: int, steps: int) -> tuple[int, float]:
    return fill(bench, count, steps)


@subroutine
def fill(bench: Bench, count: int, steps: int) -> tuple[int, float]:
    """Horowitz and Sahni's search, bounded by one dynamic program for each resource with its loads rounded down."""
    item, cost, load, clash, room, table, stack, found = bench
    count, width = _tabulate(bench, count)
    resources, stride = len(room), (count + 1) * width
    root = -math.inf
    for r in range(resources):
        root = max(root, table[r * stride + int(room[r])])
    found[0, 0] = 0
    made, depth, t, value, best = 1, 0, 0, 0.0, 0.0
    while steps > 0:
        steps -= 1
        rest = -math.inf
        for r in range(resources):
            rest = max(rest, table[r * stride + t * width + int(room[r])])
        if t < count and value + rest < best * _BETTER:
            i, fits = item[t], True
            for r in range(resources):
                fits &= load[i, r] <= room[r]
            for above in range(depth if fits and len(clash) else 0):
                fits &= not clash[i, item[stack[above]]]
            if fits:
                stack[depth], depth, value = t, depth + 1, value + cost[i]
                for r in range(resources):
                    room[r] -= load[i, r]
                if value < best:
                    best, row, made = value, made % len(found), made + 1
                    found[row, 0] = depth
                    for above in range(depth):
                        found[row, above + 1] = item[stack[above]]
        elif depth == 0:
            return made, math.inf
        else:
            depth -= 1
            t = stack[depth]
            value -= cost[item[t]]
            for r in range(resources):
                room[r] += load[item[t], r]
        t += 1
    return made, root


@subroutine
def _tabulate(bench: Bench, count: int) -> tuple[int, int]:
    """Sort the items that fit, best first, and tabulate the least cost from each on. Returns a count and a width."""
    item, cost, load, _, room, table, _, _ = bench
    last, kept, width = len(room) - 1, 0, 1
    for t in range(count):
        i, fits = item[t], True
        for r in range(len(room)):
            fits &= load[i, r] <= room[r]
        if fits:
            at, kept = kept, kept + 1
            while at > 0 and cost[i] * load[item[at - 1], last] < cost[item[at - 1]] * load[i, last]:
                item[at], at = item[at - 1], at - 1
            item[at] = i
    for r in range(len(room)):
        width = max(width, int(room[r]) + 1)
    for r in range(len(room)):
        row = (r * (kept + 1) + kept) * width
        for cell in range(width):
            table[row + cell] = 0.0
        for t in range(kept - 1, -1, -1):
            w = int(load[item[t], r])
            add_item(table, row, row - width, ZERO, w, math.inf)
            add_item(table, row + w, row - width + w, -w, width - w, cost[item[t]])
            row -= width
    return kept, width


@bare_kernel
def stable_set(
    count: int, cost: Floats, clash: Bools, order: Ints, limit: Floats, left: Floats, found: Ints, steps: int
) -> tuple[int, float]:
    """The items are the first `count` of `order[0]`. Each level keeps its number of candidates in its last entry.

    The bound is a cover by weighted cliques: Held, Cook and Sewell, "Maximum-weight stable sets and safe lower bounds
    for graph coloring".
    """
    end, spare = order.shape[1] - 1, order[len(order) - 1]
    steps -= _cover(count, cost, clash, order[0], limit[0], left, spare)
    order[0, end], found[0, 0] = count, 0
    root, made, depth, value, best = limit[0, count - 1] if count else 0.0, 1, 0, 0.0, 0.0
    while steps > 0:
        last = order[depth, end] - 1
        if last < 0 or value + limit[depth, last] >= best * _BETTER:
            if depth == 0:
                return made, math.inf
            depth -= 1
            value -= cost[order[depth, order[depth, end]]]
            continue
        i, order[depth, end], size = order[depth, last], last, ZERO
        for t in range(last):
            order[depth + 1, size] = order[depth, t]
            size += not clash[i, order[depth, t]]
        depth, value = depth + 1, value + cost[i]
        if value < best and size == 0:
            best, row, made = value, made % len(found), made + 1
            found[row, 0] = depth
            for above in range(depth):
                found[row, above + 1] = order[above, order[above, end]]
        order[depth, end] = size
        steps -= last + 1 + _cover(size, cost, clash, order[depth], limit[depth], left, spare)
    return made, root


@subroutine
def _cover(count: int, cost: Floats, clash: Bools, order: Ints, limit: Floats, left: Floats, clique: Ints) -> int:
    """Order the items as cliques use up their gains; `limit[t]` then bounds any choice up to t. Returns the work."""
    for t in range(count):
        left[order[t]] = -cost[order[t]]
    done, total, work = 0, 0.0, 0
    while done < count:
        size, share = 0, math.inf
        for t in range(done, count):
            i, member = order[t], 0
            while member < size and clash[i, order[clique[member]]]:
                member += 1
            if member == size:
                clique[size], size, share = t, size + 1, min(share, left[i])
        total, work = total - share, work + count - done
        for member in range(size):
            t = clique[member]
            i = order[t]
            left[i] -= share
            if left[i] <= 0:
                for at in range(t, done, -1):
                    order[at] = order[at - 1]
                order[done], limit[done], done = i, total, done + 1
    return work
