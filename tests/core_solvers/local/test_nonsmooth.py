import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from core_solvers import InputError, minimize_nonsmooth, nonsmooth_solver
from core_solvers.nonsmooth.api import METHODS
from core_solvers.nonsmooth.stepper import Cut
from core_solvers.nonsmooth.steps import RULES, Geometric, Halving
from tests.nonlinear_problems import MAXQUAD, largest, maxquad_pieces

SEEDS = st.integers(0, 11)  # first-order methods have no bound on their steps over all problems
CERTIFYING = ["bundle", "r-algorithm", "cutting-planes", "ellipsoid"]


def needs(method, minimum):
    return {"space-dilation": {"target": minimum}, "ellipsoid": {"options": {"radius": 10.0}}}.get(method, {})


@pytest.mark.parametrize("method", [*CERTIFYING, "space-dilation"])
def test_maxquad(method):
    result = minimize_nonsmooth(
        largest(*maxquad_pieces()), np.ones(10), jac=True, method=method, **needs(method, MAXQUAD)
    )
    assert result.status == ("optimal" if method in CERTIFYING else "target_reached")
    assert result.value == pytest.approx(MAXQUAD, abs=2e-6)


def test_maxquad_from_values_alone():
    values, _ = maxquad_pieces()
    result = minimize_nonsmooth(lambda x: values(x).max(), np.ones(10), tol=1e-4)
    assert result.success and result.value == pytest.approx(MAXQUAD, abs=1e-4)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("deflection", [0.0, 1.5])
def test_subgradient_rules_on_maxquad(rule, deflection):
    options = {"rule": rule, "deflection": deflection}
    oracle = largest(*maxquad_pieces())
    result = minimize_nonsmooth(
        oracle, np.ones(10), jac=True, method="subgradient", options=options, max_iterations=900
    )
    assert result.value == pytest.approx(MAXQUAD, abs=0.06)  # from 5337
    assert not result.success


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5, derandomize=True, deadline=None)
@given(SEEDS)
@example(seed=96)  # a narrow valley
def test_random_polyhedral_against_highs(method, seed):
    random = np.random.default_rng(seed)
    a, b, bounds = random.normal(size=(12, 4)), random.normal(size=12), [(-1, 1), (0, 2), (0.5, 0.5), (-3, 0)]
    best = linprog([0, 0, 0, 0, 1], np.c_[a, -np.ones(12)], -b, bounds=[*bounds, (None, None)]).fun

    def oracle(x):
        assert all(low <= v <= high for v, (low, high) in zip(x, bounds))
        return (a @ x + b).max(), a[(a @ x + b).argmax()]

    limit = 3000 if method in CERTIFYING else 600
    result = minimize_nonsmooth(
        oracle, np.ones(4), jac=True, method=method, bounds=bounds, max_iterations=limit, **needs(method, best)
    )
    assert result.bound <= best + 1e-9 and (result.success or method not in CERTIFYING)
    assert result.value == pytest.approx(best, abs=1e-5 if result.success else 2e-2)


@pytest.mark.parametrize(
    ("method", "options", "accuracy"),
    [
        ("bundle", {}, 1e-5),
        ("bundle", {"size": 8}, 1e-2),
        ("cutting-planes", {}, 1e-5),
        ("volume", {}, 0.05),
        ("subgradient", {}, 0.05),
    ],
)
def test_payloads_recover_the_primal_of_a_covering_lp(method, options, accuracy):
    random = np.random.default_rng(1)
    a, cost = 1.0 * (random.random((15, 40)) < 0.25), random.integers(10, 20, 40)
    best = linprog(cost, -a, -np.ones(15), bounds=(0, 1)).fun
    solver = nonsmooth_solver(np.zeros(15), method=method, bounds=(0, None), target=-1.1 * best, options=options)
    while solver.status is None and solver.evaluations < (400 if method == "bundle" else 1200):
        u = solver.ask()
        x = 1.0 * (cost < u @ a)
        solver.tell(-(u.sum() + (cost - u @ a) @ x), a @ x - 1, sp.csr_array(x[None]) if method == "bundle" else x)
    mixed = solver.payload.toarray()[0] if method == "bundle" else solver.payload
    assert a @ mixed - 1 == pytest.approx(solver.aggregate.slope, abs=1e-9)
    assert (a @ mixed).min() >= 1 - 3 * accuracy
    assert cost @ mixed == pytest.approx(best, rel=accuracy) and -solver.value == pytest.approx(best, rel=accuracy)


