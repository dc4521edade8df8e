"""The simulation at a small size, and what the search must get right with many workers."""

import pytest

import decomp
from benchmarks.scale_benders import ManyScenarios
from benchmarks.scale_tree import LargeTree
from benchmarks.simulated import Network
from ip.search import driver
from tests.checks import assert_well_formed_tree
from tests.cluster.cases import assignment, case
from tests.cluster.faults import FaultyPool, solve_on


@pytest.mark.parametrize("method", ["branch-and-cut", "lagrangian"])
def test_workers_that_hear_only_some_notes_reach_the_optimum(method, monkeypatch):
    monkeypatch.setattr(driver, "_NOTES_PER_TASK", 1)
    problem, optimum = case(method)
    result = solve_on(FaultyPool(driver._FEW_WORKERS + 1), problem, method=method, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert_well_formed_tree(result)


def test_the_simulated_tree_is_the_same_work_for_any_number_of_workers():
    tree = LargeTree(assignment(), sampled_nodes=4)
    runs = [tree.simulate(workers, Network(1e-4), 600 * tree.node_seconds / workers) for workers in (3, 12)]
    (few, _, nodes), (many, _, nodes_again) = runs
    assert nodes == nodes_again > 100
    assert few.working == pytest.approx(many.working)
    assert all(pool.working <= pool.size * seconds for pool, seconds, _ in runs)


def test_simulated_benders_solves_the_real_model():
    workload = ManyScenarios(products=10, scenarios=30)
    optimum = decomp.solve(workload.model, method="direct").objective
    for workers in 2, 10:
        pool, seconds, rounds = workload.simulate(workers, Network(0.01))
        assert workload.objective == pytest.approx(optimum, rel=1e-4)
        assert seconds > pool.messaging > 0.0099 * workers * rounds > 0
