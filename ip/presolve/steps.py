"""Presolve: simple reductions, repeated while they find something.

See Achterberg, Bixby, Gu, Rothberg and Weninger, "Presolve reductions in mixed integer programming".
"""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, FEASIBILITY
from ip.presolve.probing import probe
from ip.presolve.reduction import Reduction
from ip.propagation import Propagator, box_of
from ip.rows import Inequalities, entry_rows, first_of_each, integral_rows, row_lengths, row_maxima, row_sums

_MOST_ROUNDS = 12
_MOST_FACTOR = 1e3  # by which a reduction may stretch a row, and with it the row's tolerance


class _Infeasible(Exception):
    pass


def presolve(
    reduction: Reduction, *, all_rows_known: bool = True, probing: bool = True, deadline: Deadline = NEVER
) -> Reduction | None:
    """Reduce a problem further, or return None if it is infeasible.

    Without `all_rows_known`, as under lazy constraints, every feasible point is kept, not just an optimal one.
    """
    steps = [_tighten_bounds, _drop_fixed_columns, _drop_needless_sides, _merge_parallel_rows]
    steps += [_fix_unopposed_columns] if all_rows_known else []
    steps += [_substitute_columns, _strengthen_rows]
    try:
        for _ in range(_MOST_ROUNDS):
            before = reduction
            for step in steps:
                reduction = reduction if deadline.expired else step(reduction)
            if reduction is before and probing:
                reduction, probing = _fix_by_probing(reduction, deadline), False
            if reduction is before:
                break
    except _Infeasible:
        return None
    return reduction


def _with_box(reduction: Reduction, box: Floats) -> Reduction:
    return (
        reduction if np.array_equal(box, box_of(reduction.problem)) else reduction.changed(lower=box[0], upper=box[1])
    )


def _tighten_bounds(reduction: Reduction) -> Reduction:
    box = box_of(reduction.problem)
    if not Propagator(reduction.problem).tighten(box):
        raise _Infeasible
    return _with_box(reduction, box)


def _fix_by_probing(reduction: Reduction, deadline: Deadline) -> Reduction:
    if (found := probe(reduction.problem, deadline)) is None:
        raise _Infeasible
    return _with_box(reduction, found.box)


def _drop_fixed_columns(reduction: Reduction) -> Reduction:
    problem = reduction.problem
    if not (fixed := problem.lower == problem.upper).any():
        return reduction
    kept = np.flatnonzero(~fixed)
    spread = sp.eye_array(problem.num_columns, format="csr")[:, kept]
    return reduction.substituted(kept, spread, np.where(fixed, problem.lower, 0.0))


def _drop_needless_sides(reduction: Reduction) -> Reduction:
    """Round the sides of integral rows, and drop the sides, then the rows, that the bounds imply."""
    problem, box = reduction.problem, box_of(reduction.problem)
    matrix, lower, upper = problem.matrix, problem.row_lower, problem.row_upper
    step = _common_divisors(problem)
    whole = step > 0
    lower, upper = lower.copy(), upper.copy()
    lower[whole] = step[whole] * np.ceil((lower[whole] - FEASIBILITY) / step[whole])
    upper[whole] = step[whole] * np.floor((upper[whole] + FEASIBILITY) / step[whole])
    if (lower > upper + FEASIBILITY + np.where(whole, 0.0, CANCELLATION * np.abs(upper))).any():
        raise _Infeasible
    rows = Inequalities(matrix, upper)
    low_holds = rows.greatest_activity(box[::-1]) >= lower - CANCELLATION
    high_holds = rows.greatest_activity(box) <= upper + CANCELLATION
    kept, equation = ~(low_holds & high_holds), lower >= upper  # equations stay whole, for substitution
    lower = np.where(low_holds & ~equation, -np.inf, np.minimum(lower, upper))
    upper = np.where(high_holds & ~equation, np.inf, upper)
    if kept.all() and np.array_equal(lower, problem.row_lower) and np.array_equal(upper, problem.row_upper):
        return reduction
    return reduction.changed(matrix=matrix[kept], row_lower=lower[kept], row_upper=upper[kept])


def _common_divisors(problem: Problem) -> Floats:
    """For each row, a number of which its activity is always a multiple, or 0."""
    matrix, divisors = problem.matrix, np.zeros(problem.num_rows)
    filled, entries = row_lengths(matrix) > 0, np.where(np.abs(matrix.data) < 1e15, np.abs(matrix.data), 1.0)
    divisors[filled] = np.gcd.reduceat(entries.astype(np.int64), matrix.indptr[:-1][filled])
    return divisors * integral_rows(matrix, problem.integer)


