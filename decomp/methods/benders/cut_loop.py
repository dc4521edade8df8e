"""The steps that every Benders algorithm takes: solve the master, ask the subproblems, and offer what is found."""

import math
import time

import numpy as np

from cluster.pool import Cancelled
from core_solvers.arrays import Floats
from core_solvers.errors import SolverError
from core_solvers.lp.engine import LpStatus
from core_solvers.tolerances import CANCELLATION, OPTIMALITY
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.master import Master
from decomp.methods.benders.overlap import OverlappingRounds
from decomp.methods.benders.rounds import Round
from decomp.methods.benders.subproblems import Ask
from ip.search.relaxation import Context

_RAYS_PER_VARIABLE = 200  # in one solve of the master; more can only come from rounding errors


class Unbounded(Exception):
    """The relaxation of the whole model has a ray of falling cost."""


class CutLoop:
    """Works on one node at a time, whose proven `bound` it raises. Raises `Cancelled` at the deadline."""

    def __init__(self, form: TwoStage, master: Master, context: Context) -> None:
        self.form, self.problem, self.master = form, form.master, master
        self.rounds = OverlappingRounds(form, master.groups, context.pool)
        self.half_time = context.deadline.remaining / 2
        self.best: tuple[float, Floats] | None = None  # an integer point that is yet to be offered, after its value
        self.nodes, self.master_seconds, self._sought_ray = 0, 0.0, False

    def enter(self, box: tuple[Floats, Floats], bound: float, context: Context) -> None:
        self.box, self.bound, self.context = box, bound, context
        self.cuts, self.nodes = 0, self.nodes + 1
        self.master.sharpen(False)

    @property
    def closed(self) -> bool:
        return self.bound >= self.context.cutoff

    @property
    def late(self) -> bool:
        """Whether half the time is gone, so that a solution matters more than the quickest proof."""
        return self.context.deadline.remaining < self.half_time

    def solve_master(self, part: tuple[Floats, Floats] | None = None) -> None:
        """Solve over the node's box, which raises the node's bound, or over a part of it."""
        master, deadline, began = self.master, self.context.deadline, time.monotonic()
        master.set_box(*(part or self.box))
        for _ in range(_RAYS_PER_VARIABLE * (1 + master.width)):
            if (status := master.solve(deadline)) is not LpStatus.UNBOUNDED or not self._cut_off_ray():
                break
        self.master_seconds = 0.7 * self.master_seconds + 0.3 * (time.monotonic() - began)
        if status is LpStatus.LIMIT or deadline.expired:
            raise Cancelled
        if status not in (LpStatus.OPTIMAL, LpStatus.INFEASIBLE):
            raise SolverError("the Benders master could not be solved: the model may be badly scaled")
        if part is None:
            self.bound = max(self.bound, master.bound)

    def _cut_off_ray(self) -> bool:
        """Cut off a direction in which the master is unbounded, unless the model is unbounded in it too."""
        if (ray := self.master.lp.primal_ray()) is None:
            return False
        direction = ray[: self.master.width]
        direction = direction / (np.abs(direction).max(initial=0.0) or 1.0)
        answer = self.rounds.relaxed(direction, Ask.RAY, self.context.deadline)
        size = np.abs(self.problem.cost * direction).sum() + np.abs(answer.cuts[:, 1:] @ direction).sum()
        if self.problem.cost @ direction + answer.value < -OPTIMALITY * size - CANCELLATION:
            raise Unbounded
        return self.master.add_round(answer, all_cuts=True) > 0

    def separate(self, x: Floats, room: float = math.inf) -> Round:
        """Add the cuts at `x`, and count them in `added`.

        The round may stop early: if `x` is infeasible, or if the master's estimates fall short by `room`.
        """
        master, deadline = self.master, self.context.deadline
        estimates = np.where(master.estimated, master.estimates, np.inf)
        answer = self.rounds.until(x, estimates, room, self.master_seconds, deadline)
        self.added = master.add_round(answer)
        if not self.added and len(answer.groups) < master.groups:
            answer = self.rounds.relaxed(x, Ask.CUTS, deadline)
            self.added = master.add_round(answer)
        if answer.value == math.inf and not self._sought_ray:  # or a ray would show only once a point is feasible
            self._sought_ray = True
            if self.rounds.first_has_ray(deadline):
                raise Unbounded
        if answer.value == -math.inf:
            raise Unbounded
        self.cuts += self.added
        return answer

    def take_news(self, patient: bool) -> None:
        """Add the cuts that the open rounds give until the workers want another point, and count them in `added`."""
        answers = self.rounds.news(self.context.deadline, patient)
        if any(answer.value == -math.inf for answer in answers):
            raise Unbounded
        self.added = sum(self.master.add_round(answer, all_cuts=True) for answer in answers)
        self.cuts += self.added

    def keep(self, x: Floats, recourse: float) -> None:
        """A node's points improve in runs, and a whole solution is dear to make, so only the last is offered."""
        value, incumbent = self.problem.objective(x) + recourse, self.context.incumbent
        if value < incumbent.value and (self.best is None or value < self.best[0]):
            self.best = value, x
        if incumbent.x is None or self.late:
            self.offer_best()

    def offer_best_if_enough(self) -> None:
        if self.best is not None and self.bound >= self.best[0] - self.context.incumbent.tolerance(self.best[0]):
            self.offer_best()

    def offer_best(self) -> None:
        if self.best is not None:
            (_, x), self.best = self.best, None
            self.offer_point(x)

    def offer_point(self, x: Floats) -> None:
        answer = self.rounds.relaxed(x, Ask.POINTS, self.context.deadline)
        self.offer(x, answer.value, answer.points)

    def offer(self, x: Floats, recourse: float, points: list[Floats]) -> None:
        if -math.inf < self.problem.objective(x) + recourse < self.context.incumbent.value:
            self.context.incumbent.offer(self.form.solution(x, points), "Benders")
