"""The local search for packing into identical bins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import decomp
from decomp.methods.dantzig_wolfe.swapping import swap
from decomp.problems import cutting_model
from tests.checks import assert_agrees_with_highs
from tests.decomp.methods.dantzig_wolfe.test_dantzig_wolfe import bin_packing
from tests.models import shuffled
from tests.structured import Builder


def fewest_bins(sizes, capacity):
    """By a recursion over subsets: the bins used, and the load of the last."""
    best = [(1, 0)]
    for subset in range(1, 2 ** len(sizes)):
        before = [(best[subset ^ 1 << i], size) for i, size in enumerate(sizes) if subset >> i & 1]
        best.append(min((n, load + s) if load + s <= capacity else (n + 1, s) for (n, load), s in before))
    return best[-1][0]


@given(st.lists(st.integers(1, 30), min_size=1, max_size=10), st.integers(0, 1000))
def test_swaps_find_a_packing_just_where_one_exists(sizes, seed):
    weight, fewest = np.array(sizes, dtype=np.int64), fewest_bins(sizes, 30)
    for bins in range(max(1, fewest - 1), fewest + 1):
        home, scratch = np.arange(len(sizes), dtype=np.int64), np.zeros((8, 8192), dtype=np.int64)
        packed = swap(weight, np.full(bins, 30), home, weight.astype(float), 1e-2, 5_000_000, seed, scratch)
        assert packed == (bins == fewest)
        loads = np.bincount(home, weight)
        assert (loads[: bins if packed else max(0, bins - 2)] <= 30).all()
        assert len(loads) <= bins


def test_triplets_are_packed_without_branching():
    random = np.random.default_rng(0)
    large = random.integers(380, 491, 40)
    small = random.integers(250, (1000 - large) // 2 + 1)
    problem = shuffled(bin_packing(np.concatenate([large, small, 1000 - large - small]), 1000, 47))[0]
    result = decomp.solve(problem, method="dantzig-wolfe", workers=1)
    assert (result.status, result.objective, result.nodes) == ("optimal", 40, 1)
    assert result.history[-1].source == "repacking" or result.history[-2].source == "repacking"


@given(st.lists(st.tuples(st.integers(3, 20), st.integers(1, 3)), min_size=2, max_size=4, unique_by=lambda p: p[0]))
def test_demands_for_several_pieces_are_met(order):
    widths, demands = zip(*order)
    problem, fewest = cutting_model(widths, demands, 25), fewest_bins(np.repeat(widths, demands).tolist(), 25)
    if fewest > 2:
        rolls = (problem.num_rows - len(widths)) * [0]
        blocks = [-1] * len(widths) + list(range(len(rolls)))
        assert decomp.solve(problem, method="dantzig-wolfe", blocks=blocks, workers=1).objective == fewest


@given(st.integers(0, 10**6))
def test_bins_of_several_sizes_agree_with_highs(seed):
    b = Builder(seed)
    sizes, kind = b.rng.integers(5, 40, 6), b.rng.integers(0, 3, 4)
    x, y = b.variables((4, 6), 0), b.variables(4, b.rng.integers(3, 12, 3)[kind])
    for item in x.T:
        b.row(item, 1, 1, 1, master=True)
    for k, capacity in enumerate(b.rng.integers(25, 80, 3)[kind]):
        b.row([*x[k], y[k]], [*sizes, -capacity], upper=0)
    if seed % 3 == 0:  # which the local search does not see
        b.row(y, 1, 3, master=True)
    blocks = [-1] * 6 + [0, 1, 2, 3] + [-1] * (seed % 3 == 0)
    assert_agrees_with_highs(b.problem, decomp.solve(b.problem, method="dantzig-wolfe", blocks=blocks, workers=1))
