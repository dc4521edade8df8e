"""`benders`: for stochastic models, and for any model whose blocks are tied only by a few variables."""

from core_solvers.exports import later
from decomp.methods.proposal import SURE, Proposal
from decomp.models.kinds import Linear
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from decomp.structure.survey import useful_blocks

_INTEGERS_PER_SCENARIO = 5  # in the first stage; with more, it is the hard part, and cuts do little to ease it

solve = later("decomp.methods.benders.algorithms", "solve")
dual_decomposition = later("decomp.methods.benders.algorithms", "dual_decomposition")


def propose(model: Linear, options: Options) -> Proposal | None:
    if isinstance(model, StochasticProblem):
        integers = [int(stage.family.integer.sum()) for stage in model.stages]
        cuts_suffice = not any(integers[1:]) or has_integer_links(model)
        hard_master = integers[0] > _INTEGERS_PER_SCENARIO * model.num_scenarios
        merit = 0.7 if not cuts_suffice else 0.8 if hard_master else SURE
        return Proposal(merit, f"the model has {model.num_scenarios} scenarios")
    if (found := useful_blocks(model, options.blocks, "benders")) is None:
        return None
    blocks, count = found.blocks, found.blocks.num_blocks
    # A flattened stochastic program can look good both ways; its scenarios are the better blocks.
    merit = 0.9 + 0.05 * found.score if count >= 10 else 0.9 * found.score
    return Proposal(merit, f"fixing {len(blocks.linking_columns)} variables leaves {count} blocks", blocks)


def has_integer_links(model: StochasticProblem) -> bool:
    """Whether there are two stages, and the second depends on integer variables only."""
    return len(model.stages) == 2 and bool(model.core.integer[model.stages[1].family.links].all())
