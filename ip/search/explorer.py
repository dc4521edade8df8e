"""The worker's side of the search: explore some subtrees within a budget."""

from __future__ import annotations

import heapq
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.model import Model
from ip.incumbent import Gap, Incumbent
from ip.search.node import Kind, Node, Status
from ip.search.relaxation import Context, Note, Outcome, Relaxation
from ip.search.tree import ROW, Extras, Rows

_CHECK_DEPTH = 32


@dataclass
class Task:
    nodes: list[Node]  # in the order to take them
    most_nodes: int
    seconds: float
    order: str
    global_bound: float
    value: float  # of the incumbent
    x: Floats | None  # the incumbent, unless the worker has it
    notes: list[Note]
    deadline: Deadline
    now: float  # on the solve's clock
    least_seconds: float = 0.0  # for so long it stays with its own nodes, however poor their bounds


@dataclass
class Report:
    rows: Rows = field(default_factory=lambda: np.zeros(0, ROW))  # for `Tree.graft`
    extras: Extras = field(default_factory=dict)
    hints: dict[int, object] = field(default_factory=dict)  # of rows left open
    plunge: int | None = None  # the row with which an unfinished plunge goes on
    evaluated: int = 0
    floor: float = math.inf  # the least bound of all that was discarded
    solution: tuple[Floats, str, int | None] | None = None  # a new incumbent, its source and its row
    notes: list[Note] = field(default_factory=list)
    unbounded: bool = False
    exhausted: bool = False  # the task ran out of nodes before its budget


class Explorer:
    """Lives on a worker, with its own relaxation and its own view of the incumbent."""

    def __init__(self, relaxation: Relaxation, incumbent: Incumbent) -> None:
        self.relaxation, self.incumbent = relaxation, incumbent

    @classmethod
    def build(cls, make: Callable[[], Relaxation], model: Model, gap: Gap | float) -> Explorer:
        return cls(make(), Incumbent(model, gap))

    def explore(self, task: Task, context: Context | None = None) -> Report:
        """Plunge from the best node at hand, again and again, until the budget is spent or a solution is found."""
        self.incumbent.adopt(task.x, task.value, "")
        self.relaxation.absorb(task.notes)
        subtrees = _Subtrees(task, context or Context(self.incumbent, task.deadline), self.relaxation)
        if self.incumbent.value < task.value and self.incumbent.x is not None:
            # The report that brought it is still on its way, or was dropped because another worker answered first.
            subtrees.report.solution = self.incumbent.x, self.incumbent.source, None
        row: int | None = 0
        while row is not None:
            row = subtrees.visit(row, self.relaxation)
            if subtrees.budget_spent():
                subtrees.report.plunge = row
                break
            if row is None:
                row = subtrees.pop_promising()
                subtrees.report.exhausted = row is None
        return subtrees.finish(self.relaxation)


