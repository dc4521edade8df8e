"""Benders decomposition and its relatives, against the extensive form."""

import itertools
from unittest import mock

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from benchmarks.families import capacity_planning, server_location
from benchmarks.scale_benders import planning
from cluster.local import LocalPool
from core_solvers.deadline import NEVER
from core_solvers.errors import Unsupported
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from decomp.methods.benders import algorithms, form, lifting, overlap, root, rounds, sample
from decomp.methods.benders.farm import Farm
from decomp.methods.benders.lazy_master import LazyMaster
from decomp.methods.benders.master import TOTAL_CUT, Master
from decomp.methods.benders.relaxation import BendersRelaxation
from decomp.methods.benders.rounds import Rounds
from decomp.methods.benders.subproblems import Ask
from decomp.methods.benders.tenders.catalogue import catalogue
from decomp.methods.benders.tenders.relaxation import TenderRelaxation
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Scenario
from ip.incumbent import Incumbent
from ip.search.node import Decision, Kind, Node
from ip.search.relaxation import Context
from tests.cluster.faults import FaultyPool, solve_on
from tests.models import oracle, random_block_model, shuffled
from tests.stochastic import capacity_model, facility_location, knapsacks, random_two_stage

SEEDS, CHANCES = st.integers(0, 10**6), st.sampled_from([0, 0.5, 0.9])


def check(model, extensive, compiled=False, **options):
    with mock.patch.object(form, "_LEAST_COMPILED", 0 if compiled else 10**9):
        result = decomp.solve(model, **{"method": "benders", "gap": 0, "workers": 1, "time_limit": 60} | options)
    status, optimum = oracle(extensive)
    assert result.status == status
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)
        assert extensive.violation(result.x) is None
    return result


@given(SEEDS, st.sampled_from(["continuous", "mixed"]), CHANCES, st.booleans(), st.booleans(), st.integers(1, 3))
@settings(max_examples=80)
def test_continuous_recourse(seed, first, unbounded, tight, compiled, workers):
    models = random_two_stage(seed, first=first, unbounded=unbounded, tight=tight)
    assert check(*models, compiled, workers=workers).method == "benders"


@given(SEEDS, st.sampled_from(["binary", "integer"]), st.sampled_from(["mixed", "integer"]), CHANCES, st.booleans())
def test_integer_recourse_to_an_integer_first_stage(seed, first, second, unbounded, compiled):
    models = random_two_stage(seed, first=first, second=second, unbounded=unbounded, tight=seed % 4 == 0)
    assert check(*models, compiled, workers=1 + seed % 2).method == "benders"


@given(SEEDS, st.sampled_from(["continuous", "mixed"]), st.sampled_from(["mixed", "integer"]), CHANCES)
def test_integer_recourse_to_a_continuous_first_stage(seed, first, second, unbounded):
    options = {"first": first, "second": second, "unbounded": unbounded, "tight": seed % 4 == 0, "scenarios": 3}
    check(*random_two_stage(seed, **options), compiled=True, workers=1 + seed % 2)


@given(SEEDS, st.sampled_from(["continuous", "mixed"]), CHANCES)
@settings(max_examples=20)
def test_dual_decomposition_solves_any_two_stage_model(seed, second, unbounded):
    models = random_two_stage(seed, second=second, unbounded=unbounded, tight=seed % 3 == 0, scenarios=3)
    assert check(*models, method="lagrangian").method == "lagrangian"


def test_dual_decomposition_starts_from_the_bound_of_perfect_information():
    """Stock costs 1 and a shortfall 3, so with foresight each scenario buys just its need."""
    core = Problem([1, 3], sp.csr_array([[1.0, 1.0]]), [0], [np.inf], [0, 0], [np.inf] * 2, [0, 1], 7.0)
    model = StochasticProblem(core, [Scenario(0.5, rhs={0: need}) for need in (10, 30)], first_stage=[0])
    result = check(model, model.extensive_form(), method="lagrangian")
    assert next(moment.bound for moment in result.history if moment.bound > -np.inf) == pytest.approx(27)


@given(SEEDS, st.sampled_from([0, 0.6, 1]), CHANCES)
def test_any_model_with_given_blocks(seed, integer, unbounded):
    problem, rows = random_block_model(seed, integer=integer, unbounded=unbounded, linking=2, tight=seed % 4 == 0)
    held = problem.matrix[rows < 0].indices
    if np.setdiff1d(problem.matrix[rows >= 0].indices, held).size > 2:
        check(problem, problem, blocks=rows)


