"""Choosing among the algorithms of Benders decomposition, by where the integer variables are."""

from contextlib import suppress
from functools import partial

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import SolverError, Unsupported
from core_solvers.exports import later
from decomp.hints import Hints
from decomp.methods.benders.form import TwoStage, of_problem, of_stochastic
from decomp.methods.benders.relaxation import BendersRelaxation
from decomp.methods.benders.tenders.catalogue import catalogue
from decomp.models.kinds import Linear
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from decomp.structure.detect import find_benders_blocks
from ip.run import Run
from ip.search.driver import search

_MOST_BITS = 12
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
    order = run.node_order
    if form.integer_recourse and order == "plunge":  # a plunge would solve the MIPs at poor points
        run.node_order = "best-first"
    try:
        few = form.count < max(_MANY, run.pool.size)
        search(run, partial(BendersRelaxation, form, guess), farm_nodes=share_nodes and few)
    finally:
        run.node_order = order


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
