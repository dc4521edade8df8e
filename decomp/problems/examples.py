"""The catalogue of seeded examples. Generators go by name, so that the command can list them without loading any."""

from __future__ import annotations

import difflib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple

from core_solvers.errors import InputError

if TYPE_CHECKING:
    from core_solvers.problem import Problem
    from decomp.models.stochastic.problem import StochasticProblem
    from decomp.problems.answer import Answer


@dataclass(frozen=True)
class Example:
    """A generated instance. `solve` takes the keywords of `decomp.solve`; `model` builds its compact form, if any."""

    title: str
    solve: Callable[..., Answer]
    model: Callable[[], Problem | StochasticProblem] | None = None
    write_smps: Callable[[str], None] | None = None  # for a stochastic one


class Entry(NamedTuple):
    generator: str  # "module.function" in this package; it takes a size and a seed, and returns an `Example`
    summary: str
    size: int  # by default
    unit: str  # what the size counts
    least: int = 1


CATALOGUE = {
    "assignment": Entry("assignment.example", "generalised assignment", 100, "jobs"),
    "cutting-stock": Entry("cutting.cutting_example", "cutting stock", 20, "widths"),
    "bin-packing": Entry("cutting.packing_example", "bin packing", 120, "items"),
    "p-median": Entry("location.median_example", "p-median", 100, "points"),
    "capacitated-p-median": Entry("location.capacitated_example", "p-median with capacities", 50, "points"),
    "facility-location": Entry("location.facility_example", "capacitated facility location", 60, "customers"),
    "set-cover": Entry("sets.cover_example", "set covering", 40, "elements"),
    "set-packing": Entry("sets.packing_example", "set packing", 40, "elements"),
    "set-partition": Entry("sets.partition_example", "set partitioning", 30, "elements"),
    "splitting": Entry("splitting.example", "two knapsack rows, by variable splitting", 40, "items"),
    "stochastic": Entry("capacity.example", "two-stage capacity planning, by Benders", 200, "scenarios"),
    "tsp": Entry("tsp.example", "the shortest tour, by 1-trees and branch-and-cut", 80, "cities", 3),
    "directed-tsp": Entry(
        "tsp.directed_example", "the shortest tour when each way has its own length", 40, "cities", 3
    ),
    "multicommodity": Entry(
        "multicommodity.example", "flows that share capacities, by generating paths", 100, "nodes", 3
    ),
    "network-design": Entry(
        "network_design.example", "capacities for demands that take turns, by Benders", 8, "sets of demands", 1
    ),
    "vehicle-routing": Entry("routing.example", "routes with time windows, by branch-and-price", 25, "customers", 1),
    "steiner-tree": Entry("steiner.example", "the cheapest tree through given nodes", 200, "nodes", 3),
    "constrained-path": Entry(
        "paths.example", "the shortest path under limits, by its Lagrangian dual", 20, "nodes on a side of the grid", 2
    ),
}


def example(name: str, size: int | None = None, seed: int = 0) -> Example:
    """Generate an instance. The same name, size and seed give the same one."""
    if name not in CATALOGUE:
        near = difflib.get_close_matches(str(name), CATALOGUE, 1)
        hint = f"did you mean {near[0]!r}?" if near else f"there are {', '.join(CATALOGUE)}"
        raise InputError(f"there is no example {name!r}; {hint}")
    entry = CATALOGUE[name]
    if size is not None and not (isinstance(size, Integral) and size >= entry.least):
        raise InputError(f"the size of {name} counts {entry.unit}, and must be at least {entry.least}, not {size!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, at least 0, not {seed!r}")
    generate: Callable[[int, int], Example] = pkgutil.resolve_name(f"{__package__}.{entry.generator}")
    return generate(size or entry.size, seed)
