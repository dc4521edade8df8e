"""`lagrangian`: price the master rows into the objective, and branch until the bound meets a solution."""

import dataclasses
from functools import partial
from weakref import WeakKeyDictionary

from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.hints import Hints, leave_multipliers
from decomp.methods.lagrangian.choice import Choice, compilable
from decomp.methods.lagrangian.general import GeneralRelaxation
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.lagrangian.start import ROOT_NOTE
from decomp.methods.proposal import SURE, Proposal
from decomp.models.decomposition import Decomposition
from decomp.options import Options
from decomp.structure.detect import candidates
from decomp.structure.split import SplitProblem
from decomp.structure.splitting import priced_model, split_for_prices
from decomp.structure.survey import merges, useful_blocks
from ip.run import Run
from ip.search.driver import search

_LEAST_SCORE = 0.5  # below what other methods ask for, since blocks that compile cost so little
_proposed: WeakKeyDictionary[Decomposition, Packing] = WeakKeyDictionary()  # so that it is not built twice


def propose(model: Model, options: Options) -> Proposal | None:
    """Only the compiled search is proposed: with other blocks, Dantzig-Wolfe's master does the same job better."""
    if not isinstance(model, Problem) or not model.integer.any():
        return None
    found = useful_blocks(model, options.blocks, "dantzig-wolfe", _LEAST_SCORE)
    if found is None or merges(model, found.blocks):
        return None
    if options.blocks is None:
        choice = compilable(model, candidates(model, "dantzig-wolfe"))
    else:
        packing = Packing.of(split_for_prices(model, blocks := dataclasses.replace(options.blocks)))
        choice = None if packing is None else Choice(found, blocks, packing)
    if choice is None:
        return None
    _proposed[choice.blocks] = choice.packing
    merit, reason = _prospects(choice)
    priced = f", once {choice.moved} side rows are priced" if choice.moved else ""
    return Proposal(merit, reason + priced, choice.blocks)


def _prospects(choice: Choice) -> tuple[float, str]:
    packing, count = choice.packing, choice.blocks.num_blocks
    items, rows = packing.items, len(choice.blocks.master_rows)
    if packing.is_shared:
        if items.covering:
            return SURE, f"demand rows couple {count} facilities with capacities"
        # Without a cover, the bound is that of the LP, only found much faster.
        return 0.7, f"{rows} rows couple {count} blocks that are switched on or off"
    assigned = (items.choice @ packing.matrix)[items.weight > 0] > 0
    if assigned.any() and (choice.found.assignment_master or assigned.mean() > 0.9):
        return SURE, f"assignment rows couple {count} different 0-1 knapsacks"
    return 0.85 * choice.found.score, f"{rows} rows couple {count} knapsacks"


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

        run.box_below = partial(box_below, packing, run)
        search(run, partial(PackingRelaxation, packing, options))
    for name, data, _ in run.ledger.notes():
        if name == ROOT_NOTE:
            leave_multipliers(run, split.master_rows, data[1:] if packing is None else packing.unscaled(data[1:]))


def _structure(model: Model, options: Options) -> tuple[SplitProblem, Packing | None]:
    """Blocks that were given are kept as they are."""
    packing = None
    if options.blocks is not None:
        packing = _proposed.pop(options.blocks, None)
    elif isinstance(model, Problem) and (choice := compilable(model, candidates(model, "dantzig-wolfe"))):
        packing = choice.packing
    if packing is not None and packing.split.original is model:
        return packing.split, packing
    split = priced_model(model, options, "lagrangian")
    return split, Packing.of(split)
