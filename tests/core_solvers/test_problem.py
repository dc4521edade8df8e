import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint

from core_solvers.blocks.highs import HighsBlock
from core_solvers.deadline import Deadline
from core_solvers.errors import InputError
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.problem import Problem
from ip.incumbent import Incumbent
from tests.models import oracle, random_block_model

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([[1, 2], [3, 0], [0, 1]], [0, 1, 2], 9),
        ([[1, 2], [3, 0], [0, 1]], [0, 1, 2], 9),
        [([1, 2], 0, 9), ([[3, 0]], 1, 9), LinearConstraint([0, 1], 2, 9)],
    ],
)
def test_every_form_of_constraints_gives_the_same_problem(constraints):
    problem = Problem.from_arrays([1, -2], bounds=Bounds(0, 1e30), constraints=constraints, maximize=True, offset=5)
    assert problem.matrix.toarray().tolist() == [[1, 2], [3, 0], [0, 1]]
    assert (problem.row_lower.tolist(), problem.upper.tolist()) == ([0, 1, 2], [math.inf] * 2)
    assert problem.user_value(problem.objective(np.array([3.0, 1.0]))) == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c": [1, np.nan]}, "cost of variable x1"),
        ({"constraints": ([[1, np.inf]], 0, 1)}, "coefficient of x1 in row r0"),
        ({"constraints": ([[1, 1, 1]], 0, 1)}, "3 columns"),
        ({"bounds": (np.nan, 1)}, "lower bound of variable x0"),
        ({"integrality": [0, 2]}, "semi-continuous"),
        ({"integrality": [0, 1, 1]}, "integrality"),
        ({"column_names": ["a", "a"]}, "a is used twice"),
    ],
)
def test_bad_arrays_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem.from_arrays(**{"c": [1, 2], **arguments})


@pytest.mark.parametrize(
    ("cost", "integrality", "step"),
    [([4, 6, 0], [1, 1, 0], 2), ([0.5, 1.25], 1, 0.25), ([1, 1], [1, 0], 0), ([1, 1 / 3], 1, 0)],
)
def test_the_objective_step(cost, integrality, step):
    assert Problem.from_arrays(cost, integrality=integrality).objective_step == step


@given(st.integers(-(10**12), 10**12), st.sampled_from([0, 1e-4, 0.1]), st.sampled_from([0, 0.3]))
def test_the_cutoff_is_within_the_gap_and_can_be_reached(count, gap, offset):
    incumbent = Incumbent(Problem.from_arrays([2], integrality=1, bounds=(-np.inf, np.inf), offset=offset), gap)
    assert incumbent.offer(np.array([float(count)]), "test")
    assert incumbent.cutoff <= incumbent.round_up(incumbent.cutoff)
    assert 0 <= incumbent.value - incumbent.round_up(incumbent.cutoff) <= max(gap, 1e-9) * abs(incumbent.value) + 1e-3
    assert incumbent.round_up(incumbent.value + 1e-7) <= incumbent.value + 1e-3


def test_an_infeasible_point_is_never_an_incumbent():
    incumbent = Incumbent(Problem.from_arrays([1, 1], integrality=[1, 0], constraints=([[1, 1]], 1.5, 9)), 0)
    assert not any(incumbent.offer(np.array(x), "test") for x in ([1, 0.4], [1.4, 0.2], [2, np.nan], [3, -1]))


@given(seeds, st.sampled_from([0.5, 1]), st.sampled_from([0, 0.5]), st.booleans())
def test_the_highs_block_agrees_with_scipy(seed, integer, unbounded, tight):
    problem = random_block_model(seed, integer=integer, unbounded=unbounded, tight=tight)[0].replace(
        offset=0, maximize=False
    )
    answer, (status, optimum) = HighsBlock(problem).solve(problem.cost, problem.lower, problem.upper), oracle(problem)
    assert answer.bound == pytest.approx(
        {"infeasible": math.inf, "unbounded": -math.inf}.get(status, optimum), abs=1e-5
    )
    assert (answer.ray is not None, bool(answer.points)) == (status == "unbounded", status != "infeasible")
    assert all(problem.violation(point) is None for point in answer.points)


@given(seeds, st.sampled_from([-3.3, 0.5]))
def test_a_cutoff_never_lifts_the_bound_past_the_optimum(seed, shift):
    problem = random_block_model(seed, integer=1)[0].replace(maximize=False)
    optimum = oracle(problem)[1]
    answer = HighsMip(problem).solve(cutoff=optimum + shift)
    assert answer.status is (LpStatus.CUTOFF if shift < 0 else LpStatus.OPTIMAL)
    assert answer.bound == pytest.approx(optimum + min(shift, 0), abs=1e-5)


def test_cancelling_a_deadline_reaches_its_children_but_not_its_parent():
    parent = Deadline(100)
    child, sibling = parent.within(500), parent.within()
    child.cancel()
    assert (child.expired, parent.expired) == (True, False)
    assert 0 < pickle.loads(pickle.dumps(sibling)).remaining <= 100
    parent.cancel()
    assert sibling.expired