@pytest.mark.parametrize("seed", range(3))
def test_capacity_models_are_solved_by_branching_on_tenders(seed):
    model = capacity_model(seed, scenarios=4)
    result = check(model, model.extensive_form(), workers=1 + seed)
    assert (result.method, result.blocks) == ("benders", 4)


def test_facility_location_is_recognised_in_a_file(tmp_path):
    problem = shuffled(facility_location(3, sites=8))[0]
    decomp.write(tmp_path / "sites.mps", problem)
    result = check(tmp_path / "sites.mps", problem, workers=2)
    assert result.method == "benders"
    assert np.array_equal(result.details["column_block"] < 0, problem.integer)


def test_a_master_with_more_binaries_than_are_left_to_branching_alone():
    problem = facility_location(1, sites=22, customers=8)
    check(problem, problem)


def check_handed_over(model, extensive, **options):
    """Returns whether branch-and-cut got a node."""
    with (
        mock.patch.multiple(algorithms, TINY_MASTER=0, _TRIAL_NODES=1),
        mock.patch.object(BendersRelaxation, "master_is_the_hard_part", True),
        mock.patch.object(LazyMaster, "evaluate", autospec=True, side_effect=LazyMaster.evaluate) as evaluate,
    ):
        check(model, extensive, **options)
    return evaluate.called


@given(SEEDS, st.sampled_from(["continuous", "mixed", "integer"]), CHANCES)
@settings(max_examples=12)
def test_branch_and_cut_takes_over_the_masters_tree(seed, second, unbounded):
    first = "mixed" if second == "continuous" else "binary"
    check_handed_over(*random_two_stage(seed, first=first, second=second, unbounded=unbounded, tight=seed % 4 == 0))


def test_a_hard_master_keeps_its_optimum_in_branch_and_cut():
    sites, items = shuffled(facility_location(1, sites=10))[0], knapsacks(1)
    assert check_handed_over(sites, sites, workers=2)
    assert check_handed_over(items, items.extensive_form(), workers=2)


@pytest.mark.parametrize(("price", "status"), [(3.0, "optimal"), (0.5, "unbounded")])
def test_a_first_master_that_is_unbounded(price, status):
    """Selling ahead earns 1 a unit, and any shortfall is bought in at the price."""
    core = Problem.from_arrays([-1, price], constraints=([[1, -1]], -np.inf, 0))
    model = StochasticProblem(core, [Scenario(0.5, rhs={0: 4}), Scenario(0.5, rhs={0: 9})], first_stage=[0])
    result = check(model, model.extensive_form())
    assert (result.status, result.objective) == (status, pytest.approx(-4) if price > 1 else None)


def test_an_impossible_scenario_constrains_but_costs_nothing():
    core = Problem.from_arrays([1, 1], constraints=([[1, 0], [0, 1]], 0, np.inf))
    model = StochasticProblem(core, [Scenario(1), Scenario(0, rhs={0: 3}, costs={1: -1})], first_stage=[0])
    assert check(model, model.extensive_form()).objective == pytest.approx(3)


@given(SEEDS)
@settings(max_examples=15)
def test_integer_and_continuous_subproblems_that_share_only_the_masters_rows(seed):
    """An integer cut then stays in force while the continuous part of the master moves."""
    one = random_two_stage(seed, first="binary" if seed % 2 else "integer", second="integer", scenarios=2)
    other = random_two_stage(seed + 1, first="continuous", scenarios=2)
    parts, rows = [one[1], other[1]], []
    for k, (model, flat) in enumerate([one, other]):
        later = flat.matrix[:, len(model.stages[0].columns) :]
        scenario = abs(later).argmax(axis=1) // len(model.stages[1].columns)
        rows.append(np.where(np.diff(later.indptr), 2 * k + scenario, -1))
    fields = "row_lower", "row_upper", "lower", "upper", "integer"
    joined = [np.concatenate([getattr(part, field) for part in parts]) for field in ("cost", *fields)]
    problem = Problem(joined[0], sp.block_diag([part.matrix for part in parts]), *joined[1:])
    linking = [np.arange(flat.num_columns) < len(model.stages[0].columns) for model, flat in (one, other)]
    blocks = Decomposition.from_rows(problem, np.concatenate(rows), np.where(np.concatenate(linking), LINKING, MASTER))
    check(problem, problem, blocks=blocks)


