import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.lp.conflict import conflicting_rows
from core_solvers.problem import Problem
from tests.models import oracle, random_block_model


def feasible(problem, rows):
    return oracle(problem.restrict(np.array(rows, dtype=int), np.arange(problem.num_columns)))[0] != "infeasible"


@given(st.integers(0, 10**6), st.sampled_from([0, 0.8]))
def test_a_conflict_is_infeasible_and_irreducible(seed, integer):
    problem, _ = random_block_model(seed, integer=integer, unbounded=0.3)
    shift = np.random.default_rng(seed).integers(-6, 7, problem.num_rows)
    problem = problem.replace(row_lower=problem.row_lower + shift, row_upper=problem.row_upper + shift)
    rows = conflicting_rows(problem, math.inf)
    assert (rows is None) == feasible(problem, range(problem.num_rows))
    if rows is not None:
        assert not feasible(problem, rows)
        assert all(feasible(problem, [other for other in rows if other != row]) for row in rows)


def test_crossed_bounds_crossed_sides_and_empty_rows():
    assert conflicting_rows(Problem.from_arrays([1], bounds=(2, 1))) == []
    assert conflicting_rows(Problem.from_arrays([1], constraints=([[1], [1]], [0, 3], [9, 2]))) == [1]
    assert conflicting_rows(Problem.from_arrays([1], constraints=([[1], [0]], [0, 1], [9, 2]))) == [1]


def test_rows_that_conflict_only_for_whole_values():
    rows = [[1, 1, 0, 0], [0, 0, 1, 1], [0, 1, 1, 0], [1, 1, 1, 1], [1, 0, 1, 0]], [1, 0, 1, 0, 1], [1, 2, 1, 9, 1]
    triangle = Problem.from_arrays(np.ones(4), integrality=1, bounds=(0, 1), constraints=rows)
    assert conflicting_rows(triangle, math.inf) == [0, 2, 4]
    assert conflicting_rows(triangle, seconds=0) is None
    assert conflicting_rows(triangle.relaxed()) is None
    assert conflicting_rows(Problem.from_arrays([1], integrality=1, bounds=(0.2, 0.8))) == []
