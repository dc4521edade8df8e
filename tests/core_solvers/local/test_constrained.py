import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from core_solvers import Unsupported, minimize
from core_solvers.budget import Budget
from core_solvers.checks import box
from core_solvers.constrained.duality import dual_value
from core_solvers.constrained.feasibility import longest_step
from core_solvers.constrained.penalties import FORMS
from core_solvers.functions import Function
from core_solvers.quadratic import Polyhedron, project
from core_solvers.smooth.api import CONSTRAINED
from core_solvers.smooth.program import Program, read_constraints
from core_solvers.smooth.run import Run
from tests.nonlinear_problems import HS, INF

SEEDS = st.integers(0, 11)  # first-order methods have no bound on their steps over all problems
GENERAL = [name for name in CONSTRAINED if name not in ("change-of-variables", "grg", "dual-cutting-planes")]
LINEAR_ONLY = {"projected-gradient", "rosen", "frank-wolfe"}
SUITED = {
    "sqp": list(HS),
    "augmented-lagrangian": list(HS),
    "wilson": [1, 6, 14, 43, 71],
    "newton-kkt": [6, 10, 14, 35, 43],
    "linearised-lagrangian": [6, 7, 14, 43, 71],
    "dual-newton": [7, 14, 39, 71],
    "penalty": [7, 14, 35, 71],
    "penalty-newton": [7, 39, 43],
    "barrier": [10, 14, 21, 35],
    "change-of-variables": [1, 4, 5],
    "projected-gradient": [5, 21, 28, 35],
    "rosen": [4, 5, 21, 28, 35],
    "reduced-gradient": [4, 28, 35],
    "grg": [7, 10, 39, 71],
    "zoutendijk": [10, 21, 35, 43],
    "topkis-veinott": [10, 28, 35],
    "frank-wolfe": [4, 5],
    "kelley": [14, 21, 35, 43],
    "inner-linearisation": [14, 35],
    "dual-cutting-planes": [21],
    "uzawa": [14, 35],
    "arrow-hurwicz": [21, 35],
}


@pytest.mark.parametrize(("method", "number"), [(name, n) for name in CONSTRAINED for n in SUITED[name]])
def test_hock_schittkowski(method, number):
    optimum, problem = HS[number]
    result = minimize(**problem, method=method)
    assert result.success and result.violation <= 1e-6
    assert result.value == pytest.approx(optimum, rel=3e-6, abs=3e-6)
    assert result.bound <= optimum + 1e-7


@pytest.mark.parametrize("form", FORMS)
def test_augmented_lagrangian_forms(form):
    result = minimize(**HS[43][1], method="augmented-lagrangian", options={"form": form})
    assert result.success
    assert result.multipliers == pytest.approx([-1, 0, -2], abs=1e-4)


def random_convex(seed, curved, size=3):
    random = np.random.default_rng(seed)
    a, goal, inside = random.normal(size=(2, size)), 2 * random.normal(size=size), random.uniform(-0.4, 0.4, size)
    rows = [LinearConstraint(a, -INF, a @ inside + 0.3)]
    if curved:
        rows.append(NonlinearConstraint(lambda x: x @ x, -INF, inside @ inside + 1, jac=lambda x: 2 * x))
    return {
        "fun": lambda x: (x - goal) @ (x - goal) + np.exp(x[0] / 2),
        "jac": lambda x: 2 * (x - goal) + np.eye(size)[0] * np.exp(x[0] / 2) / 2,
        "x0": random.normal(size=size).clip(-1.5, 1.5),
        "bounds": [(-1.5, 1.5)] * size,
        "constraints": rows,
    }


