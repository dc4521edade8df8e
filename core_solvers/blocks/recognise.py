"""The fastest solver for a block, chosen from its matrix."""

from core_solvers.blocks.base import BlockSolver
from core_solvers.blocks.highs import HighsBlock
from core_solvers.blocks.knapsack import KnapsackBlock
from core_solvers.blocks.knapsack_form import knapsack_form
from core_solvers.problem import Problem


def solver_for(block: Problem) -> BlockSolver:
    """A special solver if the block has a structure that one knows, and HiGHS otherwise."""
    if block.integer.any() and (form := knapsack_form(block)):
        return KnapsackBlock(form)
    return HighsBlock(block)
