"""The public forms of two kinds of model, which can also show their own blocks. Detection lies above `models`."""

from decomp.models import blocks, convex
from decomp.models.decomposition import Decomposition
from decomp.structure.convex import split_convex
from decomp.structure.split import SplitProblem
from decomp.structure.splitting import split_users


class BlockModel(blocks.BlockModel):
    __doc__ = blocks.BlockModel.__doc__

    def split_problem(self, blocks: Decomposition | None) -> SplitProblem:
        return split_users(self, blocks)


class ConvexProblem(convex.ConvexProblem):
    __doc__ = convex.ConvexProblem.__doc__

    def has_blocks(self) -> bool:
        return self.split_problem(None).blocks.num_blocks > 1

    def split_problem(self, blocks: Decomposition | None) -> SplitProblem:
        return split_convex(self, blocks)