def test_wide_integer_links_are_not_enumerated():
    """Stock is bought in units, and a shortfall is made up after a set-up."""
    core = Problem.from_arrays(
        [1, 1.5, 4000],
        integrality=[1, 0, 1],
        bounds=(0, [10**5, np.inf, 1]),
        constraints=([[1, 1, 0], [0, -1, 10**5]], 0, np.inf),
    )
    model = StochasticProblem(core, [Scenario(0.25, rhs={0: need}) for need in (1e4, 2e4, 3e4, 5e4)], first_stage=[0])
    result = check(model, model.extensive_form())
    assert result.method == "lagrangian"
    assert result.nodes < 50


def test_integrality_of_the_recourse_is_kept():
    """The relaxation is feasible, but no even number is odd."""
    core = Problem.from_arrays([1, 1], integrality=1, bounds=(0, [1, 9]), constraints=([[2, 2]], 3, 3))
    model = StochasticProblem(core, [Scenario(0.5), Scenario(0.5, rhs={0: 4})], first_stage=[0])
    assert decomp.solve(model, method="benders").status == "infeasible"


@pytest.mark.parametrize("second", ["continuous", "integer"])
@pytest.mark.parametrize("first", ["continuous", "binary"])
def test_both_back_ends(backend, first, second):
    check(*random_two_stage(11, first=first, second=second, scenarios=4), **backend)


def test_cuts_survive_the_pools_clean_up():
    problem = facility_location(2, sites=10)
    with (
        mock.patch("decomp.methods.benders.master._IDLE_SOLVES", 0),
        mock.patch("decomp.methods.benders.master._POOL_NUMBERS", 0),
    ):
        check(problem, problem)


def test_a_new_master_takes_over_the_cuts_of_another():
    split = form.of_stochastic(random_two_stage(11, first="continuous", scenarios=3)[0])
    first, second = Master(split, 3), Master(split, 3)
    for master in first, second:
        master.set_box(split.master.lower, split.master.upper)
    for _ in range(10):
        first.solve(NEVER)
        first.add_round(Rounds(split, 3, None).relaxed(first.x, Ask.CUTS, NEVER))
    second.absorb(first.export())
    second.solve(NEVER)
    assert np.isfinite(first.bound)
    assert second.bound == pytest.approx(first.bound)


def test_a_node_limit_leaves_a_valid_bound():
    problem = facility_location(1, sites=10)
    result = decomp.solve(problem, method="benders", node_limit=2, workers=1)
    assert result.status == "node_limit"
    assert result.bound <= oracle(problem)[1] <= result.objective + 1e-6


def test_blocks_that_leave_no_subproblem_are_refused():
    problem = Problem.from_arrays([1, 1], constraints=([[1, 1], [1, 0], [0, 1]], 1, 5))
    with pytest.raises(Unsupported, match="no subproblem"):
        decomp.solve(problem, method="benders", blocks=[-1, 0, 1])


@given(SEEDS, st.sampled_from(["mixed", "integer"]), st.booleans())
def test_guessed_solutions_and_lifted_cuts_leave_the_optimum(seed, second, compiled):
    with mock.patch("decomp.methods.benders.integer_cuts._FIRST_GUESS", 0), mock.patch.object(lifting, "_POINTS", 0):
        check(*random_two_stage(seed, first="binary", second=second, tight=seed % 4 == 0), compiled, workers=2)


@given(SEEDS, st.sampled_from(["mixed", "integer"]), st.booleans())
@settings(max_examples=8)
def test_lifted_cuts_hold_at_every_integer_point(seed, second, compiled):
    with mock.patch.object(form, "_LEAST_COMPILED", 0 if compiled else 10**9):
        split = form.of_stochastic(random_two_stage(seed, first="binary", second=second, scenarios=2)[0])
    family, lifter, width = split.families[0], lifting.Lifter(split), split.master.num_columns
    x = np.random.default_rng(seed).random(width)
    plain, strengthened, lagrangian = (lifter.cuts(range(2), x, steps, NEVER) for steps in (0, 1, 4))
    for weaker, stronger in (plain, strengthened), (strengthened, lagrangian):
        assert not ((stronger - weaker) @ np.append(1, x) < -1e-6).any()
    for s, corner in itertools.product(range(2), map(np.array, itertools.product([0.0, 1.0], repeat=width))):
        status, cost = oracle(family.fixed(family.member(s), corner[family.links]))
        if status == "optimal" and split.master.violation(corner) is None:
            heights = np.array([strengthened[s], lagrangian[s]]) @ np.append(1, corner)
            assert not (heights > family.weights[s] * cost + 1e-6).any()


