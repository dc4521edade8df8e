import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.errors import InputError, Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.linprog import linprog
from core_solvers.lp.simplex import SimplexLp, SimplexSettings, dual_problem
from core_solvers.problem import Problem
from tests.core_solvers.lp.test_engines import check, covering, random_lp
from tests.models import oracle

seeds = st.integers(0, 10**6)
every_method = pytest.mark.parametrize("method", ["highs", "primal", "dual", "primal-dual"])
TEXTBOOK = {"method": "primal", "pricing": "dantzig", "scale": False}
E6 = [-1, -2], [[-3, 2], [-1, 2], [1, 1]], [2, 4, 5]


@every_method
def test_the_textbook_examples(method):
    assert linprog([5, -3], [[-1, 1], [2, 3]], [-2, 4], [[-1, 6]], [10], method=method).status == "infeasible"  # E3
    assert linprog([1, -2], [[1, 1], [-1, 3]], [3, -4], method=method).status == "infeasible"  # E5
    e4 = linprog([1, -2, 2], A_eq=[[1, 1, -1], [-1, 3, 0]], b_eq=[3, -4], method=method)
    assert [e4.value, *e4.x, *e4.multipliers] == pytest.approx([6, 4, 0, 1, -2, -3])
    e6 = linprog(*E6, method=method)
    assert [e6.value, *e6.x, *e6.multipliers] == pytest.approx([-8, 2, 3, 0, -1 / 3, -4 / 3])
    e7 = linprog([2, -3], [[1, -1], [-2, -3]], [1, -4], [[1, 1]], [3], [(0, None), (None, None)], method=method)
    assert [e7.value, *e7.x, *e7.multipliers] == pytest.approx([-9, 0, 3, 0, 0, -3])


def test_the_textbook_path_and_final_tableau():  # E6
    history = linprog(*E6, history=True, **TEXTBOOK).history
    assert np.allclose([[*step.x, step.value] for step in history], [[0, 1, -2], [1, 2.5, -6], [2, 3, -8]])
    engine = SimplexLp(Problem.from_arrays(E6[0], constraints=(E6[1], -np.inf, E6[2])))
    engine.solve()
    basic, rows, reduced = engine.tableau()
    full = np.hstack([E6[1], np.eye(3)])
    assert sorted(basic) == [0, 1, 2]
    assert np.allclose(full[:, basic] @ rows, full)
    assert np.allclose(reduced, [0, 0, 0, 1 / 3, 4 / 3])


@pytest.mark.parametrize("big_m", [0.01, 1000])
def test_the_answer_does_not_depend_on_big_m(big_m):  # E4, E5
    assert linprog([1, -2, 2], None, None, [[1, 1, -1], [-1, 3, 0]], [3, -4], big_m=big_m, **TEXTBOOK).value == 6
    assert linprog([1, -2], [[1, 1], [-1, 3]], [3, -4], big_m=big_m, **TEXTBOOK).status == "infeasible"


def test_the_textbook_dual():  # E7
    rows = [[1, -1], [2, 3], [1, 1]], [-np.inf, 4, 3], [1, np.inf, 3]
    dual = dual_problem(Problem.from_arrays([2, -3], bounds=([0, -np.inf], np.inf), constraints=rows))
    assert (dual.maximize, (-dual.cost).tolist()) == (True, [1, 4, 3])
    assert dual.matrix.toarray().tolist() == [[1, 2, 1], [-1, 3, 1]]
    assert (dual.row_lower.tolist(), dual.row_upper.tolist()) == ([-np.inf, -3], [2, -3])
    assert (dual.lower.tolist(), dual.upper.tolist()) == ([-np.inf, 0, -np.inf], [0, np.inf, np.inf])


@given(seeds, st.booleans())
def test_the_dual_has_the_same_optimum(seed, maximize):
    problem = random_lp(seed).replace(maximize=maximize)
    if (dual := dual_problem(problem)).num_columns:
        (status, value), (dual_status, dual_value) = oracle(problem), oracle(dual)
        assert dual_value == pytest.approx(value)
        assert status != "unbounded" or dual_status == "infeasible"


@pytest.mark.parametrize("rule", ["perturbation", "lexicographic", "bland"])
def test_no_rule_cycles(rule):
    # Hall and McKinnon's example cycles under the largest-pivot ratio test, and Beale's under the textbook one.
    hall = [-2.3, -2.15, 13.55, 0.4], [[0.4, 0.2, -1.4, -0.2], [-7.8, -1.4, 7.8, 0.4]], [0, 0]
    beale = [-0.75, 150, -0.02, 6], [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]], [0, 0, 1]
    assert linprog(*hall, anti_cycling=rule, max_iterations=100, **TEXTBOOK).status == "unbounded"
    assert linprog(*beale, anti_cycling=rule, max_iterations=100, **TEXTBOOK).value == pytest.approx(-0.05)


@pytest.mark.parametrize("method", ["primal", "dual", "primal-dual"])
@pytest.mark.parametrize("rule", ["perturbation", "lexicographic", "bland"])
def test_a_degenerate_assignment_problem(method, rule):
    costs = np.random.default_rng(1).integers(0, 6, (25, 25))
    rows = np.vstack([np.kron(np.eye(25), np.ones(25)), np.kron(np.ones(25), np.eye(25))])
    answer = linprog(costs.ravel(), A_eq=rows, b_eq=np.ones(50), method=method, anti_cycling=rule)
    assert answer.value == pytest.approx(costs[scipy.optimize.linear_sum_assignment(costs)].sum())


