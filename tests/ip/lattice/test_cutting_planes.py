import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from ip.lattice import binary_expansion, decreasing_congruences, gomory, greedy_knapsack
from tests.ip.lattice.programs import E15, E19, E20, check, pure, random_program
from tests.models import feasible_points, oracle, random_block_model

seeds = st.integers(0, 10**6)
both = pytest.mark.parametrize("method", [gomory, decreasing_congruences])


@both
def test_the_textbook_problems(method):
    for problem, objective, x in (E15, -54, [1, 4]), (E19, 9, [2, 5, 0]), (E20, 3, [1, 2]):
        result = method(problem)
        assert (result.status, result.objective, result.x.tolist()) == ("optimal", objective, x)


def test_the_textbook_cuts():  # E16
    # The second says that the row's slack is at least 1.
    assert decreasing_congruences(E15).details["cuts"] == [([1, 1], 5, 10), ([5, 6], 29, 2)]


@settings(max_examples=80)
@given(seeds)
def test_gomory_agrees_with_enumeration_and_cuts_off_no_point(seed):
    problem = random_program(seed)
    points = check(problem, result := gomory(problem))
    assert all((points @ cut.coefficients <= cut.upper).all() for cut in result.details["cuts"])


@settings(max_examples=80)
@given(seeds)
def test_decreasing_congruences_agree_with_enumeration(seed):
    problem = random_program(seed)
    points = check(problem, decreasing_congruences(problem))
    if len(points):
        start = points[np.argsort(points @ problem.cost)[min(seed % 4, len(points) - 1)]]
        check(problem, decreasing_congruences(problem, start=start))


@both
def test_unbounded_regions(method):
    assert method(pure([-1, 0], [[2, -3]], 1, 1)).status == "unbounded"
    assert method(pure([-1, 0], [[0, 2]], 1, 1)).status == "infeasible"
    assert method(pure([-1, 1], [[2, -2]], -np.inf, 3)).objective == -1
    assert method(pure([-3, -2], [[2, 2]], -np.inf, 3, (-np.inf, 4))).objective == -6


@both
def test_limits_leave_a_valid_bound(method):
    stopped = method(E15, most_steps=1)
    assert (stopped.status, stopped.x) == ("step_limit", None)
    assert -59 <= stopped.bound <= -54
    assert method(E15, time_limit=0).status == "time_limit"


def test_unsuitable_problems_are_refused():
    with pytest.raises(Unsupported, match="x1 is continuous"):
        gomory(Problem.from_arrays([1, 1], integrality=[1, 0]))
    with pytest.raises(Unsupported, match="bound on variable x0"):
        gomory(pure([1], [[2]], 1, 5, (-np.inf, np.inf)))
    with pytest.raises(Unsupported, match="row r0 have too many digits"):
        gomory(pure([1, 1], [[np.pi, np.e]], 1, 5))
    with pytest.raises(InputError, match="start is not a solution"):
        decreasing_congruences(E15, start=[9, 9])


def test_the_textbook_binary_expansion():  # E17
    expansion = binary_expansion(pure([3, -4], [[1, 2]], -np.inf, 6, ([-2, 1], [4, 3])))
    assert (expansion.origin.tolist(), expansion.weights.toarray().tolist()) == (
        [-2, 1],
        [[1, 2, 4, 0, 0], [0, 0, 0, 1, 2]],
    )
    result = gomory(expansion.problem)
    assert (result.objective, result.x.tolist()) == (-18, [0, 0, 0, 0, 1])
    assert expansion.restore(result.x).tolist() == [-2, 3]


@given(seeds)
def test_a_binary_expansion_keeps_the_points_and_the_optimum(seed):
    problem, mixed = random_program(seed), random_block_model(seed)[0]
    expansion = binary_expansion(problem)
    restored = sorted(expansion.restore(y).tolist() for y in feasible_points(expansion.problem))
    assert restored == feasible_points(problem).tolist()
    if seed % 4 == 0:
        assert oracle(binary_expansion(mixed).problem)[1] == pytest.approx(oracle(mixed)[1], abs=1e-5)


def test_the_textbook_greedy_knapsack():  # E18
    value, x, bound = greedy_knapsack([20, 16, 11, 9, 7, 1], [9, 8, 6, 5, 4, 1], 12)
    assert (value, x.tolist(), bound) == (21, [1, 0, 0, 0, 0, 1], 26)


@given(seeds)
def test_the_greedy_bound_is_the_lp_maximum(seed):
    values, weights = np.random.default_rng(seed).integers([[-2], [0]], 9, (2, 6))
    value, x, bound = greedy_knapsack(values, weights, 11)
    lp = Problem.from_arrays(values, bounds=(0, 1), constraints=([weights], 0, 11), maximize=True)
    best = max(values @ y for y in itertools.product((0, 1), repeat=6) if weights @ y <= 11)
    assert weights @ x <= 11
    assert values @ x == value <= best <= bound == pytest.approx(oracle(lp)[1])
