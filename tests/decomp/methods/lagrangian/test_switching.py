"""The search that only switches blocks: its primal-dual bound, and what it learns from infeasible choices."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import decomp
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.lagrangian.switching import SwitchNodes
from decomp.models.decomposition import Decomposition
from decomp.structure.splitting import split_for_prices
from ip.incumbent import Incumbent
from tests.checks import assert_agrees_with_highs
from tests.decomp.methods.lagrangian.test_side_rows import design
from tests.models import oracle
from tests.structured import INF

CHANGES = "count", "budget", "exclusive", "emissions", "subsidy"


def network(seed, change=None, nodes=4):
    b = design(seed, 3, nodes)
    built, flows = np.flatnonzero(b.problem.integer), np.flatnonzero(~b.problem.integer)
    if change == "count":
        b.row(built, np.ones(len(built)), upper=3 + seed % 5, master=True)
    elif change == "budget":
        b.row(built, b.rng.uniform(1, 9, len(built)), upper=25, master=True)
    elif change == "exclusive":
        for pair in b.rng.permutation(built)[:6].reshape(3, 2):
            b.row(pair, [1, 1], upper=1, master=True)
    elif change == "emissions":
        b.row([*flows, *b.variables(1, 3.0, 50, False)], [*b.rng.uniform(1, 3, len(flows)), -1], -INF, 25, True)
    elif change == "subsidy":
        b.row([*built[:4], *b.variables(1, -90.0)], [1, 1, 1, 1, -2], 0, INF, True)
    problem = b.problem
    arcs = np.abs(problem.matrix[:, built].toarray()).argmax(axis=1)
    return problem, Decomposition.from_rows(problem, np.where(b.master, -1, arcs))


def nodes_of(problem, blocks):
    packing = Packing.of(split_for_prices(problem, blocks))
    assert packing.is_linear
    return SwitchNodes(packing)


@pytest.mark.parametrize("change", CHANGES)
@settings(max_examples=2)
@given(st.integers(0, 10**6))
@example(0)
def test_side_rows_agree_with_highs(change, seed):
    problem, blocks = network(seed, change)
    nodes_of(problem, blocks)
    result = decomp.solve(problem, method="lagrangian", blocks=blocks, workers=1, heuristics=seed % 3 > 0)
    assert result.method == "lagrangian"
    assert_agrees_with_highs(problem, result)


@pytest.mark.parametrize("change", [None, "emissions"])
def test_the_steps_reach_the_bound_of_the_lp(change):
    problem, blocks = network(1, change, nodes=7)
    nodes = nodes_of(problem, blocks)
    assert nodes.core.load(nodes.packing.all_free())
    *_, ascent = nodes.converge(np.zeros(len(blocks.master_rows)), nodes.packing.worst)
    assert ascent.bound == pytest.approx(oracle(problem.relaxed())[1], rel=1e-3)


def test_what_is_learnt_holds_for_every_feasible_choice():
    problem, blocks = network(1)
    nodes, rng, feasible = nodes_of(problem, blocks), np.random.default_rng(0), []
    needs, incumbent = nodes.needs, Incumbent(problem, 0.0)
    for on in rng.random((60, len(needs.switches))) < 0.6:
        lower, upper, state = problem.lower.copy(), problem.upper.copy(), nodes.packing.all_free()
        lower[problem.integer] = upper[problem.integer] = state[needs.switches] = on
        works = oracle(problem.replace(lower=lower, upper=upper).relaxed())[0] == "optimal"
        assert nodes.try_switches(state, incumbent) == works
        feasible += [on] * works
    assert len(needs.loss) and len(feasible) > 5
    assert (needs.loss @ ~np.array(feasible).T <= 1).all()
