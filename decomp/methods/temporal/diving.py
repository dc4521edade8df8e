"""A whole point of a piece from its warm LP, by rounding many variables between two solves."""

import math

import numpy as np

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import INTEGRALITY

_SHARE = 0.3  # of the fractional variables, at most, in one step
_UP = 0.15  # the fraction from which a variable goes up, since a plant too many costs far less than one too few
_STEPS = 400


def dive(lp: HighsLp, piece: Problem, lower: Floats, upper: Floats, deadline: Deadline) -> Floats | None:
    """`lp` is at its optimum in this box, has the piece's columns first, and is left as it was."""
    columns, basis = np.flatnonzero(piece.integer), lp.basis()
    pattern = abs(piece.by_column[:, columns])
    pattern = pattern.tocsr()[np.diff(pattern.tocsr().indptr) <= math.isqrt(len(columns)) + 3]
    x = _descend(lp, columns, (pattern.T @ pattern).tocsr(), lower[columns], upper[columns], deadline)
    lp.set_bounds(columns, lower[columns], upper[columns])
    lp.set_basis(basis)
    return None if x is None else np.where(piece.integer, np.rint(x := x[: piece.num_columns]), x)


def _descend(
    lp: HighsLp, columns: Ints, near: Sparse, lower: Floats, upper: Floats, deadline: Deadline
) -> Floats | None:
    """A step that leaves no solution is halved, and the last variable of it goes the other way."""
    x, most, flipped = lp.x(), len(columns), False
    for _ in range(_STEPS):
        values = x[columns]
        if not (loose := np.abs(values - np.rint(values)) > INTEGRALITY / 10).any():
            return x
        fraction = values - np.floor(values)
        order = np.flatnonzero(loose)[np.argsort(-np.abs(fraction - _UP)[loose], kind="stable")]
        chosen = _apart(order[: math.ceil(_SHARE * len(order)) + 5], near)[:most]
        goes_up, least, greatest = (fraction[chosen] >= _UP) != flipped, lower.copy(), upper.copy()
        least[chosen[goes_up]], greatest[chosen[~goes_up]] = (
            np.ceil(values[chosen[goes_up]]),
            np.floor(values[chosen[~goes_up]]),
        )
        lp.set_bounds(columns, least, greatest)
        if (least <= greatest).all() and lp.glance(deadline) is LpStatus.OPTIMAL:
            x, lower, upper, most, flipped = lp.x(), least, greatest, 2 * most, False
        elif flipped or deadline.expired:
            break
        else:
            most, flipped = max(len(chosen) // 2, 1), len(chosen) == 1
    return None


def _apart(order: Ints, near: Sparse) -> Ints:
    """In this order, those that share no row with one taken before."""
    barred, taken = np.zeros(near.shape[0], dtype=bool), []
    for at in order:
        if not barred[at]:
            barred[near.indices[near.indptr[at] : near.indptr[at + 1]]] = True
            taken.append(at)
    return np.array(taken)
