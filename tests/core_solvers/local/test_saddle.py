import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from core_solvers import InputError, minimax, minimize_on_simplex, nearest_point, saddle_point, solve_game
from tests.nonlinear_problems import INF, MAXQUAD, maxquad_pieces

SEEDS = st.integers(0, 11)  # first-order methods have no bound on their steps over all problems
FEW = settings(max_examples=4, derandomize=True, deadline=None)
MINIMAX = pytest.mark.parametrize("method", ["sqp", "working-sets"])


@MINIMAX
def test_minimax_maxquad(method):
    values, jacobian = maxquad_pieces()
    result = minimax(values, np.ones(10), jac=jacobian, method=method, tol=1e-5)
    assert result.success and result.value == pytest.approx(MAXQUAD, abs=1e-5)
    assert result.y.sum() == pytest.approx(1, abs=1e-4) and abs(result.y @ jacobian(result.x)).max() < 1e-4


@MINIMAX
def test_chebyshev_fit_with_ten_thousand_functions(method):
    t = np.linspace(-1, 1, 5000)
    basis = np.polynomial.chebyshev.chebvander(t, 9)
    a, b = np.vstack([basis, -basis]), np.append(t**10, -(t**10))
    result = minimax(lambda x: a @ x - b, np.zeros(10), jac=lambda x: a, method=method)
    assert result.success and result.value == pytest.approx(2.0**-9, abs=1e-6)  # Chebyshev's theorem


@MINIMAX
@FEW
@given(SEEDS)
def test_constrained_minimax_against_slsqp(method, seed):
    points = np.random.default_rng(seed).normal(size=(30, 2))
    disc = NonlinearConstraint(lambda x: (x[:2] - 2) @ (x[:2] - 2), -INF, 1)

    def squares(x):
        return ((x - points) ** 2).sum(axis=1)

    result = minimax(squares, [9, 0], constraints=disc, bounds=[(1.5, None), (None, None)], method=method)
    rows = [disc, NonlinearConstraint(lambda w: squares(w[:2]) - w[2], -INF, 0), LinearConstraint([1, 0, 0], 1.5)]
    assert result.success
    assert result.value == pytest.approx(optimize.minimize(lambda w: w[2], [2, 2, 99], constraints=rows).fun, rel=1e-5)


@MINIMAX
def test_minimax_failures(method):
    assert minimax(lambda x: [np.nan, 1], [0], method=method).status == "not_finite"
    assert minimax(lambda x: [x[0], 2 * x[0]], [1], method=method).status == "unbounded"
    assert (
        minimax(np.abs, [1], constraints=NonlinearConstraint(np.square, -INF, -1), method=method).status == "infeasible"
    )


@pytest.mark.parametrize("method", ["active-set", "multiplicative"])
def test_nearest_points(method):
    result = nearest_point([[1, 0], [0, 1], [1, 1]], method=method)
    assert result.success and result.value == pytest.approx(0.7071068, abs=1e-6)
    assert result.x == pytest.approx([0.5, 0.5, 0], abs=1e-5)
    result = nearest_point([[1, 3], [4, 5], [0, 6]], cone=[[2, 2], [1, 0]], method=method)
    assert result.success and result.value == pytest.approx(0.5**0.5, abs=1e-5)
    assert result.details["point"] == pytest.approx([4, 5], abs=1e-4) and result.y == pytest.approx([2.25, 0], abs=1e-4)


def test_fixed_steps_keep_the_sum():
    points = np.array([[1, 0], [0, 1], [1, 1]])
    result = minimize_on_simplex(
        lambda z: np.linalg.norm(z @ points), np.ones(3), method="fixed-step", step=0.3, tol=1e-14, max_iterations=300
    )
    assert result.iterations > 200 and result.x.sum() == pytest.approx(1, abs=1e-13)
    assert result.value == pytest.approx(0.5**0.5, abs=1e-9)


@pytest.mark.parametrize("at_most", [False, True])
@FEW
@given(SEEDS)
def test_weighted_simplex_against_slsqp(at_most, seed):
    random = np.random.default_rng(seed)
    goal, c = random.normal(size=4), random.uniform(1, 2, 4)
    problem = {"fun": lambda x: (x - goal) @ (x - goal), "jac": lambda x: 2 * (x - goal), "x0": np.full(4, 0.1)}
    result = minimize_on_simplex(**problem, total=2, weights=c, at_most=at_most, tol=1e-5)
    best = optimize.minimize(
        **problem, bounds=[(0, None)] * 4, constraints=LinearConstraint(c, 0 if at_most else 2, 2), tol=1e-12
    ).fun
    assert result.success and result.bound - 1e-9 <= best == pytest.approx(result.value, rel=2e-5, abs=2e-5)


