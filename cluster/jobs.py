"""Programs that outlive their client, on a named, detached coordinator."""

import secrets

from cluster import wire
from cluster.errors import Unavailable
from cluster.program import Coordinator, Program, Running
from cluster.remote.client import ActorCoordinator
from cluster.remote.runtime import for_jobs
from cluster.remote.terms import JOB, Terms


def submit(program: Program, workers: int | None, address: str | None, seconds: float) -> str:
    """Start a program, and return its id."""
    wire.pack(program)  # what cannot travel is refused before anything starts
    runtime, job = for_jobs(address), secrets.token_hex(4)
    terms = Terms(workers, seconds, runtime.private, detached=True)
    coordinator = ActorCoordinator[Program](runtime, JOB + job)
    try:
        coordinator.create(type(program).__module__, terms)
        coordinator.begin(wire.pack(program), terms)
    except BaseException:
        coordinator.close()
        raise
    return job


def attach(job: str, address: str | None, kind: type[Running]) -> Coordinator[Running]:
    """A handle on a program of this `kind`. Closing it removes the job."""
    if job not in listed(address):
        raise Unavailable(f"the cluster has no job {job}; a job is removed once its result has been fetched")
    return ActorCoordinator(for_jobs(address), JOB + job)


def listed(address: str | None) -> list[str]:
    return [name.removeprefix(JOB) for name in for_jobs(address).session.names() if name.startswith(JOB)]
