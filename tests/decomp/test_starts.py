"""Starting from some values, or from an earlier result."""

import dataclasses
import logging

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.lp.highs import HighsLp
from decomp import Problem
from decomp.cli.main import main
from tests import structured
from tests.checks import assert_agrees_with_highs
from tests.models import random_block_model
from tests.stochastic import random_two_stage

ONLY_THE_START = {"node_limit": 0, "workers": 1, "method": "branch-and-cut"}
PLANTS = Problem.from_arrays(
    [10, 14, 1, 2],
    integrality=[1, 1, 0, 0],
    bounds=(0, [1, 1, 9, 9]),
    constraints=([[-5, 0, 1, 0], [0, -8, 0, 1], [0, 0, 1, 1]], [-np.inf, -np.inf, 7], [0, 0, np.inf]),
    column_names=["open_a", "open_b", "make_a", "make_b"],
    row_names=["room_a", "room_b", "demand"],
)


@pytest.mark.parametrize("start", [{"open_a": 1, "open_b": 1}, [1, 1, None, np.nan], "some.sol"])
def test_a_partial_start_is_completed(tmp_path, monkeypatch, start):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "some.sol").write_text("open_a 1\nopen_b 1\n")
    result = decomp.solve(PLANTS, start=start, **ONLY_THE_START)
    assert result.x == pytest.approx([1, 1, 5, 2]) and result.details["start"].endswith("was completed")


@pytest.mark.parametrize(
    ("start", "why"),
    [
        ({"open_b": 0}, "conflict with the rows room_a, room_b, demand"),
        ({"open_a": 0.5}, "the value of open_a does not suit"),
        ([1, 0, 7, 0], "row room_a is 2"),
    ],
)
def test_a_start_that_cannot_be_kept_is_repaired_with_the_reason(start, why):
    result = decomp.solve(PLANTS, start=start, **ONLY_THE_START)
    assert "was repaired" in result.details["start"] and why in result.details["start"]
    assert PLANTS.violation(result.x) is None


def test_a_start_is_never_dropped_in_silence(caplog):
    with caplog.at_level(logging.WARNING, "decomp"):
        decomp.solve(PLANTS.replace(upper=[1, 0, 9, 9]), start={"open_a": 1}, **ONLY_THE_START)
    assert "the start solution is not used: its values conflict with the rows" in caplog.text


def test_a_first_stage_is_completed_in_every_scenario():
    outcomes = [decomp.Scenario(0.5, rhs={"demand": demand}) for demand in (4, 12)]
    model = decomp.StochasticProblem(PLANTS, outcomes, first_stage=["open_a", "open_b"])
    result = decomp.solve(model, start={"open_a": 1, "open_b": 1}, **ONLY_THE_START)
    assert result.objective == pytest.approx(24 + (4 + 5 + 14) / 2)


def test_an_earlier_solution_is_matched_by_name_and_repaired():
    earlier, order = decomp.solve(PLANTS, workers=1), [3, 1, 2, 0]
    later = PLANTS.restrict(np.arange(3), np.array(order)).replace(column_names=[PLANTS.column_names[j] for j in order])
    assert decomp.solve(later, start=earlier, **ONLY_THE_START).values == earlier.values
    result = decomp.solve(later.replace(row_lower=[-np.inf, -np.inf, 12]), start=earlier, **ONLY_THE_START)
    assert result.objective == pytest.approx(43) and "was repaired" in result.details["start"]


def test_the_command_starts_from_a_saved_result(tmp_path, capsys):
    decomp.solve(PLANTS, workers=1).save(tmp_path / "monday.zip")
    decomp.write(tmp_path / "tuesday.mps", PLANTS.replace(cost=[10, 15, 1, 2]))
    assert (
        main(["solve", str(tmp_path / "tuesday.mps"), "--start", str(tmp_path / "monday.zip"), "--workers", "1"]) == 0
    )
    assert "the earlier solution is still feasible" in "".join(capsys.readouterr())


def test_an_lp_goes_on_from_its_basis(monkeypatch):
    pivots, solve = [], HighsLp.solve
    monkeypatch.setattr(HighsLp, "solve", lambda lp, *a, **k: (solve(lp, *a, **k), pivots.append(lp.iterations()))[0])
    problem = structured.assignment(jobs=60).problem.relaxed()
    earlier = decomp.solve(problem, method="direct", workers=1)
    changed = problem.replace(cost=problem.cost * np.random.default_rng(0).uniform(0.99, 1.01, problem.num_columns))
    assert_agrees_with_highs(changed, decomp.solve(changed, method="direct", workers=1, start=earlier))
    assert pivots[-1] < pivots[0] / 4


