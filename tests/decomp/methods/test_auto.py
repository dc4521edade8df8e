import re

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given
from hypothesis import strategies as st

import decomp
from cluster.local import LocalPool
from core_solvers.deadline import Deadline
from decomp.methods import direct
from decomp.methods.auto import plan
from decomp.methods.auto.plan import plan_for
from decomp.methods.auto.rival import Rival
from decomp.methods.lagrangian import method as lagrangian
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
        (market_split(), "direct"),
        (assignment(1).relaxed(), "direct"),
    ],
)
def test_the_plan_follows_the_structure_whatever_the_order(problem, method):
    assert {plan_for(shuffled(problem, seed)[0], Options(), distributed=False).method for seed in range(3)} == {method}


def raced(method, workers, head_start):
    problem = assignment(1, jobs=14)
    run = Run(problem, LocalPool(workers), Deadline(60))
    Rival(problem, Options(), run, head_start).race(lambda: method(run))
    assert run.proven
    assert run.incumbent.value == pytest.approx(oracle(problem)[1])
    return run


@pytest.mark.parametrize("workers", [1, 2])
def test_highs_takes_over_from_a_method_that_stalls(workers):
    def stall(run):
        run.begin("lagrangian")
        run.raise_bound(0.0)
        while not run.over:
            run.tick()

    assert raced(stall, workers, 0.05).method == "direct"


def test_highs_takes_over_from_a_method_that_fails():
    def fail(run):
        run.begin("benders")
        raise decomp.SolverError("badly scaled")

    run = raced(fail, 1, 30)
    assert run.method == "direct"
    assert any("benders has ended without a proof" in line for line in run.log)


def test_a_method_that_wins_keeps_its_name():
    def win(run):
        run.begin("lagrangian")
        run.incumbent.offer(decomp.solve(run.model, method="direct").x, "test")
        run.raise_bound(run.incumbent.value)

    assert raced(win, 1, 30).method == "lagrangian"


@pytest.mark.parametrize(
    ("ours", "theirs", "seconds", "leader"),
    [(-10, -20, 3, "benders"), (-10, -4, 3, "HiGHS"), (-10, -6, 3, None), (-10, -6, 20, "HiGHS")],
)
def test_a_narrow_lead_of_highs_counts_only_late(ours, theirs, seconds, leader):
    run = Run(assignment(1), LocalPool(1), Deadline(60))
    run.begin("benders")
    run.incumbent.adopt(None, 0.0, "test")
    rival = Rival(run.model, Options(), run, 1)
    run.nodes, rival._used = 5, {False: seconds, True: seconds}
    run.raise_bound(ours)
    rival.side.raise_bound(theirs)
    assert rival._judge() == leader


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
    cutoff, run = values.min() + slack - 0.5, Run(problem, LocalPool(1), Deadline(60))
    lagrangian_root(run)
    lower, upper = run.box_below(cutoff) or (1, 0)
    assert ((lower <= points) & (points <= upper))[values < cutoff].all()


@pytest.mark.parametrize("box", [None, (0.0, 0.0), (1.0, 1.0)])
def test_the_fixings_never_exclude_the_incumbent(monkeypatch, box):
    problem, given = assignment(1), []
    run = Run(problem, LocalPool(1), Deadline(60))
    run.incumbent.offer(decomp.solve(problem, method="direct").x, "test")
    run.box_below = lambda cutoff: box
    monkeypatch.setattr(direct, "solve", lambda narrowed, options, side: given.append(narrowed))
    Rival(problem, Options(), run, 30).race(lambda: run.begin("lagrangian"))
    (narrowed,) = given
    assert (narrowed.lower == narrowed.upper).any()
    assert narrowed.violation(run.incumbent.x) is None


def test_highs_takes_over_with_the_fixings():
    problem = assignment(1, agents=5, jobs=30)
    best, run = oracle(problem)[1], Run(problem, LocalPool(1), Deadline(60))
    worse = problem.with_rows(sp.csr_array(problem.cost[None]), np.array([best + 1]), np.array([np.inf]))
    run.incumbent.offer(decomp.solve(worse, method="direct").x, "test")
    Rival(problem, Options(), run, 30).race(lambda: lagrangian_root(run))
    assert (run.proven, run.method, run.incumbent.value) == (True, "direct", pytest.approx(best))
    assert int(re.search(r"with (\d+) of the 150 variables fixed", "".join(run.log))[1]) > 50


def test_an_lp_on_which_highs_is_slow_is_decomposed(monkeypatch):
    def stall(problem, options, run):
        while not run.over:
            run.tick()

    problem = shuffled(CapacityPlanning(60).model().extensive_form().relaxed())[0]
    best = oracle(problem)[1]
    monkeypatch.setattr(plan, "_FIRST", -0.01)
    assert plan_for(problem, Options(), distributed=False).method == "direct"
    monkeypatch.setattr(direct, "solve", stall)
    result = decomp.solve(problem, workers=2, backend="local")
    assert (result.status, result.method, result.objective) == ("optimal", "benders", pytest.approx(best, rel=1e-4))
