"""Penalties, barriers and augmented Lagrangians: a term in the rows, minimised with the objective within the bounds."""

from collections.abc import Callable
from functools import partial

import numpy as np

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Stop
from core_solvers.constrained.feasibility import refuse
from core_solvers.constrained.newton import newton_kkt
from core_solvers.constrained.sqp import feasible_point, solve_inner
from core_solvers.functions import Function
from core_solvers.smooth.descent import shifted
from core_solvers.smooth.program import Constraint, Program
from core_solvers.smooth.run import Run

Form = Callable[[Floats, Floats, float], tuple[Floats, Floats]]  # an inequality's term, and its derivative


def rockafellar(g: Floats, u: Floats, r: float) -> tuple[Floats, Floats]:
    g = np.maximum(g, -u / (2 * r))
    return u * g + r * g * g, (u + 2 * r * g).clip(0.0)


def nakayama(g: Floats, u: Floats, r: float) -> tuple[Floats, Floats]:
    share = np.divide(u, u - r * g, out=np.zeros_like(u), where=g < 0)
    return np.where(g < 0, u * g * share, u * g + r * g * g), np.where(g < 0, u * share**2, u + 2 * r * g)


def pierre_lowe(g: Floats, u: Floats, r: float) -> tuple[Floats, Floats]:
    g = np.where(u > 0, g, g.clip(0.0))
    return u * g + r * g * g, u + 2 * r * g


FORMS: dict[str, Form] = {"rockafellar": rockafellar, "nakayama": nakayama, "pierre-lowe": pierre_lowe}


def augmented_term(program: Program, form: Form, u: Floats, r: float, g: Floats) -> tuple[float, Floats]:
    terms, slopes = form(g, u.clip(0.0), r)
    terms = np.where(program.equal, u * g + r * g * g, terms)  # Hestenes and Powell
    return float(terms @ program.general), np.where(program.equal, u + 2 * r * g, slopes) * program.general


def _penalty_round(run: Run, x: Floats, u: Floats, r: float, form: Form = rockafellar) -> tuple[Floats, Floats]:
    term = partial(augmented_term, run.program, form, u, r)
    x = solve_inner(run, run.program.plus(term), x).x
    u = run.program.signed(term(run.program.rows(x))[1])
    run.visit(x, u)
    return x, u


def exterior(run: Run, x: Floats, *, weight: float = 1.0) -> None:
    checks.require(weight > 0, "weight must be positive")
    run.visit(x)
    while weight < 1e16:
        x, _ = _penalty_round(run, x, np.zeros_like(run.u), weight)
        weight *= 10


def penalty_newton(run: Run, x: Floats, *, weight: float = 1.0) -> None:
    """Penalties until the active rows are plain, then Newton's method."""
    checks.require(weight > 0, "weight must be positive")
    run.visit(x)
    while weight < 1e16:
        x, u = _penalty_round(run, x, np.zeros_like(run.u), weight)
        if run.violation <= 1e-3:
            return newton_kkt(run, x, u)
        weight *= 10


def barrier(run: Run, x: Floats, *, weight: float = 1.0) -> None:
    """The inverse barrier, `-weight * sum(1 / g)`. Bounds and linear equations stay constraints."""
    checks.require(weight > 0, "weight must be positive")
    program = run.program
    refuse(program.equal & ~program.linear, "nonlinear equations")
    barred = program.general & ~program.equal
    kept = program.linearised(x).rows(program.general & program.equal)
    right = kept.right + kept.matrix @ x
    x = feasible_point(run, x)
    for margin in 1e-2, 1e-4, 1e-6:
        if (program.rows(x)[barred] > -1e-7).any():
            try:
                x = feasible_point(run, x, margin)
            except Stop:
                continue
    run.visit(x)
    if (program.rows(x)[barred] >= 0).any():
        raise Stop("stalled", "the barrier method found no point strictly inside the inequalities")

    def term(g: Floats) -> tuple[float, Floats]:
        inverse = np.divide(1.0, g, out=np.zeros_like(g), where=barred)
        return -weight * inverse.sum() if (g[barred] < 0).all() else np.inf, weight * inverse**2

    while weight > 1e-24:
        x = solve_inner(run, program.plus(term), x, [Constraint.affine(kept.matrix, right, right)]).x
        run.visit(x, term(program.rows(x))[1])
        weight /= 10


