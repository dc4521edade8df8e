"""The answer does not depend on the units in which a model is written."""

import csv
import json
import logging
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import HighsMip, MipAnswer
from core_solvers.scaling import Scaling
from decomp.cli.main import main
from decomp.prepare.big_m import tightened
from decomp.prepare.scaling import scaled
from decomp.structure.detect import candidates
from tests.decomp.methods.dantzig_wolfe.test_dantzig_wolfe import assignment, bin_packing
from tests.models import feasible_points, oracle, random_block_model
from tests.stochastic import random_two_stage

FAULTS = Path(__file__).parent / "faults"
CASES = list(csv.DictReader((FAULTS / "cases.tsv").read_text().splitlines(), delimiter="\t"))
SEEDS, PARTS = st.integers(0, 10**6), st.sets(st.sampled_from(["objective", "rows", "columns"]), min_size=1)
METHODS = "auto", "dantzig-wolfe", "lagrangian", "benders", "resource", "branch-and-cut", "simplex", "direct"


def other_units(problem, seed, parts):
    """Any factors from 1e-8 to 1e8, for the objective, for about half the rows, and half the continuous columns."""
    rng = np.random.default_rng(seed)

    def draw(part, size):
        return np.where((part in parts) & (rng.random(size) < 0.5), 10.0 ** rng.uniform(-8, 8, size), 1.0)

    objective = 10.0 ** rng.uniform(-8, 8) if "objective" in parts else 1.0
    return Scaling(
        objective, draw("rows", problem.num_rows), np.where(problem.integer, 1, draw("columns", problem.num_columns))
    )


