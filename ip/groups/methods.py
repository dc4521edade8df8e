"""Solving and bounding pure integer problems through groups."""

import math
from contextlib import closing
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cluster.local import LocalPool
from core_solvers.arrays import Floats
from core_solvers.deadline import NEVER
from core_solvers.dp.inputs import counts, numbers
from core_solvers.errors import InputError, SolverError
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from ip.groups.corner import Corner
from ip.groups.dual import GroupDual
from ip.groups.equations import Equations, with_implied_bounds
from ip.groups.group import LARGEST_ORDER, Group
from ip.groups.paths import GroupProblem
from ip.groups.refinements import from_dual, least_non_divisor, with_congruence
from ip.groups.relaxation import GroupRelaxation
from ip.incumbent import Incumbent
from ip.lattice.answer import IntegerResult, OutOfBudget, Progress, RelaxationUnbounded, conclude
from ip.lattice.whole import with_whole_rows
from ip.run import Run
from ip.search.driver import search


@dataclass(frozen=True, eq=False)
class GroupBound:
    """`bound` is in the user's sense. If `x` is `feasible` and meets the bound, it is optimal."""

    bound: float
    x: Floats | None = None
    feasible: bool = False
    order: int = 1


def relax(
    problem: Problem, moduli: ArrayLike | None = None, multipliers: ArrayLike = "lp", *, most_order: int = 100_000
) -> GroupBound:
    """Solve one group relaxation: each row modulo its entry of `moduli`, or by default the corner problem.

    `multipliers` price the rows, in their whole form: "lp" for the LP's duals, "best" to solve the Lagrangian dual,
    or an array.
    """
    _check_order(most_order)
    equations, rows = Equations(problem), problem.num_rows
    choice = multipliers if isinstance(multipliers, str) else None
    if choice not in ("lp", "best", None):
        raise InputError(f"multipliers must be lp, best or an array, not {choice!r}")
    moduli = None if moduli is None else counts(moduli, "the moduli", (rows,))
    if moduli is not None and not moduli.all():
        raise InputError("the moduli must be at least 1")
    if (equations.lower > equations.upper).any():
        return GroupBound(problem.user_value(math.inf))
    if (moduli is None or choice) and (status := equations.solve_lp(NEVER)) is not LpStatus.OPTIMAL:
        return GroupBound(problem.user_value(math.inf if status is LpStatus.INFEASIBLE else -math.inf))
    if moduli is None:
        group = Group.of_basis((corner := Corner(equations)).basis, most_order)
    else:
        group = Group.of_rows(moduli).within(most_order)
    if choice == "best":
        if (dual := GroupDual(equations, group, NEVER)).bound == math.inf:
            return GroupBound(problem.user_value(math.inf), order=group.order)
        duals = dual.multipliers
    elif choice == "lp":
        duals = equations.lp.duals()
    else:
        duals = problem.user_value(1.0) * numbers(multipliers, "the multipliers", (rows,))
    bound, x = GroupProblem(equations, group, duals).shortest()
    if x is None:
        return GroupBound(problem.user_value(bound), order=group.order)
    x = corner.completed(x) if moduli is None and not equations.holds(x) else x
    return GroupBound(problem.user_value(bound), equations.own(x), equations.holds(x), group.order)


def solve(
    problem: Problem,
    method: str = "tree",
    *,
    most_order: int | None = None,
    most_steps: float = 100_000,
    time_limit: float = math.inf,
    workers: int = 1,
) -> IntegerResult:
    """Solve a pure integer problem by "tree", "corner", "congruences", "bell" or "dual".

    Past `most_order` (10,000 for the tree, else 100,000) the tree bounds that node by its LP, and the others refuse.
    """
    if method not in ("tree", *_METHODS):
        raise InputError(f"method must be one of tree, {', '.join(_METHODS)}, not {method!r}")
    if most_order is None:
        most_order = 10_000 if method == "tree" else 100_000
    _check_order(most_order)
    if workers < 1 or (workers > 1 and method != "tree"):
        raise InputError("workers must be 1, or more for the method tree")
    if method == "tree":
        return conclude(partial(_tree, most_order=most_order, workers=workers), problem, time_limit, most_steps)

    def from_lp(progress: Progress) -> None:
        equations = Equations(with_implied_bounds(with_whole_rows(progress.problem), progress.deadline))
        status = equations.solve_lp(progress.deadline)
        if status in (LpStatus.UNBOUNDED, LpStatus.LIMIT):
            raise RelaxationUnbounded if status is LpStatus.UNBOUNDED else OutOfBudget
        if status is LpStatus.OPTIMAL:
            progress.bound, progress.details["orders"] = equations.lp.bound(), []
            _METHODS[method](Corner(equations), progress, most_order)

    return conclude(from_lp, problem, time_limit, most_steps)


