"""Each kind of model in block-angular form."""

import dataclasses

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.blocks.base import BlockSolver
from core_solvers.errors import InputError, Unsupported
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.models.blocks import BlockModel
from decomp.models.convex import ConvexProblem
from decomp.models.decomposition import MASTER, Decomposition
from decomp.models.kinds import as_problem
from decomp.options import Options
from decomp.structure.convex import split_convex
from decomp.structure.detect import find_blocks
from decomp.structure.slacks import with_plain_slacks
from decomp.structure.split import SplitProblem


def split_model(model: Model, options: Options, method: str) -> SplitProblem:
    """By the model's own blocks, by those that the user gave, or by those found in the matrix."""
    if isinstance(model, ConvexProblem):
        return split_convex(model, options.blocks)
    if isinstance(model, BlockModel):
        return split_users(model, options.blocks)
    problem = as_problem(model, method)
    if (blocks := options.blocks or find_blocks(problem)) is None:
        raise Unsupported(f"the method {method} needs blocks, and none were found; name them with --blocks")
    return SplitProblem.of(problem, blocks)


def priced_model(model: Model, options: Options, method: str) -> SplitProblem:
    """As `split_model`, for the methods that price the master rows and branch."""
    return _plain(split_model(model, options, method))


def split_for_prices(problem: Problem, blocks: Decomposition) -> SplitProblem:
    return _plain(SplitProblem.of(problem, blocks))


def _plain(split: SplitProblem) -> SplitProblem:
    """An LP is left as it is, since new bounds would change its duals."""
    if split.given or not split.problem.integer.any():
        return split
    return dataclasses.replace(split, problem=with_plain_slacks(split.problem))


def split_users(model: BlockModel, blocks: Decomposition | None) -> SplitProblem:
    if blocks is not None:
        raise InputError("this model brings its own blocks")
    linear, column_block = model.linear, np.full(model.num_columns, MASTER)
    groups: list[list[tuple[int, Ints]]] = []
    given: dict[int, BlockSolver] = {}
    for k, copies in enumerate(model.points(np.arange(model.num_columns))):
        groups.append(list(enumerate(copies, len(given))))
        for number, own in groups[-1]:
            column_block[own], given[number] = number, model.solver(k, np.argsort(own))
    placed = Decomposition(np.full(linear.num_rows, MASTER), column_block)
    return SplitProblem(linear, linear.with_whole_bounds(), placed, np.arange(model.num_columns), given, groups)
