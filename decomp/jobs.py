"""Solves that run on a cluster without their client."""

from __future__ import annotations

import dataclasses
import math
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cluster import jobs
from cluster.errors import ClusterError, GaveUp
from cluster.pool import Pool
from core_solvers.errors import InputError, SolverError
from core_solvers.model import Model
from decomp.findings import Progress, relative_gap
from decomp.inputs import as_model, resolved
from decomp.options import Options
from decomp.report.progress import display
from decomp.result import Result
from decomp.running.checkpoints.folder import FILE, PREVIOUS, anchored, made, store
from decomp.running.checkpoints.keeper import put_aside
from decomp.running.failures import failure, plain_errors
from decomp.running.solve import Seen, Solve
from decomp.running.watch import Watch

if TYPE_CHECKING:
    import networkx as nx

_GRACE_SECONDS = 3.0  # for a method to return once it must stop; after that its state is taken as it stands


@dataclass(frozen=True, kw_only=True)
class JobStatus:
    """`status` is `waiting` (for a first worker), `running`, `failed`, or the status of the result."""

    id: str
    status: str
    model: str = ""
    submitted: float = 0.0  # seconds since 1970
    method: str = ""
    workers: int = 0
    seconds: float = 0.0
    nodes: int = 0
    open_nodes: int = 0
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    error: str | None = None
    restarts: int = 0  # of its coordinator
    log: tuple[str, ...] = dataclasses.field(default=(), repr=False)

    @property
    def done(self) -> bool:
        return self.status not in ("waiting", "running")


class JobSolve(Solve):
    """A solve whose answer stays as it was at the end, however much later it is fetched."""

    lasting = True

    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model, options)
        self._submitted = time.time()
        self._end: tuple[Progress, Result | None] | None = None

    def run(self, pool: Pool) -> None:
        try:
            super().run(pool)
        finally:
            self._end = self.progress(), self.result()

    def progress(self, first_line: int = 0) -> Progress:
        if self._end is None:
            return super().progress(first_line)
        return dataclasses.replace(self._end[0], log=self._end[0].log[first_line:])

    def result(self, final: bool = True) -> Result | None:
        return super().result(final) if self._end is None else self._end[1]

    def status(self) -> JobStatus:
        progress, run = self.news(Seen()).progress, self._run
        return JobStatus(
            id="",
            status="waiting" if run is None else progress.status,
            model=self.model.name or f"{self.model.num_columns} columns",
            submitted=self._submitted,
            workers=0 if run is None or self._end is not None else run.pool.live,
            gap=relative_gap(progress.objective, progress.bound),
            method=progress.method,
            seconds=progress.seconds,
            nodes=progress.nodes,
            open_nodes=progress.open_nodes,
            objective=progress.objective,
            bound=progress.bound,
            log=progress.log,
            restarts=self.restarts,
        )


