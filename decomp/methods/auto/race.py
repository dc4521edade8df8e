"""The chosen method, HiGHS and a spare side, at work on one incumbent. Each waits for its turn whenever it ticks."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from cluster.local import LocalPool, start_thread
from cluster.pool import Cancelled
from core_solvers.compile_clock import COMPILING
from core_solvers.errors import SolverError, Unsupported
from decomp.methods.auto import thresholds as t
from decomp.methods.auto.lane import Lane
from decomp.methods.auto.sharing import Lead, Shares, leader, shares
from decomp.methods.neighbourhood.method import SOURCES
from ip.run import Listener, Run

Side = Callable[[Run], None]


class _Gate(Listener):
    def __init__(self, wait: Callable[[], None]) -> None:
        self._wait = wait

    def on_tick(self, run: Run) -> None:
        self._wait()


class Race:
    """`highs` and `search` get threads of their own once they have credit. The caller runs the methods."""

    def __init__(self, run: Run, highs: Side, search: Side | None, *, highs_delay: float = 0.0) -> None:
        self._run, self._whole, self._is_lp = run, run.deadline, not run.model.integer.any()
        self._highs = Lane("HiGHS", run.beside(run.pool), credit=t.LONE_GLANCE)
        self._search = Lane("neighbourhood search", run.beside(LocalPool(1)))
        self._is_huge = run.model.num_columns > t.HUGE_COLUMNS
        self._method: Lane | None = None
        self._waiting = {self._highs: (highs, highs_delay)} | (
            {self._search: (search, t.SEARCH_DELAY)} if search else {}
        )
        self._search.ended, self._search.run.node_limit = search is None, None
        self._sure = self._patient = self._planning = self._entered = self._finished = False
        self._winner: Run | None = None
        self._lead, self._gained = Lead.NONE, 0.0  # the search's own time at its last gain
        self._best, self._error = math.inf, list[BaseException]()
        self._loan, self._lent = ExitStack(), 0  # the cores that the pool leaves to the other sides
        self._changed = threading.Condition()
        self._began = self._reviewed = time.monotonic()
        self._compiled = COMPILING.seconds

    @property
    def is_open(self) -> bool:
        return not (self._run.proven or self._run.relaxation_unbounded or self._is_won or self._whole.expired)

    @property
    def _is_won(self) -> bool:
        sides = self._highs.run, self._search.run
        return bool(self._error) or any(side.proven or side.relaxation_unbounded for side in sides)

    def wait(self, seconds: float, until: Callable[[], bool] = lambda: False, planning: bool = False) -> None:
        """Let the other sides run. While `planning`, a core is in use by detection."""
        self._planning, end = planning, time.monotonic() + seconds
        with self._changed:
            while self._review() and not until() and (left := end - time.monotonic()) > 0:
                self._changed.wait(min(left, t.REVIEW / 10 if planning else t.REVIEW))
        self._run.tick()

    def wait_for_the_others(self) -> None:
        if self.is_open:
            self._run.pool.release(2)
        while self.is_open and not self._highs.ended and self._highs.run.limit is None:
            self.wait(t.REVIEW, lambda: self._highs.ended)

    def enter(self, name: str, method: Callable[[], None], sure: bool, patient: bool) -> None:
        """Run a method until it ends, fails or falls behind. With `patient` it is only slowed, never given up."""
        if self._entered:  # the last method's tree may mean something else to this one, even under the same name
            with self._run.lock:
                self._run.new_search()
        self._entered = True
        run, lane = self._run, Lane(name, self._run, credit=t.SLICE, running=True)
        self._method, self._sure, self._patient, self._lead, self._planning = lane, sure, patient, Lead.NONE, False
        run.listeners.append(gate := _Gate(lambda: self._await_turn(lane)))
        run.deadline = self._whole.within()
        try:
            with suppress(Cancelled):
                run.tick()
                method()
        except (SolverError, Unsupported) as error:
            run.say(f"auto: {name} has failed: {error}")
        finally:
            with self._changed:
                self._method, run.deadline = None, self._whole
                self._changed.notify_all()
            run.listeners.remove(gate)

    def retire_search(self) -> None:
        """The caller goes on with it, on all the workers."""
        self._waiting.pop(self._search, None)
        self._search.run.deadline.cancel()

    def finish(self) -> None:
        """Call the other sides off, and take over what they have proved."""
        run, highs, search = self._run, self._highs.run, self._search.run
        with self._changed:
            self._waiting.clear()
            self._finished = True
            self._loan.close()
            highs.deadline.cancel()
            search.deadline.cancel()
            self._changed.notify_all()
        if self._error:
            raise self._error[0]
        self._take_over()
        if (side := self._winner) is not None:
            run.nodes += side.nodes

    def _take_over(self) -> None:
        run, highs, search = self._run, self._highs.run, self._search.run
        if not (run.proven or run.relaxation_unbounded) and (self._is_won or run.method == "auto"):
            self._winner = search if search.proven and not highs.proven else highs
        if (side := self._winner) is not None:
            run.begin(side.method or "direct")
            run.details.update(side.details)
            run.relaxation_unbounded = side.relaxation_unbounded
        run.raise_bound(max(highs.bound, search.bound))
        run.report_bound(highs.unconfirmed)

    def _await_turn(self, lane: Lane) -> None:
        if lane.running and lane.may_run and time.monotonic() < self._reviewed + t.REVIEW:
            return
        with self._changed:
            while self._review() and not lane.may_run and not lane.run.deadline.expired:
                lane.running = False
                self._changed.wait(t.REVIEW / 2)
            lane.running = True

    def _review(self) -> bool:
        """Book the time, judge, share out the cores, and say whether the race goes on."""
        run, method, now = self._run, self._method, time.monotonic()
        if self._finished:
            return False
        if not self.is_open:
            if method is not None and self._is_won:
                run.deadline.cancel()
                if COMPILING.is_running and not self._error:  # then the method cannot stop, and must not be awaited
                    self._take_over()
                    run.settled = run.proven and self._winner is not None
            return False
        seconds, self._reviewed = now - self._reviewed, now
        compiling, self._compiled = COMPILING.seconds - self._compiled, COMPILING.seconds
        for lane in self._highs, self._search:
            lane.advance(seconds, lane.run.reported_bound)
        if run.incumbent.value < self._best and run.incumbent.source in SOURCES:
            self._gained = self._search.used
        self._best, self._search.run.box_below = run.incumbent.value, run.box_below
        run.report_bound(max(self._highs.run.reported_bound, self._search.run.bound))
        if method is not None:
            own = max(0.0, seconds - compiling)  # or a first run would always be judged to have stalled
            method.advance(own, run.bound)
            self._judge(method)
        self._share_out(now - self._began)
        return True

    def _judge(self, method: Lane) -> None:
        judged = not self._highs.ended and method.name != "neighbourhood"
        lead = leader(method, self._highs, self._sure, self._is_lp) if judged else Lead.NONE
        line = f"auto: {lead.value}".format(method=method.name)
        if lead is not self._lead and method.used > t.TRIAL / 2 and line not in self._run.log[-4:]:
            self._run.say(line)
        if lead is Lead.HIGHS and not self._patient and not self._run.deadline.expired:
            self._run.say(f"auto: {method.name} does not pay, and is given up")
            self._run.deadline.cancel()
        self._lead = lead

    def _share_out(self, elapsed: float) -> None:
        highs, search, method, workers = self._highs, self._search, self._method, self._run.pool.size
        searching = not (search.ended or search.run.deadline.expired) and elapsed >= t.SEARCH_DELAY
        if self._sure and method is not None and (self._is_lp or (self._is_huge and search in self._waiting)):
            searching = False  # it would begin with the whole LP, which cannot be paused and only gets in the way
        paying = search.used - self._gained < max(t.TRIAL, t.PAYING * search.used) if searching else None
        if method is None:
            spare = 1.0 if workers > 1 else t.TRAILING
            given = Shares(
                0.0, 1.0 if workers > 1 or not self._planning else 0.0, spare * (searching and not self._planning)
            )
        elif highs.ended or (highs in self._waiting and elapsed < self._waiting[highs][1]):
            given = Shares(1.0, 0.0, shares(Lead.METHOD, workers, self._sure, paying).search)
        elif method.name == "neighbourhood" and workers == 1:
            given = Shares(2 * t.TRAILING, 1 - 2 * t.TRAILING, 0.0)
        else:
            given = shares(self._lead, workers, self._sure, paying)
        highs.share, search.share = given.highs, given.search
        if method is not None:
            method.share = given.method
        for lane, (side, delay) in list(self._waiting.items()):
            if elapsed >= delay and (lane.may_run or lane.credit >= t.LONE_GLANCE):
                del self._waiting[lane]
                self._start(lane, side)
        if (cores := round(sum(lane.share for lane in (highs, search) if not lane.ended))) != self._lent:
            self._loan.close()
            self._loan.enter_context(self._run.pool.lend(cores))
            self._lent = cores

    def _start(self, lane: Lane, side: Side) -> None:
        def work() -> None:
            try:
                with suppress(SolverError, Unsupported, Cancelled):  # another side may still succeed
                    side(lane.run)
            except BaseException as error:  # from a user's event hook
                self._error.append(error)
            finally:
                with self._changed:
                    lane.ended, lane.running = True, False
                    self._review()
                    self._changed.notify_all()
                    while self._is_won and self._method is not None and not self._run.settled:
                        self._changed.wait(t.REVIEW)  # it may yet begin to compile
                        self._review()

        lane.running = True
        lane.run.listeners.append(_Gate(lambda: self._await_turn(lane)))
        start_thread(work)
