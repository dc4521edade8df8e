"""Choosing a back end and starting a program on it."""

import math
import os
import sys

from cluster.growing import GrowingPool
from cluster.local import LocalCoordinator, LocalPool
from cluster.program import Coordinator, Program
from cluster.turns import TurnPool


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def caller_runs_ray() -> bool:
    return bool(getattr(sys.modules.get("ray"), "is_initialized", bool)())


def in_ray_job() -> bool:
    """Whether `ray job submit` started this process. It also sets RAY_ADDRESS."""
    return "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ


def start(
    program: Program, backend: str, workers: int | None, address: str | None, seconds: float = math.inf
) -> Coordinator:
    """Run `program` on `workers` workers; by default, one for each core of this machine or of the cluster.

    `seconds` is its time limit, past which it does not wait for Ray to start.
    """
    if backend == "ray" or (backend == "auto" and (address is not None or caller_runs_ray() or in_ray_job())):
        return _on_ray(program, workers, address, seconds)
    size = workers or available_cores()
    if min(size, available_cores()) == 1:
        return LocalCoordinator(program, LocalPool(size))
    pool = GrowingPool(size, type(program).__module__, seconds) if backend == "auto" else TurnPool(size)
    return LocalCoordinator(program, pool)


def _on_ray(program: Program, workers: int | None, address: str | None, seconds: float) -> Coordinator:
    from cluster.remote.client import RayCoordinator
    from cluster.remote.runtime import for_solve
    from cluster.remote.terms import Terms

    here = workers or available_cores()
    runtime = for_solve(address, here + 1)
    terms = Terms(here if runtime.private else workers, seconds, runtime.private, runtime.kept)
    return RayCoordinator(program, runtime, terms)
