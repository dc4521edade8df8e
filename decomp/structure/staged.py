"""The blocks that a stochastic model brings with it."""

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.problem import Problem
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.models.stochastic.problem import StochasticProblem


def extensive_blocks(model: StochasticProblem) -> tuple[Problem, Decomposition]:
    """The extensive form, with a block for each node of the second stage and all that follows it."""
    below = [model.stages[1].node[stage.scenario] for stage in model.stages[1:]]

    def spread(sizes: list[int], first: int) -> Ints:
        return np.concatenate([np.full(sizes[0], first), *map(np.repeat, below, sizes[1:])])

    problem = model.extensive_form()
    rows, columns = ([len(stage.rows) for stage in model.stages], [len(stage.columns) for stage in model.stages])
    return problem, Decomposition.from_rows(problem, spread(rows, MASTER), spread(columns, LINKING))


def core_blocks(model: StochasticProblem) -> tuple[Problem, Decomposition]:
    """One scenario's worth of the model, with all that follows the first stage as one block."""
    rows, columns = np.zeros(model.core.num_rows, dtype=np.int64), np.zeros(model.core.num_columns, dtype=np.int64)
    rows[model.stages[0].rows], columns[model.stages[0].columns] = MASTER, LINKING
    return model.core, Decomposition(rows, columns)
