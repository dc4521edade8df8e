"""The methods, a line each. One name may have several lines, for different kinds of model."""

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import partial
from typing import Any

from cluster.pool import Cancelled
from core_solvers.errors import Unsupported
from core_solvers.exports import later
from core_solvers.model import Model, ProblemView
from core_solvers.problem import Problem
from decomp.methods.proposal import Method
from decomp.models.blocks import BlockModel
from decomp.models.convex import ConvexProblem
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.tour import TourModel
from decomp.options import Options
from ip.run import Run

_LINEAR = Problem, StochasticProblem


def _method(
    name: str, kinds: tuple[type[Model], ...], home: str, proposes: bool = False, has_tree: bool = True
) -> Method[Any]:
    """`home` is the module with `solve` and perhaps `propose`, or `module:function`. It is loaded on first use."""
    module, _, function = f"decomp.methods.{home}".partition(":")
    return Method(
        name, kinds, later(module, function or "solve"), later(module, "propose") if proposes else None, has_tree
    )


# `auto` asks for proposals in this order.
METHODS = [
    _method("commitment", (Problem,), "commitment.method", proposes=True, has_tree=False),
    _method("temporal", (Problem,), "temporal.method", proposes=True, has_tree=False),
    _method("lagrangian", (Problem, ConvexProblem, BlockModel), "lagrangian.method", proposes=True),
    _method("lagrangian", (StochasticProblem,), "benders.method:dual_decomposition"),
    _method("dantzig-wolfe", (Problem, ConvexProblem, BlockModel), "dantzig_wolfe.method", proposes=True),
    _method("dantzig-wolfe", (StochasticProblem,), "dantzig_wolfe.method"),
    _method("benders", _LINEAR, "benders.method", proposes=True),
    _method("benders", (ConvexProblem,), "benders.convex"),
    _method("progressive-hedging", (StochasticProblem,), "hedging.method", proposes=True),
    _method("resource", (*_LINEAR, ConvexProblem, BlockModel), "resource.method"),
    _method("branch-and-cut", (Problem,), "branch_and_cut", proposes=True),
    _method("branch-and-cut", (StochasticProblem,), "branch_and_cut"),
    _method("branch-and-cut", (ConvexProblem,), "outer", proposes=True),
    _method("branch-and-cut", (TourModel,), "tour.method"),
    _method("branch-and-cut", (ExtendedProblem,), "extended.method:branch_and_cut"),
    _method("neighbourhood", _LINEAR, "neighbourhood.method", has_tree=False),
    _method("simplex", _LINEAR, "simplex", has_tree=False),
    _method("direct", _LINEAR, "direct", has_tree=False),
    _method("direct", (ExtendedProblem,), "extended.method:direct", has_tree=False),
    _method("auto", (ExtendedProblem,), "extended.method:direct"),
]
_AUTO: Method[Any] = Method(
    "auto", (*_LINEAR, ConvexProblem, BlockModel), partial(later("decomp.methods.auto.method", "solve"), METHODS)
)
_extended_needs = later("decomp.methods.extended.method", "needs")
NAMES = tuple(dict.fromkeys(method.name for method in (_AUTO, *METHODS)))


class SelfSolving(ProblemView, ABC):
    """A ready-made model that knows its own structure, and how each method should use it."""

    @abstractmethod
    def solve_by(self, method: str, options: Options, run: Run) -> None: ...


def find(name: str, model: Model) -> Method[Any] | None:
    return next((each for each in (_AUTO, *METHODS) if each.name == name and isinstance(model, each.kinds)), None)


def apply(name: str, model: Model, options: Options, run: Run) -> None:
    """Run a method until it has a proof or `run` is over. Raises `Unsupported` if the model does not suit it."""
    with suppress(Cancelled):
        if isinstance(model, SelfSolving):
            model.solve_by(name, options, run)
        elif (method := find(name, model)) is not None:
            method.solve(model, options, run)
        else:
            suited = ", ".join(other for other in NAMES if find(other, model))
            needs = "a linear model with all its rows and columns written out"
            if isinstance(model, ExtendedProblem):
                needs = _extended_needs(model)
            raise Unsupported(f"the method {name} needs {needs}; this one takes {suited}")
