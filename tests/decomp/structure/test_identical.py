import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.structure import identical
from decomp.structure.identical import identical_blocks
from tests import structured
from tests.models import random_block_model, shuffled


def written_out(problem, blocks, k, columns):
    """All that is known of block `k`, with its columns in the given order."""
    dense, columns = problem.matrix.toarray(), list(columns)
    own = [part[columns].tolist() for part in (problem.cost, problem.lower, problem.upper, problem.integer)]
    seen = columns + blocks.linking_columns.tolist()
    rows = sorted((problem.row_lower[i], problem.row_upper[i], *dense[i, seen]) for i in blocks.block_rows[k])
    return own, dense[blocks.master_rows][:, columns].tolist(), rows


def checked_groups(problem, blocks):
    groups = identical_blocks(problem, blocks)
    assert sorted(k for group in groups for k, _ in group) == list(range(blocks.num_blocks))
    for group in groups:
        for k, columns in group:
            assert sorted(columns) == blocks.block_columns[k].tolist()
            assert written_out(problem, blocks, k, columns) == written_out(problem, blocks, *group[0])
    return [[k for k, _ in group] for group in groups]


def side_by_side(matrices, seed=0):
    """A shuffled model with these blocks, and nothing else to tell columns apart."""
    matrix = sp.block_diag(matrices)
    problem = Problem.from_arrays(np.ones(matrix.shape[1]), constraints=(matrix, -np.inf, 1))
    problem, rows, _ = shuffled(problem, seed)
    row_block = np.repeat(np.arange(len(matrices)), [m.shape[0] for m in matrices])
    return problem, Decomposition.from_rows(problem, row_block[rows])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_groups_agree_with_trying_every_permutation(seed):
    rng = np.random.default_rng(seed)
    problem, blocks = side_by_side([rng.random((rng.integers(2, 4), 4)) < 0.7 for _ in range(8)], seed)
    expected = {}
    for k, columns in enumerate(blocks.block_columns):
        form = min(written_out(problem, blocks, k, order) for order in itertools.permutations(columns))
        expected.setdefault(str(form), []).append(k)
    assert checked_groups(problem, blocks) == list(expected.values())


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 1))
def test_random_copies_are_found(seed, linking):
    problem, row_block = random_block_model(seed, identical=True, linking=linking)
    assert len(checked_groups(problem, Decomposition.from_rows(problem, row_block))) == 1 or linking


@pytest.mark.parametrize("field", ["cost", "lower", "upper", "integer", "row_upper", "block entry", "master entry"])
def test_the_smallest_difference_sets_a_block_apart(field):
    model = structured.bin_packing()
    problem, row = model.problem, model.master.index(False)
    blocks = Decomposition.from_rows(problem, np.where(model.master, -1, np.arange(problem.num_rows)))
    if field.endswith("entry"):
        field, values, at = "matrix", problem.matrix.toarray(), (row if field == "block entry" else 0, 0)
    else:
        values, at = getattr(problem, field).copy(), row if field == "row_upper" else 0
    values[at] = False if field == "integer" else np.nextafter(values[at], 9)
    assert checked_groups(problem.replace(**{field: values}), blocks) == [[0], [1, 2, 3, 4, 5]]


@pytest.mark.parametrize("seed", range(3))
def test_regular_graphs_that_colours_cannot_tell_apart(seed):
    cycles = [nx.disjoint_union_all(map(nx.cycle_graph, sizes)) for sizes in ([12], [6, 6], [3, 4, 5], [3, 3, 6])]
    cubic = [nx.frucht_graph(), nx.circular_ladder_graph(6), nx.truncated_tetrahedron_graph()]
    graphs = [*cycles, *cubic, nx.complete_bipartite_graph(6, 6)]
    problem, blocks = side_by_side([nx.incidence_matrix(graph).T for graph in graphs for _ in range(3)], seed)
    assert checked_groups(problem, blocks) == np.arange(24).reshape(8, 3).tolist()


def test_many_interchangeable_parts():
    pairs = sp.vstack([np.tile([1, 0], 200), sp.block_diag([[[1, -1]]] * 200)])
    assert checked_groups(*side_by_side([pairs] * 3)) == [[0, 1, 2]]


def test_colliding_hashes_make_no_false_match(monkeypatch):
    monkeypatch.setattr(identical, "mix", lambda *parts: np.zeros(len(parts[0]), dtype=np.uint64))
    monkeypatch.setattr(identical, "_WORK", 10**5)
    problem, blocks = side_by_side([np.array([[1, 2, k]]) for k in (3, 4, 5)])
    assert checked_groups(problem, blocks) == [[0], [1], [2]]
