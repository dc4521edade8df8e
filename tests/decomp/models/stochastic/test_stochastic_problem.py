"""Stochastic problems built in Python."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import decomp
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Scenario
from tests.stochastic import random_two_stage


def newsvendor():
    rows = [[-1, 1], [0, 1]], -np.inf, [0, 50]
    names = {"column_names": ["order", "sell"], "row_names": ["stock", "demand"]}
    return Problem.from_arrays([-2, 5], constraints=rows, maximize=True, offset=1, **names)


@given(st.integers(0, 10**6))
def test_the_model_agrees_with_an_extensive_form_built_by_hand(seed):
    model, expected = random_two_stage(seed, second="mixed", unbounded=0.5)
    model, rng = pickle.loads(pickle.dumps(model)), np.random.default_rng(seed)
    flat = model.extensive_form()
    for field in "cost", "lower", "upper", "integer", "offset", "maximize":
        assert getattr(flat, field) == pytest.approx(getattr(expected, field))

    def rows(problem):  # a row that is the same in all scenarios and holds no recourse is stated once
        return np.unique(
            np.column_stack([problem.matrix.toarray(), problem.row_lower, problem.row_upper]) + 0.0, axis=0
        )

    assert np.array_equal(rows(flat), rows(expected))
    solution = decomp.solve(expected.without_objective(), method="direct").x
    for x in solution, solution + rng.choice([0, 0, 0, 1, 0.5], len(solution)), rng.normal(size=len(solution)):
        assert model.objective(x) == pytest.approx(expected.objective(x))
        assert (model.violation(x) is None) == (expected.violation(x) is None)
        assert model.without_objective().objective(x) == 0


@pytest.mark.parametrize("method", ["benders", "direct"])
def test_decisions_and_scenarios_by_name(method):
    scenarios = [Scenario(0.3, rhs={"demand": 10}, name="rain"), Scenario(0.7, rhs={"demand": 40}, costs={"sell": 6})]
    model = StochasticProblem(newsvendor(), scenarios, first_stage=["order"])
    result = decomp.solve(model, method=method)
    assert result.values == pytest.approx({"order": 40, "sell@rain": 10, "sell@s2": 40})
    assert model.first_stage(result.x) == pytest.approx({"order": 40})
    rain, sun = model.scenario(result.x, "rain"), model.scenario(result.x, 1)
    assert (rain.cost, sun.cost, rain.values["sell"]) == pytest.approx((-29, 161, 10))
    assert result.objective == pytest.approx(0.3 * -29 + 0.7 * 161)
    assert model.violation(np.array([40.0, 11, 40])) == "row demand@rain is 11, outside [-inf, 10]"
    assert repr(model) == "<StochasticProblem 2 stages, 2 scenarios, 4 rows, 3 columns (0 integer)>"
    with pytest.raises(InputError, match="no scenario 'snow'"):
        model.scenario(result.x, "snow")


def test_a_first_stage_price_that_is_known_only_later_counts_with_its_mean():
    model = StochasticProblem(
        newsvendor(), [Scenario(0.5, costs={0: -1}), Scenario(0.5, costs={0: -7})], first_stage=[0]
    )
    result = decomp.solve(model, method="benders")
    assert result.objective == pytest.approx(51)
    assert [model.scenario(result.x, s).cost for s in (0, 1)] == pytest.approx([201, -99])


@pytest.mark.parametrize("method", ["benders", "direct"])
def test_scenarios_share_decisions_until_they_part(method):
    """Cover a demand at prices of 3, then 1 or 9, then 4. The demand shows only in the last stage."""
    core = Problem.from_arrays([3, 1, 4], constraints=([[1, 1, 1]], 0, np.inf))
    scenarios = [
        Scenario(0.4, rhs={0: 2}, name="cheap"),
        Scenario(0.1, rhs={0: 10}, parent="cheap", stage=3),
        Scenario(0.4, rhs={0: 2}, costs={1: 9}, name="dear"),
        Scenario(0.1, rhs={0: 10}, parent="dear", stage=3),
    ]
    result = decomp.solve(StochasticProblem(core, scenarios, stages=[[0], [1]]), method=method)
    assert len(result.x) == 1 + 2 + 4
    assert result.objective == pytest.approx(0.5 * 2 + 0.1 * 32 + 0.4 * 8 + 0.1 * 40)


@pytest.mark.parametrize(
    ("scenarios", "stages", "message"),
    [
        ([Scenario(1, rhs={"need": 1})], [[0]], "scenario s1: the core has no row 'need'"),
        ([Scenario(1, costs={7: 1})], [[0]], "no variable 7"),
        ([Scenario(1, costs={1: np.nan})], [[0]], "the cost of sell is nan"),
        ([Scenario(1, costs={1: "high"})], [[0]], "scenario s1"),
        ([Scenario(1, coefficients={"sell": 1})], [[0]], r"keyed by \(row, variable\)"),
        ([Scenario(-0.5)], [[0]], "probability must be"),
        ([Scenario(0)], [[0]], "probability zero"),
        ([Scenario(1, parent="x")], [[0]], "parent 'x'"),
        ([Scenario(1, stage=3)], [[0]], "stage must be from 2 to 2"),
        ([Scenario(0.5, name="a")] * 2, [[0]], "used twice"),
        ([Scenario(0.5, upper={0: 1}), Scenario(0.5)], [[0]], "upper bound of order differs"),
        ([{"rhs": 1}], [[0]], "expected a Scenario"),
        ([], [[0]], "at least one scenario"),
        ([Scenario(1)], [[0, 1]], "every variable is in the first stage"),
        ([Scenario(1)], [[0], [0]], "in two stages"),
        ([Scenario(1)], [[]], "stage 1 has no variables"),
        ([Scenario(1)], [0], "a stage is a list"),
    ],
)
def test_mistakes_are_named(scenarios, stages, message):
    with pytest.raises(InputError, match=message):
        StochasticProblem(newsvendor(), scenarios, stages=stages)
