"""Local search for models that only ask for as few identical bins as possible.

Their bound is nearly always attained, so a packing that meets it ends the search.
"""

from __future__ import annotations

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.knapsack import KnapsackBlock
from core_solvers.blocks.knapsack_form import KnapsackForm
from decomp.methods.dantzig_wolfe.pricing import Pricing
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from ip.search.relaxation import Context

_MOST_ITEMS = 5000
_SPELL = 5_000_000  # swaps looked at in one call of the kernel: some hundredths of a second at most
_AGEING = 1e-3, 1e-3, 1e-4, 1e-2  # in turn; tight bins want a slow pace, and items of one size a fast one
_SPELLS_PER_PACE = 6
_ITEMS_PER_SPELL = 200  # with more, each step looks at more swaps


class Repacking:
    """Items are the units that the master rows demand. `home` holds their bins in the packing being worked on."""

    def __init__(self, model: Reformulation, form: KnapsackForm, places: Ints, seed: int) -> None:
        self._model, self._form, self._random = model, form, np.random.default_rng(seed)
        self._places = places[np.argsort(-form.weight[places], kind="stable")]
        self._weight, self.cells = form.weight[self._places], form.cells
        self._fewest = max(1, -(-int(self._weight.sum()) // form.capacity))
        self._home, self._priority = np.zeros(0, dtype=np.int64), np.zeros(0)
        self._bins = self._spells = 0  # that the search is trying for; spent on that

    @classmethod
    def of(cls, model: Reformulation, pricing: Pricing, seed: int) -> Repacking | None:
        """None unless there is one kind of knapsack, which costs something to open, and a row for each item."""
        if len(model.groups) != 1 or len(model.master_only) or not pricing.is_cheap:
            return None
        solver = pricing.local.solver(0)
        if not isinstance(solver, KnapsackBlock) or (form := solver.form).rest is None or form.rest.any():
            return None
        entries = model.coupling.tocoo()
        alone = np.bincount(entries.row)[entries.row] == 1
        item = entries.col != form.switch
        rows, places = entries.row[item], entries.col[item]
        demand = np.ceil(model.row_lower[rows] / entries.data[item] - 1e-9).clip(0, _MOST_ITEMS + 1)
        plain = alone[item].all() and (entries.data[item] > 0).all() and len(np.unique(places)) == len(places)
        weight = form.weight[places]
        if not plain or model.cost[form.switch] <= 0 or not 0 < demand.sum() <= _MOST_ITEMS or (weight <= 0).any():
            return None
        lightest = form.most - form.capacity
        unlimited = form.upper[places] >= np.minimum(demand, form.capacity // weight)
        if form.least > lightest or weight.max() > form.capacity or form.lower[places].any() or not unlimited.all():
            return None
        return cls(model, form, np.repeat(places, demand.astype(int)), seed)

    def improve(self, bound: float, spells: int, context: Context) -> None:
        """Try for one bin less, again and again, while a better solution than the incumbent may exist.

        It gives up after `spells` in a row without success.
        """
        from decomp.methods.dantzig_wolfe.swapping import swap

        if not len(self._home):
            self._take(self._first_fit(), context)
        left = spells = spells * (1 + len(self._home) // _ITEMS_PER_SPELL)
        while left > 0 and self._bins >= self._fewest and bound < context.cutoff and not context.deadline.expired:
            pace = _AGEING[self._spells // _SPELLS_PER_PACE % len(_AGEING)]
            state = self._weight, self._form.capacity, self._bins, self._home, self._priority
            scratch = np.zeros((8, max(len(self._home), self._bins + 2, 8192)), dtype=np.int64)
            if swap(*state, pace, _SPELL, int(self._random.integers(2**31)), scratch):
                self._take(self._home, context)
                left = spells
            else:
                left, self._spells = left - 1, self._spells + 1

    def _first_fit(self) -> Ints:
        home, room = np.zeros(len(self._weight), dtype=np.int64), np.full(len(self._weight), self._form.capacity)
        for item, weight in enumerate(self._weight.tolist()):
            home[item] = (room >= weight).argmax()
            room[home[item]] -= weight
        return home

    def _take(self, home: Ints, context: Context) -> None:
        """Offer a packing, and number its bins so that the emptiest are the ones to be given up."""
        loads = np.bincount(home, self._weight)
        self._home, used = np.argsort(np.argsort(-loads, kind="stable"))[home], np.count_nonzero(loads)
        if used <= self._model.groups[0].copies:
            context.incumbent.offer(self._solution(int(used)), "repacking")
        self._bins, self._spells, self._priority = int(used) - 1, 0, self._weight.astype(float)

    def _solution(self, used: int) -> Floats:
        columns = self._model.groups[0].columns
        points = np.zeros(columns.shape)
        points[:used, self._form.switch] = self._form.lower[self._form.switch]
        np.add.at(points, (self._home, self._places), 1.0)
        x = np.zeros(self._model.split.problem.num_columns)
        x[columns] = points
        return self._model.split.restore(x)
