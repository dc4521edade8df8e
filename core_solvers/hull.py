"""A convex quadratic over the unit simplex: the core of bundle methods and of least-norm points in a hull."""

import numpy as np

from core_solvers.arrays import Floats


def simplex_quadratic(gram: Floats, linear: Floats, start: Floats | None = None) -> Floats:
    """The weights that minimise `w @ gram @ w / 2 + linear @ w`, by an active-set method. `gram` may be singular."""
    diagonal = gram.diagonal()
    if start is None:
        weights = np.zeros(len(linear))
        weights[np.argmin(diagonal / 2 + linear)] = 1.0
    else:
        weights = start.copy()
    # In units of each vector's own length, one tiny ridge suits long and short vectors alike.
    lengths = np.sqrt(np.maximum(diagonal, 1e-30 * (diagonal.max() or 1.0)))
    support, settled = weights > 0, start is None
    for _ in range(10 * len(linear) + 20):
        gradient = gram @ weights + linear
        gradient -= gradient @ weights
        entering = -1
        if settled:
            noise = 1e-15 * (lengths * (lengths @ weights) + np.abs(linear) + np.abs(linear) @ weights)
            gain = np.where(support, 0.0, gradient + 4 * noise)
            if gain[entering := int(gain.argmin())] >= 0:
                break
            support[entering] = True
        at = np.flatnonzero(support)
        move = _newton_move(gram[at][:, at], gradient[at], lengths[at])
        if entering >= 0 and move[np.searchsorted(at, entering)] <= 0:
            break
        ratios = np.divide(weights[at], -move, out=np.full(len(at), np.inf), where=move < 0)
        blocking = int(ratios.argmin())
        weights[at] = np.maximum(weights[at] + min(1.0, ratios[blocking]) * move, 0.0)
        if not (settled := bool(ratios[blocking] > 1)):
            weights[at[blocking]], support[at[blocking]] = 0.0, False
        weights /= weights.sum()
    return weights


def _newton_move(gram: Floats, gradient: Floats, lengths: Floats) -> Floats:
    size = len(gradient)
    system = np.zeros((size + 1, size + 1))
    system[:size, :size] = gram / lengths / lengths[:, None] + 1e-14 * np.eye(size)
    system[size, :size] = system[:size, size] = lengths.min() / lengths
    right = np.append(-gradient / lengths, 0.0)
    try:
        return np.linalg.solve(system, right)[:size] / lengths
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.lstsq(system, right)[0][:size] / lengths)
