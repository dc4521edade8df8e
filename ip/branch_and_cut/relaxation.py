"""One node of branch-and-cut: propagate, solve the LP and cut, look for solutions, fix, branch."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from cluster.local import LocalPool
from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.lp.engine import LpStatus
from ip.branch_and_cut.cutting import Cutter
from ip.branch_and_cut.domain import Domain
from ip.branch_and_cut.settings import Settings
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.branching.pseudocosts import DOWN, UP
from ip.branching.rules import RULES, Choice, nearest_first
from ip.heuristics.schedule import Heuristics
from ip.presolve.reduction import Reduction
from ip.presolve.steps import presolve
from ip.propagation import fix_by_reduced_costs
from ip.run import Run
from ip.search.driver import search
from ip.search.node import Node, split
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation

_NEIGHBOURHOOD_NODES = 300


class _Hint(NamedTuple):
    """How a node came from its parent. Without the two boxes, its bounds are worked out from its decisions."""

    direction: int
    distance: float
    parent_bound: float
    box: Floats | None = None  # the parent's, after fixing
    settled: Floats | None = None  # the parent's, before
    by_cost: bool = False  # the box has lost points that are feasible, but no better than the incumbent


class BranchAndCut(Relaxation):
    """Decisions name the original variables; all else here is in the presolved ones."""

    def __init__(self, reduction: Reduction, settings: Settings) -> None:
        self.space = space = Workspace(reduction, settings)
        self._domain, self._cutter, self._rule = Domain(space), Cutter(space), RULES[settings.branching](space)
        self._heuristics = Heuristics(space, self._search_within) if settings.heuristics else None
        self._by_cost = False

    def evaluate(self, node: Node, context: Context) -> Outcome:
        space, hint = self.space, node.hint
        space.enter(context)
        self._cutter.added = 0
        self._by_cost = hint is not None and hint.by_cost
        box = self._domain.at(node, *(hint[3:5] if hint is not None else (None, None)))
        found = (
            self._closed(math.inf) if box is None else self._bound(node, box) if node.depth else self._root(node, box)
        )
        if isinstance(found, Solved):
            self._look_for_solutions(node, found)
            found = self._branch(node, found)
        found.cuts = self._cutter.added
        return found

    def _root(self, node: Node, box: Floats) -> Solved | Outcome:
        """Cut and run every heuristic; cut once more if the solutions found have fixed variables."""
        space, domain = self.space, self._domain
        found = self._bound(node, box)
        if isinstance(found, Solved):
            domain.learn_from_root(found)
            if self._heuristics is not None and len(found.fractional):
                self._heuristics.at_root(found, domain.box)
            if found.bound < space.context.cutoff:
                if (tighter := domain.at(node, None, None)) is None:
                    return self._closed(math.inf)
                if not np.array_equal(tighter, found.box) and not space.settings.nested:
                    found = self._bound(node, tighter)
        if isinstance(found, Solved):
            domain.learn_from_root(found)
            self._cutter.finish_root()
        return found

    def _bound(self, node: Node, box: Floats) -> Solved | Outcome:
        """Solve and cut until the node is closed, or has to be split."""
        space, cutter, context = self.space, self._cutter, self.space.context
        cutter.begin()
        bound, first, closely = -math.inf, True, False
        while True:
            status = space.lp.solve_closely(box, context.deadline) if closely else space.solve(box)
            bound = max(bound, space.lp.answer.bound)
            if first and (hint := node.hint) is not None and bound > -math.inf:
                column = self._domain.position[node.decisions[-1].column]
                space.pseudocosts.record(column, hint.direction, hint.distance, bound - hint.parent_bound)
            if status is not LpStatus.OPTIMAL:
                cutter.closed()
                return self._unsolved(status, bound, box)
            solved = space.solved(box)
            if not node.depth:
                context.progress(min(bound, context.incumbent.value))
                if first and self._heuristics is not None and len(solved.fractional):
                    self._heuristics.before_cuts(solved)
            first = False
            if not len(solved.fractional):
                cuts = space.submit(solved.x, "LP")
                if cuts is None and closely and bound < context.cutoff:
                    cuts = self._settle_near_miss(solved)
                if cuts is not None and (cuts.matrix @ solved.x > cuts.upper + 5e-7).any() and self._moved(solved):
                    cutter.add(cuts)
                    continue
                if bound < context.cutoff and not closely and (cuts is None or len(cuts)):
                    closely = True  # the point is infeasible or the bound short of it, by rounding errors
                    continue
                self._rejected = cuts is not None and not len(cuts)
            if bound >= context.cutoff or context.deadline.expired:
                cutter.closed()
                return self._closed(bound)
            if not len(solved.fractional) or not cutter.separate(solved, self._domain.box, not node.depth):
                return solved

    _rejected = False  # the last whole point was refused by lazy constraints that gave no cut
    _last_cut_off: Floats | None = None

    def _moved(self, solved: Solved) -> bool:
        """Whether the LP has left the last point that a lazy constraint cut off; if not, adding it again is futile."""
        last, self._last_cut_off = self._last_cut_off, np.concatenate([solved.x, *solved.box])
        return last is None or not np.array_equal(last, self._last_cut_off)

    def _settle_near_miss(self, solved: Solved) -> Any:
        """The point is whole only within the tolerance. Fix the integers and solve for the rest, or take it as it is."""
        space = self.space
        box = solved.box.copy()
        box[:, space.integers] = np.rint(solved.x[space.integers])
        if space.lp.solve_closely(box, space.context.deadline) is LpStatus.OPTIMAL:
            return space.submit(space.lp.answer.x, "LP")
        return None

    def _closed(self, bound: float) -> Outcome:
        """Points that reduced costs have removed are no better than the incumbent, but no more is known of them."""
        if self._by_cost or self._domain.by_cost:
            bound = min(bound, self.space.context.incumbent.value)
        return Outcome(bound, exhaustive=True)

    def _unsolved(self, status: LpStatus, bound: float, box: Floats) -> Outcome:
        if status is LpStatus.UNBOUNDED:
            return Outcome(-math.inf, unbounded=True)
        if status is LpStatus.FAILED:  # a smaller box may be easier
            space = self.space
            middle = np.clip(0.0, *box)
            if choice := _any_split(space.integers[np.isfinite(box[:, space.integers]).all(axis=0)], box, middle):
                return Outcome(bound, self._children(choice, -math.inf, box, box), exhaustive=True)
        return self._closed(bound)

    def _look_for_solutions(self, node: Node, solved: Solved) -> None:
        space, own = self.space, self.space.settings.plugins.heuristic
        if own is not None and (x := own(space.view(solved, node.depth))) is not None:
            space.submit_original(x, "heuristic hook")
        if self._heuristics is not None and node.depth and len(solved.fractional):
            self._heuristics.in_tree(solved, self._domain.box)

    def _branch(self, node: Node, solved: Solved) -> Outcome:
        space, box = self.space, solved.box
        if solved.bound >= space.context.cutoff:
            return self._closed(solved.bound)
        if (choice := self._choose(node, solved)) is None:
            return self._unsplittable(solved)
        if space.settings.reductions and space.limit < math.inf:
            box = box.copy()
            self._by_cost |= (
                fix_by_reduced_costs(box, box, solved.reduced, space.integers, space.limit - solved.bound) > 0
            )
        children = self._children(choice, solved.bound, box, solved.box)
        return Outcome(solved.bound, children, exhaustive=True)

    def _choose(self, node: Node, solved: Solved) -> Choice | None:
        space, own = self.space, self.space.settings.plugins.branching
        if not len(solved.fractional):
            return _any_split(space.integers, solved.box, solved.x)
        if own is not None and (column := own(space.view(solved, node.depth))) is not None:
            return _any_split(np.array([self._domain.position[column]]), solved.box, solved.x)
        return self._rule.choose(solved)

    def _children(self, choice: Choice, bound: float, box: Floats, settled: Floats) -> list[Child]:
        down, up = split(self.space.reduction.columns.item(choice.column), choice.value)
        fraction, by_cost = choice.value - down.upper, self._by_cost
        most = self.space.context.incumbent.value if by_cost or self._domain.by_cost else math.inf
        children = [
            Child(down, min(choice.bounds[DOWN], most), _Hint(DOWN, fraction, bound, box, settled, by_cost)),
            Child(up, min(choice.bounds[UP], most), _Hint(UP, 1 - fraction, bound, box, settled, by_cost)),
        ]
        return children[::-1] if choice.up_first else children

    def _unsplittable(self, solved: Solved) -> Outcome:
        """Every integer variable is fixed, and the point was not accepted."""
        space = self.space
        if (solved.box[0] == solved.box[1]).all():  # there is no other point
            value = space.problem.objective(solved.box[0])
            return self._closed(value if value >= space.context.cutoff else math.inf)
        if self._rejected:
            raise InputError(
                "the lazy hook rejected a point without giving a violated cut, and branching cannot exclude the point "
                "because only continuous variables are free; return a Cut that it violates"
            )
        return self._closed(solved.bound)

    def _search_within(self, box: Floats) -> int:
        """Search a neighbourhood briefly, with the cuts in use as rows, and return the work done."""
        space, context = self.space, self.space.context
        cuts, plugins = space.lp.cuts, space.settings.plugins
        problem = space.problem.with_rows(cuts.matrix, cuts.lower, cuts.upper).replace(lower=box[0], upper=box[1])
        whole = dataclasses.replace(space.reduction, problem=problem)
        small = presolve(whole, all_rows_known=plugins.lazy is None, probing=False, deadline=context.deadline)
        if small is None:
            return 0
        plugins = dataclasses.replace(plugins, branching=None, heuristic=None)
        inner = BranchAndCut(small, Settings(cuts=False, seed=space.settings.seed, nested=True, plugins=plugins))
        run = Run(space.original, LocalPool(1), context.deadline, gap=context.incumbent.gap)
        run.node_limit = _NEIGHBOURHOOD_NODES
        run.incumbent.adopt(context.incumbent.x, context.incumbent.value, "")
        search(run, lambda: inner)
        if run.incumbent.x is not None and run.incumbent.source:
            space.submit_original(run.incumbent.x, "neighbourhood")
        return inner.space.lp.work

    def export(self) -> list[Note]:
        notes, self.space.outbox = self.space.outbox, []
        return notes + self.space.pseudocosts.export()

    def absorb(self, notes: list[Note]) -> None:
        self.space.pseudocosts.absorb(notes)
        self._cutter.absorb(notes)
        self._domain.absorb(notes)

    def portable(self, hint: Any) -> Any:
        return _Hint(*hint[:3])


def _any_split(columns: Any, box: Floats, x: Floats) -> Choice | None:
    """Split the least whole of the variables that are not fixed, even if it is whole."""
    columns = columns[box[0, columns] < box[1, columns]]
    if not len(columns):
        return None
    column = int(columns[np.abs(x[columns] - np.rint(x[columns])).argmax()])
    choice = nearest_first(column, np.clip(x, *box))
    return choice if choice.value < box[1, column] else Choice(column, box[1, column] - 1)
