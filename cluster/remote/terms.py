"""On what terms a program gets its workers."""

import math
from dataclasses import dataclass

SOLVE, JOB = "solve-", "job-"  # how the names of coordinators begin
MOST_RESTARTS = 5
LEASE_SECONDS = 300.0  # longer than a client takes to notice a dead line and to dial again


@dataclass(frozen=True)
class Terms:
    workers: int | None  # by default, one for each CPU of the cluster, however it grows
    seconds: float = math.inf  # after which the program wants to run, workers or not, if only to say that time is up
    private: bool = False  # nobody else uses this Ray
    keep: bool = False  # the actors serve the next solve too
    detached: bool = False  # a job
    lease: float = math.inf  # seconds without a word from the client, after which the coordinator ends

    @property
    def outlives_client(self) -> bool:
        return self.detached or self.lease < math.inf


def fair_share(cpus: int, wishes: dict[str, int]) -> dict[str, int]:
    """Equal shares, except that nobody gets more than they wish for. Odd CPUs go to the names that sort first."""
    shares = {}
    for served, name in enumerate(sorted(sorted(wishes, reverse=True), key=wishes.__getitem__)):
        shares[name] = min(wishes[name], cpus // (len(wishes) - served))
        cpus -= shares[name]
    return shares
