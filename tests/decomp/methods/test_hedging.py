"""Progressive hedging on its own, without the search that follows it, against the extensive form."""

from contextlib import closing
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from cluster.local import LocalPool
from core_solvers.deadline import NEVER
from decomp.methods.hedging import bundles, rounds
from ip.run import Run
from tests.models import oracle
from tests.stochastic import capacity_model, random_tree, random_two_stage

SEEDS = st.integers(0, 10**6)


def hedged(model, workers=1):
    with closing(LocalPool(workers)) as pool:
        rounds.hedge(model, run := Run(model, pool, NEVER))
    return run


def some_model(seed):
    return random_tree(seed // 2) if seed % 2 else random_two_stage(seed, second="mixed", tight=seed % 3 == 0)[0]


@given(SEEDS, st.sampled_from([2, 3, 8]))
@settings(max_examples=15)
def test_the_bundles_add_up_to_the_model(seed, fewest):
    model = some_model(seed)
    x = np.random.default_rng(seed).normal(size=model.num_columns)
    with mock.patch.object(bundles, "_FEWEST_BUNDLES", fewest):
        parts = bundles.bundles(model)
    assert sum(part.problem.objective(x[part.places]) for part in parts) + model.offset == pytest.approx(
        model.objective(x)
    )
    totals = np.bincount(np.concatenate([p.places[p.copies] for p in parts]), np.concatenate([p.shares for p in parts]))
    assert totals[totals > 0] == pytest.approx(1)


@given(SEEDS)
@settings(max_examples=10)
def test_the_bound_is_valid(seed):
    model = some_model(seed)
    status, optimum = oracle(model.extensive_form())
    with mock.patch.object(rounds, "_MOST_ROUNDS", 5):
        run = hedged(model, 1 + seed % 3)
    if status == "optimal":
        assert -np.inf < run.bound <= model.user_value(optimum) + 1e-6
    else:
        assert run.incumbent.x is None


def test_it_comes_near_the_optimum_from_both_sides_and_a_search_then_proves_it():
    model = capacity_model(1, scenarios=4)
    optimum, run = oracle(model.extensive_form())[1], hedged(model)
    assert (run.bound, run.incumbent.value) == pytest.approx((optimum, optimum), rel=0.02)
    with mock.patch.object(rounds, "_MOST_ROUNDS", 1):
        result = decomp.solve(model, method="progressive-hedging", workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
