"""A pure integer problem with whole coefficients."""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from core_solvers.errors import Unsupported
from core_solvers.problem import Problem

MOST_ENTRIES = 2_000_000  # these methods keep dense matrices
_LARGEST = 2**40


def as_fraction(value: float) -> Fraction:
    """The simple fraction that rounds to `value`, as 1/3 does, or else its shortest decimal."""
    simple = Fraction(value).limit_denominator(10**6)
    return simple if math.isclose(simple, value, rel_tol=4e-16) else Fraction(repr(value))


def whole_multiple(values: Iterable[float]) -> tuple[list[int], int]:
    """The least multiple of `values` that is whole, and its factor."""
    fractions = [int(value) if value.is_integer() else as_fraction(value) for value in map(float, values)]
    factor = math.lcm(*(fraction.denominator for fraction in fractions))
    return [int(fraction * factor) for fraction in fractions], factor


def with_whole_rows(problem: Problem) -> Problem:
    """The same integer points, with each row multiplied until it is whole, and sides and bounds rounded inwards."""
    if not problem.integer.all():
        name = problem.column_name(int(problem.integer.argmin()))
        raise Unsupported(f"this method needs a pure integer problem, but variable {name} is continuous")
    if (problem.num_rows + problem.num_columns) * max(problem.matrix.shape) > MOST_ENTRIES:
        raise Unsupported(f"{problem.num_rows} rows by {problem.num_columns} columns are too many for this method")
    matrix, factors = problem.matrix.copy(), np.ones(problem.num_rows)
    for row in range(problem.num_rows):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        whole, factor = whole_multiple(matrix.data[entries])
        if max(map(abs, whole), default=0) > _LARGEST:
            raise Unsupported(f"the coefficients of row {problem.row_name(row)} have too many digits to be made whole")
        matrix.data[entries], factors[row] = whole, factor
    lower, upper = problem.row_lower * factors, problem.row_upper * factors
    lower, upper = (
        sign * np.floor(sign * side + np.minimum(1e-9 + 1e-15 * np.abs(side), 0.01)) + 0.0
        for sign, side in ((-1, lower), (1, upper))
    )
    return problem.with_whole_bounds().replace(matrix=matrix, row_lower=lower, row_upper=upper)
