import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from examples import cutting_stock
from tests.models import oracle

METHODS = ["dantzig-wolfe", "lagrangian"]


class Listed:
    """A block that is a list of points, which need not be all the integer points of their hull."""

    def __init__(self, points):
        self.points = np.array(points, dtype=float)

    def solve(self, cost, lower, upper):
        inside = self.points[((self.points >= lower) & (self.points <= upper)).all(axis=1)]
        return inside[(inside @ cost).argmin()] if len(inside) else None


def random_model(seed):
    """A model with listed blocks, and the same as a MIP that counts how often each point is taken."""
    rng = np.random.default_rng(seed)
    lists, copies = [rng.integers(0, 4, (5, 3)) for _ in range(2)], rng.integers(1, 4, 2)
    matrix, cost, columns = rng.integers(-2, 5, (2, 6)), rng.integers(-9, 10, 6), rng.permutation(6).reshape(2, 3)
    activity = sum(matrix[:, own] @ points[0] * m for own, points, m in zip(columns, lists, copies))
    sides = activity - rng.integers(-1, 4, 2), activity + rng.integers(1, 4, 2)
    master = decomp.Problem.from_arrays(cost, integrality=1, bounds=(0, 3), constraints=(matrix, *sides))
    blocks = [decomp.Block(own, Listed(points), copies=m) for own, points, m in zip(columns, lists, copies)]
    spread = np.zeros((6, 10))
    spread[columns[0], :5], spread[columns[1], 5:] = lists[0].T, lists[1].T
    rows = [(matrix @ spread, *sides), (np.kron(np.eye(2), np.ones(5)), copies, copies)]
    return decomp.BlockModel(master, blocks), decomp.Problem.from_arrays(cost @ spread, integrality=1, constraints=rows)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=14)
@given(seed=st.integers(0, 10**6))
def test_listed_blocks_agree_with_highs(method, seed):
    model, counted = random_model(seed)
    result = decomp.solve(model, method=method, workers=1)
    status, optimum = oracle(counted)
    assert (result.status, result.objective) == (status, pytest.approx(optimum))
    for block, points in zip(model.blocks, model.points(result.x) if optimum is not None else []):
        assert len(points) == block.copies
        assert all(point.tolist() in block.solve.__self__.points.tolist() for point in points)


def test_the_cutting_stock_example(backend):
    result = cutting_stock.main(**backend)
    assert (result.status, result.objective) == ("optimal", 453)  # the LP bound is 452.25 (Chvátal)


def two_copies(**block):
    master = decomp.Problem.from_arrays([3, 1], integrality=1, bounds=(0, 3), constraints=([[1, 1]], 5, np.inf))
    return decomp.BlockModel(master, [decomp.Block([0, 1], copies=2, **block)])


POINTS = [[0, 0], [3, 0], [1, 2], [0, 2]]


def test_a_guess_never_becomes_a_bound():
    def guess(cost, lower, upper):
        return Listed(POINTS[:2]).solve(cost, lower, upper)

    alone = decomp.solve(two_copies(guess=guess, check=lambda x: x.tolist() in POINTS), method="dantzig-wolfe")
    assert (alone.status, alone.objective, alone.bound) == ("unproven", 18, None)
    helped = decomp.solve(two_copies(solve=Listed(POINTS), guess=guess), method="dantzig-wolfe")
    assert (helped.status, helped.objective) == ("optimal", 7)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ([1, 2, 3], "shape"),
        ([0.5, 0], "integer variable 0"),
        ([0, 9], r"outside the bounds \[0, 3\]"),
        ([np.nan, 0], "NaN"),
        ("best", "not a point"),
        (decomp.BlockAnswer(100.0, [np.zeros(2)]), "claims a minimum of 100"),
    ],
)
def test_a_wrong_reply_is_named(reply, message):
    with pytest.raises(decomp.InputError, match=f"block 0 .*{message}"):
        decomp.solve(two_copies(solve=lambda *_: reply), method="dantzig-wolfe")


def test_a_start_that_is_no_point_of_its_block_is_not_taken():
    result = decomp.solve(two_copies(solve=Listed(POINTS)), method="dantzig-wolfe", start=[0, 3, 0, 2])
    assert result.objective == 7


def test_an_exception_in_a_block_reaches_the_user(backend):
    with pytest.raises(ZeroDivisionError):
        decomp.solve(two_copies(solve=lambda *_: 1 / 0), method="dantzig-wolfe", **backend)


def test_bad_blocks_are_refused():
    master = decomp.Problem.from_arrays([1, 1])
    for blocks, message in ([[0, 2]], "from 0 to 1"), ([[0], [0, 1]], "earlier block"):
        with pytest.raises(decomp.InputError, match=message):
            decomp.BlockModel(master, [decomp.Block(columns, print) for columns in blocks])
    with pytest.raises(decomp.InputError, match="guess and check"):
        decomp.Block([0], guess=print)
    with pytest.raises(decomp.Unsupported, match="direct"):
        decomp.solve(two_copies(solve=Listed(POINTS)), method="direct")
