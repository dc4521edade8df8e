"""Mixed-integer rounding of sums of rows. On a row of the simplex tableau it gives Gomory's mixed-integer cut."""

import math

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.jit import bare_kernel
from core_solvers.tolerances import CANCELLATION, INTEGRALITY
from ip.cuts.distances import Distances
from ip.cuts.selection import LEAST_EFFICACY
from ip.rows import Inequalities, parts, row_maxima, row_sums, with_entries

_LEAST_FRACTION = 0.01  # of the right-hand side; nearer a whole number, rounding errors would decide
_MOST_RANGE = 1e7  # of a row's terms over its divisor, likewise
_ROUNDING = 1e-15  # of the right-hand side, relative to the row's terms


def rounding_cuts(equations: Sparse, distances: Distances, divisors: int) -> Inequalities:
    """At most one cut from each of `equations @ z = 0`.

    With no `divisors` the equation is rounded as it stands. Otherwise that many of its coefficients are tried as
    divisors, and variables are complemented where it helps, as by Marchand and Wolsey.
    """
    rows, sides = equations @ distances.backward, -(equations @ distances.base)
    sizes = np.abs(rows.data)
    rows = with_entries(rows, np.where(distances.free[rows.indices] & (sizes < 1e-12), 0.0, rows.data))
    magnitude = abs(equations) @ np.abs(distances.base) + row_maxima(rows, np.abs(rows.data))
    magnitude[row_sums(rows, distances.free[rows.indices]) > 0] = np.inf
    starts, columns, entries = parts(rows)
    terms = np.array([entries, distances.t[columns], distances.width[columns], np.ones(len(entries))])
    cut, upper = np.zeros(len(entries)), np.full(len(sides), np.inf)
    _round(starts, terms, distances.integer[columns], sides, magnitude, divisors, cut, upper)
    return distances.in_variables(Inequalities(with_entries(rows, cut), upper)[upper < np.inf])


@bare_kernel
def _round(
    starts: Ints,
    terms: Floats,
    integer: Bools,
    sides: Floats,
    magnitude: Floats,
    divisors: int,
    cut: Floats,
    upper: Floats,
) -> None:
    """`terms` holds each entry's coefficient, distance and width, and -1 where it is complemented (else 1).

    One loop runs through a row's trials: its divisors with either sign; halves of the best; complementing each
    variable that is off its bounds; and last the winner again, which is written out.
    """
    for row in range(len(sides)):
        first, end = starts[row], starts[row + 1]
        best, chosen, unhalved, tried, last = 1e-5, 0.0, 0.0, 0, 0.0
        length = end - first
        for trial in range(3 * length + 6):
            flipped = -1
            if trial < 2:
                divisor = 1.0 - 2.0 * trial
            elif trial < 2 * length + 2:
                k = first + trial // 2 - 1
                divisor = abs(terms[0, k]) * (1.0 - 2.0 * (trial % 2))
                if (
                    tried >= 2 * divisors
                    or not integer[k]
                    or terms[1, k] < INTEGRALITY
                    or abs(abs(divisor) - 1) < CANCELLATION
                ):
                    continue
                if trial % 2 == 0:
                    if divisor == last:
                        continue
                elif tried % 2 == 0:
                    continue
                tried, last = tried + 1, abs(divisor)
            elif chosen == 0:
                break
            elif trial < 2 * length + 5:
                unhalved = chosen / 2 if trial == 2 * length + 2 else unhalved / 2
                divisor = unhalved
                if divisors == 0:
                    continue
            else:
                divisor = chosen
                if trial < 3 * length + 5:
                    flipped = first + trial - 2 * length - 5
                    if (
                        divisors == 0
                        or not integer[flipped]
                        or terms[1, flipped] < INTEGRALITY
                        or terms[2, flipped] > 1e4
                    ):
                        continue
                    terms[3, flipped] = -1.0
            side = sides[row]
            if trial >= 2 * length + 5:
                for k in range(first, end):
                    if terms[3, k] < 0:
                        side -= terms[0, k] * terms[2, k]
            limit = np.floor(side / divisor)
            fraction, score = side / divisor - limit, 0.0
            if _LEAST_FRACTION < fraction < 1 - _LEAST_FRACTION and magnitude[row] < _MOST_RANGE * abs(divisor):
                activity, norm, inverse, stretch = 0.0, 1e-12, 1 / divisor, 1 / (1 - fraction)
                for k in range(first, end):
                    a = terms[3, k] * terms[0, k] * inverse
                    whole = np.floor(a) if integer[k] else 0.0
                    if integer[k]:
                        a = whole + ((a - whole - fraction) * stretch if a - whole > fraction else 0.0)
                    else:
                        a = a * stretch if a < 0 else 0.0
                    if terms[3, k] < 0:
                        limit, a = limit - a * terms[2, k], -a
                    cut[k] = a
                    activity += a * terms[1, k]
                    norm += a * a if terms[1, k] > CANCELLATION else 0.01 * a * a  # those at a bound matter less
                score = (activity - limit) / math.sqrt(norm) if activity - limit > LEAST_EFFICACY else 0.0
                if trial == 3 * length + 5:
                    upper[row] = limit + _ROUNDING * magnitude[row] * abs(inverse) * stretch
            if score > best * (1 + CANCELLATION):
                best, chosen = score, divisor
            elif flipped >= 0:
                terms[3, flipped] = 1.0
