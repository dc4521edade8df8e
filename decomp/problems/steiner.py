"""The cheapest tree that connects given nodes of a graph."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.graphs import ones_in_rows
from core_solvers.problem import Problem
from core_solvers.scaling import Scaling
from decomp.api import solve
from decomp.hooks import Hooks
from decomp.methods.catalogue import SelfSolving
from decomp.methods.lazy import search_with_hooks
from decomp.models.decomposition import MASTER, Decomposition
from decomp.models.kinds import Hooked
from decomp.options import Options
from decomp.prepare.scaling import scaled
from decomp.problems.answer import Answer
from decomp.problems.compact import moderating_factor
from decomp.problems.examples import Example
from decomp.problems.graphs import Graph, Labelled, random_graph
from decomp.problems.steiner_bounds import Arborescence
from ip.rows import Inequalities
from ip.run import Run


@dataclass(frozen=True, eq=False, kw_only=True)
class SteinerTree(Answer):
    """The edges as the graph lists them, for `graph.edge_subgraph`."""

    edges: list[tuple[Hashable, ...]]

    def describe(self) -> str:
        return f"{len(self.edges)} edges: " + " ".join(f"{edge[0]}-{edge[1]}" for edge in self.edges)


def steiner_tree(
    graph: Graph, terminals: Iterable[Hashable], *, weight: str = "weight", **options: object
) -> SteinerTree:
    """In a directed graph, the tree leads from the first terminal to all others. An edge without a weight costs 1.

    The default is branch-and-cut on directed cuts. Any other method gets a unit flow to each terminal, so that
    `lagrangian` and `dantzig-wolfe` price the rows that tie flows to the tree, and are left with shortest paths.
    """
    network = Labelled(graph)
    tree, method = arborescence(network, terminals, weight), Options.from_keywords(options).method
    if not len(tree.leaves):
        return SteinerTree(status="optimal", objective=0.0, bound=0.0, edges=[])
    if method in ("auto", "branch-and-cut"):
        result = solve(CutModel(tree), **options)
    else:
        problem, blocks = flow_form(tree)
        result = solve(problem, **({"blocks": blocks} if method in ("lagrangian", "dantzig-wolfe") else {}) | options)
    if result.x is None:
        return SteinerTree.of(result, edges=[])
    used = tree.grow(np.where(result.x[: len(tree.arcs)] > 0.5, tree.cost, np.inf)) > 0  # without idle arcs
    edges = [network.edges[edge] for edge in np.sort(tree.arcs.edge[used])]
    return SteinerTree.of(result, edges=edges, objective=float(tree.cost[used].sum()))


def arborescence(network: Labelled, terminals: Iterable[Hashable], weight: str = "weight") -> Arborescence:
    if not isinstance(terminals, Iterable) or not (listed := [network.number(t, "terminal") for t in terminals]):
        raise InputError("terminals must list at least one node")
    arcs, root = network.arcs, listed[0]
    leaves = np.setdiff1d(listed, root)
    for leaf in leaves[~arcs.reached(root, np.ones(len(arcs), dtype=bool))[leaves]]:
        raise InputError(f"the terminal {network.nodes[leaf]!r} cannot be reached from {network.nodes[root]!r}")
    return Arborescence(arcs, network.values(weight, 1.0)[arcs.edge], root, leaves)


def _in_degrees(tree: Arborescence) -> Problem:
    """One arc enters each terminal but the root, and at most one any other node."""
    arcs = tree.arcs
    needed = np.isin(np.arange(arcs.size), tree.leaves)
    return Problem.from_arrays(
        tree.cost,
        integrality=1,
        bounds=(0, (arcs.heads != tree.root) & (arcs.heads != arcs.tails)),
        constraints=(ones_in_rows(arcs.heads, arcs.size), needed, 1),
    )


def flow_form(tree: Arborescence) -> tuple[Problem, Decomposition]:
    """The tree's arcs, then a unit flow to each terminal, which is a block and may use only those arcs."""
    arcs, count, own = tree.arcs, len(tree.leaves), _in_degrees(tree)
    others, flows = np.arange(arcs.size) != tree.root, np.zeros(count * len(arcs))
    arriving = (tree.leaves[:, None] == np.flatnonzero(others)).ravel()
    matrix = sp.block_array(
        [
            [None, sp.block_diag([arcs.incidence()[others]] * count)],
            [-sp.vstack([sp.eye_array(len(arcs))] * count), sp.eye_array(len(flows))],
            [own.matrix, None],
        ]
    )
    problem = Problem.from_arrays(
        np.r_[own.cost, flows],
        integrality=np.r_[own.integer, flows],
        bounds=(0, np.tile(own.upper, count + 1)),
        constraints=(matrix, np.r_[arriving, flows - np.inf, own.row_lower], np.r_[arriving, flows, own.row_upper]),
    )
    row_block = np.full(problem.num_rows, MASTER)
    row_block[: len(arriving)] = np.repeat(np.arange(count), arcs.size - 1)
    return problem, Decomposition.from_rows(problem, row_block)


