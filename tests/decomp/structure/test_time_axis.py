import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.energy import System
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.structure.time_axis import find_time_axis, pieces_of_periods
from tests.decomp.methods.commitment.test_commitment import fleet


def shuffled(system):
    problem, periods = system.with_periods()
    random = np.random.default_rng(system.seed)
    rows, columns = random.permutation(problem.num_rows), random.permutation(problem.num_columns)
    return problem.restrict(rows, columns), periods[columns]


@settings(max_examples=12)
@given(st.integers(150, 400), st.integers(1, 3), st.booleans(), st.booleans(), st.integers(0, 99))
def test_the_pieces_are_stretches_of_time_that_only_states_cross(hours, zones, ring, seasonal, seed):
    problem, periods = shuffled(System(hours, zones, ring=ring, seasonal=seasonal, seed=seed))
    axis = find_time_axis(problem, piece_size=(problem.num_rows + problem.num_columns) // 6)
    pieces = axis.pieces
    assert (axis.ring, pieces.num_blocks, len(pieces.master_rows)) == (ring, 6, 1)
    assert (np.isnan(axis.position) == (periods < 0)).all()
    assert (periods[pieces.linking_columns] >= 0).sum() <= (6 if ring else 5) * zones * (2 + seasonal)
    for columns in pieces.block_columns:
        met = np.isin(np.arange(hours), periods[columns])
        assert (met != np.roll(met, 1)).sum() == 2
        assert met.sum() < hours / 4


def test_separate_weeks_are_not_cut():
    week = System(100, co2=None).problem()
    weeks = Problem.from_arrays(np.ones(8 * week.num_columns), constraints=(sp.block_diag([week.matrix] * 8), 0, 1))
    pieces = find_time_axis(weeks, piece_size=week.num_rows + week.num_columns).pieces
    assert (pieces.num_blocks, len(pieces.linking_columns)) == (8, 0)


@pytest.mark.parametrize("density", [0, 0.008, 0.05, 1])
def test_a_random_matrix_has_no_time_axis(density):
    matrix = sp.random_array((400, 500), density=density, rng=np.random.default_rng(0))
    assert find_time_axis(Problem.from_arrays(np.ones(500), constraints=(matrix, 0, 1))) is None


def test_generators_that_every_hour_couples_are_no_time_axis():
    assert find_time_axis(fleet(0, units=60, hours=48)[0]) is None


def test_given_periods_make_the_pieces():
    problem, periods = shuffled(System(96))
    pieces = pieces_of_periods(problem, np.where(periods < 0, -1, 2000 + 3 * periods))
    own = pieces.column_block >= 0
    assert (pieces.column_block[own] == periods[own] // 24).all()
    assert (len(pieces.master_rows), (periods[pieces.linking_columns] >= 0).sum()) == (1, 7)
    for wrong, words in (periods[1:], "a whole number for each"), (periods * 0, "at least two"):
        with pytest.raises(InputError, match=words):
            pieces_of_periods(problem, wrong)
