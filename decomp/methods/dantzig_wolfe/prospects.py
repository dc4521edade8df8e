"""What branch-and-price can expect of a structure, by what its blocks cost to solve."""

from core_solvers.blocks.knapsack import KnapsackBlock
from core_solvers.blocks.recognise import special_solver
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.methods.proposal import SURE, Proposal
from decomp.models.convex import ConvexProblem
from decomp.options import Options
from decomp.structure.detect import GOOD, Candidate
from decomp.structure.ordering import merges, unordered
from decomp.structure.splitting import split_for_prices, split_model

_ASKED = 3  # blocks that are shown to the block solvers
_FEW_INTEGERS = 15  # in a block


def of_blocks(problem: Problem, found: Candidate, is_given: bool) -> Proposal | None:
    split, count = unordered(split_for_prices(problem, found.blocks)), found.blocks.num_blocks
    if found.score < GOOD and not (is_given or split.orders):
        return None
    kinds, reason = len(split.groups), f"{len(split.master_rows)} rows couple {count} blocks"
    merged = kinds <= 0.8 * count
    asked = [special_solver(split.block(members[0][0])) for members in split.groups[:: 1 + kinds // _ASKED]]
    if not (all(asked) and found.kind in ("knapsack", "integer") and (found.assignment_master or split.orders)):
        # Many integers make a block dear for a general search. And where HiGHS's cuts describe it well, as in lot
        # sizing, a cheap block gains little.
        many = split.problem.integer[split.blocks.column_block >= 0].sum() > _FEW_INTEGERS * count
        return Proposal((0.6 if many and found.kind != "knapsack" else 0.9) * found.score, reason, found.blocks)
    if merged and all(isinstance(solver, KnapsackBlock) for solver in asked):
        return Proposal(SURE, f"{count} knapsack blocks merge into {kinds}", found.blocks)
    if all(isinstance(solver, KnapsackBlock) for solver in asked) and merges(problem, found.blocks):
        return Proposal(SURE, f"{count} knapsack blocks differ in little but their price", found.blocks)
    if merged:
        return Proposal(0.99, f"{count} blocks with a solver of their own merge into {kinds}", found.blocks)
    return Proposal(0.95, f"assignment rows couple {count} blocks with a solver of their own", found.blocks)


def of_own_solvers(model: Model, options: Options) -> Proposal | None:
    undivided = isinstance(model, ConvexProblem) and options.blocks is None
    if undivided and split_model(model, options, "dantzig-wolfe").blocks.num_blocks < 2:
        return None
    return Proposal(SURE, "the blocks have their own solvers", options.blocks)
