"""Column generation: Dantzig and Wolfe, "Decomposition principle for linear programs"; Minoux, chapter 8."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.duality import box_minimum, signed_for_rows
from core_solvers.lp.engine import LpStatus
from decomp.methods.dantzig_wolfe.classes import PointClass
from decomp.methods.dantzig_wolfe.master import Master, MasterSolution
from decomp.methods.dantzig_wolfe.pool import ColumnPool
from decomp.methods.dantzig_wolfe.pricing import Pricing, Question
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Region
from decomp.methods.dantzig_wolfe.smoothing import Smoothing
from decomp.methods.stall import Stall
from ip.search.relaxation import Context

_FEASIBLE = 1e-8  # sum of the artificial variables
_INFEASIBLE = 1e-7  # the phase-one bound that proves it


class Priced(NamedTuple):
    """One round of pricing at one dual vector."""

    bound: float
    columns: Ints
    subgradient: Floats
    minima: Floats  # of each group


@dataclass
class Generated:
    bound: float
    solution: MasterSolution | None = None  # feasible, if there is one
    duals: Floats | None = None  # where the best bound was found
    unbounded: bool = False


# Given a feasible master solution and the bound so far, may generation stop?
Enough = Callable[[MasterSolution, float], bool]


class ColumnGeneration:
    def __init__(self, model: Reformulation) -> None:
        self.model, self.pool = model, ColumnPool(model)
        self.master, self.pricing = Master(model, self.pool), Pricing(model)
        self.rounds = 0
        self.penalty = 10 * max(1.0, float(np.abs(model.cost).max(initial=0.0)))
        self.more_columns: Callable[[Region, Floats, Context], Ints] | None = None  # a heuristic source, given duals

    def solve(
        self, region: Region, context: Context, enough: Enough, bound: float, centre: Floats | None, quick: bool = False
    ) -> Generated:
        """Generate columns until `enough` says so, none is left, or the bound reaches the cutoff.

        With `quick`, blocks are only asked to guess, and nothing is done about an infeasible master.
        """
        master = self.master
        master.enter(region)
        master.set_phase(phase_one=False, penalty=self.penalty)
        result = self._optimise(region, context, enough, bound, centre, quick)
        if not quick and result.solution is None and result.bound < context.cutoff and not context.deadline.expired:
            # Artificials are still in use, or their price is so low that the LP is unbounded.
            feasible = self._phase_one(region, context)
            if not feasible:
                return Generated(math.inf if feasible is False else result.bound)
            self.penalty *= 4 if self.penalty < 1e6 * np.abs(self.model.cost).max(initial=0.0) else 1
            master.set_phase(phase_one=False, penalty=None)
            result = self._optimise(region, context, enough, result.bound, result.duals)
        return result

    def estimate(self, region: Region, context: Context, rounds: int) -> float:
        """The master's value after at most so many rounds of quick pricing. It bounds nothing."""
        master, pieces = self.master, region.pieces()
        master.enter(region)
        while not isinstance(solution := master.solve(context.deadline), LpStatus):
            if (rounds := rounds - 1) < 0 or not master.add(
                self.price(region, pieces, solution.duals, context, quick=True).columns, solution
            ):
                return solution.value
        return math.inf

    def _optimise(
        self, region: Region, context: Context, enough: Enough, bound: float, centre: Floats | None, quick: bool = False
    ) -> Generated:
        master, pieces, smoothing = self.master, region.pieces(), Smoothing()
        spare = np.flatnonzero(master.fitting)
        if centre is not None:
            centre = np.pad(centre[: len(master.lower)], (0, max(0, len(master.lower) - len(centre))))
            centre = signed_for_rows(centre, master.lower, master.upper)
            priced = self.price(region, pieces, centre, context, quick or self.pricing.strained)
            smoothing.record(centre, priced.bound)
            master.add(priced.columns)
        feasible, stall = None, Stall(len(master.lower))
        while (bound := max(bound, smoothing.bound)) < context.cutoff and not context.deadline.expired:
            solution = master.solve(context.deadline)
            if isinstance(solution, LpStatus):
                unbounded = solution is LpStatus.UNBOUNDED and master.penalty is None
                return Generated(bound, feasible if solution is LpStatus.LIMIT else None, smoothing.centre, unbounded)
            feasible = solution if solution.violation <= _FEASIBLE else None
            if (feasible and enough(feasible, bound)) or stall(solution.value, bound):
                break
            master.trim()
            if not self._from_pool(spare, solution) and not self._generate(
                region, pieces, solution, smoothing, context, quick
            ):
                break
            context.progress(bound)
        return Generated(max(bound, smoothing.bound), feasible, smoothing.centre)

    def _phase_one(self, region: Region, context: Context) -> bool | None:
        """Whether the region's master is feasible; None if that could not be settled."""
        master, pieces, smoothing = self.master, region.pieces(), Smoothing()
        master.set_phase(phase_one=True, penalty=1.0)
        stall = Stall(len(master.lower))
        while smoothing.bound <= _INFEASIBLE:
            context.progress(-math.inf)
            solution = master.solve(context.deadline)
            if isinstance(solution, LpStatus):
                return False if solution is LpStatus.INFEASIBLE else None  # only bounds can contradict here
            if solution.violation <= _FEASIBLE:
                return True
            if stall(solution.value, smoothing.bound):
                return None
            if not self._generate(region, pieces, solution, smoothing, context) and smoothing.bound <= _INFEASIBLE:
                return None
        return False

    def _from_pool(self, spare: Ints, solution: MasterSolution) -> bool:
        """Old columns are worth a look before pricing only if pricing is slow."""
        return not self.pricing.is_cheap and self.master.add(spare, solution, most=len(solution.duals) + 20) > 0

    def _generate(
        self,
        region: Region,
        pieces: list[PointClass],
        solution: MasterSolution,
        smoothing: Smoothing,
        context: Context,
        only_quick: bool = False,
    ) -> bool:
        """Add columns that improve the master, and say whether there were any."""
        for quick in (True,) if only_quick else (True, False) if self.pricing.can_guess else (False,):
            # Once guesses fail, generation is near its end, where a long search at smoothed duals is mostly wasted.
            direct = not quick and self.pricing.can_guess and not self.pricing.is_cheap
            for trial, duals in enumerate([solution.duals] if direct else smoothing.trials(solution.duals)):
                priced = self.price(region, pieces, duals, context, quick)
                if trial == 0 and math.isfinite(priced.bound):
                    smoothing.adapt(solution.duals, priced.subgradient)
                smoothing.record(duals, priced.bound)
                if priced.bound == math.inf or context.deadline.expired:
                    return False
                columns = priced.columns
                if self.more_columns is not None and trial == 0 and not self.master.phase_one:
                    columns = np.concatenate([columns, self.more_columns(region, duals, context)])
                if self.master.add(columns, solution):
                    return True
        return False

    def price(
        self, region: Region, pieces: list[PointClass], duals: Floats, context: Context, quick: bool = False
    ) -> Priced:
        """Solve every piece at `duals`; their proven minima add up to the Lagrangian bound."""
        model, master = self.model, self.master
        self.rounds += 1
        prices = master.prices(duals)
        answers = self.pricing.price(
            pieces, Question(prices, master.tolls(duals), region.lower, region.upper, context.deadline, quick)
        )
        classes = [(row, duals[master.extra[row]]) for row in region.rows if isinstance(row, PointClass)]
        minima, best, columns = np.where(region.copies > 0, np.inf, 0.0), np.zeros(model.size), []
        for piece, answer in zip(pieces, answers):
            group = piece.group
            value = answer.bound - sum(dual for row, dual in classes if row.holds(piece))
            if value < minima[group]:
                minima[group] = value
                if answer.points:
                    best[model.groups[group].span] = answer.points[0]
            columns += [self.pool.add(group, point) for point in answer.points]
            if answer.ray is not None:
                columns.append(self.pool.add(group, answer.ray, is_ray=True))
        if (minima == np.inf).any():
            return Priced(math.inf, np.zeros(0, dtype=int), duals, minima)
        own = model.master_only
        noise = master.noise(duals)
        bound = region.copies @ minima + box_minimum(duals, master.lower, master.upper)
        bound += box_minimum(prices[own], region.lower[own], region.upper[own], noise)
        best[own] = np.nan_to_num(np.where(prices[own] > 0, region.lower[own], region.upper[own]), posinf=0, neginf=0)
        activity = master.activity(best, region.copies)
        side = np.where(
            duals > 0, master.lower, np.where(duals < 0, master.upper, activity.clip(master.lower, master.upper))
        )
        bound += 0.0 if master.phase_one else master.constant
        return Priced(float(bound), np.array(columns, dtype=int), side - activity, minima)
