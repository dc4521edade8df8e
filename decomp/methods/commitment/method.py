"""What `auto` needs to know of the method, without loading it."""

from typing import TYPE_CHECKING

import numpy as np

from core_solvers.exports import later
from core_solvers.problem import Problem
from decomp.methods.proposal import SURE, Proposal
from decomp.options import Options

if TYPE_CHECKING:
    from decomp.methods.commitment.solving import solve as solve
    from decomp.structure.units import find_units
else:
    solve = later("decomp.methods.commitment.solving", "solve")
    find_units = later("decomp.structure.units", "find_units")

_LEAST_INTEGERS = 2_000  # HiGHS proves a smaller model before the prices settle
_MOST_ROWS = 10  # for each unit; with more, as in a network, nearly all units stay fractional
_SURE_SIZE = 400_000  # nonzeros; on a smaller model HiGHS's cuts may well prove more, so it must keep its core
_MERIT = 0.97


def propose(problem: Problem, options: Options) -> Proposal | None:
    if options.blocks is not None or problem.integer.sum() < _LEAST_INTEGERS or (units := find_units(problem)) is None:
        return None
    if (rows := (np.diff(problem.matrix.indptr)[units.master_rows] > 1).sum()) > _MOST_ROWS * units.num_blocks:
        return None
    merit = SURE if problem.matrix.nnz >= _SURE_SIZE else _MERIT
    return Proposal(merit, f"{rows} rows couple {units.num_blocks} units that switch on and off", units)
