"""Sequential quadratic programming, and finding a feasible point. Each falls back on the other."""

import math
from collections.abc import Callable

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.budget import Stop
from core_solvers.constrained.feasibility import onto_linear_rows
from core_solvers.functions import Function
from core_solvers.quadratic import project, quadratic_program
from core_solvers.smooth.program import Constraint, Program
from core_solvers.smooth.run import Run


def sqp(run: Run, x: Floats) -> None:
    """Wilson's method, made global as in Powell, "A fast algorithm for nonlinearly constrained optimization
    calculations": damped BFGS and a search on the exact penalty function. Linear rows hold at every iterate.
    """
    x = onto_linear_rows(run.program, x)
    for _ in range(5):
        _quasi_newton_steps(run, x)
        if run.violation <= run.budget.tol or run.program.linear.all():
            return
        x = feasible_point(run, run.x)


def _quasi_newton_steps(run: Run, x: Floats) -> None:
    """Returns when it finds no step, or when it has long made no progress outside the constraints."""
    program = run.program
    run.visit(x)
    least, lowest, idle = run.violation, program.objective(x), 0
    hessian, fresh, prices, length = np.eye(len(x)), True, np.zeros_like(run.u), max(1.0, np.abs(x).max())
    while idle < 30:
        gradient, rows = program.objective.gradient(x), program.linearised(x)
        if fresh:
            hessian = np.eye(len(x)) * (np.abs(gradient).max() or 1.0) / length
        try:
            found = quadratic_program(hessian, gradient, rows)
        except np.linalg.LinAlgError:
            found = None
        new = None
        if found is not None:
            move, u = found
            prices = np.maximum(1.5 * np.abs(u), 0.0 if fresh else (prices + np.abs(u)) / 2)
            new = _merit_search(program, x, move, prices, hessian)
        if new is None:
            if fresh:
                return
            fresh, length = True, max(length, 1e-3)
            continue
        change = program.lagrangian_gradient(new, u) - (gradient + u @ rows.matrix)
        hessian, fresh = _damped_bfgs(hessian, new - x, change, fresh), False
        x, length = new, np.abs(new - x).max()
        run.visit(x, u, estimate=length <= 1e-3 * max(1.0, np.abs(x).max()))
        value, idle = program.objective(x), idle + 1
        if run.violation <= max(0.9 * least, run.budget.tol) or value < lowest - 1e-6 * max(1.0, abs(lowest)):
            least, lowest, idle = min(least, run.violation), min(lowest, value), 0


def _merit_search(program: Program, x: Floats, move: Floats, prices: Floats, hessian: Floats) -> Floats | None:
    def penalty(y: Floats) -> float:
        excess = program.excess(program.rows(y))
        return float(prices @ excess) if np.isfinite(excess).all() else np.inf

    gradient, rows = program.objective.gradient(x), program.linearised(x)
    start, slope = program.objective(x) + penalty(x), min(0.0, gradient @ move - penalty(x))
    noise = 1e-14 * (abs(start) + prices @ (np.abs(rows.matrix) @ np.abs(x)))
    t, bend = 1.0, None
    for _ in range(60):
        y = program.clip(x + t * move + (0.0 if bend is None else t * t * bend))
        if (np.abs(y - x) <= 1e-15 * np.abs(x)).all():
            break
        rise = program.objective(y) + penalty(y) - start
        if rise <= 1e-4 * t * slope + noise:
            return y
        if bend is None and np.isfinite(rise) and not program.linear.all():
            # Curved rows can spoil a good step (the Maratos effect), so bend the path back towards them.
            found = quadratic_program(hessian, gradient, rows._replace(right=rows.matrix @ (y - x) - program.rows(y)))
            bend = np.zeros_like(x)
            if t == 1 and found is not None and np.linalg.norm(found[0] - move) < np.linalg.norm(move):
                bend = found[0] - move
                continue
        t *= min(0.5, max(0.1, -t * slope / (2 * (rise - t * slope))))
    return None


def _damped_bfgs(hessian: Floats, move: Floats, change: Floats, fresh: bool) -> Floats:
    if fresh and move @ change > 1e-3 * np.linalg.norm(move) * np.linalg.norm(change):
        hessian = np.eye(len(move)) * (move @ change) / (move @ move)
    image = hessian @ move
    if not (expected := move @ image) > 0:
        return hessian
    if move @ change < 0.2 * expected:
        change = image + 0.8 * expected / (expected - move @ change) * (change - image)
    return np.asarray(hessian + np.outer(change, change) / (move @ change) - np.outer(image, image) / expected)


def solve_inner(run: Run, objective: Function, x: Floats, constraints: list[Constraint] | None = None) -> Run:
    """Minimise another function within the same bounds, more accurately than the outer test asks."""
    inner = run.nested(Program(objective, run.program.box, constraints or []), max(1e-10, 0.01 * run.budget.tol))
    status = inner.solve(lambda: sqp(inner, x))
    if status == "time_limit" or (status == "not_finite" and not inner.started):
        raise inner.budget.outcome
    if status in ("unbounded", "infeasible"):
        raise Stop("stalled", f"a subproblem is {status}; try finite bounds, another start or sqp")
    return inner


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
    program = run.program

    def excess(y: Floats) -> Floats:
        return np.asarray(program.signed(program.rows(y) + spare) / program.scale)

    def size(y: Floats) -> float:
        return float(np.linalg.norm(excess(y)))

    def gradient(y: Floats) -> Floats:
        return np.asarray(excess(y) / program.scale / (size(y) or 1.0) @ program.jacobian(y))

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
    return newton_steps(inner.x if inner.started else x), status == "optimal"
