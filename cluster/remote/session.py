"""Named actors on a Ray that this process is connected to. Only plain data goes in and out."""

from contextlib import suppress
from functools import cache
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cluster.errors import ClusterError, Unavailable
from cluster.remote import shell

NAMESPACE = "decomp"
_MOST_RESTARTS = 5


@cache
def shell_class() -> Any:
    ray.cloudpickle.register_pickle_by_value(shell)
    settings: dict[str, Any] = {"enable_task_events": False}  # a record of each call would add to its cost
    return ray.remote(**settings)(shell.Shell)


def names() -> list[str]:
    actors: Any = ray.util.list_named_actors(all_namespaces=True)
    return [actor["name"] for actor in actors if actor["namespace"] == NAMESPACE]


class Session:
    def __init__(self) -> None:
        self._actors: dict[str, Any] = {}

    def spawn_coordinator(self, name: str, detached: bool) -> None:
        """It takes no CPU, as it mostly waits, and stays on one node, where its files are.

        That is the client's own, or for a job the head, without which there would be no cluster anyway.
        """
        options: dict[str, Any] = {"lifetime": "detached" if detached else None, "max_concurrency": 16}
        if detached or ray.util.client.ray.is_connected():
            options["resources"] = {"node:__internal_head__": 0.001}
        else:
            here = ray.get_runtime_context().get_node_id()
            options["scheduling_strategy"] = NodeAffinitySchedulingStrategy(here, soft=False)
        self._spawn(name, name, max_restarts=_MOST_RESTARTS, max_task_retries=-1, **options)

    def spawn_worker(self, name: str) -> None:
        self._spawn(name, None)

    def _spawn(self, name: str, shelter: str | None, **options: Any) -> None:
        self._actors[name] = (
            shell_class().options(name=name, namespace=NAMESPACE, num_cpus=0, **options).remote(shelter)
        )

    def become(self, name: str, role: str, parcel: dict[str, Any], timeout: float) -> None:
        if (trouble := self._get(self._actor(name).become.remote(role, parcel), timeout)) is not None:
            raise Unavailable(trouble)

    def call(self, name: str, timeout: float | None, method: str, *arguments: Any) -> Any:
        return self._get(self._actor(name).call.remote(method, *arguments), timeout)

    def kill(self, name: str) -> None:
        with suppress(Unavailable):
            ray.kill(self._actor(name))
            del self._actors[name]

    def names(self) -> list[str]:
        return names()

    def free_cpus(self) -> float:
        return ray.available_resources().get("CPU", 0.0)

    def close(self) -> None:
        """The connection is the caller's, and stays."""

    def _actor(self, name: str) -> Any:
        if name not in self._actors:
            try:
                self._actors[name] = ray.get_actor(name, NAMESPACE)
            except ValueError:
                raise Unavailable(f"the cluster has no {name.replace('-', ' ', 1)}") from None
        return self._actors[name]

    @staticmethod
    def _get(reference: Any, timeout: float | None) -> Any:
        try:
            return ray.get(reference, timeout=timeout)
        except ray.exceptions.GetTimeoutError:
            raise ClusterError(f"the coordinator has not answered for {timeout:.0f} s") from None
        except ray.exceptions.RayTaskError as error:
            raise ClusterError(f"an actor failed: {error}") from None
        except ray.exceptions.RayError as error:
            raise ClusterError(f"the coordinator is gone: {str(error).strip().splitlines()[0]}") from None
