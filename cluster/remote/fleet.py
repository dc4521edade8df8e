"""The coordinator's worker actors: as many as it may have, replaced when they die."""

import math
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import ray

from cluster.elastic import ElasticPool, Seat
from cluster.errors import Unavailable
from cluster.link import Done, Kit, Link
from cluster.pool import Arguments, Crew, Worker
from cluster.remote import session, worker
from cluster.remote.shell import Parcel
from cluster.remote.terms import Terms, fair_share

_CENSUS_SECONDS = 1.0
_NO_CPU_SECONDS, _START_SECONDS, _STRAGGLER_SECONDS = 12.0, 120.0, 15.0
_shipped: WeakKeyDictionary[Kit, object] = WeakKeyDictionary()  # in Ray's store, once for all workers


class Member(worker.Worker):
    """A worker of a fleet."""

    def __init__(self, parcel: Parcel, folder: Path | None) -> None:
        super().__init__(parcel, folder)
        session.Herald(parcel["coordinator"])


class ActorLink(Link):
    def __init__(self, actor: Any) -> None:
        self._actor = actor
        self._crews: set[int] = set()

    def post(self, kit: Kit, method: str, arguments: tuple[object, ...], done: Done) -> None:
        if kit not in _shipped:
            _shipped[kit] = ray.put(kit.packed)
        first = () if kit.number in self._crews else (_shipped[kit],)
        self._crews.add(kit.number)
        reply = self._actor.serve.remote(worker.message(kit.number, method, arguments), *first)
        reply.future().add_done_callback(partial(worker.deliver, done))

    def forget(self, kit: Kit) -> None:
        if kit.number in self._crews:
            self._crews.discard(kit.number)
            self._actor.serve.remote(worker.message(kit.number, worker.FORGET, ()))

    def close(self) -> None:
        ray.kill(self._actor)


@dataclass
class _Recruit:
    link: ActorLink
    started: Future[str | None]


