"""Good tours, and the 1-tree bound of Held and Karp, "The traveling-salesman problem and minimum spanning trees"."""

from collections.abc import Iterator

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import NEVER, Deadline
from core_solvers.nonsmooth.steps import Polyak
from core_solvers.nonsmooth.subgradient import Subgradient
from decomp.methods.tour import kernels

_NEIGHBOURS, _LONGEST_STRETCH = 8, 30
_KICKS_PER_CITY, _KICKS_AT_A_TIME = 100, 2000
_MOST_STEPS = 400


class Salesman:
    """For four cities or more. A missing arc is given a length that no tour would choose, which only lowers bounds."""

    def __init__(self, distances: Floats, symmetric: bool) -> None:
        self.size, self.symmetric = len(distances), symmetric
        known = np.isfinite(distances)
        longest = np.abs(distances[known]).max()
        self.d = np.where(known, distances, 2 * self.size * longest + 1)
        self.noise = 1e-13 * self.size * (longest + 1)

    def tours(self, seed: int) -> Iterator[Ints]:
        """Ever shorter tours, by iterated local search.

        Martin, Otto and Felten, "Large-step Markov chains for the traveling salesman problem".
        """
        size, rng = self.size, np.random.default_rng(seed)
        others = np.where(np.eye(size, dtype=bool), np.inf, self.d)
        near = np.ascontiguousarray(np.argsort(others, axis=1, kind="stable")[:, : min(_NEIGHBOURS, size - 1)])
        tour = np.zeros(size, dtype=np.int64)
        for at in range(1, size):
            others[:, tour[at - 1]] = np.inf
            tour[at] = others[tour[at - 1]].argmin()
        for done in range(0, _KICKS_PER_CITY * size, _KICKS_AT_A_TIME):
            count = min(_KICKS_AT_A_TIME, _KICKS_PER_CITY * size - done)
            kicks = rng.integers(1, 1 + min(_LONGEST_STRETCH, (size - 1) // 3), (count, 4))
            kicks[:, 0] = rng.integers(size, size=count)
            kernels.improve(self.d, near, tour, kicks, self.symmetric, self.noise)
            yield tour

    def length(self, tour: Ints) -> float:
        return float(self.d[tour, np.roll(tour, -1)].sum())

    def ascend(self, tour_length: float, enough: float, deadline: Deadline = NEVER) -> tuple[float, Floats]:
        """The best bound found, and its multipliers: one for each city, or two if directed: to leave, to enter."""
        leave = self.d.min(axis=1)
        start = 0 * leave if self.symmetric else -np.r_[leave, (self.d - leave[:, None]).min(axis=0)]
        solver = Subgradient(start, rule=Polyak(1.5, patience=10), deflection=1.0, target=-tour_length)
        while solver.status is None and solver.evaluations < _MOST_STEPS and -solver.value < enough:
            value, tails, heads = self._tree(solver.ask())
            out, into = (np.bincount(ends, minlength=self.size) - 1.0 for ends in (tails, heads))
            solver.tell(-value, -(out + into if self.symmetric else np.r_[out, into]))
            if deadline.expired:
                break
        return -solver.value - self._rounding(solver.x), solver.x

    def bounds_with_arc(self, multipliers: Floats) -> Floats:
        """For each arc, a bound on the tours that use it: it displaces the dearest arc of the cycle that it closes."""
        size, (value, tails, heads) = self.size, self._tree(multipliers)
        cost = self.d + multipliers[:size, None] + multipliers[-size:]
        dearest, joined = np.full((size, size), -np.inf), np.arange(size) == 1
        for tail, head in zip(tails[:-2], heads[:-2]):
            old, new = (tail, head) if joined[tail] else (head, tail)
            dearest[new, joined] = dearest[joined, new] = np.maximum(dearest[old, joined], cost[tail, head])
            joined[new] = True
        dearest[0] = dearest[:, 0] = cost[tails[-1], heads[-1]]
        return np.asarray(value + np.maximum(cost - dearest, 0.0) - self._rounding(multipliers))

    def _tree(self, multipliers: Floats) -> tuple[float, Ints, Ints]:
        leave, enter = multipliers[: self.size], multipliers[-self.size :]
        tails, heads = np.zeros((2, self.size), dtype=np.int64)
        kernels.one_tree(self.d, leave, enter, tails, heads)
        return float((self.d[tails, heads] + leave[tails] + enter[heads] - leave - enter).sum()), tails, heads

    def _rounding(self, multipliers: Floats) -> float:
        return 1e-13 * float(np.abs(multipliers).sum())
