"""The group problem as a shortest path: each variable is a stage, and each element a state."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.dp.knapsacks import doubling
from core_solvers.tolerances import OPTIMALITY
from ip.groups.equations import Equations
from ip.groups.group import Group, GroupTooLarge

MOST_BYTES = 5 * 10**8


class GroupProblem:
    """Minimise `weight * cost @ x + duals @ (sides - matrix @ x)` within the bounds, where the residual maps to 0.

    Variables start at their cheaper bound, the `origin`, so every step away from it costs at least 0.
    """

    def __init__(self, equations: Equations, group: Group, duals: Floats, weight: float = 1.0) -> None:
        self.group, lower, upper = group, equations.lower, equations.upper
        reduced = weight * equations.cost - duals @ equations.matrix
        noise = OPTIMALITY * np.maximum(1.0, np.abs(duals) @ np.abs(equations.matrix))
        endless = np.isinf(np.where(reduced > 0, lower, upper))
        self.unbounded = bool((endless & (np.abs(reduced) > noise)).any())
        reduced[endless] = 0.0
        down = np.isfinite(upper) & ((reduced < 0) | np.isinf(lower))
        self.origin = np.where(down, upper, np.where(np.isfinite(lower), lower, 0.0))
        self.at_origin = float(duals @ equations.sides + reduced @ self.origin + weight * equations.problem.offset)
        self._target = group.elements(equations.residual(self.origin)[:, None])[0]
        # A free variable has a second stage, in the other direction.
        free = np.flatnonzero(np.isinf(lower) & np.isinf(upper))
        self._columns = np.append(np.arange(len(lower)), free)
        self._signs = np.append(np.where(down, -1, 1), np.full(len(free), -1))
        self._costs, self._spans = np.abs(reduced)[self._columns], (upper - lower)[self._columns]
        self._steps = group.elements(equations.matrix[:, self._columns] * self._signs)

    def shortest(self) -> tuple[float, Floats | None]:
        """The minimum and its point; `inf` or `-inf` and None if there is none."""
        group, table = self.group, self._empty_table()
        stages = np.flatnonzero(self._steps.any(axis=1)).tolist()
        pieces = [(stage, size) for stage in stages for size in self._sizes(stage)]
        _refuse_beyond_memory(len(pieces) * group.order // 8)
        taken = [np.packbits(self._extend(table, stage, size)) for stage, size in pieces]
        length, x, left = table[group.number(self._target)], self.origin.copy(), self._target
        if length == np.inf or self.unbounded:
            return (math.inf if length == np.inf else -math.inf), None
        for (stage, size), bits in zip(reversed(pieces), reversed(taken)):
            place = group.number(left)
            if bits[place >> 3] >> (7 - place % 8) & 1:
                x[self._columns[stage]] += size * self._signs[stage]
                left = (left - size * self._steps[stage]) % group.moduli
        return self.at_origin + float(length), x

    def ranked(self, skipped: Ints, tick: Callable[[], None]) -> Iterator[tuple[float, Floats]]:
        """Every solution in order of cost, leaving the `skipped` variables at the origin. It calls `tick` often.

        This is A*, with the shortest completions as its bound. Ties go to fewer steps, so endless ties take turns.
        """
        group, stages = self.group, np.flatnonzero(~np.isin(self._columns, skipped) & (self._spans > 0)).tolist()
        _refuse_beyond_memory(8 * (len(stages) + 1) * group.order)
        tables = [self._empty_table()]  # `tables[k]` may use the first k stages
        for stage in stages:
            tables.append(tables[-1].copy())
            for size in self._sizes(stage):
                self._extend(tables[-1], stage, size)
        order = itertools.count()
        queue: list[tuple[float, int, int, int, float, Ints, tuple[int, ...]]] = []

        def push(open_stages: int, cost: float, left: Ints, trail: tuple[int, ...]) -> None:
            if (rest := tables[open_stages][group.number(left)]) < np.inf:
                heapq.heappush(queue, (round(cost + rest, 10), len(trail), open_stages, next(order), cost, left, trail))

        push(len(stages), 0.0, self._target, ())
        while queue:
            tick()
            _, _, open_stages, _, cost, left, trail = heapq.heappop(queue)
            if not open_stages:
                x = self.origin.copy()
                np.add.at(x, self._columns[list(trail)], self._signs[list(trail)])
                yield self.at_origin + cost, x
                continue
            stage = stages[open_stages - 1]
            push(open_stages - 1, cost, left, trail)
            if trail.count(stage) < self._spans[stage]:
                push(open_stages, cost + self._costs[stage], left - self._steps[stage], (*trail, stage))
            _refuse_beyond_memory(len(queue) * (400 + 8 * len(trail)))

    def _empty_table(self) -> Floats:
        return np.where(np.arange(self.group.order) == 0, 0.0, np.inf)

    def _sizes(self, stage: int) -> list[int]:
        """A shortest path never goes round an element's whole cycle."""
        return doubling(int(min(self._spans[stage], self.group.period(self._steps[stage]) - 1)))

    def _extend(self, table: Floats, stage: int, size: int) -> Ints:
        through = table[self.group.minus(size * self._steps[stage])] + size * self._costs[stage]
        better: Ints = through < table
        np.minimum(table, through, out=table)
        return better


def _refuse_beyond_memory(size: int) -> None:
    if size > MOST_BYTES:
        raise GroupTooLarge(f"the group problem would need more than {MOST_BYTES // 10**6} MB")
