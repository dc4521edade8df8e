"""Subgradient ascent on the dual function."""

import math

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.blocks.packing_kernels import Bench
from core_solvers.jit import bare_kernel, subroutine
from decomp.methods.lagrangian.items import Items
from decomp.methods.lagrangian.kernels.blocks import solve_blocks
from decomp.methods.lagrangian.kernels.space import NOISE, Free, Scratch

_DEFLECTION = 0.85  # the share of the last direction in the next
_SHRINK = 0.7
_RECENCY = 1.08


@bare_kernel
def ascend(
    items: Items, free: Free, work: Scratch, bench: Bench | None, u: Floats, cutoff: float, target: float, steps: int,
    patience: int,
) -> tuple[float, int]:  # fmt: skip
    """Deflected subgradient steps towards the value `target`, from `u`, which ends as the best multipliers met.

    Returns their value, and the steps made: negative if the blocks' answer at `u` solves the node. `work.average`
    becomes a mean of the answers in which the later ones weigh more.
    """
    blocks, rows, counting = len(items.switch), len(u), items.counting_row
    trial, activity, direction = work.trial, work.activity, work.direction
    for r in range(rows):
        idle = free.reach[0 if u[r] < 0 else 1, r] >= free.reach[2, r] - NOISE  # a side that holds anyway has no price
        trial[r], direction[r], activity[r] = 0.0 if r == counting or idle else u[r], 0.0, 0.0
    best, size, stalled, mass, total_mass = -math.inf, 1.0, 0, 1.0, 0.0
    for step in range(1, steps + 1):
        price_items(items, free, trial, work.reduced)
        parting = solve_blocks(items, free, work, bench)
        value, mass = 0.0, mass * _RECENCY
        total_mass += mass
        for k in range(blocks):
            value += work.value[k]
            for t in range(free.start[k], work.end[k]):
                part = work.part[k] if t == work.end[k] - 1 else 1.0
                work.average[work.chosen[t]] += mass * part
                i = free.item[work.chosen[t]]
                for e in range(items.entry_start[i], items.entry_start[i + 1]):
                    activity[items.entry_row[e]] += items.entry_value[e] * part
        norm = length = 0.0
        for r in range(rows):
            low, high = free.row_lower[r], free.row_upper[r]
            side = low if trial[r] > 0 else high if trial[r] < 0 else min(max(activity[r], low), high)
            slope, activity[r] = side - activity[r], 0.0
            turned = _DEFLECTION * direction[r] + slope
            direction[r] = 0.0 if trial[r] == 0 and abs(low if turned > 0 else high) == math.inf else turned
            value, norm, length = value + trial[r] * side, norm + slope * slope, length + direction[r] * direction[r]

        stalled += 1
        if value > best or norm < NOISE**2:
            best, stalled = value, 0
            for r in range(rows):
                u[r] = parting if r == counting else trial[r]
        if best >= cutoff or norm < NOISE**2:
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


@subroutine
def price_items(items: Items, free: Free, u: Floats, reduced: Floats) -> None:
    start, one = items.entry_start, np.uint64(1)
    for at in range(free.start[len(items.switch)]):
        i = np.uint64(free.item[at])
        value, e, end = items.cost[i], np.uint64(start[i]), np.uint64(start[i + one])
        while e < end:  # not a range, which would be unrolled for the sake of one entry
            value, e = value - items.entry_value[e] * u[np.uint64(items.entry_row[e])], e + one
        reduced[at] = value