class Job:
    """A handle on a job. Dropping it, or ending this process, leaves the job running."""

    def __init__(self, id: str, address: str | None = None) -> None:
        self.id, self.address = id, address
        with plain_errors():
            self._coordinator = jobs.attach(id, address, JobSolve)
        self._last: tuple[JobStatus, Result] | None = None  # once it is gone from the cluster

    def status(self) -> JobStatus:
        if self._last is not None:
            return self._last[0]
        with plain_errors():
            status = dataclasses.replace(self._coordinator.call(JobSolve.status), id=self.id)
        try:
            self._coordinator.wait(0.1 if status.done else 0.0)
        except Exception as error:
            known = isinstance(error, InputError | SolverError | ClusterError)
            return dataclasses.replace(status, status="failed", error=str(error) if known else repr(error))
        return status

    def snapshot(self) -> Result:
        """The best solution, the bound and the tree as they are now. The job goes on."""
        if self._last is not None:
            return self._last[1]
        with plain_errors():
            result = self._coordinator.call(JobSolve.result, False)
        if result is None:
            raise InputError(f"job {self.id} has not started: it is {self.status().status}")
        return result

    def tree(self) -> nx.DiGraph:
        """The search tree as it is now; just an open root while the job waits."""
        if self.status().status == "waiting":
            import networkx as nx

            graph = nx.DiGraph()
            graph.add_node(0, status="open", depth=0)
            return graph
        return self.snapshot().tree

    def result(self, timeout: float | None = None, *, keep: bool = False, quiet: bool = True) -> Result:
        """Wait for the end and fetch the result. Unless it is to `keep` it, the cluster then forgets the job.

        `TimeoutError` and Ctrl-C leave the job running. A job that failed raises its error, and stays until removed.
        """
        if self._last is not None:
            return self._last[1]
        with plain_errors():
            try:
                result = self._awaited(math.inf if timeout is None else timeout, quiet)
            except GaveUp as error:
                raise failure(error, self._coordinator.call(JobSolve.result, True)) from None
        if not keep:
            self._last = dataclasses.replace(self.status(), status=result.status), result
            self.remove()
        return result

    def save_checkpoint(self, folder: str | os.PathLike[str]) -> None:
        """Fetch the job's checkpoint, which it keeps whether asked to or not, into a folder to `resume` from."""
        with plain_errors():
            self._coordinator.call(JobSolve.preserve)
            stamps, files = self._coordinator.call(JobSolve.checkpoint_files, {})
        if FILE not in files:
            raise InputError(f"job {self.id} has no checkpoint: it is {self.status().status}")
        files.pop(PREVIOUS, None)
        put_aside(place := made(folder))
        store(place, stamps, files)

    def cancel(self) -> None:
        """Stop the job. Its best solution and bound can still be fetched, with the status `interrupted`."""
        if self._last is None:
            with plain_errors():
                self._coordinator.cancel()
            with suppress(Exception):  # an error of the job itself is for `result` to raise
                self._coordinator.wait(_GRACE_SECONDS)

    def remove(self) -> None:
        """Stop the job and drop its result."""
        self._coordinator.close()

    def _awaited(self, timeout: float, quiet: bool) -> Result:
        end = time.monotonic() + timeout
        with display(quiet) as screen:
            watch = Watch(self._coordinator, screen.show, _GRACE_SECONDS)
            while not watch.look(max(0.0, end - time.monotonic())):
                if time.monotonic() >= end:
                    raise TimeoutError(f"job {self.id} has not ended yet")
            return watch.result()

    def __repr__(self) -> str:
        return f"Job({self.id!r})"


def submit(problem: object, **options: Any) -> Job:
    """Start a solve on a running Ray cluster, and return at once. The keywords are those of `solve`.

    The folders `checkpoint` and `resume` are on the cluster's head node.
    """
    settings = Options.from_keywords(options)
    if settings.backend == "local":
        raise InputError("a job runs on a Ray cluster, so it cannot use the local back end")
    if settings.solution is not None:
        raise InputError("a job cannot write a solution file here; fetch it with its result or a snapshot")
    model = as_model(problem)
    settings = anchored(resolved(model, settings))
    with plain_errors():
        job = jobs.submit(JobSolve(model, settings), settings.workers, settings.address, settings.seconds)
    return Job(job, settings.address)


def attach(id: str, address: str | None = None) -> Job:
    """The job with this id, on the cluster at `address`; by default, the one that this machine is part of."""
    return Job(str(id), address)


def list_jobs(address: str | None = None) -> list[JobStatus]:
    """All jobs on a cluster, oldest first."""
    with plain_errors():
        names = jobs.listed(address)
    found = []
    for name in names:
        try:
            found.append(Job(name, address).status())
        except (InputError, SolverError) as error:  # it is just being submitted or removed
            found.append(JobStatus(id=name, status="unknown", error=str(error)))
    return sorted(found, key=lambda status: status.submitted)
