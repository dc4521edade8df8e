"""Primal-dual steps on the LP of switched blocks with divisible items: `x <= y` and `weight @ x <= room * y`.

The steps are those of Lu and Yang, "Restarted Halpern PDHG for linear programming", scaled as in Pock and Chambolle,
"Diagonal preconditioning for first order primal-dual algorithms in convex optimization". They only suggest
multipliers; the bound is proved elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel, subroutine
from decomp.methods.lagrangian.items import Items
from decomp.methods.lagrangian.kernels.space import Free

_NEAR = 0.06  # of an item's size; with a larger reduced cost it rests until the next restart
_NEAR_BLOCK = 0.25  # of a block's fixed cost
_LOPSIDED = 20.0  # the multipliers travel this much further than the point, squared, where the node is infeasible
_MOST_HASTE = 1e4
_ONE = np.uint64(1)  # unsigned indices need no test for wrapping round


class Columns(NamedTuple):
    """Most items have at most two entries in the master rows, and these are read without a loop."""

    row: Ints
    other_row: Ints
    entry: Floats
    other_entry: Floats
    cost: Floats
    weight: Floats  # as a share of the block's capacity


class Moving(NamedTuple):
    value: Floats
    anchor: Floats
    step: Floats


class Cells(NamedTuple):
    """The LP between two restarts. Cell `k` is the switch of block `k`, and its items lie from `start[k]` on."""

    start: Ints
    item: Ints
    long: Ints  # the cells with further entries; first their number
    columns: Columns  # the weight of a switch is its block's room
    x: Moving
    price: Moving  # of an item's row `x <= y`, and of a switch's capacity
    slope: Floats
    ahead: Floats  # the extrapolated point
    excess: Floats  # of the cell's own row there
    tolls: Floats  # by block: the sum of its items' prices


class Saddle(NamedTuple):
    columns: Columns
    x: Floats  # by item
    size: Floats  # its cost, and its part of the block's
    pace: Floats  # the scale of the multipliers that it meets
    stiffness: Floats  # the sum of its entries, each times its row's pace
    rent: Floats  # by block: the multiplier of its capacity
    rent_pace: Floats
    row_pace: Floats
    activity: Floats
    u: Moving


@bare_kernel
def approach(
    items: Items, free: Free, at: Saddle, cells: Cells, u: Floats, cutoff: float, steps: int, least: int, most: int,
    calm: float,
) -> float:  # fmt: skip
    """Restart every `steps`, `least` to `most` times, until the gain is below the share `calm` of what is missing.

    `u` ends as the best multipliers met. Returns about their value.
    """
    for r in range(len(u)):
        at.u.value[r] = u[r]
    best, before, haste = -math.inf, -math.inf, 1.0
    for restart in range(most + 1):
        value = _select(items, free, at, cells)
        gain, before = max(value, best) - before, best  # over two restarts, since it does not rise steadily
        if value > best:
            best = value
            for r in range(len(u)):
                u[r] = at.u.value[r]
        if best >= cutoff or restart == most or (restart >= least and gain < calm * (cutoff - best)):
            break
        _fill(items, free, at, cells, haste)
        for step in range(steps):
            pull = 1 / (step + 2) if step < steps - 1 else 0.0
            _step(items, free, at, cells, 2 - 2 * pull if pull else 1.0, pull)
        for c in range(cells.start[-1]):
            if cells.x.step[c] > 0:
                at.x[cells.item[c]] = cells.x.value[c]
        for k in range(len(at.rent)):
            at.rent[k] = cells.price.value[k]
        dual = _travel(cells.price, cells.start[-1]) + _travel(at.u, len(u))
        lopsided = dual > _LOPSIDED * _travel(cells.x, cells.start[-1]) + 1e-12 * abs(best)
        haste = min(2 * haste, _MOST_HASTE) if lopsided else max(haste / 2, 1.0)
    return best


@subroutine
def _select(items: Items, free: Free, at: Saddle, cells: Cells) -> float:
    """Price all items, give cells to those in use or nearly wanted, and return the Lagrangian."""
    u, x, all_, total, count = at.u.value, at.x, at.columns, 0.0, np.uint64(len(at.rent))
    for r in range(len(u)):
        total += 0.0 if u[r] == 0 else u[r] * (free.row_lower[r] if u[r] > 0 else free.row_upper[r])
    for k in range(len(at.rent)):
        switched, switch, rent, cells.start[k] = free.switched[k], items.switch[k], at.rent[k], count
        position, end = np.uint64(free.start[k] + switched), np.uint64(free.start[k + 1])
        cells.columns.weight[k] = free.most[k] / max(items.most[k], 1) if switched or position < end else 0.0
        value = -rent * cells.columns.weight[k]
        while position < end:
            i, position = np.uint64(free.item[position]), position + _ONE
            reduced = all_.cost[i] + rent * all_.weight[i] - all_.entry[i] * u[all_.row[i]]
            reduced -= all_.other_entry[i] * u[all_.other_row[i]]
            if items.entry_start[i + _ONE] - items.entry_start[i] > 2:
                reduced -= _priced(items, free.item[position - _ONE], u, items.entry_start[i] + 2)
            gain = _above(-reduced, 0.0)
            value, cells.item[count], cells.price.value[count] = value - gain, i, gain * switched
            count += np.uint64((x[i] > 0) | (reduced < _NEAR * at.size[i]))
        cells.item[k] = max(switch, 0)
        if switched:
            value += items.cost[switch] - _priced(items, cells.item[k], u, items.entry_start[switch])
            if x[switch] == 0 and value > _NEAR_BLOCK * at.size[switch]:
                for c in range(cells.start[k], count):
                    x[cells.item[c]] = 0.0
                count = np.uint64(cells.start[k])
        total += min(value, 0.0) if switched else value
        cells.tolls[k] = value
    cells.start[-1] = count
    return total


@subroutine
def _priced(items: Items, i: int, u: Floats, first: int) -> float:
    """An item's entries from the `first` on, times the multipliers."""
    total = 0.0
    for e in range(first, items.entry_start[np.int64(i) + 1]):
        total += items.entry_value[e] * u[items.entry_row[e]]
    return total


