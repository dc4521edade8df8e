"""`resource`: the blocks' values as functions of their shares are minimised by cuts, as in Benders decomposition."""

from functools import partial

from core_solvers.errors import Unsupported
from decomp.methods.benders.convex import two_stage
from decomp.methods.benders.form import of_problem
from decomp.methods.benders.relaxation import BendersRelaxation
from decomp.methods.resource.shares import Shares
from decomp.methods.resource.subgradient import move_shares
from decomp.models.blocks import BlockModel
from decomp.models.convex import ConvexProblem
from decomp.models.kinds import Linear
from decomp.options import Options
from decomp.structure.splitting import split_model
from ip.run import Run
from ip.search.driver import search


def solve(model: Linear | ConvexProblem | BlockModel, options: Options, run: Run) -> None:
    if model.integer.any():
        raise Unsupported(
            "the method resource needs continuous variables: with integer ones a block's value is not convex"
        )
    split, terms = split_model(model, options, "resource"), model.terms if isinstance(model, ConvexProblem) else []
    if split.given and not terms:
        raise Unsupported("the method resource needs each block's rows, and cannot use blocks that answer to prices")
    run.begin("resource", split.blocks.num_blocks)
    run.details.update(split.details())
    shares = Shares.of(split)
    if terms or options.allocation == "subgradient":
        form = two_stage(shares.problem, terms, shares.is_share)
        if options.allocation == "subgradient" and len(shares.row):
            move_shares(shares, terms, run)
    else:
        form = of_problem(shares.problem, shares.blocks)
    search(run, partial(BendersRelaxation, form), farm_nodes=False)
