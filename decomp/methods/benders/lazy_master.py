"""A master that is a hard MIP in itself, searched by branch-and-cut with the subproblems as lazy constraints.

Its nodes are compiled, and have cutting planes and heuristics. Integer subproblems are solved as MIPs only where their
LPs leave a point hope, as in Angulo, Ahmed and Dey, "Improving the integer L-shaped method".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cluster.pool import Cancelled
from core_solvers.arrays import Floats
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION, FEASIBILITY
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.integer_cuts import integer_cut, room_below
from decomp.methods.benders.master import cut_rows, cuts_of
from decomp.methods.benders.rounds import Round, Rounds
from decomp.methods.benders.subproblems import Ask
from ip.branch_and_cut.relaxation import BranchAndCut
from ip.branch_and_cut.settings import Plugins, Settings, Verdict
from ip.incumbent import Incumbent
from ip.presolve.reduction import Reduction
from ip.rows import Inequalities
from ip.search.node import Node
from ip.search.relaxation import Context, Note, Outcome, Relaxation

_WORTH_A_ROUND = 0.2  # what a fractional point's cuts must ask for, as a share of the root's gap
_USUAL_GAP = 0.01  # a wider one is put down to a poor incumbent
_LONGEST_PAUSE = 500  # fractional points between two rounds


class _Point(NamedTuple):
    """A whole first stage, with its value under the subproblems' LPs."""

    x: Floats
    relaxed: Round
    value: float


class _Excess(NamedTuple):
    """What the subproblems' integrality is proven to add, at some values of the variables that they depend on."""

    excess: float
    cut: Floats


class LazyMaster(Relaxation):
    """Goes on with the tree of a `BendersRelaxation`, from its master as a `problem` and its pool of `cuts`."""

    stays_close = True

    def __init__(self, form: TwoStage, groups: int, problem: Problem, cuts: Floats) -> None:
        self.form, self.groups, self.problem = form, groups, problem
        settings = Settings(eager_pool=False, plugins=Plugins(lazy=self._at_whole, separator=self._at_fractional))
        self.search = BranchAndCut(Reduction.of(problem), settings)
        self.search.space.remember(self._inequalities(cuts))
        renumbered = (form.columns != np.arange(len(form.columns))).any()  # decisions name the model's variables
        self.position = {column: j for j, column in enumerate(form.columns.tolist())} if renumbered else {}
        self.rounds: Rounds | None = None
        self.pause = self.passed = 0
        self.no_cuts = Inequalities.none(problem.num_columns)
        self.waiting: _Point | None = None
        self.known: dict[bytes, _Excess] = {}
        self.completed: set[bytes] = set()

    def evaluate(self, node: Node, context: Context) -> Outcome:
        self.context = context
        try:
            if self.rounds is None:
                self.rounds = Rounds(self.form, self.groups, context.pool)
                self.best = Incumbent(self.problem, context.incumbent.gap)
                self.best.accepts = lambda z: False  # it only follows the model's own
                self._evaluate(Node())  # for the root's cuts, solutions and reduced costs
            if not self.position:
                return self._evaluate(node)
            local = tuple(decision._replace(column=self.position[decision.column]) for decision in node.decisions)
            outcome = self._evaluate(Node(node.bound, local, node.hint))
        except Cancelled:
            return Outcome(node.bound)
        outcome.children = [
            child._replace(decision=child.decision._replace(column=self.form.columns.item(child.decision.column)))
            for child in outcome.children
        ]
        return outcome

    def _evaluate(self, node: Node) -> Outcome:
        """Heuristics meet many whole points in a node, so only the best is completed, and afterwards."""
        context, incumbent = self.context, self.context.incumbent
        while True:
            if (value := incumbent.value) < self.best.value and incumbent.x is not None:
                self.best.adopt(incumbent.x[self.form.columns], value, "")
            self.waiting = None
            outcome = self.search.evaluate(node, replace(context, incumbent=self.best, ceiling=context.cutoff))
            if (point := self.waiting) is None:
                return outcome
            holds_bound = point.value - incumbent.tolerance(point.value) <= outcome.bound < context.cutoff
            least_excess = min((known.excess for known in self.known.values()), default=0.0)
            if holds_bound or incumbent.x is None or point.value + least_excess < incumbent.value:
                self._complete(point)
            if not holds_bound:
                return outcome

    def _at_fractional(self, z: Floats) -> Inequalities:
        """The pause between rounds doubles each time that one does not pay."""
        self.passed += 1
        if self.passed <= self.pause:
            return self.no_cuts
        x, answer = self._round(z)
        estimated, root = self.problem.objective(z), self.search.space.root_bound
        gap = min(self.context.cutoff - root, _USUAL_GAP * abs(estimated))
        paid = self.form.master.objective(x) + answer.value - estimated >= _WORTH_A_ROUND * gap
        self.pause, self.passed = self.pause // 2 if paid else min(2 * self.pause + 1, _LONGEST_PAUSE), 0
        return self._violated(cuts_of(answer), z)

    def _at_whole(self, z: Floats) -> Verdict:
        x, answer = self._round(z)
        cuts, value = cuts_of(answer), self.form.master.objective(x) + answer.value
        least = value
        if (known := self.known.get(self._key(x))) is not None:
            cuts, least = np.vstack([cuts, known.cut]), value + known.excess
        is_best = self.waiting is None or value < self.waiting.value
        if is_best and least < self.context.incumbent.value and x.tobytes() not in self.completed:
            self.waiting = _Point(x, answer, value)
        violated = self._violated(cuts, z)
        return Verdict(not len(violated), violated)

    def _key(self, x: Floats) -> bytes:
        return (x[self.form.tied] > self.form.master.lower[self.form.tied]).tobytes()

    def _round(self, z: Floats) -> tuple[Floats, Round]:
        assert self.rounds is not None
        master = self.form.master
        x = np.clip(z[: master.num_columns], master.lower, master.upper)
        return x, self.rounds.relaxed(x, Ask.CUTS, self.context.deadline)

    def _complete(self, point: _Point) -> None:
        """Offer the best solution with this first stage, or learn that it is of no use."""
        assert self.rounds is not None
        form, incumbent, deadline, x = self.form, self.context.incumbent, self.context.deadline, point.x
        self.completed.add(x.tobytes())
        if not form.integer_recourse:
            incumbent.offer(form.solution(x, self.rounds.relaxed(x, Ask.POINTS, deadline).points), "Benders")
            return
        exact = self.rounds.integer(x, point.relaxed, room_below(incumbent.value, point.value), deadline)
        if exact.points is not None:
            incumbent.offer(form.solution(x, exact.points), "Benders")
        elif deadline.expired:
            raise Cancelled
        self.known[self._key(x)] = _Excess(exact.excess, integer_cut(form, x, point.relaxed, exact.excess))

    def _inequalities(self, cuts: Floats) -> Inequalities:
        rows = cut_rows(cuts, self.groups)
        rows.resize(len(cuts), self.problem.num_columns)
        return Inequalities(-rows, -cuts[:, 1])

    def _violated(self, cuts: Floats, z: Floats) -> Inequalities:
        rows = self._inequalities(cuts)
        return rows[rows.matrix @ z - rows.upper > FEASIBILITY / 10 + CANCELLATION * np.abs(rows.upper)]

    def export(self) -> list[Note]:
        return self.search.export()

    def absorb(self, notes: list[Note]) -> None:
        self.search.absorb(notes)

    def portable(self, hint: object) -> object:
        return self.search.portable(hint)

    def close(self) -> None:
        if self.rounds is not None:
            self.rounds.close()