@subroutine
def _fill(items: Items, free: Free, at: Saddle, cells: Cells, haste: float) -> None:
    """Copy the items into their cells, and set anchors and step lengths. `haste` lengthens those of the multipliers."""
    x, price, own, all_, lengths, blocks = cells.x, cells.price, cells.columns, at.columns, at.u.step, len(at.rent)
    for r in range(len(lengths)):
        lengths[r], at.u.anchor[r] = 0.0, at.u.value[r]
    cells.long[0] = 0
    for k in range(blocks):
        switched, rent_pace, i = free.switched[k], at.rent_pace[k], cells.item[k]
        load, paces, tolls = own.weight[k] * switched, at.stiffness[i] + rent_pace, 0.0
        moves = switched and (at.x[i] > 0 or cells.tolls[k] <= _NEAR_BLOCK * at.size[i])
        for c in range(np.uint64(cells.start[k]), np.uint64(cells.start[k + 1])):
            j = cells.item[c]
            own.weight[c], pace = all_.weight[j], at.pace[j] * switched
            x.step[c] = 1 / (haste * (at.stiffness[j] + pace + rent_pace * own.weight[c]))
            price.step[c] = haste * pace / 2
            load, paces, tolls = load + own.weight[c], paces + pace, tolls + price.value[c]
        x.step[k], x.value[k], cells.tolls[k] = 1 / (haste * paces) if moves else 0.0, 1 - switched, tolls
        price.value[k], price.step[k] = at.rent[k], haste * rent_pace / max(load, 0.1)
        own.entry[k] = own.other_entry[k] = 0.0
    for c in range(np.uint64(cells.start[-1])):
        if x.step[c] > 0:
            i = cells.item[c]
            own.row[c], own.other_row[c], own.cost[c], x.value[c] = (
                all_.row[i],
                all_.other_row[i],
                all_.cost[i],
                at.x[i],
            )
            own.entry[c], own.other_entry[c] = all_.entry[i], all_.other_entry[i]
            lengths[own.row[c]] += abs(own.entry[c])
            lengths[own.other_row[c]] += abs(own.other_entry[c])
            if items.entry_start[i + 1] - items.entry_start[i] > 2:
                cells.long[0] += 1
                cells.long[cells.long[0]] = c
                for e in range(items.entry_start[i] + 2, items.entry_start[i + 1]):
                    lengths[items.entry_row[e]] += abs(items.entry_value[e])
        x.anchor[c], price.anchor[c] = x.value[c], price.value[c]
    for r in range(len(lengths)):
        lengths[r] = haste * at.row_pace[r] / _above(lengths[r], 1.0)


