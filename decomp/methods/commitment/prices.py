"""The prices of the coupling rows: first from the LP of a sample, then by Marsten, Hogan and Blankenship's boxstep."""

import math

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Sparse
from core_solvers.deadline import Deadline
from core_solvers.lp.duality import dual_bound, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.tolerances import FEASIBILITY, OPTIMALITY
from decomp.methods.commitment.capacity import roundings
from decomp.methods.commitment.fleet import Fleet, Plan, is_over
from ip.rows import Inequalities
from ip.run import Run

_SAMPLE = 200_000  # nonzeros
_CUT_ROUNDS = 8
_FIRST_RADIUS = 0.03  # of the box, as a share of each price
_WIDER, _NARROWER = 1.5, 0.7
_SAME = 1e-7  # schedules that differ by no more are one


def is_small(fleet: Fleet) -> bool:
    """Whether its whole LP is quick to solve. Then it has so few units that a fraction of one matters."""
    return bool(fleet.problem.matrix.nnz <= 2 * _SAMPLE)


def prices_with_cuts(fleet: Fleet, capacity: Inequalities, run: Run) -> Floats | None:
    """From the whole LP, with roundings of these rows, which join the fleet. None if it has no optimum."""
    lp = HighsLp(fleet.problem, presolve="on")
    lp.watch(lambda: is_over(run))
    for left in range(_CUT_ROUNDS, -1, -1):
        if lp.glance(run.deadline) is not LpStatus.OPTIMAL:
            return None
        run.raise_bound(fleet.problem.offset + dual_bound(fleet.problem, lp.duals(), tolerance=OPTIMALITY))
        if not left or not len(cuts := roundings(capacity, fleet.problem, lp.x())):
            break
        fleet.couple(cuts)
        lp.add_rows(cuts.matrix, np.full(len(cuts), -np.inf), cuts.upper)
    return signed_for_rows(lp.duals()[fleet.blocks.master_rows], fleet.coupling.row_lower, fleet.coupling.row_upper)