def _merge_parallel_rows(reduction: Reduction) -> Reduction:
    problem = reduction.problem
    matrix, lower, upper = problem.matrix, problem.row_lower.copy(), problem.row_upper.copy()
    filled = np.flatnonzero(row_lengths(matrix))
    leading = np.ones(problem.num_rows)
    leading[filled] = matrix.data[matrix.indptr[filled]]
    scaled = matrix.data / leading[entry_rows(matrix)]
    marks = row_sums(matrix, scaled * np.random.default_rng(0).random(problem.num_columns)[matrix.indices])
    _, firsts, group = np.unique(marks, return_index=True, return_inverse=True)
    kept = np.ones(problem.num_rows, dtype=bool)
    for row in np.flatnonzero(firsts[group] != np.arange(problem.num_rows)):
        twin = firsts[group[row]]
        own, other = (slice(matrix.indptr[i], matrix.indptr[i + 1]) for i in (row, twin))
        if np.array_equal(matrix.indices[own], matrix.indices[other]) and np.array_equal(scaled[own], scaled[other]):
            ratio = leading[twin] / leading[row]
            if 1 / _MOST_FACTOR <= abs(ratio) <= _MOST_FACTOR and lower[row] <= upper[row]:
                low, high = sorted((ratio * lower[row], ratio * upper[row]))
                lower[twin], upper[twin], kept[row] = max(lower[twin], low), min(upper[twin], high), False
    if kept.all():
        return reduction
    return reduction.changed(matrix=matrix[kept], row_lower=lower[kept], row_upper=upper[kept])


def _fix_unopposed_columns(reduction: Reduction) -> Reduction:
    """A variable goes to a bound if neither a row nor its cost objects."""
    problem, box = reduction.problem, box_of(reduction.problem)
    rows = Inequalities.from_sides(problem.matrix, problem.row_lower, problem.row_upper).matrix
    for side, sign in (0, -1), (1, 1):
        opposed = np.bincount(rows.indices[sign * rows.data > 0], minlength=problem.num_columns) > 0
        free = ~opposed & (sign * problem.cost <= 0) & (np.abs(box[side]) < 1e9) & (box[0] < box[1])
        box[1 - side, free] = box[side, free]
    return _with_box(reduction, box)


def _substitute_columns(reduction: Reduction) -> Reduction:
    """Solve an equation for a continuous variable where that adds no entry. The row then holds its bounds."""
    problem = reduction.problem
    matrix, size = problem.matrix, problem.num_columns
    rows, columns, sizes = entry_rows(matrix), matrix.indices, np.abs(matrix.data)
    counts = np.bincount(columns, minlength=size)[columns]
    fit = (problem.row_lower == problem.row_upper)[rows] & ~problem.integer[columns]
    fit &= ((counts == 1) | (row_lengths(matrix)[rows] == 2)) & (
        _MOST_FACTOR * sizes >= row_maxima(matrix, sizes)[rows]
    )
    fit &= (sizes <= _MOST_FACTOR) & (problem.lower < problem.upper)[columns]
    candidates = np.flatnonzero(fit)
    pivots, gone, needed = [], np.zeros(size, dtype=bool), np.zeros(size, dtype=bool)
    for at in candidates[first_of_each(rows[candidates], counts[candidates])]:
        members = columns[matrix.indptr[rows[at]] : matrix.indptr[rows[at] + 1]]
        if not needed[columns[at]] and not gone[members].any():
            pivots.append(at)
            gone[columns[at]] = needed[members] = True
    if not pivots:
        return reduction
    rows, columns, entries, kept = rows[pivots], columns[pivots], matrix.data[pivots], np.flatnonzero(~gone)
    solving = sp.csr_array((-1 / entries, (columns, rows)), shape=(size, problem.num_rows))
    spread = sp.csr_array(sp.eye_array(size) + solving @ matrix)[:, kept]
    shift = np.zeros(size)
    shift[columns] = problem.row_upper[rows] / entries
    others = np.setdiff1d(np.arange(problem.num_rows), rows)
    bounds_as_rows = reduction.changed(
        matrix=sp.vstack([matrix[others], sp.eye_array(size, format="csr")[columns]]),
        row_lower=np.concatenate([problem.row_lower[others], problem.lower[columns]]),
        row_upper=np.concatenate([problem.row_upper[others], problem.upper[columns]]),
    )
    return bounds_as_rows.substituted(kept, spread, shift)


def _strengthen_rows(reduction: Reduction) -> Reduction:
    problem = reduction.problem
    matrix, lower, upper = problem.matrix, problem.row_lower, problem.row_upper
    ranged = np.isfinite(lower) & np.isfinite(upper)
    rows = Inequalities.from_sides(matrix[~ranged], lower[~ranged], upper[~ranged])
    if (strong := rows.strengthened(box_of(problem), problem.integer)) is rows:
        return reduction
    return reduction.changed(
        matrix=sp.vstack([matrix[ranged], strong.matrix]),
        row_lower=np.concatenate([lower[ranged], strong.lower]),
        row_upper=np.concatenate([upper[ranged], strong.upper]),
    )
