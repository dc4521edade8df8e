"""Branch and bound on the Lagrangian dual of the copies' agreement.

After Carøe and Schultz, "Dual decomposition in stochastic integer programming". Splitting continuous variables alone
closes the gap only in the limit, so after a few such splits the subproblems' own integer variables are branched on.
"""

import math
from collections import Counter
from contextlib import suppress
from functools import partial

import numpy as np

from cluster.pool import Cancelled
from core_solvers.arrays import Floats
from core_solvers.errors import SolverError
from core_solvers.lp.duality import dual_bound
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import MipAnswer
from core_solvers.tolerances import INTEGRALITY, OPTIMALITY, ROUNDING
from decomp.methods.benders.dual.copies import Copies, Limits, with_whole_copies
from decomp.methods.benders.dual.master import Column, PriceMaster
from decomp.methods.benders.farm import Farm
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.mixed import solve_mixed
from decomp.methods.benders.rounds import Rounds
from decomp.methods.benders.subproblems import Ask
from ip.run import Run
from ip.search.driver import search
from ip.search.node import Decision, Kind, Node, split
from ip.search.relaxation import Child, Context, Outcome, Relaxation

_SPLITS = 6  # of one continuous variable on a path
_AGREED = 1e-8  # the total surplus and deficit
_FIRST_RADIUS, _LEAST_RADIUS = 0.02, 1e-3  # of the prices' box, as shares of the costs
_OWN_GUESSES = 10
_WHOLE = 1e-9
_ENOUGH = 0.2  # branch once the bound could rise by no more than this share of the gap


def solve(form: TwoStage, run: Run) -> None:
    run.begin("lagrangian", form.count)
    search(run, partial(DualRelaxation, form), farm_nodes=form.count < run.pool.size)


