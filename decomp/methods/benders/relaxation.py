"""Branch-and-Benders-cut: one tree over the master's integer variables, with the cuts as lazy constraints.

An LP is the case of a tree with one node.
"""

import math
from typing import NamedTuple

import numpy as np

from cluster.pool import Cancelled
from core_solvers.arrays import Floats, Ints
from core_solvers.errors import Unsupported
from core_solvers.tolerances import INTEGRALITY, LEAST_RELATIVE_GAP
from decomp.methods.benders.cut_loop import CutLoop, Unbounded
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.integer_cuts import IntegerCuts, unstick
from decomp.methods.benders.master import Master, group_count
from decomp.methods.benders.root import approach_optimum
from decomp.methods.benders.sample import sampled_optimum
from decomp.methods.benders.strong_branching import choose
from decomp.methods.benders.subproblems import Ask
from ip.branching.pseudocosts import PseudoCosts
from ip.search.node import Decision, Kind, Node, split
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation

TINY_MASTER = 20  # binary variables; with so few, branching is cheaper than cuts at fractional points
_ROOT_GAP, _TINY_ROOT_GAP = 1e-4, 0.2  # at which a root that will be branched on is solved well enough
SMALL_LP = 30_000  # variables; such a model is solved to the last digits, as the rounds cost next to nothing
_FRACTIONAL_ROUNDS = 3  # in a node
_LITTLE = 0.5  # of what branching gains; nodes whose cuts gain more need the rounds, however fast the master is
_LONG_SOLVE = 5000  # nonzeros of a subproblem, from which its solves outweigh the Python around them


class _Branching(NamedTuple):
    """How a node came about, for the pseudo-costs."""

    column: int
    up: int
    distance: float
    bound: float  # the parent's


