"""Users' functions: checked, counted, and differentiated numerically where no derivative is given."""

import math
from collections.abc import Callable
from typing import TypedDict

import numpy as np

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.errors import InputError

Box = tuple[Floats, Floats]


def differences(function: Callable[[Floats], Floats], x: Floats, box: Box | None = None, step: float = 6e-6) -> Floats:
    """Second-order differences that stay inside the box. The last axis runs over the variables."""
    centre = np.asarray(function(x))
    columns = []
    for j in range(len(x)):
        below, above = (math.inf, math.inf) if box is None else (x[j] - box[0][j], box[1][j] - x[j])
        for widening in 1.0, 1e3, 1e6:
            h = widening * step * max(1.0, abs(x[j]))
            if min(below, above) >= h:
                a, b = h, -h
            else:
                a = min(h, above / 2) if above >= below else -min(h, below / 2)
                b = 2 * a
            near, far = x.copy(), x.copy()
            near[j], far[j] = x[j] + a, x[j] + b
            if box is not None:
                far[j] = min(max(far[j], box[0][j]), box[1][j])
            a, b = near[j] - x[j], far[j] - x[j]
            if a == 0 or a == b:  # a fixed variable
                column = np.zeros_like(centre)
                break
            rise, other = function(near) - centre, function(far) - centre
            column = (rise * b / a - other * a / b) / (b - a)
            # Beside a huge value a short step changes nothing, which would pass for a zero derivative.
            if centre.ndim or abs(centre) < 1e4 or not max(abs(rise), abs(other)) <= 1e-14 * abs(centre):
                break
        columns.append(column)
    return np.stack(columns, axis=-1)


class Counts(TypedDict):
    evaluations: int
    gradient_evaluations: int


class Function:
    """A scalar or vector function that remembers its last point. `jac=True` means that `fun` returns both."""

    def __init__(
        self,
        fun: checks.Evaluator,
        jac: checks.Derivative = None,
        box: Box | None = None,
        shape: tuple[int, ...] = (),
        name: str = "the objective",
    ) -> None:
        checks.require(callable(fun), f"{name} must be a function")
        known = jac is None or callable(jac) or isinstance(jac, bool | str)
        checks.require(known, f"the derivative of {name} must be a function, True or None")
        self._fun, self._jac, self.box, self.shape, self.name = fun, jac, box, shape, name
        self.exact = jac is True or callable(jac)
        self.evaluations = self.gradient_evaluations = 0
        self.met_nan = False
        self._value: tuple[bytes, Floats] = b"", np.zeros(0)
        self._gradient: tuple[bytes, object] = b"", None

    @classmethod
    def vector(cls, fun: checks.Evaluator, jac: checks.Derivative, box: Box | None, x: Floats, name: str) -> "Function":
        """One whose length is found by calling it at x."""
        function = cls(fun, jac, box, name=name)
        function.shape = (checks.numbers(function._call(x), name).size,)
        return function

    def __call__(self, x: Floats) -> float:
        return float(self.values(x))

    def values(self, x: Floats) -> Floats:
        """The value, with infinity for whatever is not finite, so that a line search backs away from it."""
        if (key := x.tobytes()) != self._value[0]:
            value = self._checked(x)
            if not (good := np.isfinite(value)).all():
                self.met_nan, value = True, np.where(good, value, np.inf)
            self._value = key, value
        return self._value[1]

    def gradient(self, x: Floats) -> Floats:
        """The gradient, or the Jacobian of a vector function."""
        if (key := x.tobytes()) != self._gradient[0]:
            self.gradient_evaluations += 1
            if self._jac is True:
                self._call(x)
            elif callable(self._jac):
                self._gradient = key, self._jac(x.copy())
            else:
                self._gradient = key, differences(self._checked, x, self.box)
        return checks.finite(self._gradient[1], self.shape + x.shape, f"the derivative of {self.name}")

    def tilted(self, slope: Floats, origin: Floats) -> "Function":
        """This function plus `slope @ (x - origin)`."""
        return Function(lambda x: self(x) + slope @ (x - origin), lambda x: self.gradient(x) + slope, self.box)

    def _checked(self, x: Floats) -> Floats:
        return checks.shaped(self._call(x), self.shape, f"the value of {self.name}")

    def _call(self, x: Floats) -> object:
        self.evaluations += 1
        value = self._fun(x.copy())
        if self._jac is True:
            if not (isinstance(value, tuple) and len(value) == 2):
                raise InputError("with jac=True, return (value, derivative)")
            value, gradient = value
            self._gradient = x.tobytes(), checks.numbers(gradient, f"the derivative of {self.name}")
        checks.require(value is not None, f"{self.name} returned None")
        return value

    @property
    def counts(self) -> Counts:
        return {"evaluations": self.evaluations, "gradient_evaluations": self.gradient_evaluations}


def hessian_of(gradient: Callable[[Floats], Floats], x: Floats, box: Box | None = None) -> Floats:
    matrix = differences(gradient, x, box, step=1e-4)
    return np.asarray((matrix + matrix.T) / 2)
