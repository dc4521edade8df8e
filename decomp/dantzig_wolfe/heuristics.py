"""Finding solutions from a fractional master.

Sadykov, Vanderbeck, Pessoa, Tahiri and Uchoa, "Primal heuristics for branch and price".
"""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from decomp.dantzig_wolfe.generation import ColumnGeneration, Generated
from decomp.dantzig_wolfe.master import MasterSolution
from decomp.dantzig_wolfe.recovery import WHOLE, Mixture
from decomp.dantzig_wolfe.region import Region
from decomp.dantzig_wolfe.room import Room
from ip.search.relaxation import Context

# Effort is counted in nodes, not seconds, so that a run can be repeated.
_SMALL_SEARCH = {"mip_max_nodes": 50, "mip_rel_gap": 1e-4, "mip_detect_symmetry": False, "mip_allow_restart": False}


def mixture_of(generation: ColumnGeneration, solution: MasterSolution, region: Region) -> Mixture:
    weights = dict(zip(solution.columns.tolist(), solution.weights.tolist()))
    for number, count in region.taken.items():
        weights[number] = weights.get(number, 0.0) + count
    parts = np.array(list(weights), dtype=int), np.array(list(weights.values()))
    return Mixture(generation.model, generation.pool, *parts, solution.own)


def dive(generation: ColumnGeneration, room: Room, region: Region, start: Generated, context: Context) -> None:
    """Take the columns nearest to whole, generate new ones for what is left, and repeat."""
    model, pool, incumbent = generation.model, generation.pool, context.incumbent
    region, current = region.copy(), start

    def enough(solution: MasterSolution, bound: float) -> bool:
        return solution.value <= max(incumbent.round_up(bound) + 1e-7, bound + 1e-3 * abs(bound))

    while (solution := current.solution) is not None and current.bound < context.cutoff:
        mixture = mixture_of(generation, solution, region)
        if (x := mixture.point()) is not None:
            incumbent.offer(x, "dive")
            _polish(generation, x, context)
            return
        points = ~pool.is_ray[solution.columns]
        columns, weights = solution.columns[points], solution.weights[points]
        if len(columns):
            counts = np.floor(weights + WHOLE)
            # An empty point stands for the copies that stay unused; how many those are is settled last.
            useful = np.diff(pool.points.indptr)[columns] > 0
            counts[~useful & (region.copies[pool.group[columns]] > 1)] = 0
            if not (counts * useful).any():
                counts[(weights * useful + 1e-9 * weights).argmax()] += 1
            for number, count in zip(columns.tolist(), counts.tolist()):
                if count := min(count, region.copies[pool.group[number]]):
                    region.taken[number] = region.taken.get(number, 0.0) + count
                    region.copies[pool.group[number]] -= count
            activity = model.coupling @ (np.array(list(region.taken.values())) @ pool.points[list(region.taken)])
            region.upper = np.maximum(region.lower, np.minimum(region.upper, room.left(activity)))
        elif len(own := np.intersect1d(mixture.fractional, model.master_only)):
            region.lower[own[0]] = region.upper[own[0]] = np.rint(mixture.totals[own[0]])
        else:
            return
        current = generation.solve(region, context, enough, current.bound, current.duals)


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
        box = (np.where(problem.integer, np.rint(x), side) for side in (problem.lower, problem.upper))
        lp = HighsLp(problem.replace(**dict(zip(("lower", "upper"), box))), presolve="on")
        if lp.solve(context.deadline) is LpStatus.OPTIMAL:
            context.incumbent.offer(lp.x(), "polishing")
