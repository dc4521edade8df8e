import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.errors import InputError
from ip.lattice import hermite, integer_solutions, smith

seeds = st.integers(0, 10**6)


def determinant(matrix):
    rows, product = [[Fraction(int(value)) for value in row] for row in matrix], 1
    while rows:
        if (at := next((i for i, row in enumerate(rows) if row[0]), None)) is None:
            return 0
        pivot = rows.pop(at)
        product *= pivot[0] * (-1) ** at
        rows = [[a - row[0] / pivot[0] * b for a, b in zip(row[1:], pivot[1:])] for row in rows]
    return product


def random_matrix(seed):
    """Often of deficient rank, and with invariant factors above 1."""
    rng = np.random.default_rng(seed)
    rows, inner, columns = rng.integers(1, 6, 3)
    return (rng.integers(-4, 5, (rows, inner)) * rng.integers(0, 7, inner)) @ rng.integers(-4, 5, (inner, columns))


def check_smith(matrix):
    form, left, right = smith(matrix)
    diagonal = form.diagonal().tolist()
    assert np.array_equal(left @ np.array(matrix, dtype=object) @ right, form)
    assert abs(determinant(left)) == abs(determinant(right)) == 1
    assert np.abs(form).sum() == sum(diagonal)
    assert all(math.gcd(a, b) == a for a, b in itertools.pairwise(diagonal))
    return diagonal


def test_the_textbook_smith_form():  # E23
    assert check_smith([[3, 6, -12], [0, 4, -5], [-9, -6, 18]]) == [1, 3, 12]


@given(seeds)
def test_smith_forms(seed):
    check_smith(random_matrix(seed))


def test_numbers_beyond_machine_size():
    assert check_smith([[2**70, 0], [0, 3**50]]) == [1, 2**70 * 3**50]
    matrix = np.random.default_rng(0).integers(-99, 100, (20, 20))
    assert math.prod(check_smith(matrix)) == abs(determinant(matrix))


@given(seeds)
def test_hermite_forms(seed):
    matrix = random_matrix(seed)
    form, transform = hermite(matrix)
    rank = np.linalg.matrix_rank(matrix)
    assert np.array_equal(matrix @ transform, form)
    assert abs(determinant(transform)) == 1
    assert not np.count_nonzero(form[:, rank:])
    pivots = [np.flatnonzero(form[:, k])[0] for k in range(rank)]
    assert pivots == sorted(set(pivots))
    assert all(0 <= form[row, j] < form[row, k] for k, row in enumerate(pivots) for j in range(k))
    assert np.array_equal(hermite(matrix[:, ::-1]).form, form)  # it depends on the lattice alone


@given(seeds)
def test_all_integer_solutions(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-3, 4, (rng.integers(1, 4), 4)) * rng.integers(1, 3)
    sides = matrix @ rng.integers(-2, 3, 4) + (seed % 2) * rng.integers(0, 2, len(matrix))
    box = np.array(list(itertools.product(range(-3, 4), repeat=4)))
    inside, solutions = box[(box @ matrix.T == sides).all(axis=1)], integer_solutions(matrix, sides)
    if solutions is None:
        assert not len(inside)
        return
    point, directions = solutions
    assert np.array_equal(matrix @ point, sides)
    assert not np.count_nonzero(matrix @ directions)
    assert directions.shape[1] == 4 - np.linalg.matrix_rank(matrix)
    steps = np.linalg.lstsq(directions.astype(float), (inside - point).astype(float).T)[0]
    assert np.array_equal(point + (directions @ np.rint(steps)).T, inside)


@pytest.mark.parametrize("matrix", [[[1.5]], [[math.nan]], [[1, 2], [3]], [1, 2], [["3"]]])
def test_what_is_not_an_integer_matrix_is_refused(matrix):
    with pytest.raises(InputError, match="the matrix must"):
        smith(matrix)
