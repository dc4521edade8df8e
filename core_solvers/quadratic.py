"""Dense, strictly convex quadratic programs.

Goldfarb and Idnani, "A numerically stable dual method for solving strictly convex quadratic programs".
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr_delete, qr_insert, solve_triangular

from core_solvers.arrays import Bools, Floats


class Polyhedron(NamedTuple):
    """`matrix @ z <= right`, with equality where `equal`."""

    matrix: Floats
    right: Floats
    equal: Bools

    def rows(self, chosen: Bools) -> "Polyhedron":
        return Polyhedron(self.matrix[chosen], self.right[chosen], self.equal[chosen])

    def cone(self, reach: Floats | float) -> "Polyhedron":
        """The directions that keep to the equations, and to the inequalities within reach of the origin."""
        near = self.rows(self.equal | (self.right <= reach))
        return near._replace(right=np.zeros(len(near.right)))

    def widened(self, slack: Floats) -> "Polyhedron":
        """With this much room in each row. An equation becomes two inequalities."""
        right = np.concatenate([self.right + slack, (slack - self.right)[self.equal]])
        return Polyhedron(np.vstack([self.matrix, -self.matrix[self.equal]]), right, np.zeros(len(right), dtype=bool))


def quadratic_program(hessian: Floats, gradient: Floats, rows: Polyhedron) -> tuple[Floats, Floats] | None:
    """The minimiser and multipliers. Raises `LinAlgError` unless the Hessian is positive definite."""
    factor = np.linalg.inv(np.linalg.cholesky(hessian)).T
    found = project(-gradient @ factor, rows._replace(matrix=rows.matrix @ factor))
    return None if found is None else (factor @ found[0], found[1])


def project(point: Floats, rows: Polyhedron) -> tuple[Floats, Floats] | None:
    """The nearest z in the polyhedron, with u such that `z = point - matrix.T @ u`; None if it is empty."""
    norms = np.linalg.norm(rows.matrix, axis=1)
    norms[norms == 0] = 1.0
    matrix, right = rows.matrix / norms[:, None], rows.right / norms
    z, weights, size = point.copy(), np.zeros(len(right)), np.abs(matrix)
    active: list[int] = []
    q, r = np.eye(len(z)), np.zeros((len(z), 0))
    noise = 1e-14 * (np.abs(right) + size @ np.abs(point))
    for _ in range(20 * len(z) + 2 * len(right) if len(right) else 0):
        excess = matrix @ z - right
        worst = np.where(rows.equal, np.abs(excess), excess) - noise - 1e-14 * (size @ np.abs(z))
        worst[active] = 0.0
        if not worst[new := int(worst.argmax())] > 0:
            break
        sign = np.sign(excess[new])
        while True:  # raise the new row's multiplier until the row holds, dropping rows whose own reach zero
            count, along = len(active), sign * matrix[new] @ q
            trade = solve_triangular(r[:count], along[:count], check_finite=False) if count else np.zeros(0)
            room, gap = along[count:] @ along[count:], sign * (matrix[new] @ z - right[new])
            full = gap / room if room > 1e-22 else np.inf
            if full == np.inf and not weights[new] and gap <= 1e4 * noise[new] + 1e-12 * np.abs(z).max() + 1e-13:
                noise[new] = 2 * gap  # it repeats the active rows, up to rounding
                break
            leaving = (trade > 1e-12) & ~rows.equal[active]
            limits = np.append(np.divide(weights[active], trade, out=np.full(count, np.inf), where=leaving), full)
            if not (step := limits[drop := int(limits.argmin())]) < np.inf:
                return None
            z -= step * (q[:, count:] @ along[count:])
            weights[active] -= step * trade
            weights[new] += sign * step
            if drop == count:
                q, r = qr_insert(q, r, matrix[new], count, which="col", check_finite=False)
                active.append(new)
                break
            q, r = qr_delete(q, r, drop, which="col", check_finite=False)
            weights[active.pop(drop)] = 0.0
    if count := len(active):  # coming from a distant point leaves rounding error in the active rows
        z -= q[:, :count] @ solve_triangular(r[:count], matrix[active] @ z - right[active], trans=1, check_finite=False)
    return z, np.where(rows.equal, weights, weights.clip(0.0)) / norms
