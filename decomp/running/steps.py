"""The steps of a solve: prepare the model, take the start, and prove."""

import logging

from cluster.pool import Pool
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError, Unsupported
from core_solvers.model import Model
from core_solvers.problem import Problem
from core_solvers.scaling import Judge
from core_solvers.tolerances import ABSOLUTE_GAP, LEAST_ABSOLUTE_GAP
from decomp.hooks import Hooks
from decomp.methods import catalogue
from decomp.methods.plugins import all_hooks, plugins_for
from decomp.models.blocks import BlockModel
from decomp.models.extended import ExtendedProblem
from decomp.models.kinds import Linear
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from decomp.prepare.linearise import Linearised
from decomp.prepare.risks import HOPELESS, spreads
from decomp.prepare.scaling import scaled, typical
from decomp.running.events import EventListener
from decomp.running.start import take_start
from ip.incumbent import Gap
from ip.run import Run

_LAST_RESORTS = "direct", "branch-and-cut", "simplex"
_SINGLE_CORE = "direct", "simplex"


def begin(model: Model, options: Options, pool: Pool, deadline: Deadline) -> Run:
    """Prepare the model, and open a run on it."""
    judge = _prepared(model, options)
    gap = _scaled_gap(options, judge)
    run = Run(judge, pool, deadline, gap=gap, node_limit=options.node_limit, node_order=options.node_order)
    run.method, run.original = options.method, model
    if isinstance(judge.scaled, Linear):
        for spread in spreads(typical(judge.scaled), HOPELESS):
            words = spread.in_words(typical(judge.original))
            logging.getLogger("decomp").warning("%s, too far apart for double precision to be relied on", words)
    return run


def complete(options: Options, run: Run) -> None:
    """Connect the hooks, offer the start, and solve until there is a proof or a limit is reached."""
    judge = run.model
    assert isinstance(judge, Judge)
    if isinstance(judge.original, Linearised):
        options = judge.original.options(options)
    run.listeners += map(EventListener, all_hooks(run.original, options))
    plugins_for(judge.scaled, options, run)
    options = take_start(judge.scaled, options, run)
    _prove(judge.scaled, options, run)
    if run.relaxation_unbounded:
        _settle_unbounded(judge, options, run)


def _prepared(model: Model, options: Options) -> Judge:
    model = Linearised(model) if isinstance(model, ExtendedProblem) else model
    working, scaling = scaled(model.model if isinstance(model, Linearised) else model, options.presolve)
    # A worker could not tell that a lazy constraint rejects a point that it has mended.
    if isinstance(working, Linear) and not any(hooks.lazy for hooks in all_hooks(model, options)):
        return Judge(model, working, scaling, _WrittenOut(working))
    return Judge(model, working, scaling)


class _WrittenOut:
    def __init__(self, model: Linear) -> None:
        self._model = model

    def __call__(self) -> Problem:
        if isinstance(self._model, StochasticProblem):
            self._model = self._model.extensive_form()
        return self._model


def _scaled_gap(options: Options, judge: Judge) -> Gap:
    """Unless the user sets one, the absolute gap is small in both units."""
    factor = judge.scaling.objective
    wanted = ABSOLUTE_GAP * min(factor, 1.0) if options.absolute_gap is None else options.absolute_gap * factor
    return Gap(options.gap, max(wanted, LEAST_ABSOLUTE_GAP))


def _prove(model: Model, options: Options, run: Run) -> None:
    """Run the method. If its numbers fail it, hand over to another, for as long as one is left."""
    failure = _attempt(options.method, model, options, run)
    for name in _LAST_RESORTS:
        if run.over or (isinstance(model, BlockModel) and model.is_heuristic):
            return
        if name != run.method and _may_stand_in(name, model, all_hooks(run.original, options)):
            run.say(f"{run.method} has ended without a proof, so {name} takes over")
            failure = _attempt(name, model, options, run) or failure
    if not run.over:
        raise failure or SolverError(f"{run.method} ended without a proof, for numerical reasons")


def _attempt(name: str, model: Model, options: Options, run: Run) -> SolverError | None:
    try:
        if not run.over:
            if name in _SINGLE_CORE:
                run.pool.release(1)
            catalogue.apply(name, model, options, run)
    except SolverError as error:
        return error
    return None


def _may_stand_in(name: str, model: Model, hooks: list[Hooks]) -> bool:
    method = catalogue.find(name, model)
    if method is None or any(each.steering for each in hooks) or (name == "simplex" and model.integer.any()):
        return False
    return method.has_tree or not any(each.on_node for each in hooks)


def _settle_unbounded(judge: Judge, options: Options, run: Run) -> None:
    """A model with an unbounded relaxation is unbounded if it has any solution at all, and infeasible if not."""
    if run.incumbent.x is None:
        run.say("the relaxation is unbounded; looking for any solution")
        judge, options = judge.without_objective(), options.replace(start=None)
        feasibility = Run(judge, run.pool, run.deadline, node_limit=run.node_limit)
        feasibility.original = run.original  # for its hooks
        try:
            _prove(judge.scaled, options.replace(method=run.method), feasibility)
        except Unsupported:  # without costs the model may have lost what the method was chosen for
            _prove(judge.scaled, options.replace(method="auto"), feasibility)
        run.nodes += feasibility.nodes
        if feasibility.incumbent.x is not None:
            run.incumbent.offer(feasibility.incumbent.x, feasibility.incumbent.source)
        elif feasibility.proven:
            run.raise_bound(feasibility.bound)
    run.unbounded = run.incumbent.x is not None