def changed(problem, random, size):
    """Costs, sides, bounds, coefficients and types all move, and a row and a variable may go."""

    def moved(values):
        return values + np.rint(random.normal(0, size, values.shape)) * (random.random(values.shape) < 0.3)

    matrix, shift = problem.matrix.copy(), moved(np.zeros(problem.num_rows))
    matrix.data = moved(matrix.data) if random.random() < 0.5 else matrix.data
    problem = problem.replace(
        cost=moved(problem.cost) * random.choice([1, 1, -1, 1e5]),
        matrix=matrix,
        row_lower=problem.row_lower + shift - 1,
        row_upper=problem.row_upper + shift,
        upper=np.maximum(problem.lower, moved(problem.upper)),
        integer=problem.integer & (random.random(problem.num_columns) < 0.9),
    )
    drop = int(random.random() < 0.2)
    return problem.restrict(np.arange(problem.num_rows - drop), np.arange(problem.num_columns - drop))


@pytest.mark.parametrize("method", ["dantzig-wolfe", "lagrangian", "direct"])
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), size=st.sampled_from([0.5, 3]), integer=st.sampled_from([0, 0.7]))
def test_no_change_makes_a_solve_from_an_earlier_result_wrong(method, seed, size, integer):
    (problem, blocks), random = random_block_model(seed, integer=integer), np.random.default_rng(seed)
    earlier = decomp.solve(problem, method=method, blocks=blocks, workers=1)
    later = changed(problem, random, size)
    way = {"method": method, "blocks": blocks[: later.num_rows]} if seed % 2 else {}
    assert_agrees_with_highs(later, decomp.solve(later, start=earlier, workers=1, **way))


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), room=st.sampled_from([0.6, 0.95, 2]), scale=st.sampled_from([-1, 1, 1e-6, 1e6]))
def test_no_change_of_an_assignment_model_makes_it_wrong(seed, room, scale):
    problem = structured.assignment(seed, agents=3, jobs=12).problem
    earlier = decomp.solve(problem.replace(cost=scale * problem.cost), method="lagrangian", workers=1)
    capacities = np.where(problem.row_upper > 1, np.rint(room * problem.row_upper), problem.row_upper)
    later = problem.replace(cost=np.random.default_rng(seed).permutation(problem.cost), row_upper=capacities)
    assert_agrees_with_highs(later, decomp.solve(later, method="lagrangian", start=earlier, workers=1))


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), second=st.sampled_from(["continuous", "mixed"]))
def test_a_result_of_any_other_stochastic_model_is_a_safe_start(seed, second):
    first = "binary" if second == "mixed" else "mixed"
    earlier = decomp.solve(random_two_stage(seed + 1)[0], method="direct", workers=1)
    model, whole = random_two_stage(seed, first=first, second=second, tight=True)
    assert_agrees_with_highs(whole, decomp.solve(model, method="benders", start=earlier, workers=1))


@pytest.mark.parametrize("method", ["dantzig-wolfe", "lagrangian", "auto"])
@pytest.mark.parametrize("junk", [lambda a: -1e9 * np.ones(a.shape), lambda a: a[:1], lambda a: a[::-1], str])
def test_a_result_that_lies_is_a_safe_start(method, junk):
    problem, blocks = random_block_model(5)
    earlier = decomp.solve(problem, method="dantzig-wolfe", blocks=blocks, workers=1)
    points = np.tile(problem.upper, 2), np.tile(np.arange(problem.num_columns), 2), problem.num_columns * np.arange(3)
    details = {
        "multipliers": junk(np.arange(problem.num_rows) * 7.0),
        "basis": junk(np.arange(problem.num_rows + problem.num_columns) % 3),
        "columns": [junk(points[0]), *points[1:]],
    }
    lying = dataclasses.replace(earlier, x=junk(earlier.x), bound=1e9, objective=1e9, details=earlier.details | details)
    result = decomp.solve(problem, method=method, blocks=None if method == "auto" else blocks, start=lying, workers=1)
    assert_agrees_with_highs(problem, result)
