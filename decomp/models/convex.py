"""A linear model with convex terms in its objective and rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.epigraph import Epigraph, Term
from core_solvers.errors import InputError
from core_solvers.model import ProblemView
from core_solvers.problem import Problem


@dataclass(frozen=True)
class Convex:
    """`function(x[columns])`, added to the objective, or to the left side of `row`, which must be a `<=` row.

    It must be convex within the variables' bounds (concave in a maximised objective), and `gradient` must give its
    gradient, or at a kink any subgradient.
    """

    columns: Sequence[int]
    function: Callable[[Floats], ArrayLike]
    gradient: Callable[[Floats], ArrayLike]
    row: int | None = None


class ConvexProblem(ProblemView):
    """`linear` plus convex terms. If a term is not convex, bounds and the status `optimal` mean nothing."""

    def __init__(self, linear: Problem, terms: Sequence[Convex]) -> None:
        self.linear, self.convex = linear, list(terms)
        self.terms = [self._checked(k, term) for k, term in enumerate(self.convex)]

    def _checked(self, k: int, term: Convex) -> Term:
        linear, columns = self.linear, np.array(list(term.columns))
        if columns.dtype.kind not in "iu" or columns.min() < 0 or columns.max() >= linear.num_columns:
            raise InputError(f"the columns of convex term {k} must be numbers from 0 to {linear.num_columns - 1}")
        if len(set(columns.tolist())) < len(columns):
            raise InputError(f"convex term {k} lists a column twice")
        if not (bounded := np.isfinite(linear.upper - linear.lower)[columns]).all():
            name = linear.column_name(columns[bounded.argmin()])
            raise InputError(f"variable {name} is in convex term {k}, so it needs finite bounds")
        if term.row is not None and not (0 <= term.row < linear.num_rows and linear.row_lower[term.row] == -np.inf):
            raise InputError(f"convex term {k} must go in a row of the model that has no lower side")
        sign = -1.0 if linear.maximize and term.row is None else 1.0
        return Term(k, columns, linear.num_columns + k, term.function, term.gradient, sign)

    @cached_property
    def lifted(self) -> Problem:
        """The linear problem with one more variable for each term, bounded below by the term's central tangent."""
        linear, count = self.linear, len(self.terms)
        bounded = np.isfinite(linear.upper - linear.lower)
        lower, upper = np.where(bounded, linear.lower, 0.0), np.where(bounded, linear.upper, 0.0)
        centre, radius = (lower + upper) / 2, np.abs(upper - lower) / 2
        least = [term.value(centre) - np.abs(term.slope(centre)) @ radius[term.columns] for term in self.terms]
        placed = [(term.row, k) for k, term in enumerate(self.convex) if term.row is not None]
        places = np.array(placed, dtype=int).reshape(-1, 2).T
        heights = sp.csr_array((np.ones(len(placed)), tuple(places)), shape=(linear.num_rows, count))
        return linear.replace(
            cost=np.r_[linear.cost, [term.row is None for term in self.convex]],
            matrix=sp.hstack([linear.matrix, heights]),
            lower=np.r_[linear.lower, least],
            upper=np.r_[linear.upper, np.full(count, np.inf)],
            integer=np.r_[linear.integer, np.zeros(count, dtype=bool)],
            column_names=[*map(linear.column_name, range(linear.num_columns)), *(f"term{k}" for k in range(count))],
        )

    def epigraph(self) -> Epigraph:
        return Epigraph(self.lifted, self.terms)

    def with_heights(self, x: Floats) -> Floats:
        """A point of `lifted`."""
        inside = x.clip(self.linear.lower, self.linear.upper)
        return np.concatenate([x, [term.value(inside) for term in self.terms]])

    @property
    def objective_step(self) -> float:
        return self.lifted.objective_step

    def objective(self, x: Floats) -> float:
        return self.lifted.objective(self.with_heights(x))

    def violation(self, x: Floats) -> str | None:
        return self.lifted.violation(self.with_heights(x))

    def without_objective(self) -> ConvexProblem:
        return type(self)(self.linear.without_objective(), [term for term in self.convex if term.row is not None])

    def __repr__(self) -> str:
        return f"{self.linear!r}"[:-1].replace("<", "<Convex", 1) + f", {len(self.terms)} convex terms>"
