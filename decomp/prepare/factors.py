"""Choosing the powers of two by which a model is scaled.

As in Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination", the logarithms of the entries
are fitted by least squares. Sides, bounds and integer columns join the fit, so that a variable's values come out
moderate too, which is what absolute tolerances need. Whatever is moderate already keeps its units.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.problem import Problem
from core_solvers.scaling import Scaling


class _Zone(NamedTuple):
    """Binary logarithms of magnitudes."""

    least: float
    most: float

    def holds(self, logs: Floats) -> Bools:
        return (logs >= self.least) & (logs <= self.most)


_VALUE = 4.0  # the size that a variable's values are given
_FAIR_VALUES, _GOOD_VALUES = _Zone(-7, 17), _Zone(-1, 8)  # if all are fair none is scaled; else the good are spared
_FAIR_ENTRIES, _GOOD_ENTRIES = _Zone(-8, 10), _Zone(-3, 4)
_WHOLE_ENTRIES = _Zone(-4, 17)  # rows of integer variables alone keep their whole weights for longer
_COST = 4.0
_FAIR_COSTS = _Zone(-7, 13)  # of the median cost
_VISIBLE_COSTS = _Zone(-13, 27)  # clear of the dual tolerance, and with a rounding error below it
_LOOSE = 0.1  # the weight of an inequality's side or a bound, which may be a big-M
_OUTLIER = 4.0  # a misfit from which on an entry counts for less
_TIE = 0.0137  # keeps round numbers off the edges, where noise would tell identical blocks apart
_MOST_SHIFT = 100


def factors(problem: Problem, *, keep_columns: bool = False, curvature: Floats | None = None) -> Scaling:
    """`curvature` is the diagonal of a quadratic objective."""
    columns = np.zeros(problem.num_columns) if keep_columns else _column_shifts(problem)
    rows, units = _row_shifts(problem, columns), np.exp2(columns)
    cost = problem.cost * units
    objective = _objective_shift(cost if curvature is None else np.abs(cost) + np.abs(curvature) * units**2)
    return Scaling(2.0**objective, *(np.exp2(shifts) if shifts.any() else None for shifts in (rows, columns)))


def _column_shifts(problem: Problem) -> Floats:
    if problem.integer.all() or _is_plainly_fair(problem):
        return np.zeros(problem.num_columns)
    sizes = np.where(problem.integer, _VALUE, _Fit(problem).value_sizes() + _TIE)
    if _FAIR_VALUES.holds(sizes).all():
        return np.zeros(problem.num_columns)
    return np.where(_GOOD_VALUES.holds(sizes), 0.0, np.rint(sizes - _VALUE).clip(-_MOST_SHIFT, _MOST_SHIFT))


def _is_plainly_fair(problem: Problem) -> bool:
    """Spares most models the fit."""
    limits = np.concatenate([problem.row_lower, problem.row_upper, problem.lower, problem.upper])
    return bool(_FAIR_ENTRIES.holds(_logs(problem.matrix.data)).all() and _Zone(-4, 13).holds(_logs(limits)).all())


def _row_shifts(problem: Problem, columns: Floats) -> Floats:
    """A row's tolerance is spent on its continuous variables, so they set its scale if it has any."""
    matrix, count = problem.matrix, problem.num_rows
    row, continuous = np.repeat(np.arange(count), np.diff(matrix.indptr)), ~problem.integer[matrix.indices]
    mixed = np.bincount(row, continuous, count) > 0
    counted = continuous | ~mixed[row]
    logs = np.log2(np.abs(matrix.data)) + columns[matrix.indices]
    sizes = np.bincount(row, logs * counted, count) / np.maximum(np.bincount(row, counted, count), 1) + _TIE
    zone = _GOOD_ENTRIES if columns.any() else _FAIR_ENTRIES
    kept = np.where(mixed, zone.holds(sizes), _WHOLE_ENTRIES.holds(sizes))
    shifts = np.where(kept, 0.0, np.rint(np.where(mixed, 0.0, _VALUE) - sizes))
    # No finite side may come near what counts as infinite.
    sides = np.abs(np.where(np.isfinite(both := np.array([problem.row_lower, problem.row_upper])), both, 0.0)).max(
        axis=0
    )
    return np.asarray(np.minimum(shifts, np.maximum(0.0, 60.0 - np.frexp(sides)[1])))


