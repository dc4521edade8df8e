"""Branch-and-Benders-cut: one tree over the master's integer variables, with the cuts as lazy constraints.

An LP is the case of a tree with one node.
"""

import itertools
import math

import numpy as np

from cluster.pool import Cancelled
from core_solvers.arrays import Floats, Ints
from core_solvers.errors import SolverError, Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import INTEGRALITY
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.master import FEASIBILITY_CUT, TOTAL_CUT, Master, group_count
from decomp.methods.benders.pseudo_costs import PseudoCosts
from decomp.methods.benders.rounds import Round, Rounds
from decomp.methods.benders.subproblems import Ask
from decomp.methods.benders.trust_region import TrustRegion
from ip.search.node import Node, split
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation

_TINY_MASTER = 20  # binary variables; with so few, branching is cheaper than cuts at fractional points
_ROOT_GAP, _TINY_ROOT_GAP = 1e-4, 0.2  # at which a root that will be branched on is solved well enough
_SMALL_LP = 30_000  # variables; such a model is solved to the last digits, as the rounds cost next to nothing
_FRACTIONAL_ROUNDS = 3  # in a node
_BOUND_EVERY = 5  # rounds
_FIRST_SOLUTION = 15  # rounds; putting a whole solution together and checking it costs several
_NODES_WITHOUT_SOLUTION = 1000
_FIRST_GUESS, _ROUNDS_PER_GUESS = 100_000, 50  # the first counts solves of subproblems: some seconds' worth


