"""Lagrangian branch-and-bound where every block is a knapsack, so that a node's work runs in compiled code."""

import math

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.lagrangian.diving import Diver
from decomp.methods.lagrangian.guide import Guide
from decomp.methods.lagrangian.nodes import Nodes, Start
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.lagrangian.repair import Repair
from decomp.methods.lagrangian.start import ROOT_NOTE, first_multipliers
from decomp.methods.lagrangian.switching import SwitchNodes
from decomp.methods.lagrangian.targets import target_children
from decomp.options import Options
from ip.run import Run
from ip.search.node import Decision, Kind, Node
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation


def box_below(packing: Packing, run: Run, cutoff: float) -> tuple[Floats, Floats] | None:
    """What the root's multipliers leave of the model's variables. Any thread may ask."""
    with run.lock:
        roots = [note.data[1:] for note in run.ledger.notes() if note.kind == ROOT_NOTE]
    split = packing.split
    box = split.problem.lower, split.problem.upper
    fixed = Guide(packing).fix(packing.unscaled(roots[-1]), *box, cutoff) if roots else box
    return None if fixed is None else split.restore_box(*fixed)


class PackingRelaxation(Relaxation):
    gil_free = True

    def __init__(self, packing: Packing, options: Options) -> None:
        self.packing, self.options = packing, options
        self.nodes = nodes = SwitchNodes(packing) if packing.is_linear else Nodes(packing)
        self.repair = Diver(nodes, options.seed) if isinstance(nodes, SwitchNodes) else Repair(nodes, options.seed)
        if packing.is_linear:  # a node carries all that warms it, so a jump costs no more than a step
            self.plunge_share = 0.05
        self._root: Floats | None = None  # multipliers
        self._notes: list[Note] = []

    def evaluate(self, node: Node, context: Context) -> Outcome:
        self.nodes.core.deadline = context.deadline
        if context.incumbent.take_steps_of(self.packing.split.problem):  # a bound must now clear a target by more
            context.ceiling = context.incumbent.just_above(context.ceiling)
        if self._root is None and (outcome := self._solve_root(context)):
            return outcome
        assert self._root is not None
        packing, nodes, incumbent = self.packing, self.nodes, context.incumbent
        # Targets pay by the items that they fix, and a divisible item is never fixed.
        only_targets = all(decision.kind == Kind.OBJECTIVE for decision in node.decisions) and not packing.is_shared
        if only_targets and context.ceiling == math.inf and (outcome := self._aim(node, context)):
            return outcome

        hint = node.hint if isinstance(node.hint, Start) else None
        start = hint or Start(packing.all_free(), self._root, nodes.root_bound)
        state, u, ceiling = start.state.copy(), start.multipliers.copy(), min(context.ceiling, packing.worst)
        alive = all(packing.impose(decision, state) for decision in node.decisions[-1 if hint else 0 :])
        if alive and not hint:  # the root's multipliers fix most items before the first step
            alive = nodes.core.load(state) and nodes.core.fix(u, min(ceiling, incumbent.cutoff), start.bound)
        ascent = nodes.bound(state, u, start, ceiling, incumbent) if alive else None
        if ascent is None:
            return Outcome(context.cutoff)
        start, values = nodes.split(state, u, ascent, min(ceiling, incumbent.cutoff))
        if self.options.heuristics:
            self.repair.attempt(state, u, ascent, context)
        return Outcome(ascent.bound, [Child(packing.decision(start.item, value), hint=start) for value in values])

    def understands(self, decision: Decision) -> bool:
        return self.packing.understands(decision)

    def _aim(self, node: Node, context: Context) -> Outcome | None:
        packing, root = self.packing, self.nodes.root_bound
        bound = max(node.bound, context.incumbent.round_up(root))
        costs = packing.cost_scale, float(np.abs(packing.items.cost).max(initial=0.0))
        children = target_children(root, bound, min(context.cutoff, packing.worst), costs, context.incumbent)
        return Outcome(root, children, exhaustive=True) if children else None

    def _solve_root(self, context: Context) -> Outcome | None:
        """Find the multipliers from which all nodes start. There is an outcome only if that settles the model."""
        packing, core, incumbent = self.packing, self.nodes.core, context.incumbent
        state = packing.all_free()
        if not core.load(state) or (first := first_multipliers(packing, self.options, context)) is None:
            return Outcome(math.inf, exhaustive=True)
        u, cutoff = packing.scaled(first), min(incumbent.cutoff, packing.worst)
        for ascent in self.nodes.converge(u, cutoff):
            context.progress(ascent.bound if ascent.bound < packing.worst else math.inf)
        if ascent.solved:
            incumbent.offer(packing.split.restore(core.point(ascent)), "Lagrangian")
        if ascent.bound >= min(incumbent.cutoff, cutoff) or context.deadline.expired:
            return Outcome(ascent.bound if ascent.bound < packing.worst else math.inf, exhaustive=True)
        self._notes = [Note(ROOT_NOTE, np.r_[ascent.bound, u])]
        self.absorb(self._notes)
        if self.options.heuristics:
            self.repair.begin(state, u, ascent, context)
        return None

    def export(self) -> list[Note]:
        notes, self._notes = self._notes, []
        return notes + self.nodes.pseudocosts.export()

    def absorb(self, notes: list[Note]) -> None:
        self.nodes.pseudocosts.absorb(notes)
        for kind, data, _ in notes:
            if kind == ROOT_NOTE and len(data) == 1 + len(self.packing.items.row_lower):
                self._root = np.array(data[1:])
                self.nodes.begin(float(data[0]))
