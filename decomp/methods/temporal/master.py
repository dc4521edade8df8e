"""The master: the links, an estimate of each piece's cost, and the cuts under those estimates."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.duality import box_minimum
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.interior import LevelSet
from decomp.methods.temporal.pieces import Proof

_SIZE = 2.0**22  # of the objective in the master's own unit, give or take `_DRIFT` times
_DRIFT = 64.0
_NOISE = 1e-10  # of a reduced cost in that unit
_IDLE = 12  # rounds without a multiplier, after which a cut gives up its duals to save memory


@dataclass(eq=False)
class Cut:
    """The piece costs at least `constant + slope @ links`. The `duals` of its rows at `links` prove it."""

    piece: int
    links: Floats
    constant: float
    slope: Floats
    duals: Proof | None = None
    idle: int = 0


class Box(NamedTuple):
    lower: Floats
    upper: Floats


class Lowest(NamedTuple):
    value: float
    links: Floats
    reduced_costs: Floats


class Master:
    """Piece k counts `weights[k]` times, with its shares, so that a few pieces can stand for all."""

    def __init__(self, form: Form, weights: Floats) -> None:
        self._form, self._count = form, form.master.num_columns
        links, least = form.master, [box_minimum(each.cost, each.lower, each.upper) for each in form.problems]
        times = np.ones(self._count)
        for place, weight in zip(form.places, weights):
            times[place.links[place.links >= len(form.columns)]] = weight
        matrix = sp.hstack([links.matrix @ sp.diags_array(times), sp.csr_array((links.num_rows, len(weights)))])
        self._bare = Problem(
            np.append(links.cost, weights),
            matrix,
            links.row_lower,
            links.row_upper,
            np.append(links.lower, np.where(weights > 0, least, 0.0)),
            np.append(links.upper, np.where(weights > 0, np.inf, 0.0)),
            np.append(links.integer, np.zeros(len(weights), dtype=bool)),
            links.offset,
        )
        self._own = self._bare.restrict(np.arange(links.num_rows), np.arange(self._count)).relaxed()
        self.cuts: list[Cut] = []
        self._rebuild(1.0)

    def _rebuild(self, unit: float) -> None:
        bare, scale = self._bare, np.where(np.arange(self._bare.num_columns) < self._count, 1.0, unit)
        self._unit, cuts, self.cuts = unit, self.cuts, []
        self._problem = bare.replace(cost=bare.cost * scale / unit, lower=bare.lower / scale, offset=bare.offset / unit)
        self._lp = HighsLp(self._problem, simplex_dual_edge_weight_strategy=1)
        self.add(cuts)

    def fit_to(self, value: float) -> None:
        """Choose a unit in which objectives like this one suit the solver's tolerances."""
        unit = 2.0 ** round(math.log2(max(abs(value - self._bare.offset), 1.0) / _SIZE))
        if not 1 / _DRIFT < unit / self._unit < _DRIFT:
            self._rebuild(unit)

    def add(self, cuts: list[Cut]) -> None:
        if cuts := [cut for cut in cuts if math.isfinite(cut.constant)]:
            values = np.concatenate([np.append(-cut.slope / self._unit, 1.0) for cut in cuts])
            columns = np.concatenate([np.append(self._links(cut), self._count + cut.piece) for cut in cuts])
            starts = np.cumsum([0, *(len(cut.slope) + 1 for cut in cuts)])
            rows = sp.csr_array((values, columns, starts), (len(cuts), self._bare.num_columns))
            rows.eliminate_zeros()
            sides = np.array([cut.constant for cut in cuts]) / self._unit, np.full(len(cuts), np.inf)
            self._lp.add_rows(rows, *sides)
            self._problem = self._problem.with_rows(rows, *sides)
            self.cuts += cuts

    def _links(self, cut: Cut) -> Ints:
        return self._form.places[cut.piece].links

    def remove(self, cuts: list[Cut]) -> None:
        gone = set(cuts)
        kept = np.array([True] * self._bare.num_rows + [cut not in gone for cut in self.cuts], dtype=bool)
        self._lp.delete_rows(np.flatnonzero(~kept))
        rest = self._problem.restrict(np.flatnonzero(kept), np.arange(self._bare.num_columns))
        self._problem, self.cuts = rest.replace(offset=self._problem.offset), [c for c in self.cuts if c not in gone]

    def lowest(self, box: Box, deadline: Deadline) -> Lowest | None:
        """The least of the relaxation within the box; None if the solver finds none."""
        lp = self._lp
        lp.set_bounds(np.arange(self._count), *box)
        if lp.glance(deadline) is not LpStatus.OPTIMAL and lp.solve_afresh(deadline) is not LpStatus.OPTIMAL:
            return None
        links, reduced = lp.x()[: self._count].clip(*box), lp.reduced_costs()[: self._count]
        return Lowest(lp.objective() * self._unit, links, np.where(np.abs(reduced) > _NOISE, reduced, 0.0) * self._unit)

    def proven_lowest(self, box: Box, deadline: Deadline) -> tuple[float, Floats | None]:
        """A bound within the box, from the duals or a ray, and the links that attain it if there are any."""
        lp = self._lp
        lp.set_bounds(np.arange(self._count), *box)
        if (status := lp.solve(deadline)) is not LpStatus.OPTIMAL:
            return math.inf if status is LpStatus.INFEASIBLE else -math.inf, None
        return lp.bound() * self._unit, lp.x()[: self._count].clip(*box)

    def level_set(self, box: Box, level: float) -> LevelSet:
        """The links in the box that the cuts rate no higher than `level`. Idle cuts too, or the rounds would stall."""
        problem, count = self._problem, self._count
        if math.isfinite(level):
            most = np.array([level / self._unit - problem.offset])
            problem = problem.with_rows(sp.csr_array(problem.cost[None]), np.array([-np.inf]), most)
        lower, upper = np.append(box.lower, problem.lower[count:]), np.append(box.upper, problem.upper[count:])
        return LevelSet(problem.without_objective().replace(lower=lower, upper=upper), self._own)

    def pressed(self) -> list[tuple[Cut, float]]:
        """The cuts that hold up the last `lowest`, with their multipliers."""
        multipliers = self._lp.duals()[self._bare.num_rows :]
        return [(self.cuts[at], multipliers[at]) for at in np.flatnonzero(multipliers > 0)]

    def share_prices(self) -> Floats:
        """What a unit of each share was worth in the last `lowest`."""
        worth: Floats = -self._unit * self._lp.duals()[: self._bare.num_rows] @ self._form.master.matrix
        return worth[len(self._form.columns) :]

    def duals(self) -> Floats:
        """Of all the model's rows: the cuts' duals, mixed as the last `lowest` mixes the cuts."""
        parts = [np.zeros(problem.num_rows) for problem in self._form.problems]
        for cut, multiplier in self.pressed():
            cut.idle = 0
            if cut.duals is not None:
                parts[cut.piece][cut.duals.rows] += multiplier * cut.duals.values
        for cut in self.cuts:
            cut.idle += 1
            cut.duals = cut.duals if cut.idle <= _IDLE else None
        return self._form.duals(self._lp.duals()[: self._bare.num_rows] * self._unit, parts)
