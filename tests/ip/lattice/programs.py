"""Small pure integer problems, and a check of any method against enumeration."""

import numpy as np
import pytest

from core_solvers.problem import Problem
from tests.models import feasible_points, random_sides


def pure(cost, rows, lower, upper, bounds=None, **more):
    return Problem.from_arrays(cost, integrality=1, bounds=bounds, constraints=[(rows, lower, upper)], **more)


E15 = pure([-10, -11], [[10, 12]], -np.inf, 59)
E19 = pure([2, 1, 5], [[3, 1, 0], [-12, 7, 1]], 11, 11)
E20 = pure([1, 1], [[5, 2], [3, 10]], -np.inf, [10, 24], maximize=True)


def random_program(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(0, 4), rng.integers(2, 6)
    matrix, lower = rng.integers(-5, 8, (rows, columns)), rng.integers(-2, 2, columns)
    upper = lower + rng.integers(0, 5, columns)
    sides = np.array(random_sides(rng, matrix @ rng.integers(lower, upper + 1) + (seed % 4 == 0), tight=seed % 3 == 0))
    cost, unit = rng.integers(-6, 7, columns) / rng.choice([1, 1, 4, 3]), rng.choice([1, 1, 2, 10, 3])
    return pure(cost, matrix / unit, *sides / unit, (lower, upper), maximize=seed % 2 == 0, offset=seed % 3 / 2)


def check(problem, result):
    points = feasible_points(problem)
    assert result.status == ("optimal" if len(points) else "infeasible")
    if len(points):
        best = problem.user_value((points @ problem.cost).min() + problem.offset)
        assert problem.violation(result.x) is None
        assert [result.objective, result.bound, problem.user_value(problem.objective(result.x))] == pytest.approx(
            [best] * 3
        )
    return points