def prices_of_sample(fleet: Fleet, run: Run) -> Floats | None:
    """Every so many units, in order of size, each count for those left out. None if the LP has no optimum."""
    problem, blocks = fleet.problem, fleet.blocks
    reach = abs(fleet.coupling.matrix).sum(axis=0)
    order = np.argsort([reach[columns].sum() for columns in fleet.columns], kind="stable")
    for step in sorted({min(math.ceil(problem.matrix.nnz / _SAMPLE), len(order)), 1}, reverse=True):
        weights = np.append(np.zeros(len(order)), 1.0)  # the last is for the rows and columns of no unit
        sample = order[step // 2 :: step]
        weights[sample] = len(order) / len(sample)
        columns, rows = np.flatnonzero(weights[blocks.column_block]), np.flatnonzero(weights[blocks.row_block])
        part, times = problem.restrict(rows, columns), weights[blocks.column_block[columns]]
        matrix = sp.diags_array(1 / weights[blocks.row_block[rows]]) @ part.matrix @ sp.diags_array(times)
        lp = HighsLp(part.replace(cost=part.cost * times, matrix=matrix), presolve="on")
        lp.watch(lambda: is_over(run))
        if lp.glance(run.deadline) is LpStatus.OPTIMAL:
            return signed_for_rows(
                lp.duals()[blocks.row_block[rows] < 0], fleet.coupling.row_lower, fleet.coupling.row_upper
            )
    return None


class Master:
    """Mixes the units' schedules. Slack in the coupling rows is priced so that their duals stay near `centre`.

    A column is a schedule's difference from its unit's first, which is sparse and keeps the numbers small.
    """

    def __init__(self, fleet: Fleet, centre: Floats, plans: list[Plan]) -> None:
        self._fleet, coupling, count = fleet, fleet.coupling, len(fleet.units)
        self.centre, self._radius = centre, _FIRST_RADIUS
        self.least = np.array([plan.bound for plan in plans])  # of each unit, at the centre
        self.bound, self.value = fleet.bound(centre, float(self.least.sum())), math.inf
        self.known = [[plan.x] for plan in plans]
        self.is_held = True  # by the box
        self._base = np.zeros(coupling.num_columns)
        self._base[np.concatenate(fleet.columns)] = np.concatenate([plan.x for plan in plans])
        own, load = coupling.restrict(np.arange(len(centre)), fleet.blocks.master_columns), coupling.matrix @ self._base
        own = own.replace(row_lower=own.row_lower - load, row_upper=own.row_upper - load)
        own = own.with_rows(sp.csr_array((count, own.num_columns)), np.full(count, -np.inf), np.ones(count))
        self._lp = HighsLp(own.replace(offset=fleet.problem.objective(self._base)))
        slacks, zeros = sp.eye_array(own.num_rows, len(centre)), np.zeros(2 * len(centre))
        self._lp.add_columns(sp.hstack([slacks, -slacks]), zeros, zeros, zeros + np.inf)
        self._slacks, self._changes = own.num_columns + np.arange(len(zeros)), list[Sparse]()
        self.mixture = self._base  # the point of the model that the last `next_prices` found

    def step(self, prices: Floats, plans: list[Plan]) -> None:
        """Take in the units' answers to these prices, and move there if they prove more."""
        least = np.array([plan.bound for plan in plans])
        gain = (bound := self._fleet.bound(prices, float(least.sum()))) - self.bound
        if gain < 0:
            self._radius *= _NARROWER
        elif self.is_held and not gain < 0.5 * (self.value - self.bound):
            self._radius *= _WIDER
        if gain > 0:
            self.centre, self.bound, self.least = prices, bound, least
        if new := self.remember(plans):
            self._add(new)

    def remember(self, plans: list[Plan]) -> list[int]:
        """Returns the units whose schedule is new."""
        new = [k for k, plan in enumerate(plans) if all(np.abs(plan.x - x).max() > _SAME for x in self.known[k][::-1])]
        for k in new:
            self.known[k].append(plans[k].x)
        return new

    def _add(self, units: list[int]) -> None:
        fleet, zeros = self._fleet, np.zeros(len(units))
        starts = np.cumsum([0, *(len(fleet.columns[k]) for k in units)])
        values = np.concatenate([self.known[k][-1] - self.known[k][0] for k in units])
        entries = values * (np.abs(values) > _SAME), np.concatenate([fleet.columns[k] for k in units]), starts
        changes = sp.csc_array(entries, (fleet.problem.num_columns, len(units)))
        changes.eliminate_zeros()
        loads = fleet.coupling.matrix @ changes
        loads.data[np.abs(loads.data) <= _SAME] = 0.0
        ones = sp.csc_array((zeros + 1, units, np.arange(len(units) + 1)), (len(fleet.units), len(units)))
        self._lp.add_columns(sp.vstack([loads, ones]), fleet.problem.cost @ changes, zeros, zeros + np.inf)
        self._changes.append(changes)

    def widen(self) -> None:
        """Slack that stays once the gap in the box is closed has to be priced out."""
        self._radius *= _WIDER**3

    def narrow(self) -> None:
        self._radius = min(self._radius, _FIRST_RADIUS / 2)

    def next_prices(self, deadline: Deadline) -> Floats | None:
        """None if the solver finds no optimum."""
        lp, rows, sizes = self._lp, self._fleet.coupling, np.abs(self.centre)
        reach = self._radius * (sizes + (sizes.mean() or 1.0) / 2)
        lp.set_costs(self._slacks, np.append(reach + self.centre, reach - self.centre))
        if lp.glance(deadline) is not LpStatus.OPTIMAL and lp.solve_afresh(deadline) is not LpStatus.OPTIMAL:
            return None
        lp.prefer_primal(True)
        own, slack, weights = np.split(lp.x(), [self._slacks[0], self._slacks[-1] + 1])
        self.value, self.is_held = lp.objective(), bool(slack.max() > FEASIBILITY)
        self.mixture = self._base + (sp.hstack(self._changes) @ weights if self._changes else 0.0)
        self.mixture[self._fleet.blocks.master_columns] = own
        return signed_for_rows(lp.duals()[: rows.num_rows], rows.row_lower, rows.row_upper)