@pytest.mark.parametrize("method", GENERAL)
@settings(max_examples=3, derandomize=True, deadline=None)
@given(SEEDS)
def test_random_convex_against_slsqp(method, seed):
    problem = random_convex(seed, curved=method not in LINEAR_ONLY)
    tol = 1e-2 if method == "frank-wolfe" else 1e-4
    expected = optimize.minimize(**problem, method="SLSQP", tol=1e-10)
    result = minimize(**problem, method=method, tol=tol)
    assert result.success
    assert result.value == pytest.approx(expected.fun, rel=5 * tol, abs=5 * tol)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_sqp_on_degenerate_lps_against_highs(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 7, 2)
    a, b, c = random.integers(-2, 3, (m, n)), random.integers(-2, 4, m), random.integers(-3, 4, n)
    bounds = optimize.Bounds(random.choice([0, -1, -INF], n), random.choice([0, 2, INF], n))
    rows = LinearConstraint(a, np.where(random.random(m) < 0.3, b, -INF), b)
    result = minimize(lambda x: c @ x, np.zeros(n), jac=lambda x: c, bounds=bounds, constraints=rows, method="sqp")
    if optimize.milp(0 * c, constraints=rows, bounds=bounds).status == 2:
        assert result.status == "infeasible"
    elif (expected := optimize.milp(c, constraints=rows, bounds=bounds)).success:
        assert result.success and result.value == pytest.approx(expected.fun, abs=1e-5)
        assert result.multipliers @ a + result.bound_multipliers == pytest.approx(c, abs=1e-5)
    else:
        assert result.status == "unbounded"


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_projection_meets_its_optimality_conditions(seed):
    random = np.random.default_rng(seed)
    a, inside, equal = random.integers(-2, 3, (9, 4)) * 1.0, random.normal(size=4), random.random(9) < 0.2
    b, point = a @ inside + random.integers(0, 2, 9) * ~equal, 5 * random.normal(size=4)
    z, u = project(point, Polyhedron(a, b, equal))
    assert z == pytest.approx(point - u @ a) and (a @ z <= b + 1e-9).all() and (u[~equal] >= 0).all()
    assert (a @ z - b)[equal | (u > 0)] == pytest.approx(0, abs=1e-9)


def test_multipliers_are_derivatives_by_the_sides():
    def solve(product=25, squares=40, lower=1):
        rows = [{"type": "ineq", "fun": lambda x: x.prod() - product}, {"type": "eq", "fun": lambda x: x @ x - squares}]
        return minimize(HS[71][1]["fun"], [1, 5, 5, 1], bounds=(lower, 5), constraints=rows, tol=1e-8)

    base, h = solve(), 1e-4
    moved = [solve(product=25 + h), solve(squares=40 + h), solve(lower=1 + h)]
    slopes = [(result.value - base.value) / h for result in moved]
    assert [*base.multipliers, base.bound_multipliers.sum()] == pytest.approx(slopes, abs=1e-3)


def nearest_in_half_plane(side=-4.0):
    return {"fun": lambda x: x @ x, "x0": [0, 0], "constraints": LinearConstraint([2, 1], -INF, side)}


def program_of(fun, x0, constraints):
    x = np.array(x0, dtype=float)
    return Program(Function(fun), box(None, len(x)), read_constraints(constraints, x, box(None, len(x))))


@pytest.mark.parametrize("method", GENERAL)
def test_nearest_point_of_a_half_plane(method):
    result = minimize(**nearest_in_half_plane(), method=method, bounds=(-5, 5), tol=1e-3 if "frank" in method else 1e-6)
    assert result.success and result.value == pytest.approx(16 / 5, abs=10 * result.residual + 1e-5)
    assert result.x == pytest.approx([-8 / 5, -4 / 5], abs=2 * result.residual**0.5 + 1e-5)
    assert result.multipliers == pytest.approx([-8 / 5], abs=10 * result.residual**0.5 + 1e-5)


@pytest.mark.parametrize("price", [0.5, 1.6, 3.0])
def test_dual_function_and_its_shifted_problem(price):
    run = Run(program_of(**nearest_in_half_plane()), Budget())
    x, value = dual_value(run, np.zeros(2), np.array([price]))
    assert value == pytest.approx(4 * price - 5 * price**2 / 4)
    side = x @ [2, 1]  # the Lagrangian's minimiser solves the problem with the side moved here
    shifted = minimize(**nearest_in_half_plane(side))
    assert shifted.x == pytest.approx(x, abs=1e-6) and shifted.value == pytest.approx(side**2 / 5)


