"""Making raw cuts safe for an LP solver, and choosing few of them."""

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.tolerances import FEASIBILITY, ROUNDING
from ip.rows import Inequalities, entry_rows, integral_rows, row_lengths, row_maxima, row_norms, row_sums, with_entries

LEAST_EFFICACY = 1e-4
_SMALLEST_ENTRY = 1e-5  # relative to the largest of its cut
_SMALLEST_CUT, _LARGEST_SIDE = 1e-7, 1e9  # beyond these, a cut is mostly rounding error
_MARGIN = 1e-10  # by which a side is relaxed, relative
_MOST_PARALLEL = 0.9  # the cosine between two cuts of one round


def made_safe(cuts: Inequalities, box: Floats, integer: Bools) -> Inequalities:
    """Weaken the cuts so that their coefficients span a modest range, and drop those for which that fails."""
    matrix = with_entries(cuts.matrix, cuts.matrix.data)
    entries, columns, owners = matrix.data, matrix.indices, entry_rows(matrix)
    largest = row_maxima(matrix, np.abs(entries))
    relative = np.abs(entries) / largest[owners]
    least = entries * box[(entries < 0).astype(int), columns]
    dropped = (relative < _SMALLEST_ENTRY) | (box[0] == box[1])[columns]
    least[(relative < ROUNDING) & np.isinf(least)] = 0.0  # what is left of terms that cancel
    upper = cuts.upper - row_sums(matrix, np.where(dropped, least, 0.0))
    scale = np.where((largest < 1) | (largest > 1e3), 2.0 ** -np.floor(np.log2(largest + 1e-30)), 1.0)
    matrix = with_entries(matrix, np.where(dropped, 0.0, entries * scale[owners]))
    upper = upper * scale
    upper = np.where(
        integral_rows(matrix, integer), np.floor(upper + 10 * FEASIBILITY), upper + _MARGIN * (1 + np.abs(upper))
    )
    sound = (largest > _SMALLEST_CUT) & (np.abs(upper) < _LARGEST_SIDE) & (row_lengths(matrix) > 0)
    return Inequalities(matrix, upper)[sound].strengthened(box, integer)


def select(cuts: Inequalities, x: Floats, most: int) -> Ints:
    """The deepest cuts, with a bias to sparse ones, leaving out any that is nearly parallel to one already taken."""
    efficacy, lengths = cuts.efficacy(x), row_lengths(cuts.matrix)
    score = efficacy / (1 + lengths / max(len(x), 1))
    ranked = np.argsort(-score, kind="stable")
    ranked = ranked[efficacy[ranked] > LEAST_EFFICACY][: min(4 * most, 600)]
    if len(ranked) < 2:
        return ranked
    matrix = cuts.matrix[ranked]
    norms = row_norms(matrix)
    taken: list[int] = []
    barred, dense = np.zeros(len(ranked), dtype=bool), np.zeros(len(x))
    while len(taken) < most and not barred[at := int(barred.argmin())]:
        taken.append(at)
        span = slice(matrix.indptr[at], matrix.indptr[at + 1])
        dense[matrix.indices[span]] = matrix.data[span] / norms[at]
        barred |= matrix @ dense > _MOST_PARALLEL * norms
        barred[at], dense[matrix.indices[span]] = True, 0.0
    return ranked[taken]
