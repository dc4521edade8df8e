import re
import threading
import time

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import decomp
from cluster.local import LocalPool
from core_solvers.compile_clock import COMPILING
from core_solvers.deadline import Deadline
from decomp.methods import branch_and_cut, direct
from decomp.methods.auto import method as auto
from decomp.methods.auto import thresholds
from decomp.methods.auto.floor import Floor
from decomp.methods.auto.lane import Lane
from decomp.methods.auto.plan import plans
from decomp.methods.auto.race import Race
from decomp.methods.auto.sharing import Lead, leader, shares
from decomp.methods.catalogue import METHODS
from decomp.methods.lagrangian import method as lagrangian
from decomp.methods.proposal import Method, Proposal
from decomp.options import Options
from decomp.problems.capacity import CapacityPlanning
from decomp.structure.detect import find_blocks
from ip.run import Run
from tests.checks import assert_agrees_with_highs
from tests.decomp.cli.test_command import market_split
from tests.decomp.methods.dantzig_wolfe.test_dantzig_wolfe import assignment, bin_packing
from tests.models import feasible_points, oracle, random_block_model, shuffled


@given(st.integers(0, 10**6), st.sampled_from([0, 0.6, 1]), st.sampled_from([0, 0.5]), st.booleans(), st.integers(1, 2))
def test_auto_agrees_with_highs(seed, integer, unbounded, given_blocks, workers):
    problem, rows = random_block_model(
        seed, integer=integer, unbounded=unbounded, linking=seed % 3, tight=seed % 4 == 0
    )
    result = decomp.solve(problem, blocks=rows if given_blocks else None, workers=workers)
    assert result.method != "auto"
    assert_agrees_with_highs(problem, result)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (assignment(1, agents=5, jobs=40), "lagrangian"),
        (bin_packing(np.arange(20, 50), 100, 14), "dantzig-wolfe"),
        (market_split(), "branch-and-cut"),
    ],
)
def test_the_plan_follows_the_structure_whatever_the_order(problem, method):
    firsts = [next(plans(METHODS, shuffled(problem, seed)[0], Options(), "auto", False), None) for seed in range(3)]
    assert {plan and plan.method.name for plan in firsts} == {method}


def stall(problem, options, run):
    while not run.over:
        run.tick()
        time.sleep(0.01)


def raced(method, workers, highs=direct.solve):
    problem = assignment(1, jobs=14)
    run = Run(problem, LocalPool(workers), Deadline(600))
    race = Race(run, lambda side: highs(problem, Options(), side), None, highs_delay=0.05)
    race.enter("the method", lambda: method(run), sure=True, patient=False)
    race.wait_for_the_others()
    race.finish()
    assert run.proven
    assert run.incumbent.value == pytest.approx(oracle(problem)[1])
    return run


@pytest.mark.parametrize("workers", [1, 2])
def test_highs_takes_over_from_a_method_that_stalls(workers):
    def method(run):
        run.begin("lagrangian")
        run.raise_bound(0.0)
        stall(None, None, run)

    assert raced(method, workers).method == "direct"


def test_highs_takes_over_from_a_method_that_fails():
    def fail(run):
        run.begin("benders")
        raise decomp.SolverError("badly scaled")

    run = raced(fail, 1)
    assert run.method == "direct"
    assert "auto: the method has failed: badly scaled" in run.log


def test_a_proof_by_highs_does_not_wait_for_a_method_that_is_compiling(monkeypatch):
    compiled, began, highs = threading.Event(), threading.Event(), direct.solve

    def compile_for_long(plan, model, options, run):
        COMPILING.start()
        began.set()
        compiled.wait(60)
        COMPILING.stop()

    monkeypatch.setattr(auto, "_carry_out", compile_for_long)
    monkeypatch.setattr(direct, "solve", lambda *arguments: began.wait(60) and highs(*arguments))
    problem = assignment(1, jobs=14)
    try:
        result = decomp.solve(problem, workers=2, backend="local")
        assert COMPILING.is_running
    finally:
        compiled.set()
    assert result.method == "direct"
    assert_agrees_with_highs(problem, result)


