"""Named actors on a Ray that this process is connected to."""

import logging
import pickle
import socket
from concurrent.futures import Future
from contextlib import suppress
from functools import cache
from typing import Any, cast

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cluster.errors import ClusterError, Disconnected, Unavailable
from cluster.remote import shell
from cluster.remote.actors import Actors
from cluster.remote.terms import MOST_RESTARTS, Terms

NAMESPACE = "decomp"
_GOODBYE_SECONDS = 5.0


@cache
def shell_class() -> Any:
    ray.cloudpickle.register_pickle_by_value(shell)  # type: ignore[no-untyped-call]
    settings: dict[str, Any] = {"enable_task_events": False}  # a record of each call would add to its cost
    return ray.remote(**settings)(shell.Shell)


def names() -> list[str]:
    actors: Any = ray.util.list_named_actors(all_namespaces=True)
    return [actor["name"] for actor in actors if actor["namespace"] == NAMESPACE]


class Herald(logging.Handler):
    """Passes what an actor logs to a coordinator, and so to the user. Ray's own logs are out of their sight."""

    def __init__(self, coordinator: str) -> None:
        super().__init__()
        self._coordinator = coordinator
        logging.getLogger("decomp").addHandler(self)
        logging.getLogger("decomp").setLevel(logging.INFO)

    def emit(self, record: logging.LogRecord) -> None:
        request = pickle.dumps(("hear", (f"{socket.gethostname()}: {record.getMessage()}",)))
        with suppress(ValueError):  # it is gone
            ray.get_actor(self._coordinator, NAMESPACE).serve.remote(request)


class Session(Actors):
    def __init__(self) -> None:
        self._actors: dict[str, Any] = {}
        self._solves: set[str] = set()  # coordinators that are of no use without this client

    @property
    def alive(self) -> bool:
        return True

    def spawn_coordinator(self, name: str, terms: Terms) -> None:
        """It takes no CPU, as it mostly waits, and stays on one node, where its files are.

        That is the client's own, or else the head, without which there would be no cluster anyway.
        """
        options: dict[str, object] = {"lifetime": "detached" if terms.outlives_client else None, "max_concurrency": 16}
        if terms.outlives_client or ray.util.client.ray.is_connected():  # type: ignore[no-untyped-call]
            options["resources"] = {"node:__internal_head__": 0.001}
        else:
            here = ray.get_runtime_context().get_node_id()
            options["scheduling_strategy"] = NodeAffinitySchedulingStrategy(here, soft=False)
        # The two further lives are for telling clients that it has given up.
        self._spawn(name, name, max_restarts=MOST_RESTARTS + 2, max_task_retries=-1, get_if_exists=True, **options)
        if not terms.detached:
            self._solves.add(name)

    def spawn_worker(self, name: str) -> None:
        self._spawn(name, None)

    def _spawn(self, name: str, shelter: str | None, **options: object) -> None:
        maker = shell_class().options(name=name, namespace=NAMESPACE, num_cpus=0, **options)
        self._actors[name] = maker.remote(shelter)

    def become(self, name: str, role: str, parcel: shell.Parcel, timeout: float) -> None:
        if (trouble := self._get(self._actor(name).become.remote(role, parcel), timeout)) is not None:
            raise Unavailable(trouble)

    def ask(self, name: str, request: bytes, timeout: float) -> bytes:
        return cast(bytes, self._get(self._actor(name).serve.remote(request), timeout))

    def post(self, name: str, request: bytes, kit: bytes | None) -> Future[bytes]:
        return cast(Future[bytes], self._actor(name).serve.remote(request, kit).future())

    def kill(self, name: str) -> None:
        self._solves.discard(name)
        with suppress(Unavailable):
            ray.kill(self._actor(name))
            del self._actors[name]

    def names(self) -> list[str]:
        return names()

    def close(self) -> None:
        """The connection is the caller's, and stays."""

    def dismiss(self) -> None:
        """The client was killed: let its coordinators save their work and remove their files."""
        for name in list(self._solves):
            with suppress(ClusterError):
                self.ask(name, pickle.dumps(("end", (False,))), _GOODBYE_SECONDS)
            self.kill(name)

    def _actor(self, name: str) -> Any:
        if name not in self._actors:
            try:
                self._actors[name] = ray.get_actor(name, NAMESPACE)
            except ValueError:
                raise Unavailable(f"the cluster has no {name.replace('-', ' ', 1)}") from None
        return self._actors[name]

    @staticmethod
    def _get(reference: Any, timeout: float) -> Any:
        try:
            return ray.get(reference, timeout=timeout)
        except ray.exceptions.GetTimeoutError:
            raise Disconnected(f"the coordinator has not answered for {timeout:.0f} s") from None
        except ray.exceptions.RayTaskError as error:
            raise ClusterError(f"an actor failed: {error}") from None
        except ray.exceptions.RayError as error:
            raise ClusterError(f"the coordinator is gone: {str(error).strip().splitlines()[0]}") from None
