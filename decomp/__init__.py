"""decomp: a distributed decomposition and integer-programming solver.

Names are imported on first use, which keeps the command's start short.
"""

from core_solvers.exports import lazily

__version__ = "0.1.0"

_HOMES = {
    "Block": "decomp.models.blocks",
    "BlockAnswer": "core_solvers.blocks.base",
    "BlockModel": "decomp.models.blocks",
    "Convex": "decomp.models.convex",
    "ConvexProblem": "decomp.models.convex",
    "Cut": "decomp.hooks",
    "Decomposition": "decomp.models.decomposition",
    "Event": "decomp.hooks",
    "Hooks": "decomp.hooks",
    "InputError": "core_solvers.errors",
    "Job": "decomp.jobs",
    "JobStatus": "decomp.jobs",
    "NodeEvent": "decomp.hooks",
    "NodeView": "decomp.hooks",
    "Problem": "core_solvers.problem",
    "Result": "decomp.result",
    "Scenario": "decomp.models.stochastic.scenarios",
    "SolverError": "core_solvers.errors",
    "StochasticProblem": "decomp.models.stochastic.problem",
    "Unsupported": "core_solvers.errors",
    "attach": "decomp.jobs",
    "find_blocks": "decomp.structure.detect",
    "list_jobs": "decomp.jobs",
    "load_result": "decomp.formats.storage.results",
    "milp": "decomp.interfaces.scipy",
    "read": "decomp.formats.models",
    "read_blocks": "decomp.formats.block_files",
    "read_tree": "decomp.formats.tree",
    "save_result": "decomp.formats.storage.results",
    "solve": "decomp.api",
    "submit": "decomp.jobs",
    "write": "decomp.formats.models",
    "write_dec": "decomp.formats.block_files",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazily(__name__, _HOMES)
