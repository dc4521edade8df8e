"""A plan's costs, the two values, risk and the gap's interval, against each scenario solved by HiGHS."""

import json
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import decomp
from decomp import Problem, Scenario, StochasticProblem
from decomp.cli import main
from decomp.interfaces.scenario_function import ScenarioFunction, from_scenarios
from decomp.methods.benders import built
from decomp.planning import estimate_gap, evaluate
from tests.models import oracle
from tests.stochastic import random_tree, random_two_stage

SEEDS, HERE = st.integers(0, 10**6), {"workers": 1}


def newsvendor(demands):
    core = Problem.from_arrays([2, -5], constraints=([[-1, 1], [0, 1]], -np.inf, 0), column_names=["order", "sell"])
    return StochasticProblem(core, [Scenario(1 / len(demands), rhs={1: d}) for d in demands], first_stage=[0])


def alone(model, extensive, s):
    """One scenario of a two-stage model, cut out of its extensive form."""
    (first, later), count = model.stages, model.num_scenarios
    n1, n2 = len(first.columns), len(later.columns)
    own = n1 + s * n2 + np.arange(n2)
    others = np.setdiff1d(np.arange(n1, n1 + count * n2), own)
    m1 = extensive.num_rows - count * (m2 := (extensive.num_rows - model.core.num_rows) // (count - 1))
    cost = extensive.cost.copy()
    cost[own] /= model.probabilities[s]
    rows, columns = np.r_[:m1, m1 + s * m2 + np.arange(m2)], np.setdiff1d(np.arange(len(cost)), others)
    return (
        extensive.replace(cost=cost).restrict(rows, columns).replace(offset=extensive.offset, maximize=model.maximize)
    )


def value(problem):
    status, optimum = oracle(problem)
    return optimum if status == "optimal" else problem.user_value(np.inf)


@given(SEEDS, st.sampled_from(["continuous", "mixed"]))
@settings(max_examples=10)
def test_costs_and_values_agree_with_the_scenarios_solved_alone(seed, second):
    model, extensive = random_two_stage(seed, second=second, scenarios=3)
    assume(oracle(extensive)[0] == "optimal")
    found, problems = evaluate(model, method="direct", gap=0, **HERE), [alone(model, extensive, s) for s in range(3)]
    plan = np.array([*found.plan.values()])
    fixed = [
        p.replace(lower=np.r_[plan, p.lower[len(plan) :]], upper=np.r_[plan, p.upper[len(plan) :]]) for p in problems
    ]
    assert found.costs == pytest.approx([*map(value, fixed)], abs=1e-5)
    assert found.expected == pytest.approx(value(extensive), abs=1e-5)
    assert found.evpi == pytest.approx(abs(value(extensive) - model.probabilities @ [*map(value, problems)]), abs=1e-5)


def test_the_newsvendors_values():
    found = evaluate(newsvendor([10, 20, 60]), {"order": 60}, workers=2, backend="local")
    assert found.costs == pytest.approx([70, 20, -180])
    assert (found.optimum, found.foresight, found.mean_plan) == pytest.approx((-130 / 3, -90, -40))
    assert (found.evpi, found.vss, found.quantile(0.5)) == pytest.approx((140 / 3, 10 / 3, 20))


def test_a_scenario_without_recourse_costs_infinitely_much_and_an_impossible_one_its_least():
    core = Problem.from_arrays([1, 1], bounds=(0, [9, 2]), constraints=([[1, 1]], 0, np.inf), column_names=["x", "y"])
    model = StochasticProblem(core, [Scenario(1, rhs={0: 5}), Scenario(0, rhs={0: 2})], first_stage=[0])
    assert evaluate(model, {"x": 1}, values=False, **HERE).costs == pytest.approx([np.inf, 2])
    for plan, words in ({"x": 10}, "plan is infeasible: variable x"), ({"y": 1}, "no variable 'y'"):
        with pytest.raises(decomp.InputError, match=words):
            evaluate(model, plan, **HERE)


@pytest.mark.parametrize("seed", [2, 3])
def test_the_optimal_plan_of_many_stages_costs_the_optimum(seed):
    model = random_tree(seed)
    assert evaluate(model, **HERE).expected == pytest.approx(value(model.extensive_form()))


@given(SEEDS, st.sampled_from([0.3, 1]), st.sampled_from([0, 0.6, 0.9]))
@settings(max_examples=10)
def test_risk_agrees_with_enumerated_plans(seed, weight, level):
    model, extensive = random_two_stage(seed, first="binary", scenarios=3)
    problems, n, best = [alone(model, extensive, s) for s in range(3)], len(model.stages[0].columns), np.inf
    for plan in np.ndindex(*[2] * n):
        fixed = (p.replace(lower=np.r_[plan, p.lower[n:]], upper=np.r_[plan, p.upper[n:]]) for p in problems)
        if np.isfinite(costs := np.array([model.user_value(value(p)) for p in fixed])).all():
            tail = min(c + model.probabilities @ (costs - c).clip(0) / (1 - level) for c in costs)
            best = min(best, (1 - weight) * model.probabilities @ costs + weight * tail)
    result = decomp.solve(model.with_risk(weight, level), method="benders", gap=0, **HERE)
    assert (np.inf if result.x is None else model.user_value(result.objective)) == pytest.approx(best, abs=1e-5)


def test_the_interval_covers_the_true_gap():
    """With demand uniform on [0, 100], ordering x costs x * x / 40 - 3 x, which is least at 60."""

    def draw(size, seed):
        return newsvendor(np.random.default_rng(seed).uniform(0, 100, size))

    found = [
        estimate_gap(draw, {"order": 40}, samples=40, replications=6, method="direct", seed=s, **HERE) for s in range(5)
    ]
    assert sum(each.upper >= 10 for each in found) >= 4
    assert np.mean([each.mean for each in found]) == pytest.approx(10, abs=4)


@given(SEEDS)
@settings(max_examples=5)
def test_scenarios_from_a_function_may_come_in_any_order_of_variables(seed):
    model, extensive = random_two_stage(seed, scenarios=3)

    def build(s):
        problem = alone(model, extensive, s)
        rows, columns = (np.arange(size)[:: -1 if s else 1] for size in problem.matrix.shape)
        names = {"row_names": [*map(str, rows)], "column_names": [*map(str, columns)]}
        return problem.restrict(rows, columns).replace(offset=problem.offset, maximize=problem.maximize, **names)

    table = from_scenarios(build, 3, first_stage=model.stages[0].columns, probabilities=model.probabilities, **HERE)
    assert value(table.extensive_form()) == pytest.approx(value(extensive))


@given(SEEDS, st.sampled_from([("mixed", "continuous"), ("integer", "mixed")]), st.sampled_from([0, 1e9]))
@settings(max_examples=25)
def test_scenarios_that_stay_on_the_workers(seed, kinds, room):
    shape = {"first": kinds[0], "second": kinds[1], "unbounded": 0.4 * (seed % 2), "tight": seed % 3 == 0}
    model, extensive = random_two_stage(seed, scenarios=3, **shape)
    first, chances = model.stages[0].columns, model.probabilities
    function = ScenarioFunction(lambda s: alone(model, extensive, s), 3, first_stage=first, probabilities=chances)
    with mock.patch.object(built, "_KEPT_BYTES", room):
        result = decomp.solve(function, gap=0, workers=1 + seed % 2)
    status, optimum = oracle(extensive)
    assert result.status == status
    if status == "optimal":
        assert [result.objective, chances @ result.x[len(first) :]] == pytest.approx([optimum] * 2, rel=1e-5, abs=1e-5)


def test_scenarios_on_the_workers_may_differ_in_shape_and_limit_the_first_stage(backend):
    def build(s):
        """There are `s + 1` markets for 10 units each, and the last scenario can store only 15."""
        box, names = (0, [10] * (s + 1) + [[99, 99, 15][s]]), [*map(str, range(s + 1)), "order"]
        rows = [[1] * (s + 1) + [-1]], -np.inf, 0
        return Problem.from_arrays([-5] * (s + 1) + [s], bounds=box, constraints=rows, column_names=names)

    result = decomp.solve(ScenarioFunction(build, 3, first_stage="order"), **backend)
    assert [*result.values.values()] == pytest.approx([15, -50, -60, -45], rel=1e-3)
    assert result.scenario("s1").values == pytest.approx({"0": 10} | result.first_stage)


def test_what_scenarios_on_the_workers_cannot_do_is_refused():
    def build(s, noise=0.0):
        return newsvendor([10 * s + noise]).extensive_form().replace(column_names=["order" if s < 2 else "buy", "sell"])

    with pytest.raises(decomp.InputError, match="seed random numbers"):
        ScenarioFunction(lambda s, rng=np.random.default_rng(0): build(s, rng.random()), 2, first_stage="order")  # noqa: B008
    with pytest.raises(decomp.InputError, match="scenarios 0 and 2 has the variable order"):
        decomp.solve(ScenarioFunction(build, 3, first_stage="order"), **HERE)
    with pytest.raises(decomp.Unsupported, match="start"):
        decomp.solve(ScenarioFunction(build, 2, first_stage="order"), start=[0, -1e9, -1e9], **HERE)


def test_scenarios_from_pyomo(backend):
    pyo = pytest.importorskip("pyomo.environ")

    def build(s):
        model = pyo.ConcreteModel()
        model.order, model.sell = pyo.Var([1], bounds=(0, None)), pyo.Var(bounds=(0, [10, 20, 60][s]))
        model.stock = pyo.Constraint(expr=model.sell <= model.order[1])
        model.cost = pyo.Objective(expr=2 * model.order[1] - 5 * model.sell + s)
        return model

    model = from_scenarios(build, 3, first_stage="order", **backend)
    assert evaluate(model, values=False, **backend).expected == pytest.approx(1 - 130 / 3)


def test_the_commands(tmp_path, capsys):
    core = "NAME\nROWS\n N c\n L stock\n L demand\nCOLUMNS\n order c 2 stock -1\n sell c -5 stock 1\n sell demand 1\n"
    (path := tmp_path / "n.cor").write_text(
        core.replace(" L stock", " L limit\n L stock") + "RHS\n RHS limit 1\nENDATA\n"
    )
    (tmp_path / "n.tim").write_text("TIME\nPERIODS\n order limit A\n sell stock B\nENDATA\n")
    (tmp_path / "n.sto").write_text("STOCH\nINDEP DISCRETE\n RHS demand 10 0.5\n RHS demand 30 0.5\nENDATA\n")
    (tmp_path / "plan.sol").write_text("order 10\n")

    def printed(*words):
        assert main.main([*map(str, words), "--workers", "1"]) == 0
        return capsys.readouterr().out

    facts = json.loads(printed("evaluate", path, "--plan", tmp_path / "plan.sol", "--replications", 3, "--json"))
    assert (facts["expected"], facts["optimum"], facts["costs"]) == (-30, -40, {"s1": -30, "s2": -30})
    assert 0 < facts["true_gap"]["mean"] < facts["true_gap"]["upper"]
    assert "true gap" in printed("evaluate", path, "--samples", 5, "--replications", 2)
    assert json.loads(printed("policy", path, "--json"))["first_stage"] == {"order": pytest.approx(30)}