class DualRelaxation(Relaxation):
    gil_free = True

    def __init__(self, form: TwoStage) -> None:
        form = with_whole_copies(form)
        self.form, self.problem, self.master = form, form.master, PriceMaster(form)
        master, cost = self.master, form.master.cost
        weights = np.repeat(np.concatenate([batch.weights for batch in form.batches]), np.diff(master.edges)) + 1e-12
        self.shares = weights / np.bincount(master.original, weights, len(cost))[master.original]
        usual = np.abs(cost[cost != 0]).mean() if cost.any() else 1.0
        self.centre = -self.shares * cost[master.original]  # each subproblem pays its share of the first stage
        self.radius = self.shares * np.maximum(np.abs(cost[master.original]), usual)
        self.places = [places for table in form.places for places in table]
        self.owner = {int(places[j]): (s, j) for s, places in enumerate(self.places) for j in self._integers(s)}
        self.tried: set[bytes] = set()
        self._farms: tuple[Farm[Copies], Rounds] | None = None

    def _integers(self, subproblem: int) -> list[int]:
        return np.flatnonzero(self.form.batches[self.master.batch[subproblem]].integer).tolist()

    def understands(self, decision: Decision) -> bool:
        return decision.kind == Kind.VARIABLE and (
            decision.column in self.owner or decision.column in self.form.columns
        )

    def close(self) -> None:
        for farm in self._farms or ():
            farm.close()

    def evaluate(self, node: Node, context: Context) -> Outcome:
        form = self.form
        self._farms = self._farms or (
            Farm(context.pool, form.count, partial(Copies, form)),
            Rounds(form, 1, context.pool),
        )
        self.copies, self.rounds = self._farms
        self.context, self.bound, self.limits = context, node.bound, self._limits(node)
        self.master.set_limits(self.limits)
        self.first_stage = self.problem.replace(lower=self.limits.lower, upper=self.limits.upper)
        with suppress(Cancelled):
            for precise in False, True:
                if not self.find_prices(node.hint if isinstance(node.hint, np.ndarray) else self.centre, precise):
                    return Outcome(-math.inf, unbounded=True)
                if self.bound >= context.cutoff:
                    break
                if (children := self.branch(node, precise)) and self.bound < context.cutoff:
                    return Outcome(self.bound, children, exhaustive=True)
        return Outcome(self.bound, exhaustive=True)

    def _limits(self, node: Node) -> Limits:
        limits = Limits(self.problem.lower.copy(), self.problem.upper.copy(), [])
        for _, column, at_least, at_most, _ in node.decisions:
            if column in self.owner:
                limits.own.append((*self.owner[column], at_least, at_most))
            else:
                j = self.form.columns.searchsorted(column)
                limits.lower[j], limits.upper[j] = max(limits.lower[j], at_least), min(limits.upper[j], at_most)
        return limits

    def price(self, prices: Floats, scale: float) -> list[MipAnswer]:
        edges, deadline = self.master.edges, self.context.deadline
        shares = self.copies.shares(range(self.form.count), 2)
        tasks = [
            (share, prices[edges[share.start] : edges[share.stop]], scale, self.limits, deadline) for share in shares
        ]
        answers = [answer for part in self.copies.map(Copies.price, tasks, deadline) for answer in part]
        if deadline.expired or any(answer.status is LpStatus.LIMIT for answer in answers):
            raise Cancelled
        if any(answer.status is LpStatus.FAILED for answer in answers):
            raise SolverError("a subproblem could not be solved: it may be badly scaled")
        return answers

    def find_prices(self, centre: Floats, precise: bool) -> bool:
        """Raise the node's bound until the copies agree on average. False if the relaxation is unbounded."""
        master, context, radius = self.master, self.context, self.radius
        answers = self.price(centre, 1.0)
        if any(answer.bound == math.inf for answer in answers):
            self.bound = math.inf
            return True
        master.add([Column(s, answer.points[0], False) for s, answer in enumerate(answers)])
        best, widenings = self.first_stage_part(centre) + sum(answer.bound for answer in answers), 0
        self.bound = max(self.bound, best)
        context.progress(self.bound)
        self.find_first_solution(master.columns[-len(answers) :])
        radius = _FIRST_RADIUS * radius if best > -math.inf else radius
        while self.bound < context.cutoff and widenings < 30:
            master.set_price_box(centre, radius)
            if (status := self.solve_master()) is LpStatus.INFEASIBLE:
                self.bound = math.inf
                break
            if status is LpStatus.UNBOUNDED:
                if (ray := master.lp.primal_ray()) is not None and ray[master.slacks].sum() <= _AGREED:
                    return False
                radius, widenings = 4 * radius, widenings + 1
                continue
            value, agreed = master.lp.objective() + self.problem.offset, self.mix[master.slacks].sum() <= _AGREED
            prices, bound, added = self.generate(1.0)
            if bound > best:
                if not agreed and bound - best > 0.5 * (value - best):  # the box holds the prices back
                    radius = 2 * radius
                centre, best, self.bound = prices, bound, max(self.bound, bound)
                context.progress(self.bound)
            elif not widenings and best - bound > value - best:  # the known points say little so far out
                radius = np.maximum(radius / 2, _LEAST_RADIUS * self.radius)
            gap = min(context.cutoff - bound, 0.02 * abs(value))
            if agreed and (not added or (not precise and value < context.cutoff and value - bound < _ENOUGH * gap)):
                break
            if not added:
                radius, widenings = 4 * radius, widenings + 1
                if widenings == 2 and self.cannot_agree():
                    self.bound = math.inf
        self.prices = centre
        return True

    def find_first_solution(self, columns: list[Column]) -> None:
        """The prices can take long to settle, so try the copies' mean, their maximum, and then some of them as is."""
        master, width = self.master, self.problem.num_columns
        copies = np.concatenate([master.copy_of(column) for column in columns])
        mean, highest = np.bincount(master.original, self.shares * copies, width), np.full(width, -np.inf)
        np.maximum.at(highest, master.original, copies)
        guesses = [mean, np.maximum(mean, highest)]
        for own in map(slice, master.edges[:_OWN_GUESSES], master.edges[1:]):
            guesses.append(mean.copy())
            guesses[-1][master.original[own]] = copies[own]
        for guess in guesses:
            if self.context.incumbent.x is None:
                self.try_first_stage(guess)

    def first_stage_part(self, prices: Floats) -> float:
        """What the first stage adds to the subproblems' minima in the bound at these prices."""
        problem = self.first_stage
        cost = problem.cost + np.bincount(self.master.original, prices, problem.num_columns)
        cost[np.abs(cost) <= ROUNDING * len(prices) * np.abs(problem.cost)] = 0.0
        return solve_mixed(problem.replace(cost=cost, integer=0 * problem.integer), self.context.deadline).bound

    def solve_master(self) -> LpStatus:
        status = self.master.lp.solve(self.context.deadline)
        if status is LpStatus.LIMIT:
            raise Cancelled
        if status is LpStatus.FAILED:
            raise SolverError("the master of the dual decomposition could not be solved: it may be badly scaled")
        if status is LpStatus.OPTIMAL:
            self.mix = self.master.lp.x()
        return status

    def generate(self, scale: float) -> tuple[Floats, float, int]:
        """Add the points that the master's prices favour. Returns the prices, their bound and the number of points."""
        master, problem, duals = self.master, self.first_stage, self.master.lp.duals()
        prices, levels, columns = duals[master.ties], duals[master.ties.stop :], []
        cost = scale * problem.cost + np.bincount(master.original, prices, problem.num_columns)
        value = scale * problem.offset + dual_bound(problem, duals[: master.ties.start], cost, OPTIMALITY)
        for s, answer in enumerate(self.price(prices, scale)):
            value += answer.bound
            if answer.ray is not None:
                columns.append(Column(s, answer.ray, True))
            elif answer.bound < levels[s] - 1e-10 * (1 + abs(levels[s])):
                columns.append(Column(s, answer.points[0], False))
        # A point that is in use, or that the LP would not take, differs only by the solvers' tolerances.
        known = {(column.subproblem, column.is_ray, column.point.tobytes()) for column in master.columns}
        columns = [
            column for column in columns if (column.subproblem, column.is_ray, column.point.tobytes()) not in known
        ]
        master.add(columns)
        return prices, float(value), len(columns)

    def cannot_agree(self) -> bool:
        """Whether some prices prove that no mix of the subproblems' points has equal copies."""
        master, bound, added = self.master, 0.0, 1
        master.set_scale(0.0)
        master.set_price_box(0 * self.centre, np.ones(len(self.centre)))
        try:
            while added and bound <= 10 * _AGREED and self.solve_master() is LpStatus.OPTIMAL:
                if master.lp.objective() <= _AGREED:
                    break
                _, bound, added = self.generate(0.0)
        finally:
            master.set_scale(1.0)
        return bound > 10 * _AGREED

    def branch(self, node: Node, precise: bool) -> list[Child]:
        """Offer the solutions that the master's mix suggests, and split where it is fractional or the copies differ."""
        master, problem, columns = self.master, self.problem, self.form.columns
        x = np.clip(self.mix[: problem.num_columns], self.limits.lower, self.limits.upper)
        solution, spread, guesses = self.read_mix(x)
        self.context.incumbent.offer(solution, "dual decomposition")
        for guess in guesses:
            self.try_first_stage(guess)

        distance = np.abs(solution - np.rint(solution)) * self.context.incumbent.model.integer
        if distance.max() <= _WHOLE and not precise:
            return []
        splits = Counter(decision.column for decision in node.decisions)
        spread *= (problem.integer | [splits[column] < _SPLITS for column in columns]) & (spread > 1e-6)
        if distance[columns].max(initial=0.0) > INTEGRALITY:
            j = int(distance[columns].argmax())
            sides = split(int(columns[j]), x[j])
        elif spread.any():
            j = int((spread * np.bincount(master.original, np.abs(self.prices) + self.radius, len(x))).argmax())
            column, value = int(columns[j]), float(x[j])
            halves = Decision(Kind.VARIABLE, column, -math.inf, value), Decision(Kind.VARIABLE, column, value, math.inf)
            sides = split(column, min(round(value), self.limits.upper[j] - 1)) if problem.integer[j] else halves
        elif distance.max() > _WHOLE:
            sides = split(column := int(distance.argmax()), solution[column])
        elif (free := np.flatnonzero(problem.integer & (self.limits.lower < self.limits.upper))).size:
            j = int(free[distance[columns[free]].argmax()])  # the mix was rejected, or rounding hides the gap
            sides = split(int(columns[j]), min(x[j], self.limits.upper[j] - 1))
        else:
            return []
        return [Child(side, hint=self.prices) for side in sides]

    def read_mix(self, x: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """The mix as a point of the model, how far each variable's copies lie from `x`, and likely first stages."""
        master, weights = self.master, self.mix[self.master.first :]
        points = [np.zeros(len(places)) for places in self.places]
        spread, highest, likeliest = np.zeros(len(x)), x.copy(), x.copy()
        for k in sorted(np.flatnonzero(weights > 1e-10), key=lambda k: weights[k]):
            s, point, is_ray = column = master.columns[k]
            points[s] += weights[k] * point[: len(points[s])]
            if not is_ray:
                copied = slice(*master.edges[s : s + 2])
                links, copy = master.original[copied], master.copy_of(column)
                spread[links] += weights[k] * self.shares[copied] * np.abs(copy - x[links])
                highest[links], likeliest[links] = np.maximum(highest[links], copy), copy
        return self.form.solution(x, points), spread, [x, likeliest, highest]

    def try_first_stage(self, guess: Floats) -> None:
        """Fix the linked variables near a guess, and find the best solution with them."""
        problem, context, links = self.problem, self.context, np.unique(self.master.original)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[links] = upper[links] = np.where(problem.integer, np.rint(guess), guess)[links]
        if (key := lower.tobytes()) in self.tried or self.bound >= context.cutoff:
            return
        self.tried.add(key)
        for x in solve_mixed(problem.replace(lower=lower, upper=upper), context.deadline).points[:1]:
            relaxed = self.rounds.relaxed(x, Ask.CUTS, context.deadline)
            room = context.cutoff - problem.objective(x) - relaxed.value if math.isfinite(relaxed.value) else 0.0
            if room > 0 and (points := self.rounds.integer(x, relaxed, room, context.deadline).points) is not None:
                context.incumbent.offer(self.form.solution(x, points), "dual decomposition")
