"""Subproblems so small and so many that a general solver's set-up would outweigh the solve, on the compiled simplex."""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.jit import bare_kernel
from core_solvers.lp.compiled.mip import minimise
from core_solvers.lp.compiled.simplex import DEVEX, NO_LIMIT, optimise
from core_solvers.lp.compiled.state import BASIC, ETAS, FAILED, INFEASIBLE, PIVOTS, Lp, new_lp, unsigned
from core_solvers.lp.highs_mip import MipAnswer
from core_solvers.tolerances import FEASIBILITY
from decomp.models.stochastic.family import Family


class SmallSolver:
    def __init__(self, family: Family) -> None:
        self.family = family
        m, n = family.num_rows, family.num_columns
        rows, columns, first = family.entry_rows, family.indices, family.entries.start
        own, links = np.flatnonzero(columns < n), np.flatnonzero(columns >= n)
        self.lp = new_lp(rows[own], columns[own], family.data[first + own], n, m)
        varying = own[: len(own) * family.own_entries_vary]
        by_column = varying[np.argsort(columns[varying], kind="stable")]
        places = first + by_column, first + varying, first + links, rows[links], columns[links] - n
        values = np.require(family.values, float, ["C", "W"])  # or Numba would compile again for another layout
        self.members = Members(family.data.copy(), unsigned(family.slots), values, *map(unsigned, places))
        self.bases = np.zeros((len(family), n + m), dtype=np.int8)

    def solve(self, members: range, x: Floats, cuts: Floats, points: Floats) -> None:
        """Fill rows of zeros with each member's value (NaN after a failure), cut constant and slope."""
        bases = self.bases[members.start : members.stop]
        solve_members(self.lp, self.members, members.start, np.array(x), bases, cuts, points)
        cuts[:, 1] -= cuts[:, 2:] @ x

    def solve_integer(
        self, member: int, x: Floats, cutoff: float, deadline: Deadline, guess: bool = False
    ) -> MipAnswer:
        """The status is `LIMIT` if the problem is too hard for so plain a search. A `guess` is one short dive."""
        relaxed = np.zeros((1, 2 + len(x)))
        self.solve(range(member, member + 1), x, relaxed, np.zeros((1, 0)))
        return minimise(self.lp, self.family.integer, float(relaxed[0, 0]), cutoff, deadline, guess)


class Members(NamedTuple):
    """The arrays of a `Family`, with the places in a member's numbers of the entries of W and of the links."""

    data: Floats  # overwritten with each member's numbers
    slots: Ints
    values: Floats
    by_column: Ints  # empty if W is the same for all
    by_row: Ints
    link_slots: Ints
    link_rows: Ints
    link_columns: Ints


@bare_kernel
def solve_members(lp: Lp, members: Members, first: int, x: Floats, bases: Ints, cuts: Floats, points: Floats) -> None:
    """Solve a member for each row of `bases`. A row of `cuts` gets its value, bound and slope by the links.

    A member starts from its own last basis (a row of zeros if there is none) or from the previous member's. The first
    is better after a small move of `x`, the second after a large one, so both are tried now and then.
    """
    data, slots, values, by_column, by_row, link_slots, link_rows, link_columns = members
    side, cost, lower, upper = lp.side, lp.cost, lp.lower, lp.upper
    m, n = len(lp.head), len(side) - len(lp.head)
    own_pivots = other_pivots = 0.0
    for s in range(len(bases)):
        for k in range(len(slots)):
            data[slots[k]] = values[first + s, k]
        for k in range(len(by_column)):
            lp.columns.value[k], lp.rows.value[k] = data[by_column[k]], data[by_row[k]]
        for j in range(n):
            cost[j], lower[j], upper[j] = data[j], data[n + j], data[2 * n + m + j]
        for i in range(m):
            lower[n + i], upper[n + i] = -data[3 * n + m + i], -data[2 * n + i]
        for k in range(len(link_slots)):
            shift = data[link_slots[k]] * x[link_columns[k]]
            lower[n + link_rows[k]] += shift
            upper[n + link_rows[k]] += shift
        known = crossed = False
        for j in range(n + m):
            known |= bases[s, j] != BASIC
            crossed |= lower[j] > upper[j]
        own = known and (s % 2 == 0 if s < 4 else (own_pivots <= other_pivots) != (s % 32 == 0))
        for j in range(n + m if own else 0):
            side[j] = bases[s, j]
        lp.counts[ETAS], lp.counts[PIVOTS] = -1, 0
        status, value, bound = (FAILED, math.nan, 0.0) if crossed else optimise(lp, math.inf, NO_LIMIT, DEVEX)
        # The master could not tell a feasibility cut that is barely violated from one that holds.
        cuts[s, 0], cuts[s, 1] = math.inf if status == INFEASIBLE and bound > FEASIBILITY else value, bound
        if own:
            own_pivots = 0.75 * own_pivots + lp.counts[PIVOTS]
        else:
            other_pivots = 0.75 * other_pivots + lp.counts[PIVOTS]
        for j in range(n + m):
            bases[s, j] = side[j]
        for k in range(len(link_slots)):
            cuts[s, 2 + link_columns[k]] -= lp.duals[link_rows[k]] * data[link_slots[k]]
        for j in range(points.shape[1]):
            points[s, j] = lp.x[j]
