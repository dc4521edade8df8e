"""The shortest path that stays within limits on other sums over its edges."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.graphs import Arcs
from core_solvers.problem import Problem
from core_solvers.scaling import Scaling
from decomp.api import solve
from decomp.methods import catalogue
from decomp.options import Options
from decomp.prepare.factors import factors
from decomp.prepare.scaling import scaled
from decomp.problems.answer import Answer
from decomp.problems.examples import Example
from decomp.problems.graphs import Graph, Labelled, as_number
from decomp.problems.paths_dual import Limited, solve_limited
from ip.run import Run


@dataclass(frozen=True, eq=False, kw_only=True)
class ConstrainedPath(Answer):
    """`use` and `multipliers` have the keys of the limits. `dual_bound` is the bound before its gap was closed."""

    nodes: list[Hashable]
    edges: list[tuple[Hashable, ...]]
    use: dict[str, float]
    multipliers: dict[str, float]
    dual_bound: float | None

    def describe(self) -> str:
        use = ", ".join(f"{name} {amount:g}" for name, amount in self.use.items())
        return f"path {' '.join(map(str, self.nodes))}, with {use}"


def constrained_path(
    graph: Graph,
    source: Hashable,
    target: Hashable,
    limits: Mapping[str, float],
    *,
    weight: str = "weight",
    **options: object,
) -> ConstrainedPath:
    """`limits` maps edge attributes, which are at least 0 and by default 0, to the most that the path may sum up.

    Weights may be negative if no cycle on the way is. An edge without one has length 1.
    """
    network = Labelled(graph)
    model = path_model(network, source, target, limits, weight)
    result, problem = solve(model, **options), model.limited
    path = [] if result.x is None else problem.shortest(np.where(result.x > 0.5, problem.lengths, np.inf))
    return ConstrainedPath.of(
        result,
        objective=float(model.linear.cost[path].sum()) if path else None,
        nodes=[source, *(network.nodes[node] for node in problem.arcs.heads[path])] if path else [],
        edges=[network.edges[edge] for edge in problem.arcs.edge[path]],
        use=dict(zip(limits, problem.use[path].sum(axis=0).tolist())) if path else {},
        multipliers=dict(zip(limits, map(float, result.details.get("multipliers", ())))),
        dual_bound=result.details.get("dual_bound"),
    )


class PathModel(catalogue.SelfSolving):
    """A unit flow over binary arcs, and a row for each limit."""

    def __init__(self, limited: Limited, lengths: Floats) -> None:
        self.limited, nodes = limited, np.arange(limited.arcs.size)
        arriving = 1.0 * (nodes == limited.target) - (nodes == limited.source)
        rows = [(limited.arcs.incidence(), arriving, arriving), (limited.use.T, -np.inf, limited.limits)]
        self.linear = Problem.from_arrays(lengths, integrality=1, bounds=(0, 1), constraints=rows)

    def violation(self, x: Floats) -> str | None:
        return self.linear.violation(x)

    def without_objective(self) -> PathModel:
        zeros = np.zeros(self.num_columns)
        return PathModel(replace(self.limited, lengths=zeros, shift=0.0), zeros)

    def solve_by(self, method: str, options: Options, run: Run) -> None:
        if method in ("auto", "lagrangian"):
            run.begin("lagrangian", 1)
            solve_limited(self.limited, run)
        else:
            catalogue.apply(method, self.linear, options, run)


@scaled.register
def _scaled(model: PathModel, presolve: bool = False) -> tuple[PathModel, Scaling]:
    """Only the lengths and the limits' rows can change: the others hold nothing but ones."""
    if (scaling := factors(model.linear)).is_identity:
        return model, scaling
    old, factor = model.limited, scaling.objective
    rows = 1.0 if scaling.rows is None else scaling.rows[old.arcs.size :]
    new = replace(
        old, lengths=factor * old.lengths, shift=factor * old.shift, use=rows * old.use, limits=rows * old.limits
    )
    return PathModel(new, factor * model.linear.cost), scaling