def augmented_lagrangian(run: Run, x: Floats, *, weight: float = 10.0, form: str = "rockafellar") -> None:
    """The multipliers become the term's derivatives. The weight grows only when the violation falls slowly."""
    checks.require(weight > 0, "weight must be positive")
    chosen, u, before = checks.choose(form, FORMS, "form"), np.zeros_like(run.u), np.inf
    run.visit(x)
    while weight < 1e14:
        x, u = _penalty_round(run, x, u, weight, chosen)
        weight *= 10 if run.violation > max(before / 4, run.budget.tol) else 1
        before = run.violation or np.inf


def dual_newton(run: Run, x: Floats, *, weight: float = 1.0) -> None:
    """Newton steps on the augmented dual, `u += inv(J inv(H) J') g`; weight zero gives the plain dual."""
    checks.require(weight >= 0, "weight must not be negative")
    program, u, r = run.program, np.zeros_like(run.u), max(weight, 1e-12)
    run.visit(x)
    before = np.inf
    while r < 1e14:
        term = partial(augmented_term, program, rockafellar, u, r)
        lagrangian = program.plus(term)
        x = solve_inner(run, lagrangian, x).x
        g, estimate = program.rows(x), term(program.rows(x))[1]
        run.visit(x, estimate)
        if run.violation > before:  # too far out for Newton: take a first-order step
            u, r, before = estimate, 10 * max(r, 0.1), np.inf
            continue
        active, free = program.general & (program.equal | (estimate > 0)), (program.box[0] < x) & (x < program.box[1])
        rows = program.jacobian(x)[active][:, free]
        hessian = program.hessian(x, estimate)[free][:, free] + 2 * r * rows.T @ rows
        curvature = rows @ np.linalg.solve(shifted(hessian), rows.T) if free.any() else rows @ rows.T
        u, before = u * active, run.violation or np.inf
        u[active] += np.linalg.lstsq(curvature, g[active])[0]
        u = program.signed(u)
        before *= 0.9


def change_of_variables(run: Run, x: Floats) -> None:
    """Removes bounds by `x = a + (b - a) sin(y)**2`, `a + y**2` or `b - y**2`."""
    program = run.program
    refuse(program.general, "constraints other than bounds")
    lower, upper = program.box
    both, one = np.isfinite(lower) & np.isfinite(upper), np.isfinite(lower) ^ np.isfinite(upper)
    base = np.where(np.isfinite(lower), lower, np.where(one, upper, 0.0))
    span = np.where(both, upper - lower, np.where(np.isfinite(upper), -1.0, 1.0))

    def original(y: Floats) -> Floats:
        return program.clip(base + span * np.where(both, np.sin(y) ** 2, np.where(one, y * y, y)))

    def gradient(y: Floats) -> Floats:
        return np.asarray(
            program.objective.gradient(original(y)) * span * np.where(both, np.sin(2 * y), np.where(one, 2 * y, 1))
        )

    free = Program(Function(lambda y: program.objective(original(y)), gradient), checks.box(None, len(x)), [])
    outer = run.nested(free, run.budget.tol)
    run.visit(x)
    for nudge in 1e-2, 1e-4, 1e-6:  # on a bound the new gradient vanishes, so start off it
        share = np.divide(x - base, span, out=np.zeros_like(x), where=span != 0)
        y = np.where(both, np.arcsin(np.sqrt(share.clip(nudge, 1 - nudge))), np.sqrt(share.clip(nudge)))
        run.visit(x := original(solve_inner(outer, free.objective, np.where(both | one, y, x)).x))
