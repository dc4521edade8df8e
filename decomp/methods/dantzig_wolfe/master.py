"""The restricted master LP."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.blocks.base import Tolls
from core_solvers.deadline import Deadline
from core_solvers.lp.duality import signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, OPTIMALITY
from decomp.methods.dantzig_wolfe.classes import PointClass
from decomp.methods.dantzig_wolfe.pool import ColumnPool
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Region, Terms
from decomp.methods.dantzig_wolfe.triples import Triple

_OWN, _ARTIFICIAL = -1, -2  # LP columns that are not from the pool
_SPARE_ROWS = 40  # rows of other nodes are left free in the LP, which keeps its basis, until there are this many


@dataclass(frozen=True)
class MasterSolution:
    """`value` and the sides behind it count the columns that a dive has taken; `columns` and `weights` do not."""

    value: float
    duals: Floats  # of the rows other than the convexity rows
    convexity: Floats
    columns: Ints  # numbers in the pool
    weights: Floats
    own: Floats  # the master's own variables
    violation: float  # the sum of the artificial variables


class Master:
    """Holds a working subset of the pool. Its rows are: convexity, the model's master rows, then cuts and branchings.

    Every row has artificial columns. They are first given a price, which keeps the duals in a box, and a Lagrangian
    bound is valid whatever that price. Feasibility is decided by phase one alone.
    """

    def __init__(self, model: Reformulation, pool: ColumnPool) -> None:
        self.model, self.pool = model, pool
        self.cuts: dict[Terms | Triple, tuple[float, float]] = {}
        self.penalty: float | None = None
        self.phase_one = False
        self._rebuild()

    def _rebuild(self) -> None:
        model, groups = self.model, len(self.model.groups)
        self.matrix: Sparse = model.coupling  # of the rows past convexity, over the totals
        self._transposed = self.matrix.T.tocsr()
        self.extra: dict[Terms | Triple | PointClass, int] = {}  # the row of `matrix` that each has
        self._triples: Ints = np.zeros(0, dtype=int)  # their rows, which are empty in `matrix`
        self._members: Ints = np.zeros((0, 3), dtype=int)
        self._counts: Floats = np.zeros((0, model.size))  # the sum of each one's three rows
        own, rows = model.master_only, groups + self.matrix.shape[0]
        body = sp.vstack([sp.csr_array((groups, len(own))), self.matrix[:, own]])
        free = np.full(rows, -np.inf), np.full(rows, np.inf)
        problem = Problem(model.cost[own], body, *free, model.lower[own], model.upper[own], np.zeros(len(own)))
        self.lp = HighsLp(problem, dual_feasibility_tolerance=1e-9, primal_feasibility_tolerance=1e-8)
        self._kind: Ints = np.full(len(own), _OWN)
        self._costs: Floats = model.cost[own]
        self._usable: Bools = np.ones(len(own), dtype=bool)
        self._add_artificials(np.arange(rows), rows)

    @property
    def columns(self) -> Ints:
        """The pool's columns that are in the LP and fit the region."""
        return self._kind[(self._kind >= 0) & self._usable]

    def enter(self, region: Region) -> None:
        """Set the LP up for a region, keeping its basis."""
        model, wanted = self.model, self.cuts | region.rows
        if len(self.extra.keys() - wanted.keys()) > _SPARE_ROWS:
            columns = self.columns
            self._rebuild()
            self.add(columns)
        for row in wanted:
            if row not in self.extra:
                self._add_row(row)
        sides = np.array([wanted.get(row, (-np.inf, np.inf)) for row in self.extra]).reshape(-1, 2)
        self.lower, self.upper = np.r_[model.row_lower, sides[:, 0]], np.r_[model.row_upper, sides[:, 1]]
        self.constant = model.offset
        if region.taken:
            costs, entries = self.entries(np.array(list(region.taken)))
            counts = np.array(list(region.taken.values()))
            used = (counts @ entries)[len(model.groups) :]
            self.lower, self.upper, self.constant = self.lower - used, self.upper - used, self.constant + costs @ counts
        rows = np.arange(len(model.groups) + len(self.lower))
        self.lp.set_row_bounds(rows, np.r_[region.copies, self.lower], np.r_[region.copies, self.upper])
        own = model.master_only
        self.lp.set_bounds(np.arange(len(own)), region.lower[own], region.upper[own])
        self.fitting = self.pool.within(region.lower, region.upper) & (region.copies[self.pool.group] > 0)
        self._allow(np.flatnonzero(self._kind >= 0), self.fitting[self._kind[self._kind >= 0]])
        self.lp.prefer_primal(False)

    def drop_slack_cuts(self, solution: MasterSolution) -> None:
        self.cuts = {row: sides for row, sides in self.cuts.items() if solution.duals[self.extra[row]]}

    def _allow(self, positions: Ints, usable: Bools) -> None:
        changed = usable != self._usable[positions]
        positions, usable = positions[changed], usable[changed]
        self._usable[positions] = usable
        self.lp.set_bounds(positions, np.zeros(len(positions)), np.where(usable, np.inf, 0.0))

    def set_phase(self, *, phase_one: bool, penalty: float | None) -> None:
        """Minimise the violation alone, or the cost with artificials at a price; with no price they are shut out."""
        if (phase_one, penalty) == (self.phase_one, self.penalty):
            return
        self.phase_one, self.penalty = phase_one, penalty
        artificial = self._kind == _ARTIFICIAL
        self.lp.set_costs(np.arange(len(artificial)), np.where(artificial, penalty or 0.0, self._weighed(self._costs)))
        self._allow(np.flatnonzero(artificial), np.full(artificial.sum(), penalty is not None))

    def _weighed(self, costs: Floats) -> Floats:
        return np.zeros_like(costs) if self.phase_one else costs

    def prices(self, duals: Floats) -> Floats:
        """The cost of each variable, less what it earns in the rows."""
        prices: Floats = self._weighed(self.model.cost) - self._transposed @ duals
        return prices

    def tolls(self, duals: Floats) -> Tolls:
        paid = duals[self._triples] < 0
        return Tolls(-duals[self._triples[paid]], self._counts[paid])

    def activity(self, points: Floats, copies: Floats) -> Floats:
        """Of the rows, at one point for each group, taken so often, and these values of the master's own variables."""
        model = self.model
        activity: Floats = self.matrix @ (points * np.append(copies, 1.0)[model.group_of])
        for group, count in zip(model.groups, copies) if len(self._triples) else ():
            activity[self._triples] += count * np.floor(self._counts[:, group.span] @ points[group.span] / 2)
        return activity

    def noise(self, duals: Floats) -> Floats:
        """How far from zero the price of each of the master's own variables may be by rounding alone."""
        own = self.model.master_only
        return OPTIMALITY + CANCELLATION * (abs(self._transposed[own]) @ np.abs(duals)) if len(own) else np.zeros(0)

    def entries(self, numbers: Ints) -> tuple[Floats, Sparse]:
        """The costs of some of the pool's columns, and their entries in all the LP's rows, a column to a row."""
        points, groups = self.pool.points[numbers], len(self.model.groups)
        body = points @ self._transposed
        if len(self._triples):
            halves = np.floor(body.toarray()[:, self._members].sum(axis=2) / 2)
            column, triple = halves.nonzero()
            body = body + sp.csr_array((halves[column, triple], (column, self._triples[triple])), body.shape)
        for row, at in self.extra.items():
            if isinstance(row, PointClass):
                (inside,) = self._inside(row, numbers, points).nonzero()
                body = body + sp.csr_array((np.ones(len(inside)), (inside, np.full(len(inside), at))), body.shape)
        # Each column starts with its convexity entry, which is 0 for a ray.
        starts = body.indptr[:-1]
        values = np.insert(body.data, starts, ~self.pool.is_ray[numbers])
        rows = np.insert(body.indices + groups, starts, self.pool.group[numbers])
        shape = len(numbers), groups + body.shape[1]
        return points @ self.model.cost, sp.csr_array((values, rows, body.indptr + np.arange(shape[0] + 1)), shape)

    def _inside(self, row: PointClass, numbers: Ints, points: Sparse) -> Bools:
        places, lower, upper = (np.array(part) for part in zip(*row.path))
        values = points[:, places].toarray()
        inside = ((values >= lower) & (values <= upper)).all(axis=1)
        members: Bools = inside & (self.pool.group[numbers] == row.group) & ~self.pool.is_ray[numbers]
        return members

    def add(self, numbers: Ints, against: MasterSolution | None = None, most: int | None = None) -> int:
        """Bring in columns that the LP lacks; with `against`, only the `most` that improve on it most."""
        present = np.zeros(len(self.pool), dtype=bool)
        present[self._kind[self._kind >= 0]] = True
        numbers = np.unique(numbers[~present[numbers]])
        if most is not None and against is not None and not any(isinstance(row, PointClass) for row in self.extra):
            earned = np.where(self.pool.is_ray[numbers], 0.0, against.convexity[self.pool.group[numbers]])
            numbers = numbers[(self.pool.points @ self.prices(against.duals))[numbers] < earned - 1e-9]  # before tolls
        if not len(numbers):
            return 0
        costs, entries = self.entries(numbers)
        if against is not None:
            reduced = self._weighed(costs) - entries @ np.concatenate([against.convexity, against.duals])
            (better,) = np.nonzero(reduced < -1e-9 - 1e-12 * np.abs(costs))
            if most is not None and len(better) > most:
                better = better[np.argsort(reduced[better], kind="stable")[:most]]
            if len(better) < len(numbers):
                numbers, costs, entries = numbers[better], costs[better], entries[better]
        self._append(entries.T, numbers, costs, self._weighed(costs), True)
        if against is not None and len(numbers):
            self.lp.prefer_primal(True)
        return len(numbers)

    def _append(self, matrix: Sparse, kinds: Ints, costs: Floats, lp_costs: Floats, usable: bool) -> None:
        size = len(kinds)
        self.lp.add_columns(matrix, lp_costs, np.zeros(size), np.full(size, np.inf if usable else 0.0))
        self._kind, self._costs = np.concatenate([self._kind, kinds]), np.concatenate([self._costs, costs])
        self._usable = np.concatenate([self._usable, np.full(size, usable)])

    def _add_artificials(self, rows: Ints, num_rows: int) -> None:
        """A convexity row can only fall short; the others can miss either way."""
        both = rows[rows >= len(self.model.groups)]
        signs, size = np.r_[np.ones(len(rows)), -np.ones(len(both))], len(rows) + len(both)
        matrix = sp.csc_array((signs, np.r_[rows, both], np.arange(size + 1)), shape=(num_rows, size))
        price = np.full(size, self.penalty or 0.0)
        self._append(matrix, np.full(size, _ARTIFICIAL), np.zeros(size), price, self.penalty is not None)

    def _add_row(self, row: Terms | Triple | PointClass) -> None:
        model, pooled = self.model, self._kind >= 0
        numbers, in_lp = self._kind[pooled], np.zeros(len(self._kind))
        points, over_totals = self.pool.points[numbers], np.zeros(model.size)
        if isinstance(row, PointClass):
            in_lp[pooled] = self._inside(row, numbers, points)
        elif isinstance(row, Triple):
            counts = np.bincount(row, minlength=len(model.row_lower)) @ model.coupling
            self._members = np.vstack([self._members, row])
            self._triples, self._counts = (
                np.append(self._triples, self.matrix.shape[0]),
                np.vstack([self._counts, counts]),
            )
            in_lp[pooled] = np.floor(points @ counts / 2)
        else:
            over_totals[list(row[0])] = row[1]
            in_lp[pooled], in_lp[: len(model.master_only)] = points @ over_totals, over_totals[model.master_only]
        self.extra[row] = self.matrix.shape[0]
        self.matrix = sp.vstack([self.matrix, sp.csr_array(over_totals[None])], format="csr")
        self._transposed = self.matrix.T.tocsr()
        self.lp.add_rows(sp.csr_array(in_lp[None]), np.array([-np.inf]), np.array([np.inf]))
        rows = len(model.groups) + self.matrix.shape[0]
        self._add_artificials(np.array([rows - 1]), rows)

    def solve(self, deadline: Deadline) -> MasterSolution | LpStatus:
        if (status := self.lp.solve(deadline)) is not LpStatus.OPTIMAL:
            return status
        x, duals, groups = self.lp.x(), self.lp.duals(), len(self.model.groups)
        used = (self._kind >= 0) & (x > 1e-10)
        return MasterSolution(
            value=self.lp.objective() + (0.0 if self.phase_one else self.constant),
            duals=signed_for_rows(duals[groups:], self.lower, self.upper),
            convexity=duals[:groups],
            columns=self._kind[used],
            weights=x[used],
            own=x[: len(self.model.master_only)],
            violation=float(x[self._kind == _ARTIFICIAL].sum()),
        )

    def probe(self, place: int, value: float, deadline: Deadline) -> tuple[float, float]:
        """After a solve: the LP's value, with no new column, if a total is rounded down, or up."""
        lp, pooled, in_lp = self.lp, self._kind >= 0, np.zeros(len(self._kind))
        unit = (np.arange(self.model.size) == place).astype(float)
        in_lp[pooled] = (self.pool.points @ unit)[self._kind[pooled]]
        in_lp[: len(self.model.master_only)] = unit[self.model.master_only]
        basis, row, rises = lp.basis(), np.array([len(self.model.groups) + len(self.lower)]), []
        lp.prefer_primal(False)
        lp.add_rows(sp.csr_array(in_lp[None]), np.array([-np.inf]), np.array([np.inf]))
        for lower, upper in (-np.inf, np.floor(value)), (np.ceil(value), np.inf):
            lp.set_row_bounds(row, np.array([lower]), np.array([upper]))
            rises.append(lp.objective() + self.constant if lp.glance(deadline) is LpStatus.OPTIMAL else np.inf)
        lp.delete_rows(row)
        lp.set_basis(basis)
        return rises[0], rises[1]

    def trim(self) -> None:
        """After a solve: if the LP has grown large, send the least promising columns back to the pool."""
        keep = max(300, 3 * (len(self.model.groups) + len(self.lower)))
        (pooled,) = np.nonzero(self._kind >= 0)
        if len(pooled) <= 2 * keep:
            return
        reduced = np.where(self._usable, self.lp.reduced_costs(), np.inf)
        basic = self.lp.highs.getBasicVariables()[1]
        reduced[basic[basic >= 0]] = -np.inf
        dropped = pooled[np.argsort(reduced[pooled], kind="stable")[keep:]]
        self.lp.delete_columns(dropped)
        self._kind, self._costs, self._usable = (np.delete(a, dropped) for a in (self._kind, self._costs, self._usable))

    def as_mip(self) -> tuple[Problem, Ints]:
        """The LP with whole weights on points, over the master's own variables and then the columns returned."""
        model, columns = self.model, self.columns
        kept = np.flatnonzero((self._kind != _ARTIFICIAL) & self._usable)
        lp = self.lp.problem()
        integer = np.concatenate([model.integer[model.master_only], ~self.pool.is_ray[columns]])
        problem = lp.restrict(np.arange(lp.num_rows), kept)
        return problem.replace(cost=self._costs[kept], integer=integer, offset=self.constant), columns
