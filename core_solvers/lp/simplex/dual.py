"""The dual method, after Koberstein (The dual simplex method, techniques for a fast and stable implementation):
steepest edges, a ratio test that flips bounds, and phase one as an LP in a box."""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.simplex.degeneracy import Stall
from core_solvers.lp.simplex.state import SMALL_PIVOT, ZERO, State


def dual_feasible(state: State) -> bool | None:
    """Reach a basis whose reduced costs have the right signs. False if there is none; None if out of budget."""
    if _flip_boxed(state):
        return True
    free = (state.lower == -np.inf) & (state.upper == np.inf)
    width = np.where(free, 1000.0, 1.0)
    state.lower, state.upper = -width * (state.lower == -np.inf), width * (state.upper == np.inf)
    state.place()
    status = Dual(state).run()
    state.restore()
    _flip_boxed(state)
    if status is LpStatus.LIMIT:
        return None
    # What perturbation has left is small, and the method shifts costs to remove it.
    return bool(np.abs(state.reduced[state.improving()]).max(initial=0.0) < 1e-4)


def _flip_boxed(state: State) -> bool:
    """Move variables with two bounds to the one that suits their reduced cost. True if no others are wrong."""
    wrong = state.improving()
    if (flips := wrong & np.isfinite(state.upper - state.lower)).any():
        state.high ^= flips
        state.place()
    return not (wrong & ~flips).any()


class Dual:
    def __init__(self, state: State) -> None:
        self.state, self.stall = state, Stall(state)

    def run(self, cutoff: float = math.inf) -> LpStatus:
        state = self.state
        self.keep_dual_feasible()
        while True:
            if state.worn:
                self.refresh()
            self.stall.perturb_costs()
            violations = state.violations()
            if infeasible := violations.any():
                if cutoff < math.inf and state.cost @ state.z >= cutoff and self.true_bound() >= cutoff:
                    return LpStatus.CUTOFF
                if state.out_of_budget:
                    return LpStatus.LIMIT
                position = self.choose_leaving(violations)
                if self.advance(position, violations[position]):
                    continue
            if state.fresh:
                return LpStatus.INFEASIBLE if infeasible else LpStatus.OPTIMAL
            self.refresh()  # no verdict rests on updated numbers

    def refresh(self) -> None:
        self.state.refresh()
        self.keep_dual_feasible()

    def keep_dual_feasible(self) -> None:
        if not _flip_boxed(state := self.state):
            wrong = state.improving()
            state.cost[wrong] -= state.reduced[wrong]
            state.reduced[wrong] = 0.0

    def true_bound(self) -> float:
        state = self.state
        return state.lagrangian(state.factor.solve_transposed(state.true_cost[state.head]), state.true_cost)

    def choose_leaving(self, violations: Floats) -> int:
        if self.stall.strict:
            return int(np.where(violations != 0, self.state.head, len(self.state.z)).argmin())
        return int((violations * violations / self.state.row_weights).argmax())

    def advance(self, position: int, violation: float) -> bool:
        """Pivot on an infeasible row. False if it cannot be mended, or if the numbers must be refreshed first."""
        state, sign = self.state, math.copysign(1.0, violation)
        inverse, row = state.row(position)
        rates = sign * row  # at which the reduced costs fall
        entering, flips = self.ratio_test(rates, abs(violation) - state.primal_tolerance[state.head[position]])
        if entering is None:
            state.ray = sign * inverse
            return False
        column = state.column(entering)
        if state.doubtful(column[position], row[entering]):
            return False
        if (step := state.reduced[entering] / rates[entering]) < 0:  # shift its cost rather than step backwards
            state.cost[entering] -= state.reduced[entering]
        else:
            state.reduced -= step * rates
        state.reduced[entering] = 0.0
        if len(flips):
            before = state.z.copy()
            state.rest(flips, ~state.high[flips])
            state.z[state.head] -= state.factor.solve(state.columns @ (state.z - before))
        if state.settings.pricing == "steepest-edge":
            ratios, length = column / column[position], inverse @ inverse
            weights = state.row_weights + ratios * (ratios * length - 2 * state.factor.solve(inverse))
            state.row_weights = np.maximum(weights, 1e-4)
            state.row_weights[position] = length / column[position] ** 2
        state.pivot(position, entering, column, sign > 0)
        self.stall.record(step < ZERO)
        return True

    def ratio_test(self, rates: Floats, violation: float) -> tuple[int | None, Ints]:
        """The entering variable, and those that jump to their other bound because that leaves some violation."""
        state = self.state
        candidates = ((state.can_rise & (rates > ZERO)) | (state.can_fall & (rates < -ZERO))).nonzero()[0]
        steps = state.reduced[candidates] / rates[candidates]
        order = np.argsort(steps)
        candidates, steps = candidates[order], steps[order]
        size = np.abs(rates[candidates])
        first = int(np.searchsorted(np.cumsum(size * (state.upper[candidates] - state.lower[candidates])), violation))
        if first == len(candidates):
            return None, candidates
        first = 0 if self.stall.strict else first
        limit = max((steps + 0.5 * state.dual_tolerance[candidates] / size)[first:].min(), 0.0)
        end = int(np.searchsorted(steps, limit, side="right"))
        if self.stall.strict:
            sound = size[:end] >= 1000 * SMALL_PIVOT * min(size[:end].max(), 1.0)
            return int(candidates[:end][sound].min()), candidates[:0]
        at = first + int(size[first:end].argmax())
        if size[at] < (least := 0.1 * min(size[:end].max(), 1.0)):  # a shorter step with a sounder pivot
            at = first = int((size[:first] >= least).nonzero()[0][-1])
        return int(candidates[at]), candidates[:first]
