"""Nested Benders decomposition on a scenario tree.

Birge, "Decomposition and partitioning methods for multistage stochastic linear programs". Nodes whose subtrees are
alike share their cuts, so independent stages need few.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.methods.benders.relaxation import SMALL_LP
from decomp.methods.nested.future import Futures, Layer, Passes, Visit
from decomp.methods.nested.stage import StageLp
from decomp.models.stochastic.problem import StochasticProblem
from ip.run import Run

_PATIENCE = 100  # passes in which neither bound moves


class Sweep(NamedTuple):
    """The bounds after a forward pass, without the objective's constant. `value` is that of the visits' points."""

    bound: float
    value: float
    visits: list[Visit]


def solve(model: StochasticProblem, run: Run) -> None:
    """Ends without a proof if the model may be unbounded, or if only rounding errors are left."""
    lps, (layers, kinds) = StageLp.of(model.stages), _layers(model)
    run.begin("benders", sum(len(layer.members) for layer in layers[1:]))
    run.say(f"nested Benders on {len(layers)} stages")
    futures = [Futures(lp, own) for lp, own in zip(lps, kinds)]
    to_the_end = model.num_columns <= SMALL_LP and run.incumbent.gap.relative <= 1e-4
    best, due = Sweep(-math.inf, math.inf, []), 0.0

    def offer() -> None:
        if best.value + model.offset < run.incumbent.value:
            run.incumbent.offer(
                np.concatenate([visit.solved.points.ravel() for visit in best.visits]), "nested Benders"
            )

    with closing(Passes(lps, futures, run.pool, run.deadline)) as passes:
        try:
            for count, sweep in enumerate(sweeps(passes, layers)):
                best = min(best, sweep, key=lambda each: each.value)
                run.raise_bound(sweep.bound + model.offset)
                value = best.value + model.offset
                if value < math.inf and (count >= due or run.bound >= value - run.incumbent.tolerance(value)):
                    due = 2 * count + 10  # checking a whole solution costs several passes
                    offer()
                run.tick()
                if run.limit or (run.proven and not (to_the_end and best.value - sweep.bound > 1e-9 * abs(value))):
                    break
        finally:
            offer()
    run.nodes += run.proven


def sweeps(passes: Passes, layers: list[Layer]) -> Iterator[Sweep]:
    """Forward and backward through the whole tree, for as long as that gives new cuts."""
    weights, bound, value, idle = [layers[0].chances], -math.inf, math.inf, 0
    for layer in layers[1:]:
        weights.append(weights[-1][layer.parents] * layer.chances)
    while idle < _PATIENCE:
        visits = passes.forward(layers)
        sweep = Sweep(root_bound(visits[0]), _value(passes, visits, weights), visits)
        yield sweep
        idle = 0 if sweep.bound > bound or sweep.value < value else idle + 1
        bound, value, added, new = max(bound, sweep.bound), min(value, sweep.value), 0, 0
        for t in reversed(range(1, len(visits))):
            nodes, members, states, solved = visits[t]
            if new:
                solved = passes.solve(t, members, states)
            children = Layer(*(part[nodes] for part in layers[t]))
            expected = np.bincount(
                children.parents, children.chances * solved.values.clip(-1e30, 1e30), len(weights[t - 1])
            )
            expected[visits[t - 1].nodes] -= visits[t - 1].solved.futures
            added += (
                new := passes.cut(t - 1, layers[t - 1].members, children, states, solved, weights[t - 1] * expected)
            )
        if bound == math.inf or not (added or passes.look_further()):
            return


def root_bound(root: Visit) -> float:
    value = float(root.solved.values[0])
    return float(root.solved.constants[0]) if math.isfinite(value) else value


def _value(passes: Passes, visits: list[Visit], weights: list[Floats]) -> float:
    if any((visit.solved.values == math.inf).any() for visit in visits):
        return math.inf
    costs = (lp.costs(visit.members, visit.solved.points) for lp, visit in zip(passes.lps, visits))
    return float(sum(weight @ cost for weight, cost in zip(weights, costs)))


def _layers(model: StochasticProblem) -> tuple[list[Layer], list[Ints]]:
    """Each node stands for itself by the first that has its numbers and its future; and the kind of each future."""
    layers, kinds = list[Layer](), [np.zeros(len(model.stages[-1].family), dtype=int)]
    for before, stage in zip(model.stages[-2::-1], model.stages[:0:-1]):
        first: dict[bytes, int] = {}
        numbers = np.column_stack([kinds[0], stage.family.values])
        members = np.array([first.setdefault(row.tobytes(), node) for node, row in enumerate(numbers)])
        parents = before.node[stage.scenario]
        chances = stage.family.weights / np.maximum(before.family.weights[parents], 1e-300)
        layers.insert(0, Layer(members, parents, chances))

        order, seen = np.lexsort([chances, members, parents]), dict[bytes, int]()
        families = np.split(np.column_stack([members, chances.round(13)])[order], np.cumsum(np.bincount(parents))[:-1])
        kinds.insert(0, np.array([seen.setdefault(children.tobytes(), len(seen)) for children in families]))
    return [Layer(np.zeros(1, dtype=int), np.zeros(1, dtype=int), np.ones(1)), *layers], kinds
