"""The fastest solver for a block, chosen from its matrix."""

from collections.abc import Callable

from core_solvers.blocks.base import BlockSolver
from core_solvers.blocks.highs import HighsBlock
from core_solvers.blocks.knapsack import KnapsackBlock
from core_solvers.blocks.lot_sizing import LotSizingBlock
from core_solvers.blocks.network import NetworkBlock
from core_solvers.blocks.one_row import OneRowBlock
from core_solvers.blocks.packing import PackingBlock
from core_solvers.blocks.routes import RoutingBlock
from core_solvers.blocks.small import SmallBlock
from core_solvers.problem import Problem

# Each gives a solver, or None if the block has another structure. The first that fits is used.
RECOGNISERS: list[Callable[[Problem], BlockSolver | None]] = [
    KnapsackBlock.of,
    OneRowBlock.of,
    NetworkBlock.of,
    PackingBlock.of,
    RoutingBlock.of,
    LotSizingBlock.of,
]


def special_solver(block: Problem) -> BlockSolver | None:
    """This loads no compiled code."""
    return next((solver for recognise in RECOGNISERS if (solver := recognise(block))), None)


def solver_for(block: Problem) -> BlockSolver:
    return special_solver(block) or SmallBlock.of(block) or HighsBlock(block)