class CutModel(Hooked, SelfSolving):
    """A binary variable for each arc. That the root reaches every terminal is lazy."""

    def __init__(self, tree: Arborescence) -> None:
        self.tree, self.linear, self.hooks = tree, _in_degrees(tree), Hooks(lazy=tree.cut_off)

    def violation(self, x: Floats) -> str | None:
        return self.linear.violation(x) or ("a terminal is cut off from the root" if self.tree.cut_off(x) else None)

    def without_objective(self) -> CutModel:
        return CutModel(replace(self.tree, cost=0 * self.tree.cost))

    def solve_by(self, method: str, options: Options, run: Run) -> None:
        """Dual ascent gives a bound, the first cuts, a guide to good trees, and arcs to drop."""
        run.begin(method)
        tree, incumbent = self.tree, run.incumbent
        incumbent.offer(tree.grow(tree.cost), "shortest paths")
        bound, reduced, cuts = tree.ascend(run.deadline)
        run.raise_bound(bound)
        incumbent.offer(tree.grow(reduced + 1e-3 * tree.cost), "dual ascent")
        assert incumbent.x is not None
        limit = incumbent.just_above(incumbent.value - self.objective_step)
        kept = (bound + tree.detours(reduced) <= limit) | (incumbent.x > 0.5) | (not options.presolve)
        shown = run.model.user_value(bound)
        run.say(f"dual ascent gives the bound {shown:.8g}, and leaves {kept.sum()} of {len(kept)} arcs")
        first = Inequalities.from_rows(cuts, [-np.ones(len(cut)) for cut in cuts], -np.ones(len(cuts)), len(kept))
        # A node that is no terminal is not worth entering unless it is left again.
        passing = tree.arcs.incidence()[~np.isin(np.arange(tree.arcs.size), [tree.root, *tree.leaves])]
        upper = np.r_[first.upper, np.zeros(passing.shape[0])]
        written = self.linear.with_rows(sp.vstack([first.matrix, passing]), upper - np.inf, upper)
        hooks = Hooks(lazy=tree.cut_off, separator=tree.separate, heuristic=tree.round if options.heuristics else None)
        search_with_hooks(written.replace(upper=written.upper * kept), hooks, options, run)


@scaled.register
def _scaled(model: CutModel, presolve: bool = False) -> tuple[CutModel, Scaling]:
    factor = moderating_factor(model.tree.cost)
    return model if factor == 1 else CutModel(replace(model.tree, cost=factor * model.tree.cost)), Scaling(factor)


def random_steiner_problem(nodes: int, terminals: int, seed: int = 0) -> tuple[Graph, list[int]]:
    rng = np.random.default_rng(seed)
    return random_graph(nodes, 3 * nodes, rng), rng.choice(nodes, terminals, replace=False).tolist()


def example(size: int, seed: int) -> Example:
    graph, terminals = random_steiner_problem(size, max(2, size // 5), seed)
    return Example(
        f"a tree through {len(terminals)} of {size} nodes",
        partial(steiner_tree, graph, terminals),
        lambda: flow_form(arborescence(Labelled(graph), terminals))[0],
    )
