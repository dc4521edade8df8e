import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import decomp
from decomp import problems

ONE = {"backend": "local", "workers": 1, "gap": 0}
SEEDS = st.integers(0, 10**6)


def instance(seed):
    random = np.random.default_rng(seed)
    costs, weights = random.integers(-5, 30, (3, 6)).astype(float), random.integers(3, 10, (3, 6))
    costs[1:][random.random((2, 6)) < 0.1] = np.inf
    least = np.where(np.isfinite(costs), weights, 99).min(axis=0).sum()
    return costs, weights, np.full(3, max(9, least // 3 + random.integers(1, 5)))


def cost_of(agents, costs, weights, capacities):
    jobs = np.arange(costs.shape[1])
    fits = (np.bincount(agents, weights[agents, jobs], len(costs)) <= capacities).all()
    return costs[agents, jobs].sum() if fits else np.inf


def enumerated(*data):
    return min(cost_of(np.array(agents), *data) for agents in itertools.product(range(3), repeat=6))


def hull_bound(costs, weights, capacities):
    """The LP over every load that an agent can take."""
    loads = [
        (i, np.array(taken, dtype=bool))
        for i in range(3)
        for taken in itertools.product([0, 1], repeat=6)
        if weights[i] @ taken <= capacities[i] and np.isfinite(costs[i][np.array(taken, dtype=bool)]).all()
    ]
    matrix = np.array([np.r_[taken, np.eye(3)[i]] for i, taken in loads]).T
    return linprog([costs[i][taken].sum() for i, taken in loads], A_eq=matrix, b_eq=np.ones(9)).fun


@settings(max_examples=30)
@given(SEEDS, st.sampled_from(["lagrangian", "dantzig-wolfe", "auto"]), st.sampled_from([1, -1]))
def test_agrees_with_enumeration(seed, method, sign):
    costs, weights, capacities = data = instance(seed)
    answer = problems.generalised_assignment(sign * costs, weights, capacities, maximize=sign < 0, method=method, **ONE)
    if (best := enumerated(*data)) == np.inf:
        assert (answer.status, answer.agents) == ("infeasible", None)
    else:
        assert answer.status == "optimal"
        assert sign * answer.objective == sign * answer.bound == cost_of(answer.agents, *data) == best
        assert answer.loads.sum() == weights[answer.agents, range(6)].sum()


@settings(max_examples=15)
@given(SEEDS)
def test_capacities_give_the_lp_bound_and_assignments_that_of_the_knapsacks_hulls(seed):
    data = instance(seed)
    lp = decomp.solve(problems.assignment_model(*data).relaxed(), **ONE).objective
    for relax, expected in ("capacities", lp), ("assignments", hull_bound(*data)):
        found = problems.assignment_bound(*data, relax=relax)
        if found.status == "infeasible" or expected is None:
            assert (found.status, enumerated(*data)) == ("infeasible", np.inf)
        else:
            assert found.bound == pytest.approx(expected, abs=1e-3)
            assert found.solution is None or found.objective == cost_of(found.solution, *data)


def test_both_back_ends(backend):
    data = instance(1)
    assert problems.generalised_assignment(*data, **backend).objective == enumerated(*data)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (([[1, 1]], [[2, 9]], [5]), "job 1 fits no agent"),
        (([[np.inf, 1]], [[2, 2]], [5]), "job 0 fits no agent"),
        (([[1, 1]], [[3, 3]], [5]), "the jobs weigh at least 6"),
        (([[1, 1]], [[3], [3]], [5]), r"weights .* shape \(1, 2\)"),
        (([[1, np.nan]], [[1, 1]], [5]), "must not hold nan"),
        (([[1, 1]], [[1, -1]], [5]), "must not be negative"),
    ],
)
def test_impossible_data(data, message):
    with pytest.raises(decomp.InputError, match=message):
        problems.generalised_assignment(*data)
