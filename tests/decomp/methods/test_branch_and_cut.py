import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.deadline import NEVER
from decomp.hooks import Hooks
from decomp.options import BRANCHINGS, NODE_ORDERS
from ip.branch_and_cut.relaxation import BranchAndCut
from ip.branch_and_cut.settings import Settings
from ip.cuts.pool import CutPool
from ip.incumbent import Incumbent
from ip.presolve.reduction import Reduction
from ip.presolve.steps import presolve
from ip.search.explorer import Explorer, Task
from ip.search.ledger import Ledger
from ip.search.node import Node, split
from ip.search.relaxation import Context
from tests.cluster.faults import FaultyPool, solve_on
from tests.decomp.cli.test_command import market_split
from tests.mips import best_of, fixed_charge_flow, knapsacks, small_integer_model
from tests.models import oracle, random_block_model

seeds = st.integers(0, 10**6)
switches = st.fixed_dictionaries(
    {name: st.booleans() for name in ("presolve", "cuts", "heuristics")}
    | {"branching": st.sampled_from(BRANCHINGS), "node_order": st.sampled_from(NODE_ORDERS)}
    | {"workers": st.integers(1, 2)}
)


def solve(problem, **options):
    return decomp.solve(problem, **{"method": "branch-and-cut", "workers": 1, "gap": 0} | options)


def assert_answer(result, status, optimum):
    assert result.status == status
    if status == "optimal":
        assert (result.objective, result.bound) == pytest.approx((optimum, optimum), abs=1e-4)
        assert result.problem.violation(result.x) is None


@given(seeds, switches)
def test_the_optimum_and_every_node_agree_with_enumeration(seed, options):
    problem = small_integer_model(seed)
    result = solve(problem, **options)
    assert_answer(result, *best_of(problem))
    for node, fields in list(result.tree.nodes(data=True))[:20]:
        status, best = best_of(result.subproblem(node))
        if status == "optimal":
            assert fields["status"] != "infeasible"
            assert problem.user_value(fields["bound"]) <= problem.user_value(best) + 1e-5


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: fixed_charge_flow(seed, 6, 16),
        lambda seed: random_block_model(seed, unbounded=0.4, tight=seed % 3 == 0, linking=seed % 2)[0],
    ],
)
@settings(max_examples=20)
@given(seeds, switches)
def test_mixed_models_agree_with_highs(make, seed, options):
    problem = make(seed)
    assert_answer(solve(problem, **options), *oracle(problem))


@settings(max_examples=4)
@given(seeds)
def test_highs_as_the_lp_engine_gives_the_same_optimum(seed):
    problem = fixed_charge_flow(seed, 8, 24) if seed % 2 else knapsacks(seed, 14)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ip.node_lp.lp.NodeLp.__init__.__defaults__", (0, 0))
        assert_answer(solve(problem), *oracle(problem))


def test_rays_workers_share_a_wide_tree_and_threads_leave_it_to_one(backend):
    problem = knapsacks(size=19)
    result = solve(problem, **backend | {"workers": 2})
    assert_answer(result, *oracle(problem))
    workers = {worker for _, worker in result.tree.nodes(data="worker") if worker > 0}
    assert len(workers) == (2 if backend["backend"] == "ray" else 0)  # its nodes hold the GIL


@pytest.mark.parametrize("seed", range(2))
def test_lost_and_repeated_tasks_change_nothing(seed):
    problem = knapsacks(seed, size=14)
    result = solve_on(FaultyPool(3, seed, death=0.05, duplicate=0.1), problem, method="branch-and-cut", gap=0)
    assert_answer(result, *best_of(problem))


def test_the_same_seed_gives_the_same_tree():
    first, second = (solve(knapsacks(), seed=5, node_limit=300).record.rows for _ in range(2))
    same = ["parent", "column", "lower", "upper", "bound", "status", "cuts"]
    assert len(first) > 300
    assert first[same].tolist() == second[same].tolist()


def test_a_limit_or_a_wide_gap_leaves_a_valid_bound():
    problem = knapsacks(size=20)
    optimum = oracle(problem)[1]
    for options, status in ({"node_limit": 5}, "node_limit"), ({"gap": 0.02}, "optimal"):
        result = solve(problem, **options)
        assert result.status == status
        assert result.objective <= optimum <= result.bound


def test_a_start_solution_prunes_from_the_root_on():
    problem = knapsacks(size=16)
    cold = solve(problem, heuristics=False, cuts=False)
    warm = solve(problem, heuristics=False, cuts=False, start=cold.x)
    assert [moment.source for moment in warm.history if moment.source] == ["start"]
    assert warm.objective == cold.objective
    assert warm.nodes < cold.nodes


def test_a_variable_that_is_whole_only_within_the_tolerance_is_still_branched_on():
    rows = [[1, 0, -1e7], [1, 1, 0]], [-np.inf, 1], [0, np.inf]
    problem = decomp.Problem.from_arrays([0, 9, 5], integrality=[0, 0, 1], bounds=(0, [1e7, 9, 1]), constraints=rows)
    for switch in True, False:
        assert_answer(solve(problem, presolve=switch, cuts=False), "optimal", 5)


@pytest.mark.parametrize("big", [1e6, 1e7, 1e9])
@pytest.mark.parametrize("plain", [False, True])
def test_a_big_m_changes_nothing(big, plain):
    """With capacities of 100 no arc is ever full, so any larger ones give the same optimum."""
    problem = fixed_charge_flow(3, 6, 14)
    matrix = problem.matrix.toarray()
    roomy, huge = (problem.replace(matrix=np.where(problem.integer & (matrix != 0), -m, matrix)) for m in (100, big))
    result = solve(huge, **PLAIN if plain else {})
    assert_answer(result, *oracle(roomy))
    assert result.method == "branch-and-cut"


