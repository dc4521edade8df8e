"""One round: solve every subproblem at a first-stage point, on the workers, and sum the cuts by group."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cluster.pool import Cancelled, Pool
from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError
from core_solvers.lp.engine import LpStatus
from decomp.methods.benders.farm import Farm
from decomp.methods.benders.form import TwoStage, runs
from decomp.methods.benders.subproblems import Ask, Batch, IntegerSolver, Solver

GROUP, VALUE, CUT = range(3)  # the columns of `Worker.table`; the cut takes all from there on
NO_GROUP = -1  # marks a feasibility cut there
_WAVES = 0.0, 0.05, 0.25, 1.0  # shares of the integer subproblems, between which a poor point can be given up
_MOST_BATCHES = 16
_MOST_SHARES = 32  # batches times workers: the more workers, the more of them each batch's end keeps waiting
_SECONDS_PER_NONZERO = 1e-7  # a first guess
_LEAST_BATCH_SECONDS = {"local": 0.01, "ray": 0.06}
_TASKS_PER_WORKER = 3  # in a wave; unlike LPs, MIPs differ widely in time


@dataclass
class Round:
    """Cuts are rows of a constant and then a slope over the master's variables. Values include the weights.

    A round that was given up has only some of the groups.
    """

    groups: Ints
    values: Floats  # of each group; `inf` if a member is infeasible, which voids the group's cut
    cuts: Floats
    feasibility_cuts: Floats
    each: Floats  # the value of every subproblem, without its weight
    points: list[Floats]
    first: int = 0  # the subproblem at which a worker's part of a round begins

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
        self.solvers: dict[int, Solver] = {}

    def solver(self, batch: int) -> Solver:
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
            points += [answers.points] if ask is Ask.POINTS else []
        feasibility_cuts = np.array([cut for _, cut in deepest.values()]).reshape(-1, 1 + len(x))
        return Round(groups, sums[:, 0], sums[:, 1:], feasibility_cuts, np.concatenate(each), points, subproblems.start)

    def table(self, subproblems: range, x: Floats, deadline: Deadline) -> Floats:
        """The cuts as one array, which costs the coordinator far less to take in than a `Round`."""
        part = _checked(self.relaxed(subproblems, x, Ask.CUTS, deadline), deadline)
        blocking = [np.append([NO_GROUP, math.inf], cut) for cut in part.feasibility_cuts]
        return np.vstack([np.column_stack([part.groups, part.values, part.cuts]), *blocking])

    def integer(
        self, subproblems: range, x: Floats, relaxed: Floats, room: float, guess: bool, deadline: Deadline
    ) -> IntegerRound:
        """Solve with integrality, but give up once the excess over the `relaxed` values reaches `room`.

        A `guess` takes the first solutions that it finds, however poor.
        """
        excess, points, floors = 0.0, list[Floats](), iter(relaxed.tolist())
        for b, members in runs(self.starts, subproblems):
            batch, solver = self.batches[b], self.solver(b)
            linked, exact = (
                x[batch.links],
                solver if batch.integer.any() and isinstance(solver, IntegerSolver) else None,
            )
            for member, floor in zip(members, floors):
                if exact is None:
                    points.append(solver.solve(range(member, member + 1), linked, Ask.POINTS, deadline).points)
                    continue
                weight = batch.weights[member]
                cutoff = floor + (room - excess) / weight if weight else math.inf
                answer = exact.solve_integer(member, linked, cutoff, deadline, guess)
                excess += math.inf if answer.bound == math.inf else weight * max(0.0, answer.bound - floor)
                solved = bool(answer.points) if guess else answer.status is LpStatus.OPTIMAL
                if not solved or excess >= room or deadline.expired:
                    return IntegerRound(float(excess), None)
                points.append(answer.points[0])
        return IntegerRound(float(excess), [np.concatenate([point.ravel() for point in points])])


def _checked(part: Round, deadline: Deadline) -> Round:
    if np.isnan(part.each).any():
        if deadline.remaining < 0.1:  # a worker's clock may run a little ahead
            raise Cancelled
        number = part.first + np.isnan(part.each).argmax() + 1
        raise SolverError(f"subproblem {number} could not be solved: it may be badly scaled")
    return part


def _mark(values: Floats, at: Ints, odd: Floats) -> None:
    """Record values that are not finite. An unbounded subproblem outranks an infeasible one."""
    unbounded = values == -math.inf
    unbounded[at[odd == -math.inf]] = True
    values[at[odd == math.inf]] = math.inf
    values[unbounded] = -math.inf


class Rounds(Farm[Worker]):
    """Raises `Cancelled` if the deadline cuts a round short."""

    def __init__(self, form: TwoStage, groups: int, pool: Pool | None) -> None:
        super().__init__(pool, form.count, partial(Worker, form.batches, form.starts, groups))
        self.form, self.groups = form, groups
        self.count = 0.0  # of whole rounds
        nonzeros = sum(len(family) * len(family.indices) for family in form.families or ())
        self.seconds = _SECONDS_PER_NONZERO * nonzeros / max(1.0, self.size / 8)  # that a whole round takes
        self._batches = [range(form.count)]  # of whole groups. They seldom change, so that workers stay warm.
        self._turn = 0  # the batch that is asked first
        self._was_feasible = False
        # One batch's cuts can stand in for the others' only if they are on much the same variables.
        linked = np.unique(np.concatenate([form.columns[:0], *(batch.links for batch in form.batches)]))
        self._share_links = all(2 * len(batch.links) >= len(linked) for batch in form.batches)

    def relaxed(self, x: Floats, ask: Ask, deadline: Deadline) -> Round:
        return self.merged(self._parts(self._batches, x, ask, deadline), len(x))

    def until(self, x: Floats, estimates: Floats, room: float, pause: float, deadline: Deadline) -> Round:
        """Cuts, batch by batch, until one is infeasible or the groups' values exceed their `estimates` by `room`.

        Batches are long beside the `pause` in which the master chooses the next point.
        """
        self._resize(pause)
        parts, count = list[Round](), len(self._batches)
        at_once = room == math.inf and self._was_feasible
        for turn in range(self._turn, self._turn + count * (not at_once)):
            parts += (new := self._parts([self._batches[turn % count]], x, Ask.CUTS, deadline))
            answer = self.merged(new, len(x))
            if math.isinf(answer.value):
                self._turn = turn % count  # it is the likeliest to be infeasible again
                break
            if (room := room - max(0.0, answer.value - estimates[answer.groups].sum())) <= 0:
                self._turn = (turn + 1) % count
                break
        answer = self.relaxed(x, Ask.CUTS, deadline) if at_once else self.merged(parts, len(x))
        self._was_feasible = answer.value < math.inf
        return answer

    def first_has_ray(self, deadline: Deadline) -> bool:
        """Whether the first subproblem is unbounded wherever it is feasible."""
        task = range(1), np.zeros(self.form.master.num_columns), Ask.RAY, deadline
        return self.map(Worker.relaxed, [task], deadline)[0].value == -math.inf

    def _resize(self, pause: float) -> None:
        least = max(3 * pause, _LEAST_BATCH_SECONDS["local" if self.pool is None else self.pool.backend])
        most = min(_MOST_BATCHES, _MOST_SHARES // self.size) if self._share_links else 1
        wanted = min(int(self.seconds / least), most, self.groups, self.form.count // (2 * self.size))
        if not len(self._batches) / 3 < (wanted := max(1, wanted)) < 3 * len(self._batches):
            first_groups = np.arange(wanted + 1) * self.groups // wanted
            edges = (-(-first_groups * self.form.count // self.groups)).tolist()
            self._batches, self._turn = [range(*edge) for edge in itertools.pairwise(edges)], 0

    def _parts(self, batches: list[range], x: Floats, ask: Ask, deadline: Deadline) -> list[Round]:
        began, share = self.clock(), sum(map(len, batches)) / max(1, self.form.count)
        pieces = [piece for batch in batches for piece in self.tapered(batch, self.seconds / len(self._batches))]
        parts = self.map(Worker.relaxed, [(piece, x, ask, deadline) for piece in pieces], deadline)
        if self.count >= 1:  # the first solves are cold, and may have had to compile
            self.seconds = (1 - share) * self.seconds + self.clock() - began
        self.count += share
        return [_checked(part, deadline) for part in parts]

    def merged(self, parts: list[Round], width: int) -> Round:
        parts = sorted(parts, key=lambda part: part.first)
        values, cuts, met = np.zeros(self.groups), np.zeros((self.groups, 1 + width)), np.zeros(self.groups, dtype=bool)
        for part in parts:
            finite, met[part.groups] = np.isfinite(part.values), True
            values[part.groups[finite]] += part.values[finite]
            cuts[part.groups] += part.cuts
            if not finite.all():
                _mark(values, part.groups[~finite], part.values[~finite])
        feasibility_cuts = np.concatenate([cuts[:0], *(part.feasibility_cuts for part in parts)])
        each = np.concatenate([np.zeros(0), *(part.each for part in parts)])
        points = [piece for part in parts for piece in part.points]
        return Round(np.flatnonzero(met), values[met], cuts[met], feasibility_cuts, each, points)

    def integer(self, x: Floats, relaxed: Round, room: float, deadline: Deadline, guess: bool = False) -> IntegerRound:
        count, excess, points = self.form.count, 0.0, list[Floats]()
        waves = _WAVES if room < math.inf and count > 8 * self.size else (0.0, 1.0)
        for start, stop in itertools.pairwise(round(share * count) for share in waves):
            shares = self.shares(range(start, stop), _TASKS_PER_WORKER)
            tasks = [(s, x, relaxed.each[s.start : s.stop], room - excess, guess, deadline) for s in shares]
            parts = self.map(Worker.integer, tasks, deadline)
            excess += sum(part.excess for part in parts)
            if excess >= room or any(part.points is None for part in parts):
                return IntegerRound(excess, None)
            points += [piece for part in parts for piece in part.points or ()]
        return IntegerRound(excess, points)
