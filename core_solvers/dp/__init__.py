"""Dynamic programming: recursions over the user's stages and states, and ready-made ones."""

from core_solvers.exports import lazily

_EXPORTS = {
    "stages": ["Plan", "Stages"],
    "recursion": ["Policy", "a_star", "backward", "forward", "relaxation_bound"],
    "multipliers": ["with_multipliers"],
    "control": ["control_stages"],
    "knapsacks": ["MultiKnapsackBlock", "knapsack"],
    "paths": ["shortest_path"],
    "network": ["Network", "vehicle_network"],
    "labelling": ["Labelling", "RouteBlock"],
    "intervals": ["IntervalPackingBlock", "pack_intervals"],
    "tours": ["shortest_tour", "tour_bound"],
    "markov": ["viterbi"],
}
_HOMES = {name: f".{module}" for module, names in _EXPORTS.items() for name in names}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazily(__name__, _HOMES)
