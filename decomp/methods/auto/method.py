"""HiGHS starts at once. Beside it, the methods that suit the model are tried in turn, and then neighbourhoods."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any

from cluster.local import start_thread
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.hints import Hints
from decomp.methods import direct
from decomp.methods.auto import thresholds as t
from decomp.methods.auto.floor import Floor
from decomp.methods.auto.plan import Plan, plans
from decomp.methods.auto.race import Race, Side
from decomp.methods.neighbourhood import method as neighbourhood
from decomp.methods.proposal import SURE, Method
from decomp.models.kinds import Linear
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from ip.run import Run


def solve(methods: Sequence[Method[Any]], model: Model, options: Options, run: Run) -> None:
    shows_nodes = options.hooks is not None and options.hooks.on_node is not None
    keeps_tree = shows_nodes or run.pool.backend == "ray" or bool(options.checkpoint or options.resume)
    planned = plans(methods, model, options, run.method, shows_nodes or (keeps_tree and bool(model.integer.any())))
    is_huge = isinstance(model, StochasticProblem) and model.num_columns > t.HOPELESS_COLUMNS
    if shows_nodes or is_huge or not isinstance(model, Linear):
        _carry_out(next(planned), model, options, run)
    elif _is_small_lp(model) and options.blocks is None and run.method in ("auto", "direct"):
        run.say("auto: direct, because the LP is too small to gain from decomposition")
        direct.solve(model, options, run)
    else:
        _race(planned, model, options, run, keeps_tree)


def _race(planned: Iterator[Plan], model: Linear, options: Options, run: Run, keeps_tree: bool) -> None:
    is_mip, is_large = (
        bool(model.integer.any()),
        isinstance(model, StochasticProblem) and model.num_columns > t.FLAT_COLUMNS,
    )
    earlier = Hints.of(options.start).earlier_seconds if options.blocks is not None else None  # these blocks won then
    floor = Floor(model, options, run).solve
    race = Race(
        run,
        floor,
        None if is_large else _spare_side(model, options),
        highs_delay=max(t.LATE * is_large, t.AGAIN * (earlier or 0.0)),
    )
    try:
        if options.blocks is None and not is_large:
            race.wait(t.GLANCE if run.pool.size > 1 else t.LONE_GLANCE)
        while (plan := _next_plan(planned, race)) is not None and run.limit is None:
            method = partial(_carry_out, plan, model, options, run)
            race.enter(plan.method.name, method, plan.proposal.merit >= SURE or earlier is not None, patient=keeps_tree)
        if race.is_open and run.method == "auto":
            run.say("auto: direct, because there are no useful blocks")
        if race.is_open and is_mip and options.heuristics and run.pool.size > 2:
            race.retire_search()
            race.enter("neighbourhood", partial(neighbourhood.solve, model, options, run), sure=False, patient=True)
        if run.limit is None:
            race.wait_for_the_others()
    finally:
        race.finish()


def _next_plan(planned: Iterator[Plan], race: Race) -> Plan | None:
    """Detection runs on a thread, so that a proof by HiGHS need not wait for it."""
    answer = Future[Plan | None]()

    def detect() -> None:
        try:
            answer.set_result(next(planned, None))
        except BaseException as error:
            answer.set_exception(error)

    if race.is_open:
        start_thread(detect)
        race.wait(math.inf, answer.done, planning=True)
    return answer.result() if race.is_open else None


def _carry_out(plan: Plan, model: Model, options: Options, run: Run) -> None:
    run.say(f"auto: {plan.method.name}, because {plan.proposal.reason}")
    plan.method.solve(model, options.replace(blocks=plan.proposal.blocks), run)


def _spare_side(model: Linear, options: Options) -> Side | None:
    if model.integer.any():
        return partial(neighbourhood.solve, model, options) if options.heuristics else None
    is_large = not isinstance(model, Problem) or model.matrix.nnz >= t.LARGE_LP
    return partial(direct.by_interior_point, model, options) if is_large else None


def _is_small_lp(model: Model) -> bool:
    return isinstance(model, Problem) and not model.integer.any() and model.matrix.nnz < t.SMALL_LP
