"""The methods for a model that keeps a quadratic objective or indicators after it is linearised."""

import math
from functools import partial

import numpy as np

from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import HighsMip
from decomp.methods.extended.qp import guess_minimum
from decomp.methods.extended.relaxation import OuterRelaxation
from decomp.methods.extended.squares import Squares, square_root
from decomp.models.extended import ExtendedProblem
from decomp.options import Options
from decomp.prepare.risks import spreads
from ip.run import Run
from ip.search.driver import search
from ip.search.node import Node
from ip.search.relaxation import Context

_PROGRESS = 0.7  # a master problem must leave at most this share of the gap, or the tree takes over
_PATIENCE = 2  # master problems in a row that may fail to


def branch_and_cut(model: ExtendedProblem, options: Options, run: Run) -> None:
    run.begin("branch-and-cut")
    search(run, partial(OuterRelaxation, model, _squares(model, run)))


def direct(model: ExtendedProblem, options: Options, run: Run) -> None:
    """HiGHS takes as much as it can, and the tree does the rest."""
    squares, wants_nodes = _squares(model, run), options.hooks is not None and options.hooks.on_node is not None
    if not model.indicators and not wants_nodes and len(run.tree) == 1:
        run.begin("direct")
        relaxation = OuterRelaxation(model, squares)
        context = Context(run.incumbent, run.deadline, progress=partial(_advance, run))
        outcome = relaxation.evaluate(Node(), context)
        run.nodes += not run.deadline.expired
        run.raise_bound(outcome.bound)
        run.relaxation_unbounded = outcome.unbounded
        if not model.integer.any() and run.proven and relaxation.outer.lp.solve(run.deadline) is LpStatus.OPTIMAL:
            run.details["duals"] = relaxation.outer.lp.duals()[: model.linear.num_rows]
        if model.integer.any() and not spreads(model.linear):  # HiGHS's bound is believed on no other model
            _outer_approximation(relaxation, context, options, run)
    if not run.over:
        run.begin("branch-and-cut")
        search(run, partial(OuterRelaxation, model, squares))


def needs(model: ExtendedProblem) -> str:
    """What the other methods miss in this model."""
    if model.quadratic.nnz:
        return "a linear objective, not a quadratic one"
    row = model.linear.row_name(model.indicators[0].row)
    return f"moderate bounds on the variables of the indicator, ordered set or semi-continuous variable {row}"


def _squares(model: ExtendedProblem, run: Run) -> Squares:
    root, base = square_root(model), model.relaxation
    centre = guess_minimum(base, model.hessian, run.deadline) if root.shape[0] else None
    if centre is None:
        return Squares(model, root, np.zeros(base.num_columns).clip(base.lower, base.upper))
    run.incumbent.offer(centre, "QP")
    return Squares(model, root, centre)


def _advance(run: Run, bound: float) -> None:
    run.raise_bound(bound)
    run.tick()


def _outer_approximation(relaxation: OuterRelaxation, context: Context, options: Options, run: Run) -> None:
    """Duran and Grossmann, "An outer-approximation algorithm for a class of mixed-integer nonlinear programs"."""
    outer, model, incumbent = relaxation.outer, relaxation.model, run.incumbent
    lifted, gap, stalls = outer.squares.lifted, math.inf, 0
    while not run.over and stalls < _PATIENCE:
        master = outer.lp.problem().replace(lower=lifted.lower, upper=lifted.upper, integer=lifted.integer)
        before, left = run.nodes, math.inf if run.node_limit is None else run.node_limit - run.nodes
        mip = HighsMip(
            master,
            mip_rel_gap=incumbent.gap.relative / 2,
            mip_abs_gap=incumbent.gap.absolute / 2,
            mip_max_nodes=int(min(left, 2**31 - 1)),
            random_seed=options.seed % 2**31,
        )
        answer = mip.solve(
            run.deadline, watch=partial(_watch, run, before), found=lambda x: incumbent.offer(x, "HiGHS")
        )
        run.nodes = before + answer.nodes
        for point in answer.points[:5]:
            relaxation.complete(point[: model.num_columns], context)
            outer.touch(point[: model.num_columns])
        if answer.status not in (
            LpStatus.OPTIMAL,
            LpStatus.LIMIT,
        ) or answer.bound > incumbent.value + incumbent.tolerance(incumbent.value):
            return  # the tree decides what HiGHS shows no proof for, or what a solution refutes
        _advance(run, answer.bound)
        gap, earlier = incumbent.value - run.bound, gap
        stalls = 0 if gap < _PROGRESS * earlier else stalls + 1


def _watch(run: Run, before: int, bound: float, nodes: int) -> bool:
    run.nodes = before + max(nodes, 0)
    run.tick()
    return run.deadline.expired