@pytest.mark.parametrize("switch", [False, True])
def test_a_budget_that_is_passed_by_a_billionth_is_passed(switch):
    rows = [[6e8 + 1, 7e8, 5e8, 0], [0, 0, 1, 1]], -np.inf, [13e8, 2.5]
    problem = decomp.Problem.from_arrays([-9, -8, -1, -1], integrality=[1, 1, 1, 0], bounds=(0, 1), constraints=rows)
    result = solve(problem, **PLAIN | {"presolve": switch})
    assert_answer(result, "optimal", -11)
    assert result.method == "branch-and-cut"


def test_a_stored_decision_on_a_variable_that_presolve_has_fixed_is_honoured():
    problem = knapsacks(size=8).replace(maximize=False, upper=np.array([0.0] + 7 * [1.0]))
    reduction = presolve(Reduction.of(problem), all_rows_known=False)
    context = Context(Incumbent(problem, 0), NEVER)
    down, up = (BranchAndCut(reduction, Settings()).evaluate(Node(decisions=(d,)), context) for d in split(0, 0.5))
    assert down.bound <= best_of(problem)[1] + 1e-6
    assert up.bound >= context.incumbent.value
    assert not up.children


def test_a_plunge_does_not_follow_an_unbounded_ray_for_ever():
    problem = decomp.Problem.from_arrays([2, 7, 2], integrality=1, constraints=([[15, -5, -7]], -36, -36))
    result = solve(problem, cuts=False, heuristics=False, node_limit=2000)
    assert_answer(result, *best_of(problem.replace(upper=np.full(3, 15))))


def test_a_cut_found_on_one_worker_is_used_on_another():
    problem, ledger = fixed_charge_flow(3, 8, 24), Ledger()

    def explore(worker, node, cuts):
        relaxation = BranchAndCut(Reduction.of(problem), Settings(cuts=cuts, heuristics=False))
        notes = [note for note in ledger.news(worker) if note.kind.startswith("cut")]
        task = Task([node], 1, math.inf, "plunge", -math.inf, math.inf, None, notes, NEVER, 0.0)
        report = Explorer(relaxation, Incumbent(problem, 0)).explore(task)
        ledger.merge(worker, report.notes)
        return report, {flat.tobytes() for flat in CutPool.pack(relaxation.space.lp.cuts)}

    child = split(int(problem.integer.argmax()), 0.5)[1]
    alone, none = explore(1, Node(decisions=(child,)), cuts=False)
    finder, _ = explore(2, Node(), cuts=True)
    helped, in_use = explore(3, Node(decisions=(child,)), cuts=False)
    assert not none
    assert in_use
    assert in_use <= {note.data.tobytes() for note in finder.notes}
    assert helped.rows["bound"][0] > alone.rows["bound"][0] + 1


TEXTBOOK = decomp.Problem.from_arrays(
    [-20, -16, -11, -9, -7, -1], integrality=1, bounds=(0, 1), constraints=([[9, 8, 6, 5, 4, 1]], -np.inf, 12)
)
PLAIN = {"presolve": False, "cuts": False, "heuristics": False, "node_order": "best-first"}


def test_the_textbook_knapsack_takes_17_nodes_in_index_order():
    """Minoux, "Mathematical programming", counts 19, having dropped x6 <= 1 at the node x1 = 1, x2..x5 = 0."""
    in_order = Hooks(branching=lambda node: np.flatnonzero(node.lower < node.upper)[0])
    result = solve(TEXTBOOK, start=[1, 0, 0, 0, 0, 1], hooks=in_order, **PLAIN)
    tree = result.tree
    assert [moment.value for moment in result.history if moment.source] == [-21, -23]
    assert (result.x.tolist(), tree.nodes[0]["bound"], len(tree)) == ([0, 1, 0, 0, 1, 0], -26, 17)
    paths = {tuple(tree.edges[e]["decision"] for e in nx.utils.pairwise(nx.shortest_path(tree, 0, n))): n for n in tree}
    assert tree.nodes[paths["x0 >= 1", "x1 <= 0", "x2 <= 0", "x3 <= 0", "x4 <= 0"]]["bound"] == -21
    assert paths["x0 <= 0", "x1 >= 1", "x2 <= 0", "x3 <= 0"] == result.incumbent_node


def test_first_fractional_branches_on_the_first_fractional_variable():
    result = solve(TEXTBOOK, branching="first-fractional", **PLAIN)
    assert (result.objective, result.tree.nodes[0]["bound"], result.tree.edges[0, 1]["variable"]) == (-23, -26, "x1")


@pytest.mark.parametrize("height", [0, 10**6], ids=["highs", "compiled"])
def test_penalty_branching_splits_where_the_children_differ_most(height, monkeypatch):
    """Rounding x0, x1 or x2 from 0.5 down costs 2, 1 or 3, and up 3, 6 or 3."""
    monkeypatch.setattr("ip.node_lp.lp.NodeLp.__init__.__defaults__", (0, height))
    rows = np.hstack([np.eye(3), np.eye(3), -np.eye(3)]), 0.5, 0.5
    problem = decomp.Problem.from_arrays([0, 0, 0, 4, 2, 6, 6, 12, 6], integrality=[1] * 3 + [0] * 6, constraints=rows)
    result = solve(problem, branching="penalty", **PLAIN)
    assert (result.objective, result.tree.edges[0, 1]["decision"]) == (6, "x1 <= 0")


def test_an_optimum_of_zero_is_proven_although_the_node_lps_are_perturbed():
    result = solve(market_split(2), node_limit=20_000)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
