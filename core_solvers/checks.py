"""Checks on what users hand to the local solvers, and on what their functions return."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import InputError

T = TypeVar("T")


class NotFinite(InputError):
    """A user's function returned NaN or an infinity. The entry points turn this into a status."""


def numbers(values: Any, what: str) -> Floats:
    try:
        return np.array(values.toarray() if hasattr(values, "toarray") else values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not an array of numbers") from error


def shaped(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    """A copy with the given shape. Axes of length one may be added or left out."""
    array = numbers(values, what)
    if array.shape != shape and array.squeeze().shape != tuple(size for size in shape if size != 1):
        raise InputError(f"{what} has shape {array.shape} instead of {shape}")
    return array.reshape(shape)


def finite(values: Any, shape: tuple[int, ...], what: str) -> Floats:
    array = shaped(values, shape, what)
    if not np.isfinite(array).all():
        raise NotFinite(f"{what} is NaN or infinite")
    return array


def point(values: Any, what: str = "x0") -> Floats:
    array = np.atleast_1d(numbers(values, what))
    if array.ndim != 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{what} must be a non-empty vector of finite numbers")
    return array


def sides(lower: Any, upper: Any, size: int, what: str = "bounds") -> tuple[Floats, Floats]:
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


def box(bounds: Any, size: int) -> tuple[Floats, Floats]:
    """SciPy's forms: None, a `Bounds`, one (low, high) pair for all variables, or a pair for each."""
    if bounds is None:
        return sides(None, None, size)
    if hasattr(bounds, "lb"):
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


def require(condition: Any, message: str) -> None:
    if not condition:
        raise InputError(message)
