"""The catalogue of methods. Each is a function `solve(model, options, run)`, imported only when it is used."""

import importlib
from contextlib import suppress
from typing import Any

from cluster.pool import Cancelled
from decomp.options import Options
from ip.run import Run

_MODULES = {
    "auto": "decomp.auto.method",
    "dantzig-wolfe": "decomp.dantzig_wolfe.method",
    "lagrangian": "decomp.lagrangian.method",
    "benders": "decomp.benders.method",
    "resource": "decomp.resource.method",
    "branch-and-cut": "decomp.branch_and_cut",
    "simplex": "decomp.simplex",
    "direct": "decomp.direct",
}
# Where a kind of model, known by an attribute, has its own form of a method.
_SPECIAL = {
    ("epigraph", "benders"): "decomp.convex.benders:solve",
    ("epigraph", "branch-and-cut"): "decomp.convex.outer:solve",
    ("num_scenarios", "lagrangian"): "decomp.benders.method:dual_decomposition",
}


def apply(method: str, model: Any, options: Options, run: Run) -> None:
    """Run a method until it has a proof or `run` is over. It raises `Unsupported` if the model does not suit it."""
    with suppress(Cancelled):
        if hasattr(model, "solve_by"):  # a ready-made problem that knows its own structure
            model.solve_by(method, options, run)
            return
        special = (home for (mark, name), home in _SPECIAL.items() if name == method and hasattr(model, mark))
        module, function = next(special, f"{_MODULES[method]}:solve").split(":")
        getattr(importlib.import_module(module), function)(model, options, run)


def settle_unbounded(model: Any, options: Options, run: Run) -> None:
    """A model with an unbounded relaxation is unbounded if it has any solution at all, and infeasible if not."""
    if run.incumbent.x is None:
        run.say("the relaxation is unbounded; looking for any solution")
        feasibility = Run(model.without_objective(), run.pool, run.deadline, node_limit=run.node_limit)
        apply(run.method, feasibility.model, options, feasibility)
        run.nodes += feasibility.nodes
        if feasibility.incumbent.x is not None:
            run.incumbent.offer(feasibility.incumbent.x, feasibility.incumbent.source)
        elif feasibility.proven:
            run.raise_bound(feasibility.bound)
    run.unbounded = run.incumbent.x is not None