@pytest.mark.parametrize(("x", "best"), [((0.5, 0), (0, 1)), ((1, 0), (-(0.5**0.5), 0.5**0.5))])
def test_best_feasible_direction(x, best):
    result = minimize(
        lambda x: -x[1],
        x,
        method="rosen",
        bounds=(0, None),
        constraints=LinearConstraint([1, 1], -INF, 1),
        history=True,
    )
    move = result.history[1].x - x
    assert move / np.linalg.norm(move) == pytest.approx(best)


def test_feasible_line_search_is_discontinuous():
    program = program_of(lambda x: -x[1], [0, 0], LinearConstraint([[1, 0], [-1, 1]], -INF, [1, 0]))
    for k in range(1, 12):
        x = np.array([2.0**-k, 0])
        assert x + longest_step(program, x, 0.5 - x) * (0.5 - x) == pytest.approx([0.5, 0.5])
    assert longest_step(program, np.zeros(2), np.ones(2)) == 1


def test_cusp_has_no_multipliers():
    cusp = NonlinearConstraint(lambda x: x[1] - (1 - x[0]) ** 3, -INF, 0, jac=lambda x: [3 * (1 - x[0]) ** 2, 1])
    problem = {"fun": lambda x: -x[0], "bounds": (0, None), "constraints": cusp}
    assert not minimize(**problem, x0=[1, 0], max_iterations=0).success
    assert minimize(**problem, x0=[0, 0]).x == pytest.approx([1, 0], abs=1e-4)


@pytest.mark.parametrize("method", GENERAL)
def test_no_false_success(method):
    def solve(*rows, **more):
        problem = {"fun": lambda x: x @ x, "x0": [2, 1], "bounds": (-3, 3), "max_iterations": 25, **more}
        return minimize(**problem, constraints=rows, method=method)

    assert not solve(LinearConstraint([1, 1], 1), LinearConstraint([1, 1], -INF, 0), max_iterations=4).success
    assert solve(LinearConstraint([1, 1], 1), fun=lambda x: np.nan).status == "not_finite"
    assert solve(LinearConstraint([1, 2], 1), max_iterations=0).status == "iteration_limit"
    if method in LINEAR_ONLY:
        with pytest.raises(Unsupported, match="nonlinear"):
            solve(NonlinearConstraint(np.prod, 0, 1))
    else:
        assert solve(NonlinearConstraint(lambda x: np.nan, 0, INF)).status == "not_finite"


@pytest.mark.parametrize("method", ["sqp", "augmented-lagrangian", "grg", "zoutendijk", "barrier"])
def test_disjoint_discs_are_infeasible(method):
    discs = NonlinearConstraint(lambda x: [x @ x, (x - 2) @ (x - 2)], -INF, 1)
    result = minimize(np.sum, [3, -1], constraints=discs, method=method)
    assert result.status == "infeasible" and result.violation == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("method", CONSTRAINED)
@pytest.mark.parametrize("bounds", [None, [(1, 1), (-5, 5)], [(1, 1), (2, 2)]])
def test_no_rows_and_fixed_variables(method, bounds):
    problem = {"fun": lambda x: (x - [1, 2]) @ (x - [1, 2]), "x0": [0, 0], "bounds": bounds, "method": method}
    if bounds is None and method in ("frank-wolfe", "kelley"):
        with pytest.raises(Unsupported, match="enclose"):
            minimize(**problem)
    else:
        assert (result := minimize(**problem)).success and result.value < 1e-6


def test_start_where_the_linearisation_is_empty():
    result = minimize(np.sum, [0, 0], constraints=NonlinearConstraint(lambda x: x @ x, 2, 2))
    assert result.success and result.value == pytest.approx(-2)


def test_functions_are_called_only_within_the_bounds():
    def fun(x):
        assert 0 <= x[0] <= 1 and x[1] == 2
        return (x[0] + 1) ** 1.5 * x[1]

    result = minimize(fun, [5, 5], bounds=[(0, 1), (2, 2)])
    assert result.success and result.bound_multipliers[0] == pytest.approx(3)
