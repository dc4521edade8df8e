import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint

from core_solvers import InputError, Unsupported, galerkin, optimal_control

REGULATOR = {
    "dynamics": lambda x, u, t: u,
    "cost": lambda x, u, t: x @ x + u @ u,
    "jac": lambda x, u, t: [[0, 1], [2 * x[0], 2 * u[0]]],
    "x0": [1.0],
    "u0": np.zeros(12),
    "span": (0, 1),
}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"jac": None},
        {"method": "steepest-descent"},
        {"method": "projected-gradient", "options": {"step": 0.3}},
        {"method": "dual"},
    ],
)
def test_linear_quadratic_regulator(settings):
    result = optimal_control(**REGULATOR | settings)
    t = result.details["times"]
    assert result.success and result.value == pytest.approx(np.tanh(1), abs=5e-4)
    assert result.x == pytest.approx(-np.sinh(1 - (t[1:] + t[:-1]) / 2) / np.cosh(1), abs=3e-3)
    assert result.details["costates"][:, 0] == pytest.approx(2 * np.sinh(1 - t) / np.cosh(1), abs=3e-3)


@settings(max_examples=3, derandomize=True, deadline=None)
@given(st.integers(0, 11))
def test_random_regulator_against_riccati(seed):
    a, b = np.random.default_rng(seed).uniform(-1, 1, (2, 2, 2))

    def riccati(t, flat):
        p = flat.reshape(2, 2)
        return (a.T @ p + p @ a - p @ b @ b.T @ p + np.eye(2)).ravel()

    result = optimal_control(
        lambda x, u, t: a @ x + b @ u,
        lambda x, u, t: x @ x + u @ u,
        [1, 1],
        np.zeros((15, 2)),
        (0, 1),
        jac=lambda x, u, t: np.vstack([np.hstack([a, b]), 2 * np.append(x, u)]),
        terminal_cost=lambda x: x @ x,
    )
    assert result.success
    assert result.value == pytest.approx(
        solve_ivp(riccati, (0, 1), np.eye(2).ravel(), rtol=1e-9).y[:, -1].sum(), rel=2e-3
    )


@pytest.mark.parametrize("method", ["sqp", "projected-gradient", "dual"])
def test_bounded_control(method):
    result = optimal_control(**REGULATOR | {"terminal_cost": lambda x: x @ x}, bounds=(-0.2, 0.2), method=method)
    assert result.success and result.x == pytest.approx(np.full(12, -0.2))
    assert result.value == pytest.approx((1 - 0.8**3) / 0.6 + 0.04 + 0.64)


@pytest.mark.parametrize("method", ["sqp", "penalty"])
def test_fixed_end(method):
    result = optimal_control(**REGULATOR, final_constraints=LinearConstraint([1], 0, 0), method=method, tol=1e-5)
    assert result.success and result.value == pytest.approx(1 / np.tanh(1), abs=5e-4)
    assert result.multipliers == pytest.approx([-2 / np.sinh(1)], abs=2e-3)


def test_state_constraint_holds_along_the_path():
    result = optimal_control(**REGULATOR, path_constraints=LinearConstraint([1], 1))
    assert result.success and result.value == pytest.approx(1)


def test_control_failures():
    unreachable = {"bounds": (-0.1, 0.1), "final_constraints": LinearConstraint([1], 0, 0)}
    assert optimal_control(**REGULATOR, **unreachable).status == "infeasible"
    assert optimal_control(**REGULATOR | {"dynamics": lambda x, u, t: x * np.nan}).status == "not_finite"
    with pytest.raises(InputError, match="dynamics has shape"):
        optimal_control(**REGULATOR | {"dynamics": lambda x, u, t: [1, 2]})
    with pytest.raises(Unsupported, match="strictly convex"):
        optimal_control(**REGULATOR | {"cost": lambda x, u, t: u @ u + x[0], "jac": None}, method="dual")


@pytest.mark.parametrize(
    ("ends", "exact", "value"),
    [
        ((0, 1), lambda t: np.sinh(t) / np.sinh(1), 1 / np.tanh(1)),
        ((1, None), lambda t: np.cosh(1 - t) / np.cosh(1), np.tanh(1)),
    ],
)
def test_galerkin_converges_from_above(ends, exact, value):
    results = [galerkin(lambda t, v, dv: v * v + dv * dv, (0, 1), ends, basis=size) for size in (1, 2, 7)]
    assert results[0].value > results[1].value > results[2].value == pytest.approx(value, abs=1e-10)
    t = np.linspace(0, 1, 9)
    assert results[2].success and results[2].details["function"](t) == pytest.approx(exact(t), abs=1e-6)


def test_galerkin_with_sines_gives_fourier_coefficients():
    sines = [(lambda t, k=k: np.sin(k * t), lambda t, k=k: k * np.cos(k * t)) for k in (1, 2, 3)]
    result = galerkin(lambda t, v, dv: dv * dv / 2 - v, (0, np.pi), basis=sines)
    assert result.x == pytest.approx([4 / np.pi, 0, 4 / (27 * np.pi)], abs=1e-6)
    with pytest.raises(InputError, match="vanish"):
        galerkin(lambda t, v, dv: dv * dv, (0, 1), basis=sines)
