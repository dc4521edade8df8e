"""Linear and mixed-integer subproblems."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.highs import HighsBlock
from core_solvers.deadline import Deadline
from core_solvers.lp.duality import box_minimum, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip, MipAnswer
from core_solvers.problem import Problem
from decomp.methods.benders.subproblems import Answers, Ask
from decomp.models.stochastic.family import Family

if TYPE_CHECKING:
    from decomp.methods.benders.kernels import SmallSolver

_STRIDE = 200  # members solved between looks at the clock
_TOLERANCE = 1e-7  # HiGHS's own


@dataclass(frozen=True, eq=False)
class LinearBatch:
    """A `Batch`. With `compiled`, HiGHS gets only what the kernels fail on."""

    family: Family
    compiled: bool

    @property
    def links(self) -> Ints:
        return self.family.links

    @property
    def weights(self) -> Floats:
        return self.family.weights

    @property
    def integer(self) -> Bools:
        return self.family.integer

    def solver(self) -> LinearSolver:
        return LinearSolver(self.family, self.compiled)


class LinearSolver:
    def __init__(self, family: Family, compiled: bool) -> None:
        self.family = family
        self.small: SmallSolver | None = None
        if compiled:
            from decomp.methods.benders import kernels

            self.small = kernels.SmallSolver(family)

    @cached_property
    def general(self) -> _WarmLp:
        return _WarmLp(self.family)

    def solve(self, members: range, x: Floats, ask: Ask, deadline: Deadline) -> Answers:
        family = self.family
        cuts = np.zeros((len(members), 2 + len(x)))  # value, constant and slope
        points = np.zeros((len(members), family.num_columns if ask is Ask.POINTS else 0))
        cuts[:, 0] = math.nan
        if self.small is not None and ask is not Ask.RAY:
            for start in range(0, len(members), _STRIDE):
                if not deadline.expired:
                    run = slice(start, start + _STRIDE)
                    self.small.solve(members[run], x, cuts[run], points[run])
        for k in np.flatnonzero(np.isnan(cuts[:, 0])).tolist():
            if not deadline.expired:
                cuts[k] = self.general.solve(members[k], x, ask is Ask.RAY, deadline)
                if points.size and math.isfinite(cuts[k, 0]):
                    points[k] = self.general.lp.x()
        return Answers(cuts[:, 0], cuts[:, 1], cuts[:, 2:], points if ask is Ask.POINTS else None)

    def solve_integer(
        self, member: int, x: Floats, cutoff: float, deadline: Deadline, guess: bool = False
    ) -> MipAnswer:
        """Minimise with integrality, or prove that the minimum is at least `cutoff`. A `guess` is any point."""
        start = None
        if self.small is not None:
            answer = self.small.solve_integer(member, x, cutoff, deadline, guess)
            if answer.status is not LpStatus.LIMIT or (guess and answer.points):
                return answer
            start = np.concatenate([answer.points[0], x]) if answer.points else None
        family = self.family
        answer = solve_mixed(family.problem(family.member(member), x, x), deadline, cutoff, start)
        return replace(answer, points=[y[: family.num_columns] for y in answer.points[:1]])


def solve_mixed(
    problem: Problem, deadline: Deadline, cutoff: float = math.inf, start: Floats | None = None
) -> MipAnswer:
    """One solve by HiGHS, with or without integer variables."""
    if problem.integer.any():
        lean = {"mip_heuristic_run_feasibility_jump": False, "mip_improving_solution_save": False}
        return HighsMip(problem, mip_feasibility_tolerance=_TOLERANCE, **lean).solve(
            deadline, cutoff=cutoff, start=start
        )
    answer = HighsBlock(problem).solve(problem.cost, problem.lower, problem.upper, deadline)
    if answer.points:
        status = LpStatus.OPTIMAL if answer.ray is None else LpStatus.UNBOUNDED
    else:
        status = (
            LpStatus.INFEASIBLE if answer.bound == math.inf else LpStatus.LIMIT if deadline.expired else LpStatus.FAILED
        )
    return MipAnswer(status, answer.bound + problem.offset, answer.points, answer.ray)


class _WarmLp:
    """One HiGHS object for a whole family, and a basis for each member.

    Rows with one own variable, such as `flow <= open`, become bounds; there can be far more of them than of others.
    """

    lp: HighsLp

    def __init__(self, family: Family) -> None:
        self.family = family
        own = family.indices < family.num_columns
        fixed = np.ones(len(own), dtype=bool)
        fixed[family.varied(family.entries)[0]] = False
        counts = np.bincount(family.entry_rows[own], minlength=family.num_rows)
        single = own & fixed & (counts[family.entry_rows] == 1) & (family.data[family.entries] != 0)
        self.bound_rows, self.bounded = family.entry_rows[single], family.indices[single]
        self.factors = family.data[family.entries][single]
        self.rows = np.setdiff1d(np.arange(family.num_rows), self.bound_rows)
        self.columns = np.arange(family.num_columns, dtype=np.int32)
        self.bases: dict[int, Any] = {}
        self.loaded = -1

    def load(self, member: int) -> None:
        family, first = self.family, self.loaded < 0
        if not first:
            self.bases[self.loaded] = self.lp.basis()
        self.loaded, self.data = member, family.member(member)
        if first or len(family.varied(family.entries)[0]):
            self.matrix = family.matrix(self.data)
            self.transposed = self.matrix.T
        if first or family.own_entries_vary:
            rows, columns = np.zeros(len(self.rows)), np.zeros(family.num_columns)
            body = self.matrix[self.rows][:, : family.num_columns]
            self.lp = HighsLp(Problem(self.data[family.cost], body, rows, rows, columns, columns, columns))
        elif len(family.varied(family.cost)[0]):
            self.lp.set_costs(self.columns, self.data[family.cost])
        if (basis := self.bases.get(member)) is not None and basis.valid:
            self.lp.set_basis(basis)

    def solve(self, member: int, x: Floats, ray: bool, deadline: Deadline) -> Floats:
        """The value, and the constant and slope of a cut."""
        if member != self.loaded:
            self.load(member)
        family, lp, n = self.family, self.lp, self.family.num_columns
        lower, upper = self.data[family.lower], self.data[family.upper]
        if (lower > upper).any():
            return np.concatenate([[math.inf, 1.0], 0 * x])
        shift = np.concatenate([np.zeros(n), self.matrix @ np.concatenate([np.zeros(n), x])])
        floor, ceiling = (np.where(ray & np.isfinite(side), 0.0, side) - shift for side in (lower, upper))
        ends = floor[n + self.bound_rows] / self.factors, ceiling[n + self.bound_rows] / self.factors
        least, most = np.minimum(*ends), np.maximum(*ends)
        np.maximum.at(floor, self.bounded, least)
        np.minimum.at(ceiling, self.bounded, most)

        duals, overlap = np.zeros(family.num_rows), floor[:n] - ceiling[:n]
        if overlap.max(initial=0.0) > _TOLERANCE / max(1.0, np.abs(self.factors).max(initial=0.0)):
            value, cost = math.inf, np.zeros(n)
            raising = lowering = 1.0 * (self.columns == overlap.argmax())
        else:
            lp.set_bounds(self.columns, np.minimum(floor[:n], ceiling[:n]), ceiling[:n])
            lp.set_row_bounds(np.arange(len(self.rows)), floor[n + self.rows], ceiling[n + self.rows])
            status = lp.solve(deadline)
            if status is LpStatus.OPTIMAL:
                value, cost, duals[self.rows] = lp.objective(), self.data[family.cost], lp.duals()
            elif status is LpStatus.INFEASIBLE and (proof := lp.dual_ray()) is not None:
                value, cost, duals[self.rows] = math.inf, np.zeros(n), proof
            else:
                return np.concatenate([[-math.inf if status is LpStatus.UNBOUNDED else math.nan, 0.0], 0 * x])
            duals = signed_for_rows(duals, lower[n:], upper[n:])
            reduced = cost - (self.transposed @ duals)[:n]
            raising, lowering = np.maximum(reduced, 0.0), np.maximum(-reduced, 0.0)

        # Where a row supplied the bound that holds a variable, the reduced cost is that row's dual.
        for pressure, binding in (raising, least == floor[self.bounded]), (-lowering, most == ceiling[self.bounded]):
            at = np.flatnonzero(binding & (pressure[self.bounded] != 0))
            at = at[np.unique(self.bounded[at], return_index=True)[1]]
            duals[self.bound_rows[at]] += pressure[self.bounded[at]] / self.factors[at]
        duals = signed_for_rows(duals, lower[n:], upper[n:])
        priced = self.transposed @ duals
        noise = 10 * _TOLERANCE * max(1.0, 1e-3 * np.abs(cost).max(initial=0.0))
        constant = box_minimum(duals, lower[n:], upper[n:]) + box_minimum(
            cost - priced[:n], lower[:n], upper[:n], noise
        )
        return np.concatenate([[value if math.isfinite(constant) else math.nan, constant], -priced[n:]])
