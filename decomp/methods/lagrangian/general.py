"""Lagrangian branch-and-bound for any blocks. An LP needs only its root."""

import math
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.tolerances import INTEGRALITY
from decomp.hints import Hints
from decomp.methods.lagrangian.bounding import Bounding
from decomp.methods.lagrangian.dual import DualFunction
from decomp.methods.lagrangian.master import Memory
from decomp.methods.lagrangian.start import ROOT_NOTE, ROOT_STEPS, lp_multipliers
from decomp.options import Options
from decomp.structure.split import SplitProblem
from ip.branching.pseudocosts import PseudoCosts
from ip.search.node import Node, split
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation

_NODE_STEPS = 6
_BUNDLE_STEPS = 20  # the cutting planes that follow have a model of each block, so they soon do better
_VOLUME_STEPS = 40
_MOST_BUNDLE_ROWS = 300
_SMALL_SEARCH = {"mip_max_nodes": 200, "mip_rel_gap": 1e-4, "mip_improving_solution_save": False}


class _Hint(NamedTuple):
    multipliers: Floats
    value: float  # of the parent's mixture
    share: float  # the fractional part there of the variable branched on


class GeneralRelaxation(Relaxation):
    def __init__(self, problem: SplitProblem, options: Options) -> None:
        self.split, self.options = problem, options
        self.dual, self.memory = DualFunction(problem), Memory(problem)
        self._root = Hints.of(options.start).multipliers_on(problem.problem, problem.master_rows)
        self._notes: list[Note] = []
        self._nodes = 0
        self._proven_at = math.inf  # the count of evaluations when an LP's gap first closed
        self.pseudocosts = PseudoCosts(problem.problem.num_columns, "Lagrangian gains")

    def evaluate(self, node: Node, context: Context) -> Outcome:
        (lower, upper), origin = node.box(self.split.problem.lower, self.split.problem.upper), self.split.origin
        box = np.maximum(lower, lower[origin]), np.minimum(upper, upper[origin])  # a copy follows its variable
        if (box[0] > box[1]).any():
            return Outcome(math.inf, exhaustive=True)
        hint = node.hint if isinstance(node.hint, _Hint) else None
        start = hint.multipliers if hint else self._root
        if start is None and (start := lp_multipliers(self.split, context.deadline)) is None:
            return Outcome(math.inf, exhaustive=True)
        self._nodes += 1
        result = Bounding(self.dual, self.memory, box, context, start)
        result.ascend(*self._ascent(node))
        if result.bound < context.cutoff:
            result.finish(self._enough if self.split.problem.integer.any() else self._lp_solved)
        if node.depth == 0:
            self._root = result.multipliers
            self._notes = [Note(ROOT_NOTE, np.r_[result.bound, result.multipliers])]
        if hint:
            up = node.decisions[-1].upper == math.inf
            gain = min(result.value, context.cutoff) - hint.value
            self.pseudocosts.record(node.decisions[-1].column, int(up), abs(up - hint.share), gain)
        if result.unbounded or result.bound >= context.cutoff or context.deadline.expired:
            return Outcome(result.bound, unbounded=result.unbounded, exhaustive=True)
        if np.array_equal(*box):  # the node's only point, so nothing is lost if it is rejected
            context.incumbent.offer(self.split.restore(box[0]), "Lagrangian")
            return Outcome(context.cutoff)
        if self.options.heuristics and self._nodes & (self._nodes - 1) == 0:  # at ever longer intervals
            self._repair(result)
        return Outcome(result.bound, self._children(result), exhaustive=True)

    def _ascent(self, node: Node) -> tuple[str, int]:
        if (method := self.options.dual_method) != "auto":
            return method, _NODE_STEPS if node.depth else ROOT_STEPS[method]
        if node.depth:
            return "subgradient", 1
        if len(self.split.master_rows) <= _MOST_BUNDLE_ROWS:
            return "bundle", _BUNDLE_STEPS
        return "volume", _VOLUME_STEPS

    def _enough(self, result: Bounding) -> bool:
        """Whether the node is closed, or no bound that it could still reach is worth more than branching."""
        assert result.x is not None
        context, value = result.context, result.value
        if not len(self._fractional(result.x)):
            context.incumbent.offer(self.split.restore(result.x), "mixture")
        if value >= context.cutoff:
            return result.bound >= context.cutoff
        slack = 0.05 * (context.cutoff - value) if context.cutoff < math.inf else context.incumbent.tolerance(value)
        return value <= max(result.bound + slack, context.incumbent.round_up(result.bound))

    def _lp_solved(self, result: Bounding) -> bool:
        """The last rounds of an LP often end at its very optimum, so a few more follow once the gap has closed."""
        assert result.x is not None
        result.context.incumbent.offer(self.split.restore(result.x), "mixture")
        if result.bound >= result.context.cutoff:
            self._proven_at = min(self._proven_at, self.dual.evaluations)
        return self.dual.evaluations > 1.1 * self._proven_at + 5

    def _fractional(self, x: Floats) -> Ints:
        fractional = self.split.problem.integer & (np.abs(x - np.rint(x)) > INTEGRALITY)
        return np.flatnonzero(fractional[: self.split.original.num_columns])

    def _children(self, result: Bounding) -> list[Child]:
        integer, (lower, upper), x = self.split.problem.integer, result.box, result.x
        if result.bound == -math.inf and result.value >= result.context.cutoff:
            return []  # blocks that only guess would lead through every point, and still prove nothing
        if x is not None and len(candidates := self._fractional(x)):
            column = self.pseudocosts.best(candidates, x[candidates])
            hint = _Hint(result.multipliers, result.value, x[column] % 1)
            return [Child(side, hint=hint) for side in split(column, x[column])[:: -1 if hint.share > 0.4 else 1]]
        # Nothing is fractional, yet nothing is proven. Halve a range, if possible one where the mixed points differ.
        if not (free := integer & (lower < upper)).any():
            return []
        if x is None:  # the LP has failed; that is worth a branch only if the tree is sure to end
            free &= np.isfinite(upper - lower)
            x = (np.where(free, lower, 0.0) + np.where(free, upper, 0.0)) / 2
            if self.split.given or result.bound == -math.inf or not free.any():
                return []
        differs = np.zeros(len(x))
        for block, point, is_ray in result.mixed:
            columns = self.split.blocks.block_columns[block]
            differs[columns] += np.abs(point - (0.0 if is_ray else x[columns]))
        column = int(np.where(free, differs + np.abs(x - np.rint(x)), -1.0).argmax())
        value = np.clip(np.floor(x[column]), lower[column], upper[column] - 1)
        return [Child(side) for side in split(int(self.split.origin[column]), value)]

    def _repair(self, result: Bounding) -> None:
        """Solve the whole model with each integer variable held near the mixture and the best solution."""
        problem, context = self.split.original, result.context
        if result.x is None or self.split.given or not problem.integer.any():
            return
        x = self.split.restore(result.x)
        lower = np.where(problem.integer, np.floor(x + INTEGRALITY), problem.lower)
        upper = np.where(problem.integer, np.ceil(x - INTEGRALITY), problem.upper)
        if (best := context.incumbent.x) is not None:
            lower, upper = np.minimum(lower, best), np.maximum(upper, best)
        mip = HighsMip(problem.replace(lower=lower, upper=upper), **_SMALL_SEARCH)
        for point in mip.solve(context.deadline, cutoff=context.incumbent.cutoff).points[:1]:
            context.incumbent.offer(point, "repair")

    def export(self) -> list[Note]:
        notes, self._notes = self._notes, []
        return notes + self.pseudocosts.export()

    def absorb(self, notes: list[Note]) -> None:
        self.pseudocosts.absorb(notes)
        for kind, data, _ in notes:
            if kind == ROOT_NOTE:
                self._root = np.array(data[1:])

    def close(self) -> None:
        self.dual.oracle.close()
