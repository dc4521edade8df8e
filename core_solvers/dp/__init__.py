"""Dynamic programming: recursions over the user's stages and states, and ready-made ones."""

from typing import TYPE_CHECKING

from core_solvers.exports import on_first_use

if TYPE_CHECKING:
    from .control import control_stages as control_stages
    from .intervals import IntervalPackingBlock as IntervalPackingBlock
    from .intervals import pack_intervals as pack_intervals
    from .knapsacks import MultiKnapsackBlock as MultiKnapsackBlock
    from .knapsacks import knapsack as knapsack
    from .labelling import Labelling as Labelling
    from .labelling import RouteBlock as RouteBlock
    from .markov import viterbi as viterbi
    from .multipliers import with_multipliers as with_multipliers
    from .network import Network as Network
    from .network import vehicle_network as vehicle_network
    from .paths import shortest_path as shortest_path
    from .recursion import Policy as Policy
    from .recursion import a_star as a_star
    from .recursion import backward as backward
    from .recursion import forward as forward
    from .recursion import relaxation_bound as relaxation_bound
    from .stages import Plan as Plan
    from .stages import Stages as Stages
    from .tours import shortest_tour as shortest_tour
    from .tours import tour_bound as tour_bound
else:
    __all__, __getattr__, __dir__ = on_first_use(__spec__)
