import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.optimize import rosen, rosen_der, rosen_hess

import core_solvers
from core_solvers import InputError, Unsupported, minimize, minimize_quadratic
from core_solvers.line_search.rules import RULES
from core_solvers.smooth.descent import METHODS

SLOW = {"steepest-descent", "preset-steps", "coordinate"}
FAST = [name for name in METHODS if name not in SLOW]


@pytest.mark.parametrize("method", [*FAST, "sqp"])
@pytest.mark.parametrize("jac", [rosen_der, None])
def test_rosenbrock(method, jac):
    result = minimize(rosen, [-1.2, 1], method=method, jac=jac)
    assert result.success and result.iterations < 80
    assert result.x == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("rule", RULES)
def test_newton_with_each_step_rule(rule):
    result = minimize(rosen, [0, 1], method="newton", jac=rosen_der, hess=rosen_hess, options={"line_search": rule})
    assert result.success  # the first Hessian is indefinite
    assert result.x == pytest.approx([1, 1], abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.integers(0, 11))
def test_random_convex_against_scipy(method, seed):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(6, 3)), random.normal(size=3)

    def both(x):
        return np.logaddexp(0, a @ x).sum() + (x - b) @ (x - b), a.T @ (1 / (1 + np.exp(-a @ x))) + 2 * (x - b)

    preset = {"tol": 1e-4, "options": {"steps": lambda k: 0.9**k}} if method == "preset-steps" else {}
    result = minimize(both, np.zeros(3), jac=True, method=method, **preset)
    assert result.success
    assert result.value == pytest.approx(optimize.minimize(both, np.zeros(3), jac=True).fun, abs=1e-7)


@pytest.mark.parametrize("method", ["fletcher-reeves", "dfp", "projection-dilation"])
def test_n_steps_on_a_quadratic(method):
    scales = np.arange(1.0, 6)
    assert minimize(lambda x: scales @ x**2, np.ones(5), jac=lambda x: 2 * scales * x, method=method).iterations <= 5


def test_conjugate_gradients_and_directions():
    a, b = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(20, 20)), np.arange(20.0)
    for directions in None, np.eye(20):
        result = minimize_quadratic(a, b, directions=directions)
        assert result.success and result.iterations <= 20
        assert result.x == pytest.approx(np.linalg.solve(a.toarray(), -b))
    assert minimize_quadratic([[1, 0], [0, -1]], [1, 2]).status == "unbounded"
    with pytest.raises(InputError, match="symmetric"):
        minimize_quadratic([[1, 1], [0, 1]], [1, 2])


@pytest.mark.parametrize("method", [*METHODS, "sqp"])
def test_no_false_success(method):
    def solve(fun, x0=(-1.2, 1), **more):
        return minimize(fun, x0, method=method, **{"max_iterations": 25, **more})

    assert solve(lambda x: np.nan).status == "not_finite"
    assert solve(rosen, jac=lambda x: x * np.nan).status == "not_finite"
    assert solve(rosen, max_iterations=1).status == "iteration_limit"
    assert solve(rosen, time_limit=0).status == "time_limit"
    assert not solve(lambda x: x @ x if x[0] < -1 else np.nan).success
    assert not solve(lambda x: -np.log(x[0]), [1.0]).success


@pytest.mark.parametrize("method", [*FAST, "sqp"])
def test_unbounded(method):
    assert minimize(lambda x: x[0] + x[1] ** 2, [1, 1], method=method).status == "unbounded"


@pytest.mark.parametrize("method", ["bfgs", "sqp", "newton"])
def test_awkward_scales(method):
    assert minimize(lambda x: (x[0] - 1e12) ** 2, [0.0], method=method).x == pytest.approx([1e12])
    result = minimize(lambda x: 1e8 * (rosen(x) + 1), [-1.2, 1], jac=lambda x: 1e8 * rosen_der(x), method=method)
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-4)
    result = minimize(lambda x: x[0] - np.log(x[0]), [30.0], method=method)  # long steps meet NaN
    assert result.success and result.x == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": [[1, 2], [3, 4]]}, "x0"),
        ({"x0": [np.nan, 0]}, "x0"),
        ({"fun": lambda x: x}, "objective has shape"),
        ({"fun": lambda x: None}, "returned None"),
        ({"jac": lambda x: np.ones(3)}, "derivative of the objective has shape"),
        ({"jac": True}, "jac=True"),
        ({"method": "newton", "hess": lambda x: np.eye(3)}, "Hessian has shape"),
        ({"method": "simplex"}, "unknown method"),
        ({"options": {"speed": 1}}, "no option 'speed'"),
        ({"bounds": [(0, 1)] * 3}, "bounds"),
        ({"bounds": (1, 0)}, "lower side above"),
        ({"constraints": optimize.LinearConstraint([1, 2, 3], 0)}, "3 columns"),
        ({"constraints": [rosen]}, "constraint 0"),
        ({"tol": 0}, "tol"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        minimize(**{"fun": rosen, "x0": [0, 0], **changes})


def test_constraints_are_never_ignored():
    with pytest.raises(Unsupported, match="bfgs cannot"):
        minimize(rosen, [0, 0], method="bfgs", bounds=(0, 0.5))


def test_history_and_counts():
    calls = []
    result = minimize(lambda x: calls.append(x) or rosen(x), [-1.2, 1], history=True)
    assert result.evaluations == len(calls) and len(result.history) == result.iterations + 1
    assert result.history[0].value == pytest.approx(24.2) and result.history[-1].value == result.fun


def test_exports_are_lazy():
    assert all(getattr(core_solvers, name).__name__ == name for name in core_solvers.__all__)
    code = "import sys; from core_solvers.nonsmooth import bundle, subgradient; sys.exit('scipy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
