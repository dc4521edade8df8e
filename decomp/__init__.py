"""decomp: a distributed decomposition and integer-programming solver.

Names are imported on first use, which keeps the command's start short.
"""

from typing import TYPE_CHECKING

import decomp.guest  # noqa: F401  (finds our packages behind a user's own cluster.py or ip.py)
from core_solvers.exports import on_first_use

__version__ = "0.1.0"

if TYPE_CHECKING:
    from core_solvers.blocks.base import BlockAnswer as BlockAnswer
    from core_solvers.errors import InputError as InputError
    from core_solvers.errors import SolverError as SolverError
    from core_solvers.errors import Unsupported as Unsupported
    from core_solvers.problem import Problem as Problem
    from decomp.api import solve as solve
    from decomp.formats.block_files import read_blocks as read_blocks
    from decomp.formats.block_files import write_dec as write_dec
    from decomp.formats.models import write as write
    from decomp.formats.tree import read_tree as read_tree
    from decomp.hooks import Cut as Cut
    from decomp.hooks import Event as Event
    from decomp.hooks import Hooks as Hooks
    from decomp.hooks import NodeEvent as NodeEvent
    from decomp.hooks import NodeView as NodeView
    from decomp.inputs import read as read
    from decomp.interfaces.scenario_function import ScenarioFunction as ScenarioFunction
    from decomp.interfaces.scenario_function import from_scenarios as from_scenarios
    from decomp.interfaces.scipy import milp as milp
    from decomp.jobs import Job as Job
    from decomp.jobs import JobStatus as JobStatus
    from decomp.jobs import attach as attach
    from decomp.jobs import list_jobs as list_jobs
    from decomp.jobs import submit as submit
    from decomp.methods.nested.policy import Policy as Policy
    from decomp.models.blocks import Block as Block
    from decomp.models.convex import Convex as Convex
    from decomp.models.decomposition import Decomposition as Decomposition
    from decomp.models.extended import ExtendedProblem as ExtendedProblem
    from decomp.models.extended import Indicator as Indicator
    from decomp.models.extended import OrderedSet as OrderedSet
    from decomp.models.stochastic.problem import StochasticProblem as StochasticProblem
    from decomp.models.stochastic.scenarios import Scenario as Scenario
    from decomp.models.stochastic.stagewise import StagewiseProblem as StagewiseProblem
    from decomp.planning import Evaluation as Evaluation
    from decomp.planning import GapEstimate as GapEstimate
    from decomp.planning import estimate_gap as estimate_gap
    from decomp.planning import evaluate as evaluate
    from decomp.planning import train_policy as train_policy
    from decomp.result import Result as Result
    from decomp.result import load_result as load_result
    from decomp.result import save_result as save_result
    from decomp.splittable import BlockModel as BlockModel
    from decomp.splittable import ConvexProblem as ConvexProblem
    from decomp.structure.detect import find_blocks as find_blocks
else:
    __all__, __getattr__, __dir__ = on_first_use(__spec__)