def assert_same_answer(problem, units, result):
    status, optimum = oracle(problem)
    assert result.status == status
    if status == "optimal":
        assert result.objective / units.objective == pytest.approx(optimum, rel=2e-4, abs=1e-4)
        assert (result.x[problem.integer] % 1 == 0).all()
        assert problem.violation(units.user_point(result.x), 1e-4) is None


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_small_models_that_once_went_wrong(case, capsys, monkeypatch):
    monkeypatch.chdir(FAULTS)
    assert main(["solve", case["file"], *case["flags"].split(), "--json", "--quiet", "--time-limit", "60"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(float(case["right"]), rel=1.1e-4))


@pytest.mark.parametrize("method", [*METHODS, "neighbourhood"])
@given(SEEDS, PARTS)
@settings(max_examples=18)
def test_units_change_neither_status_nor_optimum(method, seed, parts):
    integer = 0 if method in ("resource", "simplex") else 0.7 if method == "neighbourhood" else seed % 3 / 3
    shape = {"linking": 2 * (method == "benders"), "unbounded": 0.4 * (seed % 2), "tight": seed % 5 == 0}
    problem, rows = random_block_model(seed, integer=integer, **shape)
    assume(method != "neighbourhood" or problem.integer.any())
    units, blocks = (
        other_units(problem, seed, parts),
        rows if method in ("dantzig-wolfe", "lagrangian", "resource") else None,
    )
    try:
        result = decomp.solve(units.apply(problem), method=method, blocks=blocks, workers=1, time_limit=60)
    except decomp.Unsupported:
        assume(method != "benders")  # it may find no subproblem
        raise
    assert_same_answer(problem, units, result)


@given(SEEDS, st.floats(-8, 8), st.floats(-8, 8), st.sampled_from(["auto", "benders", "direct"]))
@settings(max_examples=25)
def test_a_stochastic_model_may_count_in_any_money_and_measure(seed, money, measure, method):
    rng = np.random.default_rng(seed)
    price, demands = rng.integers(1, 9, 3) * 1.0, rng.integers(10, 99, 4) * 1.0

    def plant(money, measure):  # open, size, run, unmet
        cost = money * np.array([40.0, price[0] / measure, price[1] / measure, 9 * price[2] / measure])
        rows = [[-200 * measure, 1, 0, 0], [0, -1, 1, 0], [0, 0, 1, 1]], [-np.inf, -np.inf, 0], 0
        core = decomp.Problem.from_arrays(
            cost, integrality=[1, 0, 0, 0], bounds=(0, [1, *[np.inf] * 3]), constraints=rows
        )
        scenarios = [decomp.Scenario(0.25, rhs={2: demand * measure}) for demand in demands]
        return decomp.StochasticProblem(core, scenarios, first_stage=[0, 1])

    result = decomp.solve(plant(10**money, 10**measure), method=method, workers=1)
    assert result.status == "optimal"
    assert result.objective / 10**money == pytest.approx(oracle(plant(1, 1).extensive_form())[1], rel=2e-4)


@given(SEEDS)
def test_a_scaled_stochastic_model_is_its_scaled_extensive_form(seed):
    model, extensive = random_two_stage(seed)
    stage = model.stages[1]
    stage.family.data[:] *= 1e7
    stage.family.values[:] *= 1e7
    inner, scaling = scaled(model)
    got, wanted = inner.extensive_form(), scaling.apply(model.extensive_form())
    assert not scaling.is_identity
    for part in "cost", "lower", "upper", "row_lower", "row_upper":
        assert np.array_equal(getattr(got, part), getattr(wanted, part))
    assert (got.matrix != wanted.matrix).nnz == 0
    assert got.num_columns == extensive.num_columns


@given(SEEDS, PARTS)
def test_duals_come_back_in_the_users_units(seed, parts):
    problem = decomp.Problem.from_arrays([2, 3], constraints=([[1, 1], [1, 3]], [4, 6], np.inf))
    units = other_units(problem, seed, parts)
    assert units.user_duals(decomp.solve(units.apply(problem), workers=1).duals) == pytest.approx([1.5, 0.5])


def test_hooks_and_the_tree_speak_the_users_units():
    problem = assignment(1, jobs=14)
    plain, seen, nodes = oracle(problem)[1], [], []
    hooks = decomp.Hooks(on_incumbent=seen.append, branching=nodes.append)
    result = decomp.solve(problem.replace(cost=1e9 * problem.cost), hooks=hooks, workers=1, cuts=False)
    assert seen[-1].objective == result.history[-1].value == result.objective == pytest.approx(1e9 * plain)
    for bound in nodes[0].bound, result.tree.nodes[0]["bound"]:
        assert 0.5 * result.objective < bound <= result.objective


def test_a_lazy_cut_is_scaled_with_its_variables():
    problem = decomp.Problem.from_arrays([-1e-7, -1], integrality=[0, 1], bounds=(0, [9e8, 3]))
    hooks = decomp.Hooks(lazy=lambda x: decomp.Cut({0: 1, 1: 1e8}, upper=4e8))
    assert decomp.solve(problem, hooks=hooks, workers=1).x == pytest.approx([4e8, 0])


def test_a_models_own_hooks_survive_scaling():
    problem = decomp.Problem.from_arrays([-1e9, -2e9], integrality=1, bounds=(0, 3))
    object.__setattr__(problem, "hooks", decomp.Hooks(lazy=lambda x: decomp.Cut([0, 1], upper=4)))
    assert decomp.solve(problem, workers=1).objective == -7e9


@pytest.mark.parametrize("factor", [1e-8, 1e8])
def test_convex_terms_and_users_blocks_are_scaled_too(factor):
    linear = decomp.Problem.from_arrays([factor, 0], bounds=(0, 9), constraints=([[1, 1]], 5, np.inf))
    term = decomp.Convex([1], lambda x: factor * x[0] ** 2, lambda x: 2 * factor * x)
    assert decomp.solve(decomp.ConvexProblem(linear, [term])).objective / factor == pytest.approx(4.75, rel=1e-4)
    master = decomp.Problem.from_arrays(
        factor * np.array([3, 5]), integrality=1, bounds=(0, 1), constraints=([[1, 1]], 2, 2)
    )
    block = decomp.Block(
        [0, 1],
        lambda c, lo, up: min((p for p in np.eye(2) if (lo <= p).all() and (p <= up).all()), key=c.dot, default=None),
        copies=2,
    )
    assert decomp.solve(decomp.BlockModel(master, [block])).objective / factor == pytest.approx(6)


@pytest.mark.parametrize("factor", [1e-7, 2.0**-30, 1e9])
def test_scaling_hides_no_knapsack_no_whole_objective_and_no_identical_blocks(factor):
    problem = bin_packing(np.arange(20, 50), 100, 14)
    inner, scaling = scaled(Scaling(2.0**40, np.full(problem.num_rows, factor)).apply(problem), True)
    found = candidates(inner, "dantzig-wolfe")[0]
    assert (found.kind, len(found.identical)) == ("knapsack", 1)
    assert inner.objective_step == 2.0**40 * scaling.objective


def test_a_well_scaled_model_is_left_alone():
    assert scaled(problem := assignment(1), True)[0] is problem


@given(SEEDS)
def test_a_lower_big_m_keeps_exactly_the_same_points(seed):
    rng = np.random.default_rng(seed)
    small, big = rng.integers(-3, 4, (4, 3)), np.diag(rng.choice([-1e7, 1e7], 4))[:, :3]
    sides, upwards = rng.integers(-2, 6, 4) + big.sum(axis=1) * rng.integers(0, 2, 4), rng.random(4) < 0.5
    rows = np.hstack([small, big]), np.where(upwards, sides, -np.inf), np.where(upwards, np.inf, sides)
    problem = decomp.Problem.from_arrays(np.ones(6), integrality=1, bounds=(0, [3, 3, 3, 1, 1, 1]), constraints=rows)
    assert np.array_equal(feasible_points(tightened(problem)), feasible_points(problem))


def test_a_big_m_falls_to_what_other_rows_allow():
    rows = [[1, 0, -1e7], [1, 1, 0]], [-np.inf, 50], [0, 50]
    problem = decomp.Problem.from_arrays(
        [1, 9, 20], integrality=[0, 0, 1], bounds=(0, [np.inf, np.inf, 1]), constraints=rows
    )
    assert -64 <= tightened(problem).matrix[0, 2] <= -50


def test_a_big_m_or_a_large_side_buys_no_slack():
    problem = decomp.Problem.from_arrays([1, 1], integrality=[0, 1], constraints=([[1, -1e6]], 5 - 1e6, np.inf))
    assert problem.violation(np.array([5.0, 1])) is None
    assert "row r0" in problem.violation(np.array([4.999, 1]))


def test_numbers_too_far_apart_are_named(caplog, capsys, tmp_path):
    matrix = sp.csr_array([[1.0, 1e-15], [1.0, 1.0]])
    problem = decomp.Problem.from_arrays([1, 1], integrality=1, bounds=(0, 9), constraints=(matrix, 1, 9))
    with caplog.at_level(logging.WARNING, "decomp"):
        assert decomp.solve(problem).objective == 1
    assert "row r0 has 1 for x0 beside 1e-15 for x1" in caplog.text
    decomp.write(path := tmp_path / "wide.mps", problem)
    assert main(["inspect", str(path)]) == 0
    shown = capsys.readouterr().out
    assert "coefficients 1e-15 to 1" in shown
    assert "row r0 has 1 for x0 beside 1e-15 for x1" in shown


@pytest.mark.parametrize("factor", [1e-3, 1, 1e9])
def test_the_absolute_gap_is_in_the_users_units(factor):
    problem = assignment(2, agents=4, jobs=24)
    problem = problem.replace(cost=factor * (problem.cost + np.linspace(0, 0.5, problem.num_columns)))
    rough, exact = (
        decomp.solve(problem, method="branch-and-cut", gap=0, absolute_gap=factor * gap, workers=1) for gap in (40, 0)
    )
    assert rough.status == exact.status == "optimal"
    assert exact.objective - exact.bound < 1e-3 * factor < rough.objective - rough.bound <= 40 * factor


def test_highs_may_not_spend_its_tolerance_on_the_objective(monkeypatch):
    problem = decomp.Problem.from_arrays([0, 1], integrality=[1, 0], bounds=(0, [1, 9]), constraints=([[5, 1]], 7, 7))
    answer = MipAnswer(LpStatus.OPTIMAL, 1.9999991, [np.array([1, 1.9999991])])
    monkeypatch.setattr(HighsMip, "solve", lambda *_, **__: answer)
    assert decomp.solve(problem, method="direct").objective == 2
