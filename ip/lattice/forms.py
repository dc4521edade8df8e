"""Hermite and Smith normal forms, and linear systems over the integers.

Matrices are NumPy arrays of Python integers, so nothing overflows. Rows enter one at a time and all are kept reduced,
which keeps the numbers short (Kannan and Bachem, Polynomial algorithms for computing the Smith and Hermite normal
forms of an integer matrix).
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers.arrays import Ints, Sparse
from core_solvers.errors import InputError


class Hermite(NamedTuple):
    """`A @ transform == form`, in lower echelon form; left of each positive pivot, entries lie in `[0, pivot)`."""

    form: Ints
    transform: Ints  # unimodular


class Smith(NamedTuple):
    """`left @ A @ right == form`, which is diagonal and not negative, and each entry divides the next."""

    form: Ints
    left: Ints  # unimodular
    right: Ints  # unimodular


class Solutions(NamedTuple):
    """`point + directions @ y`, for every integer vector y, gives each solution exactly once."""

    point: Ints
    directions: Ints


def hermite(matrix: ArrayLike | Sparse) -> Hermite:
    whole = exact(matrix, "the matrix", 2).T
    form, transform = _echelon(whole, _identity(len(whole)))
    return Hermite(form.T, transform.T)


def smith(matrix: ArrayLike | Sparse) -> Smith:
    form = exact(matrix, "the matrix", 2)
    left, right = map(_identity, form.shape)
    while True:
        form, left = _echelon(form, left)
        form, right = (part.T for part in _echelon(form.T, right.T))
        if np.count_nonzero(form) == (rank := np.count_nonzero(form.diagonal())):
            break
    for i in range(rank):
        for j in range(i + 1, rank):
            if (b := form[j, j]) % (a := form[i, i]):
                gcd, s, t = bezout(a, b)
                left[i], left[j] = s * left[i] + t * left[j], a // gcd * left[j] - b // gcd * left[i]
                first, second = right[:, i].copy(), right[:, j].copy()
                right[:, i], right[:, j] = first + second, s * a // gcd * second - t * b // gcd * first
                form[i, i], form[j, j] = gcd, a * b // gcd
    return Smith(form, left, right)


def integer_solutions(matrix: ArrayLike | Sparse, sides: ArrayLike) -> Solutions | None:
    """All integer x, of any sign, with `matrix @ x == sides`; None if there is none."""
    form, transform = hermite(matrix)
    rest, rank = exact(sides, "the right-hand side", 1), int(np.count_nonzero((form != 0).any(axis=0)))
    if len(rest) != len(form):
        raise InputError(f"the matrix has {len(form)} rows, but the right-hand side has {len(rest)} entries")
    point = np.zeros(len(transform), dtype=object)
    for k in range(rank):
        pivot = np.flatnonzero(form[:, k])[0]
        times = rest[pivot] // form[pivot, k]
        rest, point = rest - times * form[:, k], point + times * transform[:, k]
    return None if np.count_nonzero(rest) else Solutions(point, transform[:, rank:])


def bezout(a: int, b: int) -> tuple[int, int, int]:
    """`(g, s, t)` with `s * a + t * b == g == gcd(a, b)`."""
    old, new = (a, 1, 0), (b, 0, 1)
    while new[0]:
        times = old[0] // new[0]
        old, new = new, (old[0] - times * new[0], old[1] - times * new[1], old[2] - times * new[2])
    return old if old[0] >= 0 else (-old[0], -old[1], -old[2])


def exact(values: ArrayLike | Sparse, what: str, dimensions: int) -> Ints:
    """An array of Python integers."""
    array = np.array(values.toarray() if isinstance(values, sp.sparray | sp.spmatrix) else values, dtype=object)
    if array.ndim != dimensions:
        raise InputError(f"{what} must be a rectangular array of {dimensions} dimension(s), not of shape {array.shape}")
    for at, value in np.ndenumerate(array):
        try:
            array[at] = int(value)
        except (TypeError, ValueError, OverflowError):
            array[at] = None
        if array[at] is None or array[at] != value:
            raise InputError(f"{what} must hold whole numbers, but has {value!r} at {list(at)}")
    return array


def _identity(size: int) -> Ints:
    return np.eye(size, dtype=int).astype(object)


def _echelon(matrix: Ints, record: Ints) -> tuple[Ints, Ints]:
    """The Hermite form by rows, and `record` after the same operations. Reducing both keeps the record short too."""
    rows: dict[int, Ints] = {}  # by the column of their pivot
    for row in np.hstack([matrix, record]):
        while (at := int(np.flatnonzero(row)[0])) in rows:
            other = rows[at]
            gcd, s, t = bezout(other[at], row[at])
            rows[at], row = s * other + t * row, other[at] // gcd * row - row[at] // gcd * other
        rows[at] = row if row[at] > 0 else -row
        pivots = sorted(rows)
        for k in reversed(range(len(pivots))):
            for at in pivots[k + 1 :]:
                if times := rows[pivots[k]][at] // rows[at][at]:
                    rows[pivots[k]] = rows[pivots[k]] - times * rows[at]
    width = matrix.shape[1]
    both = np.array([rows[at] for at in sorted(rows)], dtype=object).reshape(len(matrix), width + len(matrix))
    return both[:, :width], both[:, width:]
