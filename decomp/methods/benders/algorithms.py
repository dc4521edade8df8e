"""Choosing among the algorithms of Benders decomposition, by where the integer variables are."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import SolverError, Unsupported
from core_solvers.exports import later
from decomp.hints import Hints
from decomp.methods.benders.form import TwoStage, of_problem, of_stochastic
from decomp.methods.benders.relaxation import TINY_MASTER, BendersRelaxation
from decomp.methods.benders.tenders.catalogue import catalogue
from decomp.models.kinds import Linear
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from decomp.structure.detect import find_benders_blocks
from ip.run import Run
from ip.search.driver import search
from ip.search.relaxation import Relaxation

_MOST_BITS = 12
_TRIAL_NODES = 100
_LEAST_NESTED = 200  # nodes; a smaller tree's branches are quickly solved whole
_MANY = 8  # subproblems; with fewer, an integer master's nodes keep the workers busier than the rounds would

_solve_nested = later("decomp.methods.nested.tree", "solve")
_decompose_dual = later("decomp.methods.benders.dual.relaxation", "solve")


def solve(model: Linear, options: Options, run: Run) -> None:
    if isinstance(model, StochasticProblem) and _suits_nesting(model, options, run):
        with suppress(SolverError):
            _solve_nested(model, run)
        if run.over:
            return
        run.say("nested Benders has no proof, so the tree is split after the first stage only")
    form = _two_stage(model, options, run)
    if _cuts_suffice(form):
        branch_and_benders_cut(form, run, Hints.of(options.start).point_in(form.master, form.columns, run.deadline))
    elif not _branch_on_tenders(form, run):
        run.say("integer recourse to continuous or wide integer decisions needs dual decomposition, not cuts")
        _decompose_dual(form, run)


def dual_decomposition(model: Linear, options: Options, run: Run) -> None:
    """The Lagrangian method for stochastic models: relax the scenarios' agreement on the first stage."""
    _decompose_dual(_two_stage(model, options, run), run)


def branch_and_benders_cut(form: TwoStage, run: Run, guess: Floats | None = None, share_nodes: bool = True) -> None:
    """Without `share_nodes`, workers only ever take shares of a round, so none needs all the subproblems."""
    run.begin("benders", form.count)
    order, farm_nodes = run.node_order, share_nodes and form.count < max(_MANY, run.pool.size)
    make: Callable[[], Relaxation] = partial(BendersRelaxation, form, guess)
    if form.integer_recourse and order == "plunge":  # a plunge would solve the MIPs at poor points
        run.node_order = "best-first"
    try:
        if _may_be_hard(form) and (lazy := _after_trial(form, guess, run)) is not None:
            make, run.node_order = lazy, order
        search(run, make, farm_nodes=farm_nodes)
    finally:
        run.node_order = order


def _may_be_hard(form: TwoStage) -> bool:
    """Whether the master has many integer variables, and a cut can remove any point of theirs."""
    master = form.master
    binary_links = (master.upper - master.lower)[form.tied].max(initial=0.0) <= 1
    return bool(form.families is not None and master.integer.sum() > TINY_MASTER and binary_links)


def _after_trial(form: TwoStage, guess: Floats | None, run: Run) -> Callable[[], Relaxation] | None:
    """Search some nodes. If the master's own integrality is then what is left to do, branch-and-cut takes over."""
    trial = BendersRelaxation(form, guess)
    search(run, lambda: trial, trial=_TRIAL_NODES)
    if run.over or not run.open_nodes or not trial.master_is_the_hard_part:
        return None
    if (mip := trial.master.as_mip(run.deadline)) is None:
        return None
    from decomp.methods.benders.lazy_master import LazyMaster  # loads Numba

    run.say("the master is hard in itself, so branch-and-cut goes on with its tree")
    return partial(LazyMaster, form, trial.master.groups, mip, trial.master.pool[: trial.master.size])


def _suits_nesting(model: StochasticProblem, options: Options, run: Run) -> bool:
    shows_nodes = options.hooks is not None and options.hooks.on_node is not None
    deep = len(model.stages) > 2 and sum(len(stage.family) for stage in model.stages) >= _LEAST_NESTED
    return deep and not model.integer.any() and options.blocks is None and not shows_nodes and len(run.tree) == 1


def _cuts_suffice(form: TwoStage) -> bool:
    """Integer subproblems are solved one first-stage point at a time, so general integers must have few values."""
    spans = (form.master.upper - form.master.lower)[form.tied]
    return bool(form.master.integer[form.tied].all() and np.log2(spans[spans > 1] + 1).sum() <= _MOST_BITS)


def _branch_on_tenders(form: TwoStage, run: Run) -> bool:
    """False, with nothing done, unless the subproblems' solutions can be listed."""
    if (listed := catalogue(form)) is None:
        return False
    from decomp.methods.benders.tenders.relaxation import TenderRelaxation  # loads Numba

    run.begin("benders", form.count)
    run.say(
        f"the recourse has {len(listed.options.cost)} partial solutions; branching on {listed.matrix.shape[0]} tenders"
    )
    search(run, partial(TenderRelaxation, form, listed))
    return True


def _two_stage(model: Linear, options: Options, run: Run) -> TwoStage:
    if isinstance(model, StochasticProblem):
        if options.blocks is None:
            return of_stochastic(model)
        model = model.extensive_form()
    if (blocks := options.blocks or find_benders_blocks(model)) is None:
        raise Unsupported("benders found no variables whose fixing leaves a subproblem; give them with --blocks")
    run.details.update(row_block=blocks.row_block, column_block=blocks.column_block)
    form = of_problem(model, blocks)
    if not form.count:
        raise Unsupported("these blocks leave benders no subproblem: every variable is linking or in a master row")
    return form
