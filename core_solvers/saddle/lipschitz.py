"""The global maximum of a Lipschitz function over a box of few dimensions."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.functions import Box

_MOST_CELLS = 20_000


class Peak(NamedTuple):
    x: Floats
    value: float
    bound: float  # no point of the box has a larger value


def highest(function: Callable[[Floats], Floats], box: Box, lipschitz: float, accuracy: float) -> Peak:
    """Halve all cells that might hold a better point. `function` takes many points, one a row."""
    centres, half = (box[0] + box[1])[None] / 2, (box[1] - box[0]) / 2
    best, record = centres[0], -np.inf
    while True:
        values, margin = function(centres), lipschitz * float(np.linalg.norm(half))
        if values.max() > record:
            best, record = centres[values.argmax()], float(values.max())
        centres = centres[values + margin > record + accuracy]
        if not 0 < len(centres) < _MOST_CELLS:
            return Peak(best, record, max(record + accuracy, float(values.max()) + margin))
        shift = np.where(np.arange(len(half)) == half.argmax(), half / 2, 0.0)
        centres, half = np.vstack([centres - shift, centres + shift]), half - shift
