"""Strong branching in phases.

Pessoa, Sadykov, Uchoa and Vanderbeck, "A generic exact solver for vehicle routing and related problems".
"""

from decomp.methods.dantzig_wolfe.branching import Choice
from decomp.methods.dantzig_wolfe.generation import ColumnGeneration, Generated
from decomp.methods.dantzig_wolfe.region import Region
from ip.branching.pseudocosts import score
from ip.search.relaxation import Context

CANDIDATES, _FINALISTS = 10, 2
_ROUNDS = 4  # of pricing for each branch of a finalist


def strongest(
    choices: list[Choice], generation: ColumnGeneration, region: Region, result: Generated, context: Context
) -> Choice:
    """First by the master as it is, then the best few with guessed columns. None of these values is a bound."""
    assert result.solution is not None
    master, value = generation.master, result.solution.value

    def merit(down: float, up: float) -> float:
        room = min(context.cutoff - value, 1 + abs(value))
        return score(min(down - value, room), min(up - value, room))

    def with_columns(choice: Choice) -> float:
        values = []
        for decision in choice.decisions:
            branch = region.copy()
            branch.impose(generation.model, decision)
            values.append(generation.estimate(branch, context, _ROUNDS))
        return merit(*values)

    master.enter(region)
    master.solve(context.deadline)
    ranked = sorted(choices, key=lambda choice: -merit(*master.probe(choice.place, choice.value, context.deadline)))
    return max(ranked[:_FINALISTS], key=with_columns) if generation.pricing.can_guess else ranked[0]
