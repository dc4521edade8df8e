"""Multipliers from primal-dual steps, for blocks of divisible items.

Their Lagrangian bound is the LP's. With many master rows, subgradient steps stay far below it, and the simplex method
is slow on the rows `x <= y`.
"""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.methods.lagrangian.core import Core
from decomp.methods.lagrangian.items import Items
from decomp.methods.lagrangian.kernels.saddle import Cells, Columns, Moving, Saddle, approach
from decomp.methods.lagrangian.packing import Packing

_PACE = 0.3  # of multipliers, in the costs' own scale
_RENT_PACE = 4.0  # a capacity's multiplier is that of several items together
_SECONDS = 1e-8  # about the most that a step spends on an item


class Effort(NamedTuple):
    steps: int  # between restarts
    least: int  # restarts
    most: int
    calm: float = 0.0  # the share of the way to the cutoff that two restarts must go


class Warm(NamedTuple):
    """Where the steps ended, beside the multipliers."""

    items: Ints  # those in use
    shares: Floats
    rents: Floats


class PrimalDual:
    """Works on the node that is loaded in `core`."""

    def __init__(self, core: Core) -> None:
        self._core, self._at, self._cells = core, _saddle(core.packing), _cells(core.packing.items)

    def resume(self, warm: Warm) -> None:
        at = self._at
        at.x[:] = 0.0
        at.x[warm.items], at.rent[:] = warm.shares, warm.rents

    def pause(self) -> Warm:
        at = self._at
        used = ((at.x > 0) & (self._core.state != 0)).nonzero()[0]
        return Warm(used.astype(np.int32), at.x[used].astype(np.float32), at.rent.astype(np.float32))

    def shares(self, items: Ints) -> Floats:
        return self._at.x[items]

    def approach(self, u: Floats, cutoff: float, effort: Effort) -> float:
        """Improve `u` in place, and return about its value."""
        core = self._core
        restart = effort.steps * len(self._at.x) * _SECONDS  # compiled steps cannot be stopped
        if effort.most * restart > (left := core.deadline.remaining):
            effort = effort._replace(most=int(left / restart))
        arrays = core.packing.items, core.free, self._at, self._cells, u
        return core.constant + approach(*arrays, cutoff - core.constant, *effort)


def _saddle(packing: Packing) -> Saddle:
    """A row's multiplier moves on the scale of what its items cost, with their part of their blocks' fixed costs."""
    items, entries, columns = packing.items, abs(packing.matrix), _columns(packing.items)
    fixed = np.where(items.switch >= 0, np.abs(items.cost[items.switch]), 0.0)[items.block]
    part = np.maximum(columns.weight, 1 / np.bincount(items.block)[items.block])
    size = np.abs(items.cost) + fixed * part * items.divisible
    usual = float(size.mean(where=items.divisible)) or packing.cost_scale
    size = np.maximum(size, 0.01 * usual)
    row_size = np.maximum(entries @ size / np.maximum(entries.sum(axis=1), 1.0), 0.01 * usual)
    row_pace, meets = _PACE * np.sqrt(row_size * usual), entries.sum(axis=0)
    stiffness = row_pace @ entries + 1e-3 * _PACE * usual
    pace = np.where(meets > 0.01, stiffness / np.maximum(meets, 0.01), _PACE * usual)
    rent, rent_pace = np.zeros(len(items.switch)), np.full(len(items.switch), _RENT_PACE * _PACE * usual)
    activity, *u = np.zeros((4, len(row_pace)))
    return Saddle(columns, np.zeros(len(size)), size, pace, stiffness, rent, rent_pace, row_pace, activity, Moving(*u))


def _columns(items: Items) -> Columns:
    places = items.entry_start[:-1] + np.arange(2)[:, None]
    places[places >= items.entry_start[1:]] = -1
    rows, entries = np.append(items.entry_row, 0).astype(np.uint32)[places], np.append(items.entry_value, 0.0)[places]
    return Columns(
        rows[0], rows[1], entries[0], entries[1], items.cost, items.weight / np.maximum(items.most, 1)[items.block]
    )


def _cells(items: Items) -> Cells:
    blocks = len(items.switch)
    room = len(items.cost) + blocks + 1
    item, long, row, other_row = np.zeros((4, room), np.uint32)
    columns, (slope, ahead, excess) = Columns(row, other_row, *np.zeros((4, room))), np.zeros((3, room))
    x, price, start = Moving(*np.zeros((3, room))), Moving(*np.zeros((3, room))), np.zeros(blocks + 1, np.uint32)
    return Cells(start, item, long, columns, x, price, slope, ahead, excess, np.zeros(blocks))
