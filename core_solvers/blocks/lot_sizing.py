"""Single-item lot sizing: balance rows that pass stock along a chain, and set-ups that allow production."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.base import BlockAnswer, BlockSolver
from core_solvers.blocks.highs import HighsBlock
from core_solvers.blocks.knapsack_form import whole_scale
from core_solvers.blocks.network import Network, network_form
from core_solvers.blocks.small import SmallBlock
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem

_MOST_CELLS = 2_000_000


class _Stages(NamedTuple):
    """Each adds to the stock (sign 1), takes from it (-1), or carries it to the next period (0)."""

    sign: Ints
    flow: Ints  # its variable, or -1 for a demand
    amount: Floats  # of that demand


class LotSizingBlock:
    """A `BlockSolver`, by dynamic programming over the stock: Florian, Lenstra and Rinnooy Kan, "Deterministic
    production planning: algorithms and complexity". Demands and limits must be multiples of one unit.

    While no flow has a negative cost or a lower bound, the stock need not exceed the total demand. A general solver
    takes any other question.
    """

    def __init__(self, block: Problem, stages: _Stages, setup: Ints, limit: Floats, unit: float) -> None:
        self._block, self._stages, self._setup, self._limit, self._unit = block, stages, setup, limit, unit
        self._levels = round(stages.amount.sum() / unit) + 1

    @classmethod
    def of(cls, block: Problem) -> LotSizingBlock | None:
        balances, flows = block.row_lower == block.row_upper, np.flatnonzero(~block.integer)
        if (
            not balances.any()
            or block.lower[flows].any()
            or (gates := _gates(block, np.flatnonzero(~balances))) is None
        ):
            return None
        rows = block.matrix[balances]
        if block.integer[rows.indices].any() or np.diff(rows.indptr).min() < 2:
            return None
        network = network_form(block.restrict(np.flatnonzero(balances), flows))
        if (
            network is None
            or (stages := _chain(network, flows)) is None
            or (gates[0][stages.flow[stages.sign == 0]] >= 0).any()
        ):
            return None
        limit = np.minimum(np.minimum(gates[1], block.upper), total := stages.amount.sum())
        numbers = np.r_[stages.amount, limit[flows]]
        if not total or (numbers < 0).any() or (scale := whole_scale(numbers[numbers > 0])) is None:
            return None
        return (
            cls(block, stages, gates[0], limit, 1 / scale) if total * scale * len(stages.sign) <= _MOST_CELLS else None
        )

    @cached_property
    def _general(self) -> BlockSolver:
        return SmallBlock.of(self._block) or HighsBlock(self._block)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        from core_solvers.blocks.lot_sizing_kernels import cheapest_plan

        block, (sign, flow, amount), unit = self._block, self._stages, self._unit
        if ((cost < 0) | (lower != 0) | (upper != block.upper))[~block.integer].any() or (lower > upper).any():
            return self._general.solve(cost, lower, upper, deadline)
        x, is_flow = np.where(cost < 0, upper, lower), flow >= 0
        setup = np.where(is_flow, self._setup[flow], -1)
        charge = np.where((setup < 0) | (x[setup] == 1), 0.0, np.where(upper[setup] == 1, cost[setup], math.inf))
        least, most = (
            np.rint(side / unit).astype(np.int64) for side in (amount, np.where(is_flow, self._limit[flow], amount))
        )
        table, plan = np.empty((len(sign) + 1, self._levels)), np.empty(len(sign), dtype=np.int64)
        rate, queue = cost[flow] * is_flow * unit, np.empty(self._levels, dtype=np.int64)
        if cheapest_plan(sign, least, most, rate, charge, table, queue, plan) == math.inf:
            return BlockAnswer(math.inf)
        x[flow[is_flow]], x[setup[(setup >= 0) & (plan > 0)]] = plan[is_flow] * unit, 1.0
        return BlockAnswer(float(cost @ x), [x])


def _gates(block: Problem, rows: Ints) -> tuple[Ints, Floats] | None:
    """Each variable's set-up, or -1, and the most that it allows; None unless the rows all say `x <= most * y`."""
    matrix, capped = block.matrix[rows], np.isfinite(block.row_upper[rows])
    sides = np.where(capped, block.row_upper[rows], block.row_lower[rows])
    if (
        not len(rows)
        or (np.diff(matrix.indptr) != 2).any()
        or sides.any()
        or np.isfinite(block.row_lower[rows][capped]).any()
    ):
        return None
    columns, values = matrix.indices.reshape(-1, 2), matrix.data.reshape(-1, 2) * np.where(capped, 1, -1)[:, None]
    (y, x), (big, one) = (np.take_along_axis(part, np.argsort(values, axis=1), 1).T for part in (columns, values))
    binary = block.integer & (block.lower >= 0) & (block.upper <= 1)
    if not (binary[y] & ~block.integer[x] & (big < 0) & (one > 0)).all() or np.bincount(np.r_[x, y]).max() > 1:
        return None
    setup, most = np.full(block.num_columns, -1), np.full(block.num_columns, np.inf)
    setup[x], most[x] = y, -big / one
    return (setup, most) if (binary == block.integer).all() else None


def _chain(network: Network, flows: Ints) -> _Stages | None:
    """The stages, if the arcs between rows form one path. In each period, all that arrives comes first."""
    count = len(flows)
    tails, heads, demand = network.tail[:count], network.head[:count], network.lower[count:]
    inner = np.flatnonzero((tails < len(demand)) & (heads < len(demand)))
    onward, first = dict(zip(tails[inner].tolist(), inner.tolist())), np.setdiff1d(np.arange(len(demand)), heads[inner])
    if not (len(first) == 1 and len(onward) == len(inner) == len(demand) - 1) or (tails == heads).any():
        return None
    node, stages, periods = int(first[0]), [], 0
    while (periods := periods + 1) <= len(demand):
        stages += [(1, j, 0.0) for j in flows[(heads == node) & (tails == len(demand))]]
        stages.append((-1 if demand[node] > 0 else 1, -1, abs(demand[node])))
        stages += [(-1, j, 0.0) for j in flows[(tails == node) & (heads == len(demand))]]
        if node not in onward:
            break
        stages.append((0, flows[onward[node]], 0.0))
        node = int(heads[onward[node]])
    return _Stages(*(np.array(part) for part in zip(*stages))) if periods == len(demand) else None
