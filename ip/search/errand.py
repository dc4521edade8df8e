"""A task on its way to a worker, in the form that costs the coordinator least."""

from __future__ import annotations

import dataclasses
import itertools
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cluster.wire import pack_quickly
from core_solvers.arrays import Floats
from core_solvers.model import Model
from ip.incumbent import Gap
from ip.search.explorer import Explorer, Report, Task
from ip.search.node import Decision, Kind, Node
from ip.search.relaxation import Note, Relaxation
from ip.search.tree import Tree

_KINDS = list(Kind)


class Paths(NamedTuple):
    """Some nodes, with the steps that lead to them as plain tuples. A step that they share is there once."""

    ends: list[int]
    bounds: list[float]
    steps: dict[
        int, tuple[int, int, int, float, float, tuple[float, ...]]
    ]  # a node's parent, kind, column, lower, upper and extra

    @classmethod
    def to(cls, ends: list[int], tree: Tree) -> Paths:
        rows, steps = tree.rows, {}
        for node in ends:
            while node > 0 and node not in steps:
                parent, _, kind, column, lower, upper = rows.item(node)[:6]
                steps[node], node = (parent, kind, column, lower, upper, tree.extras.get(node, ())), parent
        return cls(ends, rows["bound"][ends].tolist(), steps)

    def decisions(self, node: int) -> tuple[Decision, ...]:
        path = []
        while node > 0:
            node, kind, column, lower, upper, extra = self.steps[node]
            path.append(Decision(_KINDS[kind], column, lower, upper, extra))
        return tuple(reversed(path))


class Sealed(bytes):
    """A pickled hint. The coordinator only stores hints and hands them on, so it need not unpack them."""


class Notes(list[Note]):
    """Pickled as one array, which is many times quicker than note by note."""

    def __reduce__(self) -> tuple[object, ...]:
        labels = [(kind, len(data), additive) for kind, data, additive in self]
        return _unpacked_notes, (labels, np.concatenate([[], *(note.data for note in self)]))


def _unpacked_notes(labels: list[tuple[str, int, bool]], numbers: Floats) -> list[Note]:
    ends = itertools.accumulate(size for _, size, _ in labels)
    return [Note(kind, numbers[end - size : end].copy(), additive) for (kind, size, additive), end in zip(labels, ends)]


@dataclass
class Errand:
    task: Task  # without its nodes
    paths: Paths
    hints: list[object]
    most_notes: int | None  # to report
    seal: bool

    def opened(self) -> Task:
        hints = (pickle.loads(hint) if isinstance(hint, Sealed) else hint for hint in self.hints)
        nodes = list(map(Node, self.paths.bounds, map(self.paths.decisions, self.paths.ends), hints))
        return dataclasses.replace(self.task, nodes=nodes)


class Outpost:
    """A worker's explorer. The `briefing` holds the notes from before the search was farmed out."""

    def __init__(self, make: Callable[[], Relaxation], model: Model, gap: Gap, briefing: list[Note]) -> None:
        self._explorer, self._briefing = Explorer.build(make, model, gap), briefing

    def explore(self, errand: Errand) -> Report:
        task = errand.opened()
        task.notes, self._briefing = [*self._briefing, *task.notes], []
        report = self._explorer.explore(task)
        if errand.most_notes is not None:
            latest = [note for note in report.notes if not note.additive][-errand.most_notes :]
            report.notes = latest + [note for note in report.notes if note.additive]
        if errand.seal:
            report.notes = Notes(report.notes)
            report.hints = {row: Sealed(pack_quickly(hint)) for row, hint in report.hints.items() if hint is not None}
        return report
