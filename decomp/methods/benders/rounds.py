"""One round: solve every subproblem at a first-stage point, on the workers, and sum the cuts by group."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cluster.pool import Cancelled, Crew, Pool
from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError
from core_solvers.lp.engine import LpStatus
from decomp.methods.benders.form import TwoStage, runs
from decomp.methods.benders.subproblems import Ask, Batch

_WAVES = 0.0, 0.05, 0.25, 1.0  # shares of the integer subproblems, between which a poor point can be given up
_TAPER = 0.2, 0.06  # what is left of a share after each of its pieces but the last
_LEAST_TASK_SECONDS = {"local": 0.004, "ray": 0.03}
_TASKS_PER_WORKER = 3  # in a wave; unlike LPs, MIPs differ widely in time


@dataclass
class Round:
    """Cuts are rows of a constant and then a slope over the master's variables. Values include the weights."""

    groups: Ints
    values: Floats  # of each group; `inf` if a member is infeasible, which voids the group's cut
    cuts: Floats
    feasibility_cuts: Floats
    each: Floats  # the value of every subproblem, without its weight
    points: list[Floats]

    @property
    def value(self) -> float:
        return -math.inf if (self.values == -math.inf).any() else float(self.values.sum())


@dataclass
class IntegerRound:
    excess: float = 0.0  # what integrality is proven to add to the value of the relaxations
    points: list[Floats] | None = field(default_factory=list)  # None if the round was given up


class Worker:
    """The subproblems' solvers. Any worker can solve any subproblem, but each is usually asked for the same ones."""

    def __init__(self, batches: list[Batch], starts: Ints, groups: int) -> None:
        self.batches, self.starts, self.groups = batches, starts, groups
        self.solvers: dict[int, Any] = {}

    def solver(self, batch: int) -> Any:
        if batch not in self.solvers:
            self.solvers[batch] = self.batches[batch].solver()
        return self.solvers[batch]

    def relaxed(self, subproblems: range, x: Floats, ask: Ask, deadline: Deadline) -> Round:
        group = np.arange(subproblems.start, subproblems.stop) * self.groups // self.starts[-1]
        groups, local = np.arange(group[0], group[-1] + 1), group - group[0]
        sums, each, points = np.zeros((len(groups), 2 + len(x))), [], []
        deepest: dict[int, tuple[float, Floats]] = {}  # a feasibility cut for each group
        for b, members in runs(self.starts, subproblems):
            batch = self.batches[b]
            answers = self.solver(b).solve(members, x[batch.links], ask, deadline)
            here, local = local[: len(members)], local[len(members) :]
            table = np.column_stack([answers.values, answers.constants, answers.slopes])
            if (infeasible := np.flatnonzero(answers.values == math.inf)).size:
                cuts = table[infeasible, 1:]
                depth = cuts @ np.append(ask is not Ask.RAY, x[batch.links]) / (np.abs(cuts[:, 1:]).sum(axis=1) + 1e-9)
                order = np.argsort(-depth)
                for k in order[np.unique(here[infeasible[order]], return_index=True)[1]].tolist():
                    if depth[k] > deepest.get(g := here[infeasible[k]], (-math.inf,))[0]:
                        cut = np.zeros(1 + len(x))
                        cut[0], cut[1 + batch.links] = cuts[k, 0], cuts[k, 1:]
                        deepest[g] = depth[k], cut
            odd = ~np.isfinite(answers.values)
            table[odd] = 0.0
            table *= batch.weights[members.start : members.stop, None]
            edges = np.flatnonzero(np.diff(here, prepend=-1))
            sums[np.ix_(here[edges], [0, 1, *(2 + batch.links)])] += np.add.reduceat(table, edges)
            _mark(sums[:, 0], here[odd], answers.values[odd])
            each.append(answers.values)
            points += [] if answers.points is None else [answers.points]
        feasibility_cuts = np.array([cut for _, cut in deepest.values()]).reshape(-1, 1 + len(x))
        return Round(groups, sums[:, 0], sums[:, 1:], feasibility_cuts, np.concatenate(each), points)

    def integer(
        self, subproblems: range, x: Floats, relaxed: Floats, room: float, guess: bool, deadline: Deadline
    ) -> IntegerRound:
        """Solve with integrality, but give up once the excess over the `relaxed` values reaches `room`.

        A `guess` takes the first solutions that it finds, however poor.
        """
        excess, points, floors = 0.0, [], iter(relaxed.tolist())
        for b, members in runs(self.starts, subproblems):
            batch, solver = self.batches[b], self.solver(b)
            linked = x[batch.links]
            for member, floor in zip(members, floors):
                if not batch.integer.any():
                    points.append(solver.solve(range(member, member + 1), linked, Ask.POINTS, deadline).points)
                    continue
                weight = batch.weights[member]
                cutoff = floor + (room - excess) / weight if weight else math.inf
                answer = solver.solve_integer(member, linked, cutoff, deadline, guess)
                excess += math.inf if answer.bound == math.inf else weight * max(0.0, answer.bound - floor)
                solved = bool(answer.points) if guess else answer.status is LpStatus.OPTIMAL
                if not solved or excess >= room or deadline.expired:
                    return IntegerRound(float(excess), None)
                points.append(answer.points[0])
        return IntegerRound(float(excess), [np.concatenate([point.ravel() for point in points])])


