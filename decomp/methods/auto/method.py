"""Carrying out the plan."""

from collections.abc import Sequence
from typing import Any

from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.methods.auto.plan import Plan, plans
from decomp.methods.auto.rival import Rival
from decomp.methods.proposal import SURE, Method, Proposal
from decomp.models.kinds import Linear
from decomp.options import Options
from ip.run import Run


def solve(methods: Sequence[Method[Any]], model: Model, options: Options, run: Run) -> None:
    named = {method.name: method for method in methods if isinstance(model, method.kinds)}
    shows_nodes = options.hooks is not None and options.hooks.on_node is not None
    distributed = run.pool.backend == "ray" or bool(options.checkpoint or options.resume)
    plan: Plan | None = None
    if run.method not in ("auto", "direct"):
        plan = Plan(named[run.method], Proposal(SURE, "the checkpoint holds its search", options.blocks))
    elif not (isinstance(model, Problem) and not model.integer.any() and model.matrix.nnz < 20_000) or options.blocks:
        plan = next(plans(methods, model, options), None)
    if plan is None:
        own_tree = shows_nodes or (distributed and model.integer.any())
        plan = Plan(named["branch-and-cut" if own_tree else "direct"], Proposal(0, "there are no useful blocks"))
    method, proposal = plan
    run.say(f"auto: {method.name}, because {proposal.reason}")

    def chosen() -> None:
        method.solve(model, options.replace(blocks=proposal.blocks), run)

    if method.name == "direct" or shows_nodes or not isinstance(model, Linear) or model.num_columns > 50_000:
        chosen()
    else:
        Rival(model, options, run, 5.0 if proposal.merit >= SURE else -0.5).race(chosen)
