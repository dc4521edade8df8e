"""The solvers of subproblems, one answer at a time."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.deadline import NEVER
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from decomp.methods.benders.form import of_stochastic
from decomp.methods.benders.kernels import SmallSolver
from decomp.methods.benders.linear import LinearSolver
from decomp.methods.benders.subproblems import Ask
from decomp.models.stochastic.family import Family
from tests.models import oracle, random_sides
from tests.stochastic import random_two_stage

SEEDS, NOTHING = st.integers(0, 10**6), np.zeros(0)


def minimum(problem):
    status, value = oracle(problem)
    return {"infeasible": np.inf, "unbounded": -np.inf}.get(status, value)


@given(SEEDS, st.booleans())
def test_a_cut_is_tight_where_it_is_made_and_valid_elsewhere(seed, compiled):
    family = of_stochastic(random_two_stage(seed, unbounded=0.5, scenarios=2)[0]).families[0]
    points = np.random.default_rng(seed).uniform(-1, 3, (3, len(family.links)))
    truth = np.array([[minimum(family.problem(family.member(s), x, x)) for s in range(2)] for x in points])
    solver = LinearSolver(family, compiled)
    for k, x in enumerate(points):
        answers = solver.solve(range(2), x, Ask.CUTS, NEVER)
        assert answers.values == pytest.approx(truth[k], abs=1e-6)
        for s, cut in enumerate(answers.constants[:, None] + answers.slopes @ points.T):
            if truth[k, s] == np.inf:
                assert cut[k] > 0
                assert (cut[truth[:, s] < np.inf] <= 1e-7).all()
            elif truth[k, s] > -np.inf:
                assert cut[k] == pytest.approx(truth[k, s], abs=1e-6)
                assert (cut <= truth[:, s] + 1e-6).all()


@given(SEEDS, st.sampled_from([0.05, 0.2, 0.8]))
def test_the_kernel_needs_no_help_on_bounded_lps(seed, density):
    rng = np.random.default_rng(seed)
    matrix = sp.csr_array(rng.normal(size=(40, 70)) * (rng.random((40, 70)) < density))
    sides = random_sides(rng, matrix @ rng.random(70))
    problem = Problem.from_arrays(rng.normal(size=70), bounds=(-1, 2), constraints=(matrix, *sides))
    solver = SmallSolver(Family.of(problem, NOTHING))
    for _ in range(2):  # the second time from its own basis
        cuts, points = np.zeros((1, 2)), np.zeros((1, 70))
        solver.solve(range(1), NOTHING, cuts, points)
        assert cuts[0] == pytest.approx([minimum(problem)] * 2)
        assert problem.violation(points[0]) is None


@given(SEEDS, st.sampled_from([1, 0.37]), st.sampled_from([1, 0.5]), st.sampled_from([-2.5, 0.5, np.inf]))
def test_the_kernel_solves_knapsacks_with_overflow(seed, cost_unit, weight_unit, room):
    """Whole numbers let it round bounds and treat the overflow as integer; other numbers must not."""
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 20, (3, 12)) * weight_unit
    problem = Problem.from_arrays(
        np.append(-rng.integers(1, 20, 12) * cost_unit, rng.integers(1, 4, 3)),
        integrality=np.arange(15) < 12,
        bounds=(0, np.append(rng.integers(0, 3, 12), [np.inf, np.inf, 3])),
        constraints=(np.hstack([weights, -np.eye(3)]), -np.inf, rng.integers(10, 50, 3)),
    )
    optimum = minimum(problem)
    answer = SmallSolver(Family.of(problem, NOTHING)).solve_integer(0, NOTHING, optimum + room, NEVER)
    if answer.status is LpStatus.OPTIMAL:
        assert (answer.bound, problem.objective(answer.points[0])) == pytest.approx((optimum, optimum), abs=1e-5)
        assert problem.violation(answer.points[0]) is None
    else:
        assert answer.status is LpStatus.CUTOFF
        assert optimum + room <= answer.bound <= optimum + 1e-5
