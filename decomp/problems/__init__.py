"""Ready-made problems: natural data in, an answer in the problem's own terms out, with a proven bound.

Names are imported on first use. No module shares its name with one of them, as importing it would hide that name.
"""

from core_solvers.exports import lazily

_EXPORTS = {
    "answer": ["Answer"],
    "ascent": ["DualBound"],
    "assignment": ["Assignment", "assignment_bound", "assignment_model", "generalised_assignment"],
    "cutting": ["CuttingPlan", "Packing", "bin_packing", "cutting_model", "cutting_stock"],
    "examples": ["example"],
    "location": ["Location", "facility_location", "location_model", "p_median"],
    "location_bounds": ["location_bound"],
    "multicommodity": ["Flows", "multicommodity_feasibility", "multicommodity_flow"],
    "network_design": ["Design", "design_network"],
    "paths": ["ConstrainedPath", "constrained_path"],
    "routing": ["Routing", "vehicle_routing"],
    "set_bounds": ["cover_bound", "partition_bound"],
    "sets": ["Selection", "set_cover", "set_model", "set_packing", "set_partition"],
    "splitting": ["intersection", "intersection_model"],
    "steiner": ["SteinerTree", "steiner_tree"],
    "tsp": ["Tour", "travelling_salesman"],
}
_HOMES = {name: f".{module}" for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)
__getattr__, __dir__ = lazily(__name__, _HOMES)
