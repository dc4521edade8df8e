"""Convex terms as linear problems see them: a variable `t >= f(x)` for each, held up by tangents."""

from __future__ import annotations

import dataclasses
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
import scipy.sparse as sp

import core_solvers
from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.checks import Evaluator
from core_solvers.deadline import Deadline
from core_solvers.errors import InputError
from core_solvers.problem import Problem

ACCURACY = 1e-8  # how far below `f(x)` its variable may stay, relative to max(1, |f(x)|)


@dataclass(frozen=True, eq=False)
class Term:
    """`x[height] >= sign * function(x[columns])`, which must be convex."""

    number: int  # for messages
    columns: Ints
    height: int
    function: Evaluator
    gradient: Evaluator
    sign: float = 1.0

    def value(self, x: Floats) -> float:
        return float(self._call(self.function, "value", x, ())[()])

    def slope(self, x: Floats) -> Floats:
        return self._call(self.gradient, "gradient", x, self.columns.shape)

    def _call(self, function: Evaluator, what: str, x: Floats, shape: tuple[int, ...]) -> Floats:
        point = x[self.columns]
        answer = np.asarray(function(point.copy()), dtype=float)
        if answer.size != np.prod(shape) or not np.isfinite(answer).all():
            raise InputError(
                f"the {what} of convex term {self.number} at {point} is {answer}; expected finite, of shape {shape}"
            )
        return np.asarray(self.sign * answer.reshape(shape))


def terms_within(terms: Sequence[Term], columns: Ints) -> list[Term]:
    """The terms that lie among some ascending columns, renumbered to match."""
    position = {column: at for at, column in enumerate(columns.tolist())}
    return [
        dataclasses.replace(term, columns=np.searchsorted(columns, term.columns), height=position[term.height])
        for term in terms
        if term.height in position
    ]


class Epigraph:
    """A linear problem, and the terms that hold some of its variables up. One thread may use it."""

    def __init__(self, problem: Problem, terms: Sequence[Term]) -> None:
        self.problem, self.terms = problem, list(terms)
        self._recent: list[deque[tuple[Floats, float]]] = [deque(maxlen=8) for _ in terms]

    def lifted(self, x: Floats) -> Floats:
        """`x` within its bounds, with each term's variable at the term's value."""
        x = x.clip(self.problem.lower, self.problem.upper)
        for term in self.terms:
            x[term.height] = term.value(x)
        return x

    def tangents(self, x: Floats, accuracy: float = ACCURACY) -> tuple[Sparse, Floats, Floats]:
        """Rows, with their sides, that touch at `x` the terms which it misses by more than `accuracy`.

        Under convexity they cut off no feasible point.
        """
        at = self.lifted(x)
        starts, columns, values, sides = [0], [], [], []
        for term, recent in zip(self.terms, self._recent):
            value, point = at[term.height], at[term.columns]
            scale = max(1.0, abs(value))
            if any(slope @ point + constant > value + 1e-6 * max(scale, abs(constant)) for slope, constant in recent):
                raise InputError(
                    f"term {term.number} is not convex, or its gradient is wrong: at {point} it is below a tangent"
                )
            if x[term.height] >= value - accuracy * scale:
                continue
            slope = term.slope(at)
            recent.append((slope, value - slope @ point))
            columns += [*term.columns, term.height]
            values += [*-slope, 1.0]
            starts.append(len(columns))
            sides.append(recent[-1][1])
        rows = sp.csr_array((np.array(values), np.array(columns, dtype=int), starts), shape=(len(sides), len(x)))
        return rows, np.array(sides), np.full(len(sides), np.inf)

    def local_minimum(self, cost: Floats, lower: Floats, upper: Floats, start: Floats, deadline: Deadline) -> Floats:
        """Where a nonlinear solver ends with the integer variables held at `start`. It may not be feasible."""
        problem, x = self.problem, self.lifted(start)
        free = ~problem.integer & (lower < upper)
        matrix, fixed = problem.matrix[:, free], problem.matrix @ np.where(free, 0.0, x)
        live = np.diff(matrix.indptr) > 0

        def whole(values: Floats) -> Floats:
            x[free] = values.clip(lower[free], upper[free])
            return x

        def excess(values: Floats) -> Floats:
            return np.array([term.value(whole(values)) - x[term.height] for term in self.terms])

        def jacobian(values: Floats) -> Floats:
            rows = np.zeros((len(self.terms), len(x)))
            for row, term in zip(rows, self.terms):
                row[term.columns], row[term.height] = term.slope(whole(values)), -1.0
            return rows[:, free]

        constraints = [scipy.optimize.NonlinearConstraint(excess, -np.inf, 0.0, jac=jacobian)]
        if live.any():
            sides = (problem.row_lower - fixed)[live], (problem.row_upper - fixed)[live]
            constraints.append(scipy.optimize.LinearConstraint(matrix[live].toarray(), *sides))
        found = core_solvers.minimize(
            lambda values: cost[free] @ values,
            x[free],
            jac=lambda values: cost[free],
            bounds=list(zip(lower[free], upper[free])),
            constraints=constraints,
            time_limit=deadline.remaining,
            max_iterations=50,
        )
        return self.lifted(whole(found.x) if isinstance(found.x, np.ndarray) and np.isfinite(found.x).all() else start)
