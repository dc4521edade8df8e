"""The compiled simplex against HiGHS, through changes of bounds and rows."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.deadline import NEVER
from core_solvers.lp.compiled.state import ETAS
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from ip.node_lp.engine import CompiledEngine, HighsEngine
from ip.node_lp.lp import NodeLp
from ip.propagation import box_of
from ip.rows import Inequalities
from tests.mips import knapsacks
from tests.models import random_block_model


@pytest.mark.parametrize("rows", [0, 10**6], ids=["highs", "compiled"])
@given(st.integers(0, 10**6))
def test_every_answer_is_that_of_a_fresh_solve(rows, seed):
    problem, rng = random_block_model(seed, unbounded=0.3)[0], np.random.default_rng(seed)
    lp, size = NodeLp(problem, compiled_rows=rows), problem.num_columns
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
    box, parent, child = box_of(problem), CompiledEngine(problem), HighsEngine(problem)
    assert parent.solve(box, NEVER, math.inf, None) is LpStatus.OPTIMAL
    fractional = np.flatnonzero(np.abs(parent.x - np.rint(parent.x)) > 1e-6)
    for (value, at), penalty in np.ndenumerate(parent.penalties(fractional)):
        smaller, column = box.copy(), fractional[at]
        smaller[:, column] = value
        child.solve(smaller, NEVER, math.inf, None)
        proven = parent.prove(column, float(value), penalty / (value - parent.x[column]))
        assert proven <= child.bound + 1e-7
        assert proven == pytest.approx(parent.bound + penalty, rel=1e-5) or child.bound == math.inf


def test_an_inverse_spoilt_by_rounding_errors_is_not_believed():
    problem = knapsacks()
    box, engine = box_of(problem), CompiledEngine(problem)
    assert engine.solve(box, NEVER, math.inf, None) is LpStatus.OPTIMAL
    least, lp = engine.bound, engine.simplex.lp
    lp.etas.reciprocal[: lp.counts[ETAS]] *= 1.001
    assert engine.solve(box, NEVER, math.inf, None) is LpStatus.OPTIMAL
    assert engine.bound == pytest.approx(least, rel=1e-9)
    assert problem.relaxed().violation(engine.x) is None


def test_weights_that_have_overflowed_hide_no_broken_row():
    problem = knapsacks()
    engine = CompiledEngine(problem)
    engine.simplex.lp.weights[:] = np.inf
    assert engine.solve(box_of(problem), NEVER, math.inf, None) is LpStatus.OPTIMAL
    assert problem.relaxed().violation(engine.x) is None


def test_a_saved_basis_comes_back_whatever_happened_since():
    problem, rng = knapsacks(size=40, rows=8), np.random.default_rng(0)
    engine, saved = CompiledEngine(problem), []
    for _ in range(60):
        box = box_of(problem)
        box[1, rng.choice(40, 8)] = 0
        assert engine.solve(box, NEVER, math.inf, None) is LpStatus.OPTIMAL
        saved.append((box, engine.bound, engine.save()))
        box, bound, restore = saved[-rng.integers(1, min(len(saved), 4) + 1)]
        restore()
        assert engine.solve(box, NEVER, math.inf, 1) is LpStatus.OPTIMAL
        assert (engine.bound, engine.simplex.iterations) == (pytest.approx(bound), 0)


def test_a_huge_bound_does_not_turn_noise_into_a_gap():
    problem = knapsacks(size=20).relaxed()
    problem = problem.replace(upper=np.full(20, 1e12), cost=problem.cost / 7)
    engine, fresh = CompiledEngine(problem), HighsLp(problem)
    assert engine.solve(box_of(problem), NEVER, math.inf, None) is fresh.solve() is LpStatus.OPTIMAL
    assert engine.bound == pytest.approx(fresh.objective())


def test_the_objective_that_highs_reports_is_no_bound(monkeypatch):
    problem = knapsacks()
    least = (fresh := HighsLp(problem)).solve() and fresh.objective()
    monkeypatch.setattr(HighsLp, "objective", lambda self: least + 50)
    engine = HighsEngine(problem)
    assert engine.solve(box_of(problem), NEVER, math.inf, None) is LpStatus.OPTIMAL
    assert engine.bound == pytest.approx(least)
