import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

from core_solvers.components import joined
from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.structure.detect import GOOD, candidates, find_benders_blocks, find_blocks, rated
from tests import structured
from tests.models import random_block_model, shuffled

# The model, its options, and the number of blocks, their kind and the number of groups of identical ones.
FOR_PRICES = [
    ("assignment", {}, 4, "knapsack", 4),
    ("assignment", {"agents": 2}, 2, "knapsack", 2),
    ("assignment", {"agents": 30, "jobs": 8}, 30, "knapsack", 30),
    ("p_median", {}, 12, "knapsack", 12),
    ("p_median", {"strong": True}, 12, "knapsack", 12),
    ("bin_packing", {}, 6, "knapsack", 1),
    ("bin_packing", {"ordered": True}, 6, "knapsack", 6),
    ("bin_packing", {"copies": 9}, 6, "knapsack", 1),
    ("colouring", {}, 5, "integer", 1),
    ("multicommodity", {}, 8, "network", 8),
    ("multicommodity", {"integer": True}, 8, "network", 8),
    ("multicommodity", {"design": True}, 8, "network", 8),
    ("lot_sizing", {}, 6, "integer", 6),
    ("facility_location", {"strong": True}, 6, "switched", 6),
    ("facility_location", {"single": True}, 6, "knapsack", 6),
    ("facility_location", {"strong": True, "capacity": False}, 6, "network", 6),
    ("random_blocks", {}, 5, "integer", 5),
    ("random_blocks", {"coupling": 0}, 5, "integer", 5),
    ("random_blocks", {"length": 6, "size": (30, 30), "integer": False}, 5, "linear", 5),
    ("random_blocks", {"linking": 2}, 5, "integer", 5),
]
FOR_BENDERS = [
    ("two_stage", {}, 10),
    ("two_stage", {"scenarios": 2}, 2),
    ("two_stage", {"integer": True}, 10),
    ("facility_location", {}, 1),
    ("facility_location", {"strong": True}, 1),
    ("facility_location", {"strong": True, "capacity": False}, 20),
    ("multicommodity", {"design": True}, 1),
    ("random_blocks", {"linking": 3, "coupling": 0}, 5),
]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "options", "count", "kind", "groups"), FOR_PRICES)
def test_master_rows_are_the_specialists(name, options, count, kind, groups, seed):
    model = getattr(structured, name)(seed, **options)
    problem, rows, _ = shuffled(model.problem, seed)
    best = candidates(problem, "dantzig-wolfe")[0]
    assert best.blocks is find_blocks(problem)
    assert (best.blocks.row_block < 0).tolist() == np.array(model.master)[rows].tolist()
    assert (best.blocks.num_blocks, best.kind, len(best.identical)) == (count, kind, groups)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "options", "count"), FOR_BENDERS)
def test_complicating_variables_are_the_specialists(name, options, count, seed):
    model = getattr(structured, name)(seed, **options)
    problem, _, columns = shuffled(model.problem, seed)
    blocks = find_benders_blocks(problem)
    assert (blocks.column_block < 0).tolist() == np.array(model.first)[columns].tolist()
    assert blocks.num_blocks == count


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("assignment", "dantzig-wolfe"),
        ("lot_sizing", "dantzig-wolfe"),
        ("two_stage", "benders"),
        ("facility_location", "benders"),
    ],
)
def test_the_best_candidate_names_the_method(name, method):
    found = candidates(getattr(structured, name)().problem)
    assert [c.score for c in found] == sorted((c.score for c in found), reverse=True)
    assert found[0].method == method and found[0].score >= GOOD
    assert found[0].assignment_master == (name == "assignment")
    again = rated(found[0].problem, found[0].blocks)
    assert (again.method, again.score) == (method, found[0].score)


@pytest.mark.parametrize("integer", [True, False])
def test_no_structure_scores_low_but_still_gives_blocks(integer):
    problem = structured.unstructured(integer=integer).problem
    assert candidates(problem)[0].score < 0.15
    assert find_blocks(problem).num_blocks and find_benders_blocks(problem).num_blocks


