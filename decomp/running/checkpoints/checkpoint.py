"""What a checkpoint holds, and its file."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy

from cluster.remote.parcel import own_digest
from core_solvers.arrays import Floats
from core_solvers.model import Model
from core_solvers.scaling import Scaling
from decomp.formats.storage import parts
from decomp.formats.storage.archive import Format, read_archive, write_archive
from decomp.models.decomposition import Decomposition
from decomp.options import Options
from decomp.prepare.scaling import tree_in
from decomp.running.checkpoints.fingerprint import fingerprint
from ip.run import Moment, Run
from ip.search.node import Status
from ip.search.relaxation import Note
from ip.search.tree import Tree

CHECKPOINT = Format("checkpoint", 2)
_SINCE_VERSION_1 = {"code": "", "inherited": False}  # its code is other than ours, whatever its release number said


class Settings(NamedTuple):
    """The options that a tree depends on."""

    method: str
    blocks: str  # the fingerprint of those that were given
    presolve: bool
    gap: float

    @classmethod
    def of(cls, options: Options) -> Settings:
        return cls(options.method, fingerprint(options.blocks), bool(options.presolve), float(options.gap))


@dataclass(kw_only=True)
class Checkpoint:
    """The members of `Run` that cannot be worked out again, in the user's variables and units, and minimised.

    Only the notes are in the solver's own terms. They are caches, and mean something only to the very same `code`.
    """

    model: str  # its fingerprint
    columns: int
    settings: Settings
    code: str = ""
    inherited: bool = False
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
    details: dict[str, Any] = field(default_factory=dict)  # with the blocks that the method used

    @classmethod
    def of(cls, run: Run, model: str, settings: Settings) -> Checkpoint:
        """A copy, from any thread. A point is accepted before anything is pruned against it, so it is read last."""
        code = this_code()
        with run.lock:
            state = cls(
                model=model,
                columns=run.model.num_columns,
                settings=settings,
                code=code,
                inherited=run.inherited,
                method=run.method,
                blocks=run.blocks,
                nodes=run.nodes,
                seconds=run.seconds,
                incumbent_node=run.incumbent_node,
                bound=run.bound,
                floor=run.floor,
                unbounded=run.unbounded,
                relaxation_unbounded=run.relaxation_unbounded,
                tree=run.tree.copy(),
                notes=run.ledger.notes(),
                history=list(run.history),
                details=dict(run.details),
                x=run.incumbent.x,
                source=run.incumbent.source,
            )
        return state.scaled(run.scaling.inverse())

    def scaled(self, scaling: Scaling) -> Checkpoint:
        factor, duals = scaling.objective, self.details.get("duals")
        return dataclasses.replace(
            self,
            x=None if self.x is None else scaling.scaled_point(self.x),
            bound=self.bound * factor,
            floor=self.floor * factor,
            tree=tree_in(scaling, self.tree),
            history=[each._replace(bound=each.bound * factor, value=each.value * factor) for each in self.history],
            details=self.details | ({} if duals is None else {"duals": scaling.scaled_duals(duals)}),
        )

    @property
    def blank(self) -> bool:
        return self.x is None and not self.nodes and not self.notes and self.bound == -math.inf

    @property
    def decomposition(self) -> Decomposition | None:
        rows, columns = self.details.get("row_block"), self.details.get("column_block")
        return (
            Decomposition(rows, columns) if isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray) else None
        )

    def restore_answer(self, run: Run) -> None:
        """What holds whatever the method and its settings. The incumbent is checked like any other point."""
        run.start -= self.seconds
        run.nodes, run.unbounded = self.nodes, self.unbounded
        if self.x is not None:
            run.incumbent.offer(self.x, self.source)
        run.raise_bound(self.bound)
        run.history = list(self.history)

    def mismatch(self, options: Options, run: Run) -> str | None:
        """Why the tree cannot be searched on, if so, once the answer has been restored."""
        then, now = self.settings, Settings.of(options)
        if now.gap < then.gap:
            return f"it was pruned for a gap of {then.gap:g}"
        if now.method != then.method:
            return f"it belongs to the method {then.method}"
        if now.presolve != then.presolve:
            return f"it was built with presolve {'on' if then.presolve else 'off'}"
        if options.blocks is not None and now.blocks not in (then.blocks, fingerprint(self.decomposition)):
            return "it belongs to other blocks"
        is_added = self.tree.rows["column"] >= run.original.num_columns
        if (
            self.columns > run.original.num_columns
            and self.code != this_code()
            and (is_added.any() or self.tree.extras)
        ):
            return "it branches on variables that another version of decomp added"
        has_other_cause = run.incumbent.x is not None and len(self.tree.with_status(Status.UNRESOLVED))
        if run.incumbent.round_up(self.floor) < run.incumbent.cutoff and not has_other_cause:
            return "it was pruned more coarsely than a proof now needs"
        return None

    def restore_search(self, run: Run) -> None:
        with run.lock:
            run.method, run.blocks, run.details = self.method, self.blocks, dict(self.details)
            run.tree, run.floor, run.incumbent_node = self.tree, self.floor, self.incumbent_node
            run.relaxation_unbounded = self.relaxation_unbounded
            run.open_nodes = len(self.tree.with_status(Status.OPEN))
            if self.code == this_code():
                run.inherited = self.inherited
                run.ledger.merge(-1, self.notes)
            else:
                run.inherited = len(self.tree) > 1

    def write(self, path: Path) -> None:
        content = vars(self) | {
            "settings": self.settings._asdict(),
            "tree": parts.tree_data(self.tree),
            "notes": parts.notes_data(self.notes),
            "history": parts.history_data(self.history),
            "details": parts.details_data(self.details),
        }
        write_archive(path, CHECKPOINT, content, compress=False)

    @classmethod
    def read(cls, path: Path) -> Checkpoint:
        return read_archive(path, CHECKPOINT, lambda content: cls._from(_SINCE_VERSION_1 | content))

    @classmethod
    def _from(cls, content: dict[str, Any]) -> Checkpoint:
        columns, given, node = int(content["columns"]), content["settings"], content["incumbent_node"]
        seconds, bound, floor = (float(content[name]) for name in ("seconds", "bound", "floor"))
        parts.require(not any(map(math.isnan, (seconds, bound, floor))), "a bound is NaN")
        return cls(
            model=str(content["model"]),
            columns=columns,
            settings=Settings(str(given["method"]), str(given["blocks"]), bool(given["presolve"]), float(given["gap"])),
            code=str(content["code"]),
            inherited=bool(content["inherited"]),
            method=str(content["method"]),
            blocks=int(content["blocks"]),
            nodes=int(content["nodes"]),
            seconds=seconds,
            x=parts.point_from(content["x"], columns),
            source=str(content["source"]),
            incumbent_node=None if node is None else int(node),
            bound=bound,
            floor=floor,
            unbounded=bool(content["unbounded"]),
            relaxation_unbounded=bool(content["relaxation_unbounded"]),
            tree=parts.tree_from(content["tree"], columns),
            notes=parts.notes_from(content["notes"]),
            history=parts.history_from(content["history"]),
            details=dict(content["details"]),
        )


def model_fingerprint(model: Model, options: Options) -> str:
    """Lazy constraints are part of the model."""
    lazy = None if options.hooks is None else options.hooks.lazy
    return fingerprint(model if lazy is None else (model, lazy))


@cache
def this_code() -> str:
    """A release's number would not do: it stays the same while presolve and scaling change."""
    return f"{own_digest()} numpy {np.__version__} scipy {scipy.__version__} highs {highspy.Highs().version()}"
