"""Independent discrete distributions: all their scenarios, or a seeded sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.models.stochastic.scenarios import Entry, Table


@dataclass(frozen=True)
class Factor:
    """Entries that vary together, independently of all others, and become known at `stage` (from 0)."""

    entries: list[Entry]
    values: Floats  # outcomes by entries
    probabilities: Floats
    stage: int


def count(factors: list[Factor]) -> int:
    return math.prod(len(factor.probabilities) for factor in factors)


def product(factors: list[Factor], stages: int) -> Table:
    """Every combination of outcomes. Probabilities are multiplied as they are, whatever their sums."""
    factors = sorted(factors, key=lambda factor: factor.stage)
    scenarios = np.arange(count(factors))
    probabilities, outcomes, run = np.ones(len(scenarios)), [], len(scenarios)
    for factor in factors:
        run //= len(factor.probabilities)
        outcomes.append(scenarios // run % len(factor.probabilities))
        probabilities *= factor.probabilities[outcomes[-1]]
    nodes = [scenarios // count([factor for factor in factors if factor.stage > t]) for t in range(stages)]
    nodes[-1] = scenarios
    scales = [1 / math.prod(f.probabilities.sum() for f in factors if f.stage > t) for t in range(stages)]
    return replace(_table(factors, outcomes, np.array(nodes), probabilities), scales=scales)


def sample(factors: list[Factor], stages: int, size: int, seed: int) -> Table:
    """`size` equally likely scenarios. The tree branches about equally at each random stage, and each node draws anew.

    Independent paths would all part at the second stage, and so let later decisions see the future.
    """
    rng = np.random.default_rng(seed)
    random = sorted({factor.stage for factor in factors}) or [stages - 1]
    nodes = np.zeros((stages, size), dtype=np.int64)
    nodes[random[-1] :] = np.arange(size)
    for t in reversed(range(1, random[-1])):
        width = round(size ** (sum(stage <= t for stage in random) / len(random)))
        nodes[t] = nodes[t + 1] * width // (nodes[t + 1, -1] + 1)
    outcomes = [_draw(rng, f.probabilities, nodes[f.stage, -1] + 1)[nodes[f.stage]] for f in factors]
    if stages == 2 and outcomes:  # like scenarios side by side make better groups and warm starts
        order = np.lexsort(outcomes[::-1])
        outcomes = [outcome[order] for outcome in outcomes]
    return _table(factors, outcomes, nodes, np.full(size, 1 / size))


def resample(table: Table, size: int, seed: int) -> Table:
    """`size` equally likely scenarios, drawn with replacement from a tree."""
    drawn = np.sort(_draw(np.random.default_rng(seed), table.probabilities, size))
    nodes = table.nodes[:, drawn]
    nodes[-1] = np.arange(size)
    return Table(table.entries, table.values[drawn], nodes, np.full(size, 1 / size))


def _draw(rng: np.random.Generator, probabilities: Floats, size: int) -> Ints:
    return rng.choice(len(probabilities), size, p=probabilities / probabilities.sum())


def _table(factors: list[Factor], outcomes: list[Ints], nodes: Ints, probabilities: Floats) -> Table:
    values = [np.zeros((len(probabilities), 0)), *(factor.values[k] for factor, k in zip(factors, outcomes))]
    return Table([entry for factor in factors for entry in factor.entries], np.hstack(values), nodes, probabilities)
