"""What the interfaces share: the names of options, naming blocks in a library's terms, and reading a result."""

import json
import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp import api
from decomp.models.decomposition import MASTER
from decomp.models.extended import ExtendedProblem
from decomp.result import Result

Written = Problem | ExtendedProblem  # what a library's model becomes
RowsOf = Callable[[object], Sequence[int] | None]  # the rows that one of the library's objects stands for, if it is one

# What the libraries, and the solvers that their users know, call some options.
RENAMED = {
    **dict.fromkeys(("mipgap", "mip_rel_gap", "gapRel", "rel_gap"), "gap"),
    **dict.fromkeys(("absmipgap", "mipgapabs", "mip_abs_gap", "gapAbs", "abs_gap"), "absolute_gap"),
    "timelimit": "time_limit",
    **dict.fromkeys(("maxNodes", "mip_max_nodes"), "node_limit"),
    "maxMemory": "memory_limit",
    "threads": "workers",
}


def renamed(options: Iterable[tuple[str, object]]) -> dict[str, object]:
    """Under decomp's names. The later of two holds, and None means not given."""
    return {RENAMED.get(key, key): value for key, value in options if value is not None}


def parsed(settings: Iterable[str]) -> list[tuple[str, object]]:
    """Options from words of the form KEY=VALUE."""
    options: list[tuple[str, object]] = []
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"an option must have the form KEY=VALUE, not {setting!r}")
        value: object = text
        with suppress(ValueError):
            value = json.loads(text.lower())  # a number, true or false
        options.append((key, value))
    return options


def warn_ignored(names: Iterable[str]) -> None:
    if listed := ", ".join(sorted(names)):
        logging.getLogger("decomp").warning("decomp ignores these settings: %s", listed)


def start_from(values: Iterable[float | None], model: Written) -> dict[str, object]:
    """The option for a start from the values that the variables hold, if any does."""
    start = list(values)
    return {"start": start} if len(start) == model.num_columns and any(v is not None for v in start) else {}


def linear_part(model: Written) -> Problem:
    return model if isinstance(model, Problem) else model.linear


def solve(model: Written, options: Mapping[str, object], rows_of: RowsOf) -> Result:
    """`decomp.solve`, where `blocks` may hold the library's objects, or `master` may name the linking constraints."""
    options = dict(options)
    blocks, master = options.get("blocks"), options.pop("master", None)
    if master is not None and blocks is not None:
        raise InputError("give either blocks or master, not both")
    if master is not None:
        options["blocks"] = _components(linear_part(model), _rows(master, rows_of))
    elif isinstance(blocks, Mapping):
        options["blocks"] = {label: _rows(group, rows_of) for label, group in blocks.items()}
    elif isinstance(blocks, Iterable) and not isinstance(blocks, str | os.PathLike):
        groups = list(blocks)
        numbered = all(isinstance(group, int | float | np.number) for group in groups)
        options["blocks"] = groups if numbered else [_rows(group, rows_of) for group in groups]
    return api.solve(model, **options)


def _rows(group: object, rows_of: RowsOf) -> list[int]:
    if (rows := rows_of(group)) is not None:
        return list(rows)
    if isinstance(group, Iterable) and not isinstance(group, str):
        return [row for item in group for row in _rows(item, rows_of)]
    raise InputError(f"the blocks name {str(group)[:80]!r}, which is not a constraint of this model")


def _components(problem: Problem, master: list[int]) -> Ints:
    """The block of each row, where rows outside the master that share a variable share a block."""
    inner = np.setdiff1d(np.flatnonzero(np.diff(problem.matrix.indptr)), master)
    graph = sp.block_array([[None, problem.matrix[inner]], [problem.matrix[inner].T, None]])
    row_block = np.full(problem.num_rows, MASTER)
    row_block[inner] = connected_components(graph, directed=False)[1][: len(inner)]
    return row_block


def reduced_costs(model: Written, result: Result) -> Floats | None:
    """Like `Result.duals`, these are derivatives of the objective that the user wrote."""
    if result.duals is None or result.x is None:
        return None
    linear = linear_part(model)
    slope = -linear.cost if linear.maximize else linear.cost
    curvature = 0.0 if isinstance(model, Problem) else model.quadratic @ result.x
    reduced: Floats = slope + curvature - linear.matrix.T @ result.duals
    return reduced
