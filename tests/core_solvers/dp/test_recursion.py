import itertools
import math
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from core_solvers.dp import Stages, a_star, backward, control_stages, forward, relaxation_bound, with_multipliers
from core_solvers.errors import InputError, Unsupported

seeds = st.integers(0, 10**6)


def random_stages(seed, compose="sum", maximize=False):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(0, 5))
    after, allowed = rng.integers(0, 4, (count, 4, 3)), rng.random((count, 4, 3)) < 0.75
    values, ends = rng.integers(0 if compose == "product" else -5, 6, (count, 4, 3)), rng.integers(-1, 4, 4)

    def moves(stage, state):
        return [(d, after[stage, state, d], values[stage, state, d]) for d in range(3) if allowed[stage, state, d]]

    return Stages(count, 0, moves, lambda state: None if ends[state] < 0 else ends[state], compose, maximize)


def every_plan(stages):
    """Decisions -> (value, states)."""
    partial = [((), (), (stages.start,))]
    for stage in range(stages.count):
        partial = [
            ((*taken, decision), (*values, value), (*states, after))
            for taken, values, states in partial
            for decision, after, value in stages.moves(stage, states[-1])
        ]
    return {
        taken: (reduce(lambda rest, value: stages.join(value, rest), values[::-1], end), list(states))
        for taken, values, states in partial
        if (end := stages.ending(states[-1])) is not None
    }


@pytest.mark.parametrize("compose", ["sum", "product", "min", "max"])
@given(seeds, st.booleans())
def test_every_recursion_agrees_with_enumeration(compose, seed, maximize):
    stages = random_stages(seed, compose, maximize)
    plans, policy = every_plan(stages), backward(stages)

    def inconsistent(stage, state):
        eased = policy.value(stage, state) - stages.sign * ((7 * stage + 3 * state + seed) % 5)
        return max(eased, 0) if compose == "product" and math.isfinite(eased) else eased

    for plan in policy.plan(), forward(stages), forward(stages, inconsistent), a_star(stages, inconsistent):
        if not plans:
            assert plan is None
            continue
        assert plan.value == (max if maximize else min)(value for value, _ in plans.values())
        assert plans[tuple(plan.decisions)] == (plan.value, plan.states)


@given(seeds)
def test_all_optima_under_a_discounted_sum(seed):
    stages = random_stages(seed, lambda value, rest: value + 0.5 * rest)
    plans = every_plan(stages)
    best = min((value for value, _ in plans.values()), default=None)
    assert {tuple(plan.decisions) for plan in backward(stages).plans()} == {p for p in plans if plans[p][0] == best}
    with pytest.raises(Unsupported, match="backward"):
        forward(stages)


def knapsack_stages(values, weights, capacities):
    def moves(item, used):
        yield 0, used, 0
        if all(np.less_equal(more := np.add(used, weights[:, item]), capacities)):
            yield 1, tuple(more.tolist()), values[item]

    return Stages(len(values), (0,) * len(capacities), moves, maximize=True)


def test_a_relaxed_state_space_bounds_the_search():
    rng = np.random.default_rng(0)
    values, weights = rng.integers(10, 40, 12), rng.integers(1, 15, (2, 12))
    stages, relaxed = knapsack_stages(values, weights, [40, 45]), knapsack_stages(values, weights[:1], [40])
    bound, plain = relaxation_bound(stages, relaxed, lambda used: used[:1]), forward(stages)
    points = np.array(list(itertools.product((0, 1), repeat=12)))
    assert plain.value == (points[(points @ weights.T <= [40, 45]).all(axis=1)] @ values).max()
    for plan in forward(stages, bound), a_star(stages, bound), forward(stages, bound, incumbent=plain.value):
        assert plan.value == plain.value
        assert plan.visited < plain.visited / 2
    assert forward(stages, bound, incumbent=plain.value + 1) is None
    with pytest.raises(InputError, match="lacks decision"):
        relaxation_bound(stages, relaxed, lambda used: used[1:])


@given(seeds, st.booleans())
def test_multipliers_reach_the_bound_of_the_convex_hull(seed, maximize):
    stages, rng = random_stages(seed, maximize=maximize), np.random.default_rng(seed + 1)
    use, limits = rng.integers(0, 5, (4, 4, 3, 2)), rng.integers(0, 10, 2)
    answer = with_multipliers(stages, lambda stage, state, decision: use[stage, state, decision], limits)
    plans = every_plan(stages)
    used = {p: sum((use[k, plans[p][1][k], d] for k, d in enumerate(p)), np.zeros(2)) for p in plans}
    costs = [stages.sign * value for value, _ in plans.values()]
    hull = linprog(costs, np.array([*used.values()]).T, limits, [[1] * len(plans)], [1]) if plans else None
    assert stages.sign * answer.bound == pytest.approx(hull.fun if plans and hull.success else math.inf, abs=1e-6)
    if answer.plan is not None:
        assert (used[tuple(answer.plan.decisions)] <= limits).all()
        assert answer.optimal == (answer.plan.value == pytest.approx(answer.bound, abs=1e-6))


def test_control_spreads_the_effort_and_gives_a_feedback_law():
    stages = control_stages(
        lambda t, x, u: x + u if abs(x + u) <= 6 else None,
        lambda t, x, u: u * u,
        range(-4, 5),
        6,
        3,
        final=lambda x: 0 if x == 0 else None,
    )
    policy = backward(stages)
    assert (policy.plan().value, policy.plan().states) == (12, [6, 4, 2, 0])
    assert policy.best_moves(2, 3) == [(-3, 0, 9)]


def test_bad_values_and_too_many_states_are_refused():
    with pytest.raises(InputError, match="decision 'go' in state 0 of stage 0"):
        forward(Stages(1, 0, lambda stage, state: [("go", 1, math.nan)]))
    with pytest.raises(InputError, match="at least 0"):
        backward(Stages(1, 0, lambda stage, state: [("go", 1, -1)], compose="product"))
    doubling = Stages(40, 0, lambda stage, state: [(d, 2 * state + d, 1) for d in (0, 1)])
    for method in backward, forward, lambda stages: a_star(stages, lambda stage, state: 0):
        with pytest.raises(Unsupported, match="more than 100 states"):
            method(replace(doubling, most_states=100))