class BendersRelaxation(Relaxation):
    def __init__(self, form: TwoStage) -> None:
        if not form.master.integer[form.tied].all():
            raise Unsupported("Benders cuts cannot describe integer subproblems that depend on continuous variables")
        self.form, self.problem = form, form.master
        self.master = Master(form, group_count(form))
        self.pseudo_costs = PseudoCosts(form.master.num_columns)
        self.is_lp = not form.master.integer.any() and not form.integer_recourse
        binary = form.master.integer & (form.master.upper - form.master.lower <= 1)
        self.tiny = len(binary) <= _TINY_MASTER and binary.all()
        self._rounds: Rounds | None = None
        self.nodes, self.seconds = 0, math.inf  # evaluated so far, and left at the first
        self.guess_due = _FIRST_GUESS
        self.best: tuple[float, Floats] | None = None  # an integer point that is yet to be offered, after its value

    def export(self) -> list[Note]:
        return self.master.export()

    def absorb(self, notes: list[Note]) -> None:
        self.master.absorb(notes)

    def close(self) -> None:
        if self._rounds is not None:
            self._rounds.close()

    def evaluate(self, node: Node, context: Context) -> Outcome:
        self.rounds = self._rounds = self._rounds or Rounds(self.form, self.master.groups, context.pool)
        self.seconds = self.seconds if self.nodes else context.deadline.remaining
        self.context, self.bound, self.cuts, self.nodes = context, node.bound, 0, self.nodes + 1
        local = [d._replace(column=int(np.searchsorted(self.form.columns, d.column))) for d in node.decisions]
        self.box = Node(decisions=tuple(local)).box(self.problem.lower, self.problem.upper)
        try:
            if not node.depth:
                self.approach_optimum()
            outcome = self.cut_and_branch(node)
            self.offer_best()
            return outcome
        except Cancelled:
            return Outcome(self.bound)
        except _Unbounded:
            return Outcome(-math.inf, unbounded=True)

    def approach_optimum(self) -> None:
        """Solve the root's LP by steps within a trust region, which takes far fewer rounds than free steps."""
        master, context, region = self.master, self.context, TrustRegion()
        gap, offered, due, stalled = self.root_gap(), math.inf, _FIRST_SOLUTION, False
        for count in itertools.count():
            tolerance = 0.9 * gap * abs(region.value) + 5e-7 if region.centre is not None else 0.0
            if region.centre is None or stalled or count % _BOUND_EVERY == 0:
                self.solve_master(self.box)
                context.progress(self.bound)
                if self.bound >= min(region.value - tolerance, math.inf if self.is_lp else context.cutoff):
                    break
            if region.centre is not None:
                region.radius *= 4 if stalled else 1
                self.solve_master(region.box(*self.box))
                if stalled := master.bound > region.value - 0.3 * tolerance:
                    if region.radius > 1e15:
                        break
                    continue
            x, predicted = master.x, master.bound
            value = self.problem.objective(x) + self.separate(x).value
            if not self.added and value >= region.value:  # only rounding errors are left
                break
            region.update(x, value, predicted)
            if self.is_lp and region.value < offered and (count >= due or (self.late and count % 3 == 0)):
                offered, due = self.offer_centre(region), 2 * count
        if self.is_lp and region.value < offered:
            self.offer_centre(region)
        elif region.centre is not None and not self.is_lp and not self.form.integer_recourse:
            self.try_roundings(region.centre)

    @property
    def late(self) -> bool:
        """Whether half the time is gone, so that a solution matters more than the quickest proof."""
        return self.context.deadline.remaining < self.seconds / 2

    def root_gap(self) -> float:
        if not self.is_lp:
            return _TINY_ROOT_GAP if self.tiny else _ROOT_GAP
        gap = self.context.incumbent.gap.relative
        small = self.form.families is not None and self.context.incumbent.model.num_columns <= _SMALL_LP
        return 1e-9 if small and gap <= 1e-4 else max(gap, 1e-9)

    def try_roundings(self, centre: Floats) -> None:
        thresholds = np.array([0.5, 0.2, INTEGRALITY, 1 - INTEGRALITY])[:, None]
        for x in np.unique(np.where(self.problem.integer, np.ceil(centre - thresholds), centre), axis=0):
            if self.problem.violation(x) is None:
                answer = self.rounds.relaxed(x, Ask.CUTS, self.context.deadline)
                self.master.add_round(answer, all_cuts=True)
                self.keep(x, answer.value)
        self.offer_best()

    def offer_centre(self, region: TrustRegion) -> float:
        assert region.centre is not None
        self.offer_point(region.centre)
        return region.value

    def cut_and_branch(self, node: Node) -> Outcome:
        master, context = self.master, self.context
        patience = 0 if self.tiny else _FRACTIONAL_ROUNDS
        before = -math.inf
        while self.bound < context.cutoff:
            self.solve_master(self.box)
            if self.best is not None and self.bound >= self.best[0] - context.incumbent.tolerance(self.best[0]):
                self.offer_best()
            if self.bound >= context.cutoff:
                break
            x = np.where(self.problem.integer, np.rint(master.x), master.x)
            if (fractional := np.flatnonzero(np.abs(master.x - x) > INTEGRALITY)).size:
                worthwhile = patience > 0 and not self.bound - before < 0.1 * (min(context.cutoff, 1e100) - self.bound)
                if worthwhile or master.bound == -math.inf:
                    before, patience = self.bound, patience - 1
                    self.separate(master.x)
                    if self.added:
                        continue
                return self.branch(node, fractional)
            answer = self.separate(x)
            if not self.form.integer_recourse:
                self.keep(x, answer.value)
            if self.added:
                continue
            self.offer_best()
            if self.form.integer_recourse and answer.value < math.inf:
                if (outcome := self.integer_recourse(node, x, answer)) is not None:
                    return outcome
            elif self.bound < context.cutoff:  # rounding hides the gap that is left
                return self.branch(node, np.flatnonzero(master.x != x))
        self.learn(node)
        return Outcome(self.bound, cuts=self.cuts, exhaustive=True)

    def solve_master(self, box: tuple[Floats, Floats]) -> None:
        """Solve over the node's box, which raises the node's bound, or over a part of it."""
        master, deadline = self.master, self.context.deadline
        master.set_box(*box)
        while (status := master.solve(deadline)) is LpStatus.UNBOUNDED:
            self.follow_ray()
        if status is LpStatus.LIMIT or deadline.expired:
            raise Cancelled
        if status is LpStatus.FAILED:
            raise SolverError("the Benders master could not be solved: the model may be badly scaled")
        if status is LpStatus.INFEASIBLE:
            master.value = math.inf
        if box is self.box:
            self.bound = max(self.bound, math.inf if status is LpStatus.INFEASIBLE else master.bound)

    def follow_ray(self) -> None:
        """Cut off a direction in which the master is unbounded, unless the model is unbounded in it too."""
        if (ray := self.master.lp.primal_ray()) is None:
            raise SolverError("the Benders master is unbounded, but no ray could be found")
        direction = ray[: self.master.width]
        direction = direction / (np.abs(direction).max(initial=0.0) or 1.0)
        answer = self.rounds.relaxed(direction, Ask.RAY, self.context.deadline)
        rate = self.problem.cost @ direction + answer.value
        if rate < -1e-7 * np.abs(self.problem.cost * direction).sum() - 1e-9:
            raise _Unbounded
        if not self.master.add_round(answer, all_cuts=True):
            raise SolverError("the Benders master stays unbounded: the model may be badly scaled")

    def separate(self, x: Floats) -> Round:
        answer = self.rounds.relaxed(x, Ask.CUTS, self.context.deadline)
        if answer.value == -math.inf:
            raise _Unbounded
        self.added = self.master.add_round(answer)
        self.cuts += self.added
        return answer

    def keep(self, x: Floats, recourse: float) -> None:
        """A node's points improve in runs, and a whole solution is dear to make, so only the last is offered."""
        value, incumbent = self.problem.objective(x) + recourse, self.context.incumbent
        if value < incumbent.value and (self.best is None or value < self.best[0]):
            self.best = value, x
        if incumbent.x is None or self.late:
            self.offer_best()

    def offer_best(self) -> None:
        if self.best is not None:
            (_, x), self.best = self.best, None
            self.offer_point(x)

    def offer_point(self, x: Floats) -> None:
        answer = self.rounds.relaxed(x, Ask.POINTS, self.context.deadline)
        self.offer(x, answer.value, answer.points)

    def offer(self, x: Floats, recourse: float, points: list[Floats]) -> None:
        if -math.inf < self.problem.objective(x) + recourse < self.context.incumbent.value:
            self.context.incumbent.offer(self.form.solution(x, points), "Benders")

    def integer_recourse(self, node: Node, x: Floats, relaxed: Round) -> Outcome | None:
        """Deal with an integer point at which the LP cuts are tight. None means that a cut has removed it."""
        context, tied = self.context, self.form.tied
        free = tied[self.box[0][tied] < self.box[1][tied]]
        at_lower, at_upper = x[tied] == self.problem.lower[tied], x[tied] == self.problem.upper[tied]
        can_cut = (at_lower | at_upper).all()
        # The MIPs are dear, so a point waits in the queue until no other has a better bound.
        waits = self.bound > node.bound + 1e-9 * abs(self.bound)
        if waits:
            self.guess_solution(x, relaxed)
        waits &= context.incumbent.x is not None or (self.nodes < _NODES_WITHOUT_SOLUTION and not self.late)
        if free.size and (waits or not can_cut):
            return self.isolate(x, int(free[0]))
        if waits and node.depth:
            return Outcome(self.bound, [Child(node.decisions[-1])], self.cuts, exhaustive=True)
        value = self.problem.objective(x) + relaxed.value
        room = context.cutoff - value + 1e-7 * abs(value) + 1e-7
        exact = self.rounds.integer(x, relaxed, room, context.deadline)
        if exact.points is not None:
            self.offer(x, relaxed.value + exact.excess, exact.points)
        elif context.deadline.expired:
            raise Cancelled
        if not can_cut:  # all are fixed, so the excess is the same throughout the node
            return Outcome(self.master.bound + exact.excess, cuts=self.cuts, exhaustive=True)

        # Laporte and Louveaux's cut, set on top of the LP cut instead of a constant: `1 - distance` is at most 0 at
        # every other integer point.
        nearness = np.zeros(1 + len(x))
        nearness[1 + tied] = np.where(at_lower, -1.0, 1.0)
        nearness[0] = 1 - nearness[1:] @ x
        if exact.excess == math.inf:
            cut = np.append(FEASIBILITY_CUT, nearness)
        else:
            cut = np.append(TOTAL_CUT, relaxed.cuts.sum(axis=0) + exact.excess * nearness)
        if not self.master.add(cut[None]):
            return self.isolate(x, int(free[0])) if free.size else Outcome(self.bound, exhaustive=True)
        self.cuts += 1
        return None

    def guess_solution(self, x: Floats, relaxed: Round) -> None:
        """A run that may be stopped needs a solution long before the proof. Each guess costs some ten rounds."""
        incumbent, solved = self.context.incumbent, self.rounds.count * self.form.count
        promising = self.problem.objective(x) + relaxed.value < incumbent.cutoff
        if promising and (solved >= self.guess_due or (self.late and incumbent.x is None)):
            self.guess_due = 2 * solved + _ROUNDS_PER_GUESS * self.form.count
            points = self.rounds.integer(x, relaxed, math.inf, self.context.deadline, guess=True).points
            if points is not None:
                incumbent.offer(self.form.solution(x, points), "Benders dive")

    def isolate(self, x: Floats, column: int) -> Outcome:
        """Branch on a variable that is integer already, so that in the end it is fixed."""
        up = bool(x[column] == self.box[1][column])
        sides = split(int(self.form.columns[column]), x[column] - up)
        return Outcome(self.bound, [Child(sides[up]), Child(sides[not up])], self.cuts, exhaustive=True)

    def branch(self, node: Node, candidates: Ints) -> Outcome:
        self.learn(node)
        children, x = [], self.master.x
        if candidates.size:
            column, bounds = self.pseudo_costs.choose(self.master, candidates, self.context.deadline)
            fraction = x[column] - math.floor(x[column])
            for up, side in enumerate(split(int(self.form.columns[column]), x[column])):
                children.append(Child(side, float(bounds[up]), (column, up, abs(up - fraction), self.bound)))
            children = children[:: -1 if (bounds[1], 0.3) < (bounds[0], fraction) else 1]
        return Outcome(self.bound, children, self.cuts, exhaustive=True)

    def learn(self, node: Node) -> None:
        if node.hint is not None:
            column, up, distance, before = node.hint
            self.pseudo_costs.record(column, up, distance, self.bound - before)


class _Unbounded(Exception):
    """The relaxation of the whole model has a ray of falling cost."""
