"""Local search for models that only ask for the cheapest set of bins, of any sizes and prices.

Their bound is nearly always attained, so a packing that meets it ends the search.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.knapsack import KnapsackBlock
from core_solvers.blocks.knapsack_form import KnapsackForm
from decomp.methods.dantzig_wolfe.pricing import Pricing
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from ip.search.relaxation import Context

_MOST_ITEMS = 5000
_MOST_ENTRIES = 3_000_000  # of the table of fleets
_SPELL = 5_000_000  # swaps looked at in one call of the kernel: some hundredths of a second at most
_AGEING = 1e-3, 1e-3, 1e-4, 1e-2  # in turn; tight bins want a slow pace, and items of one size a fast one
_SPELLS_PER_PACE = 6
_ITEMS_PER_SPELL = 200  # with more, each step looks at more swaps


class _Items(NamedTuple):
    """The units that the master rows demand, heaviest first."""

    weight: Ints
    variable: Ints  # by kind of bin and item


class _Fleets(NamedTuple):
    """The sets of bins that hold the items' total weight, and more than any cheaper set. The cheapest comes first."""

    cost: Floats
    counts: Ints  # by fleet and kind


class Repacking:
    """`home` holds the items' bins in the packing being worked on, and `kinds` the group of each of those bins."""

    def __init__(self, model: Reformulation, forms: list[KnapsackForm], items: _Items, seed: int) -> None:
        self._model, self._forms, self._items, self._random = model, forms, items, np.random.default_rng(seed)
        self.cells = max(form.cells for form in forms)
        self._capacity = np.array([form.capacity for form in forms], dtype=np.int64)
        self._price = np.array([model.cost[g.span][form.switch] for g, form in zip(model.groups, forms)])
        self._fleets = _fleets(self._capacity, self._price, model.copies, int(items.weight.sum()))
        self._home, self._kinds, self._priority = np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0)
        self._best, self._target, self._spells = math.inf, -1, 0  # its own cost; the fleet tried for; spent on that

    @classmethod
    def of(cls, model: Reformulation, pricing: Pricing, seed: int) -> Repacking | None:
        """None unless all blocks are knapsacks that cost something to open, and there is a row for each item."""
        if len(model.master_only) or not pricing.is_cheap:
            return None
        forms = []
        for g, group in enumerate(model.groups):
            solver = pricing.local.solver(g)
            if not isinstance(solver, KnapsackBlock) or (form := solver.form).rest is None or form.rest.any():
                return None
            if model.cost[group.span][form.switch] <= 0 or form.lower[form.switch] != 1:
                return None
            if form.least > form.most - form.capacity:
                return None
            forms.append(form)
        if len(forms) > 1 and np.count_nonzero(model.cost) > len(forms):  # then where an item goes matters too
            return None
        return None if (items := _items(model, forms)) is None else cls(model, forms, items, seed)

    def improve(self, bound: float, spells: int, context: Context) -> float:
        """Try for the roomiest cheaper fleet, again and again, and return a bound on the whole model.

        It gives up after `spells` in a row without success.
        """
        from decomp.methods.dantzig_wolfe.swapping import swap

        if self._fleets is None:
            return -math.inf
        weight, costs = self._items.weight, self._fleets.cost + self._model.offset
        floor = (
            float(costs.min(initial=math.inf)) if np.count_nonzero(self._model.cost) == len(self._forms) else -math.inf
        )
        left = spells = spells * (1 + len(weight) // _ITEMS_PER_SPELL)
        while left > 0 and max(bound, floor) < context.cutoff and not context.deadline.expired:
            target = int(np.searchsorted(costs, min(self._best, context.cutoff))) - 1
            if target < 0:
                break
            if target != self._target:
                self._target = target
                self._move_into(self._fleets.counts[target])
            pace = _AGEING[self._spells // _SPELLS_PER_PACE % len(_AGEING)]
            state = weight, self._capacity[self._kinds], self._home, self._priority
            scratch = np.zeros((8, max(len(weight), len(self._kinds) + 2, 8192)), dtype=np.int64)
            if swap(*state, pace, _SPELL, int(self._random.integers(2**31)), scratch):
                self._best, left = min(float(costs[target]), self._offer(context)), spells
            else:
                left, self._spells = left - 1, self._spells + 1
        return floor

    def _move_into(self, counts: Ints) -> None:
        """The contents of the bins move as wholes, the fullest first. At the start the items do so, by first fit."""
        weight, order = self._items.weight, np.argsort(self._capacity, kind="stable")
        self._kinds = np.repeat(order, counts[order])
        heap, is_first = max(len(self._kinds) - 2, 0), not len(self._home)
        lots = np.arange(len(weight)) if is_first else self._home
        loads, room = np.bincount(lots, weight), np.append(self._capacity[self._kinds[:heap]], np.inf)
        new = np.zeros(len(loads), dtype=np.int64)
        for lot in np.argsort(-loads, kind="stable").tolist():
            new[lot] = at = (room >= loads[lot]).argmax()
            room[at] -= loads[lot]
        self._home, self._spells, self._priority = new[lots], 0, weight.astype(float)

    def _offer(self, context: Context) -> float:
        """Hand over the packing, and return the cost of its bins."""
        model, x = self._model, np.zeros(self._model.split.problem.num_columns)
        for kind, (group, form) in enumerate(zip(model.groups, self._forms)):
            inside = self._kinds[self._home] == kind
            copy = np.unique(self._home[inside], return_inverse=True)[1]
            x[group.columns[copy, form.switch]] = 1.0
            np.add.at(x, group.columns[copy, self._items.variable[kind, inside]], 1.0)
        context.incumbent.offer(model.split.restore(x), "repacking")
        return float(model.offset + self._price[self._kinds[np.unique(self._home)]].sum())


def _items(model: Reformulation, forms: list[KnapsackForm]) -> _Items | None:
    """None unless each item's row has one variable of each kind of bin, and the item weighs the same in all."""
    is_item = np.ones(model.size, dtype=bool)
    is_item[[group.span.start + form.switch for group, form in zip(model.groups, forms)]] = False
    rows = np.flatnonzero(abs(model.coupling) @ is_item)
    matrix = model.coupling[rows].sorted_indices()
    if not len(rows) or (np.diff(matrix.indptr) != len(forms)).any() or len(np.unique(matrix.indices)) < matrix.nnz:
        return None
    places, entries = (part.reshape(-1, len(forms)).T for part in (matrix.indices, matrix.data))
    if (np.arange(len(forms)) != model.group_of[places].T).any() or not is_item[places].all():
        return None
    if (entries != entries[0]).any() or (entries <= 0).any():
        return None
    demand = np.ceil(model.row_lower[rows] / entries[0] - 1e-6).clip(0, _MOST_ITEMS + 1).astype(int)
    variable = places - np.array([[group.span.start] for group in model.groups])
    weight = np.max([form.weight[own] for form, own in zip(forms, variable)], axis=0)
    if not 0 < demand.sum() <= _MOST_ITEMS or (weight <= 0).any():
        return None
    for form, own in zip(forms, variable):
        limited = form.upper[own] < np.minimum(demand, form.capacity // weight)
        if form.lower[own].any() or (limited | ((form.weight[own] != weight) & (form.upper[own] > 0))).any():
            return None
    units = np.repeat(np.arange(len(rows)), demand)
    units = units[np.argsort(-weight[units], kind="stable")]
    return _Items(weight[units], variable[:, units])


def _fleets(capacity: Ints, price: Floats, copies: Floats, total: int) -> _Fleets | None:
    """None if there are too many to list."""
    counts = np.zeros((1, 0), dtype=np.int64)
    for kind, most in enumerate(copies.astype(int).tolist(), 1):
        if len(counts) * (most + 1) * kind > _MOST_ENTRIES:
            return None
        counts = np.column_stack([np.repeat(counts, most + 1, axis=0), np.tile(np.arange(most + 1), len(counts))])
        counts = counts[np.lexsort((-counts @ capacity[:kind], counts @ price[:kind]))]
        counts = counts[np.diff(np.maximum.accumulate(counts @ capacity[:kind]), prepend=-1) > 0]
    counts = counts[counts @ capacity >= total]
    return _Fleets(counts @ price, counts)
