"""The dense tableau against HiGHS, through changes of bounds and rows."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.deadline import NEVER
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from ip.node_lp.engine import HighsEngine
from ip.node_lp.lp import NodeLp
from ip.node_lp.tableau import Tableau
from ip.propagation import box_of
from ip.rows import Inequalities
from tests.mips import knapsacks
from tests.models import random_block_model


@pytest.mark.parametrize("cells", [0, 10**6], ids=["highs", "tableau"])
@given(st.integers(0, 10**6))
def test_every_answer_is_that_of_a_fresh_solve(cells, seed):
    problem, rng = random_block_model(seed, unbounded=0.3)[0], np.random.default_rng(seed)
    lp, size = NodeLp(problem, dense_cells=cells), problem.num_columns
    for _ in range(8):
        box = box_of(problem)
        for column in rng.choice(size, 2):
            box[rng.integers(2), column] = np.clip(rng.integers(-1, 3), *box[:, column])
        whole = problem.with_rows(lp.cuts.matrix, lp.cuts.lower, lp.cuts.upper).replace(lower=box[0], upper=box[1])
        fresh = HighsLp(whole.relaxed())
        status = fresh.solve()
        least = {LpStatus.INFEASIBLE: math.inf, LpStatus.UNBOUNDED: -math.inf}.get(status, fresh.objective())
        lp.solve(box, NEVER, iterations=1)
        assert lp.answer.bound <= least + 1e-7
        if status is LpStatus.OPTIMAL:
            lp.solve(box, NEVER, cutoff=least - 1)
            assert least - 1 <= lp.answer.bound <= least + 1e-7
        assert lp.solve(box, NEVER, cutoff=least + 1 if status is LpStatus.OPTIMAL else math.inf) is status
        if status is LpStatus.OPTIMAL:
            x = lp.answer.x
            assert whole.relaxed().violation(x) is None
            assert (lp.answer.bound, whole.objective(x)) == pytest.approx((least, least), abs=1e-4)
            lp.drop_cuts(lp.slack_cuts())
            row = rng.integers(-3, 4, (1, size)).astype(float)
            lp.add_cuts(Inequalities(sp.csr_array(row), row @ x - 0.3))


@given(st.integers(0, 10**6))
def test_a_penalty_is_proven_and_at_most_the_childs_gain(seed):
    problem = knapsacks(seed, size=8, rows=3)
    box, parent, child = box_of(problem), Tableau(problem), HighsEngine(problem)
    assert parent.solve(box, NEVER, math.inf, None) is LpStatus.OPTIMAL
    fractional = np.flatnonzero(np.abs(parent.x - np.rint(parent.x)) > 1e-6)
    for (value, at), penalty in np.ndenumerate(parent.penalties(fractional)):
        smaller, column = box.copy(), fractional[at]
        smaller[:, column] = value
        child.solve(smaller, NEVER, math.inf, None)
        proven = parent.prove(smaller, column, penalty / (value - parent.x[column]))
        assert proven <= child.bound + 1e-7
        assert proven == pytest.approx(parent.bound + penalty, rel=1e-5) or child.bound == math.inf


def test_a_tableau_spoilt_by_rounding_errors_is_not_believed():
    problem = knapsacks()
    box, tableau = box_of(problem), Tableau(problem)
    assert tableau.solve(box, NEVER, math.inf, None) is LpStatus.OPTIMAL
    table, *rest = tableau.save()
    tableau.restore((table * 1.001, *rest))
    assert tableau.solve(box, NEVER, math.inf, None) is LpStatus.FAILED
    assert tableau.bound == -math.inf
    tableau.reset()
    assert tableau.solve(box, NEVER, math.inf, None) is LpStatus.OPTIMAL
