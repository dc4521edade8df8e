"""Carrying out the plan."""

from functools import partial
from typing import Any

from decomp.methods import catalogue
from decomp.methods.auto.plan import Plan, plan_for, plan_for_slow_lp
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
    chosen = partial(_carry_out, plan, model, options, run)
    if plan.head_start is None or shows_nodes:
        chosen()
    else:
        from decomp.methods.auto.rival import Rival

        rival = Rival(model, options, run, plan.head_start)
        rival.race(partial(_look_again, model, options, run) if plan.method == "direct" else chosen)


def _carry_out(plan: Plan, model: Any, options: Options, run: Run) -> None:
    catalogue.apply(plan.method, model, options.replace(blocks=plan.blocks), run)


def _look_again(model: Any, options: Options, run: Run) -> None:
    if (plan := plan_for_slow_lp(model)) is not None:
        run.say(f"auto: HiGHS is slow, so {plan.method} joins in, because {plan.reason}")
        _carry_out(plan, model, options, run)
