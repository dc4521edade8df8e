"""Turning the blocks that a user names into a checked `Decomposition`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import TypeGuard

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from decomp.models.decomposition import LINKING, MASTER, Decomposition

_FORMS = "a block file, each row's block number, a list of lists of rows, or a mapping from rows to blocks or back"


def given_blocks(model: object, blocks: object) -> Decomposition:
    """Blocks from any of the following, where a row is its name or its index. Rows left out go to the master.

    - a `Decomposition`
    - a block number for each row, -1 for the master
    - a list with the rows of each block
    - a mapping from a label to the rows of that block, or from a row to its label; the labels -1, None and
      "master" stand for the master
    """
    if not isinstance(model, Problem):
        raise Unsupported("blocks can be given only for a model with one matrix; this one brings its own")
    if isinstance(blocks, Decomposition):
        return _checked(model, blocks)
    if isinstance(blocks, Mapping):
        pairs = _pairs(blocks)
    elif not _is_collection(blocks):
        raise InputError(f"blocks must be {_FORMS}, not {type(blocks).__name__}")
    elif (items := list(blocks)) and all(map(_is_collection, items)):
        pairs = [(row, k) for k, rows in enumerate(items) if _is_collection(rows) for row in rows]
    elif all(isinstance(item, Real) and abs(float(item)) < 2**53 and float(item).is_integer() for item in items):
        return _with_a_block(Decomposition.from_rows(model, np.array(items, dtype=np.int64)))
    else:
        raise InputError(f"blocks must be {_FORMS}")
    return _with_a_block(Decomposition.from_rows(model, _row_blocks(model, pairs)))


def _is_collection(value: object) -> TypeGuard[Iterable[object]]:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _pairs(mapping: Mapping[object, object]) -> list[tuple[object, object]]:
    values = mapping.values()
    if all(_is_collection(value) for value in values):
        return [(row, label) for label, rows in mapping.items() if _is_collection(rows) for row in rows]
    if any(_is_collection(value) for value in values):
        raise InputError("blocks must map every row to a label, or every label to a list of rows, not some of each")
    return list(mapping.items())


def _row_blocks(problem: Problem, pairs: list[tuple[object, object]]) -> Ints:
    index = {problem.row_name(i): i for i in range(problem.num_rows)}
    numbers: dict[object, int] = {None: MASTER, MASTER: MASTER, "master": MASTER}
    placed: dict[int, object] = {}
    row_block = np.full(problem.num_rows, MASTER)
    for row, label in pairs:
        if isinstance(row, str):
            if row not in index:
                raise InputError(f"the blocks name a row {row!r} that the model does not have")
            i = index[row]
        elif isinstance(row, Integral) and not isinstance(row, bool) and 0 <= int(row) < problem.num_rows:
            i = int(row)
        else:
            raise InputError(f"a row in the blocks must be a name or an index below {problem.num_rows}, not {row!r}")
        number = numbers.setdefault(label, len(numbers))
        if numbers[placed.setdefault(i, label)] != number:
            raise InputError(f"row {problem.row_name(i)} is in two blocks, {placed[i]!r} and {label!r}")
        row_block[i] = number
    return row_block


def _checked(problem: Problem, blocks: Decomposition) -> Decomposition:
    columns = np.asarray(blocks.column_block)
    if columns.shape != (problem.num_columns,) or columns.dtype.kind != "i" or (columns < LINKING).any():
        raise InputError(f"blocks need a whole number, -2 or more, for each of the {problem.num_columns} variables")
    return _with_a_block(Decomposition.from_rows(problem, blocks.row_block, columns))


def _with_a_block(blocks: Decomposition) -> Decomposition:
    if not blocks.num_blocks:
        raise InputError("the given blocks leave every row in the master")
    return blocks
