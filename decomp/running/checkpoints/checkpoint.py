"""What a checkpoint holds, and its file."""

from __future__ import annotations

import importlib.metadata
import math
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from core_solvers.arrays import Floats
from decomp.formats.storage import parts
from decomp.formats.storage.archive import Format, read_archive, write_archive
from decomp.options import Options
from decomp.running.checkpoints.fingerprint import fingerprint
from ip.run import Moment, Run
from ip.search.node import Status
from ip.search.relaxation import Note
from ip.search.tree import Tree

CHECKPOINT = Format("checkpoint", 1)
_FACTS = {"model": str, "method": str, "source": str, "blocks": int, "nodes": int, "columns": int}
_NUMBERS = ("seconds", "bound", "floor")
_FLAGS = ("unbounded", "relaxation_unbounded")


@dataclass(kw_only=True)
class Checkpoint:
    """The members of `Run` that cannot be worked out again. Values are minimised."""

    model: str  # its fingerprint
    columns: int
    settings: dict[str, Any]  # that the tree and the notes depend on
    method: str = ""
    blocks: int = 0
    nodes: int = 0
    seconds: float = 0.0
    x: Floats | None = None
    source: str = ""
    incumbent_node: int | None = None
    bound: float = -math.inf
    floor: float = math.inf
    unbounded: bool = False
    relaxation_unbounded: bool = False
    tree: Tree = field(default_factory=Tree)  # nodes that were being worked on are open in it
    notes: list[Note] = field(default_factory=list)
    history: list[Moment] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, run: Run, model: str, settings: dict[str, Any]) -> Checkpoint:
        """A copy, from any thread. A point is accepted before anything is pruned against it, so it is read last."""
        same = "method", "blocks", "nodes", "seconds", "bound", "floor", "incumbent_node", *_FLAGS
        with run.lock:
            return cls(
                model=model,
                columns=run.model.num_columns,
                settings=settings,
                tree=run.tree.copy(),
                notes=run.ledger.notes(),
                history=list(run.history),
                details=dict(run.details),
                **{name: getattr(run, name) for name in same},
                x=run.incumbent.x,
                source=run.incumbent.source,
            )

    @property
    def blank(self) -> bool:
        return self.x is None and not self.nodes and not self.notes and self.bound == -math.inf

    def restore_answer(self, run: Run) -> None:
        """What holds whatever the method and its settings. The incumbent is checked like any other point."""
        run.start -= self.seconds
        run.nodes, run.unbounded = self.nodes, self.unbounded
        if self.x is not None:
            run.incumbent.offer(self.x, self.source)
        run.raise_bound(self.bound)
        run.history = list(self.history)

    def restore_search(self, run: Run) -> None:
        with run.lock:
            run.method, run.blocks, run.details = self.method, self.blocks, dict(self.details)
            run.tree, run.floor, run.incumbent_node = self.tree, self.floor, self.incumbent_node
            run.relaxation_unbounded = self.relaxation_unbounded
            run.open_nodes = len(self.tree.with_status(Status.OPEN))
            run.ledger.merge(-1, self.notes)

    def write(self, path: Path) -> None:
        content = vars(self) | {
            "tree": parts.tree_data(self.tree),
            "notes": parts.notes_data(self.notes),
            "history": parts.history_data(self.history),
            "details": parts.details_data(self.details),
        }
        write_archive(path, CHECKPOINT, content, compress=False)

    @classmethod
    def read(cls, path: Path) -> Checkpoint:
        return read_archive(path, CHECKPOINT, cls._from)

    @classmethod
    def _from(cls, content: parts.Data) -> Checkpoint:
        facts: parts.Data = {name: kind(content[name]) for name, kind in _FACTS.items()}
        facts |= {name: float(content[name]) for name in _NUMBERS} | {name: bool(content[name]) for name in _FLAGS}
        parts.require(not any(math.isnan(facts[name]) for name in _NUMBERS), "a bound is NaN")
        return cls(
            settings=content["settings"] | {"gap": float(content["settings"]["gap"])},
            x=parts.point_from(content["x"], facts["columns"]),
            incumbent_node=None if content["incumbent_node"] is None else int(content["incumbent_node"]),
            tree=parts.tree_from(content["tree"], facts["columns"]),
            notes=parts.notes_from(content["notes"]),
            history=parts.history_from(content["history"]),
            details=dict(content["details"]),
            **facts,
        )


def model_fingerprint(model: Any, options: Options) -> str:
    """Lazy constraints are part of the model."""
    lazy = getattr(options.hooks, "lazy", None)
    return fingerprint(model if lazy is None else (model, lazy))


def search_settings(options: Options) -> dict[str, Any]:
    """Decisions and notes are written in the terms of one method, decomposition, presolved model and release."""
    return {
        "method": options.method,
        "blocks": fingerprint(options.blocks),
        "presolve": bool(options.presolve),
        "release": _release(),
        "gap": float(options.gap),
    }


def mismatch(saved: dict[str, Any], now: dict[str, Any]) -> str | None:
    """Why a saved tree cannot be searched on, if so."""
    if now["gap"] < saved["gap"]:
        return f"it was pruned for a gap of {saved['gap']:g}"
    reasons = {
        "method": f"it belongs to the method {saved.get('method')}",
        "blocks": "it belongs to other blocks",
        "presolve": f"it was built with presolve {'on' if saved.get('presolve') else 'off'}",
        "release": f"it was built by decomp {saved.get('release')}",
    }
    return next((reason for name, reason in reasons.items() if saved.get(name) != now[name]), None)


@cache
def _release() -> str:
    try:
        return importlib.metadata.version("decomp-solver")
    except importlib.metadata.PackageNotFoundError:  # shipped to a node as source
        return "unknown"
