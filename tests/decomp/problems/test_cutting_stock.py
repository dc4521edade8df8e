import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog, milp

import decomp
from core_solvers.deadline import NEVER
from decomp import problems
from decomp.problems.cutting import random_order
from decomp.problems.cutting_order import ArcFlow, Order

ONE = {"backend": "local", "workers": 1, "gap": 0}
SEEDS = st.integers(0, 10**6)


def small_order(seed, most):
    random = np.random.default_rng(seed)
    kinds = random.integers(1, 5)
    return random.integers(5, 25, kinds), random.integers(0, most, kinds), int(random.integers(24, 45))


def all_patterns(widths, roll):
    counts = np.array(list(itertools.product(*(range(roll // width + 1) for width in widths))))
    return counts[counts @ widths <= roll].T


def fewest_rolls(widths, demands, roll):
    patterns = all_patterns(widths, roll)
    rows = patterns, demands, np.inf
    return round(milp(np.ones(patterns.shape[1]), integrality=1, constraints=rows, options={"mip_rel_gap": 0}).fun)


def check_plan(patterns, widths, demands, roll):
    assert all(np.dot(pattern, widths) <= roll and rolls > 0 for pattern, rolls in patterns.items())
    assert np.all(sum(rolls * np.array(pattern) for pattern, rolls in patterns.items()) == np.array(demands))
    return sum(patterns.values())


@pytest.mark.parametrize("most", [8, 10**6])
@settings(max_examples=20)
@given(seed=SEEDS)
def test_agrees_with_the_model_over_all_patterns(most, seed):
    data = small_order(seed, most)
    answer = problems.cutting_stock(*data, **ONE)
    assert answer.status == "optimal"
    assert answer.objective == answer.bound == check_plan(answer.patterns, *data) == fewest_rolls(*data)


@settings(max_examples=15)
@given(SEEDS)
def test_arc_flow_and_the_lp_bound(seed):
    widths, demands, roll = small_order(seed, 200)
    order, patterns = Order(widths, demands + 10, roll), all_patterns(widths, roll)
    flows = ArcFlow(order)
    plan = order.trimmed(flows.plan(decomp.solve(flows.model(), **ONE).x))
    assert check_plan(plan, widths, order.demands, roll) == fewest_rolls(widths, order.demands, roll)
    assert order.bulk(NEVER)[1] == np.ceil(linprog(np.ones(patterns.shape[1]), -patterns, -order.demands).fun - 1e-7)


@pytest.mark.parametrize("k", [0, 5000])
def test_an_order_that_needs_a_roll_more_than_its_lp_bound(k):
    # 3k + 2 rolls would waste 5 in all, and the only patterns that waste 5 or less waste 0, 3 or 4.
    data = [44, 33, 12], [2 + 3 * k, 3 + 4 * k, 6 + 11 * k], 132
    answer = problems.cutting_stock(*data, **ONE)
    assert (answer.status, answer.bound, check_plan(answer.patterns, *data)) == ("optimal", 3 * k + 3, 3 * k + 3)


def test_huge_demands_leave_a_small_model(backend):
    widths, demands, roll = random_order(12)
    answer = problems.cutting_stock(widths, demands * 10**7, roll, gap=0, **backend)
    assert answer.status == "optimal"
    assert answer.bound == check_plan(answer.patterns, widths, demands * 10**7, roll)
    assert answer.result.problem.num_columns < 1000


@pytest.mark.parametrize("scale", [1, 10**5])
def test_a_limit_leaves_a_plan_and_a_true_bound(scale):
    widths, demands, roll = random_order(20)
    answer = problems.cutting_stock(widths, demands * scale, roll, time_limit=0, **ONE)
    best = problems.cutting_stock(widths, demands * scale, roll, **ONE).objective
    assert answer.status == "time_limit"
    assert answer.bound <= best <= answer.objective == check_plan(answer.patterns, widths, demands * scale, roll)


@settings(max_examples=15)
@given(SEEDS, st.sampled_from(["dantzig-wolfe", "auto", "direct"]))
def test_bin_packing_agrees_with_the_model_over_all_patterns(seed, method):
    sizes = np.random.default_rng(seed).choice([7, 9, 11, 13, 17], 11)
    answer = problems.bin_packing(sizes / 10, 3.1, method=method, **ONE)
    assert sorted(itertools.chain(*answer.bins)) == list(range(11))
    assert max(sizes[items].sum() for items in answer.bins) <= 31
    assert len(answer.bins) == answer.bound == fewest_rolls(*np.unique(sizes, return_counts=True), 31)


def test_decimal_sizes_fit_exactly():
    assert problems.bin_packing([0.1, 0.2], 0.3, **ONE).bins == [[0, 1]]
    assert problems.bin_packing([0.5, 0.500001], 1, **ONE).objective == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.bin_packing([3, 12], 10), "item 1 has size 12, more than the bin's 10"),
        (lambda: problems.bin_packing([3, 0], 10), "item 1 has size 0"),
        (lambda: problems.bin_packing([], 10), "at least one item"),
        (lambda: problems.bin_packing([1 / 3], 10), "decimal places"),
        (lambda: problems.cutting_stock([11], [1], 10), "piece 0 has size 11, more than the roll's 10"),
        (lambda: problems.cutting_stock([3], [1.5], 10), "demands must be whole"),
        (lambda: problems.cutting_stock([3], [1], 10, timelimit=1), "did you mean 'time_limit'"),
        (lambda: problems.cutting_model([3], [10**11], 10), "too large"),
    ],
)
def test_impossible_data(call, message):
    with pytest.raises(decomp.InputError, match=message):
        call()
