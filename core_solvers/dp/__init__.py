"""Dynamic programming: recursions over the user's stages and states, and ready-made ones."""

import importlib
from typing import Any

_HOMES = {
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
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
