"""Setting up the Lagrangian search: the compiled one if the blocks allow it, and the general one if not."""

from functools import partial

from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.hints import Hints, leave_multipliers
from decomp.methods.lagrangian.choice import compilable, packed, proposed
from decomp.methods.lagrangian.general import GeneralRelaxation
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.lagrangian.start import ROOT_NOTE
from decomp.options import Options
from decomp.structure.split import SplitProblem
from decomp.structure.splitting import priced_model
from ip.run import Run
from ip.search.driver import search


def solve(model: Model, options: Options, run: Run) -> None:
    split, packing = _structure(model, options)
    run.begin("lagrangian", split.blocks.num_blocks)
    run.details.update(split.details())
    kind = "blocks" if packing is None else "knapsack blocks"
    run.say(f"lagrangian: {split.blocks.num_blocks} {kind}, {len(split.master_rows)} master rows")
    options = options.replace(blocks=None, start=Hints(multipliers=Hints.of(options.start).multipliers), hooks=None)
    if packing is None:
        search(run, partial(GeneralRelaxation, split, options))
    else:
        from decomp.methods.lagrangian.compiled import PackingRelaxation, box_below

        run.incumbent.take_steps_of(split.problem)
        run.box_below = partial(box_below, packing, run)
        search(run, partial(PackingRelaxation, packing, options))
    for name, data, _ in run.ledger.notes():
        if name == ROOT_NOTE:
            leave_multipliers(run, split.master_rows, data[1:] if packing is None else packing.unscaled(data[1:]))


def _structure(model: Model, options: Options) -> tuple[SplitProblem, Packing | None]:
    """Blocks that were given are kept as they are."""
    packing = None
    if options.blocks is not None:
        packing = proposed.pop(options.blocks, None)
        if packing is None and isinstance(model, Problem):
            packing = packed(model, options.blocks)
    elif isinstance(model, Problem) and (choice := compilable(model)):
        packing = choice.packing
    if packing is not None and packing.split.original is model:
        return packing.split, packing
    split = priced_model(model, options, "lagrangian")
    return split, Packing.of(split)