@pytest.mark.parametrize(
    ("points", "cost", "row", "dual", "price", "mixture"),
    [
        (np.linspace(0, 1, 11)[:, None], lambda x: -(x[0] ** 2), lambda x: 2 * x[0] - 1, -1 / 2, 1 / 2, [1 / 2]),
        (
            np.array(list(np.ndindex(2, 2, 2))),
            lambda x: 10 - x @ [3, 2, 1],
            lambda x: x @ [2, 3, 4] - 4,
            17 / 3,
            2 / 3,
            [1, 2 / 3, 0],
        ),
    ],
)
def test_duality_gaps(points, cost, row, dual, price, mixture):
    solver = nonsmooth_solver([0.0], bounds=(0, None))
    while solver.status is None:
        (u,) = solver.ask()
        x = min(points, key=lambda x: cost(x) + u * row(x))
        solver.tell(-cost(x) - u * row(x), [-row(x)], x)
    assert (-solver.value, *solver.x, *solver.payload) == pytest.approx((dual, price, *mixture), abs=1e-5)
    assert min(cost(x) for x in points if row(x) <= 0) - dual == pytest.approx(1 / 4 if len(mixture) == 1 else 4 / 3)


def cone(x):
    return np.linalg.norm(x - [3, 4]), (x - [3, 4]) / (np.linalg.norm(x - [3, 4]) or 1)


def test_distant_cuts_prove_nothing_by_rounding():
    solver = nonsmooth_solver([1.0], method="subgradient")
    solver.tell(5.0, [1.0])  # the function is |x + 4|
    for far in np.geomspace(1e17, 1e25, 50):
        solver.certify(
            Cut(np.array([far]), np.nextafter(far, np.inf), np.ones(1)).blend(
                Cut(np.array([-far]), far, -np.ones(1)), 0.5
            )
        )
        assert solver.bound <= 0


def test_projection_on_a_disc():
    options = {"projection": lambda x: x / max(1, np.linalg.norm(x)), "rule": "divergent"}
    result = minimize_nonsmooth(cone, [0, -1], jac=True, method="subgradient", options=options, max_iterations=200)
    assert result.x == pytest.approx([0.6, 0.8], abs=1e-2)


def test_step_counts_of_the_constant_rule():
    period = Halving(cosine=0.5).period
    assert (1000 * period, period, 2 * period) == pytest.approx((7464.1, 7.46, 14.93), abs=0.005)


@pytest.mark.parametrize(("ratio", "steps"), [(1e-3, 66), (1e-9, 197)])
def test_steps_at_a_linear_rate(ratio, steps):
    solver = nonsmooth_solver([1.0], method="subgradient", tol=1e-12, options={"rule": Geometric(0.9), "step": 0.1})
    while (x := solver.ask())[0] > ratio:
        solver.tell(abs(x[0]), np.sign(x))
    assert solver.evaluations == steps


def test_ellipsoid_reaches_as_far_as_its_radius():
    result = minimize_nonsmooth(cone, [0, 0], jac=True, method="ellipsoid", options={"radius": 5.1})
    assert result.value < 1e-5
    assert not minimize_nonsmooth(cone, [0, 0], jac=True, method="ellipsoid", options={"radius": 1.0}).success


@pytest.mark.parametrize("method", METHODS)
def test_no_false_success(method):
    def solve(fun, x0=(0.0, 0.0), **more):
        return minimize_nonsmooth(
            fun, x0, jac=True, method=method, **{"max_iterations": 150, **needs(method, -1.0), **more}
        )

    assert solve(lambda x: (np.nan, x)).status == "not_finite"
    assert solve(lambda x: (1.0, x * np.nan)).status == "not_finite"
    assert solve(cone, max_iterations=0).status == "iteration_limit"
    assert not solve(lambda x: (x.sum(), np.ones(2))).success
    assert not solve(lambda x: (cone(x)[0], -cone(x)[1])).success
    far = solve(lambda x: (abs(x[0] - 1e7), np.sign(x - 1e7)), [0.0])  # a slope that is slight beside the value
    assert not far.success or far.value < 1e-5
    with pytest.raises(InputError, match="shape"):
        solve(lambda x: (1.0, np.ones(3)))
    with pytest.raises(InputError, match="unknown option"):
        solve(cone, options={"speed": 1})