def _mark(values: Floats, at: Ints, odd: Floats) -> None:
    """Record values that are not finite. An unbounded subproblem outranks an infeasible one."""
    unbounded = values == -math.inf
    unbounded[at[odd == -math.inf]] = True
    values[at[odd == math.inf]] = math.inf
    values[unbounded] = -math.inf


class Farm:
    """Copies of `factory(*arguments)` on a pool's workers; without a pool, or with nothing to share, one here."""

    def __init__(self, pool: Pool | None, subproblems: int, factory: Callable[..., Any], *arguments: Any) -> None:
        self.crew: Crew | None = None
        self.pool = pool
        if pool is not None and subproblems > 1 and (pool.size > 1 or pool.backend != "local"):
            self.crew = pool.hire(factory, *arguments)
        else:
            self.here = factory(*arguments)

    def close(self) -> None:
        if self.crew is not None:
            self.crew.close()

    def map(self, method: str, tasks: list[tuple[Any, ...]], deadline: Deadline) -> list[Any]:
        if self.crew is None:
            return [getattr(self.here, method)(*task, deadline) for task in tasks]
        return self.crew.map(method, [(*task, deadline) for task in tasks], lambda: deadline.expired)

    def shares(self, start: int, stop: int, each: int = 1) -> list[range]:
        parts = 1 if self.crew is None else each * max(1, len(self.crew.workers))
        edges = np.unique(start + np.arange(parts + 1) * (stop - start) // parts).tolist()
        return [range(*edge) for edge in itertools.pairwise(edges)]

    def tapered(self, count: int, seconds: float) -> list[range]:
        """Each worker's share, which takes about `seconds`, in shrinking pieces, in the order that `Crew.map` deals.

        Whoever is done first takes over the small last pieces, so nobody waits long at the end of a round.
        """
        shares = self.shares(0, count)
        if self.pool is None or len(shares) <= 1:
            return shares
        least = _LEAST_TASK_SECONDS.get(self.pool.backend, 0.03) * max(1.0, len(shares) / 8) / max(seconds, 1e-9)
        left = [part for part in _TAPER if part >= least and part * len(shares[0]) >= 2]
        ends = [0.0, *(1 - part for part in left), 1.0]
        return [s[round(a * len(s)) : round(b * len(s))] for a, b in itertools.pairwise(ends) for s in shares]


class Rounds(Farm):
    """Raises `Cancelled` if the deadline cuts a round short."""

    def __init__(self, form: TwoStage, groups: int, pool: Pool | None) -> None:
        super().__init__(pool, form.count, Worker, form.batches, form.starts, groups)
        self.form, self.groups, self.count = form, groups, 0
        self.seconds = 0.0  # of the last round

    def relaxed(self, x: Floats, ask: Ask, deadline: Deadline) -> Round:
        self.count += 1
        began, shares = time.monotonic(), self.tapered(self.form.count, self.seconds)
        answers = dict(zip(shares, self.map("relaxed", [(share, x, ask) for share in shares], deadline)))
        parts: list[Round] = [answers[share] for share in sorted(shares, key=lambda share: share.start)]
        self.seconds = time.monotonic() - began
        each = np.concatenate([np.zeros(0), *(part.each for part in parts)])
        if np.isnan(each).any():
            if deadline.remaining < 0.1:  # a worker's clock may run a little ahead
                raise Cancelled
            raise SolverError(f"subproblem {np.isnan(each).argmax() + 1} could not be solved: it may be badly scaled")
        values, cuts = np.zeros(self.groups), np.zeros((self.groups, 1 + len(x)))
        for part in parts:
            finite = np.isfinite(part.values)
            values[part.groups[finite]] += part.values[finite]
            cuts[part.groups] += part.cuts
            if not finite.all():
                _mark(values, part.groups[~finite], part.values[~finite])
        feasibility_cuts = np.concatenate([cuts[:0], *(part.feasibility_cuts for part in parts)])
        points = [piece for part in parts for piece in part.points]
        return Round(np.arange(self.groups), values, cuts, feasibility_cuts, each, points)

    def integer(self, x: Floats, relaxed: Round, room: float, deadline: Deadline, guess: bool = False) -> IntegerRound:
        count, excess, points = self.form.count, 0.0, []
        least = 1 if self.crew is None else len(self.crew.workers)
        waves = _WAVES if room < math.inf and count > 8 * least else (0.0, 1.0)
        for start, stop in itertools.pairwise(round(share * count) for share in waves):
            shares = self.shares(start, stop, _TASKS_PER_WORKER)
            tasks = [(share, x, relaxed.each[share.start : share.stop], room - excess, guess) for share in shares]
            parts: list[IntegerRound] = self.map("integer", tasks, deadline)
            excess += sum(part.excess for part in parts)
            if excess >= room or any(part.points is None for part in parts):
                return IntegerRound(excess, None)
            points += [piece for part in parts for piece in part.points or ()]
        return IntegerRound(excess, points)
