"""The coordinator's rounds, from the first links to a proof."""

import math

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import SolverError
from core_solvers.lp.duality import dual_bound
from core_solvers.tolerances import FEASIBILITY, OPTIMALITY
from decomp.methods.temporal import notes
from decomp.methods.temporal.asking import Pieces
from decomp.methods.temporal.commitment import commit, round_off
from decomp.methods.temporal.feasibility import is_infeasible
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.level import LevelMethod, Trial
from decomp.methods.temporal.master import Box
from decomp.methods.temporal.mending import offer, offer_mended
from decomp.methods.temporal.start import first_links, generous
from decomp.methods.temporal.whole import WholeLinks
from ip.run import Run

_PATIENCE = 30  # rounds in which the gap must shrink by a tenth, or a price rise
_SLIGHT = 1000 * FEASIBILITY  # a trial that stretches a piece by more is not worth a check
_ROUGH = 3e-4  # the relative gap to which a mere relaxation is solved
_BOUND_TIME = 0.45  # the share of the time left after which it gives way to the search for a solution
_NEAR = 0.03  # and that from which on a first solution is worth mending
_DOUBT = 6  # rises of the prices without a solution, after which the model may well have none
_MOST_RISES = 60


class Search:
    def __init__(self, form: Form, pieces: Pieces, run: Run) -> None:
        self.form, self.pieces, self.run = form, pieces, run
        self.method = LevelMethod(form, pieces, np.ones(len(form.pieces)), run.deadline)
        self.rounds = 0
        self._enough = run.deadline.within(_BOUND_TIME * run.deadline.remaining)
        self._doubted = False
        self._mended: Trial | None = None
        self._mended_gap = math.inf
        self._mark = math.inf, 0  # the gap, and the round in which it last fell by much
        self._dual_bound = -math.inf
        if (earlier := run.details.get("duals")) is not None:
            self._prove(earlier)

    def solve(self, feasible: Floats) -> None:
        """`feasible` links meet the master's rows."""
        run, method = self.run, self.method
        if self.form.has_integer_pieces:  # the first round is far off, and `auto` gives up a method without a bound
            self._prove_from_links_alone()
        links = notes.restore(method, run)
        self._continuous(first_links(method, self.pieces, feasible, run.deadline) if links is None else links)
        while self.form.has_integer_pieces and self._enough.expired and not run.over:
            self._interlude()
        if self.form.master.integer.any() and not run.over:
            self._whole()
        if self.form.has_integer_pieces and method.best is not None and not run.over:
            parts = round_off(self.form, self.pieces, method.best.links, method.prices, run)
            if not run.over:
                commit(self.form, method.best.links, method.prices, parts, run)
        run.say(f"temporal: {self.rounds} rounds over {len(self.form.pieces)} pieces, with {self.pieces.pivots} pivots")

    def _interlude(self) -> None:
        """The rounds are slow, so a solution comes first: a dive at capacities with a margin of a tenth of the gap."""
        run, method, lowest = self.run, self.method, self.method.lowest()
        margin = min((method.value - lowest.value) / max(abs(method.value), 1.0), 1.0) / 10
        round_off(self.form, self.pieces, generous(self.form, method.centre, margin), method.prices, run)
        self._enough = run.deadline.within(_BOUND_TIME * run.deadline.remaining)
        self._continuous(method.next_links(lowest.value, lowest.links, method.box))

    def _continuous(self, links: Floats) -> None:
        method, is_relaxation = self.method, bool(self.form.problem.integer.any())
        while True:
            self._try(links)
            lowest = method.lowest()
            rises, sought = method.rises, method.seek_links(lowest.value, lowest.links, method.box)
            self._prove(method.duals())
            if self._settled(lowest.value, is_relaxation):
                return
            links = sought() if method.rises == rises else method.next_links(lowest.value, lowest.links, method.box)

    def _whole(self) -> None:
        """Integer links come from a tree over the master, and the others from inside the level set that those leave."""
        run, method, problem = self.run, self.method, self.form.master
        method.best, self._mark = None, (math.inf, self.rounds)
        method.prices[:, 1] = method.prices.max(axis=1)  # the shares' worth will swing with the whole values
        if problem.violation(first := generous(self.form, method.centre, 0.0)) is None:
            self._try(first)
        tree = WholeLinks(method.master, problem, run)
        while True:
            found = tree.next(method.value)
            if tree.bound > run.incumbent.value + run.incumbent.tolerance(run.incumbent.value):
                return  # a solution refutes it, so the proof is left to the next method
            run.raise_bound(tree.bound)
            if found is None or self._settled(tree.bound, self.form.has_integer_pieces):
                return
            value, links = found
            box = Box(np.where(problem.integer, links, problem.lower), np.where(problem.integer, links, problem.upper))
            self._try(method.next_links(value, links, box))

    def _try(self, links: Floats) -> None:
        self.rounds += 1
        trial = self.method.evaluate(links)
        notes.record(self.method, trial, self.run)
        if trial.cost < self.run.incumbent.value and trial.stretch.max() <= _SLIGHT:
            offer(self.form.point(links, trial.parts), self.run)

    def _prove_from_links_alone(self) -> None:
        master, links = self.method.master, self.form.master
        if master.lowest(Box(links.lower, links.upper), self.run.deadline) is not None:
            self._prove(master.duals())

    def _prove(self, duals: Floats) -> None:
        """The bound is the whole model's Lagrangian, so it holds whatever the master and the prices of stretch were."""
        problem = self.form.problem
        if (bound := problem.offset + dual_bound(problem, duals, tolerance=OPTIMALITY)) > self._dual_bound:
            self._dual_bound = bound
            if not problem.integer.any():
                self.run.details["duals"] = duals
            self.run.raise_bound(bound)

    def _settled(self, lowest: float, is_relaxation: bool) -> bool:
        """Mend the best trial and raise the prices, where either is due. Returns whether the rounds are over."""
        run, method = self.run, self.method
        gap = method.value - lowest
        if not (run.over or is_relaxation) and method.best is not None:
            self._mend(method.best, gap)
        if run.over:
            return True
        if method.raise_prices(gap if self.rounds < self._mark[1] + _PATIENCE / 2 else 0.0):
            self._mark = math.inf, self.rounds
            if method.rises >= _DOUBT and run.incumbent.x is None and not self._doubted:
                self._doubted = True
                run.raise_bound(math.inf if is_infeasible(self.form, method.centre, run) else -math.inf)
        elif is_relaxation and self._is_close_enough():
            return True
        elif 0 < gap < 0.9 * self._mark[0]:
            self._mark = gap, self.rounds
        if self.rounds > self._mark[1] + _PATIENCE or method.rises > _MOST_RISES:
            raise SolverError("the rounds over the time axis have stalled")
        return run.over

    def _is_close_enough(self) -> bool:
        """Of a relaxation, which must leave time to find a solution."""
        run, value = self.run, self.method.value
        gap = _ROUGH * abs(value) + run.incumbent.gap.absolute
        return value < math.inf and (value - run.bound <= gap or self._enough.expired)

    def _mend(self, best: Trial, gap: float) -> None:
        """Worth it if the result may end the search, or if no solution is nearly so good."""
        incumbent, value = self.run.incumbent, self.method.value
        closes = value - incumbent.tolerance(value) <= self.run.bound
        leads = incumbent.value - value > 10 * gap and gap < min(_NEAR * abs(value), self._mended_gap / 100)
        if best is not self._mended and best.cost < incumbent.value and (closes or leads):
            self._mended, self._mended_gap = best, gap
            offer_mended(self.form, self.form.point(best.links, best.parts), self.run)
