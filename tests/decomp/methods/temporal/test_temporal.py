import dataclasses
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import decomp
from benchmarks.energy import System
from core_solvers.deadline import NEVER
from core_solvers.lp.duality import dual_bound
from core_solvers.lp.highs import HighsLp
from decomp.methods.temporal import level, method, search
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.pieces import Question, Shelf, Worker
from decomp.options import Options
from decomp.structure.time_axis import find_time_axis
from ip.run import Run
from tests.cluster.faults import FaultyPool, solve_on

systems = st.builds(
    System,
    hours=st.integers(60, 80),
    zones=st.integers(1, 2),
    co2=st.sampled_from([None, 0.3, 0.02]),
    seasonal=st.booleans(),
    ring=st.booleans(),
    unserved=st.sampled_from([None, 500.0, 1e9]),
    seed=st.integers(0, 999),
)


def highs(problem):
    rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
    box, exact = Bounds(problem.lower, problem.upper), {"mip_rel_gap": 1e-9}
    return milp(problem.cost, constraints=rows, bounds=box, integrality=problem.integer, options=exact).fun


def solved(problem, **options):
    """By the method itself, and not by one that took over."""
    result = decomp.solve(problem, **{"method": "temporal", "workers": 1} | options)
    assert result.method == "temporal"
    return result


def check(problem, gap=1e-4, **options):
    result, optimum = solved(problem, gap=gap, **options), highs(problem)
    if optimum is None:
        assert result.status == "infeasible"
        return result
    assert result.status == "optimal" and problem.violation(result.x) is None
    assert result.bound <= optimum + 1e-8 * abs(optimum)
    assert result.objective == pytest.approx(optimum, rel=gap + 1e-8)
    if not problem.integer.any():
        assert dual_bound(problem, result.duals, tolerance=1e-6) == pytest.approx(optimum, rel=gap + 1e-8)
    return result


@settings(max_examples=6)
@given(systems, st.sampled_from([0.1, 1.0]))
def test_optimum_and_duals_agree_with_highs(system, unit):
    problem = system.problem()
    random = np.random.default_rng(system.seed)
    problem = problem.restrict(random.permutation(problem.num_rows), random.permutation(problem.num_columns))
    check(problem.replace(cost=np.where(problem.cost < 1, unit, 1) * problem.cost))


def arbitrary(seed):
    """Blocks with linking rows and variables, of any signs and bounds: feasible or not, bounded or not."""
    random = np.random.default_rng(seed)
    rows, columns = np.repeat([-1, 0, 1, 2], [2, 3, 3, 3]), np.repeat([-1, 0, 1, 2], [3, 4, 4, 4])
    allowed = (rows[:, None] == columns) | (rows[:, None] < 0) | (columns < 0)
    matrix = random.integers(-4, 5, allowed.shape) * allowed * (random.random(allowed.shape) < 0.6)
    x, load = (x := random.integers(-3, 4, 15)), matrix @ x + random.integers(-9, 10, 11) * (seed % 5 == 0)

    def around(middle, widths):
        return middle - random.choice(widths, len(middle)), middle + random.choice(widths, len(middle))

    problem = decomp.Problem.from_arrays(
        random.integers(-5, 6, 15) * 10.0 ** random.integers(-2, 3),
        constraints=(matrix, *around(load, [0, 0, 2, np.inf])),
        bounds=around(x, [0, 1.5, 4, 4, 30, np.inf]),
        integrality=(columns < 0) & (seed % 3 == 0),
        offset=7.0,
    )
    return problem, rows


def check_arbitrary(seed):
    problem, blocks = arbitrary(seed)
    result, expected = (
        decomp.solve(problem, workers=1, **way)
        for way in ({"method": "temporal", "blocks": blocks}, {"method": "direct"})
    )
    assert result.status == expected.status
    if expected.status == "optimal":
        assert result.objective == pytest.approx(expected.objective, rel=2e-4, abs=1e-5)
        assert result.bound <= expected.objective + 1e-6 * (1 + abs(expected.objective))
    return result


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_any_blocks_give_the_same_answer(seed):
    check_arbitrary(seed)


@pytest.mark.parametrize("seed", [18, 168])
def test_masters_on_which_the_mip_solver_errs_or_crashes(seed):
    check_arbitrary(seed)


