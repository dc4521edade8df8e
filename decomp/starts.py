"""The option `start`, in any of its forms, as hints over the rows and variables of the model."""

import logging
import os
import zipfile
from collections.abc import Callable, Mapping

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.errors import InputError
from core_solvers.model import Model, ProblemView
from core_solvers.problem import Problem
from decomp.formats.solution import read_solution
from decomp.hints import BASIS, COLUMNS, MULTIPLIERS, Hints
from decomp.models.decomposition import LINKING, Decomposition
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from decomp.result import Result, load_result

_NEW = -1  # in place of the earlier number of a row or a variable


def resolved_start(model: Model, options: Options) -> Options:
    """The options with `Hints` as their start, and with an earlier result's blocks where those still fit."""
    start: object = options.start
    if isinstance(start, str | os.PathLike):
        start = load_result(start) if zipfile.is_zipfile(start) else _from_file(model, start)
    if isinstance(start, Result):
        return _from_result(model, start, options)
    if start is None or isinstance(start, Hints):
        return options
    return options.replace(start=Hints(_from_values(model, start)))


def _from_file(model: Model, path: str | os.PathLike[str]) -> Floats:
    """A solution file leaves out its zeros, so it cannot be told from one that gives only some variables."""
    x = read_solution(path, model)[0]
    return np.where(x == 0, np.nan, x) if model.violation(x) else x


def _from_values(model: Model, start: object) -> Floats:
    if isinstance(start, Mapping):
        names = [model.column_name(j) for j in range(model.num_columns)]
        for name in start.keys() - set(names):
            raise InputError(f"the start solution cannot be used: there is no variable {name!r}")
        start = [start.get(name) for name in names]
    try:
        x = np.array(start, dtype=float)  # None becomes NaN
    except (TypeError, ValueError) as error:
        raise InputError(f"the start solution cannot be used: {error}") from None
    if x.shape != (model.num_columns,):
        raise InputError(f"the start solution has shape {x.shape}, but the model has {model.num_columns} variables")
    return np.where(np.isfinite(x), x, np.nan)


def _from_result(model: Model, result: Result, options: Options) -> Options:
    """Rows and variables are matched by name. Whatever does not fit, in a damaged file too, is left behind."""
    old, details = result.problem, result.details
    columns = _earlier_columns(old, model)
    if (columns == _NEW).all():
        logging.getLogger("decomp").warning("the earlier result is not used: none of its variables is in this model")
        return options.replace(start=None)
    rows = _earlier_rows(old, model)
    hints = Hints(
        x=_carried(result.x, columns),
        multipliers=None if rows is None else _carried(details.get("duals", details.get(MULTIPLIERS)), rows),
        columns=_carried_points(details.get(COLUMNS), old.num_columns, columns),
        basis=None if rows is None else _carried(details.get(BASIS), _joined(columns, old.num_columns, rows)),
        earlier_seconds=result.seconds,
    )
    decomposed = result.method in ("dantzig-wolfe", "lagrangian", "benders", "resource")
    wanted = options.blocks is None and options.resume is None and options.method in ("auto", result.method)
    if decomposed and wanted and isinstance(model, Problem) and rows is not None:
        options = options.replace(blocks=_carried_blocks(model, details, rows, columns))
    return options.replace(start=hints)


def _earlier_columns(old: Model, new: Model) -> Ints:
    if old.num_columns == new.num_columns and _plainly_alike(old, new):
        return np.arange(new.num_columns)
    return _matched(old.column_name, old.num_columns, new.column_name, new.num_columns)


def _plainly_alike(old: Model, new: Model) -> bool:
    """Spares a large model the spelling of all its names."""
    if isinstance(old, StochasticProblem) and isinstance(new, StochasticProblem):
        old, new = old.core, new.core
    return isinstance(old, Problem) and isinstance(new, Problem) and old.column_names is new.column_names


def _joined(columns: Ints, count: int, rows: Ints) -> Ints:
    return np.concatenate([columns, np.where(rows == _NEW, _NEW, count + rows)])


def _earlier_rows(old: Model, new: Model) -> Ints | None:
    if isinstance(old, StochasticProblem) and isinstance(new, StochasticProblem):
        return np.arange(new.num_rows) if old.num_rows == new.num_rows else None
    old, new = (model.linear if isinstance(model, ProblemView) else model for model in (old, new))
    if not (isinstance(old, Problem) and isinstance(new, Problem)):
        return None
    if old.num_rows == new.num_rows and old.row_names is new.row_names:
        return np.arange(new.num_rows)
    return _matched(old.row_name, old.num_rows, new.row_name, new.num_rows)


def _matched(old_name: Callable[[int], str], old_count: int, new_name: Callable[[int], str], count: int) -> Ints:
    numbers = {old_name(k): k for k in range(old_count)}
    return np.array([numbers.pop(new_name(k), _NEW) for k in range(count)], dtype=np.int64)


def _carried(values: object, earlier: Ints) -> Floats | None:
    if not isinstance(values, np.ndarray) or values.ndim != 1 or len(values) <= earlier.max(initial=_NEW):
        return None
    carried = np.append(values, np.nan)[earlier]
    return np.where(np.abs(carried) < 1e15, carried, np.nan)


def _carried_points(parts: object, width: int, earlier: Ints) -> Sparse | None:
    if not isinstance(parts, list) or len(parts) != 3:
        return None
    try:
        points = sp.csr_array(tuple(parts), shape=(len(parts[2]) - 1, width + 1))  # a new variable takes the last
        points.check_format(full_check=True)
    except (TypeError, ValueError):
        return None
    return points[:, earlier % (width + 1)]


def _carried_blocks(problem: Problem, details: Mapping[str, object], rows: Ints, columns: Ints) -> Decomposition | None:
    """None if there are new rows, or if other variables link the blocks now: a fresh look may then find better."""
    row_block, column_block = _carried(details.get("row_block"), rows), _carried(details.get("column_block"), columns)
    if row_block is None or column_block is None or not (row_block >= -1).all():
        return None
    blocks = Decomposition.from_rows(problem, row_block.astype(np.int64))
    linking = column_block == LINKING
    if (blocks.column_block[~linking] == LINKING).any():
        return None
    blocks = Decomposition.from_rows(problem, blocks.row_block, np.where(linking, LINKING, -1))
    return blocks if np.unique(blocks.column_block[blocks.column_block >= 0]).size > 1 else None
