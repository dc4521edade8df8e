"""`temporal`: regularised Benders decomposition along a model's time axis."""

import math

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import SolverError, Unsupported
from core_solvers.lp.duality import dual_bound, proof_of_infeasibility
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY, OPTIMALITY
from decomp.methods.proposal import SURE, Proposal
from decomp.methods.temporal import notes
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.level import LevelMethod, Trial
from decomp.methods.temporal.master import Box
from decomp.methods.temporal.mending import mended
from decomp.methods.temporal.pieces import Pieces, Shelf, Worker
from decomp.methods.temporal.start import first_links, place_box
from decomp.options import Options
from decomp.structure.time_axis import find_time_axis
from ip.run import Run

_LEAST_COLUMNS = 5_000  # HiGHS solves a smaller LP before the pieces are built
_LONG = 1000  # periods
_PATIENCE = 30  # rounds in which the gap must shrink by a tenth, or a price rise
_RELAXED = 1000  # times the tolerance; a trial that stretches a piece by more is not worth a check
_DOUBT = 6  # rises of the prices without a solution, after which the model may well have none
_MOST_RISES = 60


def propose(problem: Problem, options: Options) -> Proposal | None:
    """The simplex method is slow on a long axis because of its dense columns and rows, so there must be some."""
    if options.blocks is not None or problem.num_columns < _LEAST_COLUMNS:
        return None
    dense = np.diff(problem.by_column.indptr) >= _LONG / 10
    if not dense.any() or (problem.integer & ~dense).sum() > dense.sum() or (axis := find_time_axis(problem)) is None:
        return None
    pieces = axis.pieces
    if problem.integer[pieces.column_block >= 0].any() or axis.links > 0.02 * problem.num_columns:
        return None
    return Proposal(SURE if axis.length >= _LONG else 0.5, f"the model runs over time, as {axis}", pieces)


def solve(problem: Problem, options: Options, run: Run) -> None:
    if (blocks := options.blocks) is None:
        if (axis := find_time_axis(problem)) is None:
            raise Unsupported("the method temporal found no time axis; give each variable's period, or the blocks")
        blocks = axis.pieces
    if problem.integer[blocks.column_block >= 0].any():
        raise Unsupported("the method temporal takes integer variables only where they link the pieces of time")
    form = Form(problem, blocks)
    if not form.pieces:
        raise Unsupported("these blocks leave the method temporal no piece: every variable is linking")
    run.begin("temporal", len(form.pieces))
    run.details.update(row_block=blocks.row_block, column_block=blocks.column_block)
    links = HighsLp(form.master.without_objective())
    status = (
        LpStatus.INFEASIBLE
        if (form.bounded.lower > form.bounded.upper + FEASIBILITY).any()
        else links.solve(run.deadline)
    )
    if status is LpStatus.INFEASIBLE:
        run.raise_bound(math.inf)
    elif status is LpStatus.OPTIMAL:
        with run.pool.hire(Worker, Shelf(), gil_free=True) as crew:
            _Search(form, Pieces(form.pieces, crew, run), run).solve(links.x())


