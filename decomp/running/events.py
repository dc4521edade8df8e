"""What event hooks are told."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from core_solvers.arrays import Floats, Ints
from decomp.result import relative_gap
from ip.run import Listener, Run
from ip.search.graph import node_fields

_PROGRESS_SECONDS = 0.1


@dataclass(frozen=True)
class Event:
    """The state of a solve, in the user's sense. A missing number is None."""

    objective: float | None
    bound: float | None
    gap: float | None
    x: Floats | None
    source: str  # what found `x`
    nodes: int
    seconds: float


@dataclass(frozen=True)
class NodeEvent:
    """A node that has just been evaluated, with the attributes that it has in `Result.tree`."""

    node: int
    parent: int | None
    bound: float
    status: str
    depth: int
    worker: int
    started: float
    seconds: float
    cuts: int


Hook = Callable[[Any], bool | None] | None


class EventListener(Listener):
    def __init__(self, on_incumbent: Hook, on_node: Hook, on_progress: Hook) -> None:
        self._on_incumbent, self._on_node, self._on_progress = on_incumbent, on_node, on_progress
        self._last = -math.inf

    def on_incumbent(self, run: Run) -> None:
        if self._on_incumbent is not None and self._on_incumbent(_state(run)):
            run.interrupt()

    def on_nodes(self, run: Run, nodes: Ints) -> None:
        for node in nodes.tolist() if self._on_node is not None else ():
            parent = int(run.tree.rows["parent"][node]) if node else None
            if self._on_node and self._on_node(NodeEvent(node, parent, **node_fields(run.tree, run.model, node))):
                run.interrupt()
                break

    def on_tick(self, run: Run) -> None:
        if self._on_progress is not None and run.seconds >= self._last + _PROGRESS_SECONDS:
            self._last = run.seconds
            if self._on_progress(_state(run)):
                run.interrupt()


def _state(run: Run) -> Event:
    incumbent = run.incumbent
    objective, bound = (run.model.user_value(v) if math.isfinite(v) else None for v in (incumbent.value, run.bound))
    x = None if incumbent.x is None else incumbent.x.copy()
    return Event(objective, bound, relative_gap(objective, bound), x, incumbent.source, run.nodes, run.seconds)
