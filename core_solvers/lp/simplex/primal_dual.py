"""The primal-dual method (Dantzig, Ford and Fulkerson, A primal-dual algorithm for linear programs)."""

import numpy as np

from core_solvers.lp.engine import LpStatus
from core_solvers.lp.simplex.primal import Primal
from core_solvers.lp.simplex.state import ZERO, State


def primal_dual(state: State) -> LpStatus:
    """From a dual feasible basis, seek a feasible point that is complementary to the duals, or else improve them.

    Each restricted problem starts from the basis of the last. Basic variables outside their bounds play the part of
    the artificial ones.
    """
    primal = Primal(state)
    reduced = np.where(state.improving(), 0.0, state.reduced)
    movable = state.true_lower < state.true_upper
    while True:
        reduced[np.abs(reduced) <= state.dual_tolerance] = 0.0
        reduced[~np.isfinite(np.where(reduced > 0, state.true_lower, state.true_upper))] = 0.0
        state.lower = np.where(reduced < 0, state.true_upper, state.true_lower)
        state.upper = np.where(reduced > 0, state.true_lower, state.true_upper)
        state.high = np.where(reduced == 0, state.high, reduced < 0)
        state.place()
        status = primal.run(until_feasible=True)
        state.high = np.where(reduced == 0, state.high, reduced < 0)
        if status is not LpStatus.INFEASIBLE:
            break
        rates = state.transposed @ state.ray  # at which the reduced costs fall along the restricted problem's duals
        blocking = movable & (rates * reduced > 0) & (np.abs(rates) > ZERO)
        if not blocking.any() or state.deadline.expired:
            return LpStatus.LIMIT if blocking.any() else LpStatus.INFEASIBLE
        reduced -= (reduced[blocking] / rates[blocking]).min() * rates
    state.restore()
    # The point is optimal. Degenerate pivots turn it into a basis that shows this.
    return primal.run() if status is LpStatus.OPTIMAL else status
