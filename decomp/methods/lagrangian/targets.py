"""Target search: look for a solution just above the bound before looking further.

A low target fixes far more items than the best known solution does, and the work grows so fast with the target that
all the rounds that fail cost about as much as the last one.
"""

import math

from ip.incumbent import Incumbent
from ip.search.node import Decision, Kind
from ip.search.relaxation import Child

_GROWTH = 1.25  # of the target's distance from the root's bound; the work then roughly doubles


def target_children(
    root: float, bound: float, cutoff: float, costs: tuple[float, float], incumbent: Incumbent
) -> list[Child]:
    """Split at the next target, given that nothing lies below `bound`; no children if the cutoff is about as near.

    `costs` are the typical and the largest cost.
    """
    step, (typical, largest) = incumbent.step, costs
    growth = _GROWTH if bound - root < largest else 3.0  # so wide a gap suggests that there is no solution at all
    # Any solution within the tolerance of the bound ends the search.
    target = max(root + growth * (bound - root), bound + max(incumbent.tolerance(bound), 1e-3 * typical))
    beyond = target
    if step and (above := incumbent.round_up(incumbent.just_above(target))) > incumbent.just_above(target):
        target, beyond = above - step, above
    if cutoff <= max(root + math.sqrt(growth) * (target - root), incumbent.just_above(target)):
        return []
    return [Child(Decision(Kind.OBJECTIVE, 0, *sides)) for sides in ((-math.inf, target), (beyond, math.inf))]
