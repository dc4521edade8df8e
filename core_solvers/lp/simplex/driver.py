"""Running the methods until a verdict holds for the true costs and bounds."""

import numpy as np

from core_solvers.lp.engine import LpStatus
from core_solvers.lp.simplex.dual import Dual, dual_feasible
from core_solvers.lp.simplex.primal import Primal
from core_solvers.lp.simplex.primal_dual import primal_dual
from core_solvers.lp.simplex.state import State

_ROUNDS = 12
_ROUNDS_WITH_PERTURBATION = 3
_CLEAR_INFEASIBILITY = 1e-5  # less may be the rounding of the data


def optimise(state: State, cutoff: float, most_iterations: float) -> LpStatus:
    """Removing a perturbation may leave small infeasibilities of one kind, which the other method then removes."""
    method = state.settings.method
    state.iterations = 0
    state.restore()
    for done in range(_ROUNDS):
        state.may_perturb = done < _ROUNDS_WITH_PERTURBATION
        # A far longer round than is usual means that rounding errors keep undoing the pivots.
        state.most_iterations = min(most_iterations, state.iterations + 500 + 40 * len(state.z))
        status = _run(state, method, cutoff)
        state.restore()
        out_of_budget = state.deadline.expired or state.iterations >= most_iterations
        if status is LpStatus.CUTOFF or (status is LpStatus.LIMIT and out_of_budget):
            return status
        if not (np.isfinite(state.z).all() and np.isfinite(state.y).all()):
            break
        if status is not LpStatus.LIMIT and _confirmed(state, status):
            return status
        if status is LpStatus.INFEASIBLE and state.loosened:
            state.widen_conflict(1e-12 * 10**done)
        if status in (LpStatus.INFEASIBLE, LpStatus.LIMIT) or done >= _ROUNDS // 2:
            state.loosen()
            state.restore()
        method = "auto" if status is LpStatus.OPTIMAL else "dual" if method == "primal" else "primal"
    return LpStatus.FAILED


def _run(state: State, method: str, cutoff: float) -> LpStatus:
    if method == "primal" or (method == "auto" and not state.violations().any()):
        return Primal(state).run()
    if (feasible := dual_feasible(state)) is None:
        return LpStatus.LIMIT
    if not feasible:  # the LP is unbounded or infeasible, and the primal method tells which
        return Primal(state).run()
    return primal_dual(state) if method == "primal-dual" else Dual(state).run(cutoff)


def _confirmed(state: State, status: LpStatus) -> bool:
    if status is LpStatus.INFEASIBLE:
        ray = state.ray / max(np.abs(state.ray).max(), 1.0)
        rounding = 1e-11 + 1e-14 * np.abs(state.transposed @ ray) @ np.abs(state.z)
        return bool(state.lagrangian(ray, 0.0) > rounding + (0.0 if state.loosened else _CLEAR_INFEASIBILITY))
    if state.violations().any():
        return False
    return state.true_cost @ state.ray < 0 if status is LpStatus.UNBOUNDED else not state.improving().any()
