"""The kinds of model, which are told apart by type.

Linear models are `Problem` and `StochasticProblem`. The others add to a linear part, and are `ProblemView`s:
`ExtendedProblem`, `ConvexProblem`, `BlockModel`, and the ready-made models.
"""

from core_solvers.errors import Unsupported
from core_solvers.model import Model, ProblemView
from core_solvers.problem import Problem
from decomp.hooks import Hooks
from decomp.models.stochastic.problem import StochasticProblem

Linear = Problem | StochasticProblem


class Hooked(ProblemView):
    """A model whose own hooks supply the rows that are too many to write down."""

    hooks: Hooks


def as_problem(model: Model, method: str) -> Problem:
    """The model as one matrix, for the methods that need that. A stochastic one gives its extensive form."""
    if isinstance(model, Problem):
        return model
    if isinstance(model, StochasticProblem):
        return model.extensive_form()
    raise Unsupported(f"the method {method} needs a linear model with all its rows and columns written out")