def _check_order(most_order: int) -> None:
    if not 1 <= most_order <= LARGEST_ORDER:
        raise InputError(f"most_order must lie between 1 and {LARGEST_ORDER}, not {most_order}")


def _tree(progress: Progress, most_order: int, workers: int) -> None:
    problem, nodes = progress.problem, None if progress.most_steps == math.inf else int(progress.most_steps)
    with closing(LocalPool(workers)) as pool:
        run = Run(problem, pool, progress.deadline, gap=0, node_limit=nodes)
        search(run, partial(GroupRelaxation, problem, most_order))
    if run.relaxation_unbounded:
        raise RelaxationUnbounded
    progress.steps, progress.bound = run.nodes, run.bound
    if run.incumbent.x is not None:
        progress.accept(run.incumbent.x)
    if not run.proven:
        raise OutOfBudget if run.limit else SolverError("the search ended without a proof, for numerical reasons")


def _corner(corner: Corner, progress: Progress, most_order: int) -> None:
    """Take the corner problem's solutions in order of cost, up to the first whose basic variables fit."""
    paths = corner.problem(most_order)
    progress.details["orders"].append(paths.group.order)
    if paths.unbounded:
        raise SolverError("the duals of the LP relaxation are too inexact")
    for value, x in paths.ranked(corner.basic, progress.check_time):
        progress.step()
        if _settled(corner, progress, value, [x]):
            return


def _congruences(corner: Corner, progress: Progress, most_order: int) -> None:
    """Add one congruence after another, until the shortest path satisfies the equations."""
    equations = corner.equations
    group = Group.of_rows(np.ones(len(equations.sides), dtype=np.int64))
    while True:
        _enter(group.within(most_order), progress)
        value, x = GroupProblem(equations, group, equations.lp.duals()).shortest()
        if value == -math.inf:
            raise SolverError("the duals of the LP relaxation are too inexact")
        if x is None or _settled(corner, progress, value, [x]):
            return
        group = with_congruence(group, equations.residual(_offenders(equations, [x])[0]))


def _bell(corner: Corner, progress: Progress, most_order: int) -> None:
    """Stretch one column of the basis after another, each time so that a point of the dual's mix is excluded."""
    stretch = np.ones(len(corner.basis), dtype=np.int64)
    while dual := _open_dual(corner, Group.of_basis(corner.basis * stretch, most_order), progress):
        x = _offenders(corner.equations, dual.support(), dual.points)[0]
        factor, column = least_non_divisor(corner.coordinates(x).astype(np.int64) // stretch)
        stretch[column] *= factor


def _dual(corner: Corner, progress: Progress, most_order: int) -> None:
    """Refine the group from the optimum of its own dual."""
    equations = corner.equations
    group = Group.of_rows(np.ones(len(equations.sides), dtype=np.int64))
    while dual := _open_dual(corner, group, progress):
        residuals = np.array([equations.residual(x) for x in _offenders(equations, dual.support(), dual.points)])
        group = from_dual(group, dual, residuals, most_order).within(most_order)


def _open_dual(corner: Corner, group: Group, progress: Progress) -> GroupDual | None:
    """Solve the dual, and return it unless that settles the problem."""
    _enter(group, progress)
    dual = GroupDual(corner.equations, group, progress.deadline)
    if _settled(corner, progress, dual.bound, dual.points):
        return None
    progress.check_time()
    return dual


def _settled(corner: Corner, progress: Progress, bound: float, points: list[Floats]) -> bool:
    """Record a bound and the points that the basic variables can mend, and say whether the two meet."""
    for x in filter(corner.equations.holds, map(corner.completed, points)):
        progress.accept(corner.equations.own(x))
    judge = Incumbent(progress.problem, 0)
    judge.adopt(progress.x, progress.value, "")
    progress.bound = max(progress.bound, judge.round_up(bound))
    return progress.bound >= judge.cutoff


def _offenders(equations: Equations, *choices: list[Floats]) -> list[Floats]:
    """The points that miss the equations, from the first of the lists that has any."""
    for points in choices:
        if offenders := [x for x in points if not equations.holds(x)]:
            return offenders
    raise SolverError("the group problem left a gap, for numerical reasons")


def _enter(group: Group, progress: Progress) -> None:
    progress.step()
    progress.details["orders"].append(group.order)


_METHODS = {"corner": _corner, "congruences": _congruences, "bell": _bell, "dual": _dual}
