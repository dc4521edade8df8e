"""Carrying out the plan."""

from functools import partial
from typing import Any

from decomp import methods
from decomp.auto.plan import Plan, plan_for
from decomp.options import Options
from ip.run import Run


def solve(model: Any, options: Options, run: Run) -> None:
    plan = plan_for(model, options, distributed=run.pool.backend == "ray" or bool(options.checkpoint or options.resume))
    shows_nodes = getattr(options.hooks, "on_node", None) is not None
    if shows_nodes and plan.method == "direct":
        plan = Plan("branch-and-cut", f"{plan.reason}, and the on_node hook needs our own tree")
    elif run.method not in ("auto", "direct", plan.method):
        plan = Plan(run.method, "the checkpoint holds its search", options.blocks)
    run.say(f"auto: {plan.method}, because {plan.reason}")
    chosen = partial(methods.apply, plan.method, model, options.replace(blocks=plan.blocks), run)
    if plan.head_start is None or shows_nodes:
        chosen()
    else:
        from decomp.auto.rival import Rival

        Rival(model, options, run, plan.head_start).race(chosen)
