"""`progressive-hedging`: early solutions and valid bounds for any stochastic model; Benders then gives the proof."""

import numpy as np

from core_solvers.exports import later
from decomp.methods.benders import method as benders
from decomp.methods.proposal import Proposal
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from ip.run import Run

_hedge = later("decomp.methods.hedging.rounds", "hedge")


def propose(model: StochasticProblem, options: Options) -> Proposal | None:
    whole = [stage.family.integer for stage in model.stages[1:]]
    if not any(map(np.any, whole)) or benders.has_integer_links(model) or options.blocks is not None:
        return None
    # Branching on tenders may do better where all the recourse is integer.
    return Proposal(0.6 if all(map(np.all, whole)) else 0.75, "cuts cannot describe the scenarios' integer recourse")


def solve(model: StochasticProblem, options: Options, run: Run) -> None:
    if len(run.tree) == 1:  # or else a checkpoint holds the search that follows
        _hedge(model, run)
    if not run.over:
        run.say("progressive hedging gains no more, so a search goes on from its solution and bound")
        benders.solve(model, options, run)
