"""Neighbourhoods of the LP solution and the incumbent, small enough for a brief search of their own.

See Danna, Rothberg and Le Pape, "Exploring relaxation induced neighborhoods to improve MIP solutions", and Berthold,
"RENS: the optimal rounding".
"""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.tolerances import INTEGRALITY
from ip.branch_and_cut.workspace import Solved, Workspace

_LEAST_FIXED = 0.5  # of the integer variables


def roundings(space: Workspace, node: Solved, box: Floats) -> Floats | None:
    """The part of `box` in which every integer variable is at most a rounding away from the LP solution."""
    if len(node.fractional) > (1 - _LEAST_FIXED) * len(space.integers):
        return None
    box, columns = box.copy(), space.integers
    box[0, columns] = np.maximum(box[0, columns], np.floor(node.x[columns] + INTEGRALITY))
    box[1, columns] = np.minimum(box[1, columns], np.ceil(node.x[columns] - INTEGRALITY))
    return box


def agreement(space: Workspace, node: Solved, box: Floats) -> Floats | None:
    """The part of `box` that keeps the values on which the incumbent and the LP solution agree.

    If they agree on few, some of the nearest others are kept as well.
    """
    if (incumbent := space.incumbent_point()) is None:
        return None
    box, columns = box.copy(), space.integers
    values = np.clip(np.rint(incumbent[columns]), *box[:, columns])
    distance = np.abs(values - node.x[columns])
    count = max(np.count_nonzero(distance < INTEGRALITY), int(_LEAST_FIXED * len(columns)))
    kept = np.argsort(distance * space.rng.uniform(0.5, 1, len(columns)))[:count]
    box[:, columns[kept]] = values[kept]
    return box