class _Search:
    def __init__(self, form: Form, pieces: Pieces, run: Run) -> None:
        self.form, self.pieces, self.run = form, pieces, run
        self.method = LevelMethod(form, pieces, np.ones(len(form.pieces)), run.deadline)
        self.rounds = 0
        self._feasible = False  # known to be, by a search for any solution
        self._mended: Trial | None = None
        self._dual_bound = -math.inf
        self._mark = math.inf, 0  # the gap, and the round in which it last fell by much

    def solve(self, feasible: Floats) -> None:
        run, method = self.run, self.method
        links = notes.restore(method, run)
        links = first_links(method, self.pieces, feasible, run.deadline) if links is None else links
        self._relaxation(links)
        if self.form.master.integer.any() and not run.over:
            self._whole()
        run.nodes += run.proven
        run.say(f"temporal: {self.rounds} rounds over {len(self.form.pieces)} pieces, with {self.pieces.pivots} pivots")

    def _relaxation(self, links: Floats) -> None:
        run, method, integer = self.run, self.method, self.form.master.integer.any()
        while True:
            self._try(links)
            lowest = method.lowest()
            while method.renew_proofs():
                lowest = method.lowest()
            self._prove(method.duals())
            if integer and method.value - lowest.value <= 10 * run.incumbent.tolerance(method.value):
                return
            if self._settled(lowest.value):
                return
            links = method.next_links(lowest.value, lowest.links, method.box)

    def _whole(self) -> None:
        """Integer links come from the master as a MIP, and the others from inside the level set that those leave."""
        run, method, problem = self.run, self.method, self.form.master
        method.best, self._mark = None, (math.inf, self.rounds)
        while True:
            bound, links = method.master.lowest_whole(run.incumbent.gap.relative / 4, run.deadline)
            if links is None or bound > run.incumbent.value + run.incumbent.tolerance(run.incumbent.value):
                return  # a verdict without a proof is left to the next method
            run.raise_bound(bound)
            if self._settled(bound):
                return
            box = Box(np.where(problem.integer, links, problem.lower), np.where(problem.integer, links, problem.upper))
            self._try(method.next_links(bound, links, box))

    def _try(self, links: Floats) -> None:
        self.rounds += 1
        trial = self.method.evaluate(links)
        notes.record(self.method, trial, self.run)
        if trial.cost < self.run.incumbent.value and trial.stretch.max() <= _RELAXED * FEASIBILITY:
            self._offer(self.form.point(links, trial.parts))

    def _offer(self, x: Floats) -> bool:
        """The incumbent would mend a near miss by an LP over the whole model, so it gets none."""
        run = self.run
        if not (fits := run.model.violation(x) is None):
            return False
        run.incumbent.offer(x, "pieces")
        return fits

    def _prove(self, duals: Floats) -> None:
        problem = self.form.problem
        if (bound := problem.offset + dual_bound(problem, duals, tolerance=OPTIMALITY)) > self._dual_bound:
            self._dual_bound = bound
            if not problem.integer.any():
                self.run.details["duals"] = duals
            self.run.raise_bound(bound)

    def _settled(self, lowest: float) -> bool:
        """Mend the best trial and raise the prices, where either is due. Returns whether the search is over."""
        run, method = self.run, self.method
        gap = method.value - lowest
        if not run.over and method.best is not None:
            self._mend(method.best, gap)
        if run.over:
            return True
        if method.raise_prices(gap):
            self._mark = math.inf, self.rounds
            if method.rises >= _DOUBT and run.incumbent.x is None and not self._feasible:
                self._feasible = _seek_any_solution(self.form, method.centre, run)
        elif gap < 0.9 * self._mark[0] and gap > 0:
            self._mark = gap, self.rounds
        if self.rounds > self._mark[1] + _PATIENCE or method.rises > _MOST_RISES:
            raise SolverError("the rounds over the time axis have stalled")
        return run.over

    def _mend(self, best: Trial, gap: float) -> None:
        """Worth it if the result may end the search, or the user has no solution nearly so good."""
        incumbent, value = self.run.incumbent, self.method.value
        closes = value - incumbent.tolerance(value) <= self.run.bound
        leads = gap < 0.02 * abs(value) and incumbent.value - value > 30 * gap and self._mended is None
        if best is not self._mended and best.cost < incumbent.value and (closes or leads):
            self._mended = best
            x = self.form.point(best.links, best.parts)
            if (np.rint(x) == x)[self.form.problem.integer].all():
                for point in mended(self.form, x, self.run.deadline):
                    if self._offer(point):
                        break


def _seek_any_solution(form: Form, links: Floats, run: Run) -> bool:
    """Minimise the stretch alone. Duals that keep it above zero prove that the model has no solution."""
    form = Form(form.problem.without_objective(), form.blocks)
    with run.pool.hire(Worker, Shelf(), gil_free=True) as crew:
        method = LevelMethod(form, Pieces(form.pieces, crew, run), np.ones(len(form.pieces)), run.deadline)
        place_box(method, links, 1.0)
        for _ in range(2 * _PATIENCE):
            method.evaluate(links)
            lowest = method.lowest()
            while method.renew_proofs():
                lowest = method.lowest()
            if lowest.value > FEASIBILITY and proof_of_infeasibility(form.problem, method.master.duals()) is not None:
                run.raise_bound(math.inf)
                return False
            if method.value <= FEASIBILITY:
                break
            links = method.next_links(lowest.value, lowest.links, method.box)
    return True