class BendersRelaxation(Relaxation):
    """A `guess` is a feasible point of the master, which is tried first."""

    def __init__(self, form: TwoStage, guess: Floats | None = None) -> None:
        if not form.master.integer[form.tied].all():
            raise Unsupported("Benders cuts cannot describe integer subproblems that depend on continuous variables")
        self.form, self.problem, self.guess = form, form.master, guess
        self.master = Master(form, group_count(form))
        self.pseudo_costs = PseudoCosts(form.master.num_columns)
        self.is_lp = not form.master.integer.any() and not form.integer_recourse
        binary = form.master.integer & (form.master.upper - form.master.lower <= 1)
        self.tiny = len(binary) <= TINY_MASTER and binary.all()
        self.gil_free = form.integer_recourse or any(len(f.indices) >= _LONG_SOLVE for f in form.families or ())
        self._loop: CutLoop | None = None
        self._by_cuts = self._by_branching = 0.0  # the gains in the bounds of the nodes that were split

    @property
    def master_is_the_hard_part(self) -> bool:
        """Whether the nodes' bounds owe little to new cuts, and the subproblems' integrality has made no trouble."""
        lifts = self._loop is not None and self.integer_cuts.lifting.wanted
        return self._by_cuts <= _LITTLE * self._by_branching and not lifts

    def export(self) -> list[Note]:
        return self.master.export()

    def absorb(self, notes: list[Note]) -> None:
        self.master.absorb(notes)

    def understands(self, decision: Decision) -> bool:
        return decision.kind == Kind.VARIABLE and decision.column in self.form.columns

    def close(self) -> None:
        if self._loop is not None:
            self._loop.rounds.close()
            self.integer_cuts.lifting.close()

    def evaluate(self, node: Node, context: Context) -> Outcome:
        if (loop := self._loop) is None:
            loop = self._loop = CutLoop(self.form, self.master, context)
            self.integer_cuts = IntegerCuts(loop)
        local = [d._replace(column=int(np.searchsorted(self.form.columns, d.column))) for d in node.decisions]
        loop.enter(Node(decisions=tuple(local)).box(self.problem.lower, self.problem.upper), node.bound, context)
        try:
            if not node.depth:
                self.prepare_root(loop)
            self.integer_cuts.lifting.take_turn()
            outcome = self.cut_and_branch(loop, node)
            loop.offer_best()
            return outcome
        except Cancelled:
            return Outcome(loop.bound)
        except Unbounded:
            return Outcome(-math.inf, unbounded=True)

    def cut_and_branch(self, loop: CutLoop, node: Node) -> Outcome:
        master, patience, before = self.master, 0 if self.tiny else _FRACTIONAL_ROUNDS, -math.inf
        first: float | None = None  # the bound before any new cut
        while not loop.closed:
            loop.solve_master()
            first = loop.bound if first is None else first
            loop.offer_best_if_enough()
            if loop.closed:
                break
            x = np.where(self.problem.integer, np.rint(master.x), master.x)
            if (fractional := np.flatnonzero(np.abs(master.x - x) > INTEGRALITY)).size:
                gained = not loop.bound - before < 0.1 * (min(loop.context.cutoff, 1e100) - loop.bound)
                if (patience > 0 and gained) or not master.estimated.all():
                    before, patience = loop.bound, patience - 1
                    loop.separate(master.x)
                    if loop.added:
                        continue
                if isinstance(hint := node.hint, _Branching) and math.isfinite(first - hint.bound):
                    self._by_branching += first - hint.bound
                    self._by_cuts += loop.bound - first
                return self.branch(loop, node, fractional)
            answer = loop.separate(x)
            if not self.form.integer_recourse:
                loop.keep(x, answer.value)
            if loop.added:
                continue
            loop.offer_best()
            exact = self.form.integer_recourse and answer.value < math.inf
            if not loop.closed and (
                outcome := self.integer_cuts.settle(node, x, answer) if exact else unstick(loop, x)
            ):
                return outcome
        self.learn(node, loop.bound)
        return Outcome(loop.bound, cuts=loop.cuts, exhaustive=True)

    def prepare_root(self, loop: CutLoop) -> None:
        if self.is_lp:
            wanted = self.guess is None and not loop.rounds.overlap  # a sample could not keep many workers busy
            guess = sampled_optimum(self.form, loop.context) if wanted else self.guess
            approach_optimum(loop, self.root_gap(loop.context), True, guess)
        elif self.guess is None or not self.try_point(loop, self.guess):  # from a good point the tree does better
            centre = approach_optimum(loop, self.root_gap(loop.context), False)
            if centre is not None and not self.form.integer_recourse:
                thresholds = np.array([0.5, 0.2, INTEGRALITY, 1 - INTEGRALITY])[:, None]
                for x in np.unique(np.where(self.problem.integer, np.ceil(centre - thresholds), centre), axis=0):
                    self.try_point(loop, x)
        loop.offer_best()

    def root_gap(self, context: Context) -> float:
        if not self.is_lp:
            return _TINY_ROOT_GAP if self.tiny else _ROOT_GAP
        gap = context.incumbent.gap.relative
        small = self.form.families is not None and context.incumbent.model.num_columns <= SMALL_LP
        return LEAST_RELATIVE_GAP if small and gap <= 1e-4 else max(gap, LEAST_RELATIVE_GAP)

    def try_point(self, loop: CutLoop, x: Floats) -> bool:
        """Take the cuts and the solution at a whole point, and say whether the relaxations are feasible there."""
        if self.problem.violation(x) is not None:
            return False
        deadline = loop.context.deadline
        answer = loop.rounds.relaxed(x, Ask.CUTS, deadline)
        self.master.add_round(answer, all_cuts=True)
        if not math.isfinite(answer.value):
            return False
        if not self.form.integer_recourse:
            loop.keep(x, answer.value)
        elif loop.context.incumbent.x is None and (exact := loop.rounds.integer(x, answer, math.inf, deadline)).points:
            loop.offer(x, answer.value + exact.excess, exact.points)
        return True

    def branch(self, loop: CutLoop, node: Node, candidates: Ints) -> Outcome:
        self.learn(node, loop.bound)
        x = self.master.x
        column, bounds = choose(self.master, self.pseudo_costs, candidates, loop.context.deadline)
        fraction = float(x[column] % 1)
        children = [
            Child(side, float(bounds[up]), _Branching(column, up, abs(up - fraction), loop.bound))
            for up, side in enumerate(split(int(self.form.columns[column]), x[column]))
        ]
        order = -1 if (bounds[1], 0.3) < (bounds[0], fraction) else 1
        return Outcome(loop.bound, children[::order], loop.cuts, exhaustive=True)

    def learn(self, node: Node, bound: float) -> None:
        if isinstance(hint := node.hint, _Branching):
            self.pseudo_costs.record(hint.column, hint.up, hint.distance, bound - hint.bound)
