"""Finding a feasible point, and staying feasible along a direction."""

import math
from collections.abc import Callable

import numpy as np

from core_solvers.arrays import Bools, Floats
from core_solvers.budget import Stop
from core_solvers.errors import Unsupported
from core_solvers.functions import Function
from core_solvers.quadratic import project
from core_solvers.smooth.program import Program
from core_solvers.smooth.run import Run


def refuse(rows: Bools, what: str) -> None:
    if rows.any():
        raise Unsupported(f"this method cannot handle {what}")


def onto_linear_rows(program: Program, x: Floats) -> Floats:
    """The nearest point within the bounds and the linear constraints."""
    if not (program.linear & program.general).any():
        return program.clip(x)
    rows = program.linear_rows(x)
    # Rows that conflict only in their last digits are not reason enough to give up.
    found = project(np.zeros_like(x), rows) or project(
        np.zeros_like(x), rows.widened(1e-8 * program.scale[program.linear])
    )
    if found is None:
        raise Stop("infeasible", "no point satisfies the bounds and the linear constraints")
    return program.clip(x + found[0])


def feasible_point(run: Run, x: Floats, margin: float = 0.0) -> Floats:
    """A feasible point near x, with `margin` to spare in the inequalities if that can be had."""
    program = run.program
    x = onto_linear_rows(program, x)
    spare = margin * program.scale * (program.general & ~program.equal)
    random, settled = np.random.default_rng(0), False
    best = start = x
    # A start may be a stationary point of the violation without being its minimum, as at the centre of a circle.
    for spread in 0.01, 1.0, 3.0, None:
        if run.budget.deadline.expired:
            raise Stop("time_limit")
        if math.isfinite(program.violation(start)):
            found, stationary = _least_violation(run, start, spare)
            best, settled = min(best, found, key=program.violation), settled or stationary
            if program.violation(found) <= 0.01 * run.budget.tol:
                return found
        if spread:
            start = onto_linear_rows(program, x + spread * np.maximum(1.0, np.abs(x)) * random.normal(size=len(x)))
    if (violation := program.violation(best)) <= run.budget.tol:
        return best
    program.linearised(best)  # raises if the constraints are NaN there
    run.violation = violation
    run.budget.last = run.budget.last._replace(x=best, value=program.objective(best), residual=violation)
    if margin or not settled:
        raise Stop("stalled", "no feasible point was found, nor a minimum of the violation")
    raise Stop("infeasible", "the violation has a positive minimum; for convex constraints that is a proof")


def solve_with_restarts(run: Run, method: Callable[[Floats], None], x: Floats) -> None:
    """Run a method. If it sticks outside the constraints, get inside and go on, or learn that there is no inside."""
    status = run.solve(lambda: method(x))
    for _ in range(3):
        if status != "stalled" or run.violation <= run.budget.tol:
            break
        status = run.solve(lambda: method(feasible_point(run, run.x if np.abs(run.x).max() < 1e12 else x)))


def _least_violation(run: Run, x: Floats, spare: Floats) -> tuple[Floats, bool]:
    """A minimum of the rows' excess, and whether it shows that the rows conflict."""
    from core_solvers.constrained.newton import sqp  # it calls this module for curved rows only, and has none here

    program = run.program

    def excess(y: Floats) -> Floats:
        return program.signed(program.rows(y) + spare) / program.scale

    def size(y: Floats) -> float:
        return float(np.linalg.norm(excess(y)))

    def gradient(y: Floats) -> Floats:
        return excess(y) / program.scale / (size(y) or 1.0) @ program.jacobian(y)

    def newton_steps(y: Floats) -> Floats:
        for _ in range(50):
            rows = program.linearised(y)
            found = project(np.zeros_like(y), rows._replace(right=rows.right - spare))
            if found is None or not size(trial := program.clip(y + found[0])) < 0.9 * size(y):
                break
            y = trial
        return y

    if size(x := newton_steps(x)) <= 0.01 * run.budget.tol:
        return x, False
    linear = [c for c in program.constraints if c.linear]
    inner = run.nested(Program(Function(size, gradient, program.box), program.box, linear), 1e-7)
    status = inner.solve(lambda: sqp(inner, x))
    return newton_steps(x if inner.x is None else inner.x), status == "optimal"


def longest_step(program: Program, x: Floats, direction: Floats, limit: float = math.inf) -> float:
    """How far x can go along the direction before it breaks an inequality."""
    rows, rates = program.rows(x), program.jacobian(x) @ direction
    rounding = 1e-12 * np.abs(program.jacobian(x)).sum(axis=1) * np.abs(direction).max()
    blocking = program.linear & ~program.equal & (rates > rounding)
    limit = float(((-rows[blocking]).clip(0.0) / rates[blocking]).min(initial=limit))
    if not (curved := ~program.linear & ~program.equal).any():
        return limit

    def inside(t: float) -> bool:
        return bool((program.rows(program.clip(x + t * direction)) <= rows.clip(0.0))[curved].all())

    low, high = 0.0, min(1.0, limit)
    while inside(high):
        if high >= min(limit, 1e20):
            return high
        low, high = high, min(4 * high, limit)
    while high - low > 1e-10 * high and high > 1e-30:
        low, high = (middle, high) if inside(middle := (low + high) / 2) else (low, middle)
    return low
