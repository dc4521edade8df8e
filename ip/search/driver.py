"""The coordinator's side of the search: hand out nodes, and merge what comes back."""

import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import cast

import numpy as np

from cluster.pool import POLL_SECONDS, Crew, Ticket
from core_solvers.arrays import Floats, Ints
from core_solvers.errors import SolverError
from ip.run import Run
from ip.search.errand import Errand, Notes, Outpost, Paths
from ip.search.explorer import Explorer, Report, Task
from ip.search.frontier import Frontier
from ip.search.node import Status
from ip.search.relaxation import Context, Relaxation
from ip.search.tree import Tree

COORDINATOR = 0  # its number in the tree record
_TASK_SECONDS = {"local": 0.03, "ray": 0.1}  # long enough to hide the cost of a message
_LATE_SHARE, _LATE_SECONDS = 0.025, 0.4  # later a task may take this share of the time so far, up to so long
_SECONDS_PER_WORKER = 0.004  # a few times what a task costs the coordinator; with many workers, tasks grow to match
_COORDINATOR_SECONDS = 0.0015  # for each task
_LONE_SECONDS = 2.0  # for the only worker: others may join
_FEW_WORKERS = 8  # up to so many hear of all notes; passing all notes to all workers grows with the square
_NOTES_PER_TASK, _NOTES_IN_FLIGHT = 32, 8192  # otherwise, each way
_PLENTY = 8  # open nodes for each worker


def search(run: Run, make: Callable[[], Relaxation], *, farm_nodes: bool = True, trial: int | None = None) -> None:
    """Branch and bound until the gap closes or a limit is reached, going on from the open nodes of `run.tree`.

    The coordinator evaluates the root, with the pool at the relaxation's disposal. Then the workers take subtrees,
    each with its own `make()`, which must be picklable. Without `farm_nodes`, every node is treated like the root,
    as it also is for as long as one thread is all that the pool can offer. With `trial`, the coordinator stops after so
    many nodes, and leaves the rest to another search.
    """
    state = _Search(run)
    if not state.unfinished:
        return
    with ExitStack() as hired:
        with closing(make()) as relaxation:
            if run.inherited and not all(map(relaxation.understands, run.tree.pending())):
                state = _afresh(run)
            explorer = Explorer(relaxation, run.incumbent)
            alone = not farm_nodes or (run.pool.backend == "local" and run.pool.size == 1)
            last = math.inf if trial is None else run.nodes + trial
            while state.unfinished and run.nodes < last and (alone or trial is not None or len(run.tree) == 1):
                state.explore_here(explorer)
            if not state.unfinished or trial is not None:
                return
            kit = make, run.model, run.incumbent.gap, Notes(run.ledger.briefing())
            crew = hired.enter_context(run.pool.hire(Outpost, *kit, gil_free=relaxation.gil_free))
            while state.unfinished and crew.solitary:
                began = time.thread_time()  # without the waits for a rival, or for threads that solve blocks
                state.explore_here(explorer)
                crew.stood_in(time.thread_time() - began)
        state.farm_out(crew)


def _afresh(run: Run) -> "_Search":
    run.say("the saved tree branches in a way that this version does not, so it starts again")
    with run.lock:
        run.tree, run.floor, run.incumbent_node = Tree(), math.inf, None
    return _Search(run)


@dataclass
class _Assignment:
    worker: int
    nodes: list[int]
    bound: float
    most_nodes: int


@dataclass
class _WorkerState:
    batch: int = 1  # nodes in its next task
    value: float = math.inf  # of the incumbent that it was last sent


