import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import decomp
from examples import dispatch
from tests.models import oracle

MIXED = ["dantzig-wolfe", "lagrangian", "benders", "branch-and-cut"]


def by_scipy(model):
    """The optimum by SLSQP on the whole model, for every choice of the binary variables; None if there is none."""
    linear, best = model.linear, np.inf

    def total(x, row):
        return sum(term.function(x[list(term.columns)]) for term in model.convex if term.row == row)

    def objective(x):
        return linear.objective(x) + linear.user_value(total(x, None))

    matrix, curved = linear.matrix.toarray(), sorted({term.row for term in model.convex} - {None})
    equal = linear.row_lower == linear.row_upper
    rows = [LinearConstraint(matrix[k], linear.row_lower[k], linear.row_upper[k]) for k in (equal, ~equal) if k.any()]
    rows += [
        NonlinearConstraint(lambda x, i=i: matrix[i] @ x + total(x, i), -np.inf, linear.row_upper[i]) for i in curved
    ]
    for values in itertools.product((0, 1), repeat=linear.integer.sum()):
        lower, upper = linear.lower.copy(), linear.upper.copy()
        lower[linear.integer] = upper[linear.integer] = values
        if oracle(linear.replace(lower=lower, upper=upper, integer=0 * lower))[0] == "infeasible":
            continue
        scale = 1 + abs(objective(upper))
        found = minimize(
            lambda x, s=scale: objective(x) / s,
            (lower + upper) / 2,
            bounds=Bounds(lower, upper),
            constraints=rows,
            method="SLSQP",
            tol=1e-10,
        )
        if model.violation(found.x) is None:
            best = min(best, objective(found.x))
    return linear.user_value(best) if best < np.inf else None


def random_model(seed, switches, blocks=3):
    """Blocks of two variables and a switch, each with a quadratic cost and a ball; a convex row couples them."""
    rng = np.random.default_rng(seed)
    maximize, terms = bool(seed % 2), []
    sign = -1 if maximize else 1
    for k in range(blocks):
        root, centre = rng.normal(size=(2, 2)), rng.uniform(0, 1, 2)
        square, own = sign * root.T @ root, [3 * k, 3 * k + 1]
        terms.append(decomp.Convex(own, lambda x, q=square: x @ q @ x, lambda x, q=square: 2 * q @ x))
        terms.append(
            decomp.Convex(own, lambda x, c=centre: (x - c) @ (x - c), lambda x, c=centre: 2 * (x - c), row=2 + k)
        )
        terms.append(decomp.Convex(own[:1], lambda x: np.exp(x[0]), np.exp, row=1))
    rows = [
        ([[1, 1, 0] * blocks], rng.uniform(1, blocks), np.inf),
        (np.zeros((1 + blocks, 3 * blocks)), -np.inf, [rng.uniform(4, 8) * blocks / 3, *[2.5] * blocks]),
        (np.kron(np.eye(blocks), [[1, 1, -4]]), -np.inf, 0),
    ]
    cost = sign * np.tile([-3, -2, 2], blocks) * rng.uniform(-0.5, 1.5, 3 * blocks)
    box = 0, [3, 3, 1] * blocks
    linear = decomp.Problem.from_arrays(
        cost, integrality=[0, 0, switches] * blocks, bounds=box, constraints=rows, maximize=maximize
    )
    return decomp.ConvexProblem(linear, terms)


def assert_agrees(model, result):
    optimum = by_scipy(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-4, abs=1e-5))
    assert model.user_value(result.bound) <= model.user_value(optimum) + 1e-5
    assert model.violation(result.x) is None


@pytest.mark.parametrize("method", [*MIXED, "resource"])
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_continuous_models_agree_with_scipy(method, seed):
    model = random_model(seed, switches=0)
    assert_agrees(model, decomp.solve(model, method=method, blocks=[-1, -1, 0, 1, 2, 0, 1, 2], workers=1))


@pytest.mark.parametrize("method", MIXED)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_models_with_switches_agree_with_enumeration(method, seed):
    model = random_model(seed, switches=1, blocks=2)
    assert_agrees(model, decomp.solve(model, method=method, workers=1))


@pytest.fixture(scope="module")
def best_dispatch():
    return by_scipy(dispatch.build())


def test_the_dispatch_example(backend, best_dispatch):
    result = dispatch.main(**backend)
    assert (result.status, result.blocks) == ("optimal", 6)
    assert result.objective == pytest.approx(best_dispatch, rel=1e-4)


@pytest.mark.parametrize("method", MIXED)
def test_an_infeasible_model(method):
    linear = decomp.Problem.from_arrays([1, 1], bounds=(0, 4), constraints=[([[1, 1]], 3, 9), ([[0, 0]], -np.inf, 4)])
    model = decomp.ConvexProblem(linear, [dispatch.square(j, 1.0, row=1) for j in (0, 1)])
    assert decomp.solve(model, method=method, workers=1).status == "infeasible"


def test_bad_terms_are_named():
    linear = decomp.Problem.from_arrays([0.1, 1], bounds=(-1, [2, np.inf]), constraints=([[1, 1]], 0, 5))
    for term, message in (dispatch.square(1, 1), "x1 .* finite bounds"), (dispatch.square(0, 1, 0), "no lower side"):
        with pytest.raises(decomp.InputError, match=message):
            decomp.ConvexProblem(linear, [term])
    for term, message in (dispatch.square(0, np.nan), "value of convex term 0"), (dispatch.square(0, -3), "not convex"):
        with pytest.raises(decomp.InputError, match=message):
            decomp.solve(decomp.ConvexProblem(linear, [term]), method="dantzig-wolfe")
