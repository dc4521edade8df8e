"""Several commodities that share the capacities of one network."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from core_solvers.scaling import Scaling
from core_solvers.tolerances import FEASIBILITY
from decomp.api import solve
from decomp.methods import catalogue
from decomp.models.decomposition import MASTER, Decomposition
from decomp.options import Options
from decomp.prepare.scaling import scaled
from decomp.problems.answer import Answer
from decomp.problems.commodities import Commodities, Demands, Node
from decomp.problems.compact import moderating_factor
from decomp.problems.examples import Example
from decomp.problems.graphs import Graph, Labelled, random_graph
from decomp.problems.multicommodity_paths import generate_paths
from ip.run import Run

Edge = tuple[Hashable, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class Flows(Answer):
    """`paths[source, target]` lists pairs of a path's nodes and its amount. `loads` and `prices` leave out zeros.

    `prices` are the tolls behind the bound. If the demands do not fit, they prove it: routing every demand the
    cheapest way would cost more in tolls than all the capacities are worth.
    """

    paths: dict[tuple[Hashable, Hashable], list[tuple[list[Hashable], float]]]
    loads: dict[Edge, float]
    prices: dict[Edge, float]
    feasible: bool | None  # whether the demands fit the capacities; None if a limit came first

    def describe(self) -> str:
        count = sum(map(len, self.paths.values()))
        return f"{len(self.paths)} commodities on {count} paths over {len(self.loads)} edges"


def multicommodity_flow(
    graph: Graph, demands: Demands[Node], *, capacity: str = "capacity", weight: str = "weight", **options: object
) -> Flows:
    """Route all demands at least cost. They map `(source, target)` to an amount, which may split over several paths.

    An edge without a capacity has no limit, and one without a weight costs 1. Both directions of an undirected edge
    share its capacity. The default is to price the capacities; `method="resource"` shares them out instead.
    """
    network = Labelled(graph)
    return _solve(network, flow_model(network, demands, capacity, weight), options)


def multicommodity_feasibility(
    graph: Graph, demands: Demands[Node], *, capacity: str = "capacity", **options: object
) -> Flows:
    """Whether the demands fit. The objective is the least amount by which all capacities must grow so that they do."""
    network = Labelled(graph)
    return _solve(network, flow_model(network, demands, capacity, None), options)


@dataclass(eq=False)
class FlowModel(catalogue.SelfSolving):
    """The flows, then an excess that every edge may carry beyond its capacity.

    With `cost`, the excess is 0 and the flows' cost is minimised. Without, the excess is.
    """

    commodities: Commodities
    capacity: Floats
    cost: Floats | None

    @cached_property
    def linear(self) -> Problem:  # type: ignore[override]
        goods, limited = self.commodities, np.isfinite(self.capacity)
        balance, arriving = goods.conservation()
        matrix = sp.block_array([[balance, None], [goods.loads()[limited], sp.csr_array(-np.ones((limited.sum(), 1)))]])
        cost = np.zeros(matrix.shape[1])
        upper = np.full(len(cost), np.inf)
        if self.cost is None:
            cost[-1] = 1.0
        else:
            cost[:-1], upper[-1] = np.tile(self.cost[goods.arcs.edge], len(goods.sources)), 0.0
        sides = np.r_[arriving, np.full(limited.sum(), -np.inf)], np.r_[arriving, self.capacity[limited]]
        return Problem(cost, matrix, *sides, np.zeros(len(cost)), upper, np.zeros(len(cost), dtype=bool))

    def violation(self, x: Floats) -> str | None:
        return self.linear.violation(x)

    def without_objective(self) -> FlowModel:
        return replace(self, cost=np.zeros(len(self.capacity)))

    def blocks(self) -> Decomposition:
        row_block = np.full(self.linear.num_rows, MASTER)
        own = np.repeat(np.arange(len(self.commodities.sources)), self.commodities.arcs.size - 1)
        row_block[: len(own)] = own
        return Decomposition.from_rows(self.linear, row_block)

    def solve_by(self, method: str, options: Options, run: Run) -> None:
        if method in ("auto", "dantzig-wolfe"):
            generate_paths(self.commodities, self.capacity, self.cost, run)
        else:
            blocks = options.blocks or (self.blocks() if method in ("resource", "lagrangian") else None)
            catalogue.apply(method, self.linear, options.replace(blocks=blocks), run)


@scaled.register
def _scaled(model: FlowModel, presolve: bool = False) -> tuple[FlowModel, Scaling]:
    """All amounts get one factor and all costs another, so that it is still a flow."""
    goods = model.commodities
    amount, cost = moderating_factor(goods.amounts), 1.0 if model.cost is None else moderating_factor(model.cost)
    if amount == cost == 1:
        return model, Scaling()
    rows, columns = model.linear.matrix.shape
    new = FlowModel(
        replace(goods, amounts=amount * goods.amounts),
        amount * model.capacity,
        None if model.cost is None else cost * model.cost,
    )
    return new, Scaling(amount * cost, np.full(rows, amount), np.full(columns, 1 / amount))


def flow_model(
    network: Labelled, demands: Demands[Node], capacity: str = "capacity", weight: str | None = "weight"
) -> FlowModel:
    network.require(capacity)
    if not len(commodities := Commodities.of(network, demands)):
        raise InputError("there is nothing to route: no demand is positive and between two different nodes")
    return FlowModel(
        commodities, network.values(capacity, np.inf), None if weight is None else network.values(weight, 1)
    )


def _solve(network: Labelled, model: FlowModel, options: dict[str, object]) -> Flows:
    result, goods = solve(model, **options), model.commodities
    paths: dict[tuple[Hashable, Hashable], list[tuple[list[Hashable], float]]] = {}
    loads = np.zeros(len(network.edges))
    for _, arcs, amount in () if result.x is None else goods.paths(result.x[:-1]):
        nodes = network.walk(arcs)
        paths.setdefault((nodes[0], nodes[-1]), []).append((nodes, amount))
        loads[goods.arcs.edge[arcs]] += amount
    unit = min(1.0, 1 / moderating_factor(goods.amounts))  # where all amounts are tiny, so is an excess
    fits = result.x is not None and result.x[-1] <= FEASIBILITY * unit
    too_much = result.status == "infeasible" or (model.cost is None and (result.bound or 0.0) > 1e-9 * unit)
    tolls = result.details.get("prices", 0 * loads)
    return Flows.of(
        result,
        paths=paths,
        loads={edge: load for edge, load in zip(network.edges, loads.tolist()) if load},
        prices={edge: toll for edge, toll in zip(network.edges, tolls.tolist()) if toll > 1e-10 * tolls.max()},
        feasible=True if fits else False if too_much else None,
    )


def random_demands(nodes: int, count: int, rng: np.random.Generator) -> dict[tuple[int, int], float]:
    pairs = rng.choice(nodes * (nodes - 1), min(count, nodes * (nodes - 1)), replace=False).tolist()
    return {(pair % nodes, (pair % nodes + 1 + pair // nodes) % nodes): float(rng.integers(1, 21)) for pair in pairs}


def random_flow_problem(
    nodes: int, edges: int, commodities: int, seed: int = 0, *, directed: bool = True
) -> tuple[Graph, dict[tuple[int, int], float]]:
    """A graph and demands that just fit: the capacities are near the loads of a routing that ignores the weights."""
    rng = np.random.default_rng(seed)
    graph, demands = random_graph(nodes, edges, rng, directed=directed), random_demands(nodes, commodities, rng)
    network = Labelled(graph)
    goods, arcs, loads = Commodities.of(network, demands), network.arcs, np.zeros(len(network.edges))
    last = arcs.trees(rng.uniform(1, 2, len(arcs)), goods.sources)[1]
    for origin, target, amount in zip(goods.origin, goods.targets, goods.amounts):
        loads[arcs.edge[arcs.path_to(target, last[origin])]] += amount
    for edge, load in zip(network.edges, loads):
        graph.edges[edge]["capacity"] = float(np.ceil(1.2 * max(load, 2 * loads.mean())))
    return graph, demands


def example(size: int, seed: int) -> Example:
    graph, demands = random_flow_problem(size, 6 * size, 2 * size, seed)
    title = f"{len(demands)} commodities in a network of {size} nodes and {graph.number_of_edges()} arcs"
    return Example(
        title, partial(multicommodity_flow, graph, demands), lambda: flow_model(Labelled(graph), demands).linear
    )
