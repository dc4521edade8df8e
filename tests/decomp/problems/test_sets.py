import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import decomp
from decomp import problems

ONE = {"backend": "local", "workers": 1, "gap": 0}
SEEDS = st.integers(0, 10**6)
CHOICES = np.array(list(itertools.product([0, 1], repeat=11)))


def instance(seed):
    random = np.random.default_rng(seed)
    matrix = random.random((6, 11)) < 0.35
    matrix[range(6), random.integers(0, 11, 6)] = True
    return matrix.astype(int), random.integers(-2, 20, 11)


def allowed(matrix, kind):
    counts = CHOICES @ matrix.T
    return CHOICES[{"cover": counts >= 1, "packing": counts <= 1, "partition": counts == 1}[kind].all(axis=1)]


def is_among(chosen, points):
    return (points == np.isin(range(11), chosen)).all(axis=1).any()


@settings(max_examples=30)
@given(SEEDS, st.sampled_from(["cover", "packing", "partition"]), st.sampled_from(["array", "sparse", "lists"]))
def test_agrees_with_enumeration(seed, kind, form):
    matrix, costs = instance(seed)
    sets = {"array": matrix, "sparse": sp.csc_array(matrix), "lists": list(map(np.flatnonzero, matrix.T))}[form]
    answer, points = getattr(problems, f"set_{kind}")(sets, costs, **ONE), allowed(matrix, kind)
    if not len(points):
        assert (answer.status, answer.chosen) == ("infeasible", None)
        return
    assert answer.objective == costs[answer.chosen].sum() == (max if kind == "packing" else min)(points @ costs)
    assert is_among(answer.chosen, points)


@settings(max_examples=15)
@given(SEEDS)
def test_the_cover_bound_is_the_lp_s(seed):
    matrix, costs = instance(seed)
    found = problems.cover_bound(matrix, costs)
    assert found.bound == pytest.approx(linprog(costs, -matrix, -np.ones(6), bounds=(0, 1)).fun, abs=1e-3)
    assert is_among(found.solution, allowed(matrix, "cover"))
    assert found.objective == costs[found.solution].sum()


@settings(max_examples=25)
@given(SEEDS)
def test_the_matching_bound_lies_between_the_lp_and_the_optimum(seed):
    matrix, costs = instance(seed)
    found, points = problems.partition_bound(matrix, costs), allowed(matrix, "partition")
    lp = linprog(costs, A_eq=matrix, b_eq=np.ones(6), bounds=(0, 1))
    if found.status == "infeasible":
        assert not len(points)
        return
    assert lp.fun - 1e-3 <= found.bound <= min(points @ costs, default=np.inf) + 1e-9
    assert found.solution is None or (
        is_among(found.solution, points) and found.objective == costs[found.solution].sum()
    )


def test_matching_closes_the_gap_of_an_odd_cycle():
    sets, costs = ["ab", "bc", "ca", "a"], [2, 2, 2, 10]  # the LP takes half of each pair, for 3
    found = problems.partition_bound(sets, costs)
    assert (found.status, found.bound, found.solution) == ("optimal", 12, [1, 3])
    assert problems.partition_bound(sets[:3]).status == "infeasible"


def test_named_sets(backend):
    sets, costs = {"north": "ab", "south": "cd", "all": "abcd"}, {"all": 5, "north": 2, "south": 2}
    assert problems.set_partition(sets, costs, **backend).chosen == ["north", "south"]
    assert problems.set_packing(sets, costs, **backend).chosen == ["all"]
    assert problems.set_cover(sets, **backend).chosen == ["all"]


@settings(max_examples=20)
@given(SEEDS, st.booleans(), st.sampled_from(["lagrangian", "dantzig-wolfe"]), st.sampled_from([1, -1]))
def test_splitting_agrees_with_enumeration(seed, by_oracle, method, sign):
    matrix, costs = instance(seed)
    weights, covers = np.random.default_rng(seed).integers(1, 9, 11), allowed(matrix, "cover")

    def best_cover(cost, lower, upper):
        return min(covers[((covers >= lower) & (covers <= upper)).all(axis=1)], key=cost.dot, default=None)

    families = best_cover if by_oracle else (matrix, 1, np.inf), (weights, 11, 12)
    answer = problems.intersection(sign * costs, *families, maximize=sign < 0, method=method, **ONE)
    if len(points := covers[np.isin(covers @ weights, (11, 12))]):
        assert sign * answer.objective == costs[answer.chosen].sum() == min(points @ costs)
        assert is_among(answer.chosen, points)
    else:
        assert answer.status == "infeasible"


def test_splitting_bounds_better_than_the_lp(backend):
    data = [1, 1, 1], ([2, 2, 2], -np.inf, 3), ([1, 1, 1], -np.inf, 2)  # the LP takes one and a half items
    answer = problems.intersection(*data, maximize=True, **backend)
    assert (answer.objective, answer.result.nodes, answer.result.blocks) == (1, 1, 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.set_cover(["ab"], elements="abc"), "the element 'c' is in no set"),
        (lambda: problems.set_partition(["ab"], elements="a"), "holds 'b', which is not among"),
        (lambda: problems.set_cover(np.array([[1, 2]])), "only 0 and 1"),
        (lambda: problems.set_cover([1, 2]), "must be a collection"),
        (lambda: problems.set_packing([]), "at least one set"),
        (lambda: problems.set_cover({"s": "a"}, {}), "'s' has no cost"),
        (lambda: problems.cover_bound(["a"], steps=0), "steps must be"),
        (lambda: problems.intersection([1, 2], ([1], 0, 1), ([1, 1], 0, 1)), "has 1 columns"),
    ],
)
def test_impossible_data(call, message):
    with pytest.raises(decomp.InputError, match=message):
        call()
