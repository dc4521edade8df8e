"""Newton-like methods on the optimality conditions."""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.budget import Stop
from core_solvers.constrained.feasibility import feasible_point, onto_linear_rows
from core_solvers.functions import Function
from core_solvers.quadratic import quadratic_program
from core_solvers.smooth.descent import shifted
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
    return hessian + np.outer(change, change) / (move @ change) - np.outer(image, image) / expected


def solve_inner(run: Run, objective: Function, x: Floats, constraints: list[Constraint] | None = None) -> Run:
    """Minimise another function within the same bounds, more accurately than the outer test asks."""
    inner = run.nested(Program(objective, run.program.box, constraints or []), max(1e-10, 0.01 * run.budget.tol))
    status = inner.solve(lambda: sqp(inner, x))
    if status == "time_limit" or (status == "not_finite" and inner.x is None):
        raise inner.budget.outcome
    if status in ("unbounded", "infeasible"):
        raise Stop("stalled", f"a subproblem is {status}; try finite bounds, another start or sqp")
    return inner


def wilson(run: Run, x: Floats) -> None:
    """Full steps from quadratic programs with the Lagrangian's own Hessian. It needs a good start."""
    program, u = run.program, np.zeros_like(run.u)
    while True:
        run.visit(x, u)
        hessian, gradient, rows = program.hessian(x, u), program.objective.gradient(x), program.linearised(x)
        if np.linalg.eigvalsh(hessian)[0] <= 1e-8:  # squares of rows that stay active add curvature and change nothing
            held = rows.rows(rows.equal | (u > 0))
            weights = 100 * max(1.0, np.abs(hessian).max()) / (held.matrix**2).sum(axis=1).clip(1e-12)
            hessian = hessian + held.matrix.T * weights @ held.matrix
            gradient = gradient - (weights * held.right) @ held.matrix
        if (found := quadratic_program(shifted(hessian), gradient, rows)) is None:
            return
        x, u = program.clip(x + found[0]), found[1]


def newton_kkt(run: Run, x: Floats, u: Floats | None = None) -> None:
    """Newton's method on the equations of the rows that look active. It needs a good start."""
    program, u = run.program, np.zeros_like(run.u) if u is None else u
    active = program.equal | (u > -program.rows(x))
    while True:
        run.visit(x, u)
        rows = program.linearised(x)
        held = rows.rows(active)
        system = np.block([[program.hessian(x, u), held.matrix.T], [held.matrix, np.zeros(2 * held.right.shape)]])
        solution = np.linalg.lstsq(system, np.concatenate([-program.objective.gradient(x), held.right]))[0]
        move, u = solution[: len(x)], np.zeros_like(u)
        u[active] = solution[len(x) :]
        # One change at a time, as several at once can cycle.
        broken = np.where(active, 0.0, rows.matrix @ move - rows.right)
        if (wrong := np.where(rows.equal, 0.0, u)).min(initial=0.0) < 0:
            active[wrong.argmin()] = False
        elif broken.max(initial=0.0) > 0:
            active[broken.argmax()] = True
        x = program.clip(x + move)


def linearised_lagrangian(run: Run, x: Floats) -> None:
    """Robinson's method: minimise the Lagrangian over the linearised rows."""
    program, u = run.program, np.zeros_like(run.u)
    while True:
        run.visit(x, u)
        rows = program.linearised(x).rows(program.general)
        right = rows.right + rows.matrix @ x
        # Only the departure from the linearisation is priced, so slack in a row earns nothing.
        objective = program.lagrangian(u).tilted(-u @ program.jacobian(x), x)
        tangents = Constraint.affine(rows.matrix, np.where(rows.equal, right, -np.inf), right)
        inner = solve_inner(run, objective, x, [tangents])
        x, u = inner.x, np.zeros_like(u)
        u[program.general] = -inner.program.user_multipliers(inner.u)["multipliers"]
