"""`dantzig-wolfe`: column generation for LPs, branch-and-price for MIPs."""

from typing import TYPE_CHECKING

from core_solvers.exports import later
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.methods.proposal import Proposal
from decomp.options import Options
from decomp.structure.survey import useful_blocks

if TYPE_CHECKING:
    from decomp.methods.dantzig_wolfe.prospects import of_blocks, of_own_solvers
    from decomp.methods.dantzig_wolfe.solving import solve as solve
else:
    of_blocks = later("decomp.methods.dantzig_wolfe.prospects", "of_blocks")
    of_own_solvers = later("decomp.methods.dantzig_wolfe.prospects", "of_own_solvers")
    solve = later("decomp.methods.dantzig_wolfe.solving", "solve")

_LEAST_SCORE = 0.4  # rows that order the blocks may have halved it


def propose(model: Model, options: Options) -> Proposal | None:
    if not isinstance(model, Problem):
        return of_own_solvers(model, options)
    found = useful_blocks(model, options.blocks, "dantzig-wolfe", _LEAST_SCORE)
    return None if found is None else of_blocks(model, found, options.blocks is not None)
