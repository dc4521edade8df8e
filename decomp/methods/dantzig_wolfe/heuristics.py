"""Finding solutions from a fractional master.

Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, "Primal heuristics for branch and price".
"""

import dataclasses

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from decomp.methods.dantzig_wolfe.generation import ColumnGeneration, Generated
from decomp.methods.dantzig_wolfe.master import MasterSolution
from decomp.methods.dantzig_wolfe.recovery import WHOLE, Mixture
from decomp.methods.dantzig_wolfe.region import Region
from decomp.methods.dantzig_wolfe.room import Room
from ip.search.relaxation import Context

# Effort is counted in nodes, not seconds, so that a run can be repeated.
_SMALL_SEARCH = {"mip_max_nodes": 50, "mip_rel_gap": 1e-4, "mip_detect_symmetry": False, "mip_allow_restart": False}
_RETRIES = 8  # of a dive over merged knapsacks, where solutions are hard to find and the bound is seldom short


def mixture_of(generation: ColumnGeneration, solution: MasterSolution, region: Region) -> Mixture:
    weights = dict(zip(solution.columns.tolist(), solution.weights.tolist()))
    for number, count in region.taken.items():
        weights[number] = weights.get(number, 0.0) + count
    parts = np.array(list(weights), dtype=int), np.array(list(weights.values()))
    return Mixture(generation.model, generation.pool, *parts, solution.own)


class Diving:
    """Take the columns nearest to whole, generate new ones for what is left, and repeat.

    A dive that fails goes back part of the way and rounds another column, since its first steps are seldom at fault.
    """

    def __init__(self, generation: ColumnGeneration, room: Room, seed: int) -> None:
        self._generation, self._room, self._random = generation, room, np.random.default_rng(seed)
        self._quick = generation.pricing.pays_tolls  # their exact search is for the bound
        self._retries = _RETRIES if generation.more_columns is not None else 0

    def __call__(self, region: Region, start: Generated, context: Context) -> None:
        generation, incumbent = self._generation, context.incumbent

        def enough(solution: MasterSolution, bound: float) -> bool:
            return solution.value <= max(incumbent.round_up(bound) + 1e-7, bound + 1e-3 * abs(bound))

        # What a dive proves holds only in the region that it has narrowed.
        tell = context.progress
        context = dataclasses.replace(context, progress=lambda _: tell(start.bound))
        path, retries = [(region, start)], self._retries
        tried: set[int] = set()
        while start.bound < context.cutoff and not context.deadline.expired:
            region, current = path[-1]
            if current.solution is not None and current.bound < context.cutoff:
                mixture = mixture_of(generation, current.solution, region)
                if (x := mixture.point()) is not None:
                    incumbent.offer(x, "dive")
                    _polish(generation, x, context)
                elif smaller := self._rounded(region, current.solution, mixture, tried):
                    step = generation.solve(smaller, context, enough, current.bound, current.duals, self._quick)
                    if self._quick and step.solution is not None:
                        step.bound = step.solution.value
                    path.append((smaller, step))
                    continue
            if (retries := retries - 1) < 0:
                return
            del path[max(1, int(len(path) * self._random.uniform(0.5, 1.0))) :]
            context.progress(start.bound)

    def _rounded(self, region: Region, solution: MasterSolution, mixture: Mixture, tried: set[int]) -> Region | None:
        """The region with the whole columns taken, or else the heaviest one that has not been `tried`."""
        model, pool, region = self._generation.model, self._generation.pool, region.copy()
        points = ~pool.is_ray[solution.columns]
        columns, weights = solution.columns[points], solution.weights[points]
        if not len(columns):
            own = np.intersect1d(mixture.fractional, model.master_only)
            own = own[region.lower[own] < region.upper[own]][:1]
            region.lower[own] = region.upper[own] = np.rint(mixture.totals[own]).clip(
                region.lower[own], region.upper[own]
            )
            return region if len(own) else None
        counts = np.floor(weights + WHOLE)
        # An empty point stands for the copies that stay unused; how many those are is settled last.
        useful = np.diff(pool.points.indptr)[columns] > 0
        counts[~useful & (region.copies[pool.group[columns]] > 1)] = 0
        fresh = ~np.isin(columns, list(tried))
        if not (counts * useful).any():
            counts[best := (weights * (useful * (fresh + 1e-3) + 1e-9)).argmax()] += 1
            tried.add(int(columns[best]))
        left = region.copies.sum()
        for number, count in zip(columns.tolist(), counts.tolist()):
            if count := min(count, region.copies[pool.group[number]]):
                region.taken[number] = region.taken.get(number, 0.0) + count
                region.copies[pool.group[number]] -= count
        if region.copies.sum() == left:
            return None
        activity = model.coupling @ (np.array(list(region.taken.values())) @ pool.points[list(region.taken)])
        region.upper = np.maximum(region.lower, np.minimum(region.upper, self._room.left(activity)))
        return region


def restricted_master(generation: ColumnGeneration, context: Context) -> None:
    """Solve the master as a MIP over the columns that it holds now."""
    model, master = generation.model, generation.master
    problem, columns = master.as_mip()
    if not problem.integer.any():
        return
    answer = HighsMip(problem, **_SMALL_SEARCH).solve(context.deadline, cutoff=context.cutoff)
    for values in answer.points[:1]:
        own, weights = np.split(values, [len(model.master_only)])
        used = weights > 1e-9
        if (x := Mixture(model, generation.pool, columns[used], weights[used], own).point()) is not None:
            context.incumbent.offer(x, "restricted master")
            _polish(generation, x, context)


def neighbourhood(mixture: Mixture, context: Context) -> None:
    """Solve the compact model with each integer variable held between the roundings of its master value."""
    model = mixture.model
    if model.split.given or (model.copies > 1).any():
        return
    problem, x = model.split.original, model.split.restore(mixture.totals[model.place])
    lower = np.where(problem.integer, np.floor(x + WHOLE), problem.lower)
    upper = np.where(problem.integer, np.ceil(x - WHOLE), problem.upper)
    if (best := context.incumbent.x) is not None:
        lower, upper = np.minimum(lower, best), np.maximum(upper, best)
    mip = HighsMip(problem.replace(lower=lower, upper=upper), **_SMALL_SEARCH)
    for point in mip.solve(context.deadline, cutoff=context.cutoff).points[:1]:
        context.incumbent.offer(point, "neighbourhood")


def _polish(generation: ColumnGeneration, x: Floats, context: Context) -> None:
    """Whole columns fix the continuous variables too; set those free again."""
    split = generation.model.split
    problem = split.original
    if not split.given and not problem.integer.all():
        lower, upper = (np.where(problem.integer, np.rint(x), side) for side in (problem.lower, problem.upper))
        lp = HighsLp(problem.replace(lower=lower, upper=upper), presolve="on")
        if lp.glance(context.deadline) is LpStatus.OPTIMAL:
            context.incumbent.offer(lp.x(), "polishing")
