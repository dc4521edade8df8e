"""No propagation, fixing or presolve step removes a point that it must keep."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from ip.presolve.probing import probe
from ip.presolve.reduction import Reduction
from ip.presolve.steps import presolve
from ip.propagation import Propagator, box_of, fix_by_reduced_costs
from tests.mips import fixed_charge_flow, small_integer_model
from tests.models import feasible_points, oracle, random_block_model

seeds = st.integers(0, 10**6)


def inside(points, box):
    return ((points >= box[0]) & (points <= box[1])).all(axis=1)


@given(seeds)
def test_propagation_keeps_every_point_down_a_path(seed):
    problem, rng = small_integer_model(seed), np.random.default_rng(seed)
    propagator, points, box, settled = Propagator(problem), feasible_points(problem), box_of(problem), None
    while propagator.tighten(box, settled):
        assert inside(points, box).all()
        if not len(free := np.flatnonzero(box[0] < box[1])):
            assert problem.violation(box[0]) is None
            return
        settled, column, side = box.copy(), rng.choice(free), rng.integers(2)
        box[side, column] += 1 - 2 * side
        points = points[inside(points, box)]
    assert not len(points)


def test_propagation_follows_a_chain_through_an_open_bound():
    rows = [[2, 3, 0], [0, -1, 1]], -np.inf, [7, 0.5]
    problem = Problem.from_arrays([0, 0, 0], integrality=[0, 1, 0], bounds=([0, 0, -np.inf], np.inf), constraints=rows)
    assert Propagator(problem).tighten(box := box_of(problem))
    assert box[1].tolist() == pytest.approx([3.5, 2, 2.5])


@given(seeds)
def test_probing_keeps_every_point(seed):
    problem = small_integer_model(seed)
    points, found = feasible_points(problem), probe(problem)
    if found is None:
        assert not len(points)
    else:
        assert inside(points, found.box).all()
        assert (points @ found.implications.matrix.T <= found.implications.upper + 1e-9).all()


@given(seeds, st.floats(0, 8))
def test_reduced_costs_keep_every_point_below_the_limit(seed, room):
    problem = small_integer_model(seed)
    lp, box, points = HighsLp(problem), box_of(problem), feasible_points(problem)
    if lp.solve() is LpStatus.OPTIMAL:
        fix_by_reduced_costs(box, box, lp.reduced_costs(), np.arange(problem.num_columns), room)
        assert inside(points[points @ problem.cost + problem.offset <= lp.objective() + room], box).all()


@given(seeds)
def test_presolve_keeps_every_point_when_rows_may_be_missing(seed):
    problem = small_integer_model(seed)
    reduction, points = presolve(Reduction.of(problem), all_rows_known=False), feasible_points(problem).tolist()
    if reduction is None:
        assert not points
    else:
        left = feasible_points(reduction.problem) if reduction.problem.num_columns else np.zeros((1, 0))
        assert [reduction.restore(y).tolist() for y in left] == points


@pytest.mark.parametrize(
    "make", [small_integer_model, fixed_charge_flow, lambda seed: random_block_model(seed, unbounded=0.3)[0]]
)
@settings(max_examples=25)
@given(seeds)
def test_presolve_keeps_the_optimum_and_the_objective(make, seed):
    problem = make(seed)
    (status, optimum), reduction = oracle(problem), presolve(Reduction.of(problem))
    if reduction is None:
        assert status == "infeasible"
        return
    small = reduction.problem
    y = np.random.default_rng(seed).random(small.num_columns)
    assert small.objective(y) == pytest.approx(problem.objective(reduction.restore(y)))
    assert reduction.restore(y)[reduction.columns].tolist() == y.tolist()
    left_status, value = oracle(small.replace(maximize=False)) if small.num_columns else ("optimal", small.offset)
    assert left_status == status
    if status == "optimal":
        assert problem.user_value(value) == pytest.approx(optimum, abs=1e-4)


def test_presolve_substitutes_merges_and_strengthens():
    rows = [[1, -100, 0, 0], [1, 0, -2, 0], [1, 0, 0, 1], [2, 0, 0, 2]], [-np.inf, 0, 3, 5], [0, 0, np.inf, np.inf]
    keywords = {"integrality": [0, 1, 0, 1], "bounds": (0, [4, 1, 9, 9]), "constraints": rows}
    small = presolve(Reduction.of(Problem.from_arrays([1, 1, 1, 3], **keywords))).problem
    assert (small.num_rows, small.num_columns) == (2, 3)
    assert np.abs(small.matrix.data).max() == 4


@pytest.mark.parametrize("big", [1e7, 1e9, 1e11])
def test_presolve_shrinks_a_big_m_to_what_the_bounds_need(big):
    rows = [[1, 0, -big, 0], [0, 1, 0, big], [1, 1, 1, 1]], [-np.inf, -np.inf, 2], [0, big + 0.25, np.inf]
    keywords = {"integrality": [0, 0, 1, 1], "bounds": (0, [5.3, 2.5, 1, 1]), "constraints": rows}
    problem = Problem.from_arrays([1, 1, 3, -1], **keywords)
    small = presolve(Reduction.of(problem), all_rows_known=False).problem
    assert np.abs(small.matrix.data).max() == pytest.approx(5.3)
    for point in [5.3, 2.5, 1, 0], [0, 2.5, 0, 0], [5.3, 0.25, 1, 1], [0.1, 2.5, 0, 0], [5.3, 0.26, 1, 1]:
        assert (small.violation(np.array(point)) is None) == (problem.violation(np.array(point)) is None)


def test_the_least_flow_switches_a_big_m_on():
    rows = [[1, -1e9]], -np.inf, 0
    problem = Problem.from_arrays([0, 1], integrality=[0, 1], bounds=([0.01, 0], [np.inf, 1]), constraints=rows)
    assert Propagator(problem).tighten(box := box_of(problem))
    assert box[0, 1] == 1


def test_presolve_sees_that_even_terms_have_no_odd_sum():
    problem = Problem.from_arrays([0, 0], integrality=1, bounds=(-np.inf, np.inf), constraints=([[2, -4]], 1, 1))
    assert presolve(Reduction.of(problem)) is None
