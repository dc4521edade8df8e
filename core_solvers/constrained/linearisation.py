"""Methods that solve an LP at each step: feasible directions, Frank-Wolfe and outer linearisation."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.budget import Stop
from core_solvers.checks import require
from core_solvers.constrained.feasibility import longest_step, onto_linear_rows, refuse
from core_solvers.constrained.sqp import feasible_point
from core_solvers.errors import Unsupported
from core_solvers.functions import Box
from core_solvers.line_search.rules import Ray, exact
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from core_solvers.quadratic import Polyhedron
from core_solvers.smooth.run import Run


def linear_program(cost: Floats, rows: Polyhedron, box: Box) -> HighsLp:
    lower = np.where(rows.equal, rows.right, -np.inf)
    problem = Problem(cost, sp.csr_array(rows.matrix), lower, rows.right, *box, np.zeros(len(cost)))
    return HighsLp(problem, primal_feasibility_tolerance=1e-10, dual_feasibility_tolerance=1e-10)


def _optimum(lp: HighsLp) -> Floats:
    if (status := lp.solve()) is LpStatus.UNBOUNDED:
        raise Unsupported("this method needs bounds or linear constraints that enclose the feasible set")
    if status is not LpStatus.OPTIMAL:
        raise Stop("stalled", f"an LP ended as {status.value}")
    return lp.x()


def _best_direction(gradient: Floats, rows: Polyhedron, push: Floats, one_norm: bool) -> tuple[Floats, float]:
    """Minimise z with `gradient @ d <= z` and `matrix @ d <= right + push * z`, where d = plus - minus is short."""
    size = len(gradient)
    matrix = np.vstack([gradient, rows.matrix])
    matrix = np.vstack([np.column_stack([matrix, -matrix, -np.append(1.0, push)]), np.append(np.ones(2 * size), 0.0)])
    whole = Polyhedron(matrix, np.r_[0.0, rows.right, 1.0 if one_norm else size], np.r_[False, rows.equal, False])
    box = np.append(np.zeros(2 * size), -np.inf), np.ones(2 * size + 1)
    best = _optimum(linear_program(np.append(np.zeros(2 * size), 1.0), whole, box))
    return best[:size] - best[size:-1], best[-1]


def _advance(run: Run, x: Floats, direction: Floats) -> Floats:
    ray = Ray(run.program.objective, x, direction, longest_step(run.program, x, direction))
    return ray.point(exact(ray, 1.0)) if ray.descent < 0 else x


def zoutendijk(run: Run, x: Floats) -> None:
    """Directions from the nearly active rows. "Nearly" shrinks with the rate of descent, which prevents jamming."""
    program, reach = run.program, 0.1
    refuse(program.equal & ~program.linear, "nonlinear equations")
    x = feasible_point(run, x)
    while True:
        run.visit(x)
        rows = program.linearised(x)
        while True:
            push = 1.0 * ~program.linear[rows.equal | (rows.right <= reach)]
            direction, rate = _best_direction(program.objective.gradient(x), rows.cone(reach), push, one_norm=True)
            if rate < -reach or reach < 1e-12:
                break
            reach /= 4
        x = _advance(run, x, direction)


def topkis_veinott(run: Run, x: Floats, *, weight: float = 0.5) -> None:
    """Directions from all rows; `weight` sets how steeply they lead away from the curved ones."""
    require(weight > 0, "weight must be positive")
    program, radius = run.program, 1.0
    refuse(program.equal & ~program.linear, "nonlinear equations")
    x = feasible_point(run, x)
    while True:
        run.visit(x)
        rows = program.linearised(x)
        rows = rows._replace(right=np.where(rows.equal, 0.0, rows.right.clip(0.0) / radius))
        direction, _ = _best_direction(program.objective.gradient(x), rows, weight * ~program.linear, one_norm=False)
        new = _advance(run, x, radius * direction)
        # A box much larger than the steps lets distant rows bend the direction, and the method crawls.
        x, radius = new, max(radius / 4, np.abs(new - x).max(), 1e-12)


def frank_wolfe(run: Run, x: Floats) -> None:
    program = run.program
    refuse(~program.linear, "nonlinear constraints")
    x = onto_linear_rows(program, x)
    rows = program.linearised(x).rows(program.general)
    lp = linear_program(np.zeros(len(x)), rows._replace(right=rows.right + rows.matrix @ x), program.box)
    while True:
        run.visit(x)
        lp.set_costs(np.arange(len(x)), program.objective.gradient(x))
        ray = Ray(program.objective, x, _optimum(lp) - x, 1.0)
        run.bound = max(run.bound, ray.start + ray.descent)
        x = ray.point(exact(ray, 1.0))


def kelley(run: Run, x: Floats) -> None:
    """Outer linearisation of a convex program: each round cuts the objective and the most violated row."""
    program = run.program
    refuse(program.equal & ~program.linear, "nonlinear equations")
    x = onto_linear_rows(program, x)
    run.visit(x)
    rows = program.linearised(x).rows(program.general)
    start = Polyhedron(np.pad(rows.matrix, ((0, 0), (0, 1))), rows.right + rows.matrix @ x, rows.equal)
    box = np.append(program.box[0], -np.inf), np.append(program.box[1], np.inf)
    lp = linear_program(np.append(np.zeros(len(x)), 1.0), start, box)

    def cut(value: float, slope: Floats, height: float) -> None:
        lp.add_rows(sp.csr_array(np.append(slope, height)[None]), np.array([-np.inf]), np.array([slope @ x - value]))

    while True:
        cut(program.objective(x), program.objective.gradient(x), -1.0)
        if (values := program.rows(x)).max(initial=0.0) > 0:
            cut(values.max(), program.jacobian(x)[values.argmax()], 0.0)
        x, run.bound = program.clip(_optimum(lp)[:-1]), lp.objective()
        if run.bound > program.objective(x) + run.budget.tol * max(1.0, abs(run.bound)):
            raise Unsupported("a tangent lies above the objective, so it is not convex")
        run.visit(x)
