"""The primal method. Phase one minimises the sum of infeasibilities.

Pricing follows Goldfarb and Reid (A practicable steepest-edge simplex algorithm), and the ratio test Harris (Pivot
selection methods of the Devex LP code).
"""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.simplex.degeneracy import Stall
from core_solvers.lp.simplex.state import SMALL_PIVOT, ZERO, State


class _Block(NamedTuple):
    """The first bound in the way: that of the basic variable at `position`, after a move of `step`."""

    step: float
    position: int = -1
    high: bool = False


class Primal:
    def __init__(self, state: State) -> None:
        self.state, self.stall = state, Stall(state)
        self.weights = np.ones(len(state.z))  # squared lengths of the edges; estimates, unless the start is all slacks
        self.steepest = state.settings.pricing == "steepest-edge"
        if self.steepest and state.nonbasic[: len(state.z) - len(state.head)].all():
            self.weights += state.columns.power(2).sum(axis=0)

    def run(self, *, until_feasible: bool = False) -> LpStatus:
        state = self.state
        cost_share = 0.0 if until_feasible else state.cost_unit / state.settings.big_m
        priced = False
        while True:
            if state.worn:
                state.refresh()
            self.stall.perturb_bounds()
            signs = np.sign(state.violations())
            if infeasible := signs.any():
                reduced, priced = self.phase_one_costs(signs, cost_share), False
            elif until_feasible:
                return LpStatus.OPTIMAL
            else:
                if not priced:
                    state.price(state.cost)
                reduced, priced = state.reduced, True
            entering = self.choose_entering(reduced, ZERO if infeasible else None)
            if entering is not None and state.out_of_budget:
                return LpStatus.LIMIT
            if entering is not None and self.advance(entering, reduced[entering], signs):
                continue
            if not (state.fresh or (until_feasible and entering is None)):  # no final verdict rests on updated numbers
                state.refresh()
            elif infeasible and cost_share:
                cost_share = 0.0
            elif infeasible:
                state.ray = state.factor.solve_transposed(signs)
                return LpStatus.INFEASIBLE
            else:
                return LpStatus.OPTIMAL if entering is None else LpStatus.UNBOUNDED

    def phase_one_costs(self, signs: Floats, cost_share: float) -> Floats:
        state = self.state
        cost = cost_share * state.cost
        return np.asarray(cost - state.transposed @ state.factor.solve_transposed(signs + cost[state.head]))

    def choose_entering(self, reduced: Floats, tolerance: float | None) -> int | None:
        if not len(candidates := self.state.improving(reduced, tolerance).nonzero()[0]):
            return None
        if self.stall.strict and not self.stall.lexicographic:
            return int(candidates[0])
        return int(candidates[(reduced[candidates] ** 2 / self.weights[candidates]).argmax()])

    def advance(self, entering: int, slope: float, signs: Floats) -> bool:
        """Follow an edge to its end. False if it has none, or if the numbers must be refreshed first."""
        state, direction = self.state, 1.0 if slope < 0 else -1.0
        column = state.column(entering)
        rates = -direction * column
        block, span = self.ratio_test(rates, signs, abs(slope)), state.upper[entering] - state.lower[entering]
        if min(block.step, span) == np.inf:
            state.ray = np.zeros(len(state.z))
            state.ray[state.head], state.ray[entering] = rates, direction
            return False
        if span <= block.step:
            state.z[state.head] += span * rates
            state.rest(entering, direction > 0)
            state.count_iteration()
        else:
            row = state.row(block.position)[1]
            if state.doubtful(column[block.position], row[entering]):
                return False
            self.exchange(entering, block, column, row)
        self.stall.record(min(block.step, span) < ZERO)
        return True

    def ratio_test(self, rates: Floats, signs: Floats, slope: float) -> _Block:
        state = self.state
        moving = ((np.abs(rates) > ZERO) & (rates * signs <= 0)).nonzero()[0]  # but not further out of bounds
        variables, rate = state.head[moving], rates[moving]
        values, rising, size = state.z[variables], rate > 0, np.abs(rate)
        steps = (np.where(rising, state.upper[variables], state.lower[variables]) - values) / rate
        limit = max((steps + 0.5 * state.primal_tolerance[variables] / size).min(initial=np.inf), 0.0)
        # An infeasible variable may pass its first bound, as long as the sum of infeasibilities keeps falling.
        if len(back := signs[moving].nonzero()[0]):
            entries = np.where(rising[back], state.lower[variables[back]], state.upper[variables[back]])
            crossings = (entries - values[back]) / rate[back]
            order = np.argsort(crossings)
            enough = np.cumsum(size[back[order]]) >= slope * (1 - 1e-7)
            last = int(enough.argmax()) if enough.any() else len(order) - 1
            passed = size[back[order[: last + 1]]]
            at = order[(passed >= 0.01 * passed.max()).nonzero()[0][-1]]
            if crossings[at] <= limit:
                return _Block(crossings[at], moving[back[at]], not rising[back[at]])
        if limit == np.inf:
            return _Block(np.inf)
        tied = (steps <= limit).nonzero()[0]
        if self.stall.strict:
            tied = tied[size[tied] >= min(1000 * SMALL_PIVOT * size[tied].max(), 1000 * SMALL_PIVOT)]
            at = tied[self.stall.break_tie(moving[tied], rate[tied])]
        else:
            at = tied[size[tied].argmax()]
        return _Block(steps[at], moving[at], rising[at])

    def exchange(self, entering: int, block: _Block, column: Floats, row: Floats) -> None:
        state, pivot = self.state, column[block.position]
        leaving, ratios = state.head[block.position], row / pivot
        if block.step < 0:  # a hair beyond its bound: move the bound rather than step backwards
            (state.upper if block.high else state.lower)[leaving] = state.z[leaving]
            if state.upper[leaving] - state.lower[leaving] < 2 * state.primal_tolerance[leaving]:
                state.lower[leaving] = state.upper[leaving] = state.z[leaving]
        if self.steepest:
            length, overlaps = 1 + column @ column, state.transposed @ state.factor.solve_transposed(column)
            self.weights = np.maximum(self.weights + ratios * (ratios * length - 2 * overlaps), 1 + ratios * ratios)
            self.weights[leaving] = max(length / pivot**2, 1.0)
        state.reduced -= state.reduced[entering] * ratios
        state.reduced[entering], state.row_weights[block.position] = 0.0, 1.0
        state.pivot(block.position, entering, column, block.high)
