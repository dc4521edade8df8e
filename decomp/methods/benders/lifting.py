"""Cuts that know the subproblems' integrality everywhere, and not at one point only.

Zou, Ahmed and Sun, "Stochastic dual dynamic integer programming". A subproblem that may choose its own copy of the
links, at some prices, gives a cut with those prices as its slope. The LP cut's slope gives a *strengthened* cut, and a
search for better prices a *Lagrangian* one.
"""

import math
import time
from functools import partial

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from decomp.methods.benders.cut_loop import CutLoop
from decomp.methods.benders.dual.copies import Copies, Limits
from decomp.methods.benders.farm import Farm
from decomp.methods.benders.form import TwoStage, runs
from decomp.methods.benders.subproblems import Ask

_POINTS = 8  # with integer cuts; most searches that LP cuts suit need fewer
_WORTH_A_ROUND = 0.1  # of the gap
_LEAST_SECONDS = 0.1
_STEPS = 4
_REACH = 0.3  # of a step, as a share of the largest price
_WORTH_A_STEP = 0.3  # the gain that it promises, as a share of the gain so far
_TASKS_PER_WORKER = 3


class Lifting:
    """Takes turns with the integer cuts once those prove slow, and gets as much time.

    It cuts at the master's optimum over the whole first stage: with strengthened cuts, and when those gain little, with
    Lagrangian ones.
    """

    def __init__(self, loop: CutLoop) -> None:
        self.loop = loop
        self.farm: Farm[Lifter] | None = None
        self.steps = [1, _STEPS] if loop.form.families is not None else []  # MIPs for one cut, in each phase left
        self.points, self.credit, self.needed = 0, 0.0, 0.0  # the last two in seconds

    def earn(self, seconds: float) -> None:
        """The subproblems have been solved as MIPs at one more point."""
        self.points, self.credit = self.points + 1, self.credit + seconds

    @property
    def wanted(self) -> bool:
        return bool(self.steps) and self.points >= _POINTS

    def take_turn(self) -> None:
        loop, began = self.loop, time.monotonic()
        if not self.wanted or self.credit < self.needed:
            return
        loop.solve_master((loop.problem.lower, loop.problem.upper))
        if not math.isfinite(gap := loop.context.incumbent.value - loop.master.value):
            return
        deadline = loop.context.deadline.within(2 * self.credit + _LEAST_SECONDS)
        if self._round(deadline) <= _WORTH_A_ROUND * gap and not deadline.expired:
            del self.steps[0]
        seconds = time.monotonic() - began
        self.credit, self.needed = self.credit - seconds, 2 * seconds * deadline.expired

    def close(self) -> None:
        if self.farm is not None:
            self.farm.close()

    def _round(self, deadline: Deadline) -> float:
        """Add a cut for each group, and return by how much they exceed the master's estimates."""
        loop, master, count = self.loop, self.loop.master, self.loop.form.count
        self.farm = farm = self.farm or Farm(loop.context.pool, count, partial(Lifter, loop.form))
        tasks = [(share, master.x, self.steps[0], deadline) for share in farm.shares(range(count), _TASKS_PER_WORKER)]
        each = np.concatenate(farm.map(Lifter.cuts, tasks, loop.context.deadline))
        cuts = np.zeros((master.groups, 1 + master.width))
        np.add.at(cuts, np.arange(count) * master.groups // count, each)
        groups = np.flatnonzero(np.isfinite(cuts[:, 0]))
        loop.cuts += master.add(np.column_stack([groups, cuts[groups]]))
        return float((cuts[groups, 0] + cuts[groups, 1:] @ master.x - master.estimates[groups]).clip(min=0).sum())


class Lifter(Copies):
    """Keeps the points that each subproblem has chosen: they bound what any prices can prove."""

    def __init__(self, form: TwoStage) -> None:
        super().__init__(form)
        self.solvers = [batch.solver() for batch in self.batches]
        self.limits = Limits(form.master.lower, form.master.upper, [])
        self.known: dict[int, list[Floats]] = {}  # a weighted cost, and then the copy

    def cuts(self, subproblems: range, x: Floats, steps: int, deadline: Deadline) -> Floats:
        """A weighted constant and slope for each. The constant is NaN where the LP has no minimum at `x`."""
        cuts = np.zeros((len(subproblems), 1 + len(x)))
        for b, members in runs(self.starts, subproblems):
            batch, linked = self.batches[b], x[self.batches[b].links]
            answers = self.solvers[b].solve(members, linked, Ask.CUTS, deadline)
            for k, member in enumerate(members):
                s, weight = int(self.starts[b]) + member, batch.weights[member]
                cut = weight * np.append(answers.constants[k], answers.slopes[k])
                if not math.isfinite(answers.values[k]):
                    cut[0] = math.nan
                elif batch.integer.any() and weight:
                    cut = self._lifted(s, cut, linked, steps, deadline)
                cuts[s - subproblems.start, np.append(0, 1 + batch.links)] = cut
        return cuts

    def _lifted(self, s: int, cut: Floats, x: Floats, steps: int, deadline: Deadline) -> Floats:
        at, known = np.append(1.0, x), self.known.setdefault(s, [])
        first, prices = cut @ at, cut[1:]
        for _ in range(steps):
            if deadline.expired:
                break
            answer = self.price(range(s, s + 1), prices, 1.0, self.limits, deadline)[0]
            if math.isfinite(answer.bound) and answer.bound + prices @ x > cut @ at:
                cut = np.append(answer.bound, prices)
            if answer.status is not LpStatus.OPTIMAL:
                break
            copy = answer.points[0][len(answer.points[0]) - len(x) :]
            known.append(np.append(answer.bound + prices @ copy, copy))
            hoped = _most_hopeful(np.array(known), cut[1:], x, deadline)
            if hoped is None or hoped @ at - cut @ at <= _WORTH_A_STEP * (cut @ at - first) + 1e-6 * abs(first):
                break
            prices = hoped[1:]
        return cut


def _most_hopeful(known: Floats, prices: Floats, x: Floats, deadline: Deadline) -> Floats | None:
    """The cut, with a slope near these prices, that is highest at `x` and yet below all known points."""
    reach, rows = _REACH * np.abs(prices).max(initial=0.0), np.column_stack([np.ones(len(known)), known[:, 1:]])
    box = np.append(-np.inf, prices - reach), np.append(np.inf, prices + reach)
    lp = HighsLp(
        Problem(-np.append(1.0, x), rows, np.full(len(known), -np.inf), known[:, 0], *box, np.zeros(1 + len(x)))
    )
    return lp.x() if lp.glance(deadline) is LpStatus.OPTIMAL else None
