"""Compiled passes over a catalogue: the recourse cost at given tenders, and a convex estimate of it below them."""

import math

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel
from decomp.methods.benders.tenders.catalogue import Options


@bare_kernel
def cheapest(options: Options, tenders: Floats, chosen: Ints) -> float:
    """Move each part on to its first option that the tenders allow, and return the total cost.

    A part that has none ends past its last option, and makes the total infinite.
    """
    start, cost, need, tender = options
    total = 0.0
    for part in range(len(chosen)):
        option = chosen[part]
        while option < start[part + 1]:
            fits = True
            for slot in range(need.shape[1]):
                fits &= need[option, slot] <= tenders[tender[part, slot]]
            if fits:
                break
            option += 1
        chosen[part] = option
        total += cost[option] if option < start[part + 1] else math.inf
    return total


@bare_kernel
def losses(options: Options, lower: Floats, upper: Floats, chosen: Ints, bins: Floats, work: Floats) -> None:
    """What the parts lose, against their choice at `upper`, as each tender alone falls to `lower`.

    A part loses at least the most that any one tender costs it, hence at least any weighted mean of those losses,
    which is separable. The weights follow the areas under them. Each tender's range is cut into equal bins:
    `bins[0]` gets the sum of the steps in each and `bins[1]` their lowest position. `lower` is raised where a part
    would have no option left.
    """
    start, cost, need, tender = options
    slots, count = need.shape[1], bins.shape[2]
    level, paid, area, floor = work[0], work[1], work[2], work[3]
    for k in range(len(lower)):
        floor[k] = lower[k]
    for part in range(len(chosen)):
        first, total = chosen[part], 0.0
        for sweep in range(2):  # the areas, then the steps
            unfinished = 0
            for slot in range(slots):
                level[slot], paid[slot] = need[first, slot], cost[first]
                unfinished += level[slot] > floor[tender[part, slot]]
                if sweep == 0:
                    area[slot] = 0.0
            option = first + 1
            while unfinished and option < start[part + 1]:
                fits = True
                for slot in range(slots):
                    fits &= need[option, slot] <= upper[tender[part, slot]]
                for slot in range(slots if fits else 0):
                    k = tender[part, slot]
                    if need[option, slot] < level[slot] and level[slot] > floor[k]:
                        step, position = cost[option] - paid[slot], (level[slot] - floor[k]) / (upper[k] - floor[k])
                        if sweep == 0:
                            area[slot] += step * position
                            total += step * position
                        else:
                            at = min(int(position * count), count - 1)
                            bins[0, k, at] += step * area[slot] / total
                            bins[1, k, at] = min(bins[1, k, at], level[slot])
                        level[slot], paid[slot] = need[option, slot], cost[option]
                        unfinished -= level[slot] <= floor[k]
                option += 1
            for slot in range(slots):
                lower[tender[part, slot]] = max(lower[tender[part, slot]], level[slot])
            if total == 0.0:
                break


@bare_kernel
def hull(lower: Floats, upper: Floats, bins: Floats, widths: Floats, slopes: Floats, work: Floats) -> None:
    """The convex envelope of each tender's loss, as segments that lead down from `upper` to `lower`.

    If there are too many, the last one that fits is extended, which keeps it an underestimate.
    """
    depth, height = work[0], work[1]
    for k in range(len(lower)):
        depth[0] = height[0] = loss = 0.0
        corners = 1
        for at in range(bins.shape[2] - 1, -2, -1):
            position = max(bins[1, k, at], lower[k]) if at >= 0 else lower[k]
            if position == math.inf:
                continue
            reach = upper[k] - position
            if reach > depth[corners - 1]:
                while corners > 1:
                    a, b = corners - 2, corners - 1
                    if (height[b] - height[a]) * (reach - depth[a]) < (loss - height[a]) * (depth[b] - depth[a]):
                        break
                    corners -= 1
                depth[corners], height[corners] = reach, loss
                corners += 1
            loss += bins[0, k, at] if at >= 0 else 0.0
        for segment in range(widths.shape[1]):
            widths[k, segment] = slopes[k, segment] = 0.0
            if segment < corners - 1:
                widths[k, segment] = depth[segment + 1] - depth[segment]
                slopes[k, segment] = (height[segment + 1] - height[segment]) / widths[k, segment]
                if segment == widths.shape[1] - 1:
                    widths[k, segment] = depth[corners - 1] - depth[segment]
