"""A pool whose workers come, go, die and dawdle. Its crews hide all that: each ticket is answered exactly once."""

from __future__ import annotations

import math
import queue
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from cluster.errors import WorkersDied
from cluster.link import Kit, Link, Outcome
from cluster.pool import POLL_SECONDS, Arguments, Crew, Pool, Ticket, Value, Worker

MOST_DEATHS = 4  # of workers under one task
_MOST_COPIES = 3  # of one task at a time
_LEAST_PATIENCE, _FIRST_PATIENCE = 0.5, 10.0  # seconds until a task is copied; the latter while none has ever ended


@dataclass(eq=False)
class Seat:
    """A worker, and the calls that it has yet to answer, oldest first."""

    number: int
    link: Link
    calls: dict[_Call, None] = field(default_factory=dict)
    overtaken: int = 0  # how many of those another worker has answered
    lost: bool = False
    stretches: list[tuple[int, float, float, float]] = field(default_factory=list)  # see `Pool.activity`

    def worked(self, sent: float, ended: float) -> None:
        """Stretches get longer as the run goes on, so that their number grows only with its logarithm."""
        if not self.stretches:
            self.stretches.append((self.number, sent, sent, 0.0))
        _, start, end, busy = self.stretches[-1]
        began = max(sent, end)
        if began - start < max(0.005, (ended - self.stretches[0][1]) / 200):
            self.stretches[-1] = self.number, start, ended, busy + ended - began
        else:
            self.stretches.append((self.number, began, ended, ended - began))


@dataclass(eq=False, slots=True)
class _Task:
    ticket: Ticket[object]
    method: str
    arguments: tuple[object, ...]
    calls: list[_Call] = field(default_factory=list)
    deaths: int = 0


@dataclass(eq=False, slots=True)
class _Call:
    """One attempt at a task."""

    task: _Task
    seat: Seat
    events: queue.SimpleQueue[_Call]  # its crew's; it goes there when it ends
    sent: float
    probe: bool  # only checks that the worker lives
    ended: float = math.inf
    outcome: Outcome = None
    overtaken: bool = False
    fatal: bool = False  # the worker was running it when it was lost


class ElasticPool(Pool):
    """Subclasses bring the workers, with `join`, and may `retire` them. Links are never called under the lock."""

    def __init__(self) -> None:
        self.seats: dict[int, Seat] = {}
        self.kits: list[Kit] = []  # of the open crews
        self._lock = threading.Lock()
        self._all: list[Seat] = []  # that ever joined
        self._ready: dict[Kit, list[int]] = {}
        self._final_size: int | None = None

    @property
    def size(self) -> int:
        return self._final_size or max(1, len(self.seats))

    @property
    def live(self) -> int:
        return len(self.seats)

    @property
    def closed(self) -> bool:
        return self._final_size is not None

    def hire(self, factory: Callable[[*Arguments], Worker], *arguments: *Arguments, gil_free: bool) -> Crew[Worker]:
        self.kits.append(kit := Kit(partial(factory, *arguments), gil_free))
        return _ElasticCrew(self, kit)

    def close(self) -> None:
        self._final_size = self.size
        for seat in list(self.seats.values()):
            seat.link.close()

    def activity(self) -> list[tuple[int, float, float, float]]:
        with self._lock:
            return [stretch for seat in self._all for stretch in seat.stretches]

    def join(self, link: Link) -> Seat:
        with self._lock:
            self._all.append(seat := Seat(len(self._all) + 1, link))
            self.seats[seat.number] = seat
            self._ready.clear()
        return seat

    def retire(self, seat: Seat) -> None:
        """Give a worker no more tasks. Those that it has are still awaited."""
        with self._lock:
            self.seats.pop(seat.number, None)
            self._ready.clear()

    def lose(self, seat: Seat) -> None:
        """Give a worker's tasks to others, and ignore whatever it may still say."""
        self.retire(seat)
        with self._lock:
            calls, seat.calls = list(seat.calls), {}
            known, seat.lost = seat.lost, True
        if not known and not self.closed:
            self.say(f"worker {seat.number} was lost; others take over its work")
        for call in calls:
            call.fatal = call is calls[0] and not call.probe
            call.events.put(call)

    def wait(self, events: queue.SimpleQueue[Value], timeout: float) -> Value:
        """The next event, or `queue.Empty` raised. A simulation lets its time pass here."""
        return events.get(timeout=timeout)

    def serves(self, seat: Seat, kit: Kit) -> bool:
        """Whether a worker takes a crew's tasks. Call `reconsider` when the answer changes."""
        return True

    def reconsider(self) -> None:
        with self._lock:
            self._ready.clear()

    def strained(self, kit: Kit, seconds: float) -> None:
        """Is told of work in this process that needed the GIL."""

    def serving(self, kit: Kit) -> list[Seat]:
        return [seat for seat in list(self.seats.values()) if self.serves(seat, kit)]

    def ready(self, kit: Kit) -> list[int]:
        """A crew's workers that are not known to lag. If it has none, the number that the next to join will get."""
        with self._lock:
            if kit not in self._ready:
                seats = self.serving(kit)
                self._ready[kit] = [seat.number for seat in [s for s in seats if not s.overtaken] or seats]
            return list(self._ready[kit] or [len(self._all) + 1])

    def _book(
        self, kit: Kit, task: _Task, wish: int | None, events: queue.SimpleQueue[_Call], probe: bool
    ) -> _Call | None:
        with self._lock:
            seat = self.seats.get(wish or 0)
            if seat is None or seat.overtaken or not self.serves(seat, kit):
                seat = min(self.serving(kit), key=lambda other: (other.overtaken, len(other.calls)), default=None)
            if seat is None:
                return None
            call = _Call(task, seat, events, self.clock(), probe)
            seat.calls[call] = None
            return call

    def _end(self, call: _Call, outcome: Outcome) -> None:
        if outcome is None:
            self.lose(call.seat)
            return
        with self._lock:
            if call not in call.seat.calls:  # a duplicate, or from a worker that was given up
                return
            del call.seat.calls[call]
            call.outcome, call.ended = outcome, self.clock()
            call.seat.worked(call.sent, call.ended)
            if call.overtaken:
                call.seat.overtaken -= 1
                self._ready.clear()
        call.events.put(call)

    def _overtake(self, call: _Call) -> None:
        with self._lock:
            if call in call.seat.calls:
                call.overtaken = True
                call.seat.overtaken += 1
                self._ready.clear()


