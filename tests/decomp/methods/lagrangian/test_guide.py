"""Compiled bounds and fixing against enumeration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from decomp.methods.lagrangian.guide import Guide
from tests.decomp.methods.lagrangian import packings
from tests.models import feasible_points, oracle

SMALL = [
    lambda seed: packings.assignment(seed, 2, 7),
    lambda seed: packings.assignment(seed, 3, 4, optional=True),
    lambda seed: packings.location(seed, 3, 3, open_sites=[None, (2, 2), (-np.inf, 2)][seed % 3]),
    lambda seed: packings.arbitrary(seed, 2, 3),
]


@given(st.integers(0, 10**6), st.sampled_from(SMALL))
def test_fixing_keeps_every_solution_below_the_cutoff(seed, make):
    problem, blocks = make(seed)
    rng, points, guide = (
        np.random.default_rng(seed),
        feasible_points(problem),
        Guide(packings.packing_of(problem, blocks)),
    )
    values, start = points @ problem.cost + problem.offset, guide.warm_start(count=3)
    assert start.bound <= values.min(initial=np.inf) + 1e-6
    own_rows = problem.restrict(np.flatnonzero(blocks >= 0), np.arange(problem.num_columns))
    assert all(own_rows.violation(x) is None for x in start.points)
    for cutoff in np.sort(values)[:40:4] + 1e-4:
        held, centre = rng.random(problem.num_columns) < 0.1, rng.choice(points)
        lower, upper = np.where(held, centre, problem.lower), np.where(held, centre, problem.upper)
        wanted = points[(values < cutoff) & ((lower <= points) & (points <= upper)).all(axis=1)]
        multipliers = start.multipliers + rng.choice([0, 3]) * rng.normal(size=len(start.multipliers))
        box = guide.fix(multipliers, lower, upper, cutoff)
        assert not len(wanted) or ((box[0] <= wanted) & (wanted <= box[1])).all()


def test_the_bound_beats_the_lp_and_fixes_most_variables():
    problem, blocks = packings.assignment(3, 5, 30)
    guide, optimum = Guide(packings.packing_of(problem, blocks)), oracle(problem)[1]
    start = guide.warm_start()
    assert oracle(problem.relaxed())[1] + 1 < start.bound <= optimum + 1e-6
    lower, upper = guide.fix(start.multipliers, problem.lower, problem.upper, optimum + 0.5)
    assert (lower == upper).mean() > 0.5
    assert oracle(problem.replace(lower=lower, upper=upper))[1] == pytest.approx(optimum)
