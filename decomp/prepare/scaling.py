"""Each kind of model in moderate units. The way back is the `Scaling` itself, and `tree_in` for a search tree."""

import copy
import dataclasses
from collections.abc import Callable
from functools import singledispatch

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.model import Model, ProblemView
from core_solvers.problem import Problem
from core_solvers.scaling import Scaling
from decomp.models.blocks import BlockModel
from decomp.models.convex import Convex, ConvexProblem
from decomp.models.extended import ExtendedProblem
from decomp.models.kinds import as_problem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.stages import Stage
from decomp.models.tour import TourModel
from decomp.prepare.big_m import tightened
from decomp.prepare.factors import factors
from ip.search.node import Kind
from ip.search.tree import Tree


@singledispatch
def scaled(model: Model, presolve: bool = False) -> tuple[Model, Scaling]:
    """The model to hand to a method, over the same variables and rows. A well scaled one comes back itself."""
    return model, Scaling()


@scaled.register
def _linear(model: Problem, presolve: bool = False) -> tuple[Problem, Scaling]:
    model = tightened(model) if presolve else model
    scaling = factors(model)
    return scaling.apply(model), scaling


@scaled.register
def _stochastic(model: StochasticProblem, presolve: bool = False) -> tuple[StochasticProblem, Scaling]:
    """All scenarios get the factors of the typical one, so they still differ only where they did."""
    core = factors(typical(model))
    if core.is_identity:
        return model, core
    rows = np.ones(model.core.num_rows) if core.rows is None else core.rows
    columns = np.ones(model.core.num_columns) if core.columns is None else core.columns
    result = copy.copy(model)
    result.core, result.offset = core.apply(model.core), model.offset * core.objective
    result.stages = [_stage(stage, core.objective, rows, columns) for stage in model.stages]
    every_row = np.concatenate([np.tile(rows[stage.rows], len(stage.family)) for stage in model.stages])
    every_column = np.concatenate([np.tile(columns[stage.columns], len(stage.family)) for stage in model.stages])
    return result, Scaling(core.objective, *(part if (part != 1).any() else None for part in (every_row, every_column)))


def typical(model: Model) -> Problem:
    """One matrix with the model's numbers. Each random one is at its largest: the core's may be a mere placeholder."""
    if not isinstance(model, StochasticProblem):
        return model.linear if isinstance(model, ProblemView) else as_problem(model, "scaling")
    core, blocks, order = model.core, [], np.concatenate([stage.rows for stage in model.stages])
    cost, box, sides = core.cost.copy(), np.array([core.lower, core.upper]), np.array([core.row_lower, core.row_upper])
    for stage in model.stages:
        family, own = stage.family, len(stage.columns)
        data = family.data.copy()
        data[family.slots] = family.values[np.abs(family.values).argmax(axis=0), np.arange(len(family.slots))]
        limits = np.array([data[family.lower], data[family.upper]])
        cost[stage.columns], box[:, stage.columns], sides[:, stage.rows] = (
            data[family.cost],
            limits[:, :own],
            limits[:, own:],
        )
        columns = np.concatenate([stage.columns, family.links])[family.indices]
        blocks.append(sp.csr_array((data[family.entries], columns, family.indptr), (len(stage.rows), len(cost))))
    matrix = sp.vstack(blocks, format="csr")[np.argsort(order)]
    return core.replace(cost=cost, matrix=matrix, row_lower=sides[0], row_upper=sides[1], lower=box[0], upper=box[1])


def _stage(stage: Stage, objective: float, rows: Floats, columns: Floats) -> Stage:
    family, own, row = stage.family, columns[stage.columns], rows[stage.rows]
    entries = row[family.entry_rows] * np.concatenate([own, columns[family.links]])[family.indices]
    factor = np.concatenate([objective * own, 1 / own, row, 1 / own, row, entries])
    family = family.replace(data=family.data * factor, values=family.values * factor[family.slots])
    return dataclasses.replace(stage, family=family)


@scaled.register
def _extended(model: ExtendedProblem, presolve: bool = False) -> tuple[ExtendedProblem, Scaling]:
    scaling = factors(model.linear, curvature=model.quadratic.diagonal())
    if scaling.is_identity:
        return model, scaling
    units = sp.diags_array(scaling.user_point(np.ones(model.num_columns)))
    quadratic = scaling.objective * (units @ model.quadratic @ units)
    linear = scaling.apply(model.linear)
    return ExtendedProblem(
        linear, sets=model.sets, semi=model.semi, indicators=model.indicators, quadratic=quadratic
    ), scaling


@scaled.register
def _tour(model: TourModel, presolve: bool = False) -> tuple[TourModel, Scaling]:
    factor = factors(model.linear).objective
    return (model if factor == 1 else TourModel(factor * model.distances, model.name, model.cities)), Scaling(factor)


@scaled.register
def _blocks(model: BlockModel, presolve: bool = False) -> tuple[BlockModel, Scaling]:
    """The variables keep their units, in which the user's solvers answer."""
    scaling = factors(model.master, keep_columns=True)
    return (model if scaling.is_identity else BlockModel(scaling.apply(model.master), model.blocks)), scaling


@scaled.register
def _convex(model: ConvexProblem, presolve: bool = False) -> tuple[ConvexProblem, Scaling]:
    """The terms count with their slopes at a point inside the box. Their variables keep their units."""
    linear = model.linear
    inside = np.nan_to_num(0.3 * linear.lower, neginf=0.0) + np.nan_to_num(0.7 * linear.upper, posinf=0.0)
    slopes = sp.lil_array((linear.num_rows + 1, linear.num_columns))
    for given, term in zip(model.convex, model.terms):
        term.value(inside)  # a bad value is the plainer error
        slopes[-1 if given.row is None else given.row, term.columns] = np.abs(term.slope(inside))
    seen = linear.replace(cost=np.abs(linear.cost) + slopes[[-1]].toarray()[0], matrix=abs(linear.matrix) + slopes[:-1])
    if (scaling := factors(seen, keep_columns=True)).is_identity:
        return model, scaling
    rows = np.ones(linear.num_rows) if scaling.rows is None else scaling.rows
    terms = []
    for given in model.convex:
        factor = scaling.objective if given.row is None else float(rows[given.row])
        terms.append(Convex(given.columns, _Times(given.function, factor), _Times(given.gradient, factor), given.row))
    return ConvexProblem(scaling.apply(linear), terms), scaling


@dataclasses.dataclass(frozen=True)
class _Times:
    function: Callable[[Floats], object]
    factor: float

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self.factor * np.asarray(self.function(x), dtype=float))


def tree_in(scaling: Scaling, tree: Tree) -> Tree:
    """A user's tree in scaled units; with `scaling.inverse()`, the way back. Copied only if it changes."""
    if scaling.objective == 1 and scaling.columns is None:
        return tree
    tree = tree.copy()
    rows = tree.rows
    rows["bound"] *= scaling.objective
    factor = np.where(rows["kind"] == Kind.OBJECTIVE, scaling.objective, 1.0)
    if (units := scaling.columns) is not None:
        single = rows["kind"] == Kind.VARIABLE
        factor[single] = 1 / units[rows["column"][single]]
        for node, extra in tree.extras.items():
            is_sum = rows["kind"][node] == Kind.ROW
            parts = np.array(extra).reshape(-1, 2 if is_sum else 3)
            unit = units[parts[:, :1].astype(int)]
            parts[:, 1:] *= unit if is_sum else 1 / unit
            tree.extras[node] = tuple(parts.ravel().tolist())
    rows["lower"] *= factor
    rows["upper"] *= factor
    return tree
