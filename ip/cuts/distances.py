"""Variables and row activities, rewritten as distances from their nearest bounds."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.tolerances import ROUNDING
from ip.rows import Inequalities, first_of_each, integral_rows, row_lengths, row_sums


class VariableBounds:
    """The inequalities `sign * (x[column] - slope * x[switch] - constant) >= 0`, with x[switch] integer."""

    def __init__(self, rows: Inequalities, integer: Bools) -> None:
        matrix = rows.matrix
        pairs = np.flatnonzero((row_lengths(matrix) == 2) & (row_sums(matrix, integer[matrix.indices]) == 1))
        first = matrix.indptr[pairs]
        own, other = first + integer[matrix.indices[first]], first + ~integer[matrix.indices[first]]
        self.column, self.switch = matrix.indices[own], matrix.indices[other]
        self.sign = -np.sign(matrix.data[own])
        self.slope, self.constant = -matrix.data[other] / matrix.data[own], rows.upper[pairs] / matrix.data[own]

    def nearest(self, x: Floats, noise: Floats) -> tuple[Ints, Floats]:
        """For each variable that has any, its nearest bound and the distance from it. `noise` breaks ties."""
        distance = self.sign * (x[self.column] - self.slope * x[self.switch] - self.constant)
        best = first_of_each(self.column, distance + noise)
        return best, distance[best]


class Extended:
    """An LP's variables followed by its row activities, `z = expand @ x`, at a point."""

    def __init__(self, matrix: Sparse, sides: Floats, box: Floats, integer: Bools, x: Floats) -> None:
        self.matrix, self.x = matrix, x
        self.expand = sp.vstack([sp.eye_array(len(x), format="csr"), matrix], format="csr")
        self.z = self.expand @ x
        self.box = np.hstack([box, sides])
        whole = integral_rows(matrix, integer) & (sides == np.rint(sides)).all(axis=0)
        self.integer = np.concatenate([integer, whole])
        self.box[0, self.box[0] < -1e9], self.box[1, self.box[1] > 1e9] = -np.inf, np.inf

    def equations(self, multipliers: Sparse) -> Sparse:
        """Sums of the rows `matrix @ x - activity = 0`."""
        return sp.hstack([multipliers @ self.matrix, -multipliers], format="csr")


class Distances:
    """`t = forward @ x + origin` is at least zero at every feasible point, and `z = backward @ t + base`.

    This is the bound substitution of Marchand and Wolsey, "Aggregation and mixed integer rounding to solve MIPs".
    A variable bound replaces a simple one unless it is farther by more than `favour`.
    """

    def __init__(self, space: Extended, bounds: VariableBounds | None, favour: float, rng: np.random.Generator) -> None:
        (lower, upper), z, size = space.box, space.z, len(space.z)
        self.free = np.isinf(lower) & np.isinf(upper)
        self.integer, self.width = space.integer, upper - lower
        sign = np.where(upper - z < z - lower, -1.0, 1.0)
        base = np.where(self.free, 0.0, np.where(sign > 0, lower, upper))
        column, switch, slope = np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0)
        if bounds is not None and len(bounds.column):
            best, distance = bounds.nearest(space.x, 1e-9 * rng.random(len(bounds.column)))
            simple = np.where(self.free, np.inf, sign * (z - base))[bounds.column[best]]
            best = best[(distance <= simple + favour) & (self.width[bounds.column[best]] > 0)]
            column, switch, slope = bounds.column[best], bounds.switch[best], bounds.slope[best]
            sign[column], base[column], self.free[column] = bounds.sign[best], bounds.constant[best], False
        places = np.concatenate([np.arange(size), column]), np.concatenate([np.arange(size), switch])
        of_z = sp.csr_array((np.concatenate([sign, -sign[column] * slope]), places), shape=(size, size))
        self.forward, self.origin = of_z @ space.expand, -sign * base
        self.t = np.where(self.free, 1e9, np.maximum(of_z @ z + self.origin, 0.0))
        # A distance of width zero vanishes, so it gets no column.
        entries = np.concatenate([sign * (self.width > 0), slope * (sign * (self.width > 0))[switch]])
        self.backward = sp.csr_array((entries, places), shape=(size, size))
        base[column] += slope * base[switch]
        self.base = base

    def in_variables(self, cuts: Inequalities) -> Inequalities:
        """Inequalities on the distances, as inequalities on x, relaxed by the rounding errors that this may cause."""
        noise = 10 * ROUNDING * row_sums(cuts.matrix, np.abs(cuts.matrix.data * self.origin[cuts.matrix.indices]))
        return Inequalities(cuts.matrix @ self.forward, cuts.upper - cuts.matrix @ self.origin + noise)
