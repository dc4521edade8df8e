"""The coordinator's side of the search: hand out nodes, and merge what comes back."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from cluster.pool import POLL_SECONDS, Crew
from core_solvers.errors import SolverError
from ip.run import Run
from ip.search.explorer import Explorer, Report, Task
from ip.search.frontier import Frontier
from ip.search.node import Node, Status
from ip.search.relaxation import Context, Relaxation

COORDINATOR = 0  # its number in the tree record
_TASK_SECONDS = {"local": 0.03, "ray": 0.1}  # long enough to hide the cost of a message
_SECONDS_PER_WORKER = 0.002  # of the coordinator's attention; with many workers, tasks grow to match


def search(run: Run, make: Callable[[], Relaxation], *, farm_nodes: bool = True) -> None:
    """Branch and bound until the gap closes or a limit is reached, going on from the open nodes of `run.tree`.

    The coordinator evaluates the root, with the pool at the relaxation's disposal. Then the workers take subtrees,
    each with its own `make()`, which must be picklable. Without `farm_nodes`, every node is treated like the root.
    """
    state = _Search(run)
    alone = not farm_nodes or (run.pool.backend == "local" and run.pool.size == 1)
    if state.unfinished and (alone or len(run.tree) == 1):
        with closing(make()) as relaxation:
            explorer = Explorer(relaxation, run.incumbent)
            while state.unfinished and (alone or len(run.tree) == 1):
                state.explore_here(explorer)
    if state.unfinished:
        with run.pool.hire(Explorer.build, make, run.model, run.incumbent.gap) as crew:
            state.farm_out(crew)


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
    plunge: list[tuple[int, Node]] = field(default_factory=list)  # the node with which its plunge goes on


class _Search:
    def __init__(self, run: Run) -> None:
        self.run = run
        run.ledger.new_readers()
        if len(run.tree) == 1:
            run.tree.rows["bound"][0] = max(run.tree.rows["bound"][0], run.bound)
        self.frontier = Frontier(run.tree, run.node_order)
        self.workers: dict[int, _WorkerState] = {}
        self.assigned: dict[int, _Assignment] = {}

    @property
    def unfinished(self) -> bool:
        waiting = self.frontier or self.assigned or any(state.plunge for state in self.workers.values())
        return bool(waiting) and not self.run.over

    def explore_here(self, explorer: Explorer) -> None:
        run = self.run
        task, assignment = self.next_task(COORDINATOR, 1)
        self.assigned[-1] = assignment

        def progress(bound: float) -> None:
            with run.lock:
                run.ledger.merge(COORDINATOR, explorer.relaxation.export())
                if len(run.tree) == 1:
                    run.raise_bound(bound)
                    run.tree.rows["bound"][0] = run.bound
            run.tick()

        report = explorer.explore(task, Context(run.incumbent, run.deadline, run.pool, progress, run.say))
        self.merge(self.assigned.pop(-1), COORDINATOR, report)

    def farm_out(self, crew: Crew) -> None:
        """There is no barrier: a worker gets its next task as soon as it has reported."""
        while self.unfinished:
            workers = crew.workers
            self.release_plunges(set(self.workers) - set(workers))
            busy = {assignment.worker for assignment in self.assigned.values()}
            for worker in workers:
                has_work = self.frontier or (worker in self.workers and self.workers[worker].plunge)
                if worker not in busy and has_work and self.nodes_left() > 0:
                    task, assignment = self.next_task(worker, len(workers))
                    self.assigned[crew.submit(worker, "explore", task)] = assignment
            self.receive(crew)
        # Workers stop at the same deadline; wait a moment for what they have found.
        patience = self.run.pool.clock() + 0.5
        while self.assigned and not self.run.proven and self.run.pool.clock() < patience:
            self.receive(crew)

    def receive(self, crew: Crew) -> None:
        for reply in crew.collect(POLL_SECONDS):
            self.merge(self.assigned.pop(reply.ticket), reply.worker, reply.value)
        self.run.tick()

    def nodes_left(self) -> float:
        if self.run.node_limit is None:
            return math.inf
        return self.run.node_limit - self.run.nodes - sum(task.most_nodes for task in self.assigned.values())

    def next_task(self, worker: int, workers: int) -> tuple[Task, _Assignment]:
        run, state = self.run, self.workers.setdefault(worker, _WorkerState())
        taken, state.plunge = state.plunge, []
        share = min(state.batch, 1 + len(self.frontier) // (2 * workers))
        while self.frontier and len(taken) < share:
            taken.append(self.frontier.pop())
        if workers == 1:  # a budget in nodes, not seconds, keeps the tree reproducible
            most, seconds = min(1 + run.nodes // 20, 200), math.inf
        elif len(self.frontier) + len(self.assigned) + 1 < workers:  # others are waiting for children
            most, seconds = 1, math.inf
        else:
            most, seconds = 10**6, max(_TASK_SECONDS.get(run.pool.backend, 0.1), _SECONDS_PER_WORKER * workers)
        if run.node_order == "best-first" and workers == 1:
            most = 1
        most = int(max(1, min(most, self.nodes_left() / workers)))
        with run.lock:
            value, x = run.incumbent.value, run.incumbent.x
        nodes = [node for _, node in taken]
        news = run.ledger.news(worker)
        x, state.value = x if value < state.value else None, value
        task = Task(nodes, most, seconds, run.node_order, run.bound, value, x, news, run.deadline, run.seconds)
        return task, _Assignment(worker, [number for number, _ in taken], min(node.bound for node in nodes), most)

    def merge(self, assignment: _Assignment, worker: int, report: Report) -> None:
        run, state = self.run, self.workers[assignment.worker]
        rows = report.rows.copy()
        evaluated = rows["worker"] >= 0
        rows["worker"][evaluated] = worker
        if report.solution is not None:
            self.accept(*report.solution[:2])
        with run.lock:
            nodes = run.tree.graft(assignment.nodes, rows, report.extras)
            if report.solution is not None and run.model.objective(report.solution[0]) <= run.incumbent.value:
                run.incumbent_node = int(nodes[report.solution[2]])
            for row in np.flatnonzero(rows["status"] == Status.OPEN).tolist():
                number, hint = int(nodes[row]), report.hints.get(row)
                if row == report.plunge:
                    state.plunge = [(number, self.frontier.node(number, hint))]
                else:
                    self.frontier.push(number, float(rows["bound"][row]), int(rows["depth"][row]), hint)
            run.ledger.merge(worker, report.notes)
            run.nodes += report.evaluated
            run.floor = min(run.floor, report.floor)
            run.relaxation_unbounded |= report.unbounded
            run.open_nodes = len(self.frontier) + sum(len(task.nodes) for task in self.assigned.values())
            run.raise_bound(self.bound())
        state.batch = min(2 * state.batch, 64) if report.exhausted else max(1, state.batch - 1)
        run.nodes_settled(nodes[evaluated & (rows["status"] != Status.OPEN)])
        run.tick()

    def accept(self, x: np.ndarray, source: str) -> None:
        """The worker has pruned against this point, so it must not be lost."""
        incumbent = self.run.incumbent
        incumbent.offer(x, source)
        if incumbent.value > (value := self.run.model.objective(x)) + incumbent.tolerance(value):
            raise SolverError(f"a worker's solution failed the coordinator's check: {self.run.model.violation(x)}")

    def release_plunges(self, lost: set[int]) -> None:
        for worker in lost:
            for number, node in self.workers[worker].plunge:
                self.frontier.push(number, node.bound, node.depth, node.hint)
            self.workers[worker].plunge = []

    def bound(self) -> float:
        """The least bound of all that is queued, being worked on, or was discarded."""
        plunges = (node.bound for state in self.workers.values() for _, node in state.plunge)
        return min(self.run.floor, self.frontier.bound, *(task.bound for task in self.assigned.values()), *plunges)
