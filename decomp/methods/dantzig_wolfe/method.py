"""`dantzig-wolfe`: column generation for LPs, branch-and-price for MIPs."""

from functools import partial
from typing import Any

from decomp.methods.dantzig_wolfe.recovery import row_duals
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.relaxation import BranchAndPrice
from decomp.options import Options
from decomp.structure.split import split_model
from ip.run import Run
from ip.search.driver import search


def solve(given: Any, options: Options, run: Run) -> None:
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
