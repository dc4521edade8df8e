"""Every cut keeps every feasible point, and each family finds its textbook example."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.deadline import NEVER
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from ip.cuts.cliques import Cliques
from ip.cuts.covers import Covers, Literals
from ip.cuts.pool import CutPool
from ip.cuts.selection import made_safe, select
from ip.cuts.separator import Separator
from ip.node_lp.lp import NodeLp
from ip.propagation import box_of
from ip.rows import Inequalities
from tests.mips import fixed_charge_flow, small_integer_model
from tests.models import feasible_points, oracle, random_block_model

seeds = st.integers(0, 10**6)


def rounds_of_cuts(problem, rounds=4):
    """All candidates of some rounds, and the bound that those chosen give."""
    lp, separator, box = NodeLp(problem), Separator(problem), box_of(problem)
    found = [Inequalities.none(problem.num_columns)]
    while lp.solve(box, NEVER) is LpStatus.OPTIMAL and len(found) <= rounds:
        found.append(cuts := separator.candidates(lp.answer.x, None, lp.tableau_rows(box, lp.answer.x, NEVER)))
        assert (cuts.efficacy(lp.answer.x) > 0).all()
        if not len(cuts):
            break
        lp.add_cuts(cuts[select(cuts, lp.answer.x, 10)])
    return Inequalities.stack(found), lp.answer.bound


def inequalities(matrix, upper):
    return Inequalities(sp.csr_array(np.array(matrix, dtype=float)), np.array(upper, dtype=float))


@given(seeds)
def test_no_cut_removes_an_integer_point(seed):
    problem = small_integer_model(seed)
    anywhere = np.random.default_rng(seed).uniform(problem.lower, problem.upper)
    cuts = Inequalities.stack([rounds_of_cuts(problem)[0], Separator(problem).separate(anywhere)])
    assert (feasible_points(problem) @ cuts.matrix.T <= cuts.upper + 1e-7).all()


@pytest.mark.parametrize("make", [fixed_charge_flow, lambda seed: random_block_model(seed, unbounded=0.3)[0]])
@settings(max_examples=8)
@given(seeds)
def test_no_cut_removes_a_mixed_integer_point(make, seed):
    problem = make(seed)
    cuts, _ = rounds_of_cuts(problem)
    for at in np.random.default_rng(seed).permutation(len(cuts))[:4]:
        status, most = oracle(problem.replace(cost=-cuts.matrix[[at]].toarray()[0], offset=0.0, maximize=True))
        assert status == "infeasible" or most <= cuts.upper[at] + 1e-5 * (1 + abs(cuts.matrix[[at]]).sum())


def test_cuts_close_most_of_the_gap_of_a_fixed_charge_model():
    problem = fixed_charge_flow(3, nodes=8, arcs=24)
    weak, strong, optimum = rounds_of_cuts(problem, 0)[1], rounds_of_cuts(problem, 10)[1], oracle(problem)[1]
    assert weak + 0.8 * (optimum - weak) < strong <= optimum + 1e-6


def test_gomory_cuts_solve_a_model_that_no_single_row_cuts():
    problem = Problem.from_arrays([0, -1], integrality=1, constraints=([[3, 2], [-3, 2]], -np.inf, [6, 0]))
    assert rounds_of_cuts(problem, 0)[1] == pytest.approx(-1.5)
    assert rounds_of_cuts(problem)[1] == pytest.approx(-1)


def on_binaries(rows):
    size = rows.matrix.shape[1]
    literals = Literals(np.array([np.zeros(size), np.ones(size)]), np.ones(size, dtype=bool))
    return literals, literals.knapsacks(rows)


def test_a_cover_is_lifted():
    literals, knapsacks = on_binaries(inequalities([[5, 5, 5, 5, 11, 2]], [17]))
    found = Covers(knapsacks).separate(literals.values(np.array([0.85, 0.85, 0.85, 0.85, 0, 0])))
    cut = literals.in_variables(found[0])
    assert (cut.matrix.toarray().tolist(), cut.upper.tolist()) == ([[1, 1, 1, 1, 2, 0]], [3])


def test_a_clique_joins_conflicts_of_several_rows():
    literals, knapsacks = on_binaries(inequalities([[1, 1, 0], [3, 0, -4], [0, 1, -1]], [1, 1, 0]))
    found = Cliques(knapsacks).separate(literals.values(np.full(3, 0.5)), np.random.default_rng(0))
    cut = literals.in_variables(found)
    assert (cut.matrix.toarray()[0].tolist(), cut.upper[0]) == ([1, 1, -1], 0)


def test_tiny_coefficients_are_paid_for_or_the_cut_is_dropped():
    box = np.array([[0, -100, -np.inf], [1, 0, 0]])
    safe = made_safe(inequalities([[1, 1e-7, 0], [1, 0, 1e-7]], [0.5, 0.5]), box, np.zeros(3, dtype=bool))
    assert safe.matrix.toarray().tolist() == [[1, 0, 0]]
    assert safe.upper[0] == pytest.approx(0.5 + 1e-5, abs=1e-9)


def test_selection_leaves_out_parallel_and_satisfied_cuts():
    cuts = inequalities([[1, 0.01], [1, 0], [0, 1], [1, 1]], [0.5, 0.1, 0.5, 3])
    assert select(cuts, np.ones(2), 10).tolist() == [1, 2]


def test_the_pool_drops_duplicates_and_forgets_idle_cuts(monkeypatch):
    pool, flats = CutPool(2), CutPool.pack(inequalities([[1, 0], [0, 1], [1, 1], [1, 0]], [0, 0, 0, 0]))
    assert [pool.add(flat) for flat in flats] == [True, True, True, False]
    assert len(pool.violated(np.array([1.0, 0]), 1e-3)) == 2
    monkeypatch.setattr("ip.cuts.pool._MOST_ENTRIES", 3)
    assert pool.violated(np.ones(2), 1e-3).matrix.toarray().tolist() == [[1, 0]]
