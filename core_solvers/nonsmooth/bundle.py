"""The proximal bundle method.

Kiwiel, "Proximity control in bundle methods for convex nondifferentiable minimization".
"""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.checks import require
from core_solvers.hull import simplex_quadratic
from core_solvers.nonsmooth.stepper import Cut, Settings, Stepper, Steps


def combine(cuts: list[Cut], weights: Floats, x: Floats) -> Cut:
    used = [(float(weights[i]), cuts[i]) for i in np.flatnonzero(weights > 0)]
    shares = [weight * cut.payload for weight, cut in used if cut.payload is not None]
    payload = sum(shares[1:], shares[0]) if shares else None
    return Cut(x, sum(w * cut.at(x) for w, cut in used), np.sum([w * cut.slope for w, cut in used], axis=0), payload)


class CutModel:
    """The maximum of at most `capacity` cuts, over a box."""

    def __init__(self, first: Cut, lower: Floats, upper: Floats, capacity: int) -> None:
        self.lower, self.upper, self.capacity = lower, upper, capacity
        self.cuts = [first]
        self._slopes = np.zeros((capacity, len(first.x)))
        self._slopes[0] = first.slope
        self._weights, self._last_used = np.zeros(capacity), np.zeros(capacity)
        self._weights[0], self._clock = 1.0, 0

    def add(self, cut: Cut) -> None:
        """When full, drop the cut idle longest; if all are in use, merge the two lightest."""
        slot = len(self.cuts)
        if slot < self.capacity:
            self.cuts.append(cut)
        elif (idle := np.flatnonzero(self._weights == 0)).size:
            slot = int(idle[self._last_used[idle].argmin()])
        else:
            slot, other = np.argsort(self._weights)[:2]
            self._weights[other] += self._weights[slot]
            self.cuts[other] = self.cuts[other].blend(self.cuts[slot], self._weights[slot] / self._weights[other])
            self._slopes[other] = self.cuts[other].slope
        self._clock += 1
        self.cuts[slot], self._slopes[slot], self._weights[slot], self._last_used[slot] = cut, cut.slope, 0, self._clock

    def prox(self, centre: Cut, t: float) -> tuple[Floats, Cut]:
        """Minimise the model plus `|y - centre.x|**2 / 2t`; return the point and the aggregate cut there.

        The dual, over the cuts' weights, is quadratic as long as the same variables sit on their bounds. Each round
        solves that piece and searches towards its solution, so the box never enters the quadratic program.
        """
        count = len(self.cuts)
        slopes, weights = self._slopes[:count], self._weights[:count].copy()
        errors = np.array([centre.value - cut.at(centre.x) for cut in self.cuts]).clip(0.0)
        low, high = self.lower - centre.x, self.upper - centre.x
        wish = -t * (weights @ slopes)
        for _ in range(30):
            move = wish.clip(low, high)
            free = move == wish
            part = slopes[:, free]
            goal = simplex_quadratic(t * (part @ part.T), errors - slopes @ np.where(free, 0.0, move), weights)
            new_wish = -t * (goal @ slopes)
            if np.array_equal(new_wish.clip(low, high), np.where(free, new_wish, move)):
                weights, wish = goal, new_wish
                break
            share = _best_share(wish, new_wish - wish, (low, high), t * float(errors @ (goal - weights)))
            weights, wish = weights + share * (goal - weights), wish + share * (new_wish - wish)
            if share < 1e-9:
                break
        self._weights[:count] = weights
        self._last_used[:count][weights > 0] = self._clock
        return centre.x + wish.clip(low, high), combine(self.cuts, weights, centre.x)


def _best_share(start: Floats, change: Floats, box: tuple[Floats, Floats], offset: float) -> float:
    """Where in [0, 1] the dual's derivative, which is monotone and piecewise linear, vanishes."""
    low, high = 0.0, 1.0
    below, above = (offset + float(change @ (start + s * change).clip(*box)) for s in (low, high))
    if above <= 0 or below >= 0:
        return 1.0 if above <= 0 else 0.0
    for _ in range(8):
        middle = (low + high) / 2
        if (slope := offset + float(change @ (start + middle * change).clip(*box))) < 0:
            low, below = middle, slope
        else:
            high, above = middle, slope
    return low + (high - low) * below / (below - above)


class Bundle(Stepper):
    """Few evaluations and accurate payloads, for a small quadratic program over at most `size` cuts each step."""

    def __init__(self, x0: ArrayLike, *box: ArrayLike | None, size: int = 100, **settings: Unpack[Settings]) -> None:
        require(size >= 2, "a bundle needs room for two cuts")
        self.size = size
        super().__init__(x0, *box, **settings)

    def run(self, cut: Cut) -> Steps:
        centre, model = cut, CutModel(cut, self.lower, self.upper, self.size)
        t = self.first_step(cut) / float(np.linalg.norm(self.tangent(cut.x, cut.slope)))
        streak = futile = 0  # serious steps in a row count up, null steps down
        while futile < 30:
            trial, aggregate = model.prox(centre, t)
            self.certify(aggregate)
            promised = centre.value - aggregate.at(trial)
            if promised <= 1e-14 * abs(centre.value) and self.status != "optimal":
                t, futile = 10 * t, futile + 1  # the step is lost in rounding
                continue
            cut = yield trial
            model.add(cut)
            ratio = (centre.value - cut.value) / promised if promised > 0 else 0.0
            fitted = t / (2 * max(1 - ratio, 0.05))  # by a parabola through both values
            if ratio >= 0.1:
                t = fitted if ratio >= 0.5 and streak >= 0 else 2 * t if streak > 3 else t
                centre, streak, futile = cut, max(streak, 0) + 1, 0
            else:
                streak = min(streak, 0) - 1
                if streak < -3 and centre.value - cut.at(centre.x) > max(
                    10 * promised, min(self.residual, 30 * promised)
                ):
                    t, streak = max(fitted, t / 3), -1
