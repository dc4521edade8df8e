"""A local pool that adds Ray workers once work that needs the GIL has lasted for a while."""

import math
import threading
import time
from collections.abc import Callable, Iterable

from cluster.elastic import Seat
from cluster.errors import ClusterError
from cluster.link import Kit, Link
from cluster.local import LocalPool

PATIENCE = 2.5  # seconds of work on one thread; Ray's start takes about as long, so short solves are spared it
_LEAST_SECONDS_LEFT = 10.0
_FEW = 4  # of so many workers one stays a thread, which spares an actor; with more, the coordinator needs the GIL


class GrowingPool(LocalPool):
    """The threads keep all work that is free of the GIL or holds a user's code. The actors share the rest.

    `preload` names a module for new workers to import, and `seconds` is the time limit.
    """

    def __init__(self, size: int, preload: str, seconds: float = math.inf) -> None:
        super().__init__(size)
        self._wanted, self._preload, self._time_up = size, preload, time.monotonic() + seconds
        self._stop_ray: Callable[[], None] = lambda: None
        self._changing, self._stop = threading.Lock(), threading.Event()
        self._strain = self._excused = 0.0
        self._travels: dict[int, bool] = {}  # by kit
        self._growing = False

    @property
    def size(self) -> int:
        return self._wanted

    def serves(self, seat: Seat, kit: Kit) -> bool:
        travels = self._travels.get(kit.number, False)
        if not seat.link.shares_memory:
            return travels
        return super().serves(seat, kit) and not (travels and len(self.seats) >= 2 * self._wanted)

    def strained(self, kit: Kit, seconds: float) -> None:
        excused, self._excused = self._excused, self.excused()
        if self._wanted - self.lent <= 1:
            return
        self._strain += max(0.0, seconds - (self._excused - excused))
        if self._strain < PATIENCE or kit.number in self._travels:
            return
        from cluster.remote.parcel import may_travel  # most solves never need the Ray side

        self._travels[kit.number] = travels = may_travel(kit.build)
        self.reconsider()
        if travels and not self._growing and self._time_up - time.monotonic() > _LEAST_SECONDS_LEFT:
            self._growing = True
            threading.Thread(target=self._grow, daemon=True, name="decomp-growth").start()

    def close(self) -> None:
        self._stop.set()
        with self._changing:
            super().close()
            self._stop_ray()

    def _grow(self) -> None:
        """Start the actors, and replace those that die. Should Ray itself die, the first thread goes on."""
        from cluster.remote.reinforcement import Reinforcement

        count = self._wanted - (self._wanted <= _FEW)
        self.say("the work needs Python's lock, so local Ray workers are starting")
        try:
            with self._changing:
                if self.closed:
                    return
                ray = Reinforcement(count, self._preload)
                self._stop_ray = ray.close
            self._admit(ray.recruit(count))
            self.backend = "ray"
            self.say("the local Ray workers have joined")
            while not self._stop.wait(0.5):
                self._admit(ray.recruit(self._wanted + count - len(self.seats)))
        except (ClusterError, OSError) as error:
            if not self.closed:
                self.say(f"going on without new Ray workers: {error}")

    def _admit(self, links: Iterable[Link]) -> None:
        for link in links:
            with self._changing:
                link.close() if self.closed else self.join(link)
