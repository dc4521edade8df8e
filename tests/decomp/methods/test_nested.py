"""Nested Benders and SDDP, against the extensive form."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from decomp.methods.benders import algorithms, form
from decomp.methods.nested import sddp
from decomp.models.stochastic.stagewise import StagewiseProblem
from decomp.planning import train_policy
from tests.models import oracle
from tests.stochastic import hydro_thermal, product_tree, random_stages, random_tree

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.sampled_from([0, 0.3]), st.booleans(), st.integers(1, 2))
@settings(max_examples=20)
def test_a_tree_is_solved_without_its_extensive_form(seed, unbounded, tight, workers):
    model = random_tree(seed, unbounded=unbounded, tight=tight)
    status, optimum = oracle(model.extensive_form())
    with mock.patch.object(algorithms, "_LEAST_NESTED", 0), mock.patch.object(algorithms, "of_stochastic") as flattened:
        flattened.side_effect = form.of_stochastic
        result = decomp.solve(model, method="benders", gap=0, workers=workers, backend="local")
    assert result.status == status
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, abs=1e-6)
    assert unbounded or not flattened.called


@given(SEEDS, st.booleans())
@settings(max_examples=10)
def test_a_policy_for_a_small_tree_is_proven(seed, tight):
    core, stages, draw = random_stages(seed, tight=tight)
    outcomes = [[decomp.Scenario(p, **draw(t)) for p in (0.3, 0.7)] for t in range(1, len(stages))]
    status, optimum = oracle(product_tree(core, stages, outcomes).extensive_form())
    policy = train_policy(StagewiseProblem(core, outcomes, stages=stages), workers=1)
    assert policy.status == status
    if status == "optimal":
        assert (policy.bound, policy.objective) == pytest.approx((optimum, optimum), rel=1e-5, abs=1e-5)


def test_sampled_paths_reach_the_optimum_and_the_policy_is_feasible():
    core, outcomes, stages = hydro_thermal(4, 4, reservoirs=2)
    optimum = oracle(product_tree(core, stages, outcomes).extensive_form())[1]
    with mock.patch.object(sddp, "_SMALL_TREE", 0):
        policy = train_policy(StagewiseProblem(core, outcomes, stages=stages), gap=0.2, workers=2, backend="local")
    assert (policy.status, policy.bound) == ("converged", pytest.approx(optimum, rel=1e-4))
    assert policy.interval[0] <= optimum <= policy.interval[1]

    run = policy.simulate(5, seed=1)
    for path, cost, x in zip(run.outcomes, run.costs, np.array([*run.values.values()]).T):
        sides = core.row_lower.copy()
        for own, k in zip(outcomes, path):
            sides[list(own[k].rhs)] = list(own[k].rhs.values())
        assert core.replace(row_lower=sides, row_upper=sides).violation(x) is None
        assert core.objective(x) == pytest.approx(cost)
    assert policy.first_stage.keys() == {core.column_name(j) for j in stages[0]}


def test_stages_that_are_not_independent_or_not_linear_are_refused():
    core, outcomes, stages = hydro_thermal(3, 2, reservoirs=1)
    with pytest.raises(decomp.Unsupported, match="belongs to another"):
        StagewiseProblem(core, outcomes[::-1], stages=stages)
    with pytest.raises(decomp.Unsupported, match="is integer"):
        StagewiseProblem(core.replace(integer=core.cost > 0), outcomes, stages=stages)
    with pytest.raises(decomp.InputError, match="not 1"):
        StagewiseProblem(core, [own[:1] for own in outcomes], stages=stages)


def test_an_unbounded_model_gets_no_policy():
    core = decomp.Problem.from_arrays([-2, 1], constraints=([[1, -1]], -np.inf, 0))
    with pytest.raises(decomp.Unsupported, match="unbounded"):
        train_policy(StagewiseProblem(core, [[decomp.Scenario(1)]], stages=[[0]]), workers=1)
