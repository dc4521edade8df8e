import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import decomp
from cluster.local import LocalPool
from core_solvers.deadline import Deadline
from decomp.auto.plan import plan_for
from decomp.auto.rival import Rival
from decomp.options import Options
from ip.run import Run
from tests.checks import assert_agrees_with_highs
from tests.decomp.test_command import market_split
from tests.decomp.test_dantzig_wolfe import assignment, bin_packing
from tests.models import oracle, random_block_model, shuffled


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
