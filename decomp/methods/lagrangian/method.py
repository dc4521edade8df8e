"""`lagrangian`: price the master rows into the objective, and branch until the bound meets a solution."""

from functools import partial
from typing import Any

from decomp.methods.lagrangian.packing import Packing
from decomp.options import Options
from decomp.structure.split import split_model
from ip.run import Run
from ip.search.driver import search


def solve(model: Any, options: Options, run: Run) -> None:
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
