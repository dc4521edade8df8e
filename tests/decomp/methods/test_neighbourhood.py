import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.deadline import NEVER
from decomp.methods.neighbourhood.choosing import Kind, Neighbourhoods
from decomp.methods.neighbourhood.learning import Learner
from decomp.methods.neighbourhood.worker import Searcher, Trial
from tests.checks import assert_agrees_with_highs
from tests.decomp.methods.dantzig_wolfe.test_dantzig_wolfe import assignment
from tests.models import oracle, random_block_model, shuffled


def lot_sizing(items=12, periods=10):
    """Shuffled, with the item and the period of each variable. For each, the variables are make, stock and set-up."""
    rng, size = np.random.default_rng(0), items * periods
    demand, one = rng.integers(10, 50, size), sp.eye_array(size)
    carry, load = (
        sp.kron(sp.eye_array(items), sp.eye_array(periods, k=-1)) - one,
        sp.kron(np.ones((1, items)), sp.eye_array(periods)),
    )
    matrix = sp.block_array([[one, carry, None], [one, None, -200 * one], [load, None, 5 * load]])
    sides = np.r_[demand, np.full(size + periods, -np.inf)], np.r_[demand, np.zeros(size), np.full(periods, 45 * items)]
    cost, whole = np.repeat([0, 1, 90], size), np.repeat([0, 0, 1], size)
    problem = decomp.Problem.from_arrays(
        cost, integrality=whole, bounds=(0, np.where(whole, 1, np.inf)), constraints=(matrix, *sides)
    )
    problem, _, columns = shuffled(problem)
    return problem, *np.divmod(columns % size, periods)


@given(st.integers(0, 10**6), st.sampled_from([0, 0.5]), st.sampled_from([1, 2, 4]))
@settings(max_examples=25)
def test_left_to_run_it_agrees_with_highs(seed, unbounded, workers):
    problem, _ = random_block_model(seed, unbounded=unbounded, tight=seed % 4 == 0)
    assume(problem.integer.any())
    assert_agrees_with_highs(problem, decomp.solve(problem, method="neighbourhood", workers=workers))


def test_it_improves_a_poor_start_and_claims_no_proof(backend):
    problem = assignment(2, agents=5, jobs=40)
    poor = decomp.solve(problem.replace(cost=-problem.cost), gap=0.5, method="direct").x
    result = decomp.solve(problem, method="neighbourhood", start=poor, node_limit=4, **backend)
    assert (result.status, result.method) == ("node_limit", "neighbourhood")
    assert result.bound <= oracle(problem)[1] <= result.objective < problem.objective(poor)


def test_the_fourth_worker_runs_highs_and_proves(monkeypatch):
    monkeypatch.setattr(Learner, "is_done", False)
    problem = lot_sizing(4, 6)[0]
    result = decomp.solve(problem, method="neighbourhood", workers=4, backend="local")
    assert result.method == "neighbourhood"
    assert_agrees_with_highs(problem, result)


@given(st.integers(0, 10**6), st.sampled_from(Kind), st.floats(0.05, 1))
@settings(max_examples=15)
def test_each_kind_finds_the_best_point_of_its_neighbourhood(seed, kind, share):
    problem = lot_sizing(3, 4)[0]
    x = Searcher(problem).relax_and_fix(0, 60, NEVER) if seed % 2 else decomp.solve(problem, gap=0.9).x
    order = Neighbourhoods(problem).order(kind, x, None, problem.cost, np.random.default_rng(seed))
    fixed = np.isin(np.arange(len(x)), order[math.ceil(share * len(order)) :])
    part = problem.replace(lower=np.where(fixed, x, problem.lower), upper=np.where(fixed, x, problem.upper))
    found = Searcher(problem).improve(Trial(kind, share, 60, seed, x, 0.0, None, None), NEVER)
    assert problem.violation(found.x) is None
    assert problem.objective(found.x) == pytest.approx(oracle(part)[1])


def test_relax_and_fix_builds_a_solution():
    problem = lot_sizing(4, 6)[0]
    x = Searcher(problem).relax_and_fix(0, 60, NEVER)
    assert problem.violation(x) is None
    assert problem.objective(x) < 1.15 * oracle(problem)[1]


def test_blocks_and_windows_are_found_without_names_or_order():
    problem, item, period = lot_sizing()
    graph, spans = Neighbourhoods(problem), {}
    for kind in Kind.BLOCKS, Kind.WINDOW:
        rngs = map(np.random.default_rng, range(9))
        firsts = [graph.order(kind, problem.lower, None, problem.cost, rng)[:24] for rng in rngs]
        spans[kind] = [np.median([len(set(label[first])) for first in firsts]) for label in (item, period)]
    assert spans[Kind.BLOCKS][0] <= 5 < spans[Kind.BLOCKS][1]
    assert spans[Kind.WINDOW][1] <= 4 < spans[Kind.WINDOW][0]


def test_it_learns_which_kind_pays_and_how_large():
    learner, chosen = Learner(list(Kind), 1000, 0), []
    for _ in range(200):
        kind, share = learner.choose()
        learner.learn(
            kind, float(kind is Kind.WINDOW), exhausted=share < 0.4, seconds=learner.seconds * min(1, share**3)
        )
        chosen.append((kind, share))
    late = [share for kind, share in chosen[100:] if kind is Kind.WINDOW]
    assert len(late) > 75
    assert np.median(late) == pytest.approx(0.4, abs=0.1)


def test_an_lp_is_refused():
    with pytest.raises(decomp.Unsupported, match="needs integer variables"):
        decomp.solve(assignment(1).relaxed(), method="neighbourhood")