def test_identical_blocks_under_coupling_rows_that_look_like_their_own():
    own = structured.random_blocks(blocks=1, coupling=0).problem.matrix
    top = np.zeros((3, 20))
    top[0, [0, 5]], top[1, [3, 9]], top[2, [11, 17]] = 2.0, 3.0, 4.0
    top[[0, 1, 2], [0, 3, 11]] = 7.0
    matrix = sp.vstack([np.tile(top, 3), sp.block_diag([own] * 3)])
    problem = Problem.from_arrays(np.ones(60), integrality=1, bounds=(0, 1), constraints=(matrix, -np.inf, 20))
    best = candidates(problem)[0]
    assert best.blocks.master_rows.tolist() == [0, 1, 2] and len(best.identical) == 1


def test_an_empty_matrix_has_no_blocks():
    for constraints in None, (np.zeros((2, 3)), -1, 1):
        problem = Problem.from_arrays([1, 2, 3], constraints=constraints)
        assert find_blocks(problem) is None and find_benders_blocks(problem) is None and not candidates(problem)


def assert_valid(problem):
    assert (find_blocks(problem) is None) == (problem.matrix.nnz == 0)
    entries = problem.matrix.tocoo()
    for candidate in candidates(problem):
        blocks = candidate.blocks
        assert 0 <= candidate.score <= 1
        checked = Decomposition.from_rows(problem, blocks.row_block, blocks.column_block)
        assert np.array_equal(checked.row_block, blocks.row_block)
        assert np.array_equal(checked.column_block, blocks.column_block)
        assert all(map(len, blocks.block_rows))
        if candidate.method == "benders":
            assert (blocks.column_block[entries.col[blocks.row_block[entries.row] < 0]] < 0).all()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 7), st.integers(1, 7), st.sampled_from([0.1, 0.3, 0.9]))
def test_any_matrix_gives_valid_candidates(seed, rows, columns, density):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-1, 3, (rows, columns)) * (rng.random((rows, columns)) < density)
    sides = rng.choice([-np.inf, 0, 1], rows), rng.choice([1, np.inf], rows)
    kinds = rng.integers(0, 2, columns)
    assert_valid(Problem.from_arrays(rng.integers(0, 3, columns), integrality=kinds, constraints=(matrix, *sides)))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 2))
def test_shuffling_changes_nothing(seed, linking):
    problem, _ = random_block_model(seed, linking=linking)
    assert_valid(problem)
    other, rows, columns = shuffled(problem, seed + 1)
    for find in find_blocks, find_benders_blocks:
        if (blocks := find(problem)) is not None:
            assert np.array_equal(blocks.row_block[rows] < 0, find(other).row_block < 0)
            assert np.array_equal(blocks.column_block[columns] < 0, find(other).column_block < 0)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 80))
def test_components_agree_with_scipy(seed, edges):
    tails, heads = np.random.default_rng(seed).integers(0, 60, (2, edges))
    _, theirs = connected_components(sp.csr_array((np.ones(edges), (tails, heads)), (60, 60)), directed=False)
    ours = joined(joined(np.arange(60), tails[::2], heads[::2]), tails[1::2], heads[1::2])
    assert ours.tolist() == [np.flatnonzero(theirs == label)[0] for label in theirs]


def test_cutting_finds_blocks_under_many_rows_that_look_like_their_own(monkeypatch):
    """Eight random blocks, and 70 rows of the same length that each reach into a second block."""
    rng, blocks, rows, columns = np.random.default_rng(0), 8, 60, 50
    ends = [k * columns + rng.choice(columns, 3, replace=False) for k in range(blocks) for _ in range(rows)]
    for _ in range(70):
        ends.append(rng.integers(blocks) * columns + rng.choice(columns, 3, replace=False))
        ends[-1][0] = (ends[-1][0] + columns * rng.integers(1, blocks)) % (blocks * columns)
    parts = rng.integers(1, 20, 3 * len(ends)), np.concatenate(ends), 3 * np.arange(len(ends) + 1)
    constraints = sp.csr_array(parts, (len(ends), blocks * columns)), -np.inf, rng.integers(10, 30, len(ends))
    problem = Problem.from_arrays(-rng.random(blocks * columns), integrality=1, bounds=(0, 1), constraints=constraints)
    cut, again = (candidates(each, "dantzig-wolfe")[0] for each in (problem, shuffled(problem)[0]))
    assert cut.blocks.num_blocks > 1 and len(cut.blocks.master_rows) <= 70 and again.score == cut.score >= GOOD
    monkeypatch.setattr("decomp.structure.search.BorderSearch.by_cutting", lambda *_: None)
    assert candidates(problem.replace(), "dantzig-wolfe")[0].score < GOOD
