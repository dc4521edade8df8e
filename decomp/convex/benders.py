"""Convex subproblems for Benders: Geoffrion, "Generalized Benders decomposition"."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.convex import ConvexBlock
from core_solvers.deadline import Deadline
from core_solvers.epigraph import Term, terms_within
from core_solvers.lp.duality import box_minimum, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from decomp.benders.form import TwoStage
from decomp.benders.method import branch_and_benders_cut
from decomp.benders.subproblems import Answers, Ask, Batch
from decomp.convex.blocks import components, with_term_rows
from decomp.convex.problem import ConvexProblem
from decomp.options import Options
from decomp.structure.detect import find_benders_blocks
from ip.run import Run


def solve(model: ConvexProblem, options: Options, run: Run) -> None:
    """The master takes the linking variables and all integer ones. A term of the master's alone is a subproblem too."""
    lifted, own = model.lifted.with_whole_bounds(), model.num_columns
    first = lifted.integer.copy()
    if options.blocks is not None:
        first[options.blocks.linking_columns] = True
    elif blocks := find_benders_blocks(with_term_rows(lifted, model.terms)):
        first[:own] |= blocks.column_block[:own] < 0
    branch_and_benders_cut(two_stage(lifted, model.terms, first), run)


def two_stage(problem: Problem, terms: list[Term], first: Bools) -> TwoStage:
    """A subproblem for each part that stays connected, by rows or terms, once the variables `first` are fixed."""
    pattern, later = with_term_rows(problem, terms), np.flatnonzero(~first)
    blocks = components(pattern.matrix[:, later])
    columns, batches, places = np.flatnonzero(first), list[Batch](), []
    for rows, own in zip(blocks.block_rows, blocks.block_columns):
        used = np.union1d(pattern.matrix[rows].indices, later[own])
        part = problem.restrict(rows[rows < problem.num_rows], used)
        part = part.replace(cost=part.cost * ~first[used], integer=np.zeros(len(used)))
        batches.append(
            ConvexBatch(part, terms_within(terms, used), first[used], np.searchsorted(columns, used[first[used]]))
        )
        places.append(later[own][None])
    master = problem.restrict(blocks.master_rows[blocks.master_rows < problem.num_rows], columns)
    return TwoStage(master.replace(offset=problem.offset), columns, batches, places)


@dataclass(frozen=True, eq=False)
class ConvexBatch:
    """A `Batch` of one. The problem holds its links as variables, at no cost."""

    problem: Problem
    terms: list[Term]
    is_link: Bools
    links: Ints

    @property
    def weights(self) -> Floats:
        return np.ones(1)

    @property
    def integer(self) -> Bools:
        return self.problem.integer[~self.is_link]

    def solver(self) -> _Solver:
        return _Solver(self)


class _Solver:
    """Cuts come from the duals of the LP over the tangents, so they are valid however well the nonlinear solver did."""

    def __init__(self, batch: ConvexBatch) -> None:
        self.problem, self.is_link, self.block = batch.problem, batch.is_link, ConvexBlock(batch.problem, batch.terms)

    def solve(self, members: range, x: Floats, ask: Ask, deadline: Deadline) -> Answers:
        lower, upper, points = self.problem.lower.copy(), self.problem.upper.copy(), []
        if ask is Ask.RAY:  # the variables of a term are bounded, so only the linear part matters far away
            outer = self.block.outer()
            lower, upper, *sides = (
                np.where(np.isfinite(s), 0.0, s) for s in (lower, upper, outer.row_lower, outer.row_upper)
            )
        lower[self.is_link] = upper[self.is_link] = x
        if ask is not Ask.RAY:
            points = self.block.solve(self.problem.cost, lower, upper, deadline).points
            outer = self.block.outer()
            sides = [outer.row_lower, outer.row_upper]
        at_x = outer.replace(lower=lower, upper=upper, row_lower=sides[0], row_upper=sides[1])
        value, constant, slope = self._cut(HighsLp(at_x, primal_feasibility_tolerance=1e-9), outer, deadline)
        point = points[0][~self.is_link] if points else np.full((~self.is_link).sum(), np.nan)
        return Answers(np.array([value]), np.array([constant]), slope[None], point[None] if ask is Ask.POINTS else None)

    def _cut(self, lp: HighsLp, outer: Problem, deadline: Deadline) -> tuple[float, float, Floats]:
        status, own = lp.solve(deadline), ~self.is_link
        if status is LpStatus.OPTIMAL:
            value, cost, duals = lp.objective(), self.problem.cost, lp.duals()
        elif status is LpStatus.INFEASIBLE and (ray := lp.dual_ray()) is not None:
            value, cost, duals = math.inf, np.zeros(len(own)), ray
        else:
            return -math.inf if status is LpStatus.UNBOUNDED else math.nan, 0.0, np.zeros(self.is_link.sum())
        duals = signed_for_rows(duals, outer.row_lower, outer.row_upper)
        reduced = cost - duals @ outer.matrix
        constant = box_minimum(duals, outer.row_lower, outer.row_upper)
        constant += box_minimum(reduced[own], self.problem.lower[own], self.problem.upper[own], 1e-6)
        return value, constant, reduced[self.is_link]
