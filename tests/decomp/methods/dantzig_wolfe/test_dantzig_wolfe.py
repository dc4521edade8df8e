import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.lp.duality import dual_bound
from decomp.methods.dantzig_wolfe.classes import PointClass, Side, fractional_class, members, pieces
from ip.search.node import Kind
from tests.checks import assert_agrees_with_highs, assert_well_formed_tree
from tests.cluster.faults import FaultyPool, solve_on
from tests.models import oracle, random_block_model, shuffled

seeds = st.integers(0, 10**6)


def solved(problem, **options):
    return decomp.solve(problem, **{"method": "dantzig-wolfe", "workers": 1, **options})


def bin_packing(sizes, capacity, bins):
    """Variables: for each bin its items, then whether it is used."""
    items = len(sizes)
    assign = sp.kron(np.ones((1, bins)), np.eye(items, items + 1)), 1, 1
    fit = sp.kron(sp.eye_array(bins), [[*sizes, -capacity]]), -np.inf, 0
    cost = np.tile([0] * items + [1], bins)
    return decomp.Problem.from_arrays(cost, integrality=1, bounds=(0, 1), constraints=[assign, fit])


def assignment(seed, agents=4, jobs=22):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 40, (agents, jobs))
    cost = 55 - weights + rng.integers(-5, 6, weights.shape)
    once = sp.kron(np.ones((1, agents)), sp.eye_array(jobs)), 1, 1
    fit = sp.block_diag(weights[:, None]), -np.inf, 0.8 * weights.sum(axis=1) // agents
    return decomp.Problem.from_arrays(cost.ravel(), integrality=1, bounds=(0, 1), constraints=[once, fit])


@settings(max_examples=100)
@given(
    seeds,
    st.sampled_from([0.6, 1]),
    st.sampled_from([0, 0.5]),
    st.booleans(),
    st.sampled_from([0, 0, 2]),
    st.booleans(),
)
def test_block_models_agree_with_highs(seed, integer, unbounded, identical, linking, tight):
    problem, rows = random_block_model(
        seed, integer=integer, unbounded=unbounded, identical=identical, linking=linking, tight=tight
    )
    result = solved(problem, blocks=rows, heuristics=seed % 2 == 0, cuts=seed % 3 == 0, workers=1 + (seed % 5 == 0))
    assert result.method == "dantzig-wolfe"
    assert_agrees_with_highs(problem, result)


@settings(max_examples=80)
@given(seeds, st.sampled_from([0, 0.6]), st.booleans(), st.sampled_from([0, 2]))
def test_lps_return_duals_that_prove_the_optimum(seed, unbounded, identical, linking):
    problem, rows = random_block_model(seed, integer=0, unbounded=unbounded, identical=identical, linking=linking)
    result = solved(problem, blocks=rows)
    assert_agrees_with_highs(problem, result, gap=0)
    if result.status == "optimal":
        bound = problem.offset + dual_bound(problem, problem.user_value(result.duals), tolerance=1e-6)
        assert problem.user_value(bound) == pytest.approx(result.objective, abs=1e-5)


@given(seeds)
def test_identical_bins_agree_with_highs_without_heuristics(seed):
    sizes = np.random.default_rng(seed).integers(15, 55, 9)
    problem = shuffled(bin_packing(sizes, 100, 5), seed)[0]
    assert_agrees_with_highs(problem, solved(problem, heuristics=False))


def test_whole_totals_that_do_not_split_lead_to_branching_on_classes():
    # The totals are whole from the start, since each item is packed once and seven bins are used.
    sizes = np.random.default_rng(3).integers(25, 45, 20)
    result = solved(bin_packing(sizes, 100, 8), heuristics=False)
    assert result.status == "optimal"
    assert Kind.COUNT in result.record.rows["kind"]
    assert result.objective == pytest.approx(oracle(bin_packing(sizes, 100, 8))[1])


@given(seeds)
def test_a_fractional_mixture_always_has_a_fractional_class(seed):
    rng = np.random.default_rng(seed)
    points = np.unique(rng.integers(0, 3, (8, 4)), axis=0).astype(float)
    weights = rng.integers(1, 5, len(points)) / 2
    weights[0] += weights.sum() % 1
    found = fractional_class(PointClass(0, ()), points, weights, 0, np.ones(4, dtype=bool))
    if (weights % 1 == 0).all():
        assert found is None
    else:
        assert weights[members(found[0].path, points, 0)].sum() == found[1] != int(found[1])
        assert (sum(members(piece.path, points, 0) for piece in pieces(0, [found[0]])) == 1).all()


def test_pieces_are_inside_or_outside_every_class():
    first, second = Side(0, 1, np.inf), Side(1, -np.inf, 0)
    classes = [PointClass(0, (first, second)), PointClass(0, (first.other(), Side(2, 2, np.inf)))]
    assert [sum(c.holds(piece) for c in classes) for piece in pieces(0, classes)] == [1, 0, 1, 0]


def test_huge_costs_do_not_hide_feasibility():
    # The only solution costs far more than any price on artificial variables that is tried first.
    rows = [([[1e-4, 1e-4]], 1, np.inf), (np.eye(2), 0, 6000)]
    problem = decomp.Problem.from_arrays([1e7, 2e7], constraints=rows)
    assert solved(problem, blocks=[-1, 0, 1]).objective == pytest.approx(6e10 + 8e10)


def test_cuts_on_original_variables_strengthen_the_master():
    rng = np.random.default_rng(0)
    weights = rng.integers(20, 90, 16)
    rows = [([weights], -np.inf, weights.sum() // 3), (sp.kron(sp.eye_array(8), [[1, 1]]), -np.inf, 1)]
    problem = decomp.Problem.from_arrays(
        -weights - rng.integers(0, 30, 16), integrality=1, bounds=(0, 1), constraints=rows
    )
    plain, cut = (solved(problem, blocks=[-1, *range(8)], cuts=cuts, heuristics=False, gap=0) for cuts in (False, True))
    assert cut.tree.nodes[0]["cuts"] > 0
    assert (
        plain.tree.nodes[0]["bound"] < cut.tree.nodes[0]["bound"] <= cut.objective == pytest.approx(oracle(problem)[1])
    )


def test_workers_share_out_the_tree():
    problem = assignment(5, agents=5, jobs=25)
    result = solve_on(FaultyPool(2), problem, method="dantzig-wolfe", heuristics=False)
    assert_agrees_with_highs(problem, result)
    assert {0, 1, 2} <= {worker for _, worker in result.tree.nodes(data="worker")}


def test_both_back_ends_price_general_blocks(backend):
    problem, rows = random_block_model(12, integer=0.6)
    assert_agrees_with_highs(problem, solved(problem, blocks=rows, **{**backend, "workers": 2}))


def test_a_node_limit_leaves_a_valid_bound_and_a_well_formed_tree():
    problem = assignment(5, agents=5, jobs=25)
    result = solved(problem, node_limit=3, heuristics=False)
    assert (result.status, result.nodes) == ("node_limit", 3)
    assert result.bound <= oracle(problem)[1]
    assert_well_formed_tree(result)


def test_one_worker_gives_the_same_tree_again():
    first, second = (solved(assignment(7)).record.rows[["parent", "column", "bound"]] for _ in range(2))
    assert first.tolist() == second.tolist()
