"""Branch-and-price: column generation as the bound in the common tree search."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from decomp.hints import Hints
from decomp.methods.dantzig_wolfe import heuristics
from decomp.methods.dantzig_wolfe.branching import Branching, Choice
from decomp.methods.dantzig_wolfe.colouring import Colouring
from decomp.methods.dantzig_wolfe.cutting import Cuts, Cutting
from decomp.methods.dantzig_wolfe.filling import Filling
from decomp.methods.dantzig_wolfe.fixing import Fixing
from decomp.methods.dantzig_wolfe.generation import ColumnGeneration, Generated
from decomp.methods.dantzig_wolfe.heuristics import mixture_of
from decomp.methods.dantzig_wolfe.master import MasterSolution
from decomp.methods.dantzig_wolfe.recovery import WHOLE
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from decomp.methods.dantzig_wolfe.region import Region
from decomp.methods.dantzig_wolfe.repacking import Repacking
from decomp.methods.dantzig_wolfe.room import Room
from decomp.methods.dantzig_wolfe.strong import CANDIDATES, strongest
from decomp.methods.dantzig_wolfe.triples import Triple
from decomp.options import Options
from ip.search.node import Decision, Node
from ip.search.relaxation import Child, Context, Note, Outcome, Relaxation

_CUT_ROUNDS = 10, 2  # at the root, and below
_HEURISTIC_SHARE = 0.25  # of all pricing rounds
_MOST_FILLING_CELLS = 5_000_000  # of a knapsack's table; beyond, filling costs more than the rounds that it saves
_FIRST_SPELLS, _ROOT_SPELLS = 12, 48  # of a direct search: before the root's bound is known, and after


class _Hint(NamedTuple):
    duals: Floats | None
    fixed: Ints | None  # for `Fixing.recall`
    place: int  # the variable branched on, or -1
    value: float  # which it had in the parent
    objective: float  # of the parent's master


class BranchAndPrice(Relaxation):
    def __init__(self, model: Reformulation, options: Options) -> None:
        self.model, self.options = model, options
        self.generation, self.branching, self.room = ColumnGeneration(model), Branching(model), Room(model)
        given = model, self.generation.pricing, options.seed
        self.direct = (Repacking.of(*given) or Colouring.of(*given)) if options.heuristics else None
        slow = isinstance(self.direct, Repacking) and self.direct.cells > _MOST_FILLING_CELLS
        quick = self.generation.pricing.is_cheap and not slow
        if options.heuristics and self.room and quick and (model.copies > 2).any():
            self.generation.more_columns = Filling(self.generation, self.room)
        self.dive = heuristics.Diving(self.generation, self.room, options.seed)
        self.cutting = Cutting(model, options.seed, self.generation.pricing)
        self.fixing = Fixing.of(model) if options.presolve and self.generation.pricing.is_cheap else None
        self.gil_free = self.generation.pricing.gil_free
        self._new_cuts: Cuts = {}
        self.root_duals: Floats | None = None
        self._heuristic_rounds = self._nodes = 0
        self._shared: set[int] = set()
        self._unshared: set[int] = set()

    def evaluate(self, node: Node, context: Context) -> Outcome:
        self.generation.pricing.use(context.pool)
        self._nodes += 1
        region, fixing = Region.at(self.model, node), self.fixing
        hint = node.hint if isinstance(node.hint, _Hint) else None
        if fixing and hint and hint.fixed is not None:
            fixing.recall(region, hint.fixed)
        if (region.lower > region.upper).any():
            return Outcome(math.inf, exhaustive=True)
        if self.direct:
            floor = self.direct.improve(node.bound, 1 if node.depth else _FIRST_SPELLS, context)
            if (node := Node(max(node.bound, floor), node.decisions)).bound >= context.cutoff:
                return Outcome(node.bound, exhaustive=True)
        result = self._bound(region, node, hint.duals if hint else self._warm_start(context), context)
        if hint and hint.place >= 0:
            self._learn(hint, node, result, context)
        cuts = 0
        if node.depth == 0:
            self.root_duals = result.duals
        if node.depth == 0 or self.cutting.goes_on_in_tree:
            result, cuts = self._cut(region, node, result, context)
        outcome = Outcome(result.bound, (), cuts, result.unbounded, exhaustive=True)
        if result.solution is not None and (not node.depth or result.bound < context.cutoff):
            self._unshared.update(result.solution.columns.tolist())
        if result.solution is None or result.bound >= context.cutoff:
            return outcome
        if (choice := self._choose(result, region, context)) is None:
            x = self.model.split.restore(region.lower[self.model.place])
            if not np.array_equal(x, self.model.split.restore(region.upper[self.model.place])):
                return outcome
            context.incumbent.offer(x, "master")  # the node's only point, so nothing is lost if it is rejected
            return Outcome(context.cutoff)
        context.progress(result.bound)
        if self.options.heuristics:
            self._look_for_solutions(region, node, result, context)
            outcome.bound = result.bound
        if fixing and result.duals is not None and result.bound < context.cutoff < math.inf:
            outcome.exhaustive = False
            if not fixing.tighten(region, result.duals, context.cutoff):
                return Outcome(context.cutoff, cuts=cuts)
        choice = self._second_thought(choice, region, result, context)
        # Other workers number cuts and branching rows differently, so only the duals of the model's rows are passed on.
        duals = None if result.duals is None else result.duals[: len(self.model.row_lower)]
        hint = _Hint(
            duals, fixing.remember(region) if fixing else None, choice.place, choice.value, result.solution.value
        )
        outcome.children = [Child(decision, hint=hint) for decision in choice.decisions]
        return outcome

    def _choose(self, result: Generated, region: Region, context: Context) -> Choice | None:
        assert result.solution is not None
        mixture = mixture_of(self.generation, result.solution, region)
        if (choice := self.branching.choose(mixture, region)) or context.deadline.expired:
            return choice
        # Blocks that prove nothing would lead through every point.
        return self.branching.insist(mixture, region) if result.bound > -math.inf else None

    def _second_thought(self, choice: Choice, region: Region, result: Generated, context: Context) -> Choice:
        """Where pricing is cheap, strong branching costs as much as the nodes that it saves."""
        assert result.solution is not None
        if self.generation.pricing.is_cheap or choice.place < 0 or result.bound >= context.cutoff:
            return choice
        choices = self.branching.candidates(mixture_of(self.generation, result.solution, region), CANDIDATES)
        return strongest(choices, self.generation, region, result, context) if len(choices) > 1 else choice

    def understands(self, decision: Decision) -> bool:
        return self.branching.understands(decision)

    def _warm_start(self, context: Context) -> Floats | None:
        """Duals to smooth towards: an earlier solve's, the compiled Lagrangian's, or those of the compact LP."""
        split = self.model.split
        if (earlier := Hints.of(self.options.start).multipliers_on(split.problem, split.master_rows)) is not None:
            return earlier
        if self.fixing:
            duals, columns = self.fixing.warm_start(self.generation.pool, context.deadline)
            self.generation.master.add(columns)
            return duals
        if self.model.split.given or not self.model.integer.any():
            return None
        lp = HighsLp(self.model.compact, presolve="on")
        solved = lp.solve(context.deadline, iterations=20_000) is LpStatus.OPTIMAL
        return lp.duals()[: len(self.model.row_lower)] if solved else None

    def _bound(self, region: Region, node: Node, centre: Floats | None, context: Context) -> Generated:
        incumbent, is_lp = context.incumbent, not self.model.integer.any()

        def offer(solution: MasterSolution) -> None:
            if (
                solution.value < incumbent.value
                and (x := mixture_of(self.generation, solution, region).point()) is not None
            ):
                incumbent.offer(x, "master")

        def enough(solution: MasterSolution, bound: float) -> bool:
            if is_lp:  # offered at the end: a cutoff would stop generation before the duals are exact
                return solution.value - bound <= self._lp_precision * abs(solution.value) + 1e-9
            if (np.abs(solution.weights - np.rint(solution.weights)) <= WHOLE).all():
                offer(solution)
            room = context.cutoff - solution.value
            # The bound can rise no further than the master's value; is the rest worth having?
            slack = 0.05 * room if node.depth and room < math.inf else 0.1 * incumbent.tolerance(solution.value)
            if solution.value > max(incumbent.round_up(bound) + 1e-7, bound + slack):
                return False
            offer(solution)
            return solution.value < context.cutoff or incumbent.round_up(bound) >= context.cutoff

        result = self.generation.solve(region, context, enough, node.bound, centre)
        if result.solution is not None:
            offer(result.solution)
        result.bound = max(result.bound, incumbent.round_up(result.bound))
        return result

    def _cut(self, region: Region, node: Node, result: Generated, context: Context) -> tuple[Generated, int]:
        """Branch-cut-and-price: each cut is one more master row, and holds in the whole tree."""
        master, before = self.generation.master, set(self.generation.master.cuts)
        for _ in range(_CUT_ROUNDS[node.depth > 0] if self.options.cuts else 0):
            if (solution := result.solution) is None or result.bound >= context.cutoff:
                break
            mixture = mixture_of(self.generation, solution, region)
            if self.cutting.goes_on_in_tree:
                master.drop_slack_cuts(solution)
            strained = self.generation.pricing.strained
            if not (cuts := self.cutting.violated(mixture, master.cuts, context.deadline, not node.depth, strained)):
                break
            master.cuts |= cuts
            result = self._bound(region, Node(result.bound, node.decisions), result.duals, context)
            if result.solution and result.solution.value - solution.value < 1e-5 * abs(solution.value):
                break
        if result.solution is not None and not node.depth:
            master.drop_slack_cuts(result.solution)
            self._new_cuts = dict(master.cuts)
        return result, len(master.cuts.keys() - before)

    @property
    def _lp_precision(self) -> float:
        """An LP is solved in full unless the user has widened the gap. Other blocks may only converge in the limit."""
        return 0.9 * self.options.gap if self.options.gap > Options.gap or self.model.split.given else 1e-10

    def _learn(self, hint: _Hint, node: Node, result: Generated, context: Context) -> None:
        reached = result.solution.value if result.solution else min(result.bound, context.cutoff)
        if math.isfinite(reached):
            up = node.decisions[-1].upper == math.inf
            distance = math.ceil(hint.value) - hint.value if up else hint.value % 1
            self.branching.pseudocosts.record(hint.place, int(up), distance, reached - hint.objective)

    def _look_for_solutions(self, region: Region, node: Node, result: Generated, context: Context) -> None:
        generation, before = self.generation, self.generation.rounds
        assert result.solution is not None
        if self.direct and not node.depth:
            result.bound = max(result.bound, self.direct.improve(result.bound, _ROOT_SPELLS, context))
        if node.depth and self._heuristic_rounds > _HEURISTIC_SHARE * before:
            return
        steps = [partial(self.dive, region, result, context)]
        if self._nodes & (self._nodes - 1) == 0:  # at ever longer intervals
            steps.insert(0, partial(heuristics.neighbourhood, mixture_of(generation, result.solution, region), context))
            steps.insert(2 * generation.pricing.is_cheap, partial(self._restricted_master, region, context))
        for step in steps:
            if result.bound < context.cutoff and not context.deadline.expired:
                step()
                context.progress(result.bound)
        self._heuristic_rounds += generation.rounds - before + 1

    def _restricted_master(self, region: Region, context: Context) -> None:
        """Where pricing is cheap a dive is too, and this costs more than many nodes: it is only a last resort."""
        if context.incumbent.x is None or not self.generation.pricing.is_cheap:
            self.generation.master.enter(region)
            heuristics.restricted_master(self.generation, context)

    def export(self) -> list[Note]:
        """The columns that were used in a node's solution, the cuts and the pseudo-costs."""
        pool, notes = self.generation.pool, []
        for number in sorted(self._unshared - self._shared):
            notes.append(
                Note("column", np.concatenate([(pool.group[number], pool.is_ray[number]), *pool.entries(number)]))
            )
        for row, sides in self._new_cuts.items():
            kind, parts = ("master triple", [row]) if isinstance(row, Triple) else ("master cut", list(row))
            notes.append(Note(kind, np.concatenate([sides, *parts])))
        self._new_cuts = {}
        self._shared |= self._unshared
        self._unshared.clear()
        return notes + self.branching.pseudocosts.export()

    def absorb(self, notes: list[Note]) -> None:
        pool, numbers = self.generation.pool, []
        for kind, data, _ in notes:
            if kind == "column":
                places, values = np.split(data[2:], 2)
                numbers.append(pool.add_sparse(int(data[0]), places.astype(np.intp), values, bool(data[1])))
            elif kind == "master cut":
                places, values = np.split(data[2:], 2)
                terms = tuple(places.astype(int).tolist()), tuple(values.tolist())
                self.generation.master.cuts[terms] = data[0], data[1]
            elif kind == "master triple":
                self.generation.master.cuts[Triple(*data[2:].astype(int).tolist())] = data[0], data[1]
        self.branching.pseudocosts.absorb(notes)
        self._shared.update(numbers)
        if numbers and (not self._nodes or self.generation.pricing.is_cheap):
            self.generation.master.add(np.array(numbers[-2000:]))

    def close(self) -> None:
        self.generation.pricing.close()