def test_at_no_gap_the_prices_are_those_of_highs():
    problem = System(100, co2=0.05).problem()
    lp = HighsLp(problem)
    lp.solve()
    demand_and_cap = slice(-101, None)
    duals = check(problem, gap=0).duals
    np.testing.assert_allclose(duals[demand_and_cap], lp.duals()[demand_and_cap], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("price", [1e-7, 1e3])
def test_the_first_price_of_stretch_does_not_decide_the_answer(price, monkeypatch):
    monkeypatch.setattr(level, "_FIRST_PRICE", price)
    check(System(80, seasonal=True).problem())


def test_a_cap_that_cannot_be_met():
    problem, periods = System(80, co2=0.001, unserved=None, ring=False).with_periods()
    problem = problem.replace(upper=np.where(periods < 0, 1500.0, np.inf))
    assert check(problem).status == "infeasible"


@settings(max_examples=3)
@given(systems, st.sampled_from([150.0, 700.0]))
def test_whole_plants(system, size):
    check(dataclasses.replace(system, gas_unit=size, zones=1).problem())


def test_a_long_axis_starts_from_a_sample_on_each_back_end(backend):
    problem = System(320).problem()
    assert check(problem, blocks=find_time_axis(problem, piece_size=600).pieces, **backend).blocks >= 8


def test_threads_do_not_change_the_rounds(monkeypatch):
    monkeypatch.setattr("decomp.methods.temporal.master._IDLE", 1)  # so that several cuts of a piece are renewed
    one, two = (solved(System(60).problem(), workers=workers, backend="local") for workers in (1, 2))
    assert (one.objective, one.bound) == (two.objective, two.bound)


def test_bounds_that_are_written_as_rows_get_duals():
    problem = System(80).problem()
    count = problem.num_columns
    rows = problem.with_rows(-2 * sp.eye_array(count), np.full(count, -np.inf), np.zeros(count))
    check(rows.replace(lower=np.full(count, -np.inf)))


def test_a_checkpoint_resumes_with_its_cuts(tmp_path, monkeypatch):
    problem, rounds, evaluate = System(120, seasonal=True).problem(), [], level.LevelMethod.evaluate
    monkeypatch.setattr(level.LevelMethod, "evaluate", lambda *arguments: rounds.append(1) or evaluate(*arguments))
    check(problem)
    cold = len(rounds)
    rounds.clear()
    with monkeypatch.context() as patch:
        patch.setattr(Run, "limit", property(lambda run: "time_limit" if len(rounds) > 0.8 * cold else None))
        assert solved(problem, checkpoint=tmp_path).status == "time_limit"
    rounds.clear()
    check(problem, resume=tmp_path)
    assert 0 < len(rounds) < cold / 2


def test_only_long_models_are_proposed():
    assert method.propose(System(4000).problem(), Options()).merit == 1
    assert method.propose(System(100).problem(), Options()) is None


def test_killed_workers_cost_only_time():
    problem = System(100).problem()
    result = solve_on(FaultyPool(3, death=0.05, duplicate=0.1), problem, method="temporal")
    assert (result.status, result.method) == ("optimal", "temporal")
    assert result.objective == pytest.approx(highs(problem), rel=1e-4)


def test_a_worker_in_another_process_holds_only_its_own_pieces():
    problem = System(100).problem()
    form, shelf = Form(problem, find_time_axis(problem).pieces), pickle.loads(pickle.dumps(Shelf()))
    questions = [
        Question(k, np.ones(len(form.places[k].links)), np.ones(2), piece) for k, piece in enumerate(form.pieces)
    ]
    Worker(shelf).answer(questions, [], NEVER)
    answers = Worker(shelf).answer([each._replace(piece=None) for each in questions], [1, 3], NEVER)
    assert [answer is not None for answer in answers] == [True, False, True, False]


def test_integer_output_in_every_hour_gets_a_solution_and_a_valid_bound():
    problem, periods = System(60, co2=None).with_periods()
    problem = problem.replace(integer=(periods >= 0) & (problem.cost > 50) & (problem.cost < 100))
    result, relaxed = solved(problem, gap=0.01), highs(problem.relaxed())
    assert result.status == "optimal" and problem.violation(result.x) is None
    assert result.bound <= relaxed * (1 + 1e-3) and relaxed <= result.objective <= 1.011 * relaxed


def test_rounds_that_are_cut_short_still_give_a_solution(monkeypatch):
    """The pieces trade their shares of the cap, and a dive rounds them before the bound has settled."""
    problem, periods = System(200).with_periods()
    problem = problem.replace(integer=(periods >= 0) & (problem.cost > 50) & (problem.cost < 100))
    monkeypatch.setattr(search, "_BOUND_TIME", 0.0)
    monkeypatch.setattr(search, "commit", None)
    blocks = find_time_axis(problem, piece_size=350).pieces
    result, relaxed = solved(problem, gap=0.2, time_limit=60, blocks=blocks), highs(problem.relaxed())
    assert result.status == "optimal" and problem.violation(result.x) is None
    assert result.blocks >= 8 and result.bound <= relaxed * (1 + 1e-8) <= result.objective


def test_a_model_without_a_time_axis_is_refused():
    with pytest.raises(decomp.Unsupported, match="no time axis"):
        solved(decomp.Problem.from_arrays([1, 1], constraints=([[1, 1]], 1, 2)))
