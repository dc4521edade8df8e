"""An order for pieces cut from rolls, in whole numbers, and its models."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.recognise import solver_for
from core_solvers.deadline import Deadline
from core_solvers.errors import Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from decomp.problems.compact import names, pair_names

Plan: TypeAlias = Counter[tuple[int, ...]]  # pieces of each width -> rolls cut that way
_MOST_ARCS = 2_000_000


@dataclass(frozen=True, eq=False)
class Order:
    widths: Ints
    demands: Ints
    roll: int

    @property
    def most(self) -> Ints:
        """The pieces of each width that one roll can usefully hold."""
        return np.asarray(np.minimum(self.demands, self.roll // self.widths))

    def first_fit(self) -> Plan:
        """First fit decreasing, with each pattern repeated as often as it can be."""
        plan, left, widest_first = Plan(), self.demands.copy(), np.argsort(-self.widths, kind="stable")
        while left.any():
            pattern, room = np.zeros_like(left), self.roll
            for i in widest_first[left[widest_first] > 0]:
                pattern[i] = min(left[i], room // self.widths[i])
                room -= pattern[i] * self.widths[i]
            plan[tuple(pattern.tolist())] = rolls = int((left[pattern > 0] // pattern[pattern > 0]).min())
            left -= rolls * pattern
        return plan

    def made(self, plan: Plan) -> Ints:
        return sum((rolls * np.array(pattern) for pattern, rolls in plan.items()), np.zeros_like(self.demands))

    def after(self, plan: Plan) -> Order:
        return Order(self.widths, np.maximum(self.demands - self.made(plan), 0), self.roll)

    def trimmed(self, plan: Plan) -> Plan:
        """The plan without the pieces that nobody ordered."""
        plan = plan.copy()
        for i, surplus in enumerate((self.made(plan) - self.demands).tolist()):
            while surplus > 0:
                pattern = next(pattern for pattern, rolls in plan.items() if pattern[i] and rolls)
                fewer = min(surplus, pattern[i])
                rolls = min(plan[pattern], surplus // fewer)
                plan[pattern] -= rolls
                plan[(*pattern[:i], pattern[i] - fewer, *pattern[i + 1 :])] += rolls
                surplus -= rolls * fewer
        return Plan({pattern: rolls for pattern, rolls in plan.most_common() if rolls and any(pattern)})

    def model(self, rolls: int) -> Problem:
        """Kantorovich's model, with a block for each roll: its pieces of each width, then whether it is used."""
        kinds, each = len(self.widths), sp.eye_array(rolls)
        pieces = np.array(pair_names("x", rolls, kinds)).reshape(rolls, kinds)
        return Problem.from_arrays(
            np.tile(np.r_[np.zeros(kinds), 1.0], rolls),
            integrality=1,
            bounds=(0, np.tile(np.r_[self.most, 1], rolls)),
            constraints=[
                (sp.kron(np.ones((1, rolls)), sp.eye_array(kinds, kinds + 1)), self.demands, np.inf),
                (sp.kron(each, np.r_[self.widths, -self.roll][None]), -np.inf, 0),
            ],
            column_names=np.column_stack([pieces, names("used", rolls)]).ravel().tolist(),
            row_names=names("demand", kinds) + names("width", rolls),
        ).replace(name="cutting")

    def bulk(self, deadline: Deadline) -> tuple[Plan, int]:
        """Nearly all rolls of the pattern LP's solution, and a proven bound on the rolls of any plan.

        The LP is that of Gilmore and Gomory, "A linear programming approach to the cutting-stock problem".
        """
        zeros, most = np.zeros(len(self.widths)), self.most.astype(float)
        roll = Problem.from_arrays(zeros, integrality=1, bounds=(0, most), constraints=(self.widths, 0, self.roll))
        knapsack, patterns = solver_for(roll), list(plan := self.first_fit())
        lp = HighsLp(Problem.from_arrays(np.ones(len(plan)), constraints=(np.array(patterns).T, self.demands, np.inf)))
        rolls, bound = np.array(list(plan.values())), 0.0
        while lp.solve(deadline) is LpStatus.OPTIMAL:
            rolls, prices = lp.x(), lp.duals().clip(min=0)
            best = knapsack.solve(-prices, zeros, most, deadline)
            bound = max(bound, prices @ self.demands / max(1.0, -best.bound))  # no roll is worth more than the best
            if deadline.expired or best.bound > -1 - 1e-10 or (new := _whole(best.points[0])) in patterns:
                break
            patterns.append(new)
            lp.add_columns(sp.csc_array(np.array([new], float).T), np.ones(1), np.zeros(1), np.full(1, np.inf))
        # One roll of each pattern is held back, to leave the search some freedom.
        return +Plan({p: int(count) - 1 for p, count in zip(patterns, rolls)}), math.ceil(bound * (1 - 1e-13) - 1e-9)


class ArcFlow:
    """Rolls as paths over the width used, so that the model's size does not depend on the demands.

    After Valério de Carvalho, "Exact solution of bin-packing problems using column generation and branch-and-bound".
    """

    def __init__(self, order: Order) -> None:
        self.order, arcs, reached = order, [], {0}
        for i in np.argsort(-order.widths, kind="stable").tolist():
            width, tails, last = int(order.widths[i]), set[int](), reached
            for _ in range(order.most[i]):
                if not (last := {at for at in last if at + width <= order.roll} - tails):
                    break
                tails |= last
                last = {at + width for at in last}
            arcs += [(at, at + width, i) for at in sorted(tails)]
            reached = reached | {at + width for at in tails}
            if len(arcs) > _MOST_ARCS:
                raise Unsupported("these widths combine in too many ways for a proof; allow a larger gap")
        self.arcs = np.array(arcs)

    def model(self) -> Problem:
        """A path may end anywhere, so no more flow leaves a point than enters it."""
        (tails, heads, kinds), column = self.arcs.T, np.arange(len(self.arcs))
        points = np.unique(self.arcs[:, :2])
        places = np.searchsorted(points, np.r_[heads, tails]), np.r_[column, column]
        balance = sp.csr_array((np.repeat([1.0, -1.0], len(column)), places))[1:]
        pieces = sp.csr_array((np.ones(len(column)), (kinds, column)), (len(self.order.widths), len(column)))
        rows = [(balance, 0, np.inf), (pieces, self.order.demands, np.inf)]
        return Problem.from_arrays(tails == 0, integrality=1, constraints=rows)

    def plan(self, x: Floats) -> Plan:
        flow, plan, (tails, heads, kinds) = np.rint(x).astype(np.int64), Plan(), self.arcs.T
        while flow[tails == 0].any():
            path, at = [], 0
            while (leaving := (tails == at) & (flow > 0)).any():
                path.append(leaving.argmax())
                at = heads[path[-1]]
            rolls = int(flow[path].min())
            flow[path] -= rolls
            plan[_whole(np.bincount(kinds[path], minlength=len(self.order.widths)))] += rolls
        return plan


def as_point(plan: Plan) -> Floats:
    """A plan as a solution of `Order.model` with as many rolls."""
    return np.array([(*pattern, 1) for pattern in plan.elements()], dtype=float).ravel()


def as_plan(x: Floats, kinds: int) -> Plan:
    return Plan(_whole(roll[:-1]) for roll in x.reshape(-1, kinds + 1) if roll[-1] > 0.5)


def _whole(pattern: Floats) -> tuple[int, ...]:
    return tuple(np.rint(pattern).astype(int).tolist())