class _Search:
    def __init__(self, run: Run) -> None:
        self.run = run
        run.ledger.new_readers()
        if len(run.tree) == 1:
            run.tree.rows["bound"][0] = max(run.tree.rows["bound"][0], run.bound)
        self.frontier = Frontier(run.tree, run.node_order)
        self.workers: dict[int, _WorkerState] = {}
        self.assigned: dict[Ticket[Report], _Assignment] = {}
        self.plunges: dict[int, tuple[int, object]] = {}  # the node, with its hint, at which a worker's plunge goes on
        self.promised = 0  # the most nodes that the assigned tasks may evaluate
        self.node_seconds = 0.0  # a moving mean

    @property
    def unfinished(self) -> bool:
        return bool(self.frontier or self.assigned or self.plunges) and not self.run.over

    def explore_here(self, explorer: Explorer) -> None:
        run = self.run
        errand, assignment = self.next_errand(COORDINATOR, 1)

        def progress(bound: float) -> None:
            with run.lock:
                run.ledger.merge(COORDINATOR, explorer.relaxation.export())
                if len(run.tree) == 1:
                    run.raise_bound(bound)
                    run.tree.rows["bound"][0] = run.bound
            run.tick()

        report = explorer.explore(errand.opened(), Context(run.incumbent, run.deadline, run.pool, progress, run.say))
        self.settle([self.merge(assignment, COORDINATOR, report)])

    def farm_out(self, crew: Crew[Outpost]) -> None:
        """There is no barrier: a worker gets its next task as soon as it has reported."""
        while self.unfinished:
            workers = crew.workers
            hungry = self.hungry(workers)
            self.release_plunges(self.plunges.keys() - hungry)
            for worker in hungry:
                if (self.frontier or worker in self.plunges) and self.nodes_left() > 0:
                    errand, assignment = self.next_errand(worker, len(workers))
                    self.assigned[crew.submit(worker, Outpost.explore, errand)] = assignment
            self.receive(crew)
        # Workers stop at the same deadline; wait a moment for what they have found.
        patience = self.run.pool.clock() + 0.5
        while self.assigned and not self.run.proven and self.run.pool.clock() < patience:
            self.receive(crew)

    def hungry(self, workers: list[int]) -> list[int]:
        """The workers that want a task. While nodes are plenty, each has one in hand for the time of a round trip."""
        tasks = Counter(assignment.worker for assignment in self.assigned.values())
        idle = [worker for worker in workers if worker not in tasks]
        if self.run.pool.backend != "local" and 1 < len(workers) <= _FEW_WORKERS:
            return idle + [w for w in workers if tasks[w] == 1 and len(self.frontier) > _PLENTY * len(workers)]
        return idle

    def receive(self, crew: Crew[Outpost]) -> None:
        replies = cast(list[Ticket[Report]], crew.collect(POLL_SECONDS))
        self.settle([self.merge(self.assigned.pop(reply), reply.worker, reply.value) for reply in replies])

    def nodes_left(self) -> float:
        return math.inf if self.run.node_limit is None else self.run.node_limit - self.run.nodes - self.promised

    def next_errand(self, worker: int, workers: int) -> tuple[Errand, _Assignment]:
        run, state = self.run, self.workers.setdefault(worker, _WorkerState())
        self.frontier.reorder(run.node_order)
        taken = [self.plunges.pop(worker)] if worker in self.plunges else []
        share = min(state.batch, self.share(workers))
        while self.frontier and len(taken) < share:
            taken.append(self.frontier.pop())
        most, seconds = self.budget(worker, workers)
        self.promised += most
        with run.lock:
            value, x = run.incumbent.value, run.incumbent.x
        x, state.value = x if value < state.value else None, value
        ration, best = None, run.bound
        if workers > _FEW_WORKERS:
            ration = max(1, min(_NOTES_PER_TASK, _NOTES_IN_FLIGHT // workers))
            if self.frontier and run.node_order != "depth-first":
                best = self.frontier.bound  # some slow task holds the bound back, and no node would look promising
        news = Notes(run.ledger.news(worker, ration))
        task = Task([], most, seconds, run.node_order, best, value, x, news, run.deadline, run.seconds)
        task.least_seconds = 0.0 if workers <= _FEW_WORKERS else 2 * self.least_seconds
        numbers, hints = [number for number, _ in taken], [hint for _, hint in taken]
        errand = Errand(task, Paths.to(numbers, run.tree), hints, ration, seal=run.pool.backend != "local")
        return errand, _Assignment(worker, numbers, min(errand.paths.bounds), most)

    def share(self, workers: int) -> int:
        """Nodes for one task. Among many workers, dealing out the queue should take no longer than a share of it."""
        nodes, count = len(self.frontier), 1 + len(self.frontier) // (2 * workers)
        if workers <= _FEW_WORKERS or not self.node_seconds:
            return count
        balanced = math.sqrt(nodes * _COORDINATOR_SECONDS / self.node_seconds)
        return count + int(min(balanced, self.least_seconds / self.node_seconds))

    @property
    def least_seconds(self) -> float:
        """Were tasks shorter, the workers would queue at the coordinator."""
        return _COORDINATOR_SECONDS * len(self.assigned)

    def budget(self, worker: int, workers: int) -> tuple[int, float]:
        """The most nodes and seconds for the next task."""
        run, supply = self.run, len(self.frontier) + len(self.assigned) + 1
        if workers == 1:  # a budget in nodes, not seconds, keeps the tree reproducible
            most = 1 if run.node_order == "best-first" else min(1 + run.nodes // 20, 200 + run.nodes // 100, 2000)
            seconds = math.inf if worker == COORDINATOR else _LONE_SECONDS
        elif supply < workers:  # others are waiting for children, but no sooner than the coordinator can pass them on
            most, seconds = (1, math.inf) if workers <= _FEW_WORKERS else (10**6, self.least_seconds)
        else:  # long tasks spare the coordinator, but must not hold back nodes once the queue runs low
            plenty = min(1.0, supply / (4 * workers))
            longer = max(_SECONDS_PER_WORKER * workers, min(_LATE_SHARE * run.seconds, _LATE_SECONDS))
            most, seconds = 10**6, max(_TASK_SECONDS.get(run.pool.backend, 0.1), longer * plenty)
        return int(max(1, min(most, self.nodes_left() / workers))), seconds

    def merge(self, assignment: _Assignment, worker: int, report: Report) -> Ints:
        """Take in a report, and return the nodes that it has settled."""
        run, state = self.run, self.workers[assignment.worker]
        rows = report.rows.copy()
        evaluated, still_open = rows["worker"] >= 0, rows["status"] == Status.OPEN.value
        rows["worker"][evaluated] = worker
        if report.solution is not None and worker != COORDINATOR:  # which has offered it to the same incumbent
            self.accept(*report.solution[:2])
        with run.lock:
            nodes = run.tree.graft(assignment.nodes, rows, report.extras)
            if report.solution is not None and run.model.objective(report.solution[0]) <= run.incumbent.value:
                at = report.solution[2]
                run.incumbent_node = run.incumbent_node if at is None else int(nodes[at])
            run.ledger.merge(worker, report.notes)
            run.nodes += report.evaluated
            run.floor = min(run.floor, report.floor)
            run.relaxation_unbounded |= report.unbounded
        numbers, bounds, depths = nodes.tolist(), rows["bound"].tolist(), rows["depth"].tolist()
        for row in np.flatnonzero(still_open).tolist():
            if row == report.plunge and assignment.worker not in self.plunges:
                self.plunges[assignment.worker] = numbers[row], report.hints.get(row)
            else:
                self.frontier.push(numbers[row], bounds[row], depths[row], report.hints.get(row))
        self.promised -= assignment.most_nodes
        if report.evaluated and len(self.workers) > _FEW_WORKERS:
            seconds = float(rows["seconds"].sum()) / report.evaluated
            self.node_seconds += (0.01 if self.node_seconds else 1.0) * (seconds - self.node_seconds)
        state.batch = min(2 * state.batch, 64) if report.exhausted else max(1, state.batch - 1)
        return nodes.compress(evaluated & ~still_open)

    def settle(self, settled: list[Ints]) -> None:
        """Once for all reports that came together, since the bound takes a look at every worker."""
        run = self.run
        if settled:
            at_work = sum(len(task.nodes) for task in self.assigned.values())
            run.open_nodes = len(self.frontier) + len(self.plunges) + at_work
            run.raise_bound(self.bound())
            run.nodes_settled(np.concatenate(settled))
        run.tick()

    def accept(self, x: Floats, source: str) -> None:
        """The worker has pruned against this point, so it must not be lost."""
        incumbent = self.run.incumbent
        incumbent.offer(x, source)
        if incumbent.value > (value := self.run.model.objective(x)) + incumbent.tolerance(value):
            raise SolverError(f"a worker's solution failed the coordinator's check: {self.run.model.violation(x)}")

    def release_plunges(self, lost: set[int]) -> None:
        for worker in lost:
            number, hint = self.plunges.pop(worker)
            row = self.run.tree.rows[number]
            self.frontier.push(number, float(row["bound"]), int(row["depth"]), hint)

    def bound(self) -> float:
        """The least bound of all that is queued, being worked on, or was discarded."""
        bounds = self.run.tree.rows["bound"]
        plunges = (bounds.item(number) for number, _ in self.plunges.values())
        return min(self.run.floor, self.frontier.bound, *(task.bound for task in self.assigned.values()), *plunges)