def win(problem, options, run):
    run.begin("lagrangian")
    run.incumbent.offer(decomp.solve(run.model, method="direct").x, "test")
    run.raise_bound(run.incumbent.value)


def test_a_method_that_wins_keeps_its_name():
    assert raced(lambda run: win(None, None, run), 1, highs=stall).method == "lagrangian"


@pytest.mark.parametrize("workers", [1, 2])
def test_a_method_that_does_not_pay_gives_way_to_the_next(monkeypatch, workers):
    def slow_highs(problem, options, run):
        run.raise_bound(1.0)
        stall(problem, options, run)

    kinds, best = (decomp.Problem,), decomp.solve(assignment(1), method="direct").x

    def win(problem, options, run):
        run.incumbent.offer(best, "test")
        run.raise_bound(run.incumbent.value)

    monkeypatch.setattr(direct, "solve", slow_highs)
    monkeypatch.setattr(thresholds, "ROOT_TRIAL", 0.2)
    methods = [
        Method("second", kinds, win, lambda *_: Proposal(0.6, "it is left")),
        Method("first", kinds, stall, lambda *_: Proposal(0.9, "it looks best")),
    ]
    run = Run(assignment(1), LocalPool(workers), Deadline(600))
    run.method = "auto"
    auto.solve(methods, run.model, Options(heuristics=False), run)
    assert run.proven
    assert [line for line in run.log if "because" in line or "given up" in line] == [
        "auto: first, because it looks best",
        "auto: first does not pay, and is given up",
        "auto: second, because it is left",
    ]


@pytest.mark.parametrize(
    ("ours", "theirs", "lead"),
    [
        ((-11, -10), (-31, -30), Lead.METHOD),
        ((-11, -10), (-4, -4), Lead.HIGHS),
        ((-12, -10), (-9, -9), Lead.NONE),
        ((-11, -10), (-9, -9), Lead.HIGHS),  # stalled, and behind
        ((-10, -10), (-90, -11), Lead.NONE),  # stalled, but with the better bound
        ((-50, -10), (-4, -4), Lead.NONE),  # far behind, but about to pass
    ],
)
def test_each_side_is_judged_by_the_gap_that_it_is_heading_for(ours, theirs, lead):
    run = Run(assignment(1), LocalPool(1), Deadline(600))
    run.incumbent.adopt(None, 0.0, "test")
    run.nodes = 5
    lanes = [Lane("", side, running=True) for side in (run, run.beside(run.pool))]
    for lane, bounds in zip(lanes, (ours, theirs)):
        for bound in bounds:
            lane.advance(2.0, bound)
    assert leader(*lanes, sure=False, is_lp=False) is lead


@pytest.mark.parametrize(
    ("wait", "used", "lead"), [(1, 7, Lead.HIGHS), (8, 7, Lead.NONE), (8, 17, Lead.HIGHS), (50, 21, Lead.HIGHS)]
)
def test_a_root_gets_longer_where_highs_waited_long_for_a_bound(wait, used, lead):
    run = Run(assignment(1), LocalPool(1), Deadline())
    method, highs = (Lane("", run, running=True) for _ in range(2))
    method.advance(used, -np.inf)
    highs.advance(wait, 100.0)
    assert leader(method, highs, sure=False, is_lp=False) is lead


@given(st.sampled_from(Lead), st.integers(1, 9), st.booleans(), st.sampled_from([None, False, True]))
def test_no_side_goes_without_a_turn_and_no_core_is_given_twice(lead, workers, sure, paying):
    given = shares(lead, workers, sure, paying)
    assert min(given.method, given.highs) > 0
    assert (given.search > 0) == (paying is not None)
    assert sum(given) <= workers + 1e-9
    assert given.highs == 1 or workers == 1 or lead is Lead.METHOD