def test_nonsmooth_on_a_simplex():
    c = np.array([1.0, 2.0, 4.0])
    result = minimize_on_simplex(
        lambda z: ((c * z).max(), c * (c * z == (c * z).max())), [1, 1, 1.1], jac=True, method="subgradient", tol=1e-3
    )
    assert result.success and result.bound <= 4 / 7 <= result.value <= 4 / 7 + 1e-3
    assert minimize_on_simplex(lambda z: np.nan, [1, 1]).status == "not_finite"
    with pytest.raises(InputError, match="never moves"):
        minimize_on_simplex(np.sum, [1, 0])


def waves(x, y):
    return math.cos(2 * math.pi * x) * math.cos(2 * math.pi * y) + x + y


@pytest.mark.parametrize(("method", "lipschitz", "tol"), [("exchange", None, 1e-4), ("multiplicative", 7.3, 1e-3)])
def test_continuous_game(method, lipschitz, tol):
    result = solve_game(waves, (0, 1), (0, 1), method=method, lipschitz=lipschitz, tol=tol, max_iterations=2000)
    assert result.success and result.bound <= 1.0482425 <= result.value
    assert (result.bound, result.value) == pytest.approx((1.04824, 1.04824), abs=1e-3)
    xs, ys = result.details["x_points"][:, 0], result.details["y_points"][:, 0]
    assert result.x[abs(xs - 0.371) < 0.05].sum() == pytest.approx(0.722, abs=0.01)
    assert result.y[abs(ys - 0.629) < 0.05].sum() == pytest.approx(0.462, abs=0.01)


def test_game_on_a_square():
    result = solve_game(lambda x, y: (x[0] - y) ** 2 + x[1], [(0, 1), (2, 3)], (0, 1), tol=1e-2)
    assert result.success and result.bound <= 2.25 <= result.value
    assert solve_game(lambda x, y: math.nan, (0, 1), (0, 1)).status == "not_finite"
    with pytest.raises(InputError, match="finite bounds"):
        solve_game(waves, (0, None), (0, 1))


@FEW
@given(SEEDS)
def test_matrix_game_strategies_guarantee_the_value(seed):
    a = np.random.default_rng(seed).normal(size=(5, 7))
    result = solve_game(a)
    assert result.success and (result.x.sum(), result.y.sum()) == pytest.approx((1, 1))
    assert (result.x @ a).max() == pytest.approx((a @ result.y).min()) == result.value


@pytest.mark.parametrize("method", ["demyanov", "multiplicative"])
@FEW
@given(SEEDS)
def test_saddle_point_on_simplices_is_a_best_reply_for_both(method, seed):
    random = np.random.default_rng(seed)
    a, c = random.normal(size=(3, 4)), random.normal(size=3)

    def f(x, y):
        return x @ x + c @ x + x @ a @ y - y @ y

    rows = LinearConstraint(np.ones(3), 1, 1), LinearConstraint(np.ones(4), 2, 2)
    sets = {"x_bounds": (0, None), "y_bounds": (0, None), "x_constraints": rows[0], "y_constraints": rows[1]}
    result = saddle_point(
        f,
        np.ones(3) / 3,
        np.ones(4) / 2,
        jac=lambda x, y: (2 * x + c + a @ y, x @ a - 2 * y),
        method=method,
        **(sets if method == "demyanov" else {}),
    )
    low = optimize.minimize(lambda x: f(x, result.y), np.zeros(3), bounds=[(0, 9)] * 3, constraints=rows[0]).fun
    high = -optimize.minimize(lambda y: -f(result.x, y), np.zeros(4), bounds=[(0, 9)] * 4, constraints=rows[1]).fun
    assert result.success and (low, high) == pytest.approx((result.value, result.value), abs=1e-5)


def test_bilinear_saddle_needs_regularisation():
    problem = {
        "fun": lambda x, y: (x[0] - 0.3) * (y[0] - 0.6),
        "x0": [5],
        "y0": [0.5],
        "x_bounds": (0, 1),
        "y_bounds": (0, 1),
    }
    assert not saddle_point(**problem, max_iterations=50).success
    result = saddle_point(**problem, options={"regularisation": 0.5})
    assert result.success and (*result.x, *result.y) == pytest.approx((0.3, 0.6), abs=1e-5)
    assert saddle_point(**problem, x_constraints=LinearConstraint([1], 2)).status == "infeasible"
    assert saddle_point(lambda x, y: np.nan, [0], [0]).status == "not_finite"
