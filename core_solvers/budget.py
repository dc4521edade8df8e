"""Limits, history and the way out of a local solver's loop."""

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.checks import NotFinite, require
from core_solvers.deadline import Deadline
from core_solvers.errors import InputError
from core_solvers.result import Iterate, LocalResult, ResultFields, Status

_MESSAGES = {
    "optimal": "the optimality test passed",
    "target_reached": "the value reached the target; that proves nothing about the minimum",
    "iteration_limit": "max_iterations ran out before the optimality test passed",
    "time_limit": "time_limit ran out before the optimality test passed",
    "stalled": "the method can make no more progress, yet the optimality test fails",
    "unbounded": "the value keeps falling as the points run off to infinity",
}


class Stop(Exception):
    """Ends a method's loop, from however deep inside it."""

    def __init__(self, status: Status, message: str = "") -> None:
        super().__init__(message or _MESSAGES[status])
        self.status: Status = status


class Budget:
    """The settings that every entry point takes. Methods loop forever, and `count` stops them."""

    def __init__(
        self, tol: float = 1e-6, max_iterations: int = 1000, time_limit: float | None = None, history: bool = False
    ) -> None:
        require(0 < tol < math.inf, "tol must be positive")
        require(max_iterations >= 0, "max_iterations must not be negative")
        require(time_limit is None or time_limit >= 0, "time_limit must not be negative")
        self.tol, self.max_iterations = tol, max_iterations
        self.deadline = Deadline(math.inf if time_limit is None else time_limit)
        self.history: list[Iterate] | None = [] if history else None
        self.iterations = -1  # the starting point is no iteration
        self.last = Iterate(None, math.nan, math.inf)
        self.outcome = Stop("stalled")

    def count(self, x: Floats | float, value: float, residual: float, verdict: Status | None = None) -> None:
        """Record a point. Raise `Stop` if it passes, if there is another verdict on it, or if the budget is spent."""
        self.iterations += 1
        self.last = Iterate(np.copy(x), float(value), float(residual))
        if self.history is not None:
            self.history.append(self.last)
        if residual <= self.tol and math.isfinite(value):
            raise Stop("optimal")
        if verdict:
            raise Stop(verdict)
        if self.iterations >= self.max_iterations:
            raise Stop("iteration_limit")
        if self.deadline.expired:
            raise Stop("time_limit")

    def spend(self, loop: Callable[[], object]) -> Status:
        """Run a method to its end. One that returns has stalled."""
        self.outcome = Stop("stalled")
        try:
            with np.errstate(all="ignore"):  # trial points may overflow; every accepted one is checked
                loop()
        except Stop as stop:
            self.outcome = stop.with_traceback(None)
        except NotFinite as error:
            self.outcome = Stop("not_finite", str(error))
        return self.outcome.status

    def result(self, method: str, **fields: Unpack[ResultFields]) -> LocalResult:
        reached = LocalResult(
            status=self.outcome.status,
            message=str(self.outcome),
            method=method,
            iterations=max(0, self.iterations),
            history=self.history or [],
            **self.last._asdict(),
        )
        return replace(reached, **fields)


def check_options(method: Callable[..., object], name: str, options: Mapping[str, object]) -> None:
    """A method's options are its keyword-only parameters."""
    known = [p.name for p in inspect.signature(method).parameters.values() if p.kind is p.KEYWORD_ONLY]
    if unknown := sorted(set(options) - set(known)):
        raise InputError(f"{name} has no option {unknown[0]!r}; it takes {', '.join(known) or 'none'}")
