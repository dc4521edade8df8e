"""One node of branch-and-cut: propagate, solve the LP and cut, look for solutions, fix, branch."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from cluster.local import LocalPool
from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError
from core_solvers.lp.engine import LpStatus
from ip.branch_and_cut.bounding import Bounder
from ip.branch_and_cut.cutting import Cutter
from ip.branch_and_cut.domain import Domain
from ip.branch_and_cut.settings import Plugins, Settings
from ip.branch_and_cut.workspace import Solved, Workspace
from ip.branching.pseudocosts import DOWN, UP
from ip.branching.rules import RULES, Choice, nearest_first
from ip.heuristics.schedule import Heuristics
from ip.presolve.reduction import Reduction
from ip.presolve.steps import presolve
from ip.propagation import fix_by_reduced_costs
from ip.run import Listener, Run
from ip.search.driver import search
from ip.search.node import Node, split
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation

_NEIGHBOURHOOD_NODES = 300
_NEIGHBOURHOOD_WORK = 200_000  # ticks, or as many as the main search has used
_WORTH_RECUTTING = 0.05  # the share of the integer variables that the root's reduced costs have fixed


class _Hint(NamedTuple):
    """How a node came from its parent. Without the two boxes, its bounds are worked out from its decisions."""

    column: int
    direction: int
    distance: float
    parent_bound: float
    bookmark: int = 0
    box: Floats | None = None  # the parent's, after fixing
    settled: Floats | None = None  # the parent's, before
    by_cost: bool = False  # the box has lost points that are feasible, but no better than the incumbent


_NO_HINT = _Hint(0, 0, 0.0, -math.inf)


class BranchAndCut(Relaxation):
    """Decisions name the original variables; all else here is in the presolved ones."""

    stays_close = True

    def __init__(self, reduction: Reduction, settings: Settings) -> None:
        self.space = space = Workspace(reduction, settings)
        self._domain, self._cutter, self._rule = Domain(space), Cutter(space), RULES[settings.branching](space)
        self._heuristics = Heuristics(space, self._search_within) if settings.heuristics else None
        self._bounder = Bounder(space, self._cutter)
        self._by_cost = False  # as in `_Hint`, for the node at hand
        self._started = False

    def evaluate(self, node: Node, context: Context) -> Outcome:
        self.space.enter(context)
        self._cutter.added = 0
        outcome = self._evaluate(node, node.hint if isinstance(node.hint, _Hint) else _NO_HINT)
        outcome.cuts = self._cutter.added
        return outcome

    def _evaluate(self, node: Node, hint: _Hint) -> Outcome:
        space, domain, bounder = self.space, self._domain, self._bounder
        self._by_cost = hint.by_cost
        if not self._started:
            self._start(node)
        if (box := domain.at(node, hint.box, hint.settled)) is None:
            return self._closed(math.inf)
        space.lp.return_to(hint.bookmark)
        solved = bounder.run(box, domain.box) if node.decisions else self._root(node, box)
        if hint.parent_bound > -math.inf and bounder.first_bound > -math.inf:
            space.record_gain(hint.column, hint.direction, hint.distance, hint.parent_bound, bounder.first_bound)
        if solved is None:
            return self._unsolved(box)
        if solved.bound > -math.inf:
            self._look_for_solutions(node, solved)
        return self._branch(node, solved)

    def _start(self, node: Node) -> None:
        """A stored tree may come without its root's cuts and reduced costs, which are worth finding again."""
        space, self._started = self.space, True
        rootless = node.decisions and space.root_bound == -math.inf and space.settings.plugins == Plugins()
        if rootless and (box := self._domain.at(Node(), None, None)) is not None:
            self._root(Node(), box)

    def _root(self, node: Node, box: Floats) -> Solved | None:
        """Cut and run every heuristic; cut once more if the solutions found have fixed variables."""
        space, domain, heuristics = self.space, self._domain, self._heuristics

        def each_round(solved: Solved) -> None:
            space.context.progress(min(solved.bound, space.context.incumbent.value))
            if heuristics is not None and not heuristics.started:
                heuristics.before_cuts(solved)

        solved = self._bounder.run(box, domain.box, each_round)
        if solved is None or solved.bound == -math.inf:
            return solved
        domain.learn_from_root(solved)
        if heuristics is not None and len(solved.fractional):
            heuristics.at_root(solved, domain.box)
        tighter = domain.at(node, None, None)
        if tighter is not None and solved.bound < space.context.cutoff and not space.settings.nested:
            fixed = np.count_nonzero((tighter != box)[:, space.integers])
            if fixed > _WORTH_RECUTTING * len(space.integers):
                if (solved := self._bounder.run(tighter, domain.box, each_round)) is None:
                    return None
                domain.learn_from_root(solved)
        self._cutter.finish_root()
        return solved

    def _closed(self, bound: float) -> Outcome:
        """Points that reduced costs have removed are no better than the incumbent, but no more is known of them."""
        if self._by_cost or self._domain.by_cost:
            bound = min(bound, self.space.context.incumbent.value)
        return Outcome(bound, exhaustive=True)

    def _unsolved(self, box: Floats) -> Outcome:
        status, bound, integers = self._bounder.status, self._bounder.bound, self.space.integers
        if status is LpStatus.UNBOUNDED and self.space.settings.plugins.lazy is None:
            return Outcome(-math.inf, unbounded=True)
        if status is LpStatus.FAILED:  # a smaller box may be easier
            bounded = integers[np.isfinite(box[:, integers]).all(axis=0)]
            if choice := _any_split(bounded, box, np.clip(0.0, *box)):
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
        if space.settings.reductions and (room := space.limit - solved.bound) < math.inf:
            box = box.copy()
            self._by_cost |= fix_by_reduced_costs(box, box, solved.reduced, space.integers, room) > 0
        children = self._children(choice, solved.bound, box, solved.box)
        return Outcome(solved.bound, children, exhaustive=True)

    def _choose(self, node: Node, solved: Solved) -> Choice | None:
        space, own = self.space, self.space.settings.plugins.branching
        if not len(solved.fractional) or solved.bound == -math.inf:
            leak = space.leak(solved)
            return _any_split(space.integers if leak is None else np.array([leak]), solved.box, solved.x)
        if own is not None and (column := own(space.view(solved, node.depth))) is not None:
            return _any_split(np.array([self._domain.position[column]]), solved.box, solved.x)
        return self._rule.choose(solved)

    def _children(self, choice: Choice, bound: float, box: Floats, settled: Floats) -> list[Child]:
        down, up = split(self.space.reduction.columns.item(choice.column), choice.value)
        fraction, by_cost = choice.value - down.upper, self._by_cost
        most = self.space.context.incumbent.value if by_cost or self._domain.by_cost else math.inf
        bookmark = self.space.lp.bookmark() if max(choice.bounds) < self.space.context.cutoff else 0
        shared = bound, bookmark, box, settled, by_cost
        children = [
            Child(down, min(choice.bounds[DOWN], most), _Hint(choice.column, DOWN, fraction, *shared)),
            Child(up, min(choice.bounds[UP], most), _Hint(choice.column, UP, 1 - fraction, *shared)),
        ]
        return children[::-1] if choice.up_first else children

    def _unsplittable(self, solved: Solved) -> Outcome:
        """Every integer variable is fixed, and the point was not accepted."""
        space = self.space
        if (solved.box[0] == solved.box[1]).all():  # there is no other point
            value = space.problem.objective(solved.box[0])
            return self._closed(value if value >= space.context.cutoff else math.inf)
        if self._bounder.rejected:
            raise InputError(
                "the lazy hook rejected a point without giving a violated cut, and branching cannot exclude the point "
                "because only continuous variables are free; return a Cut that it violates"
            )
        return self._closed(self._bounder.bound)

    def _search_within(self, box: Floats) -> float:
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
        run.listeners.append(_WorkLimit(inner.space, max(_NEIGHBOURHOOD_WORK, space.lp.work)))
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

    def portable(self, hint: object) -> object:
        return hint._replace(box=None, settled=None, by_cost=False) if isinstance(hint, _Hint) else None


class _WorkLimit(Listener):
    def __init__(self, space: Workspace, most: float) -> None:
        self._space, self._most = space, most

    def on_tick(self, run: Run) -> None:
        if self._space.lp.work > self._most:
            run.node_limit = 0  # an interrupt would cancel the main search's deadline too


def _any_split(columns: Ints, box: Floats, x: Floats) -> Choice | None:
    """Split the least whole of the variables that are not fixed, even if it is whole."""
    columns = columns[box[0, columns] < box[1, columns]]
    if not len(columns):
        return None
    column = int(columns[np.abs(x[columns] - np.rint(x[columns])).argmax()])
    choice = nearest_first(column, np.clip(x, *box))
    return choice if choice.value < box[1, column] else Choice(column, box[1, column] - 1)