@given(seeds, st.sampled_from(["primal", "dual", "primal-dual"]))
def test_a_change_of_units_does_not_change_the_answer(seed, method):
    problem, rng = random_lp(seed), np.random.default_rng(seed)
    by_row, by_column = (10.0 ** rng.uniform(-4, 4, size) for size in problem.matrix.shape)
    sides = problem.row_lower * by_row, problem.row_upper * by_row, problem.lower / by_column, problem.upper / by_column
    matrix = problem.matrix.toarray() * by_row[:, None] * by_column
    rescaled = Problem(problem.cost * by_column, matrix, *sides, problem.integer, problem.offset)
    engine, (status, value) = SimplexLp(rescaled, SimplexSettings(method)), oracle(problem)
    assert engine.solve().value == status
    assert value is None or engine.objective() == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("method", ["primal", "dual"])
@pytest.mark.parametrize("seed", [44, 86, 99])
def test_rounding_in_the_data_is_not_infeasibility(seed, method):
    """The rows meet in one point, with entries over six orders of magnitude."""
    rng = np.random.default_rng(seed)
    rows, columns = shape = rng.integers(5, 40, 2)
    matrix = rng.normal(size=shape) * 10 ** rng.uniform(-3, 3, shape) * (rng.random(shape) < 0.25)
    point = rng.random(columns) * 10 ** rng.uniform(-1, 3, columns) * (rng.random(columns) < 0.6)
    kind, cost = rng.integers(0, 3, rows), rng.normal(size=columns) * 10 ** rng.uniform(-2, 4, columns)
    sides = np.where(kind == 0, -np.inf, matrix @ point), np.where(kind == 1, np.inf, matrix @ point)
    problem = Problem(cost, matrix, *sides, 0 * point, np.where(rng.random(columns) < 0.8, 1e4, np.inf), 0 * point)
    engine = SimplexLp(problem, SimplexSettings(method))
    assert engine.solve() is LpStatus.OPTIMAL
    assert problem.violation(engine.x()) is None
    assert engine.objective() == pytest.approx(oracle(problem)[1])


@pytest.mark.parametrize("method", ["primal", "dual", "primal-dual"])
def test_a_slight_infeasibility_is_still_found(method):
    assert linprog([1, 1], [[1, 1], [-1, -1]], [1, -1 - 3e-6], method=method).status == "infeasible"


@given(seeds)
def test_any_starting_basis_is_repaired(seed):
    problem = random_lp(seed)
    engine = SimplexLp(problem)
    engine.set_basis(np.random.default_rng(seed).integers(0, 3, sum(problem.matrix.shape)))
    check(engine, problem)


def test_warm_starts_save_pivots():
    engine, warm, cold = SimplexLp(covering(rows=60, columns=90)), 0, 0
    engine.solve()
    for column in np.flatnonzero(engine.x() > 1e-6)[:10]:
        engine.set_bounds([column], [0], [0])
        fresh = SimplexLp(engine.problem())
        assert engine.solve() is fresh.solve() is LpStatus.OPTIMAL
        warm, cold = warm + engine.iterations(), cold + fresh.iterations()
    assert 0 < warm < cold / 2


@pytest.mark.parametrize("seed", range(3))
def test_the_basis_holds_within_each_range_and_no_further(seed):
    rng = np.random.default_rng(seed)
    data = {"c": -rng.uniform(1, 9, 5), "A_ub": rng.uniform(0.1, 30, (4, 5)), "b_ub": rng.uniform(20, 90, 4)}
    answer = linprog(**data, bounds=(0, 2), ranging=True)
    for name, ranges in ("c", answer.details["cost_ranges"]), ("b_ub", answer.details["side_ranges"]):
        for at, end in zip(*np.nonzero(np.isfinite(ranges))):
            for outside in False, True:
                changed = data[name].copy()
                changed[at] = ranges[at, end] + (1e-4 if outside == end else -1e-4)
                other = scipy.optimize.linprog(**data | {name: changed}, bounds=(0, 2))
                same = other.success and (
                    np.allclose(other.x, answer.x)
                    if name == "c"
                    else np.allclose(other.ineqlin.marginals, answer.multipliers)
                )
                assert same != outside


@every_method
def test_rays_and_limits(method):
    unbounded = linprog([-1, 0], [[1, -1]], [1], method=method)
    assert unbounded.status == "unbounded"
    assert unbounded.details["ray"][1] >= unbounded.details["ray"][0] > 0
    rows = -covering().matrix, -np.ones(30)
    assert linprog(covering().cost, *rows, method=method, max_iterations=2).status == "iteration_limit"
    assert linprog(covering().cost, *rows, method=method, time_limit=0).status == "time_limit"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A_ub": [[1, 1]]}, "together"),
        ({"A_eq": [[1, 1, 1]], "b_eq": [1]}, "3 columns"),
        ({"A_eq": [[1, np.nan]], "b_eq": [1]}, "NaN"),
        ({"bounds": [(0, 1)] * 3}, "1 or 2 entries"),
        ({"bounds": [0, 1, 2]}, "pair"),
        ({"method": "ellipsoid"}, "method must be"),
        ({"pricing": "best"}, "pricing must be"),
        ({"tol": 1}, "no option tol"),
        ({"basis": [2]}, "a basis needs"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        linprog([1, 1], **arguments)


def test_highs_refuses_what_it_lacks():
    with pytest.raises(Unsupported, match="other than highs"):
        linprog([1], method="highs", ranging=True)
