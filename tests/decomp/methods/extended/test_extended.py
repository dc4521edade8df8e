"""Ordered sets, semi-continuous variables, indicators and quadratic objectives, through files, against enumeration."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.deadline import NEVER
from core_solvers.scaling import Scaling
from decomp import ExtendedProblem, Indicator, OrderedSet, Problem
from decomp.cli.main import main
from decomp.methods.extended import qp
from decomp.methods.extended.interior import interior_minimum
from decomp.prepare.linearise import Linearised
from tests.checks import assert_well_formed_tree
from tests.extended import KINDS, enumerated, random_extended

INF = np.inf
SEEDS = st.integers(0, 10**6)


def assert_right(result, status, optimum):
    assert result.status == status
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, rel=1e-6, abs=1e-5)
        assert result.x.shape == (result.problem.num_columns,) and result.problem.violation(result.x) is None
    assert_well_formed_tree(result)


@pytest.mark.parametrize("kinds", [*([kind] for kind in KINDS), KINDS], ids="+".join)
@settings(max_examples=10)
@given(seed=SEEDS, form=st.sampled_from(["mps", "lp"]), method=st.sampled_from(["auto", "branch-and-cut"]))
def test_through_files(tmp_path, kinds, seed, form, method):
    model = random_extended(seed, kinds, unbounded=seed % 3 / 2)
    decomp.write(path := tmp_path / f"model.{form}", model)
    assert_right(decomp.solve(path, method=method, workers=1, gap=0), *enumerated(model))


@settings(max_examples=10)
@given(seed=SEEDS)
def test_in_any_units(seed):
    model, random = random_extended(seed), np.random.default_rng(seed)
    factor, units = 10.0 ** random.integers(-8, 9), np.where(model.integer, 1, 10.0 ** random.integers(-4, 5))
    linear = Scaling(factor, 10.0 ** random.integers(-4, 5, model.num_rows), units).apply(model.linear)
    quadratic = factor * units[:, None] * model.quadratic.toarray() * units
    other = ExtendedProblem(linear, sets=model.sets, semi=model.semi, indicators=model.indicators, quadratic=quadratic)
    (status, optimum), result = enumerated(model), decomp.solve(other, workers=1, gap=0)
    assert (result.status, result.objective and result.objective / factor) == (status, pytest.approx(optimum, abs=1e-4))


@pytest.mark.parametrize("method", ["dantzig-wolfe", "lagrangian", "benders"])
@settings(max_examples=5)
@given(seed=SEEDS)
def test_with_bounds_a_decomposition_takes_the_model(method, seed):
    model = random_extended(seed, ["sets", "semi", "indicators"], unbounded=0)
    blocks = decomp.Decomposition.from_rows(model.linear, np.r_[np.zeros(model.num_rows - 1, int), -1])
    options = {} if method == "benders" else {"blocks": blocks}
    assert_right(decomp.solve(model, method=method, workers=1, gap=0, **options), *enumerated(model))


@settings(max_examples=10)
@given(seed=SEEDS)
def test_the_continuous_minimum_and_its_duals(seed):
    model = random_extended(seed, ["quadratic"], unbounded=0.5, integer=0)
    (status, optimum), result = enumerated(model), decomp.solve(model, workers=1)
    assert_right(result, status, optimum)
    if status == "optimal" and model.quadratic.nnz:
        x, linear = interior_minimum(model.linear, model.hessian, NEVER), model.linear
        assert model.violation(x) is None and model.user_value(model.objective(x)) == pytest.approx(optimum, abs=1e-5)
        reduced = linear.cost + model.hessian @ result.x - model.user_value(result.duals) @ linear.matrix
        assert (reduced[result.x > linear.lower + 1e-4] < 1e-4).all()
        assert (reduced[result.x < linear.upper - 1e-4] > -1e-4).all()


@pytest.mark.parametrize("guess", [lambda *_: None, lambda problem, *_: np.ones(problem.num_columns)])
def test_the_answer_does_not_rest_on_the_qp_solver(monkeypatch, guess):
    for module in "method", "relaxation":
        monkeypatch.setattr(f"decomp.methods.extended.{module}.guess_minimum", guess)
    for seed in range(6):
        model = random_extended(seed, ["quadratic"], unbounded=0.5, integer=seed % 2 / 4)
        assert_right(decomp.solve(model, workers=1, gap=1e-7), *enumerated(model))


def test_a_large_sparse_program_is_solved_exactly():
    size = 2 * qp._MOST_CURVED
    steps, target = sp.eye_array(size - 1, size) - sp.eye_array(size - 1, size, k=1), np.sin(np.arange(size))
    hessian = sp.csc_array(sp.eye_array(size) + 5 * steps.T @ steps)
    model = ExtendedProblem(Problem.from_arrays(-target, bounds=(-INF, INF)), quadratic=hessian)
    assert decomp.solve(model, workers=1).x == pytest.approx(sp.linalg.spsolve(hessian, target), abs=1e-8)


def either_or(size=1.0, upper=INF):
    """Two flows that meet a demand, each with a fixed cost and free of cost otherwise."""
    bounds, rows = (
        (0, [upper, upper, 1, 1]),
        ([[1, 1, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0]], [size, -INF, -INF], [INF, 0, 0]),
    )
    linear = Problem.from_arrays([0, 0, 5, 3], integrality=[0, 0, 1, 1], bounds=bounds, constraints=rows)
    return ExtendedProblem(linear, indicators=[Indicator(1, 2, 0), Indicator(2, 3, 0)])


@pytest.mark.parametrize("upper", [1e3, 1e7, 1e15, INF])
def test_nothing_leaks_through_a_switch(upper):
    assert_right(decomp.solve(either_or(0.01, upper), workers=1), "optimal", 3)


def test_bounds_that_the_rows_imply_are_enough():
    model = either_or()
    assert isinstance(Linearised(model).model, ExtendedProblem)
    capped = model.with_linear(model.linear.with_rows(np.array([[1.0, 2, 0, 0]]), np.array([-INF]), np.array([9.0])))
    assert isinstance(Linearised(capped).model, Problem)


def test_a_ray_in_a_node_without_solutions_proves_nothing():
    rows = [[1, 0, 0], [0, 2, 0]], [-INF, 1], [4, 1]  # the switch at 1 frees the first variable, but asks for a half
    linear = Problem.from_arrays([-1, 0, 0], integrality=[0, 1, 1], bounds=(0, [INF, INF, 1]), constraints=rows)
    model = ExtendedProblem(linear, indicators=[Indicator(0, 2, 0), Indicator(1, 2, 1)])
    assert_right(decomp.solve(model, workers=1), "optimal", -4)


@pytest.mark.parametrize(
    ("quadratic", "maximize"), [([[1, 2], [2, 1]], False), ([[0, 1], [1, 0]], False), ([[1, 0], [0, 1]], True)]
)
def test_a_nonconvex_objective_is_refused(quadratic, maximize):
    model = ExtendedProblem(Problem.from_arrays([1, 1], bounds=(0, 1), maximize=maximize), quadratic=quadratic)
    with pytest.raises(decomp.Unsupported, match=r"nonconvex quadratic .* x[01]"):
        decomp.solve(model, workers=1)


def test_other_refusals_name_their_cause():
    with pytest.raises(decomp.Unsupported, match=r"bounds on the variables of .* r1.*branch-and-cut"):
        decomp.solve(either_or(), method="dantzig-wolfe", workers=1)
    with pytest.raises(decomp.Unsupported, match="not lazy"):
        decomp.solve(either_or(), hooks=decomp.Hooks(lazy=lambda x: None), workers=1)


def complementary(size=8):
    random = np.random.default_rng(1)
    matrix, x = random.normal(size=(size, size)), np.arange(size) % 2
    sides = 1 - x - matrix @ x
    linear = Problem.from_arrays(random.random(2 * size), constraints=(np.c_[-matrix, np.eye(size)], sides, sides))
    sets = [OrderedSet(1, [k, size + k]) for k in range(size)]
    return ExtendedProblem(linear, sets=sets, quadratic=np.eye(2 * size)), np.r_[x, 1.0 - x]


def test_workers_starts_and_events_see_the_users_variables(backend):
    model, start = complementary()
    assert decomp.solve(model, start=start, node_limit=0, workers=1).objective <= model.objective(start)
    sizes = set()
    decomp.solve(model, hooks=decomp.Hooks(on_incumbent=lambda event: sizes.add(len(event.x))), workers=1)
    assert sizes == {model.num_columns}
    assert_right(decomp.solve(model, gap=0, **backend), *enumerated(model))


def test_a_solve_is_resumed_saved_and_loaded(tmp_path):
    model = complementary()[0]
    assert decomp.solve(model, node_limit=2, checkpoint=tmp_path, workers=1).status == "node_limit"
    assert_right(result := decomp.solve(model, resume=tmp_path, gap=0, workers=1), *enumerated(model))
    for saved in result, decomp.solve(random_extended(1), workers=1):
        saved.save(tmp_path / "saved")
        loaded = decomp.load_result(tmp_path / "saved")
        assert (loaded.values, list(loaded.tree.edges(data=True))) == (saved.values, list(saved.tree.edges(data=True)))
        assert enumerated(loaded.problem) == enumerated(saved.problem) and "<html" in loaded.report()


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ("x 3\ny 1\nz 1", "feasible, objective 4.5"),
        ("x 1\nz 1", "variable x is 1, outside [2, 5]"),
        ("y 1", "row c is 1, outside"),
        ("x 2\nw 1\nz 1", "ordered set s lets only two neighbours differ from zero, but x, w do"),
    ],
)
def test_convert_keeps_and_check_checks(tmp_path, capsys, values, verdict):
    text = "min\n [ x^2 ]/2\nst\n c: z = 0 -> y + w <= 0\nbounds\n 2 <= x <= 5\nbin\n z\nsemi\n x\nsos\n"
    (tmp_path / "a.lp").write_text(text + " s: S2:: x:1 y:2 w:3\nend\n")
    (tmp_path / "x.sol").write_text(values)
    for source, target in ("a.lp", "b.mps"), ("b.mps", "c.lp"):
        assert main(["convert", str(tmp_path / source), str(tmp_path / target)]) == 0
    assert main(["check", str(tmp_path / "c.lp"), str(tmp_path / "x.sol")]) == (not verdict.startswith("feasible"))
    assert verdict in capsys.readouterr().out
