"""One optimality test for all smooth methods: they propose points, and never judge them."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.budget import Budget, Stop
from core_solvers.checks import NotFinite
from core_solvers.quadratic import project
from core_solvers.result import LocalResult, Status
from core_solvers.smooth.program import Program


class Run:
    def __init__(self, program: Program, budget: Budget) -> None:
        self.program, self.budget = program, budget
        self.u = np.zeros(len(program.equal))
        self.bound, self.violation = -math.inf, 0.0
        self._first_slope: float | None = None
        self._reach, self._still = math.inf, 0

    @property
    def started(self) -> bool:
        """Whether any point has been visited."""
        return self.budget.last.x is not None

    @property
    def x(self) -> Floats:
        assert self.budget.last.x is not None
        return self.budget.last.x

    def visit(self, x: Floats, u: Floats | None = None, estimate: bool = True) -> None:
        """Report an iterate, with the method's multipliers if it has any. Raises `Stop` when the run is over."""
        program, tol = self.program, self.budget.tol
        value, violation = program.objective(x), program.violation(x)
        if not (math.isfinite(value) and math.isfinite(violation)):
            raise NotFinite(f"{'a constraint' if math.isfinite(value) else 'the objective'} is NaN or infinite")
        if self._first_slope is None:
            self._first_slope = float(np.abs(program.objective.gradient(x)).max())
            self._reach = 1e15 * max(1.0, np.abs(x).max())
        u = np.zeros_like(self.u) if u is None else program.signed(u)
        error = self._kkt_error(x, u)
        if estimate and error > tol >= violation and len(u):
            fitted = self._fit_multipliers(x)
            if (fitted_error := self._kkt_error(x, fitted)) < error:
                u, error = fitted, fitted_error
        # Near a minimum the value's error is the square of the gradient's. A closed gap alone rests on convexity.
        if error <= 10 * math.sqrt(tol):
            error = min(error, abs(value - self.bound) / max(1.0, abs(value)))
        verdict = self._verdict(x, u, value)
        self.u, self.violation = u, violation
        self.budget.count(x, value, max(error, violation), verdict)

    def probe(self, x: Floats) -> float:
        """The objective at a trial point, for searches that would follow a falling value until it overflows."""
        value = self.program.objective(x)
        if np.abs(x).max() > self._reach and value < self.budget.last.value:
            self.visit(x)
        return value

    def _verdict(self, x: Floats, u: Floats, value: float) -> Status | None:
        last = self.budget.last
        if last.x is None:
            return None
        if np.abs(x).max() > self._reach and np.isinf(np.where(x > 0, *self.program.box[::-1])[np.abs(x).argmax()]):
            rounding = self.budget.tol * self.program.scale + 1e-12 * np.abs(self.program.jacobian(x)) @ np.abs(x)
            feasible = (self.program.excess(self.program.rows(x)) <= rounding).all()
            return "unbounded" if feasible and value < last.value else "stalled"
        if np.abs(u) @ self.program.excess(self.program.rows(x)) > 1e9 * max(1.0, abs(value), self._first_slope or 0.0):
            return "stalled"  # multipliers grow without limit when the rows conflict
        same = all((np.abs(new - old) <= 1e-14 * np.abs(old)).all() for new, old in ((x, last.x), (u, self.u)))
        self._still = self._still + 1 if same else 0
        return "stalled" if self._still >= 20 else None

    def _fit_multipliers(self, x: Floats) -> Floats:
        """Those of the steepest-descent step within the linearised rows."""
        rows = self.program.linearised(x)
        rows = rows._replace(right=np.where(rows.equal, 0.0, rows.right.clip(0.0)))
        found = project(-self.program.objective.gradient(x), rows)
        return np.zeros_like(self.u) if found is None else found[1]

    def _kkt_error(self, x: Floats, u: Floats, unit: float | None = None) -> float:
        program = self.program
        gradient, jacobian = program.objective.gradient(x), program.jacobian(x)
        size = max(1.0, abs(program.objective(x)))
        # Each component is measured against its own terms, lest one steep variable excuse the others.
        terms = np.maximum(np.abs(gradient), np.minimum(np.abs(u) @ np.abs(jacobian), np.abs(gradient).max()))
        stationarity = np.abs(gradient + u @ jacobian) / np.maximum(unit or 1.0, terms)
        if unit is None:  # far from the origin even a slight slope can hide a large fall
            stationarity *= np.maximum(1.0, np.abs(x) / size)
        slack = np.abs(program.rows(x))
        loose = np.minimum(1.0, np.abs(u)) * slack / program.scale
        return float(max(stationarity.max(), loose.max(initial=0.0), np.abs(u) @ slack / size))

    def solve(self, method: Callable[[], object]) -> Status:
        if self.budget.spend(method) == "stalled" and self.started:
            self.budget.spend(partial(self._review, self.budget.outcome))
        return self.budget.outcome.status

    def _review(self, stall: Stop) -> None:
        """Once rounding stops the method, a gradient that is small for a function of this size will do."""
        program, last = self.program, self.budget.last
        if self.violation <= self.budget.tol and np.abs(self.x).max() <= self._reach:
            unit = max(1.0, min(abs(last.value), self._first_slope or 0.0))
            for u in self.u, self._fit_multipliers(self.x):
                if (error := self._kkt_error(self.x, u, unit)) <= self.budget.tol:
                    self.u, self.budget.last = u, last._replace(residual=max(error, self.violation))
                    raise Stop("optimal")
        if any(f.met_nan for f in [program.objective] + [c.function for c in program.constraints]):
            raise NotFinite("the method stopped beside points where a function is NaN or infinite")
        raise stall

    def nested(self, program: Program, tol: float, iterations: int = 300) -> "Run":
        """A run for a subproblem, under the same clock."""
        budget = Budget(tol, iterations)
        budget.deadline = self.budget.deadline
        return Run(program, budget)

    def result(self, method: str) -> LocalResult:
        duals, counts = self.program.user_multipliers(self.u), self.program.objective.counts
        return self.budget.result(method, violation=self.violation, bound=self.bound, **duals, **counts)
