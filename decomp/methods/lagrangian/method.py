"""`lagrangian`: price the master rows into the objective, and branch until the bound meets a solution."""

from typing import TYPE_CHECKING

from core_solvers.exports import later
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.methods.proposal import Proposal
from decomp.options import Options
from decomp.structure.survey import useful_blocks

if TYPE_CHECKING:
    from decomp.methods.lagrangian.choice import proposal
    from decomp.methods.lagrangian.solving import solve as solve
else:
    proposal = later("decomp.methods.lagrangian.choice", "proposal")
    solve = later("decomp.methods.lagrangian.solving", "solve")

_LEAST_SCORE = 0.5  # below what other methods ask for, since blocks that compile cost so little


def propose(model: Model, options: Options) -> Proposal | None:
    if not isinstance(model, Problem) or not model.integer.any():
        return None
    found = useful_blocks(model, options.blocks, "dantzig-wolfe", _LEAST_SCORE)
    return proposal(model, found, options.blocks is not None)
