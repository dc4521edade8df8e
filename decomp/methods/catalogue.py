"""The catalogue of methods. Each is a function `solve(model, options, run)`, imported only when it is used."""

import importlib
from contextlib import suppress
from typing import Any

from cluster.pool import Cancelled
from decomp.options import Options
from ip.run import Run

_MODULES = {
    "auto": "decomp.methods.auto.method",
    "dantzig-wolfe": "decomp.methods.dantzig_wolfe.method",
    "lagrangian": "decomp.methods.lagrangian.method",
    "benders": "decomp.methods.benders.method",
    "resource": "decomp.methods.resource.method",
    "branch-and-cut": "decomp.methods.branch_and_cut",
    "simplex": "decomp.methods.simplex",
    "direct": "decomp.methods.direct",
}
# Where a kind of model, known by an attribute, has its own form of a method.
_SPECIAL = {
    ("epigraph", "benders"): "decomp.methods.benders.convex:solve",
    ("epigraph", "branch-and-cut"): "decomp.methods.outer:solve",
    ("num_scenarios", "lagrangian"): "decomp.methods.benders.method:dual_decomposition",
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
