"""`lagrangian`: price the master rows into the objective, and branch until the bound meets a solution."""

from functools import partial

from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.proposal import SURE, Proposal
from decomp.options import Options
from decomp.structure.splitting import split_model
from decomp.structure.survey import is_assignment, useful_blocks
from ip.run import Run
from ip.search.driver import search


def propose(model: Model, options: Options) -> Proposal | None:
    if not (isinstance(model, Problem) and model.integer.all() and (model.upper - model.lower).max() <= 1):
        return None
    found = useful_blocks(model, options.blocks, "dantzig-wolfe")
    if found is None or not is_assignment(found) or len(found.identical) <= 0.8 * (count := found.blocks.num_blocks):
        return None  # identical blocks are better merged
    return Proposal(SURE, f"assignment rows couple {count} different 0-1 knapsacks", found.blocks)


def solve(model: Model, options: Options, run: Run) -> None:
    split = split_model(model, options, "lagrangian")
    packing = Packing.of(split)
    run.begin("lagrangian", split.blocks.num_blocks)
    run.details.update(split.details())
    kind = "blocks" if packing is None else "knapsack blocks"
    run.say(f"lagrangian: {split.blocks.num_blocks} {kind}, {len(split.master_rows)} master rows")
    options = options.replace(blocks=None, start=None, hooks=None)
    if packing is None:
        from decomp.methods.lagrangian.general import GeneralRelaxation

        search(run, partial(GeneralRelaxation, split, options))
    else:
        from decomp.methods.lagrangian.compiled import PackingRelaxation, box_below

        run.box_below = partial(box_below, packing, run)
        search(run, partial(PackingRelaxation, packing, options))
