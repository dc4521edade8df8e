"""Subproblems that each worker builds for itself, from a function, so that no machine holds them all.

Such a subproblem is a scenario's whole problem, first-stage costs included. Its solution stays on the worker, which
checks it and reports only the objective, as the subproblem's one variable.
"""

from __future__ import annotations

import math
import random
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.highs_mip import MipAnswer
from core_solvers.problem import Problem
from decomp.methods.benders.linear import LinearSolver
from decomp.methods.benders.subproblems import Answers, Ask
from decomp.models.stochastic.family import Family

_KEPT_BYTES = 500e6  # of built scenarios on one worker; those that do not fit are built again
_BYTES_EACH, _BYTES_PER_NUMBER = 200e3, 300  # with their LP solvers, roughly
_BUILDING = threading.Lock()  # a user's function may not be safe on two threads


@dataclass(frozen=True, eq=False)
class BuiltBatch:
    """A `Batch`. The last columns of `build(member)` are the variables of the `master`."""

    build: Callable[[int], Problem]
    master: Problem
    weights: Floats
    integer: Bools  # one entry: whether a scenario may have integer variables of its own

    @property
    def links(self) -> Ints:
        return np.arange(self.master.num_columns)

    def solver(self) -> _Solver:
        return _Solver(self)


class _Scenario:
    def __init__(self, problem: Problem, master: Problem, weight: float) -> None:
        self.problem, own = problem, problem.num_columns - master.num_columns
        counted = problem if weight else problem.without_objective()  # or it could make the model unbounded
        self.link_cost, self.offset = counted.cost[own:], counted.offset
        family = Family.of(_beyond(counted, master).with_whole_bounds(), np.arange(master.num_columns))
        self.solver = LinearSolver(family, compiled=False)
        self.bytes = _BYTES_EACH + _BYTES_PER_NUMBER * (problem.matrix.nnz + sum(problem.matrix.shape))

    def outcome(self, y: Floats, x: Floats) -> Floats:
        """The objective in the user's sense; NaN, which no solution may hold, if the scenario rejects the point."""
        point = np.concatenate([y, x])
        valid = self.problem.violation(point) is None
        return np.array([self.problem.user_value(self.problem.objective(point)) if valid else math.nan])


def _beyond(problem: Problem, master: Problem) -> Problem:
    """The problem without the rows that the master has too, and with rows for bounds tighter than the master's."""
    own, matrix = problem.num_columns - master.num_columns, problem.matrix

    def key(part: Problem, row: int, first: int) -> tuple[bytes, bytes, float, float]:
        run = slice(*part.matrix.indptr[row : row + 2])
        terms = (part.matrix.indices[run] - first).tobytes(), part.matrix.data[run].tobytes()
        return *terms, part.row_lower[row], part.row_upper[row]

    known, kept = {key(master, row, 0) for row in range(master.num_rows)}, np.diff(matrix[:, :own].indptr) > 0
    for row in np.flatnonzero(~kept).tolist():
        kept[row] = key(problem, row, own) not in known
    tighter = own + np.flatnonzero((problem.lower[own:] > master.lower) | (problem.upper[own:] < master.upper))
    bounds = sp.eye_array(problem.num_columns, format="csr")[tighter], problem.lower[tighter], problem.upper[tighter]
    return problem.restrict(np.flatnonzero(kept), np.arange(problem.num_columns)).with_rows(*bounds)


class _Solver:
    def __init__(self, batch: BuiltBatch) -> None:
        self.batch, self.kept, self.bytes = batch, dict[int, _Scenario](), 0.0
        self.random = random.Random(0)

    def scenario(self, member: int) -> _Scenario:
        if member not in self.kept:
            while self.kept and self.bytes > _KEPT_BYTES:  # rounds are cyclic, so the oldest is the next one needed
                self.bytes -= self.kept.pop(self.random.choice(list(self.kept))).bytes
            with _BUILDING:
                problem = self.batch.build(member)
            self.kept[member] = _Scenario(problem, self.batch.master, self.batch.weights[member])
            self.bytes += self.kept[member].bytes
        return self.kept[member]

    def solve(self, members: range, x: Floats, ask: Ask, deadline: Deadline) -> Answers:
        count = len(members)
        values, constants, slopes = np.full(count, math.nan), np.zeros(count), np.zeros((count, len(x)))
        points = np.zeros((count, int(ask is Ask.POINTS)))
        for k, member in enumerate(members):
            if deadline.expired:
                break
            scenario = self.scenario(member)
            own = scenario.solver.solve(range(1), x, ask, deadline)
            values[k], constants[k], slopes[k] = own.values[0], own.constants[0], own.slopes[0]
            if math.isfinite(values[k]):
                values[k] += scenario.link_cost @ x + scenario.offset * (ask is not Ask.RAY)
                constants[k], slopes[k] = constants[k] + scenario.offset, slopes[k] + scenario.link_cost
                if ask is Ask.POINTS and not self.batch.integer.any():
                    points[k] = scenario.outcome(own.points[0], x)
        return Answers(values, constants, slopes, points)

    def solve_integer(self, member: int, x: Floats, cutoff: float, deadline: Deadline, guess: bool) -> MipAnswer:
        scenario = self.scenario(member)
        shift = float(scenario.link_cost @ x) + scenario.offset
        answer = scenario.solver.solve_integer(0, x, cutoff - shift, deadline, guess)
        return replace(answer, bound=answer.bound + shift, points=[scenario.outcome(y, x) for y in answer.points[:1]])
