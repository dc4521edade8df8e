"""Checks of the arrays that users hand to the ready-made recursions."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError


def numbers(values: object, what: str, shape: tuple[int | None, ...], *, allow: tuple[float, ...] = ()) -> Floats:
    """A fresh array of finite numbers, or of the infinities in `allow`. None in `shape` stands for any length."""
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be an array of numbers") from None
    if array.ndim != len(shape) or any(size not in (None, found) for size, found in zip(shape, array.shape)):
        wanted = ", ".join("any" if size is None else str(size) for size in shape)
        raise InputError(f"{what} must have the shape ({wanted}), not {array.shape}")
    if not (good := np.isfinite(array)).all() and not (good := good | np.isin(array, allow)).all():
        raise InputError(f"{what} must not hold {array[~good][0]}")
    return array


def counts(values: object, what: str, shape: tuple[int | None, ...], below: int = 2**53) -> Ints:
    """Whole numbers from 0 up to, but without, `below`."""
    array = numbers(values, what, shape)
    if (bad := (array != np.rint(array)) | (array < 0) | (array >= below)).any():
        span = "at least 0" if below == 2**53 else f"from 0 to {below - 1}"
        raise InputError(f"{what} must be whole and {span}, but {array[bad][0]:g} is not")
    return array.astype(np.int64)


def square(values: object, what: str, *, allow: tuple[float, ...] = ()) -> Floats:
    array = numbers(values, what, (None, None), allow=allow)
    if array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"{what} must be a square matrix, not one of shape {array.shape}")
    return array
