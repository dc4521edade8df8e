"""A point well inside a level set of the master."""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem


class LevelSet(NamedTuple):
    """The points of `problem`. Its first columns and rows are those of `links`, and the others estimates and cuts."""

    problem: Problem
    links: Problem

    def inside(self, deadline: Deadline) -> Floats | None:
        """By interior point without an objective and without crossover."""
        problem, count = self.problem, self.links.num_columns
        lp = HighsLp(problem, solver="ipx", run_crossover="off", ipm_iteration_limit=100, ipx_dualize_strategy=1)
        # Steep cuts are seldom met to the solver's liking, but any links will do that meet the master's own rows.
        if lp.glance(deadline) not in (LpStatus.OPTIMAL, LpStatus.FAILED) or not len(x := lp.x()):
            return None
        links = np.clip(x, problem.lower, problem.upper)[:count]
        return links if self.links.violation(links) is None else None
