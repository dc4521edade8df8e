"""Every column generated so far."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from decomp.methods.dantzig_wolfe.reformulation import Reformulation

_SLACK = 1e-9


class _Growing:
    """An array with room at its end."""

    def __init__(self, dtype: type, start: tuple[int, ...] = ()) -> None:
        self._room: Floats = np.array(start, dtype=dtype)
        self.values = self._room[:]

    def extend(self, values: Floats | tuple[float, ...]) -> None:
        size, end = len(self.values), len(self.values) + len(values)
        if end > len(self._room):
            self._room = np.resize(self._room, 2 * end)
        self._room[size:end] = values
        self.values = self._room[:end]


class ColumnPool:
    """Points and rays of the blocks, numbered in the order found, as sparse rows over the totals."""

    def __init__(self, reformulation: Reformulation) -> None:
        self._model = reformulation
        self._numbers: dict[tuple[int, bool, bytes, bytes], int] = {}
        self._starts, self._places, self._values = _Growing(np.int32, (0,)), _Growing(np.int32), _Growing(float)
        self._groups, self._rays = _Growing(int), _Growing(bool)
        self._points: Sparse = None

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def group(self) -> Ints:
        return self._groups.values

    @property
    def is_ray(self) -> Bools:
        return self._rays.values

    @property
    def points(self) -> Sparse:
        if self._points is None or self._points.shape[0] != len(self):
            parts = self._values.values, self._places.values, self._starts.values
            self._points = sp.csr_array(parts, shape=(len(self), self._model.size))
        return self._points

    def add(self, group: int, vector: Floats, is_ray: bool = False) -> int:
        """The number of a point or ray, given over its block's own variables. A known one keeps its number."""
        (places,) = vector.nonzero()
        return self.add_sparse(group, places + self._model.groups[group].span.start, vector[places], is_ray)

    def add_sparse(self, group: int, places: Ints, values: Floats, is_ray: bool) -> int:
        key = group, is_ray, places.tobytes(), values.tobytes()
        if (number := self._numbers.get(key)) is None:
            number = self._numbers[key] = len(self)
            self._places.extend(places)
            self._values.extend(values)
            self._starts.extend((len(self._places.values),))
            self._groups.extend((group,))
            self._rays.extend((is_ray,))
        return number

    def entries(self, number: int) -> tuple[Ints, Floats]:
        start, stop = self._starts.values[number : number + 2]
        return self._places.values[start:stop], self._values.values[start:stop]

    def vector(self, number: int) -> Floats:
        """A column over its block's own variables."""
        span = self._model.groups[self.group[number]].span
        places, values = self.entries(number)
        vector = np.zeros(span.stop - span.start)
        vector[places - span.start] = values
        return vector

    def within(self, lower: Floats, upper: Floats) -> Bools:
        """Which points lie in a box, and which rays stay in it."""
        places, values, starts = self._places.values, self._values.values, self._starts.values
        owner = np.repeat(np.arange(len(self)), np.diff(starts))
        outside = (values < lower[places] - _SLACK) | (values > upper[places] + _SLACK)
        if self.is_ray.any():
            blocked = np.isfinite(np.where(values > 0, upper[places], lower[places])) & (np.abs(values) > _SLACK)
            outside = np.where(self.is_ray[owner], blocked, outside)
        fits = np.ones(len(self), dtype=bool)
        fits[owner[outside]] = False
        # A point must also have an entry wherever the box excludes zero.
        needed = ((lower > _SLACK) | (upper < -_SLACK)) & (self._model.group_of >= 0)
        if needed.any():
            count = np.bincount(self._model.group_of[needed], minlength=len(self._model.groups))
            fits &= self.is_ray | (np.bincount(owner[needed[places]], minlength=len(self)) == count[self.group])
        return fits
