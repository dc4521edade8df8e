"""Maximising a Lagrangian dual that has a closed form, with a heuristic run on its costs at every step."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from numbers import Integral
from typing import NamedTuple

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError
from core_solvers.nonsmooth.api import nonsmooth_solver
from core_solvers.tolerances import ABSOLUTE_GAP
from decomp.problems.answer import Answer

_MOST_BUNDLE_MULTIPLIERS = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class DualBound(Answer):
    """A relaxation's bound, and the best `solution` that its costs led to, or None.

    There is no branching, so the status is `unproven` unless the two meet or the bound proves infeasibility.
    """

    solution: Ints | list[Hashable] | None
    multipliers: Floats = field(repr=False)
    steps: int


class Probe(NamedTuple):
    """The dual function at one point, and a solution of the problem itself with its cost."""

    value: float
    slope: Floats
    cost: float = math.inf
    solution: Ints | list[Hashable] | None = None


Dual = Callable[[Floats], Probe]


def ascend(
    dual: Dual, start: Floats, *, signed: bool, worst: float, factor: float, steps: int, method: str
) -> DualBound:
    """The multipliers are at least zero if `signed`. No solution costs more than `worst`.

    The costs behind `dual` are the user's times `factor`; the answer is in the user's units.
    """
    if not isinstance(steps, Integral) or steps < 1:
        raise InputError(f"steps must be a whole number, at least 1, not {steps!r}")
    if method == "auto":
        method = "bundle" if len(start) <= _MOST_BUNDLE_MULTIPLIERS else "volume"
    solver = nonsmooth_solver(start, method=method, bounds=[(0, None)] * len(start) if signed else None)
    cost, solution, status = math.inf, None, "unproven"
    while status == "unproven" and solver.status is None and solver.evaluations < steps:
        probe = dual(solver.ask())
        if probe.cost < cost:
            cost, solution = float(probe.cost), probe.solution
        if probe.value > worst + ABSOLUTE_GAP * max(1.0, abs(worst)):
            status = "infeasible"
            break
        solver.tell(-probe.value, -probe.slope)
        if solution is not None and cost + solver.value <= ABSOLUTE_GAP * max(1.0, abs(cost)):
            status = "optimal"
    return DualBound(
        status=status,
        objective=None if solution is None else cost / factor,
        bound=None if status == "infeasible" else min(-solver.value, cost) / factor,
        solution=solution,
        multipliers=solver.x / factor,
        steps=solver.evaluations,
    )
