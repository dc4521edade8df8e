"""A pool with a clock of its own, under the real crews and the real coordinator code.

A task is carried out the moment it is sent, with the clock stopped, and its reply is held back until it is due.
Arguments and replies are really pickled. The coordinator's own processor time counts as it is measured.
"""

import heapq
import itertools
import queue
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from cluster import wire
from cluster.elastic import ElasticPool
from cluster.link import Kit, Link, Outcome
from cluster.remote.worker import Worker


@dataclass(frozen=True)
class Network:
    """What a call costs, in seconds, beyond pickling."""

    per_call: float = 0.0  # of the coordinator's time, to send it and take in the reply
    per_byte: float = 0.0  # likewise
    latency: float = 0.001  # the rest of a round trip


class SimulatedPool(ElasticPool):
    backend = "ray"

    def __init__(self, size: int, network: Network | None = None, count_processor: bool = True) -> None:
        super().__init__()
        self.network = network or Network()
        self.calls = self.bytes = 0
        self.working = self.waiting = 0.0  # the workers' seconds on tasks, and the coordinator's without anything to do
        self.messaging = 0.0  # the coordinator's seconds on calls
        self._processor = time.thread_time if count_processor else float
        self._now, self._mark = 0.0, self._processor()
        self._agenda: list[tuple[float, int, Callable[[], Any]]] = []
        self._order = itertools.count()
        for _ in range(size):
            self.recruit()

    def recruit(self) -> None:
        self.join(SimulatedLink(self))

    def perform(self, link: "SimulatedLink", kit: Kit, method: str, arguments: bytes) -> tuple[bytes, float]:
        """A task's packed reply, and how long it takes."""
        began = time.thread_time()
        reply = link.worker.run(kit.number, method, arguments, link.new_kit(kit))
        return reply, time.thread_time() - began

    def deliver(self, link: "SimulatedLink", due: float, done: Callable[[Outcome], None], outcome: Outcome) -> None:
        self.at(due, partial(done, outcome))

    def clock(self) -> float:
        return self._now + self._processor() - self._mark

    def spend(self, seconds: float) -> None:
        self._now += seconds

    @contextmanager
    def stopped(self) -> Iterator[float]:
        now = self.clock()
        yield now
        self._now, self._mark = now, self._processor()

    def at(self, when: float, action: Callable[[], Any]) -> None:
        heapq.heappush(self._agenda, (when, next(self._order), action))

    def wait(self, events: queue.SimpleQueue[Any], timeout: float) -> Any:
        idle = max(0.0, min(timeout, self._agenda[0][0] - self.clock() if self._agenda else timeout)) + 1e-9
        self.waiting += idle
        self.spend(idle)
        now = self.clock()
        while self._agenda and self._agenda[0][0] <= now:
            heapq.heappop(self._agenda)[2]()
        return events.get_nowait()


class SimulatedLink(Link):
    def __init__(self, pool: SimulatedPool) -> None:
        self.pool, self.worker = pool, Worker({"preload": __name__}, None)
        self.free = 0.0  # when it will have finished all that it has been sent
        self._crews: set[int] = set()

    def new_kit(self, kit: Kit) -> bytes | None:
        if kit.number in self._crews:
            return None
        self._crews.add(kit.number)
        return kit.packed

    def post(self, kit: Kit, method: str, arguments: tuple[Any, ...], done: Callable[[Outcome], None]) -> None:
        pool, packed = self.pool, wire.pack_quickly(arguments)
        with pool.stopped() as now:
            reply, seconds = pool.perform(self, kit, method, packed)
            pool.calls, pool.bytes = pool.calls + 1, pool.bytes + len(packed) + len(reply)
            pool.working += seconds
            cost = pool.network.per_call + pool.network.per_byte * (len(packed) + len(reply))
            pool.messaging += cost
            self.free = max(self.free, now + cost + pool.network.latency) + seconds
            pool.deliver(self, self.free, done, partial(wire.outcome, reply))
        pool.spend(cost)

    def forget(self, kit: Kit) -> None:
        self.worker.forget(kit.number)

    def close(self) -> None:
        pass
