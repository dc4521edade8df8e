"""Gomory's cutting planes, and Gondran's decreasing congruences (Minoux, Mathematical Programming, chapter 7)."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from ip.lattice.answer import Cut, IntegerResult, Progress, conclude
from ip.lattice.tableau import Tableau
from ip.lattice.whole import whole_multiple


def gomory(problem: Problem, *, most_steps: float = 10_000, time_limit: float = math.inf) -> IntegerResult:
    """Solve a pure integer problem by cuts alone, solving the LP again after each. `details["cuts"]` lists them."""
    return conclude(_gomory, problem, time_limit, most_steps)


def decreasing_congruences(
    problem: Problem, *, start: ArrayLike | None = None, most_steps: float = 10_000, time_limit: float = math.inf
) -> IntegerResult:
    """As `gomory`, but with one pivot to a cut until the basis is integral.

    A feasible `start` removes the variables whose reduced costs exceed the gap. Cuts may remove points that are not
    optimal.
    """
    start = None if start is None else np.asarray(start, dtype=float)
    if start is not None:
        fault = problem.violation(start) if start.shape == problem.cost.shape else f"its shape is {start.shape}"
        if fault is not None:
            raise InputError(f"the start is not a solution: {fault}")
    return conclude(partial(_decreasing, start=start), problem, time_limit, most_steps)


def _gomory(progress: Progress) -> None:
    tableau = Tableau(progress.problem)
    progress.details["cuts"] = []
    feasible = tableau.solve_relaxation(progress)
    while feasible and (row := tableau.fractional_row()) is not None:
        progress.bound = tableau.bound
        # The proof of finiteness needs the plain cut, so it takes turns with the one of greatest right side.
        cut = _congruence_cut(row, tableau.determinant, strongest=progress.steps % 2 == 0)
        feasible = _cut(tableau, cut, progress) and tableau.optimise(progress)
    if feasible:
        progress.accept(tableau.x)


def _decreasing(progress: Progress, start: Floats | None) -> None:
    tableau = Tableau(progress.problem)
    progress.details["cuts"] = []
    feasible, known = tableau.solve_relaxation(progress), None
    if start is not None:
        progress.accept(np.rint(start))
        known = sum(cost * int(value) for cost, value in zip(whole_multiple(progress.problem.cost)[0], np.rint(start)))
    while feasible and (row := tableau.fractional_row()) is not None:
        progress.bound = tableau.bound
        if known is not None:
            tableau = tableau.restricted(tableau.rows[0, 1:] <= known * tableau.determinant - tableau.rows[0, 0])
            row, known_bound = tableau.fractional_row(), -(-tableau.rows[0, 0] // tableau.determinant)
            if known_bound >= known:
                return
        costless = tableau.rows[0, 1:] == 0
        if tableau.rows[0, 0] % tableau.determinant == 0 and costless.any():
            if _search_face(tableau.restricted(costless), progress):
                return
            feasible = _cut(tableau, np.append(-1, ~costless).astype(object) * tableau.determinant, progress)
        else:
            while feasible and row is not None:  # each pivot lowers the determinant
                feasible = _cut(tableau, _congruence_cut(row, tableau.determinant, strongest=True), progress)
                row = tableau.fractional_row()
        feasible = feasible and tableau.optimise(progress)
    if feasible:
        progress.accept(tableau.x)


def _congruence_cut(row: Ints, determinant: int, *, strongest: bool) -> Ints:
    """The row of the cut `f @ t >= f0`, from the congruence that says that `row` is whole."""
    factor = 1
    if strongest:  # a factor prime to the determinant that makes f0 as large as it can be
        common = math.gcd(row[0], determinant)
        period = determinant // common
        factor = -pow(row[0] // common, -1, period) % period
        while math.gcd(factor, determinant) > 1:
            factor += period
    cut = -factor * row % determinant
    cut[0] -= determinant
    return np.asarray(cut)


def _cut(tableau: Tableau, row: Ints, progress: Progress) -> bool:
    """Pivot on a cut. It stays in force until its slack becomes basic again."""
    progress.step()
    if len(row) > 1:
        upper, *coefficients = tableau.in_own_variables(row)
        progress.details["cuts"].append(Cut([-value for value in coefficients], upper, tableau.determinant))
    return tableau.pivot(row)


def _search_face(face: Tableau, progress: Progress) -> bool:
    """Enumerate the face of optimal LP solutions, and say whether it holds an integer point."""
    stack = [face]
    while stack:
        progress.step()
        if not (tableau := stack.pop()).optimise(progress):
            continue
        if (row := tableau.fractional_row()) is None:
            progress.accept(tableau.x)
            return True
        up, down = row.copy(), -row
        down[0] = -(row[0] % tableau.determinant)
        up[0] = -down[0] - tableau.determinant
        stack += tableau.restricted(row=up), tableau.restricted(row=down)
    return False
