"""Choosing a back end and starting a program on it."""

import os

from cluster.local import LocalCoordinator, LocalPool
from cluster.program import Coordinator, Program


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def start(program: Program, backend: str, workers: int | None, address: str | None) -> Coordinator:
    """Run `program` on `workers` workers; by default, one for each core."""
    return LocalCoordinator(program, LocalPool(workers or available_cores()))
