"""Choosing a back end and starting a program on it."""

import math
import os
import sys

from cluster.growing import GrowingPool
from cluster.local import LocalCoordinator, LocalPool
from cluster.program import Coordinator, Running
from cluster.surroundings import caller_runs_ray, in_ray_job, is_outside


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def is_afar(backend: str, address: str | None) -> bool:
    """Whether the coordinator will run on another machine, and so cannot see this one's files."""
    return _is_ray(backend, address) and is_outside(address)


def start(
    program: Running, backend: str, workers: int | None, address: str | None, seconds: float = math.inf
) -> Coordinator[Running]:
    """Run `program` on `workers` workers; by default, one for each core of this machine or of the cluster.

    `seconds` is its time limit, past which it does not wait for Ray to start.
    """
    size = workers or available_cores()
    if _is_ray(backend, address):
        from cluster.remote.client import launch  # most solves never need the Ray side

        return launch(program, workers, size, address, seconds)
    if backend == "local" or min(size, available_cores()) == 1:
        return LocalCoordinator(program, LocalPool(size))
    return LocalCoordinator(program, GrowingPool(size, type(program).__module__, seconds))


def _is_ray(backend: str, address: str | None) -> bool:
    at_hand = address is not None or caller_runs_ray() or in_ray_job()
    return backend == "ray" or (backend == "auto" and at_hand)
