"""Telling the event hooks, in the user's units."""

import math
from typing import Any

from core_solvers.arrays import Ints
from decomp.findings import relative_gap
from decomp.hooks import Event, Hooks, NodeEvent
from ip.run import Listener, Run
from ip.search.graph import node_fields

_PROGRESS_SECONDS = 0.1


class EventListener(Listener):
    def __init__(self, hooks: Hooks) -> None:
        self._on_incumbent, self._on_node, self._on_progress = hooks.on_incumbent, hooks.on_node, hooks.on_progress
        self._last = -math.inf

    def on_incumbent(self, run: Run) -> None:
        if self._on_incumbent is not None and self._on_incumbent(_state(run)):
            run.interrupt()

    def on_nodes(self, run: Run, nodes: Ints) -> None:
        for node in nodes.tolist() if self._on_node is not None else ():
            parent = int(run.tree.rows["parent"][node]) if node else None
            fields: dict[str, Any] = node_fields(run.tree, run.model, node)
            if self._on_node and self._on_node(NodeEvent(node, parent, **fields)):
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
    x = None if incumbent.x is None else run.user_point(incumbent.x).copy()
    return Event(objective, bound, relative_gap(objective, bound), x, incumbent.source, run.nodes, run.seconds)
