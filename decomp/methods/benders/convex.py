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
from decomp.methods.benders.algorithms import branch_and_benders_cut
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.subproblems import Answers, Ask, Batch
from decomp.models.convex import ConvexProblem
from decomp.options import Options
from decomp.structure.convex import components, with_term_rows
from decomp.structure.detect import find_benders_blocks
from ip.run import Run

# Feasibility cuts near a curved boundary from outside, so a first-stage point this close to it must count as feasible.
_MARGIN = 2e-7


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
        point = np.full(len(self.is_link), np.nan)
        if ask is Ask.RAY:  # the variables of a term are bounded, so only the linear part matters far away
            outer = self.block.outer()
            sides = "lower", "upper", "row_lower", "row_upper"
            cone = outer.replace(**{s: np.where(np.isfinite(vars(outer)[s]), 0.0, vars(outer)[s]) for s in sides})
            value, constant, slope = self._cut(self._near(cone, x, 0.0), outer, deadline)
        else:
            for margin in 0.0, _MARGIN:
                fixed = self._near(self.problem, x, margin)
                points = self.block.solve(fixed.cost, fixed.lower, fixed.upper, deadline).points
                outer = self.block.outer()
                value, constant, slope = self._cut(self._near(outer, x, margin), outer, deadline)
                if points or (value == math.inf and constant + slope @ x > _MARGIN * np.abs(slope).sum()):
                    break
            point = points[0] if points else point
        own = point[None, ~self.is_link] if ask is Ask.POINTS else np.zeros((1, 0))
        return Answers(np.array([value]), np.array([constant]), slope[None], own)

    def _near(self, problem: Problem, x: Floats, margin: float) -> Problem:
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[self.is_link], upper[self.is_link] = x - margin, x + margin
        return problem.replace(lower=lower, upper=upper)

    def _cut(self, solved: Problem, outer: Problem, deadline: Deadline) -> tuple[float, float, Floats]:
        """The value of the LP `solved`, and the cut that its duals give with the sides of `outer`."""
        lp = HighsLp(solved, primal_feasibility_tolerance=1e-9)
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
        return value if math.isfinite(constant) else math.nan, constant, reduced[self.is_link]
