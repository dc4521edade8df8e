"""A greedy pass that fills identical blocks one copy after another."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.blocks.base import Guesser
from decomp.methods.dantzig_wolfe.generation import ColumnGeneration
from decomp.methods.dantzig_wolfe.recovery import Mixture
from decomp.methods.dantzig_wolfe.region import Region
from decomp.methods.dantzig_wolfe.room import Room
from ip.search.relaxation import Context


class Filling:
    """Merged blocks give one column a round where the master needs hundreds that fit together.

    So price again and again, each time within the room that the points taken so far leave. That gives a set of
    complementary columns, and often a solution.
    """

    def __init__(self, generation: ColumnGeneration, room: Room) -> None:
        self.generation, self.room = generation, room
        self._by_place = generation.model.coupling.tocsc()

    def __call__(self, region: Region, duals: Floats, context: Context) -> Ints:
        model, pool = self.generation.model, self.generation.pool
        prices, taken = self.generation.master.prices(duals), dict(region.taken)
        activity = np.zeros(len(model.row_lower))
        if taken:
            activity = model.coupling @ (np.array(list(taken.values())) @ pool.points[list(taken)])
        found: list[int] = []
        for group in np.flatnonzero(region.copies).tolist():
            span, solver = model.groups[group].span, self.generation.pricing.local.solver(group)
            solve = solver.guess if isinstance(solver, Guesser) else solver.solve
            copies, cost, coupling = region.copies[group], prices[span], self._by_place[:, span]
            # Where the best point is to do nothing, do the least bad thing that covers more.
            eager = cost - 100 * (model.cost[span] - cost)
            while copies and not context.deadline.expired:
                room = self.room.left(activity)[span]
                box = region.lower[span], np.minimum(region.upper[span], room)
                points = solve(cost, *box).points
                if points and not points[0].any() and (activity < model.row_lower).any():
                    points = solve(eager, *box).points
                if not points:
                    return np.array(found, dtype=int)
                used = points[0] > 0
                count = max(1.0, min(copies, np.floor(room[used] / points[0][used]).min(initial=np.inf)))
                found.append(number := pool.add(group, points[0]))
                taken[number] = taken.get(number, 0.0) + count
                activity, copies = activity + count * (coupling @ points[0]), copies - count
        own = np.clip(0.0, region.lower[model.master_only], region.upper[model.master_only])
        if (x := Mixture(model, pool, np.array(list(taken)), np.array(list(taken.values())), own).point()) is not None:
            context.incumbent.offer(x, "greedy filling")
        return np.array(found, dtype=int)
