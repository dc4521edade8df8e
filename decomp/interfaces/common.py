"""What the interfaces share: collecting a model, naming its blocks, and solving it."""

import logging
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp import api
from decomp.models.decomposition import MASTER
from decomp.result import Result

RowsOf = Callable[[Any], Sequence[int] | None]  # the rows that one of the library's objects stands for, if it is one

# What users of Pyomo and PuLP call some options.
RENAMED = {
    **dict.fromkeys(("mipgap", "mip_rel_gap", "gapRel"), "gap"),
    "timelimit": "time_limit",
    "maxNodes": "node_limit",
    "threads": "workers",
}

_log = logging.getLogger("decomp")


class Builder:
    """Collects linear rows over a library's variables, which are told apart by identity."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self._column: dict[int, int] = {}
        self._starts, self._names = [0], list[str]()
        self._columns: list[int] = []
        self._values: list[float] = []
        self._sides: list[tuple[float | None, float | None]] = []

    def column(self, variable: Any) -> int:
        if id(variable) not in self._column:
            self._column[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self._column[id(variable)]

    def add_row(self, name: str, terms: Iterable[tuple[Any, float]], sides: tuple[float | None, float | None]) -> None:
        for variable, value in terms:
            self._columns.append(self.column(variable))
            self._values.append(value)
        self._starts.append(len(self._values))
        self._names.append(name)
        self._sides.append(sides)

    def problem(
        self,
        objective: Iterable[tuple[Any, float]],
        offset: float,
        maximize: bool,
        describe: Callable[[Any], tuple[str, tuple[float | None, float | None], bool]],
    ) -> Problem:
        """`describe` gives the name of a variable, its bounds, and whether it is integer."""
        costs = [(self.column(variable), value) for variable, value in objective]
        # A model whose variables are all fixed still has rows to check, and a problem needs a column.
        names, bounds, integer = zip(*(list(map(describe, self.variables)) or [("unused", (0, 0), False)]))
        cost, sign = np.zeros(len(names)), -1.0 if maximize else 1.0
        for column, value in costs:
            cost[column] += sign * value
        parts = np.array(self._values, dtype=float), np.array(self._columns, dtype=int), self._starts
        matrix = sp.csr_array(parts, shape=(len(self._names), len(names)))
        sides = *_intervals(self._sides), *_intervals(bounds)
        return Problem(cost, matrix, *sides, np.array(integer), sign * offset, maximize, names, self._names)


def _intervals(pairs: Sequence[tuple[float | None, float | None]]) -> tuple[Floats, Floats]:
    lower = [-math.inf if low is None else low for low, _ in pairs]
    return np.array(lower, dtype=float), np.array([math.inf if up is None else up for _, up in pairs], dtype=float)


def solve(problem: Problem, options: Mapping[str, Any], rows_of: RowsOf) -> Result:
    """`decomp.solve`, where `blocks` may hold the library's objects, or `master` may name the linking constraints."""
    options = dict(options)
    blocks, master = options.get("blocks"), options.pop("master", None)
    if master is not None and blocks is not None:
        raise InputError("give either blocks or master, not both")
    if master is not None:
        options["blocks"] = _components(problem, _rows(master, rows_of))
    elif isinstance(blocks, Mapping):
        options["blocks"] = {label: _rows(group, rows_of) for label, group in blocks.items()}
    elif isinstance(blocks, Iterable) and not isinstance(blocks, str | os.PathLike):
        groups = list(blocks)
        numbered = all(isinstance(group, int | float | np.number) for group in groups)
        options["blocks"] = groups if numbered else [_rows(group, rows_of) for group in groups]
    return api.solve(problem, **options)


def _rows(group: Any, rows_of: RowsOf) -> list[int]:
    if (rows := rows_of(group)) is not None:
        return list(rows)
    if isinstance(group, Iterable) and not isinstance(group, str):
        return [row for item in group for row in _rows(item, rows_of)]
    raise InputError(f"the blocks name {str(group)[:80]!r}, which is not a constraint of this model")


def _components(problem: Problem, master: list[int]) -> Ints:
    """The block of each row, where rows outside the master that share a variable share a block."""
    from scipy.sparse.csgraph import connected_components

    inner = np.setdiff1d(np.flatnonzero(np.diff(problem.matrix.indptr)), master)
    graph = sp.block_array([[None, problem.matrix[inner]], [problem.matrix[inner].T, None]])
    row_block = np.full(problem.num_rows, MASTER)
    row_block[inner] = connected_components(graph, directed=False)[1][: len(inner)]
    return row_block


def reduced_costs(problem: Problem, duals: Floats) -> Floats:
    """Like `Result.duals`, these are derivatives of the objective that the user wrote."""
    return (-problem.cost if problem.maximize else problem.cost) - problem.matrix.T @ duals


def start_from(problem: Problem, values: Sequence[float | None]) -> Floats:
    """A start solution, in which a variable without a value is as near to zero as its bounds allow."""
    x = np.clip(0.0, problem.lower, problem.upper)
    for column, value in enumerate(values):
        x[column] = x[column] if value is None else value
    return x


def warn_ignored(names: Iterable[str]) -> None:
    if listed := ", ".join(sorted(names)):
        _log.warning("decomp ignores these settings: %s", listed)
