"""The methods, a line each. One name may have several lines, for different kinds of model."""

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import partial
from typing import Any

from cluster.pool import Cancelled
from core_solvers.errors import Unsupported
from core_solvers.model import Model, ProblemView
from core_solvers.problem import Problem
from decomp.methods import branch_and_cut, direct, outer, simplex
from decomp.methods.auto import method as auto
from decomp.methods.benders import convex as convex_benders
from decomp.methods.benders import method as benders
from decomp.methods.dantzig_wolfe import method as dantzig_wolfe
from decomp.methods.extended import method as extended
from decomp.methods.lagrangian import method as lagrangian
from decomp.methods.neighbourhood import method as neighbourhood
from decomp.methods.proposal import Method
from decomp.methods.resource import method as resource
from decomp.methods.temporal import method as temporal
from decomp.models.blocks import BlockModel
from decomp.models.convex import ConvexProblem
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.tour import TourModel
from decomp.options import Options
from ip.run import Run

_LINEAR = Problem, StochasticProblem


def _tour(model: TourModel, options: Options, run: Run) -> None:
    from decomp.methods.tour.method import solve

    solve(model, options, run)


# `auto` asks for proposals in this order.
METHODS: list[Method[Any]] = [
    Method("temporal", (Problem,), temporal.solve, temporal.propose, has_tree=False),
    Method("lagrangian", (Problem, ConvexProblem, BlockModel), lagrangian.solve, lagrangian.propose),
    Method("lagrangian", (StochasticProblem,), benders.dual_decomposition),
    Method("dantzig-wolfe", (*_LINEAR, ConvexProblem, BlockModel), dantzig_wolfe.solve, dantzig_wolfe.propose),
    Method("benders", _LINEAR, benders.solve, benders.propose),
    Method("benders", (ConvexProblem,), convex_benders.solve),
    Method("resource", (*_LINEAR, ConvexProblem, BlockModel), resource.solve),
    Method("branch-and-cut", _LINEAR, branch_and_cut.solve),
    Method("branch-and-cut", (ConvexProblem,), outer.solve, outer.propose),
    Method("branch-and-cut", (TourModel,), _tour),
    Method("neighbourhood", _LINEAR, neighbourhood.solve, has_tree=False),
    Method("auto", (ExtendedProblem,), extended.direct),
    Method("direct", (ExtendedProblem,), extended.direct, has_tree=False),
    Method("branch-and-cut", (ExtendedProblem,), extended.branch_and_cut),
    Method("simplex", _LINEAR, simplex.solve, has_tree=False),
    Method("direct", _LINEAR, direct.solve, has_tree=False),
]
_AUTO: Method[Any] = Method("auto", (*_LINEAR, ConvexProblem, BlockModel), partial(auto.solve, METHODS))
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
                needs = extended.needs(model)
            raise Unsupported(f"the method {name} needs {needs}; this one takes {suited}")