class RayPool(ElasticPool):
    """`spare` holds idle workers of an earlier solve. Those that are idle at the end go there, if the terms say so."""

    backend = "ray"

    def __init__(self, terms: Terms, parcel: Parcel, spare: list[ActorLink]) -> None:
        super().__init__()
        self._terms, self._parcel, self._spare = terms, ray.put(parcel), spare
        self._name = f"{time.time_ns():x}{secrets.token_hex(2)}"
        self._recruits: list[_Recruit] = []
        self._members: list[Seat] = []  # with those that were lost or retired, until their actors are killed
        self._trouble: str | None = None  # why the last worker could not start
        self._pause_until = 0.0
        self._mustered, self._wish = False, terms.workers
        self._wake, self._tending = threading.Event(), threading.Lock()
        self._free = math.inf if terms.private else ray.available_resources().get("CPU", 0.0)
        self._target, self._rivals = self._census()
        self._staff()
        threading.Thread(target=self._tend, daemon=True, name="decomp-fleet").start()

    def muster(self, stop: Callable[[], bool]) -> None:
        """Wait for the workers that can start now. A job waits for its first one as long as it takes."""
        began, first = time.monotonic(), math.inf
        patience = _START_SECONDS if self._free >= 1 or self._rivals else _NO_CPU_SECONDS
        while len(self.seats) < max(1, min(self._target, self._free)) and not stop():
            now = time.monotonic()
            if self.seats:
                first = min(first, now)
                if now - first > _STRAGGLER_SECONDS:
                    break
            elif self._trouble is not None and not self._recruits:
                raise Unavailable(self._trouble)
            elif now - began > patience and not self._terms.detached:
                total = ray.cluster_resources().get("CPU", 0.0)
                raise Unavailable(
                    f"no worker could start within {patience:.0f} s: the cluster has no free CPU ({total:g} in all); "
                    "add nodes, or submit a job, which waits for one"
                )
            time.sleep(0.01)
        self._mustered = True

    def hire(self, factory: Callable[[*Arguments], Worker], *arguments: *Arguments, gil_free: bool) -> Crew[Worker]:
        self._wish = self._terms.workers
        return super().hire(factory, *arguments, gil_free=gil_free)

    def release(self, keep: int) -> None:
        """Other pools read the wish from the workers' names, so those that stay are new ones."""
        with self._tending:
            if self.closed or self.kits or self._terms.private or self._terms.keep or self._target <= keep:
                return
            self.say(f"no more than {keep} of the cluster's CPUs are of use, so the others are given back")
            self._wish = self._target = keep
            while self._recruits:
                self._recruits.pop().link.close()
            for seat in list(self.seats.values()):
                self.retire(seat)
        self._wake.set()

    def close(self) -> None:
        with self._tending:
            if self.closed:
                return
            self._final_size = self.size
            for kit in list(self.kits):
                for seat in self._members:
                    seat.link.forget(kit)
            patience = time.monotonic() + (2.0 if self._terms.keep else 0.0)
            while any(seat.calls for seat in self._members) and time.monotonic() < patience:
                time.sleep(0.005)
            for seat in self._members:
                if self._terms.keep and not seat.calls and not seat.lost and isinstance(seat.link, ActorLink):
                    self._spare.append(seat.link)
                else:
                    seat.link.close()
            for recruit in self._recruits:
                recruit.link.close()
        self._wake.set()

    def _tend(self) -> None:
        due = 0.0
        while True:
            self._wake.wait(0.2)
            self._wake.clear()
            with self._tending:
                if self.closed:
                    return
                if time.monotonic() > due:
                    self._target, self._rivals = self._census()
                    due = time.monotonic() + _CENSUS_SECONDS * (1 + len(self.seats) / 100)
                self._staff()

    def _census(self) -> tuple[int, bool]:
        """How many workers this pool should have, and whether others compete. The workers' names tell of them."""
        wanted = self._wish
        if self._terms.private:
            return wanted or 1, False
        cpus = int(ray.cluster_resources().get("CPU", 0))
        parts = (name.split("/") for name in session.names() if name.startswith("worker/"))
        wishes = dict(sorted((pool, int(wish) or cpus) for _, pool, wish, _ in parts)) | {self._name: wanted or cpus}
        rivals = len(wishes) > 1
        return max(1, fair_share(cpus, wishes)[self._name] if rivals else wishes[self._name]), rivals

    def _staff(self) -> None:
        for recruit in [recruit for recruit in self._recruits if recruit.started.done()]:
            self._admit(recruit)
            self._recruits.remove(recruit)
        for seat in [seat for seat in self._members if seat.number not in self.seats and not seat.calls]:
            self._members.remove(seat)
            seat.link.close()
        while len(self.seats) + len(self._recruits) > self._target:
            if self._recruits:
                self._recruits.pop().link.close()
            else:
                self.retire(list(self.seats.values())[-1])
        while len(self.seats) + len(self._recruits) < self._target and time.monotonic() > self._pause_until:
            if self._spare:
                self._members.append(self.join(self._spare.pop(0)))
            else:
                self._recruits.append(self._recruit())

    def _recruit(self) -> _Recruit:
        name = f"worker/{self._name}/{self._wish or 0}/{secrets.token_hex(4)}"
        place = {"num_cpus": 0} if self._terms.private else {"num_cpus": 1, "scheduling_strategy": "SPREAD"}
        actor = session.shell_class().options(name=name, namespace=session.NAMESPACE, **place).remote()
        started = actor.become.remote(f"{__name__}:Member", self._parcel).future()
        started.add_done_callback(lambda _: self._wake.set())
        return _Recruit(ActorLink(actor), started)

    def _admit(self, recruit: _Recruit) -> None:
        if recruit.started.exception() is None and recruit.started.result() is None:
            self._members.append(seat := self.join(recruit.link))
            if self._mustered:
                self.say(f"worker {seat.number} has joined")
            return
        recruit.link.close()
        self._pause_until = time.monotonic() + 2.0
        if recruit.started.exception() is None and (trouble := recruit.started.result()) != self._trouble:
            self._trouble = trouble
            self.say(str(trouble))
