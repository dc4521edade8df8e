"""A model whose own hooks supply the rows that are too many to write down."""

from core_solvers.problem import Problem
from decomp.hooks import Hooks
from decomp.methods import branch_and_cut
from decomp.models.kinds import Hooked
from decomp.options import Options
from ip.run import Run


class _Lazy(Hooked):
    def __init__(self, linear: Problem, hooks: Hooks) -> None:
        self.linear, self.hooks = linear, hooks


def search_with_hooks(written: Problem, hooks: Hooks, options: Options, run: Run) -> None:
    """Branch and cut over the variables of `run.model`. `written` may lack any point that cannot beat the incumbent."""
    if not run.over:
        branch_and_cut.solve(_Lazy(written, hooks), options, run)
