"""All families of cuts behind one call."""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Sparse
from core_solvers.deadline import NEVER, Deadline
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY
from ip.cuts.aggregation import Aggregator
from ip.cuts.cliques import Cliques
from ip.cuts.covers import Covers, Literals
from ip.cuts.distances import Distances, Extended, VariableBounds
from ip.cuts.mir import rounding_cuts
from ip.cuts.selection import LEAST_EFFICACY, made_safe, select
from ip.presolve.probing import probe
from ip.propagation import box_of
from ip.rows import Inequalities, row_lengths, row_norms, row_sums

_MOST_SEEDS = 500  # rows from which sums are grown in one round
_MOST_ENTRIES = 60_000  # in the equations of one kind that are rounded in one round
_DIVISORS = 6
_FAVOUR = 1e-7  # breaks the tie between a simple and a variable bound


class TableauRows(NamedTuple):
    """An LP whose rows are the problem's followed by valid cuts, and multipliers that give rows of its tableau."""

    matrix: Sparse
    sides: Floats  # lower, then upper
    multipliers: Sparse


class Separator:
    """Finds inequalities that every feasible point of a problem meets, and a given point does not."""

    def __init__(self, problem: Problem, seed: int = 0, deadline: Deadline = NEVER) -> None:
        self.problem = problem = problem.with_whole_bounds()
        self._rng = np.random.default_rng(seed)
        matrix, integer = problem.matrix, problem.integer
        probed = probe(problem, deadline)
        self._box, self._implications = probed or (box_of(problem), Inequalities.none(problem.num_columns))
        own = Inequalities.from_sides(matrix, problem.row_lower, problem.row_upper)
        rows = Inequalities.stack([own, self._implications])
        self._sides = np.array([problem.row_lower, problem.row_upper])
        self._bounds = VariableBounds(rows, integer)
        self._literals = Literals(self._box, integer)
        knapsacks = self._literals.knapsacks(rows)
        self._covers, self._cliques = Covers(knapsacks), Cliques(knapsacks)
        self._aggregator, self._norms = Aggregator(matrix), row_norms(matrix)
        self._is_bound = (row_lengths(matrix) == 2) & (row_sums(matrix, integer[matrix.indices]) == 1)
        self._longest = min(100 + problem.num_columns // 5, 1000)  # of a cut from the tableau
        self.work = 0.0  # roughly in microseconds

    def separate(self, x: Floats, most: int = 100) -> Inequalities:
        """A choice of violated cuts, from the point alone."""
        cuts = self.candidates(x)
        return cuts[select(cuts, x, most)]

    def candidates(self, x: Floats, box: Floats | None = None, tableau: TableauRows | None = None) -> Inequalities:
        """Every violated cut that is found. With a `box`, they need hold only for the feasible points in it."""
        box = (
            self._box if box is None else np.array([np.maximum(box[0], self._box[0]), np.minimum(box[1], self._box[1])])
        )
        values = self._literals.values(x)
        on_literals = Inequalities.stack([self._cliques.separate(values, self._rng), *self._covers.separate(values)])
        found = [self._implications, self._literals.in_variables(on_literals), *self._rounded(x, box, tableau)]
        cuts = Inequalities.stack([part[part.efficacy(x) > LEAST_EFFICACY] for part in found if len(part)] or found[:1])
        cuts = made_safe(cuts, box, self.problem.integer)
        return cuts[cuts.efficacy(x) > LEAST_EFFICACY]

    def _rounded(self, x: Floats, box: Floats, tableau: TableauRows | None) -> list[Inequalities]:
        matrix, sides = (self.problem.matrix, self._sides) if tableau is None else tableau[:2]
        space = Extended(matrix, sides, box, self.problem.integer, x)
        views = [Distances(space, self._bounds, _FAVOUR, self._rng)]
        if len(self._bounds.column):  # where a simple bound and a variable one are as near, either may be better
            views.append(Distances(space, self._bounds, -_FAVOUR, self._rng))
        self.work += 8000 + 0.3 * matrix.nnz + len(x)
        sums = self._equations(space, self._paths(views[0], matrix.shape[0]))
        found = [rounding_cuts(sums, view, _DIVISORS) for view in views]
        if tableau is not None and tableau.multipliers.shape[0]:
            rows = self._equations(space, tableau.multipliers)
            simple = Distances(space, None, 0.0, self._rng) if len(views) > 1 else views[0]
            for cuts in rounding_cuts(rows, simple, 0), rounding_cuts(rows, views[0], _DIVISORS):
                cuts = made_safe(cuts[row_lengths(cuts.matrix) <= 4 * self._longest], box, self.problem.integer)
                found.append(cuts[row_lengths(cuts.matrix) <= self._longest])
        return found

    def _equations(self, space: Extended, multipliers: Sparse) -> Sparse:
        """As many of the first sums as a round can afford."""
        lengths = row_sums(multipliers, row_lengths(space.matrix)[multipliers.indices] + 1)
        totals = np.cumsum(np.minimum(lengths, len(space.z)))
        count = min(len(totals), 5 + int(np.searchsorted(totals, _MOST_ENTRIES)))
        equations = space.equations(multipliers if count == len(totals) else multipliers[:count])
        self.work += 0.3 * equations.nnz
        return equations

    def _paths(self, view: Distances, height: int) -> Sparse:
        problem, size = self.problem, self.problem.num_columns
        slack = view.t[size : size + problem.num_rows] / self._norms
        cost = np.where(self._is_bound, np.inf, slack + 1e-4 * self._rng.random(len(slack)))
        seeds = np.argsort(cost)[:_MOST_SEEDS]
        seeds = seeds[(cost[seeds] < 1.0) & (np.cumsum(row_lengths(problem.matrix)[seeds]) < _MOST_ENTRIES)]
        distance = np.where(problem.integer | (view.t[:size] < FEASIBILITY), 0.0, view.t[:size])
        return self._aggregator.paths(seeds, distance, cost, height)
