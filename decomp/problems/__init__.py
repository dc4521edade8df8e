"""Ready-made problems: natural data in, an answer in the problem's own terms out, with a proven bound.

Names are imported on first use. No module shares its name with one of them, as importing it would hide that name.
"""

from typing import TYPE_CHECKING

from core_solvers.exports import on_first_use

if TYPE_CHECKING:
    from .answer import Answer as Answer
    from .ascent import DualBound as DualBound
    from .assignment import Assignment as Assignment
    from .assignment import assignment_bound as assignment_bound
    from .assignment import assignment_model as assignment_model
    from .assignment import generalised_assignment as generalised_assignment
    from .cutting import CuttingPlan as CuttingPlan
    from .cutting import Packing as Packing
    from .cutting import bin_packing as bin_packing
    from .cutting import cutting_model as cutting_model
    from .cutting import cutting_stock as cutting_stock
    from .examples import example as example
    from .location import Location as Location
    from .location import facility_location as facility_location
    from .location import location_model as location_model
    from .location import p_median as p_median
    from .location_bounds import location_bound as location_bound
    from .multicommodity import Flows as Flows
    from .multicommodity import multicommodity_feasibility as multicommodity_feasibility
    from .multicommodity import multicommodity_flow as multicommodity_flow
    from .network_design import Design as Design
    from .network_design import design_network as design_network
    from .paths import ConstrainedPath as ConstrainedPath
    from .paths import constrained_path as constrained_path
    from .routing import Routing as Routing
    from .routing import vehicle_routing as vehicle_routing
    from .set_bounds import cover_bound as cover_bound
    from .set_bounds import partition_bound as partition_bound
    from .sets import Selection as Selection
    from .sets import set_cover as set_cover
    from .sets import set_model as set_model
    from .sets import set_packing as set_packing
    from .sets import set_partition as set_partition
    from .splitting import intersection as intersection
    from .splitting import intersection_model as intersection_model
    from .steiner import SteinerTree as SteinerTree
    from .steiner import steiner_tree as steiner_tree
    from .tsp import Tour as Tour
    from .tsp import travelling_salesman as travelling_salesman
else:
    __all__, __getattr__, __dir__ = on_first_use(__spec__)
