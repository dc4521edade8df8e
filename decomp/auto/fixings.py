"""What the Lagrangian bound rules out, so that HiGHS takes over a smaller model."""

import numpy as np

from core_solvers.deadline import Deadline
from core_solvers.problem import Problem
from decomp.blocks.split import SplitProblem
from decomp.lagrangian.guide import Guide
from decomp.lagrangian.packing import Packing
from decomp.structure.decomposition import Decomposition


def narrowed(problem: Problem, blocks: Decomposition, x: np.ndarray, cutoff: float, deadline: Deadline) -> Problem:
    """The problem with bounds that still hold the solution `x`, and every solution below `cutoff`."""
    split = SplitProblem.of(problem, blocks)
    if (packing := Packing.of(split)) is None:
        return problem
    guide = Guide(packing)
    multipliers = guide.warm_start(deadline, count=0).multipliers
    lower, upper = map(
        split.restore, guide.fix(multipliers, split.problem.lower, split.problem.upper, cutoff) or (x, x)
    )
    return problem.replace(lower=np.minimum(lower, x), upper=np.maximum(upper, x))
