"""The Lagrangian method against HiGHS on the whole model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from cluster.local import LocalPool
from core_solvers.deadline import Deadline
from decomp.methods.lagrangian import method
from decomp.methods.lagrangian import oracle as block_oracle
from decomp.options import DUAL_METHODS, Options
from decomp.structure.splitting import split_model
from ip.run import Run
from ip.search.node import Kind
from tests.decomp.methods.lagrangian import packings
from tests.models import oracle, random_block_model

SEEDS = st.integers(0, 10**6)
PACKINGS = {
    "assignment": packings.assignment,
    "optional jobs": lambda seed: packings.assignment(seed, 3, 12, optional=True),
    "broken costs": lambda seed: packings.assignment(seed, whole_costs=False),
    "location": packings.location,
    "multiple knapsack": packings.multiple_knapsack,
    "median": lambda seed: packings.location(seed, open_sites=[(3, 3), (-np.inf, 2), (4, np.inf), (2, 4)][seed % 4]),
    "arbitrary": packings.arbitrary,
}


def solved(problem, blocks, **options):
    """Solve, and check the answer and every bound on the way."""
    result = decomp.solve(problem, blocks=blocks, **{"method": "lagrangian", "workers": 1, "gap": 0} | options)
    status, optimum = oracle(problem)
    assert (result.status, result.method) == (status, "lagrangian")
    if status == "optimal":
        assert result.objective == pytest.approx(optimum, rel=max(options.get("gap", 0) * 1.1, 1e-7), abs=1e-5)
        assert problem.violation(result.x) is None
        assert problem.user_value(result.bound) <= problem.user_value(optimum) + 1e-5 + 1e-9 * abs(optimum)
    return result


@pytest.mark.parametrize("kind", PACKINGS)
@settings(max_examples=8)
@given(SEEDS, st.booleans(), st.sampled_from([0, 0, 0.02]))
def test_knapsack_blocks(kind, seed, heuristics, gap):
    problem, blocks = PACKINGS[kind](seed)
    assert packings.packing_of(problem, blocks) is not None
    solved(problem, blocks, heuristics=heuristics, gap=gap)


@given(SEEDS, st.sampled_from([0, 0.5]), st.integers(0, 1))
def test_block_lps(seed, unbounded, linking):
    solved(*random_block_model(seed, integer=0, unbounded=unbounded, linking=linking, tight=seed % 3 == 0))


@given(SEEDS, st.sampled_from([0.6, 1]), st.sampled_from([0, 0.5]), st.integers(0, 1))
def test_block_mips(seed, integer, unbounded, linking):
    model = random_block_model(seed, integer=integer, unbounded=unbounded, linking=linking, tight=seed % 3 == 0)
    solved(*model, heuristics=seed % 2 == 0)


@pytest.mark.parametrize("dual_method", DUAL_METHODS[1:])
def test_each_dual_method(dual_method):
    solved(*random_block_model(5, integer=0), dual_method=dual_method)
    solved(*packings.assignment(1), dual_method=dual_method)


def test_runaway_multipliers_prove_nothing():
    """Subgradient steps once diverged here, and rounding at 1e20 passed for a proof of infeasibility."""
    solved(*random_block_model(93, integer=1, unbounded=0.9, tight=True), dual_method="subgradient")


def test_workers_take_subtrees(backend):
    result = solved(*packings.assignment(3, 5, 30), **backend)
    assert (result.record.rows["worker"] > 0).any()


def test_workers_share_costly_blocks(backend, monkeypatch):
    monkeypatch.setattr(block_oracle, "_WORTH_SENDING", {})
    solved(*random_block_model(5, integer=0), **backend)
    solved(*random_block_model(7, integer=0.6, linking=1), **backend)


def test_answers_from_the_workers_come_in_the_order_of_the_blocks(monkeypatch):
    monkeypatch.setattr(block_oracle, "_WORTH_SENDING", {})
    problem, _ = packings.assignment(0, 11, 30)
    blocks, pool = block_oracle.Oracle(split_model(problem, Options(), "lagrangian")), LocalPool(2)
    question = -problem.cost, problem.lower, problem.upper, Deadline(), pool
    rounds = [[answer.bound for answer in blocks.solve(*question)] for _ in range(3)]
    assert blocks._crew is not None
    assert rounds[0] == rounds[2]
    assert len(set(rounds[0])) > 5
    blocks.close()
    pool.close()


@pytest.mark.parametrize(
    ("model", "kind"),
    [(packings.assignment(3, 5, 30), Kind.OBJECTIVE), (packings.multiple_knapsack(1, 3, 20), Kind.ROW)],
)
def test_the_decisions_alone_define_a_node(model, kind):
    """Each restart loses the hints, as a resumed run does."""
    problem, optimum = model[0], model[0].user_value(oracle(model[0])[1])
    run = Run(problem, LocalPool(1), Deadline(), gap=0)
    while not run.proven:
        run.node_limit = run.nodes + 4
        method.solve(problem, Options(heuristics=False), run)
        assert run.bound <= optimum + 1e-6
    assert run.incumbent.value == pytest.approx(optimum)
    assert kind in run.tree.rows["kind"]


def test_the_root_gives_a_solution_and_beats_the_lp():
    problem, _ = packings.assignment(3, 5, 30)
    result = decomp.solve(problem, method="lagrangian", node_limit=1, workers=1)
    assert oracle(problem.relaxed())[1] + 1 < result.bound <= oracle(problem)[1] <= result.objective


@pytest.mark.parametrize("integer", [1, [1] * 7 + [0]])
def test_infeasible_though_the_lp_is_not(integer):
    rows = [(np.tile(np.eye(4), 2), 1, 1), (np.kron(np.eye(2), [4, 4, 4, 1]), -np.inf, 7)]
    problem = decomp.Problem.from_arrays(np.arange(8), integrality=integer, bounds=(0, 1), constraints=rows)
    assert oracle(problem.relaxed())[0] == "optimal"
    assert solved(problem, [-1] * 4 + [0, 1]).status == "infeasible"


def test_blocks_that_only_guess_end_unproven():
    points = np.array([[0.0, 0.0], [3.0, 0.0]])

    def guess(cost, lower, upper):
        inside = points[((points >= lower) & (points <= upper)).all(axis=1)]
        return inside[(inside @ cost).argmin()] if len(inside) else None

    master = decomp.Problem.from_arrays([3, 1], integrality=1, bounds=(0, 3), constraints=([[1, 1]], 5, np.inf))
    block = decomp.Block([0, 1], copies=2, guess=guess, check=lambda x: x.tolist() in points.tolist())
    result = decomp.solve(decomp.BlockModel(master, [block]), method="lagrangian", workers=1)
    assert (result.status, result.objective, result.bound) == ("unproven", 18, None)


@pytest.mark.parametrize("row", [[0.3333333] * 4, [0.3333333, 0.3333333, 0.3333333, 2]])
def test_rounded_coefficients_do_not_make_a_model_infeasible(row):
    rows = [([row], 1, 1), ([[2, 3, 0, 0], [0, 0, 2, 3]], -np.inf, [5, 4])]
    problem = decomp.Problem.from_arrays([1, 2, 3, 4], integrality=1, bounds=(0, 1), constraints=rows)
    assert solved(problem, [-1, 0, 1]).objective == 6


def test_the_first_solution_is_good_though_the_average_overloads_blocks():
    result = decomp.solve(packings.assignment(2, 12, 200)[0], method="lagrangian", node_limit=1, workers=1)
    assert result.gap < 0.03
