"""Bounded integer variables as sums of powers of two."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Sparse
from core_solvers.errors import Unsupported
from core_solvers.problem import Problem


class Expansion(NamedTuple):
    """An equivalent `problem` whose integer variables are all binary."""

    problem: Problem
    origin: Floats
    weights: Sparse

    def restore(self, y: Floats) -> Floats:
        """The original variables at a point of `problem`."""
        return np.asarray(self.origin + self.weights @ y)


def binary_expansion(problem: Problem) -> Expansion:
    """Each integer variable becomes its lower bound plus bits, lowest first. A row keeps its upper bound if need be."""
    problem = problem.with_whole_bounds()
    integer, span = problem.integer, problem.upper - problem.lower
    if (endless := integer & ~(span < 2**53)).any():
        name = problem.column_name(int(endless.argmax()))
        raise Unsupported(f"a binary expansion needs both bounds of variable {name}")
    bits = np.where(integer, np.frexp(np.where(integer, np.maximum(span, 1), 1))[1], 1)
    owner = np.repeat(np.arange(problem.num_columns), bits)
    place = np.arange(len(owner)) - (np.cumsum(bits) - bits)[owner]
    weights = sp.csr_array((2.0**place, (owner, np.arange(len(owner)))), shape=(problem.num_columns, len(owner)))
    origin, whole = np.where(integer, problem.lower, 0.0), integer[owner]
    used, limited = problem.matrix @ origin, integer & (span < 2.0**bits - 1)
    expanded = Problem(
        problem.cost @ weights,
        sp.vstack([problem.matrix @ weights, weights[limited]]),
        np.append(problem.row_lower - used, np.full(limited.sum(), -np.inf)),
        np.append(problem.row_upper - used, span[limited]),
        np.where(whole, 0.0, problem.lower[owner]),
        np.where(whole, 1.0, problem.upper[owner]),
        whole,
        problem.objective(origin),
        problem.maximize,
    )
    return Expansion(expanded, origin, weights)
