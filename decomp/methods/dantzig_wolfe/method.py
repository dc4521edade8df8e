"""`dantzig-wolfe`: column generation for LPs, branch-and-price for MIPs."""

from functools import partial

import numpy as np

from core_solvers.blocks.knapsack import KnapsackBlock
from core_solvers.blocks.recognise import special_solver
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.hints import Hints
from decomp.methods.dantzig_wolfe.recovery import row_duals
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.relaxation import BranchAndPrice
from decomp.methods.dantzig_wolfe.reuse import recall_columns, retain_columns
from decomp.methods.proposal import SURE, Proposal
from decomp.models.convex import ConvexProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from decomp.structure.ordering import unordered
from decomp.structure.split import SplitProblem
from decomp.structure.splitting import priced_model, split_for_prices, split_model
from decomp.structure.survey import useful_blocks
from ip.run import Run
from ip.search.driver import search
from ip.search.node import Kind

_ASKED = 3  # blocks that are shown to the block solvers, for a proposal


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
    split, count = unordered(split_for_prices(model, found.blocks)), found.blocks.num_blocks
    kinds, reason = len(split.groups), f"{len(split.master_rows)} rows couple {count} blocks"
    merged = kinds <= 0.8 * count
    asked = [special_solver(split.block(members[0][0])) for members in split.groups[:: 1 + kinds // _ASKED]]
    if not (all(asked) and found.kind in ("knapsack", "integer") and (found.assignment_master or split.orders)):
        return Proposal(0.9 * found.score, reason, found.blocks)
    if merged and all(isinstance(solver, KnapsackBlock) for solver in asked):
        return Proposal(SURE, f"{count} knapsack blocks merge into {kinds}", found.blocks)
    if merged:
        return Proposal(0.99, f"{count} blocks with a solver of their own merge into {kinds}", found.blocks)
    return Proposal(0.95, f"assignment rows couple {count} blocks with a solver of their own", found.blocks)


def solve(given: Model, options: Options, run: Run) -> None:
    split = priced_model(given, options, "dantzig-wolfe")
    run.begin("dantzig-wolfe", split.blocks.num_blocks)
    run.details.update(split.details())
    model = Reformulation(split if _tells_copies_apart(run, split) else unordered(split))
    run.say(
        f"dantzig-wolfe: {split.blocks.num_blocks} blocks ({len(model.groups)} distinct), "
        f"{len(split.master_rows)} master rows"
    )
    recall_columns(model, earlier := Hints.of(options.start), run)
    options = options.replace(blocks=None, start=Hints(multipliers=earlier.multipliers), hooks=None)
    if model.integer.any():
        search(run, partial(BranchAndPrice, model, options))
    else:
        _solve_lp(BranchAndPrice(model, options), run)
    retain_columns(model, run)


def _solve_lp(relaxation: BranchAndPrice, run: Run) -> None:
    search(run, lambda: relaxation, farm_nodes=False)
    model, split = relaxation.model, relaxation.model.split
    prices = relaxation.root_duals if run.proven and run.incumbent.x is not None and not split.given else None
    if prices is not None and (duals := row_duals(model, prices)) is not None:
        run.details["duals"] = duals


def _tells_copies_apart(run: Run, split: SplitProblem) -> bool:
    """Whether a stored tree has branched on single blocks of those that are in order, so that they cannot merge."""
    if len(run.tree) == 1:
        return False
    rows = run.tree.rows
    branched = rows["column"][rows["kind"] == Kind.VARIABLE]
    return any(np.isin(order.columns, branched).any() for order in unordered(split).orders)