def _objective_shift(cost: Floats) -> int:
    if not (logs := _logs(cost)).size:
        return 0
    middle = float(np.median(logs))
    shift = 0.0 if _FAIR_COSTS.least <= middle <= _FAIR_COSTS.most else _COST - middle
    lifted = max(shift, _VISIBLE_COSTS.least - logs.min())
    return round(max(min(lifted, _VISIBLE_COSTS.most - logs.max()), min(shift, 50 - logs.max())))


def _logs(numbers: Floats) -> Floats:
    return np.asarray(np.log2(np.abs(numbers[(numbers != 0) & np.isfinite(numbers)])))


class _Fit:
    """The size of each row's terms and of each continuous variable's values, as binary logarithms.

    An entry ties a row's size to its variable's. A side, a bound or an integer variable's entry anchors one of them.
    """

    def __init__(self, problem: Problem) -> None:
        matrix, rows = problem.matrix, problem.num_rows
        self._rows, self._size = rows, rows + problem.num_columns
        row, logs = np.repeat(np.arange(rows), np.diff(matrix.indptr)), np.log2(np.abs(matrix.data))
        ties = ~problem.integer[matrix.indices]
        self._row, self._column, self._log = row[ties], rows + matrix.indices[ties], logs[ties]
        self._starts = np.append(0, np.cumsum(ties))[matrix.indptr]
        lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
        firm = np.where((lower == upper) | (lower > 0) | (upper < 0), 1.0, _LOOSE)  # it forces values that large
        nodes, targets = [row[~ties]], [logs[~ties]]
        weights = [_LOOSE / np.bincount(row[~ties], minlength=rows)[row[~ties]]]
        for side, forcing in (lower, lower > 0), (upper, upper < 0):
            nodes.append(at := np.flatnonzero((side != 0) & np.isfinite(side)))
            targets.append(np.log2(np.abs(side[at])))
            weights.append(np.where(forcing, firm, _LOOSE)[at])
        self._node: Ints = np.concatenate(nodes)
        self._target, self._weight = np.concatenate(targets), np.concatenate(weights)

    def value_sizes(self) -> Floats:
        sizes, tie, anchor = np.full(self._size, _VALUE), np.ones(len(self._log)), self._weight
        for _ in range(3):
            sizes = self._solved(sizes, tie, anchor)
            tie = 1 / (1 + ((sizes[self._row] - sizes[self._column] - self._log) / _OUTLIER) ** 2)
            anchor = self._weight / (1 + ((self._target - sizes[self._node]) / _OUTLIER) ** 2)
        return sizes[self._rows :]

    def _solved(self, sizes: Floats, tie: Floats, anchor: Floats) -> Floats:
        """Conjugate gradients on the normal equations; a tenth of a binary digit is accurate enough."""

        def spread(values: Floats, sign: float = -1.0) -> Floats:
            return np.bincount(self._row, values, self._size) + sign * np.bincount(self._column, values, self._size)

        def times(step: Floats) -> Floats:
            moved = diagonal * step
            moved[: self._rows] -= ties @ step
            moved -= step[: self._rows] @ ties
            return np.asarray(moved)

        ties = sp.csr_array((tie, self._column, self._starts), (self._rows, self._size))
        held = np.bincount(self._node, anchor, self._size) + 1e-6  # what nothing anchors stays where it is
        wanted = spread(tie * self._log) + np.bincount(self._node, anchor * self._target, self._size) + 1e-6 * sizes
        diagonal = spread(tie, 1.0) + held
        residual = wanted - times(sizes)
        step, size = residual / diagonal, residual @ (residual / diagonal)
        for _ in range(int(np.clip(1e7 / (len(tie) + self._size), 12, 100))):
            if size < 1e-8:
                break
            length = size / (step @ (moved := times(step)))
            sizes += length * step
            residual -= length * moved
            size, before = residual @ (descent := residual / diagonal), size
            step = descent + size / before * step
        return sizes
