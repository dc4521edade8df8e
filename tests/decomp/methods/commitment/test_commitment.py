import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import decomp
from benchmarks.energy import System
from cluster.local import LocalPool
from core_solvers.deadline import Deadline
from decomp.methods.commitment import method, solving
from decomp.methods.commitment.capacity import capacity_rows, roundings
from decomp.methods.commitment.fleet import Fleet
from decomp.options import Options
from decomp.structure.units import find_units
from ip.rows import Inequalities
from ip.run import Run
from tests.cluster.faults import FaultyPool, solve_on


def fleet(seed, units=8, hours=5, load=0.5):
    """Shuffled, with each column's unit. A unit has on, start, stop and output; wind belongs to none."""
    random, one, before = np.random.default_rng(seed), sp.eye_array(hours), sp.eye_array(hours, k=-1)
    sizes, blocks, costs = random.uniform(20, 100, units), [], []
    for size in sizes:
        rows = [
            [one - before, -one, one, None],
            [-one, one + before, None, None],  # two hours up
            [one, None, one + before, None],  # and down
            [-size * one, None, None, one],
            [0.4 * size * one, None, None, -one],
            [None, -0.3 * size * one, None, one - before],  # a ramp, written loosely
        ]
        blocks.append(sp.block_array(rows))
        costs.append(np.repeat(random.uniform([50, 50, 0, 10], [200, 400, 1, 40]), hours))
    supply = sp.hstack([sp.hstack([sp.csr_array((hours, 3 * hours)), one])] * units)
    matrix = sp.block_array([[sp.block_diag(blocks), None], [supply, one], [None, one]])
    demand, free = load * sizes.sum() * random.uniform(0.6, 1.2, hours), -np.inf
    lower = np.r_[np.tile(np.repeat([0, free, free, free, free, free], hours), units), demand, np.zeros(hours)]
    own = [np.repeat([0, 0, 1, 0, 0, 0.5 * size], hours) for size in sizes]
    whole = np.r_[np.tile(np.repeat([True, True, True, False], hours), units), np.zeros(hours, dtype=bool)]
    problem = decomp.Problem.from_arrays(
        np.r_[*costs, np.zeros(hours)],
        constraints=(matrix, lower, np.r_[*own, demand, random.uniform(0, 30, hours)]),
        bounds=(np.r_[np.zeros(4 * hours * units), np.full(hours, free)], np.where(whole, 1, np.inf)),
        integrality=whole,
    )
    rows, columns = random.permutation(problem.num_rows), random.permutation(problem.num_columns)
    unit = np.r_[np.repeat(np.arange(units), 4 * hours), np.full(hours, -1)]
    return problem.restrict(rows, columns).replace(offset=100.0), unit[columns]


def highs(problem):
    rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
    box, exact = Bounds(problem.lower, problem.upper), {"mip_rel_gap": 1e-9}
    return milp(problem.cost, constraints=rows, bounds=box, integrality=problem.integer, options=exact).fun + 100


@settings(max_examples=5)
@given(st.integers(0, 999))
def test_the_units_are_found_in_a_shuffled_matrix(seed):
    problem, unit = fleet(seed)
    found = find_units(problem).column_block
    assert ((found[:, None] == found) == (unit[:, None] == unit)).all() and (found[unit < 0] < 0).all()


@settings(max_examples=3)
@given(st.integers(0, 999), st.sampled_from([300, 10**6]))
def test_the_bound_lies_between_the_lp_and_the_optimum_and_the_solution_is_near(seed, sample):
    problem = fleet(seed)[0]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("decomp.methods.commitment.prices._SAMPLE", sample)
        patch.setattr(solving, "_PATIENCE", 2)
        solving.solve(problem, Options(), run := Run(problem, LocalPool(1), Deadline(60)))
    optimum = highs(problem)
    assert highs(problem.relaxed()) * (1 - 2e-5) <= run.bound <= optimum * (1 + 1e-8)
    assert problem.violation(run.incumbent.x) is None and run.incumbent.value <= 1.02 * optimum
    assert run.proven or sample == 300


@settings(max_examples=3)
@given(st.integers(0, 999))
def test_each_hour_asks_for_the_capacity_that_its_demand_needs(seed):
    """Whatever the units of rows and outputs; the LP implies all these rows, and some with no room to spare."""
    problem, random = fleet(seed)[0], np.random.default_rng(seed)
    rows = 2.0 ** random.integers(-3, 4, problem.num_rows)
    columns = np.where(problem.integer, 1.0, 2.0 ** random.integers(-3, 4, problem.num_columns))
    matrix = sp.diags_array(rows) @ problem.matrix @ sp.diags_array(columns)
    problem = problem.replace(matrix=matrix, row_lower=rows * problem.row_lower, row_upper=rows * problem.row_upper)
    units = Fleet(problem, find_units(problem))
    capacity = capacity_rows(units.problem, units.blocks)
    assert ((capacity.matrix < 0) @ problem.integer.astype(int)).tolist() == [8] * 5
    most = [100 - highs(problem.relaxed().replace(cost=-weights)) for weights in capacity.matrix.toarray()]
    assert (most - capacity.upper).max() == pytest.approx(0, abs=1e-4)


def test_a_rounding_cuts_off_its_point_and_no_solution():
    random, found = np.random.default_rng(0), 0
    whole = np.array(list(itertools.product([0, 1], [0, 1], [-1, 0, 1, 2], [0, 1, 2])))
    lower, upper = np.array([0, 0, -1, 0, -2]), np.array([1, 1, 2, 2, 3])
    box = decomp.Problem.from_arrays(np.zeros(5), bounds=(lower, upper), integrality=[1, 1, 1, 1, 0])
    for _ in range(100):
        weights, x = random.normal(size=5), random.uniform(lower - 1, upper + 1).clip(lower, upper)
        cuts = roundings(Inequalities(sp.csr_array(weights[None]), np.array([side := weights @ x])), box, x)
        ends = -2, 3, ((side - whole @ weights[:4]) / weights[4]).clip(-2, 3)  # of the continuous variable
        points = np.vstack([np.column_stack([whole, np.broadcast_to(end, len(whole))]) for end in ends])
        points = points[points @ weights <= side + 1e-12]
        assert (cuts.matrix @ x > cuts.upper).all() and (points @ cuts.matrix.T <= cuts.upper + 1e-9).all()
        found += len(cuts)
    assert found > 20


def test_killed_workers_cost_only_time():
    problem = fleet(1)[0]
    result = solve_on(FaultyPool(2, death=0.05, duplicate=0.1), problem, method="commitment", gap=0.05)
    assert (result.status, result.method) == ("optimal", "commitment")
    assert result.bound <= highs(problem) + 1e-4 <= result.objective + 2e-4


def test_demand_beyond_the_fleet_is_infeasible():
    assert decomp.solve(fleet(0, load=2)[0], method="commitment", workers=1).status == "infeasible"


def test_only_large_fleets_are_proposed():
    assert method.propose(fleet(0, 30, 24)[0], Options()).blocks.num_blocks == 30
    assert method.propose(fleet(0)[0], Options()) is None
    with pytest.raises(decomp.Unsupported, match="no units"):
        decomp.solve(System(30, gas_unit=100).problem(), method="commitment", workers=1)
