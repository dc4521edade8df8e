"""Telling whether two models are the same, across processes."""

import dis
import hashlib
import types
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Protocol, runtime_checkable

import numpy as np
import scipy.sparse as sp

from cluster.remote.parcel import is_users
from core_solvers.problem import Problem

_MOST_DEPTH = 40  # of references from object to object


@runtime_checkable
class _Compiled(Protocol):
    """By Numba."""

    py_func: object


def fingerprint(value: object) -> str:
    """A hash of all the numbers in a model. A user's function counts with its code and the data that it refers to."""
    return _Walk().digest(value, 0).hex()


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[bytes, object]] = {}  # the object is kept, so that its id is not used again

    def digest(self, value: object, depth: int) -> bytes:
        if value is None or isinstance(value, str | bytes | int | float | complex | np.generic | range | slice):
            return repr(value.item() if isinstance(value, np.generic) else value).encode() + b";"
        if id(value) not in self._seen and depth < _MOST_DEPTH:
            self._seen[id(value)] = b"itself", value
            state = hashlib.blake2b(digest_size=16)
            for piece in self._pieces(value, depth + 1):
                state.update(piece)
            self._seen[id(value)] = state.digest(), value
        return self._seen.get(id(value), (b"deep",))[0]

    def _pieces(self, value: object, depth: int) -> Iterator[bytes]:
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            yield repr(value.shape).encode()
            yield (value.astype("<f8") + 0.0).tobytes()
        elif isinstance(value, set | frozenset):
            yield from sorted(self.digest(item, depth) for item in value)
        else:
            yield from (self.digest(part, depth) for part in _parts(value))


def _parts(value: object) -> list[object]:
    """What makes a value what it is."""
    match value:
        case Problem():  # names change nothing
            sides = value.row_lower, value.row_upper, value.lower, value.upper
            return [value.cost, value.matrix, *sides, value.integer, value.offset + 0.0, bool(value.maximize)]
        case np.ndarray():
            return [value.tolist()]
        case sp.sparray() | sp.spmatrix():
            matrix = value.tocsr()
            return [matrix.shape, matrix.data, matrix.indices, matrix.indptr]
        case list() | tuple():
            return list(value)
        case Mapping():
            return [part for pair in value.items() for part in pair]
        case types.ModuleType():
            return [value.__name__]
        case types.CodeType():
            return [value.co_code, value.co_consts, value.co_names]
        case types.MethodType():
            return [value.__func__, value.__self__]
        case types.FunctionType() if is_users(value.__module__ or "__main__"):
            used = [value.__globals__.get(name) for name in _global_names(value.__code__)]
            return [value.__code__, value.__defaults__, value.__kwdefaults__, _closure(value), used]
        case types.FunctionType():
            return [value.__qualname__, _closure(value)]
        case types.BuiltinFunctionType():  # perhaps a method, such as an array's `dot`
            return [value.__name__, value.__self__]
        case partial():
            return [value.func, value.args, value.keywords]
        case type():
            own = [kind for kind in value.__mro__ if is_users(kind.__module__)]
            members = [(name, m) for kind in own for name, m in sorted(vars(kind).items()) if _counts(name)]
            return [value.__name__, members]
        case staticmethod() | classmethod():
            return [value.__func__]
        case property():
            return [value.fget]
        case _Compiled():
            return [value.py_func]
    return [type(value), _state(value)]


def _state(value: object) -> object:
    """An object's attributes, without those that are only caches."""
    with suppress(TypeError):  # it has no `__dict__`
        if attributes := vars(value):
            members = {name: member for kind in reversed(type(value).__mro__) for name, member in vars(kind).items()}
            return sorted(pair for pair in attributes.items() if not isinstance(members.get(pair[0]), cached_property))
    with suppress(Exception):
        return [list(part) if isinstance(part, Iterator) else part for part in value.__reduce_ex__(4)[1:]]
    return None


def _closure(function: types.FunctionType) -> list[object]:
    values = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            values.append(cell.cell_contents)
    return values


def _counts(name: str) -> bool:
    return name == "__call__" or not name.startswith(("__", "_abc_"))


def _global_names(code: types.CodeType) -> list[str]:
    inner = [name for const in code.co_consts if isinstance(const, types.CodeType) for name in _global_names(const)]
    return sorted({step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"}.union(inner))