class _ElasticCrew(Crew[Worker]):
    """Used by one thread at a time. Links only queue events; all decisions are taken in `collect`."""

    def __init__(self, pool: ElasticPool, kit: Kit) -> None:
        self._pool, self._kit = pool, kit
        self._events: queue.SimpleQueue[_Call] = queue.SimpleQueue()
        self._open: dict[Ticket[object], _Task] = {}
        self._parked: list[_Task] = []  # while there is no worker at all
        self._peaks: dict[str, tuple[float, float]] = {}  # for each method: its longest recent call, and when
        self._next_look = 0.0

    @property
    def workers(self) -> list[int]:
        return self._pool.ready(self._kit)

    @property
    def solitary(self) -> bool:
        seats = self._pool.serving(self._kit)
        return len(seats) == 1 and seats[0].link.shares_memory

    def stood_in(self, seconds: float) -> None:
        if not self._kit.gil_free:
            self._pool.strained(self._kit, seconds)

    def _homes(self) -> list[int]:
        """Laggards too, or every task would move to a cold cache."""
        return [seat.number for seat in self._pool.serving(self._kit)] or self.workers

    def submit(
        self, worker: int, method: Callable[[Worker, *Arguments], Value], *arguments: *Arguments
    ) -> Ticket[Value]:
        ticket: Ticket[Value] = Ticket()
        self._open[ticket] = task = _Task(ticket, method.__name__, arguments)
        self._send(task, worker)
        return ticket

    def collect(self, timeout: float) -> list[Ticket[object]]:
        pool, replies = self._pool, list[Ticket[object]]()
        end = pool.clock() + timeout
        while True:
            try:
                if replies or not self._events.empty():
                    call = self._events.get_nowait()
                else:
                    self._look_after()
                    call = pool.wait(self._events, min(POLL_SECONDS, max(0.0, end - pool.clock())))
            except queue.Empty:
                if replies or pool.clock() >= end:
                    return replies
            else:
                if (reply := self._settle(call)) is not None:
                    replies.append(reply)

    def close(self) -> None:
        if self._kit.closed:
            return
        self._kit.closed = True
        self._open, self._parked = {}, []
        self._pool.kits.remove(self._kit)
        self._pool.reconsider()
        for seat in list(self._pool.seats.values()):
            seat.link.forget(self._kit)

    def _send(self, task: _Task, worker: int | None, probe: bool = False) -> None:
        if (call := self._pool._book(self._kit, task, worker, self._events, probe)) is None:
            self._parked.append(task)
            return
        task.calls.append(call)
        method, arguments = ("", ()) if probe else (task.method, task.arguments)
        call.seat.link.post(self._kit, method, arguments, partial(self._pool._end, call))

    def _settle(self, call: _Call) -> Ticket[object] | None:
        task = call.task
        task.calls.remove(call)
        if task.ticket not in self._open:
            return None
        if call.outcome is None:
            self._retry(task, call.fatal)
            return None
        if call.probe:
            self._send(task, call.seat.number)
            return None
        del self._open[task.ticket]
        for other in task.calls:
            self._pool._overtake(other)
        if (seconds := call.ended - call.sent) >= self._peak(task.method, call.ended):
            self._peaks[task.method] = seconds, call.ended
        if call.seat.link.shares_memory:
            self.stood_in(seconds)
        task.ticket.worker, task.ticket.value = call.seat.number, call.outcome()
        return task.ticket

    def _retry(self, task: _Task, fatal: bool) -> None:
        task.deaths += fatal
        if task.deaths >= MOST_DEATHS:
            raise WorkersDied(
                f"{task.deaths} workers in a row died while running the same task ({task.method}); "
                "it may run out of memory or crash in native code"
            )
        if not task.calls:
            # When a machine dies, so have the neighbours, unnoticed as yet. The task must not be blamed for them.
            self._send(task, None, probe=True)

    def _peak(self, method: str, now: float) -> float:
        """The longest call of a method, fading with time."""
        seconds, when = self._peaks.get(method, (0.0, now))
        return seconds * math.exp2(-max(0.0, now - when) / max(5.0, 10 * seconds))

    def _look_after(self) -> None:
        """Place the parked tasks, and let idle workers race those that are overdue."""
        if (now := self._pool.clock()) < self._next_look:
            return
        self._next_look = now + 2 * POLL_SECONDS
        parked, self._parked = self._parked, []
        for task in parked:
            self._send(task, None)
        idle = [seat for seat in self._pool.serving(self._kit) if not seat.calls and not seat.link.shares_memory]
        for task in list(self._open.values()) if idle else ():
            if idle and 0 < len(task.calls) < _MOST_COPIES and self._overdue(task, now):
                self._send(task, idle.pop().number)

    def _overdue(self, task: _Task, now: float) -> bool:
        usual = self._peak(task.method, now) if task.method in self._peaks else _FIRST_PATIENCE / 3
        patience = max(_LEAST_PATIENCE, 3 * usual) * len(task.calls) ** 3
        return now - task.calls[-1].sent > patience and not task.calls[0].seat.link.shares_memory
