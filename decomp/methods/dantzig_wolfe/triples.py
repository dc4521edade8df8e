"""Subset-row cuts: halve the sum of three master rows, and round each column's entry down.

Jepsen, Petersen, Spoorendonk and Pisinger, "Subset-row inequalities applied to the vehicle-routing problem with time
windows". Such a cut is not linear in the model's variables, so it reaches the blocks as a toll.
"""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Ints
from decomp.methods.dantzig_wolfe.recovery import WHOLE, Mixture
from decomp.methods.dantzig_wolfe.reformulation import Reformulation

_LEAST_VIOLATION = 0.1
_MOST_ROWS = 200  # whose triples are tried
_MOST_PER_ROW = 4  # in one round, since cuts on the same rows say much the same


class Triple(NamedTuple):
    first: int
    second: int
    third: int


def packing_rows(model: Reformulation) -> Ints:
    """The master rows that let at most one be taken of some whole numbers."""
    entries = model.coupling.tocoo()
    plain = (entries.data == 1) & model.integer[entries.col] & (model.lower[entries.col] >= 0)
    return np.setdiff1d(np.flatnonzero(model.row_upper == 1), entries.row[~plain])


def violated_triples(mixture: Mixture, rows: Ints, most: int) -> dict[Triple, tuple[float, float]]:
    """By trying all triples of those packing rows that the most fractional columns meet."""
    partial = mixture.weights < 1 - WHOLE
    weights, points = mixture.weights[partial], mixture.pool.points[mixture.columns[partial]]
    meets = (mixture.model.coupling[rows] @ points.T).toarray() > 0
    shared = np.argsort(-meets.sum(axis=1), kind="stable")[: min(_MOST_ROWS, (meets.sum(axis=1) > 1).sum())]
    rows, meets = rows[shared], meets[shared].astype(float)
    pairs, found = (meets * weights) @ meets.T, list[tuple[float, int, int, int]]()
    for i in range(len(rows) - 2):
        later, first = meets[i + 1 :], pairs[i, i + 1 :]
        load = first + first[:, None] + pairs[i + 1 :, i + 1 :] - 2 * (later * (weights * meets[i])) @ later.T
        second, third = np.nonzero(np.triu(load, 1) > 1 + _LEAST_VIOLATION)
        found += zip((-load[second, third]).tolist(), [i] * len(second), second + i + 1, third + i + 1)
    cuts, uses = dict[Triple, tuple[float, float]](), np.zeros(len(rows))
    for _, *triple in sorted(found):
        if len(cuts) < most and uses[triple].max() < _MOST_PER_ROW:
            uses[triple] += 1
            cuts[Triple(*sorted(rows[triple].tolist()))] = -math.inf, 1.0
    return cuts