def test_lifted_cuts_spare_the_search_most_points():
    """Every point needs a set-up of 50, of which the LP sees next to nothing."""
    rows = [[0, 0, 0, 0, 0, 1, -1000], [0.1] * 5 + [1, 0]], [-np.inf, 1], [0, np.inf]
    box = 0, [1] * 5 + [1000, 1]
    core = Problem.from_arrays([1, 2, 3, 4, 5, 1, 50], integrality=[1] * 5 + [0, 1], bounds=box, constraints=rows)
    model = StochasticProblem(core, [Scenario(0.5), Scenario(0.5, rhs={1: 2})], first_stage=range(5))
    nodes = []
    for points in 1, 10**9:
        with mock.patch.multiple(lifting, _POINTS=points, _LEAST_SECONDS=60):
            nodes.append(check(model, model.extensive_form()).nodes)
    assert 2 * nodes[0] < nodes[1]


def test_a_long_search_has_a_solution_before_its_proof():
    model = server_location(5, 12, 30)
    with mock.patch("decomp.methods.benders.integer_cuts._FIRST_GUESS", 0):
        result = decomp.solve(model, method="benders", workers=1)
    first = next(moment for moment in result.history if moment.source)
    assert (first.source, result.status) == ("Benders dive", "optimal")


@given(st.integers(2, 500), st.integers(2, 5), st.sampled_from([0.0, 0.03, 1.0]))
def test_tapered_shares_hold_each_subproblem_once(count, workers, seconds):
    shares = Farm(LocalPool(workers), count, list).tapered(range(count), seconds)
    assert all(shares)
    assert sorted(member for share in shares for member in share) == list(range(count))


def test_a_run_of_improving_points_is_offered_once():
    model = capacity_planning(6, 12, 40)
    result = decomp.solve(model, method="benders", workers=1)
    assert result.objective == pytest.approx(oracle(model.extensive_form())[1], rel=1e-4)
    nodes = [moment.nodes for moment in result.history if moment.source and moment.nodes]
    assert 0 < len(nodes) == len(set(nodes))


def test_a_point_that_is_whole_only_within_the_tolerance_is_branched_on():
    rows = [[6000003, 4000002, 3000000]], -np.inf, 10**7
    problem = Problem.from_arrays([5, 4, 1], integrality=1, bounds=(0, 1), constraints=rows, maximize=True)
    result = decomp.solve(problem, method="benders", workers=1)
    assert (result.method, result.objective) == ("benders", 6)
    assert result.nodes < 20


def test_no_flow_passes_a_closed_big_m_in_a_subproblem():
    """Without the first stage, the demand of 1 needs a set-up of 50, which a binary at 1e-8 would evade."""
    rows = [[1, 1, 0, -1], [0, -1, 1e8, 0]], [1, 0], np.inf
    core = Problem.from_arrays(
        [20, 1, 50, 0], integrality=[1, 0, 1, 0], bounds=(0, [1, np.inf, 1, np.inf]), constraints=rows
    )
    result = decomp.solve(StochasticProblem(core, [Scenario(0.5)] * 2, first_stage=[0]), method="benders", workers=1)
    assert (result.method, result.objective) == ("benders", pytest.approx(20))


@pytest.mark.parametrize("method", ["benders", "lagrangian"])
def test_no_bound_rests_on_the_lp_solvers_value(method):
    model, extensive = random_two_stage(11, first="mixed", scenarios=4)
    optimum, honest = model.user_value(oracle(extensive)[1]), HighsLp.objective
    with mock.patch.object(HighsLp, "objective", lambda lp: honest(lp) + 100):
        result = decomp.solve(model, method=method, workers=1)
    assert max(model.user_value(moment.bound) for moment in result.history) <= optimum + 1e-6


@given(SEEDS, st.sampled_from(["continuous", "mixed"]))
@settings(max_examples=15)
def test_rounds_that_stop_after_a_batch(seed, first):
    with (
        mock.patch.object(rounds, "_SECONDS_PER_NONZERO", 1.0),
        mock.patch.dict(rounds._LEAST_BATCH_SECONDS, local=1e-9),
    ):
        models = random_two_stage(seed, first=first, unbounded=0.3, tight=seed % 4 == 0, scenarios=9)
        assert check(*models).method == "benders"


