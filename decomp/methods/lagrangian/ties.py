"""Master rows that limit whole blocks: their loads, as in a peak or a balance, or a level that several rows share."""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.methods.lagrangian.forms import TABLE
from decomp.methods.lagrangian.items import Items, Layout


class Ties(NamedTuple):
    """Each `row` holds the load of a `block`, times a `rate`.

    A level is an integer variable outside the blocks that has several copies and lies in several rows.
    """

    row: Ints
    block: Ints
    rate: Floats
    level: Ints  # the first item of each
    level_end: Ints


def ties_of(items: Items, layout: Layout) -> Ties | None:
    blocks, lengths, heavy = len(items.switch), np.diff(items.entry_start), items.weight > 0
    item = np.repeat(np.arange(len(lengths)), lengths)
    whole = (items.style == TABLE) & (np.bincount(items.block, items.divisible & heavy, blocks) == 0)
    at = np.flatnonzero((heavy & whole[items.block])[item])
    keys, first, pair, counts = np.unique(
        items.entry_row[at] * blocks + items.block[item[at]], return_index=True, return_inverse=True, return_counts=True
    )
    (row, block), rates = np.divmod(keys, blocks), items.entry_value[at] / items.weight[item[at]]
    uneven = np.bincount(pair, np.abs(rates / rates[first][pair] - 1) > 1e-12, len(keys)) > 0
    tied = ~uneven & (counts > 1) & (counts == np.bincount(items.block, heavy, blocks)[block])

    outside = np.flatnonzero((layout.block == blocks - 1) & ~layout.divisible)
    _, start, copies = np.unique(layout.column[outside], return_index=True, return_counts=True)
    shared = (copies > 1) & (lengths[outside[start]] > 1)
    level = outside[start[shared]]
    ties = Ties(row[tied], block[tied], rates[first][tied], level, level + copies[shared])
    return ties if tied.any() or shared.any() else None
