"""Branch-and-cut for a tour."""

from functools import partial

import numpy as np

from core_solvers.arrays import Bools
from decomp.hooks import Hooks
from decomp.methods.lazy import search_with_hooks
from decomp.methods.tour.bounds import Salesman
from decomp.methods.tour.cuts import separate
from decomp.models.tour import TourModel
from decomp.options import Options
from ip.run import Run

_LEAST_BOUNDED = 4  # cities; with fewer there are two tours at most


def solve(model: TourModel, options: Options, run: Run) -> None:
    """Find a good tour, drop the edges that 1-trees rule out, and branch and cut on the rest."""
    run.begin("branch-and-cut")
    kept = np.ones(model.num_columns, dtype=bool)
    if model.size >= _LEAST_BOUNDED and options.heuristics:
        kept = _promising(model, options.seed, run) | (not options.presolve)
    cuts = model.cuts(kept)
    hooks = Hooks(lazy=cuts.subtours, separator=partial(separate, cuts) if model.size >= _LEAST_BOUNDED else None)
    search_with_hooks(model.linear.replace(upper=kept), hooks, options, run)


def _promising(model: TourModel, seed: int, run: Run) -> Bools:
    """The edges of the best tour known, and those that a shorter one may use."""
    salesman, incumbent = Salesman(model.distances, model.symmetric), run.incumbent
    for tour in salesman.tours(seed):
        incumbent.offer(model.point(tour), "local search")
        run.tick()
        if run.over:
            break
    bound, multipliers = salesman.ascend(salesman.length(tour), incumbent.cutoff, run.deadline)
    run.details["one_tree_bound"] = shown = run.model.user_value(bound)
    run.raise_bound(bound)
    if incumbent.x is None:
        return np.ones(model.num_columns, dtype=bool)
    bounds = salesman.bounds_with_arc(multipliers)[model.tails, model.heads]
    kept: Bools = (bounds <= incumbent.just_above(incumbent.value - model.objective_step)) | (incumbent.x > 0.5)
    run.say(f"1-trees give the bound {shown:.8g}, and leave {kept.sum()} of {len(kept)} edges")
    return kept
