"""The row that no model states: the blocks that are on must together hold what the master rows demand.

Keeping it exact lifts the bound well above the LP's (Cornuéjols, Sridharan and Thizy, "A comparison of heuristics and
relaxations for the capacitated plant location problem").
"""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.blocks.knapsack_form import whole_scale

_MOST_CELLS = 10_000_000  # of its table
_FITTING_ROUNDS = 20


class Cover(NamedTuple):
    """`size @ on >= need`, with a size for each block that has a switch."""

    size: Ints
    need: int


def cover_of(rows: Sparse, lower: Floats, weight: Floats, block: Ints, most: Floats, switch: Ints) -> Cover | None:
    """`rows` are the master's, over the items. None if they imply nothing of the kind."""
    useless = (rows < 0).sum(axis=1) + abs(rows) @ (weight == 0) > 0
    wanted, switched = np.flatnonzero((lower > 0) & ~useless & (np.diff(rows.indptr) > 0)), switch >= 0
    entries = rows[wanted].tocoo()
    if not (entries.nnz and switched.any()) or np.bincount(entries.col).max() > 1:
        return None
    row, home, rate = entries.row, block[entries.col], np.log(weight[entries.col] / entries.data)
    # Each block has its own unit of weight. Any units give a valid row; those in which the blocks agree, the best.
    unit, meetings = np.zeros(len(most)), np.bincount(home, minlength=len(most))
    for _ in range(_FITTING_ROUNDS):
        demand = np.bincount(row, rate + unit[home]) / np.bincount(row)
        unit = np.bincount(home, demand[row] - rate, len(most)) / np.maximum(meetings, 1)
    least = np.full(len(wanted), np.inf)
    np.minimum.at(least, row, rate + unit[home])
    size = most * np.exp(unit) * (meetings > 0)
    need = np.exp(least) @ lower[wanted] * (1 - 1e-6) - size[~switched].sum()
    if need <= 0 or not (size := size * switched).any():
        return None
    finest = min(_MOST_CELLS / len(size), 1000 * len(size)) / size.sum()
    scale = min(whole_scale(size[size > 0]) or math.inf, finest)
    return Cover(np.ceil(size * scale * (1 - 1e-9)).astype(np.int64), math.ceil(need * scale))
