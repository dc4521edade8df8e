"""Nested Benders, against the extensive form."""

from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from decomp.methods.benders import method
from tests.models import oracle
from tests.stochastic import random_tree

SEEDS = st.integers(0, 10**6)


@given(SEEDS, st.sampled_from([0, 0.3]), st.booleans(), st.integers(1, 2))
@settings(max_examples=25)
def test_a_tree_is_solved_without_its_extensive_form(seed, unbounded, tight, workers):
    model = random_tree(seed, unbounded=unbounded, tight=tight)
    status, optimum = oracle(model.extensive_form())
    with mock.patch.object(method, "_LEAST_NESTED", 0), mock.patch.object(method, "of_stochastic") as flattened:
        flattened.side_effect = decomp.methods.benders.form.of_stochastic
        result = decomp.solve(model, method="benders", gap=0, workers=workers, backend="local")
    assert result.status == status
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, abs=1e-6)
    assert unbounded or not flattened.called
