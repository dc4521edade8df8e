"""The cheapest capacities under which each of several sets of demands can be routed, one set at a time."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.api import solve
from decomp.models.decomposition import LINKING, Decomposition
from decomp.problems.answer import Answer
from decomp.problems.commodities import Commodities, Demands, Node
from decomp.problems.examples import Example
from decomp.problems.graphs import Graph, Labelled, as_number, random_graph
from decomp.problems.multicommodity import random_demands


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Answer):
    """The capacity to add to each edge that needs any."""

    capacities: dict[tuple[Hashable, ...], float]

    def describe(self) -> str:
        return f"a capacity of {sum(self.capacities.values()):.6g} added over {len(self.capacities)} edges"


def design_network(
    graph: Graph,
    scenarios: Iterable[Demands[Node]],
    *,
    weight: str = "weight",
    capacity: str = "capacity",
    module: float | None = None,
    **options: object,
) -> Design:
    """`scenarios` lists sets of demands that never occur together; each is as for `multicommodity_flow`.

    An edge's weight is the price of a unit of capacity, and its capacity is what it has already, by default 0.
    With `module`, capacity comes in whole multiples of that amount. The default method is `benders`: routing costs
    nothing, so each scenario that does not fit gives a feasibility cut.
    """
    network = Labelled(graph)
    problem, blocks = design_model(network, scenarios, weight, capacity, module)
    if options.get("method", "auto") in ("auto", "benders"):
        options = {"blocks": blocks} | options | {"method": "benders"}
    result = solve(problem, **options)
    added = [] if result.x is None else (result.x[: len(network.edges)] * (module or 1.0)).tolist()
    return Design.of(result, capacities={edge: amount for edge, amount in zip(network.edges, added) if amount > 1e-9})


def design_model(
    network: Labelled,
    scenarios: Iterable[Demands[Node]],
    weight: str = "weight",
    capacity: str = "capacity",
    module: float | None = None,
) -> tuple[Problem, Decomposition]:
    """The capacities to add, then each scenario's flows, which form a block."""
    if module is not None and not 0 < as_number(module) < np.inf:
        raise InputError(f"module must be a positive amount of capacity, not {module!r}")
    if isinstance(scenarios, Mapping) or not isinstance(scenarios, Iterable):
        raise InputError("scenarios must be a list that holds the demands of each")
    if not (sets := [goods for demands in scenarios if len(goods := Commodities.of(network, demands))]):
        raise InputError("there is nothing to route: no scenario has a positive demand between two different nodes")
    edges, unit, present = len(network.edges), module or 1.0, network.values(capacity, 0.0)
    own, links, lower, upper = [], [], [], []
    for goods in sets:
        balance, arriving = goods.conservation()
        own.append(sp.vstack([balance, goods.loads()]))
        links += [sp.csr_array((len(arriving), edges)), -unit * sp.eye_array(edges)]
        lower += [arriving, np.full(edges, -np.inf)]
        upper += [arriving, present]
    matrix = sp.hstack([sp.vstack(links), sp.block_diag(own)], format="csr")
    flows = np.zeros(matrix.shape[1] - edges)
    enough = np.ceil((max(goods.amounts.sum() for goods in sets) - present).clip(min=0.0) / unit)
    problem = Problem.from_arrays(
        np.r_[unit * network.values(weight, 1.0), flows],
        integrality=np.r_[np.full(edges, module is not None), flows],
        bounds=(0, np.r_[enough, flows + np.inf]),
        constraints=(matrix, np.concatenate(lower), np.concatenate(upper)),
    )
    heights, widths = zip(*(block.shape for block in own))
    columns = np.repeat([LINKING, *range(len(own))], [edges, *widths])
    return problem, Decomposition(np.repeat(np.arange(len(own)), heights), columns)


def random_design_problem(
    nodes: int, scenarios: int, seed: int = 0
) -> tuple[Graph, list[dict[tuple[int, int], float]]]:
    rng = np.random.default_rng(seed)
    return random_graph(nodes, 2 * nodes, rng), [random_demands(nodes, 4, rng) for _ in range(scenarios)]


def example(size: int, seed: int) -> Example:
    graph, scenarios = random_design_problem(12, size, seed)
    title = f"capacities for {size} sets of demands in a network of 12 nodes"
    return Example(
        title, partial(design_network, graph, scenarios), lambda: design_model(Labelled(graph), scenarios)[0]
    )
