"""A family's LPs on one HiGHS object, with cuts that rest on the duals alone."""

import math

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.duality import box_minimum, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, OPTIMALITY
from decomp.models.stochastic.family import Family

_OVERLAP = 1e-7  # by which a variable's bounds may cross: HiGHS's own tolerance on a row
_DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # exact weights would be worked out anew for each basis
_TIGHT = 1e-7  # a cut this near the value, as a share of its terms, is as good as another solve could make it


class WarmLp:
    """Keeps a basis for each member.

    Rows with one own variable, such as `flow <= open`, become bounds; there can be far more of them than of others.
    """

    lp: HighsLp

    def __init__(self, family: Family) -> None:
        self.family = family
        own = family.indices < family.num_columns
        counts = np.bincount(family.entry_rows[own], minlength=family.num_rows)
        never_zero = family.data[family.entries] != 0
        never_zero[family.varied(family.entries)[0]] = False
        single = own & never_zero & (counts[family.entry_rows] == 1)
        self.bound_rows, self.bounded = family.entry_rows[single], family.indices[single]
        self.factors = family.data[family.entries][single]
        self.rows = np.setdiff1d(np.arange(family.num_rows), self.bound_rows)
        self.columns = np.arange(family.num_columns, dtype=np.int32)
        self.bases: dict[int, object] = {}
        self.loaded = -1

    def solve(self, member: int, x: Floats, ray: bool, deadline: Deadline) -> Floats:
        """The value, and the constant and slope of a cut, as in `Answers`."""
        if member != self.loaded:
            self._load(member)
        family, lp, n = self.family, self.lp, self.family.num_columns
        if (self.data[family.lower] > self.data[family.upper]).any():
            return np.concatenate([[math.inf, 1.0], 0 * x])
        floor, ceiling = self._sides(x, ray)
        overlap = floor[:n] - ceiling[:n]
        if overlap.max(initial=0.0) > _OVERLAP / max(1.0, np.abs(self.factors).max(initial=0.0)):
            crossed = 1.0 * (self.columns == overlap.argmax())
            return self._cut(math.inf, np.zeros(len(self.rows)), crossed)
        lp.set_bounds(self.columns, np.minimum(floor[:n], ceiling[:n]), ceiling[:n])
        lp.set_row_bounds(np.arange(len(self.rows)), floor[n + self.rows], ceiling[n + self.rows])

        status, cuts = lp.solve(deadline), list[Floats]()

        def proved() -> bool:
            cuts.append(cut := self._cut(lp.objective(), lp.duals()))
            reach = 0.0 if ray else cut[1]
            size = 1 + abs(cut[0]) + abs(reach) + np.abs(cut[2:]) @ np.abs(x)
            return bool(cut[0] - reach - cut[2:] @ x <= _TIGHT * size)

        if status is LpStatus.OPTIMAL and not proved():
            status = lp.solve_afresh(deadline, good=proved)
            if status is LpStatus.FAILED and (status := lp.solve(deadline)) is LpStatus.OPTIMAL:
                proved()  # a loose cut is still valid
        if status is LpStatus.OPTIMAL:
            return cuts[-1]
        if status is LpStatus.INFEASIBLE and (proof := lp.dual_ray()) is not None:
            return self._cut(math.inf, proof)
        return np.concatenate([[-math.inf if status is LpStatus.UNBOUNDED else math.nan, 0.0], 0 * x])

    def _load(self, member: int) -> None:
        """A member that has no basis yet starts from the last one's."""
        family, first = self.family, self.loaded < 0
        if not first and (last := self.lp.highs.getBasis()).valid:
            self.bases[self.loaded] = last
        basis = self.bases.get(member, self.bases.get(self.loaded) if family.own_entries_vary else None)
        self.loaded, self.data = member, family.member(member)
        if first or len(family.varied(family.entries)[0]):
            self.matrix = family.matrix(self.data)
            self.transposed = self.matrix.T
        if first or family.own_entries_vary:
            rows, columns = np.zeros(len(self.rows)), np.zeros(family.num_columns)
            body = self.matrix[self.rows][:, : family.num_columns]
            self.lp = HighsLp(Problem(self.data[family.cost], body, rows, rows, columns, columns, columns), **_DEVEX)
        elif len(family.varied(family.cost)[0]):
            self.lp.set_costs(self.columns, self.data[family.cost])
        if basis is not None and len(self.rows):
            self.lp.set_basis(basis)

    def _sides(self, x: Floats, ray: bool) -> tuple[Floats, Floats]:
        """The bounds of the variables and then of the rows, once the links are fixed."""
        family, n = self.family, self.family.num_columns
        shift = np.concatenate([np.zeros(n), self.matrix @ np.concatenate([np.zeros(n), x])])
        sides = self.data[family.lower], self.data[family.upper]
        floor, ceiling = (np.where(ray & np.isfinite(side), 0.0, side) - shift for side in sides)
        ends = floor[n + self.bound_rows] / self.factors, ceiling[n + self.bound_rows] / self.factors
        least, most = np.minimum(*ends), np.maximum(*ends)
        np.maximum.at(floor, self.bounded, least)
        np.minimum.at(ceiling, self.bounded, most)
        self.sets_floor, self.sets_ceiling = least == floor[self.bounded], most == ceiling[self.bounded]
        return floor, ceiling

    def _cut(self, value: float, multipliers: Floats, crossed: Floats | None = None) -> Floats:
        """What multipliers of the LP's rows prove, or a variable whose bounds have `crossed`. NaN if nothing."""
        family, n = self.family, self.family.num_columns
        lower, upper = self.data[family.lower], self.data[family.upper]
        cost, duals = self.data[family.cost] * (value < math.inf), np.zeros(family.num_rows)
        duals[self.rows] = multipliers
        duals = signed_for_rows(duals, lower[n:], upper[n:])
        reduced = cost - (self.transposed @ duals)[:n]
        raising, lowering = (np.maximum(reduced, 0.0), np.maximum(-reduced, 0.0)) if crossed is None else (crossed,) * 2

        # Where a row supplied the bound that holds a variable, the reduced cost is that row's dual.
        for pressure, binding in (raising, self.sets_floor), (-lowering, self.sets_ceiling):
            at = np.flatnonzero(binding & (pressure[self.bounded] != 0))
            at = at[np.unique(self.bounded[at], return_index=True)[1]]
            duals[self.bound_rows[at]] += pressure[self.bounded[at]] / self.factors[at]
        duals = signed_for_rows(duals, lower[n:], upper[n:])
        priced, zero = self.transposed @ duals, OPTIMALITY if value < math.inf else CANCELLATION
        if (least := box_minimum(cost - priced[:n], lower[:n], upper[:n], zero)) == -math.inf:
            noise = zero + CANCELLATION * (abs(self.transposed) @ np.abs(duals))[:n]
            least = box_minimum(cost - priced[:n], lower[:n], upper[:n], noise)
        constant = box_minimum(duals, lower[n:], upper[n:]) + least
        return np.concatenate([[value if math.isfinite(constant) else math.nan, constant], -priced[n:]])
