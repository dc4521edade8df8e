"""One suite for every `LpEngine`."""

import math
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.deadline import Deadline
from core_solvers.lp.duality import dual_bound
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.simplex import SimplexLp, SimplexSettings
from core_solvers.problem import Problem
from tests.models import oracle, random_sides

ENGINES = {"highs": HighsLp} | {
    name: partial(SimplexLp, settings=settings)
    for name, settings in {
        "auto": SimplexSettings(),
        "primal": SimplexSettings("primal"),
        "primal-dual": SimplexSettings("primal-dual"),
        "big-m": SimplexSettings("primal", "dantzig", "lexicographic", scale=False, big_m=3.0),
        "dual-bland": SimplexSettings("dual", "dantzig", "bland"),
    }.items()
}
seeds = st.integers(0, 10**6)


@pytest.fixture(params=ENGINES, scope="module")
def make(request):
    return ENGINES[request.param]


def random_lp(seed, most=9):
    """Optimal, infeasible or unbounded; often degenerate, with free, fixed, empty and repeated lines."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(0, most), rng.integers(1, most + 2)
    matrix = rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < rng.uniform(0.2, 1))
    matrix[-1:] = matrix[:1] if seed % 4 == 0 else matrix[-1:]
    point = rng.integers(-2, 3, columns)
    row_lower, row_upper = random_sides(rng, matrix @ point, tight=seed % 3 == 0)
    gaps = [0, 0, 1, 3, np.inf] if seed % 2 else [0, 1, np.inf, np.inf]
    box = point - rng.choice(gaps, columns), point + rng.choice(gaps, columns)
    cost = rng.integers(-3, 4, columns)
    return Problem(cost, matrix, row_lower, row_upper, *box, np.zeros(columns), offset=seed % 5)


def check(engine, problem, expected=None):
    """Solve, and check the verdict against the oracle and by its own certificate."""
    status, optimum = expected or oracle(problem)
    assert engine.solve().value == status
    if status == "optimal":
        duals = engine.duals()
        assert problem.violation(engine.x()) is None
        assert engine.objective() == pytest.approx(optimum, abs=1e-6) == problem.objective(engine.x())
        assert problem.offset + dual_bound(problem, duals, tolerance=1e-7) == pytest.approx(optimum, abs=1e-6)
        assert engine.reduced_costs() == pytest.approx(problem.cost - duals @ problem.matrix, abs=1e-6)
    elif status == "infeasible":
        assert dual_bound(problem, engine.dual_ray(), np.zeros(problem.num_columns)) > 0
    else:
        ray = engine.primal_ray()
        move = np.concatenate([ray, problem.matrix @ ray])
        assert problem.cost @ ray < 0
        assert (move[np.isfinite(np.concatenate([problem.lower, problem.row_lower]))] > -1e-8).all()
        assert (move[np.isfinite(np.concatenate([problem.upper, problem.row_upper]))] < 1e-8).all()


@given(seeds)
def test_every_verdict_is_right_and_has_a_certificate(make, seed):
    problem = random_lp(seed, 9 if seed % 5 else 30)
    check(make(problem), problem)


@settings(max_examples=25)
@given(seeds)
def test_an_lp_that_changes_in_place(make, seed):
    problem, other, rng = random_lp(seed), random_lp(seed + 1), np.random.default_rng(seed)
    engine = make(problem)
    engine.solve()
    for change in rng.integers(0, 7, 3):
        rows, columns = np.arange(problem.num_rows), np.arange(problem.num_columns)
        if change == 0:
            problem = problem.replace(cost=rng.permutation(problem.cost))
            engine.set_costs(columns, problem.cost)
        elif change == 1:
            order = rng.permutation(columns)
            problem = problem.replace(lower=problem.lower[order], upper=problem.upper[order])
            engine.set_bounds(columns, problem.lower, problem.upper)
        elif change == 2:
            problem = problem.replace(row_lower=problem.row_lower - 2, row_upper=problem.row_upper - 1)
            engine.set_row_bounds(rows, problem.row_lower, problem.row_upper)
        elif change == 3:
            new = sp.csr_array(1.0 * rng.integers(-2, 3, (2, len(columns)))), np.full(2, -3.0), np.array([1, np.inf])
            problem = problem.with_rows(*new)
            engine.add_rows(*new)
        elif change == 4:
            new = sp.csc_array(1.0 * rng.integers(-2, 3, (len(rows), other.num_columns)))
            longer = {key: np.append(getattr(problem, key), getattr(other, key)) for key in ("cost", "lower", "upper")}
            matrix = sp.hstack([problem.matrix, new])
            problem = problem.replace(matrix=matrix, integer=np.zeros(matrix.shape[1]), **longer)
            engine.add_columns(new, other.cost, other.lower, other.upper)
        elif change == 5:
            problem = problem.restrict(rows[1::2], columns).replace(offset=problem.offset)
            engine.delete_rows(rows[::2])
        else:
            problem = problem.restrict(rows, columns[::2]).replace(offset=problem.offset)
            engine.delete_columns(columns[1::2])
        check(engine, problem)


def covering(seed=0, rows=30, columns=60):
    rng = np.random.default_rng(seed)
    matrix = rng.random((rows, columns)) < 0.2
    return Problem.from_arrays(rng.integers(1, 20, columns), constraints=(matrix, 1, np.inf), offset=7)


def test_a_stored_basis_needs_no_pivots(make):
    first, second = make(covering()), make(covering())
    first.solve()
    second.set_basis(first.basis())
    check(second, covering())
    assert second.iterations() == 0 < first.iterations()


def test_limits_prove_nothing_and_the_solve_can_go_on(make):
    engine = make(covering())
    assert engine.solve(Deadline(0)) is LpStatus.LIMIT
    assert engine.solve(iterations=3) is LpStatus.LIMIT
    assert engine.iterations() == 3
    check(engine, covering())


def test_a_cutoff_is_reported_only_when_it_is_reached(make):
    optimum = oracle(covering())[1]
    assert make(covering()).solve(cutoff=optimum + 1e-3) is LpStatus.OPTIMAL
    engine = make(covering())
    status = engine.solve(cutoff=optimum - 5)
    assert status in (LpStatus.CUTOFF, LpStatus.OPTIMAL)
    assert optimum - 5 <= engine.objective() <= optimum + 1e-6
    if make in (ENGINES["highs"], ENGINES["auto"]):
        assert status is LpStatus.CUTOFF


def test_crossed_bounds_and_an_lp_without_columns(make):
    assert make(Problem.from_arrays([1], bounds=(2, 1))).solve() is LpStatus.INFEASIBLE
    for lower, status in (0, LpStatus.OPTIMAL), (1, LpStatus.INFEASIBLE):
        engine = make(Problem([], np.zeros((1, 0)), [lower], [math.inf], [], [], [], offset=4))
        assert engine.solve() is status
        assert status is LpStatus.INFEASIBLE or engine.objective() == 4
