import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from tests.checks import assert_agrees_with_highs
from tests.decomp.models.test_convex import assert_agrees, random_model
from tests.models import random_block_model


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.5]), st.sampled_from([0, 0, 2]), st.booleans())
def test_block_lps_agree_with_highs(seed, unbounded, linking, tight):
    problem, rows = random_block_model(seed, integer=0, unbounded=unbounded, linking=linking, tight=tight)
    allocation = "subgradient" if seed % 8 == 1 else "cuts"
    result = decomp.solve(problem, method="resource", blocks=rows, allocation=allocation, workers=1)
    assert result.method == "resource"
    assert_agrees_with_highs(problem, result)


def test_subgradient_steps_find_solutions_on_both_back_ends(backend):
    problem, rows = random_block_model(4, integer=0)
    result = decomp.solve(problem, method="resource", blocks=rows, allocation="subgradient", **backend)
    assert_agrees_with_highs(problem, result)
    assert "subgradient" in [moment.source for moment in result.history]


def test_subgradient_steps_on_convex_blocks():
    """At one step, the second block gives a cut but no point."""
    model, blocks = random_model(2, switches=0, blocks=2), [-1, -1, 0, 1, 0, 1]
    assert_agrees(model, decomp.solve(model, method="resource", blocks=blocks, allocation="subgradient", workers=1))


@pytest.mark.parametrize("seed", [44, 49, 68, 110])
def test_subgradient_steps_on_blocks_that_are_unbounded(seed):
    problem, rows = random_block_model(seed, integer=0, unbounded=0.5)
    assert_agrees_with_highs(problem, decomp.solve(problem, method="resource", blocks=rows, allocation="subgradient"))


def test_integer_variables_are_refused():
    with pytest.raises(decomp.Unsupported, match="continuous variables"):
        decomp.solve(random_block_model(1, integer=1)[0], method="resource")
