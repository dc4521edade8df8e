"""What to do when pivots make no progress: perturbation, the lexicographic rule, or Bland's."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.simplex.state import State

_PERTURBATION = 1e-6
# The strict rules are finite only in exact arithmetic, and can be very slow, so they too end in a perturbation.
_PIVOTS_BEFORE_PERTURBING = {"perturbation": 30, "lexicographic": 1000, "bland": 1000}
_PIVOTS_BEFORE_STRICT_RULE = {"perturbation": 500, "lexicographic": 3, "bland": 3}


class Stall:
    """Counts degenerate pivots. Whatever the setting, a long run of them ends under a rule that cannot cycle."""

    def __init__(self, state: State) -> None:
        self._state, self._rule = state, state.settings.anti_cycling
        self._in_a_row = self._since_perturbing = 0
        self._reference: tuple[Ints, Floats] | None = None

    def record(self, degenerate: bool) -> None:
        self._in_a_row = self._in_a_row + 1 if degenerate else 0
        self._since_perturbing += degenerate
        if not degenerate:
            self._reference = None

    @property
    def strict(self) -> bool:
        return self._in_a_row >= _PIVOTS_BEFORE_STRICT_RULE[self._rule]

    @property
    def lexicographic(self) -> bool:
        return self.strict and self._rule == "lexicographic"

    def _perturbation(self, values: Floats) -> Floats | None:
        state = self._state
        if not state.may_perturb or self._since_perturbing < _PIVOTS_BEFORE_PERTURBING[self._rule]:
            return None
        self._since_perturbing = 0
        return np.asarray(
            _PERTURBATION * (1 + np.minimum(np.abs(values), 100)) * state.random.uniform(1, 2, len(values))
        )

    def perturb_bounds(self) -> None:
        """When it is due, widen the bounds of the basic variables, but for fixed ones: they never come back."""
        state = self._state
        if self._since_perturbing and (amount := self._perturbation(state.z)) is not None:
            amount *= ~state.nonbasic & (state.lower < state.upper)
            state.lower -= amount
            state.upper += amount

    def perturb_costs(self) -> None:
        """When it is due, push the reduced costs away from zero on their feasible side."""
        state = self._state
        if (amount := self._perturbation(state.cost)) is not None:
            amount *= 1.0 * state.can_rise - state.can_fall
            state.cost += amount
            state.reduced += amount

    def break_tie(self, positions: Ints, rates: Floats) -> int:
        """The index among tied positions, whose variables change at `rates`, of the one that leaves."""
        state = self._state
        variables = state.head[positions]
        if not self.lexicographic:
            return int(variables.argmin())
        if (fixed := state.lower[variables] == state.upper[variables]).any():
            self._reference = None
            return int(fixed.argmax())
        if self._reference is None:  # its i-th variable is moved inside its bounds by epsilon to the power i
            head = state.head.copy()
            self._reference = head, np.where(state.z[head] >= state.upper[head] - state.primal_tolerance[head], -1, 1)
        head, inwards = self._reference
        steps = [tuple(np.round(state.row(at)[1][head] * inwards / -rate, 9)) for at, rate in zip(positions, rates)]
        return steps.index(min(steps))
