"""The tree search alone, with a plain LP relaxation."""

import math
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cluster.local import LocalPool
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from ip.run import Run
from ip.search.driver import search
from ip.search.node import Decision, Kind, Status, split
from ip.search.relaxation import Child, Outcome, Relaxation
from tests.models import oracle, random_block_model


class PlainLp(Relaxation):
    gil_free = True  # so that threads share the tree

    def __init__(self, problem, targets=False):
        self.problem, self.lp, self.targets = problem, HighsLp(problem), targets

    def evaluate(self, node, context):
        problem = self.problem
        self.lp.set_bounds(np.arange(problem.num_columns), *node.box(problem.lower, problem.upper))
        if self.lp.solve() is LpStatus.INFEASIBLE:
            return Outcome(math.inf, exhaustive=True)
        x, bound = self.lp.x(), self.lp.objective()
        context.incumbent.offer(x, "LP")
        if self.targets and context.ceiling == math.inf and node.depth < 3:
            target = max(node.bound, context.incumbent.round_up(bound))
            sides = (-math.inf, target), (target + problem.objective_step, math.inf)
            return Outcome(bound, [Child(Decision(Kind.OBJECTIVE, 0, *side)) for side in sides], exhaustive=True)
        fractional = np.flatnonzero(problem.integer & (np.abs(x - np.rint(x)) > 1e-6))[:1]
        return Outcome(bound, [Child(side) for j in fractional for side in split(j, x[j])], exhaustive=True)


def searched(problem, workers=1, targets=False, **limits):
    run = Run(problem, LocalPool(workers), Deadline(), **limits)
    search(run, partial(PlainLp, problem, targets))
    run.pool.close()
    return run


def knapsacks(seed=1, size=22):
    rng = np.random.default_rng(seed)
    weights = rng.integers(20, 60, (3, size))
    rows = weights, -np.inf, weights.sum(axis=1) // 2
    return Problem.from_arrays(-weights.sum(axis=0) - 9, integrality=1, bounds=(0, 1), constraints=rows)


@given(
    st.integers(0, 10**6), st.integers(1, 3), st.sampled_from(["plunge", "best-first", "depth-first"]), st.booleans()
)
def test_every_order_and_worker_count_reaches_the_optimum(seed, workers, order, targets):
    problem, _ = random_block_model(seed, integer=1, tight=seed % 3 == 0)
    run = searched(problem, workers, targets and problem.objective_step > 0, node_order=order, gap=0)
    status, optimum = oracle(problem)
    assert run.proven
    if status == "infeasible":
        assert run.incumbent.x is None
    else:
        assert problem.user_value(run.incumbent.value) == pytest.approx(optimum)
    rows = run.tree.rows
    assert (rows["bound"][1:] >= rows["bound"][rows["parent"][1:]]).all()
    assert (rows["status"][rows["parent"][1:]] == Status.BRANCHED).all()


@pytest.mark.parametrize("workers", [1, 3])
def test_a_search_stopped_by_the_node_limit_has_a_valid_bound_and_can_go_on(workers):
    problem = knapsacks()
    optimum = oracle(problem)[1]
    run = searched(problem, workers, node_limit=50, gap=0)
    assert (run.nodes, run.limit) == (50, "node_limit")
    assert run.bound <= optimum
    run.node_limit, run.pool = None, LocalPool(2)
    search(run, partial(PlainLp, problem))
    assert run.proven
    assert run.incumbent.value == pytest.approx(optimum)
    assert {1, 2} <= set(run.tree.rows["worker"])


def test_a_wide_gap_leaves_a_valid_bound():
    problem = knapsacks()
    run = searched(problem, gap=0.05)
    assert run.proven
    assert run.bound <= oracle(problem)[1] <= run.incumbent.value <= run.bound / 1.05 + 1


def test_a_node_that_is_neither_closed_nor_split_keeps_the_run_unproven():
    class Stuck(Relaxation):
        def evaluate(self, node, context):
            return Outcome(-5000.0)

    run = Run(knapsacks(), LocalPool(1), Deadline())
    search(run, Stuck)
    assert not run.proven
    assert (run.bound, run.tree.rows["status"][0]) == (-5000, Status.UNRESOLVED)
