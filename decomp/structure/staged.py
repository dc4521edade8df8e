"""The blocks that a stochastic model brings with it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.problem import Problem
from decomp.models.decomposition import LINKING, MASTER, Decomposition

if TYPE_CHECKING:
    from decomp.models.stochastic.problem import StochasticProblem


def extensive_blocks(model: StochasticProblem) -> tuple[Problem, Decomposition]:
    """The extensive form, with a block for each node of the second stage and all that follows it."""
    below = [model.stages[1].node[stage.scenario] for stage in model.stages[1:]]

    def spread(what: str, first: int) -> Ints:
        sizes = [len(getattr(stage, what)) for stage in model.stages]
        return np.concatenate([np.full(sizes[0], first), *map(np.repeat, below, sizes[1:])])

    problem = model.extensive_form()
    return problem, Decomposition.from_rows(problem, spread("rows", MASTER), spread("columns", LINKING))


def core_blocks(model: StochasticProblem) -> tuple[Problem, Decomposition]:
    """One scenario's worth of the model, with all that follows the first stage as one block."""
    rows, columns = np.zeros(model.core.num_rows, dtype=np.int64), np.zeros(model.core.num_columns, dtype=np.int64)
    rows[model.stages[0].rows], columns[model.stages[0].columns] = MASTER, LINKING
    return model.core, Decomposition(rows, columns)
