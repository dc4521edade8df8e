"""HiGHS on the whole model, in a race with the chosen method."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from cluster.local import start_thread
from core_solvers.compile_clock import COMPILING
from core_solvers.errors import SolverError, Unsupported
from core_solvers.problem import Problem
from decomp.methods import direct
from decomp.options import Options
from ip.run import Listener, Run

_PERIOD = 1.0  # seconds in which each side has one turn
_ALONE = 0.1  # seconds for which HiGHS goes first when there are cores for both
_TRIAL = 2.0  # seconds that each side gets before its bound is judged
_ROOT_TRIAL = 8.0  # and that the method gets while it is at its root
_CLOSE_TRIAL = 15.0  # or while HiGHS's gap is more than half of its own
_TRAILING_SHARE, _LEAST_SHARE = 0.1, 0.03  # of the time, for the side that is behind
_FADING = 10.0  # seconds behind, after which its share has halved


def _now() -> float:
    """The race's clock stands still while kernels compile, or a first run would always be judged to have stalled."""
    return time.monotonic() - COMPILING.seconds


class _Gate(Listener):
    def __init__(self, wait: Callable[[], None]) -> None:
        self._wait = wait

    def on_tick(self, run: Run) -> None:
        self._wait()


class Rival:
    """The two sides share the incumbent and take turns, so neither loses its search when the other leads.

    A side waits for its turn whenever it ticks. The one whose bound is better gets most of the time.
    HiGHS is spared the variables that the method's bound fixes by the time it joins.
    """

    def __init__(self, problem: Any, options: Options, run: Run, head_start: float) -> None:
        self._run, self._options = run, options
        self._whole_deadline, self._own_deadline = run.deadline, run.deadline.within()
        self._problem, self.side = problem, run.beside(run.pool)
        self._error: BaseException | None = None
        self._started, self._ended = False, threading.Event()
        self._changed = threading.Condition()
        self._highs_turn = head_start < 0
        self._turn_began = self._lead_began = _now()
        self._together = run.pool.size > 1  # then both run at once for as long as neither leads
        brief = self._together and head_start < 0 and problem.integer.any()  # an LP's every pivot needs the GIL
        self._turn_ends = self._turn_began + (_ALONE if brief else abs(head_start))
        self._used = {False: 0.0, True: 0.0}  # seconds, by whether HiGHS had the turn
        self._leader: str | None = None

    def race(self, method: Callable[[], None]) -> None:
        """Run `method` against HiGHS until one has a proof or a limit is reached. If one fails, the other goes on."""
        run, gate = self._run, _Gate(lambda: self._await_turn(highs=False))
        self.side.listeners.append(_Gate(lambda: self._await_turn(highs=True)))
        run.listeners.append(gate)
        run.deadline = self._own_deadline
        returned = False
        try:
            run.tick()
            with suppress(SolverError, Unsupported):
                if not run.deadline.expired:
                    method()
            returned = True
        finally:
            run.deadline = self._whole_deadline
            run.listeners.remove(gate)
            self._finish(abandon=run.over or not returned)
        if self._error is not None:
            raise self._error
        side = self.side
        if not (run.proven or run.relaxation_unbounded) and (
            side.proven or side.relaxation_unbounded or run.method == "auto"
        ):
            run.begin("direct")
            run.details.update(side.details)
            run.relaxation_unbounded = side.relaxation_unbounded
            run.nodes += side.nodes
        run.raise_bound(side.bound)
        run.unconfirmed = side.unconfirmed

    def _finish(self, abandon: bool) -> None:
        if abandon:
            self.side.deadline.cancel()
        elif not self._ended.is_set():
            if self._run.method != "auto":
                self._run.say(f"auto: {self._run.method} has ended without a proof; HiGHS goes on alone")
            self._start()
        with self._changed:
            self._highs_turn, self._turn_ends = True, math.inf
            self._changed.notify_all()
        while not abandon and not self._ended.wait(0.05):
            self._run.raise_bound(self.side.bound)

    def _start(self) -> None:
        if not self._started:
            self._started = True
            start_thread(self._compete)

    def _solve(self) -> None:
        problem, side, incumbent = self._problem, self.side, self.side.incumbent
        cutoff, x = incumbent.cutoff, incumbent.x
        if self._run.box_below is not None and x is not None and isinstance(problem, Problem):
            lower, upper = self._run.box_below(cutoff) or (x, x)
            problem, side.ceiling = problem.replace(lower=np.minimum(lower, x), upper=np.maximum(upper, x)), cutoff
            fixed = int((problem.lower == problem.upper).sum())
            self._run.say(f"auto: HiGHS joins, with {fixed} of the {problem.num_columns} variables fixed")
        direct.solve(problem, self._options, side)

    def _compete(self) -> None:
        try:
            self._solve()
        except SolverError:
            pass  # the other side may still succeed
        except BaseException as error:  # from a user's event hook
            self._error = error
        finally:
            with self._changed:
                self._ended.set()
                if self.side.proven or self.side.relaxation_unbounded or self._error is not None:
                    self._own_deadline.cancel()
                self._changed.notify_all()

    def _await_turn(self, highs: bool) -> None:
        with self._changed:
            while not self._ended.is_set() and not self._whole_deadline.expired:
                if _now() >= self._turn_ends:
                    self._pass_turn()
                if self._highs_turn:
                    self._start()
                if self._highs_turn == highs or self._run.proven or self._runs_beside(highs):
                    return
                self._changed.wait(min(0.1, self._turn_ends - _now()))

    def _runs_beside(self, highs: bool) -> bool:
        """Whether a side goes on out of turn. HiGHS uses one core, so the method need not leave it several."""
        if not (self._together and self._started):
            return False
        if self._leader is None:
            return self._level()
        return not highs and (self._leader != "HiGHS" or self._run.pool.size > 2)

    def _level(self) -> bool:
        return self._leader is None and self._used[True] > 0

    def _pass_turn(self) -> None:
        now = _now()
        for side in (False, True) if self._together and self._level() else (self._highs_turn,):
            self._used[side] += now - self._turn_began
        if (leader := self._judge()) != self._leader and leader is not None:
            self._run.say(f"auto: {leader} has the better bound, and gets most of the time")
        self._lead_began = self._lead_began if leader == self._leader else now
        self._leader, self._highs_turn = leader, not self._highs_turn
        behind = max(_LEAST_SHARE, _TRAILING_SHARE / (1 + (now - self._lead_began) / _FADING))
        share = 0.5 if leader is None else 1 - behind if (leader == "HiGHS") == self._highs_turn else behind
        self._turn_began, self._turn_ends = now, now + share * _PERIOD
        self._changed.notify_all()

    def _judge(self) -> str | None:
        """HiGHS has no bound on an LP until it is done, so there nobody leads."""
        ours, theirs = self._run.bound, self.side.bound
        if min(self._used.values()) < _TRIAL and not (self._used[True] and ours > theirs > -math.inf):
            return None
        if ours < theirs and not self._run.nodes and self._used[False] < _ROOT_TRIAL:
            return None  # a decomposition's bound starts far below the LP's, and passes it only late in the root
        if ours < theirs < (ours + self._run.incumbent.value) / 2 < math.inf and self._used[False] < _CLOSE_TRIAL:
            return None  # HiGHS's cuts give it an early lead, but its nodes are far slower
        if not self.side.model.integer.any() or ours == theirs == -math.inf:
            return None
        return self._run.method if ours >= theirs else "HiGHS"
