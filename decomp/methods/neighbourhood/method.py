"""The coordinator's loop: a first solution, then one neighbourhood after another on each worker."""

from collections.abc import Callable
from typing import TypeVar

from cluster.pool import POLL_SECONDS, Cancelled, Crew, Ticket
from core_solvers.errors import Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.tolerances import LEAST_RELATIVE_GAP
from decomp.methods.neighbourhood.choosing import kinds_for
from decomp.methods.neighbourhood.learning import Learner
from decomp.methods.neighbourhood.seeds import Seeds
from decomp.methods.neighbourhood.worker import Found, Relaxed, Searcher, Trial
from decomp.models.kinds import Linear, as_problem
from decomp.options import Options
from ip.run import Run

Value = TypeVar("Value")
SOURCES = _ROUNDING, _FIRST, _BETTER = "LP rounding", "relax-and-fix", "neighbourhood search"
_FAR = 0.5  # roundings get more time if their bound promises this share of itself as a gain
_SMALL = 20_000  # nonzeros; here many short trials gain more than a few long ones
_FIRST_SECONDS = 2.0  # for each MIP on the way to a first solution; it doubles until there is one


def solve(model: Linear, options: Options, run: Run) -> None:
    """It returns without a proof once a neighbourhood is the whole model."""
    problem = as_problem(model, "neighbourhood")
    if not (integers := int(problem.integer.sum())):
        raise Unsupported("the method neighbourhood needs integer variables; use the method auto for an LP")
    run.begin("neighbourhood")
    if not (problem.with_whole_bounds().lower < problem.with_whole_bounds().upper)[problem.integer].any():
        return
    whole_deadline, run.deadline = run.deadline, run.deadline.within()
    try:
        with run.pool.hire(Searcher, problem, gil_free=True) as crew:
            learner = Learner(kinds_for(problem), integers, options.seed, 0.5 if problem.matrix.nnz < _SMALL else 1.0)
            relaxed = _start(crew, learner, run)
            _improve(crew, learner, relaxed, Seeds(problem, crew, run, options.seed), run)
    finally:
        run.deadline.cancel()  # which calls off the trials that are still under way
        run.deadline = whole_deadline


def _start(crew: Crew[Searcher], learner: Learner, run: Run) -> Relaxed | None:
    def answer(ticket: Ticket[Value], pointless: Callable[[], bool] = lambda: False) -> Value:
        while ticket not in crew.collect(POLL_SECONDS):
            run.tick()
            if pointless():
                deadline.cancel()
            if run.over:
                raise Cancelled
        return ticket.value

    worker, deadline, seconds = crew.workers[0], run.deadline.within(), _FIRST_SECONDS
    if (relaxed := answer(crew.submit(worker, Searcher.relax, deadline))) is None:
        return None
    run.raise_bound(relaxed.bound)
    for patience in seconds, 5 * seconds:
        rounded = answer(crew.submit(worker, Searcher.round, relaxed, patience, deadline))
        for x in rounded.points:
            run.incumbent.offer(x, _ROUNDING)
        if rounded.status is not LpStatus.LIMIT or not run.incumbent.value - rounded.bound > _FAR * abs(rounded.bound):
            break
        if run.incumbent.x is None:  # relax-and-fix is the surer way to one
            break
    while run.incumbent.x is None and not run.over and seconds < 1e3:
        ticket = crew.submit(worker, Searcher.relax_and_fix, int(learner.rng.integers(2**31)), seconds, deadline)
        if (first := answer(ticket, lambda: run.incumbent.x is not None)) is not None:
            run.incumbent.offer(first, _FIRST)
        seconds *= 2
        run.tick()
    return relaxed


def _improve(crew: Crew[Searcher], learner: Learner, relaxed: Relaxed | None, seeds: Seeds, run: Run) -> None:
    incumbent = run.incumbent
    trials: dict[Ticket[Found], tuple[int, Trial]] = {}
    while not run.over and not learner.is_done and incumbent.x is not None:
        for worker in set(crew.workers) - seeds.occupy() - {worker for worker, _ in trials.values()}:
            box = run.box_below and run.box_below(incumbent.cutoff)
            gap, seed = 0.3 * (incumbent.value - incumbent.cutoff), int(learner.rng.integers(2**31))
            trial = Trial(*learner.choose(), learner.seconds, seed, incumbent.x, gap, relaxed, box)
            trials[crew.submit(worker, Searcher.improve, trial, run.deadline)] = worker, trial
        seeds.take(answered := crew.collect(POLL_SECONDS))
        for ticket in [ticket for ticket in trials if ticket in answered]:
            trial, found = trials.pop(ticket)[1], ticket.value
            gain = 0.0 if found.x is None else run.model.objective(trial.x) - run.model.objective(found.x)
            if found.x is not None and gain > LEAST_RELATIVE_GAP * abs(incumbent.value):
                incumbent.offer(found.x, _BETTER)
            learner.learn(trial.kind, gain if gain > 0.1 * trial.gap else 0.0, found.exhausted, found.seconds)
            run.nodes += 1
        run.tick()