@given(SEEDS)
@settings(max_examples=15)
def test_a_first_point_from_a_sample_of_the_scenarios(seed):
    models = random_two_stage(seed, first="continuous", unbounded=0.3, tight=seed % 4 == 0, scenarios=9)
    with mock.patch.multiple(sample, _THINNING=2, _LEAST_SAMPLE=2):
        assert check(*models).method == "benders"


@given(SEEDS, st.sampled_from(["continuous", "mixed"]))
@settings(max_examples=12)
def test_rounds_that_overlap_on_workers_that_die_and_dawdle(seed, first):
    model, extensive = random_two_stage(seed, first=first, unbounded=0.3, scenarios=9)
    with (
        mock.patch.multiple(overlap, _FEW_WORKERS=1, _LEAST_SAMPLE=1 + 9 * (seed % 3 == 0)),
        mock.patch.object(root, "_FIRST_SOLUTION", 3),
    ):
        result = solve_on(FaultyPool(4, seed, death=0.02, delay=0.2, duplicate=0.1), model, method="benders", gap=0)
    status, optimum = oracle(extensive)
    assert (result.status, result.method) == (status, "benders")
    assert status != "optimal" or result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)


def test_a_slow_worker_holds_no_other_up():
    split, pool = form.of_stochastic(random_two_stage(11, first="continuous", scenarios=9)[0]), FaultyPool(3)
    pool.seats[1].link.free = 5.0
    asked, x = overlap.OverlappingRounds(split, 9, pool), np.zeros(split.master.num_columns)
    first = asked.begin(x)
    assert asked.news(NEVER)[0].groups.min() >= 3
    assert first.value is None
    assert pool.clock() < 1
    whole = asked.relaxed(x, Ask.CUTS, NEVER)
    asked.news(NEVER)
    assert first.value == pytest.approx(whole.value)


def test_a_cut_that_is_only_assumed_leaves_no_trace():
    split = form.of_stochastic(random_two_stage(11, first="continuous", scenarios=3)[0])
    master = Master(split, 3)
    for _ in range(10):
        master.solve(NEVER)
        master.add_round(Rounds(split, 3, None).relaxed(master.x, Ask.CUTS, NEVER))
    master.solve(NEVER)
    bound, _ = master.bound, master.export()
    with master.assuming(np.append([TOTAL_CUT, 1e4], 0 * master.x)[None]):
        master.solve(NEVER)
        assert master.value > bound + 1000
    master.solve(NEVER)
    assert master.bound == pytest.approx(bound)
    assert master.value == pytest.approx(bound)
    assert not master.export()


def test_a_forecast_is_exact_where_the_subproblems_are_alike():
    split, pool = form.of_stochastic(planning(10, scenarios=6, distinct=2)), FaultyPool(3)
    asked = overlap.OverlappingRounds(split, 6, pool)
    for x in np.ones(6), np.full(6, 2.0):  # the second has a round to compare with
        whole = asked.relaxed(x, Ask.CUTS, NEVER)
        pool.seats[1].link.free = pool.clock() + 0.3
        each = asked.begin(x)
        with mock.patch.object(overlap, "_LEAST_SAMPLE", 1):
            asked.news(NEVER)
            forecast = asked.forecast(each)
        assert each.missing
        assert forecast == pytest.approx(whole.cuts.sum(axis=0))
        asked.news(NEVER, patient=True)


def test_a_decision_on_a_tender_means_the_same_in_other_units():
    model = capacity_model(0, scenarios=3)
    split = form.of_stochastic(model)
    relaxation = TenderRelaxation(split, catalogue(split))
    terms = np.reshape(relaxation.terms[1], (-1, 2))

    def decision(number, factor):
        return Decision(Kind.ROW, number, -np.inf, 0.25 * factor, tuple((terms * [1, factor]).ravel()))

    def bound(*decisions):
        return relaxation.evaluate(Node(decisions=decisions), Context(Incumbent(model, 0), NEVER)).bound

    assert bound() + 1 < bound(decision(1, 1)) == pytest.approx(bound(decision(3, 8)))
    assert relaxation.understands(decision(3, 8))
    assert not relaxation.understands(decision(1, -1))
