"""Textbook models with everyday changes, in the compiled search and against HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.deadline import NEVER
from decomp.methods.dantzig_wolfe import method as dantzig_wolfe
from decomp.methods.lagrangian import method as lagrangian
from decomp.methods.lagrangian.choice import compilable, packed
from decomp.methods.lagrangian.compiled import PackingRelaxation
from decomp.methods.lagrangian.core import Core
from decomp.methods.lagrangian.forms import SEARCHED, SHARED, TABLE
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.proposal import SURE
from decomp.models.decomposition import Decomposition
from decomp.options import Options
from decomp.structure.ordering import unordered
from decomp.structure.slacks import with_plain_slacks
from decomp.structure.splitting import split_for_prices
from ip.incumbent import Incumbent
from ip.search.node import Decision, Kind, Node
from ip.search.relaxation import Context
from tests import structured
from tests.checks import assert_agrees_with_highs
from tests.models import oracle, shuffled
from tests.structured import INF, Builder

SEEDS = st.integers(0, 10**6)


def assignment(seed, change, agents=3, jobs=12):
    b = Builder(seed)
    x, room = b.variables((agents, jobs)), 13 * jobs // agents
    for job in x.T:
        b.row([*job, *(b.variables(1, 45.5, INF, False) if change == "unserved" else [])], 1, 1, 1, master=True)
    if change == "splittable":
        for column in x[:, :3].ravel():
            b.columns[column] = b.columns[column][0], 1.0, False
    loads = b.rng.integers(5, 26, x.shape) + (change == "decimals") * b.rng.random(x.shape)
    if change == "peak":
        peak = b.variables(1, 1.5, INF, False)
        for agent, hours in zip(x, loads):
            b.row([*agent, *peak], [*hours, -1], upper=0, master=True)
    if change == "named sums":
        costs, total = b.variables(agents, 0, INF, False), b.variables(1, 1, INF, False)
        for agent, cost in zip(x, costs):
            b.row([*agent, cost], [*(b.columns[j][0] for j in agent), -1], 0, 0, master=True)
            for j in agent:
                b.columns[j] = 0, 1.0, True
        b.row([*costs, *total], [1] * agents + [-1], -7, -7, master=True)
        b.row(costs[:2], [1, -1], upper=20, master=True)
    if change == "balance":
        b.row(x[:2], np.r_[loads[0], -loads[1]], -2, 2, master=True)
    for j in range(0, jobs // 2 * (change == "handover"), 2):
        parted = b.variables(1, 9, INF, False)
        for agent in x:
            b.row([*agent[j : j + 2], *parted], [1, -1, -1], upper=0, master=True)
    for agent, hours in zip(x, loads):
        if change == "overtime":
            b.row([*agent, *b.variables(1, 0.7, 9, False)], [*hours, -1], upper=room - 9)
        elif change == "tiers":
            b.row(
                [*agent, *b.variables(1, 0.7, 4, False), *b.variables(1, 2, INF, False)],
                [*hours, -1, -1],
                upper=room - 9,
            )
        else:
            b.row(agent, hours, upper=room)
        if change == "resources":
            b.row(agent, b.rng.integers(5, 26, jobs), upper=room + 5)
        if change == "count":
            b.row(agent, 1, jobs // agents - 1, jobs // agents + 1)
        for j in range(0, 4 * (change in ("apart", "together")), 2):
            b.row(agent[j : j + 2], *((1, -INF, 1) if change == "apart" else ([1, -1], 0, 0)))
    if change == "soft budget":
        b.row([*x.ravel(), *b.variables(1, 0.9, INF, False)], [*b.rng.uniform(1, 9, x.size), -1], -INF, 4 * jobs, True)
    return b


def design(seed, commodities=4, nodes=5):
    b = Builder(seed)
    ends = np.array([(v, (v + step) % nodes) for v in range(nodes) for step in (1, 2, 4)])
    flow, demand = b.variables((commodities, len(ends)), upper=INF, integer=False), b.rng.uniform(2, 9, commodities)
    for k in range(commodities):
        for v, supply in enumerate(b.rng.permutation([1, -1] + [0] * (nodes - 2)) * demand[k]):
            arcs = np.flatnonzero((ends == v).any(axis=1))
            b.row(flow[k, arcs], np.where(ends[arcs, 0] == v, 1, -1), supply, supply, master=True)
    for arc, built in zip(flow.T, b.variables(len(ends), b.rng.integers(50, 200, len(ends)))):
        b.row([*arc, built], [1] * commodities + [-b.rng.uniform(3, 15)], upper=0)
        for k in range(commodities):
            b.row([arc[k], built], [1, -demand[k]], upper=0)
    return b


def rescaled(problem, seed):
    """Shuffled, and with each row multiplied by a power of two of either sign."""
    rng = np.random.default_rng(seed)
    scale = rng.choice([1, -1], problem.num_rows) * 2.0 ** rng.integers(-4, 8, problem.num_rows)
    low, high = np.sort([problem.row_lower * scale, problem.row_upper * scale], axis=0)
    return shuffled(problem.replace(matrix=problem.matrix * scale[:, None], row_lower=low, row_upper=high), seed)[0]


CHANGES = {
    "count": TABLE,
    "apart": TABLE,
    "together": TABLE,
    "overtime": TABLE,
    "unserved": TABLE,
    "soft budget": TABLE,
    "tiers": TABLE,
    "splittable": TABLE,
    "peak": TABLE,
    "balance": TABLE,
    "handover": TABLE,
    "named sums": TABLE,
    "decimals": SEARCHED,
    "resources": SEARCHED,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_side_constraint_does_not_switch_the_compiled_search_off(change):
    problem = rescaled(assignment(0, change, 6, 60).problem, 0)
    assert lagrangian.propose(problem, Options()).merit == SURE
    assert compilable(problem).packing.items.style[:-1].tolist() == [CHANGES[change]] * 6


@pytest.mark.parametrize("change", CHANGES)
@settings(max_examples=2)
@given(SEEDS, st.sampled_from(["lagrangian", "lagrangian", "dantzig-wolfe"]))
def test_side_constraints_agree_with_highs(change, seed, method):
    problem = rescaled(assignment(seed, change).problem, seed)
    result = decomp.solve(problem, method=method, workers=1, heuristics=seed % 2 == 0)
    assert result.method == method
    assert_agrees_with_highs(problem, result)


@pytest.mark.parametrize("kind", ["location", "design"])
@settings(max_examples=5)
@given(SEEDS)
def test_divisible_items_agree_with_highs(kind, seed):
    b = design(seed) if kind == "design" else structured.facility_location(seed, strong=seed % 2 == 0)
    problem, master = b.problem, np.array(b.master)
    switches = problem.matrix[:, problem.integer].toarray()
    if kind == "location" and seed % 3:  # two customers want a single source
        problem = problem.replace(
            integer=problem.integer | (problem.matrix[np.flatnonzero(master)[:2]].sum(axis=0) > 0)
        )
    blocks = Decomposition.from_rows(problem, np.where(master, -1, np.abs(switches).argmax(axis=1)))
    items = Packing.of(split_for_prices(problem, blocks)).items
    assert (items.style[:-1] == SHARED).all() and items.covering == (kind == "location")
    result = decomp.solve(problem, method="lagrangian", blocks=blocks, workers=1, heuristics=seed % 3 > 0)
    assert result.method == "lagrangian"
    assert_agrees_with_highs(problem, result)


def test_a_peak_that_is_fixed_becomes_the_capacity_of_every_block():
    packing = compilable(rescaled(assignment(0, "peak", 6, 60).problem, 0)).packing
    (first,), (end,), core, state = packing.ties.level, packing.ties.level_end, Core(packing), packing.all_free()
    assert end - first == 130  # no agent has more hours
    packing.put(state, first + 100, 0)
    assert core.load(state) and core.free.most[:-1].tolist() == [100] * 6


def test_a_fresh_worker_closes_a_target_in_the_steps_that_a_whole_peak_gives():
    problem = assignment(0, "peak").problem
    relaxation, incumbent = (
        PackingRelaxation(compilable(problem).packing, Options(heuristics=False)),
        Incumbent(problem, 0),
    )
    target = oracle(problem)[1] - 0.5  # the costs are multiples of a half
    node = Node(decisions=(Decision(Kind.OBJECTIVE, 0, -INF, target),))
    context = Context(incumbent, NEVER, ceiling=incumbent.just_above(target))
    relaxation.evaluate(node, context)
    assert incumbent.round_up(context.ceiling) == target + 0.5


def test_the_blocks_of_a_result_with_named_sums_are_compiled_again():
    problem = rescaled(assignment(1, "named sums", 4, 20).problem, 1)
    first = decomp.solve(problem, method="lagrangian", workers=1)
    blocks = Decomposition.from_rows(problem, compilable(problem).blocks.row_block)
    assert len(packed(problem, blocks).split.sums.columns) == 5
    again = decomp.solve(problem, method="lagrangian", blocks=blocks, start=first, workers=1)
    assert_agrees_with_highs(problem, again)


@pytest.mark.parametrize("single_source", [False, True])
@settings(max_examples=2)
@given(SEEDS)
def test_overtime_at_a_site_does_not_hide_its_switch(single_source, seed):
    b = Builder(seed)
    x, demand = b.variables((4, 10), integer=single_source), b.rng.integers(3, 12, 10)
    for customer in x.T:
        b.row(customer, 1, 1, 1, master=True)
    for site, y in zip(x, b.variables(4)):
        b.row([*site, y, *b.variables(1, 1.5, INF, False)], [*demand, -25, -1], upper=0)
        for share in site:
            b.row([share, y], [1, -1], upper=0)
    problem = rescaled(b.problem, seed)
    assert (compilable(problem).packing.items.switch >= 0).sum() == 4
    assert_agrees_with_highs(problem, decomp.solve(problem, method="lagrangian", workers=1))


@settings(max_examples=25)
@given(SEEDS)
def test_plain_slacks_keep_the_optimum(seed):
    b = Builder(seed)
    x, rng = b.variables((2, 4), b.rng.integers(-9, 9, (2, 4))), b.rng
    shared = b.variables(1, rng.choice([2, 0, -1]), rng.choice([INF, 7.5, 9]), rng.random() < 0.2)
    for own in x:
        hours, slacks = rng.integers(1, 9, 4), b.variables(rng.integers(1, 3), rng.choice([0, 0.7]), INF, False)
        b.row(own, hours, upper=rng.integers(5, 15))
        b.row([*own, *shared], [*hours, rng.choice([-1, -1, -2, 1])], upper=rng.choice([0, 2.5, 9]))
        b.row(
            [*own, *slacks],
            [*rng.integers(-4, 9, 4), *rng.choice([1, -1, -1, 2], len(slacks))],
            3,
            rng.choice([3, INF]),
        )
    problem = rescaled(b.problem, seed)
    (status, optimum), plain = oracle(problem), oracle(with_plain_slacks(problem))
    assert plain == (status, pytest.approx(optimum, abs=1e-5) if status == "optimal" else optimum)


@settings(max_examples=6)
@given(SEEDS)
def test_blocks_merge_in_spite_of_ordering_rows_and_come_back_in_order(seed):
    problem = structured.bin_packing(seed, bins=7, ordered=True).problem
    problem = shuffled(problem.replace(cost=problem.cost * 1.5), seed)[0]
    blocks = Decomposition.from_rows(problem, _bins(problem))
    assert len(unordered(split_for_prices(problem, blocks)).groups) == 1
    result = decomp.solve(problem, method="dantzig-wolfe", blocks=blocks, workers=1, heuristics=seed % 2 == 0)
    assert result.method == "dantzig-wolfe"
    assert_agrees_with_highs(problem, result)


def test_rows_that_order_blocks_in_a_circle_stay():
    b = structured.bin_packing(0, ordered=True)
    b.row([len(b.columns) - 1, len(b.columns) - 6], [-1, 1], upper=0)
    assert not unordered(split_for_prices(b.problem, Decomposition.from_rows(b.problem, _bins(b.problem)))).orders


def test_bins_that_are_scaled_alike_still_merge():
    problem = structured.bin_packing(0, bins=8, items=30).problem
    scale = np.where(_bins(problem) >= 0, 2.0**-9, 2.0**6)
    sides = {"row_lower": problem.row_lower * scale, "row_upper": problem.row_upper * scale}
    proposal = dantzig_wolfe.propose(problem.replace(matrix=problem.matrix * scale[:, None], **sides), Options())
    assert (proposal.merit, proposal.reason) == (SURE, "8 knapsack blocks merge into 1")


def _bins(problem):
    return np.where(problem.matrix.min(axis=1).toarray() < -1, np.arange(problem.num_rows), -1)
