import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers import InputError, minimize_scalar
from core_solvers.functions import Function
from core_solvers.line_search import rules
from core_solvers.line_search.scalar import METHODS

ENCLOSING = ["quadratic", "golden", "fibonacci", "dichotomy", "bisection"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bounds", [None, (-3, 4), (0.1, None)])
def test_smooth_minimum(method, bounds):
    result = minimize_scalar(lambda t: math.exp(t) - 2 * t, 0.5, method=method, bounds=bounds)
    assert result.success
    assert result.x == pytest.approx(math.log(2), abs=2e-6)


@pytest.mark.parametrize("method", ENCLOSING)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-50, 50), st.floats(0.1, 10), st.sampled_from([None, (-5.0, 7.0)]))
def test_kink_inside_or_outside_the_bounds(method, kink, ratio, bounds):
    result = minimize_scalar(
        lambda t: max(ratio * (t - kink), kink - t),
        jac=lambda t: ratio if t > kink else -1,
        method=method,
        bounds=bounds,
    )
    assert result.success
    assert result.x == pytest.approx(np.clip(kink, *bounds) if bounds else kink, abs=1e-6)


def bell_newton(start, steps):
    return minimize_scalar(
        lambda a: -math.exp(-a * a),
        start,
        method="newton",
        jac=lambda a: 2 * a * math.exp(-a * a),
        hess=lambda a: (2 - 4 * a * a) * math.exp(-a * a),
        max_iterations=steps,
        history=True,
    )


def test_newton_diverges_on_a_bell_and_says_so():
    path = [step.x for step in bell_newton(1.0, 4).history]
    assert path == pytest.approx([1, 2, 2.2857, 2.5276, 2.7422], abs=1e-4)
    assert not bell_newton(1.0, 2000).success  # the slope vanishes far out, but not at a minimum
    assert bell_newton(0.49, 50).success
    assert [step.x for step in bell_newton(0.5, 3).history] == pytest.approx([0.5, -0.5, 0.5, -0.5])
    assert not bell_newton(0.51, 50).success


@pytest.mark.parametrize(
    ("method", "counts"),
    [
        ("dichotomy", [17, 23, 31, 37, 43]),  # the formula's 30 becomes 31, as values come in pairs
        ("golden", [13, 18, 23, 27, 32]),
        ("fibonacci", [n + 2 for n in (11, 16, 20, 25, 30)]),  # the ratio 1/F_n counts interior points only
    ],
)
def test_evaluations_to_shrink_an_interval(method, counts):
    runs = [minimize_scalar(lambda t: abs(t - 0.3), method=method, bounds=(0, 1), tol=10.0**-k) for k in range(2, 7)]
    assert [run.evaluations for run in runs] == counts


@pytest.mark.parametrize("method", METHODS)
def test_no_false_success(method):
    assert minimize_scalar(lambda t: math.nan, method=method).status == "not_finite"
    assert minimize_scalar(lambda t: t, method=method).status == ("unbounded" if method in ENCLOSING else "stalled")
    assert minimize_scalar(lambda t: (t - 1.2345) ** 4, method=method, max_iterations=2).status == "iteration_limit"
    with pytest.raises(InputError, match="shape"):
        minimize_scalar(lambda t: [t, t], method=method)


def test_bisection_notices_a_wrong_derivative():
    assert minimize_scalar(lambda t: t * t, jac=lambda t: t - 1, method="bisection", bounds=(-3, 3)).status == "stalled"


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(0.01, 30), st.floats(-6, 3))
def test_step_rules_meet_their_conditions(minimum, exponent):
    function = Function(lambda x: math.hypot(1, x[0] - minimum), lambda x: (x - minimum) / np.hypot(1, x - minimum))
    ray, guess = rules.Ray(function, np.zeros(1), np.ones(1)), 10**exponent

    def share(t):
        return (ray.value(t) - ray.start) / (t * ray.descent)

    assert share(t := rules.armijo(ray, guess)) >= 0.1 > share(5 * t)
    assert 0.1 <= share(rules.goldstein(ray, guess)) <= 0.7
    assert share(t := rules.wolfe(ray, guess)) >= 0.1 and ray.slope(t) >= 0.7 * ray.descent
    assert rules.exact(ray, guess) == pytest.approx(minimum, rel=1e-5)
