"""Seeded random models, and oracles that share no code with the solver."""

import itertools

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from core_solvers.problem import Problem


def oracle(problem):
    """The status and the objective, in the user's sense, from SciPy's own copy of HiGHS."""

    def run(cost, integer):
        rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper) if problem.num_rows else None
        options = {"mip_rel_gap": 0, "presolve": False, "time_limit": 20}
        bounds = Bounds(whole.lower, whole.upper)
        return milp(cost, constraints=rows, bounds=bounds, integrality=integer, options=options)

    whole = problem.with_whole_bounds()
    if (whole.lower > whole.upper).any() or run(0 * problem.cost, problem.integer).status == 2:
        return "infeasible", None
    if run(problem.cost, None).status != 0:
        return "unbounded", None
    answer = run(problem.cost, problem.integer)
    assert answer.status == 0, answer.message
    return "optimal", problem.user_value(answer.fun + problem.offset)


def feasible_points(problem):
    """Every feasible point of a small, bounded, pure integer problem, one to a row."""
    ranges = [range(int(np.ceil(lo)), int(np.floor(up)) + 1) for lo, up in zip(problem.lower, problem.upper)]
    points = np.array(list(itertools.product(*ranges)), dtype=float).reshape(-1, problem.num_columns)
    activity = points @ problem.matrix.toarray().T
    return points[((activity >= problem.row_lower - 1e-9) & (activity <= problem.row_upper + 1e-9)).all(axis=1)]


def shuffled(problem, seed=0):
    """The same model with rows and columns in random order and no names; also the two orders."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(problem.num_rows), rng.permutation(problem.num_columns)
    return problem.restrict(rows, columns).replace(offset=problem.offset, maximize=problem.maximize), rows, columns


def random_sides(rng, activity, tight=False):
    """Row sides of every kind around the activity of a known point; `tight` may cut that point off."""
    kind = rng.choice(4, len(activity), p=[0.4, 0.3, 0.15, 0.15])  # <=, >=, =, range
    below, above = (rng.integers(-2 if tight else 0, 4, len(activity)) * (kind != 2) for _ in range(2))
    lower, upper = np.where(kind == 0, -np.inf, activity - below), np.where(kind == 1, np.inf, activity + above)
    return np.minimum(lower, upper), upper


def random_block_model(seed, *, integer=0.6, unbounded=0.0, identical=False, linking=0, tight=False):
    """A shuffled block-angular model and the block of each row (-1 for the master).

    `integer` is the share of integer variables, `unbounded` the chance that a bound of a continuous one is missing.
    """
    rng = np.random.default_rng(seed)
    count, master_rows, extra = rng.integers(2, 5), rng.integers(0, 4), rng.integers(0, 3)

    def entries(rows, columns):
        return rng.integers(-4, 7, (rows, columns)) * (rng.random((rows, columns)) < 0.75)

    def variables(size):
        lower = rng.choice([0.0, 0.0, 0.0, -2.0, 1.0], size)
        upper, whole = lower + rng.choice([1, 1, 2, 4], size), rng.random(size) < integer
        lower_kept, upper_kept = (whole | (rng.random(size) >= unbounded * share) for share in (0.4, 1))
        box = np.where(lower_kept, lower, -np.inf), np.where(upper_kept, upper, np.inf)
        cost = rng.integers(-9, 10, size)
        return {
            "cost": cost,
            "box": box,
            "whole": whole,
            "top": entries(master_rows, size),
            "range": (lower, upper + 1),
        }

    def block():
        part = variables(rng.integers(2, 5))
        part["rows"] = entries(rng.integers(1, 3), len(part["cost"]))
        return part

    blocks = [block()] * count if identical else [block() for _ in range(count)]
    parts = [*blocks, variables(linking), variables(extra)]
    point = np.concatenate([rng.integers(*part["range"]) for part in parts])
    own = sp.block_diag([part["rows"] for part in blocks]).toarray()
    body = np.hstack([own, entries(len(own), linking), np.zeros((len(own), extra))])
    matrix = np.vstack([np.hstack([part["top"] for part in parts]), body])
    lower, upper = random_sides(rng, matrix @ point, tight)
    if identical:
        for side, widest in (lower, np.min), (upper, np.max):
            side[master_rows:] = np.tile(widest(side[master_rows:].reshape(count, -1), axis=0), count)
    box = (np.concatenate([part["box"][side] for part in parts]) for side in (0, 1))
    cost, whole = (np.concatenate([part[key] for part in parts]) for key in ("cost", "whole"))
    problem = Problem(cost, matrix, lower, upper, *box, whole, rng.choice([0, 0, 2.5, -40]), bool(rng.integers(2)))
    row_block = np.repeat([-1, *range(count)], [master_rows, *(len(part["rows"]) for part in blocks)])
    problem, rows, _ = shuffled(problem, seed)
    return problem, row_block[rows]