class _Subtrees:
    """The nodes of one task, as rows of the tree record."""

    def __init__(self, task: Task, context: Context, relaxation: Relaxation) -> None:
        self.task, self.context, self.incumbent = task, context, context.incumbent
        self.stays_close = relaxation.stays_close and task.order == "plunge"
        self.plunge_share = relaxation.plunge_share
        self.report = Report()
        self.start = time.monotonic()
        self.rows: list[tuple[object, ...]] = []
        self.open: dict[int, Node] = {}
        self.ceilings: dict[int, float] = {}
        self.queue: list[tuple[float, float, int]] = []
        for node in task.nodes:
            ceiling = min((d.upper for d in node.decisions if d.kind == Kind.OBJECTIVE), default=math.inf)
            self.add(-1, node, ceiling)
        for row in range(1, len(task.nodes)):  # the first is taken at once: it may continue a plunge
            self.push(row)

    def add(self, parent: int, node: Node, ceiling: float) -> int:
        row = len(self.rows)
        kind, column, lower, upper, extra = node.decisions[-1] if parent >= 0 else (0, 0, 0, 0, ())
        self.rows.append((parent, node.depth, kind, column, lower, upper, node.bound, Status.OPEN, -1, 0, 0, 0))
        if extra:
            self.report.extras[row] = extra
        self.open[row], self.ceilings[row] = node, ceiling
        return row

    def push(self, row: int) -> None:
        node = self.open[row]
        if self.stays_close:  # the newest child first, then the task's own nodes in their order
            heapq.heappush(self.queue, (0, row, row) if row < len(self.task.nodes) else (-1, -row, row))
        else:
            heapq.heappush(self.queue, (*priority(self.task.order, node.bound, node.depth), row))

    def pop_promising(self) -> int | None:
        if self.queue and (self.queue[0][2] < len(self.task.nodes) or self.promising(self.open[self.queue[0][2]])):
            return heapq.heappop(self.queue)[2]
        return None

    def promising(self, node: Node) -> bool:
        best, cutoff = self.task.global_bound, self.incumbent.cutoff
        if self.task.order == "depth-first":
            return True
        if _is_early(node, best) or (node.depth % _CHECK_DEPTH == 0 and _runs_away(node)):
            return False
        if (
            self.stays_close
            or not math.isfinite(cutoff - best)
            or time.monotonic() - self.start < self.task.least_seconds
        ):
            return True
        return node.bound <= best + self.plunge_share * (cutoff - best)

    def budget_spent(self) -> bool:
        report, task = self.report, self.task
        if report.evaluated >= task.most_nodes or report.solution is not None or report.unbounded:
            return True
        return time.monotonic() - self.start >= task.seconds or task.deadline.expired

    def visit(self, row: int, relaxation: Relaxation) -> int | None:
        """Evaluate a node, and return the child to plunge into, if any."""
        node, context, incumbent = self.open[row], self.context, self.incumbent
        context.ceiling = incumbent.just_above(self.ceilings[row])
        if node.bound >= context.cutoff:
            self.prune(row)
            return None
        known, started = incumbent.value, time.monotonic()
        outcome = relaxation.evaluate(node, context)
        seconds = time.monotonic() - started
        if (improved := incumbent.value < known) and incumbent.x is not None:
            self.report.solution = incumbent.x, incumbent.source, row
        node.bound = max(node.bound, incumbent.round_up(outcome.bound))
        if outcome.bound >= context.cutoff:
            node.bound = max(node.bound, context.cutoff)
        status = self.judge(node, outcome, improved)
        if not outcome.exhaustive:
            self.discard(row, incumbent.round_up(incumbent.cutoff))
        timing = self.task.now + started - self.start, seconds
        self.rows[row] = (*self.rows[row][:6], node.bound, status, 0, *timing, outcome.cuts)
        if status == Status.OPEN:
            return None
        self.report.evaluated += 1
        del self.open[row]
        if status == Status.BRANCHED:
            return self.branch(row, node, outcome)
        self.discard(row, node.bound)
        return None

    def judge(self, node: Node, outcome: Outcome, improved: bool) -> Status:
        if outcome.unbounded:
            self.report.unbounded = True
            return Status.UNBOUNDED
        if node.bound == math.inf:
            return Status.INFEASIBLE
        if node.bound >= self.context.cutoff:
            return Status.SOLVED if improved else Status.PRUNED
        if outcome.children:
            return Status.BRANCHED
        return Status.OPEN if self.task.deadline.expired else Status.UNRESOLVED

    def branch(self, row: int, node: Node, outcome: Outcome) -> int | None:
        plunge = None
        for decision, bound, hint in outcome.children:
            ceiling, later = self.ceilings[row], False
            if decision.kind == Kind.OBJECTIVE:
                # A higher target waits at the coordinator until the lower ones are exhausted.
                ceiling, bound, later = (
                    min(ceiling, decision.upper),
                    max(bound, decision.lower),
                    decision.lower > node.bound,
                )
            child = Node(max(node.bound, self.incumbent.round_up(bound)), (*node.decisions, decision), hint)
            at = self.add(row, child, ceiling)
            if child.bound >= self.incumbent.cutoff:
                self.prune(at)
            elif later:
                continue
            elif plunge is None and self.task.order != "best-first" and self.promising(child):
                plunge = at
            else:
                self.push(at)
        return plunge

    def prune(self, row: int) -> None:
        bound = self.open.pop(row).bound
        self.rows[row] = (*self.rows[row][:7], Status.INFEASIBLE if bound == math.inf else Status.PRUNED, -1, 0, 0, 0)
        self.discard(row, bound)

    def discard(self, row: int, bound: float) -> None:
        """Points above a ceiling belong to another subtree, so they are not lost."""
        if bound < self.incumbent.just_above(self.ceilings[row]):
            self.report.floor = min(self.report.floor, bound)

    def finish(self, relaxation: Relaxation) -> Report:
        report = self.report
        report.rows = np.array(self.rows, dtype=ROW)
        report.hints = {row: relaxation.portable(node.hint) for row, node in self.open.items() if node.hint is not None}
        report.notes = relaxation.export()
        return report


def _is_early(node: Node, global_bound: float) -> bool:
    """Whether a lower target is still being searched. An idle worker may start on this one, but must not stay."""
    for decision in node.decisions:
        if decision.kind != Kind.OBJECTIVE:
            break
        if decision.lower > global_bound:
            return True
    return False


def _runs_away(node: Node) -> bool:
    """A plunge that splits the same few variables again and again may follow an unbounded ray for ever."""
    return 2 * len({(decision.column, decision.extra) for decision in node.decisions}) < node.depth


def priority(order: str, bound: float, depth: int) -> tuple[float, float]:
    """Lower goes first. Among equal bounds the deeper node is nearer a solution, and keeps the queue short."""
    return (-depth, bound) if order == "depth-first" else (bound, -depth)
