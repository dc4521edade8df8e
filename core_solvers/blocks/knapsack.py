"""Knapsack blocks, one at a time or many in one compiled call."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.base import BlockAnswer
from core_solvers.blocks.knapsack_form import KnapsackForm, knapsack_form
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem


class Knapsacks:
    """Knapsacks over disjoint parts of one vector; `columns[k]` says where the variables of `forms[k]` lie in it.

    It owns scratch space, so each thread needs its own.
    """

    def __init__(self, forms: Sequence[KnapsackForm], columns: Sequence[Ints]) -> None:
        rests = [np.full(len(form.weight), np.nan) if form.rest is None else form.rest for form in forms]
        boxes = [np.array([form.lower, form.upper, rest]) for form, rest in zip(forms, rests)]
        self._data = (
            np.cumsum([0, *map(len, columns)], dtype=np.int64),
            np.concatenate(columns).astype(np.int64),
            np.concatenate([form.weight for form in forms]),
            np.array([(form.least, form.most) for form in forms], dtype=np.int64),
            np.hstack(boxes),
        )
        self._count = len(forms)
        pieces = max(form.pieces for form in forms)
        self._scratch = np.empty((4, pieces), np.int64), np.empty(pieces), np.empty(max(form.cells for form in forms))

    def solve(self, cost: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Each block's minimum, `inf` if it has no point, and one vector of all the best points, zero elsewhere."""
        from core_solvers.blocks.knapsack_kernels import solve_all

        values, x = np.empty(self._count), np.zeros(len(cost))
        cost, lower, upper = np.array([cost, lower, upper], dtype=float)  # one signature: writable and dense
        solve_all(*self._data, cost, lower, upper, x, values, *self._scratch)
        return values, x


class KnapsackBlock:
    """A `BlockSolver`."""

    def __init__(self, form: KnapsackForm) -> None:
        self.form = form
        self._batch = Knapsacks([form], [np.arange(len(form.weight))])

    @classmethod
    def of(cls, block: Problem) -> KnapsackBlock | None:
        form = knapsack_form(block) if block.integer.any() else None
        return None if form is None else cls(form)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        values, x = self._batch.solve(cost, lower, upper)
        return BlockAnswer(float(values[0]), [x] if values[0] < math.inf else [])
