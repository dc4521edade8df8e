"""Scenarios that were written out and shuffled are stored as one family again."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from benchmarks.families import capacity_planning, server_location
from decomp.methods.benders.form import of_problem
from decomp.models.decomposition import Decomposition
from decomp.structure.alignment import aligned
from decomp.structure.detect import find_benders_blocks
from tests.checks import assert_agrees_with_highs
from tests.models import random_block_model, shuffled


@pytest.mark.parametrize(("model", "varying"), [(server_location(3, 6, 30), 12), (capacity_planning(3, 5, 30), 5)])
def test_only_the_random_numbers_differ_within_the_family(model, varying):
    problem = shuffled(model.extensive_form())[0]
    (family,) = of_problem(problem, find_benders_blocks(problem)).families
    assert family.values.shape == (30, varying)
    assert_agrees_with_highs(problem, decomp.solve(problem, method="benders", workers=1))


@given(st.integers(0, 10**6), st.booleans())
def test_each_block_keeps_its_rows_and_columns(seed, identical):
    problem, rows = random_block_model(seed, identical=identical, linking=seed % 3)
    blocks = Decomposition.from_rows(problem, rows)
    for found, own in zip(aligned(problem, blocks), (blocks.block_rows, blocks.block_columns)):
        assert [np.sort(part).tolist() for part in found] == [part.tolist() for part in own]


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_the_mean_scenarios_of_several_families_keep_the_optimum(seed):
    one, other = (capacity_planning(2, markets, 9, seed).extensive_form() for markets in (2, 3))
    problem = shuffled(side_by_side(one, other), seed)[0]
    assert_agrees_with_highs(problem, decomp.solve(problem, method="benders", workers=1))


def side_by_side(*problems):
    def joined(name):
        return np.concatenate([getattr(problem, name) for problem in problems])

    matrix = sp.block_diag([problem.matrix for problem in problems], format="csr")
    return decomp.Problem(joined("cost"), matrix, *map(joined, ("row_lower", "row_upper", "lower", "upper", "integer")))
