"""`dantzig-wolfe`: column generation for LPs, branch-and-price for MIPs."""

from functools import partial

from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.methods.dantzig_wolfe.recovery import row_duals
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.relaxation import BranchAndPrice
from decomp.methods.proposal import SURE, Proposal
from decomp.models.convex import ConvexProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from decomp.structure.splitting import split_model
from decomp.structure.survey import is_assignment, useful_blocks
from ip.run import Run
from ip.search.driver import search


def propose(model: Model, options: Options) -> Proposal | None:
    if isinstance(model, StochasticProblem):
        return None
    if not isinstance(model, Problem):
        undivided = isinstance(model, ConvexProblem) and options.blocks is None
        if undivided and split_model(model, options, "dantzig-wolfe").blocks.num_blocks < 2:
            return None
        return Proposal(SURE, "the blocks have their own solvers", options.blocks)
    if (found := useful_blocks(model, options.blocks, "dantzig-wolfe")) is None:
        return None
    blocks, count = found.blocks, found.blocks.num_blocks
    if not is_assignment(found):
        return Proposal(0.9 * found.score, f"{len(blocks.master_rows)} rows couple {count} blocks", blocks)
    if len(found.identical) <= 0.8 * count:
        return Proposal(SURE, f"{count} knapsack blocks merge into {len(found.identical)}", blocks)
    return Proposal(0.99, f"assignment rows couple {count} different knapsacks", blocks)


def solve(given: Model, options: Options, run: Run) -> None:
    split = split_model(given, options, "dantzig-wolfe")
    run.begin("dantzig-wolfe", split.blocks.num_blocks)
    run.details.update(split.details())
    model = Reformulation(split)
    run.say(
        f"dantzig-wolfe: {split.blocks.num_blocks} blocks ({len(model.groups)} distinct), "
        f"{len(split.master_rows)} master rows"
    )
    make = partial(BranchAndPrice, model, options.replace(blocks=None, start=None, hooks=None))
    if model.integer.any():
        search(run, make)
        return
    relaxation = make()
    search(run, lambda: relaxation, farm_nodes=False)
    if run.proven and relaxation.root_duals is not None and not split.given:
        run.details["duals"] = row_duals(model, relaxation.root_duals)