def lagrangian_root(run):
    run.node_limit = 1
    lagrangian.solve(run.model, Options(blocks=find_blocks(run.model), heuristics=False), run)
    run.node_limit = None


@given(st.integers(0, 10**6), st.integers(0, 12))
def test_fixings_keep_every_solution_below_the_cutoff(seed, slack):
    problem = assignment(seed, agents=2, jobs=5)
    points = np.array(list(feasible_points(problem)))
    assume(len(points))
    values = points @ problem.cost
    cutoff, run = values.min() + slack - 0.5, Run(problem, LocalPool(1), Deadline(600))
    lagrangian_root(run)
    lower, upper = run.box_below(cutoff) or (1, 0)
    assert ((lower <= points) & (points <= upper))[values < cutoff].all()


@pytest.mark.parametrize("box", [None, (0.0, 0.0), (1.0, 1.0)])
def test_the_fixings_never_exclude_the_incumbent(monkeypatch, box):
    problem, given = assignment(1), []
    run = Run(problem, LocalPool(1), Deadline(600))
    run.incumbent.offer(decomp.solve(problem, method="direct").x, "test")
    run.box_below = lambda cutoff: box
    monkeypatch.setattr(thresholds, "FIXED", 0.1)
    monkeypatch.setattr(direct, "solve", lambda narrowed, options, side: given.append(narrowed))
    Floor(problem, Options(), run).solve(run.beside(run.pool))
    (narrowed,) = given
    assert (narrowed.lower == narrowed.upper).any()
    assert narrowed.violation(run.incumbent.x) is None


def test_highs_takes_over_with_the_fixings():
    """With costs that are unrelated to the weights, the root fixes most variables before HiGHS has begun."""
    problem = assignment(3, agents=5, jobs=30).replace(cost=np.random.default_rng(3).integers(10, 50, 150) + 0.0)
    solved, run = decomp.solve(problem, method="direct"), Run(problem, LocalPool(1), Deadline(600))
    best = solved.objective
    worse = problem.replace(upper=np.where(np.arange(150) == solved.x.round().argmax(), 0, problem.upper))
    run.incumbent.offer(decomp.solve(worse, method="direct").x, "test")
    lagrangian_root(run)
    assert run.incumbent.value > best + 0.5
    Floor(problem, Options(), run).solve(side := run.beside(run.pool))
    assert (side.proven, run.incumbent.value) == (True, pytest.approx(best))
    assert int(re.search(r"with (\d+) of the 150 variables fixed", "".join(run.log))[1]) > 50


def test_an_lp_on_which_highs_is_slow_is_decomposed(monkeypatch):
    problem = shuffled(CapacityPlanning(60).model().extensive_form().relaxed())[0]
    best = oracle(problem)[1]
    monkeypatch.setattr(direct, "by_interior_point", stall)
    monkeypatch.setattr(direct, "solve", stall)
    result = decomp.solve(problem, workers=2, backend="local")
    assert (result.status, result.method, result.objective) == ("optimal", "benders", pytest.approx(best, rel=1e-4))


def test_whole_plants_beside_many_hours_go_to_branch_and_cut():
    hours, rng = 700, np.random.default_rng(0)
    output = np.c_[np.repeat(np.diag([-4, -7]), hours, axis=0), np.eye(2 * hours)]
    demand = np.c_[np.zeros((hours, 2)), np.tile(np.eye(hours), 2)], rng.uniform(10, 50, hours), np.inf
    cost, whole = np.r_[900, 700, rng.uniform(1, 2, 2 * hours)], np.arange(2 + 2 * hours) < 2
    problem = decomp.Problem.from_arrays(cost, integrality=whole, constraints=[(output, -np.inf, 0), demand])
    assert "capacities" in branch_and_cut.propose(shuffled(problem)[0], Options()).reason
    assert branch_and_cut.propose(problem.replace(integer=~whole), Options()) is None