def path_model(
    network: Labelled, source: Hashable, target: Hashable, limits: Mapping[str, float], weight: str = "weight"
) -> PathModel:
    start, end = network.number(source, "source"), network.number(target, "target")
    if start == end:
        raise InputError("the source and the target must differ")
    if not isinstance(limits, Mapping) or not limits:
        raise InputError("limits must map at least one edge attribute to the most that a path may use of it")
    for name, limit in limits.items():
        network.require(name)
        if not np.isfinite(as_number(limit)):
            raise InputError(f"the limit on {name} must be a finite number, not {limit!r}")
    every = network.arcs
    useful = (every.heads != start) & (every.tails != end)
    useful &= every.reached(start, useful)[every.tails] & every.reverse.reached(end, useful)[every.heads]
    if not useful.any():
        raise InputError(f"no path leads from {source!r} to {target!r}")
    arcs = Arcs(every.size, every.tails[useful], every.heads[useful], every.edge[useful])
    lengths = network.values(weight, 1.0, least=-np.inf)[arcs.edge]
    potential = _potentials(network, arcs, lengths, start)
    shifted = (lengths + potential[arcs.tails] - potential[arcs.heads]).clip(min=0.0)
    use = np.column_stack([network.values(name, 0.0)[arcs.edge] for name in limits])
    most = np.array(list(limits.values()), dtype=float)
    limited = Limited(arcs, shifted, float(potential[end]), use, most, start, end)
    for name, column, limit, slack in zip(limits, use.T, most, limited.slack):
        if (least := limited.to_target(column)[start]) > limit + slack:
            raise InputError(f"every path from {source!r} to {target!r} has {name} {least:g} or more, above {limit:g}")
    return PathModel(limited, lengths)


def _potentials(network: Labelled, arcs: Arcs, lengths: Floats, source: int) -> Floats:
    """Distances from the source, which make every length at least 0; zeros if that is so already."""
    potential = np.zeros(arcs.size)
    if (lengths < 0).any():
        import networkx as nx

        graph, order = nx.DiGraph(), np.argsort(-lengths)  # of parallel arcs the last, and so the shortest, stays
        graph.add_weighted_edges_from(zip(*(part[order].tolist() for part in (arcs.tails, arcs.heads, lengths))))
        try:
            distances = nx.single_source_bellman_ford_path_length(graph, source)
        except nx.NetworkXUnbounded:
            cycle = " -> ".join(repr(network.nodes[node]) for node in nx.find_negative_cycle(graph, source))
            raise InputError(f"the cycle {cycle} has a negative length") from None
        potential[list(distances)] = list(distances.values())
    return potential


def random_path_problem(side: int, resources: int = 1, seed: int = 0) -> tuple[Graph, int, int, dict[str, float]]:
    """From corner to corner of a grid whose short edges use much. The limits are those of some path."""
    import networkx as nx

    rng, names = np.random.default_rng(seed), ["time", *(f"use{r}" for r in range(2, resources + 1))]
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    for *_, data in graph.edges(data=True):
        data["weight"] = int(rng.integers(1, 101))
        data.update({name: int(rng.integers(1, 101)) + (100 - data["weight"]) // 2 for name in names})
    frugal = nx.shortest_path(graph, 0, side**2 - 1, lambda tail, head, data: sum(data[name] for name in names))
    return graph, 0, side**2 - 1, {name: round(1.1 * nx.path_weight(graph, frugal, name)) for name in names}


def example(size: int, seed: int) -> Example:
    graph, source, target, limits = random_path_problem(size, 2, seed)
    return Example(
        f"a path across a grid of {size} by {size} nodes, under two limits",
        partial(constrained_path, graph, source, target, limits),
        lambda: path_model(Labelled(graph), source, target, limits).linear,
    )
