"""The fastest solver for a block, chosen from its matrix."""

from core_solvers.blocks.base import BlockSolver
from core_solvers.blocks.highs import HighsBlock
from core_solvers.blocks.knapsack import KnapsackBlock
from core_solvers.blocks.knapsack_form import Rows, knapsack_form
from core_solvers.blocks.network import NetworkBlock, network_form
from core_solvers.blocks.one_row import OneRowBlock
from core_solvers.problem import Problem

_FEWEST_ARCS = 40  # a smaller network does not repay loading compiled code
_WIDEST_RANGE = 1e6  # beyond this, a small load is lost in rounding beside the box's corner


def solver_for(block: Problem) -> BlockSolver:
    """A special solver if the block has a structure that one knows, and HiGHS otherwise."""
    if block.integer.any():
        if form := knapsack_form(block):
            return KnapsackBlock(form)
    elif block.num_rows == 1:
        box = Rows(block).tightened(block.lower, block.upper)
        if box is not None and (box[1] - box[0] <= _WIDEST_RANGE).all():
            return OneRowBlock(block, *box)
    if block.num_columns >= _FEWEST_ARCS and (network := network_form(block)):
        return NetworkBlock(block, network)
    return HighsBlock(block)
