"""Checks on what users hand to the local solvers, and on what their functions return."""

from collections.abc import Callable, Mapping, Sequence
from typing import Protocol, TypeAlias, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.errors import InputError

T = TypeVar("T")


@runtime_checkable
class Sided(Protocol):
    """SciPy's `Bounds` and constraints. They are known by their members, as `scipy.optimize` is slow to import."""

    lb: ArrayLike
    ub: ArrayLike


@runtime_checkable
class _Compressed(Protocol):
    def toarray(self) -> Floats: ...


Bounds: TypeAlias = Sided | Sequence[float | None] | Sequence[Sequence[float | None]] | Floats | None
Evaluator: TypeAlias = Callable[[Floats], object]  # a user's function; what it returns is checked
Derivative: TypeAlias = Evaluator | bool | str | None  # True: the function returns it too. Else differences serve.
MethodOptions: TypeAlias = Mapping[str, object] | None


class NotFinite(InputError):
    """A user's function returned NaN or an infinity. The entry points turn this into a status."""


def numbers(values: object, what: str) -> Floats:
    # This runs at every evaluation, and the test for a protocol is slow.
    if not isinstance(values, np.ndarray | float | list) and isinstance(values, _Compressed):
        values = values.toarray()
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not an array of numbers") from error


def shaped(values: object, shape: tuple[int, ...], what: str) -> Floats:
    """A copy with the given shape. Axes of length one may be added or left out."""
    array = numbers(values, what)
    if array.shape != shape and array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(f"{what} has shape {array.shape} instead of {shape}")
    return array.reshape(shape)


def finite(values: object, shape: tuple[int, ...], what: str) -> Floats:
    array = shaped(values, shape, what)
    if not np.isfinite(array).all():
        raise NotFinite(f"{what} is NaN or infinite")
    return array


def point(values: object, what: str = "x0") -> Floats:
    array = np.atleast_1d(numbers(values, what))
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{what} must be a non-empty vector of finite numbers")
    return array


def sides(lower: object, upper: object, size: int, what: str = "bounds") -> tuple[Floats, Floats]:
    """Lower and upper limits, each given as None, one number or `size` of them."""
    low, high = (
        np.full(size, side.item()) if side.size == 1 else shaped(side, (size,), f"a side of the {what}")
        for side in (
            numbers(-np.inf if lower is None else lower, what),
            numbers(np.inf if upper is None else upper, what),
        )
    )
    if not ((low <= high) & (low < np.inf) & (high > -np.inf)).all():
        raise InputError(f"the {what} hold NaN, or a lower side above its upper side")
    return low, high


def box(bounds: Bounds, size: int) -> tuple[Floats, Floats]:
    """SciPy's forms: None, a `Bounds`, one (low, high) pair for all variables, or a pair for each."""
    if bounds is None:
        return sides(None, None, size)
    if isinstance(bounds, Sided):
        return sides(bounds.lb, bounds.ub, size)
    pairs = np.array(bounds, dtype=object)
    if pairs.shape not in ((2,), (1, 2), (size, 2)):
        raise InputError(f"bounds must be one (low, high) pair or {size} of them")
    low, high = pairs.reshape(-1, 2).T
    return sides([-np.inf if v is None else v for v in low], [np.inf if v is None else v for v in high], size)


def choose(name: str, table: Mapping[str, T], what: str = "method") -> T:
    if not isinstance(name, str) or name.lower() not in table:
        raise InputError(f"unknown {what} {name!r}; choose from {', '.join(table)}")
    return table[name.lower()]


def require(condition: object, message: str) -> None:
    if not condition:
        raise InputError(message)
