"""Variable splitting: the cheapest 0-1 vector in two families, each of which is easy alone.

Each family gets a copy of the variables, and the copies are tied by rows that are priced (Guignard and Kim,
"Lagrangean decomposition: a model yielding stronger Lagrangean bounds").
"""

from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer
from core_solvers.blocks.recognise import solver_for
from core_solvers.dp.inputs import numbers
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.api import solve
from decomp.models.blocks import Block, BlockModel
from decomp.problems.compact import names, solve_blocks
from decomp.problems.examples import Example
from decomp.problems.sets import Selection


@runtime_checkable
class _Solver(Protocol):
    solve: object


def intersection(
    costs: ArrayLike, first: object, second: object, *, maximize: bool = False, **options: object
) -> Selection:
    """The cheapest choice of items that both families allow.

    A family is linear constraints, as in `Problem.from_arrays`, or anything that a `Block` takes as its `solve`.
    """
    costs = _costs(costs)
    count = len(costs)
    if _is_oracle(first) or _is_oracle(second):
        solvers = [each if _is_oracle(each) else partial(_best, _rows(costs, each)) for each in (first, second)]
        blocks = [Block(range(k * count, (k + 1) * count), solver) for k, solver in enumerate(solvers)]
        result = solve(BlockModel(_tied(costs, maximize), blocks), **{"method": "lagrangian"} | options)
    else:
        model = intersection_model(costs, first, second, maximize=maximize)
        row_block = np.repeat([-1, 0, 1], [count, *(_rows(costs, each).num_rows for each in (first, second))])
        result = (
            solve_blocks(model, row_block, "lagrangian", options) if model.num_rows > count else solve(model, **options)
        )
    chosen = None if result.x is None else np.flatnonzero(result.x[:count] > 0.5).tolist()
    return Selection.of(result, chosen=chosen)


def intersection_model(costs: ArrayLike, first: object, second: object, *, maximize: bool = False) -> Problem:
    """The split model of two linear families: `x_j` obeys the first and bears the cost, `y_j` obeys the second."""
    costs = _costs(costs)
    one, two = _rows(costs, first), _rows(costs, second)
    sides = np.r_[one.row_lower, two.row_lower], np.r_[one.row_upper, two.row_upper]
    model = _tied(costs, maximize).with_rows(sp.block_diag([one.matrix, two.matrix]), *sides)
    row_names = names("tie", len(costs)) + names("first", one.num_rows) + names("second", two.num_rows)
    return model.replace(row_names=row_names, name="intersection")


def _costs(costs: ArrayLike) -> Floats:
    if not len(checked := numbers(costs, "the costs", (None,))):
        raise InputError("there must be at least one item")
    return checked


def _is_oracle(family: object) -> bool:
    return callable(family) or isinstance(family, _Solver)


def _rows(costs: Floats, family: object) -> Problem:
    return Problem.from_arrays(costs, integrality=1, bounds=(0, 1), constraints=family)


def _best(family: Problem, cost: Floats, lower: Floats, upper: Floats) -> BlockAnswer:
    return solver_for(family).solve(cost, lower, upper)  # a fresh solver, as several threads may call at once


def _tied(costs: Floats, maximize: bool) -> Problem:
    count = len(costs)
    return Problem.from_arrays(
        np.r_[costs, np.zeros(count)],
        integrality=1,
        bounds=(0, 1),
        constraints=(sp.hstack([sp.eye_array(count), -sp.eye_array(count)]), 0, 0),
        maximize=maximize,
        column_names=names("x", count) + names("y", count),
    )


def example(size: int, seed: int) -> Example:
    random = np.random.default_rng(seed)
    weights = random.integers(1, 30, (2, size))
    weight, volume = ((row, -np.inf, row.sum() // 3) for row in weights)
    data = random.integers(10, 60, size), weight, volume
    title = f"a knapsack of {size} items with a weight and a volume limit, split into two"
    return Example(
        title, partial(intersection, *data, maximize=True), partial(intersection_model, *data, maximize=True)
    )