@subroutine
def _step(items: Items, free: Free, at: Saddle, cells: Cells, reach: float, pull: float) -> None:
    """Everything moves to `reach` times its plain step's end, plus `pull` times its anchor, plus the rest of itself.

    Loops that follow indices are kept apart from those that compute, so that these take several numbers at once.
    """
    u, activity, own, price, stay = at.u.value, at.activity, cells.columns, cells.price, 1 - reach - pull
    x, slope, ahead, excess, start = cells.x, cells.slope, cells.ahead, cells.excess, cells.start
    count, blocks = np.uint64(start[-1]), len(at.rent)
    for c in range(count):
        slope[c] = own.cost[c] - own.entry[c] * u[own.row[c]] - own.other_entry[c] * u[own.other_row[c]]
    for c in cells.long[1 : 1 + cells.long[0]]:
        slope[c] -= _priced(items, cells.item[c], u, items.entry_start[cells.item[c]] + 2)
    for k in range(blocks):
        rent, j = price.value[k], np.uint64(start[k])
        slope[k] -= rent * own.weight[k] + cells.tolls[k]
        while j < start[k + 1]:
            slope[j], j = slope[j] + rent * own.weight[j] + price.value[j], j + _ONE
    for c in range(count):
        ahead[c] = _below(_above(x.value[c] - x.step[c] * slope[c], 0.0), 1.0)
    for c in range(count):
        new, old = ahead[c], x.value[c]
        ahead[c], x.value[c] = 2 * new - old, reach * new + stay * old + pull * x.anchor[c]

    for c in range(count):
        activity[own.row[c]] += own.entry[c] * ahead[c]
        activity[own.other_row[c]] += own.other_entry[c] * ahead[c]
    for c in cells.long[1 : 1 + cells.long[0]]:
        for e in range(items.entry_start[cells.item[c]] + 2, items.entry_start[cells.item[c] + 1]):
            activity[items.entry_row[e]] += items.entry_value[e] * ahead[c]
    for k in range(blocks):
        on, load, j = ahead[k], 0.0, np.uint64(start[k])
        while j < start[k + 1]:
            excess[j], load, j = ahead[j] - on, load + own.weight[j] * ahead[j], j + _ONE
        excess[k] = load - on * own.weight[k]
    for c in range(count):
        new = _above(price.value[c] + price.step[c] * excess[c], 0.0)
        price.value[c] = reach * new + stay * price.value[c] + pull * price.anchor[c]
    for k in range(blocks):
        tolls, j = 0.0, np.uint64(start[k])
        while j < start[k + 1]:
            tolls, j = tolls + price.value[j], j + _ONE
        cells.tolls[k] = tolls
    for r in range(len(u)):
        length = at.u.step[r]
        bare, activity[r] = u[r] - length * activity[r], 0.0
        new = _above(bare + length * free.row_lower[r], 0.0) + _below(bare + length * free.row_upper[r], 0.0)
        u[r] = reach * new + stay * u[r] + pull * at.u.anchor[r]


@subroutine
def _travel(moving: Moving, count: int) -> float:
    """The squared distance from the anchor, in the measure of the steps."""
    total = 0.0
    for c in range(count):
        total += (moving.value[c] - moving.anchor[c]) ** 2 / moving.step[c] if moving.step[c] > 0 else 0.0
    return total


@subroutine
def _above(value: float, least: float) -> float:
    """One instruction, which `max` is not."""
    return value if value > least else least


@subroutine
def _below(value: float, most: float) -> float:
    return value if value < most else most
