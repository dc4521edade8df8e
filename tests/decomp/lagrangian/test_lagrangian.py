"""The Lagrangian method against HiGHS on the whole model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from decomp.options import DUAL_METHODS
from tests.decomp.lagrangian import packings
from tests.models import oracle, random_block_model

SEEDS = st.integers(0, 10**6)
PACKINGS = {
    "assignment": packings.assignment,
    "optional jobs": lambda seed: packings.assignment(seed, 3, 12, optional=True),
    "broken costs": lambda seed: packings.assignment(seed, whole_costs=False),
    "location": packings.location,
    "multiple knapsack": packings.multiple_knapsack,
    "median": lambda seed: packings.location(seed, open_sites=[(3, 3), (-np.inf, 2), (4, np.inf), (2, 4)][seed % 4]),
    "arbitrary": packings.arbitrary,
}


def solved(problem, blocks, **options):
    """Solve, and check the answer and every bound on the way."""
    result = decomp.solve(problem, blocks=blocks, **{"method": "lagrangian", "workers": 1, "gap": 0} | options)
    status, optimum = oracle(problem)
    assert (result.status, result.method) == (status, "lagrangian")
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, rel=max(options.get("gap", 0) * 1.1, 1e-7), abs=1e-5)
        assert problem.violation(result.x) is None
        assert problem.user_value(result.bound) <= problem.user_value(optimum) + 1e-5 + 1e-9 * abs(optimum)
    return result


@pytest.mark.parametrize("kind", PACKINGS)
@settings(max_examples=12)
@given(SEEDS, st.booleans(), st.sampled_from([0, 0, 0.02]))
def test_knapsack_blocks(kind, seed, heuristics, gap):
    problem, blocks = PACKINGS[kind](seed)
    assert packings.packing_of(problem, blocks) is not None
    solved(problem, blocks, heuristics=heuristics, gap=gap)


@given(SEEDS, st.sampled_from([0, 0.5]), st.integers(0, 1))
def test_block_lps(seed, unbounded, linking):
    solved(*random_block_model(seed, integer=0, unbounded=unbounded, linking=linking, tight=seed % 3 == 0))


@given(SEEDS, st.sampled_from([0.6, 1]), st.sampled_from([0, 0.5]), st.integers(0, 1))
def test_block_mips(seed, integer, unbounded, linking):
    model = random_block_model(seed, integer=integer, unbounded=unbounded, linking=linking, tight=seed % 3 == 0)
    solved(*model, heuristics=seed % 2 == 0)


@pytest.mark.parametrize("dual_method", DUAL_METHODS[1:])
def test_each_dual_method(dual_method):
    solved(*random_block_model(5, integer=0), dual_method=dual_method)
    solved(*packings.assignment(1), dual_method=dual_method)
