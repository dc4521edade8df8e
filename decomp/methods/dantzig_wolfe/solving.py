"""Setting up column generation, and leaving what it has learnt."""

from functools import partial

import numpy as np

from core_solvers.model import Model
from decomp.hints import Hints
from decomp.methods.dantzig_wolfe.recovery import row_duals
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.relaxation import BranchAndPrice
from decomp.methods.dantzig_wolfe.reuse import recall_columns, retain_columns
from decomp.options import Options
from decomp.structure.ordering import unordered
from decomp.structure.split import SplitProblem
from decomp.structure.splitting import priced_model
from ip.run import Run
from ip.search.driver import search
from ip.search.node import Kind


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
