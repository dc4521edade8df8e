"""Probing: set each binary variable both ways, and see what follows."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem
from ip.propagation import Propagator, box_of
from ip.rows import Inequalities

_MOST_WORK = 20_000_000  # entries visited; a count rather than a time keeps the outcome reproducible
_MOST_PROBES = 3000
_MOST_IMPLICATIONS = 100_000


class Probed(NamedTuple):
    """Both hold for every feasible point."""

    box: Floats
    implications: Inequalities  # each on a binary variable and one other


def probe(problem: Problem, deadline: Deadline = NEVER) -> Probed | None:
    """What follows from the binary variables, or None if the problem is infeasible."""
    propagator, box, size = Propagator(problem), box_of(problem), problem.num_columns
    if not propagator.tighten(box):
        return None
    binary = np.flatnonzero(problem.integer & (box[1] == box[0] + 1))
    busiest = binary[np.argsort(-np.diff(problem.by_column.indptr)[binary], kind="stable")]
    found, count = [], 0
    for done, column in enumerate(busiest[:_MOST_PROBES].tolist()):
        if propagator.work + 10 * done * size > _MOST_WORK or deadline.expired:
            break
        if box[0, column] == box[1, column]:
            continue
        down, up = box.copy(), box.copy()
        down[1, column], up[0, column] = box[0, column], box[1, column]
        feasible = [side for side in (down, up) if propagator.tighten(side, box)]
        if not feasible:
            return None
        if len(feasible) == 1:
            box = feasible[0]
            continue
        np.minimum(down[0], up[0], out=box[0])
        np.maximum(down[1], up[1], out=box[1])
        if count < _MOST_IMPLICATIONS:
            differing = np.flatnonzero(down != up)
            found.append((np.full(len(differing), column), differing, down.ravel()[differing], up.ravel()[differing]))
            count += len(differing)
    if not found:
        return Probed(box, Inequalities.none(size))
    return Probed(box, _implications(box, *map(np.concatenate, zip(*found))))


def _implications(box: Floats, binary: Floats, at: Floats, if_down: Floats, if_up: Floats) -> Inequalities:
    """A bound that depends on a binary variable is linear in it. `at` counts through the flattened box."""
    size = box.shape[1]
    useful = (at % size != binary) & (np.maximum(np.abs(if_down), np.abs(if_up)) < 1e7) & (box[0] < box[1])[binary]
    binary, at, if_down, if_up = binary[useful], at[useful], if_down[useful], if_up[useful]
    sign, slope = np.where(at < size, -1.0, 1.0), if_up - if_down
    entries, columns = np.column_stack([sign, -sign * slope]), np.column_stack([at % size, binary])
    matrix = sp.csr_array((entries.ravel(), columns.ravel(), 2 * np.arange(len(at) + 1)), shape=(len(at), size))
    return Inequalities(matrix, sign * (if_down - slope * box[0, binary]))
