"""The pieces that results and checkpoints are made of, as plain data and back. Bad data raises `ValueError`."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Sparse
from core_solvers.problem import Problem
from decomp.formats.storage.archive import storable
from decomp.models.extended import ExtendedProblem, Indicator, OrderedSet
from ip.run import Moment
from ip.search.node import Kind, Status
from ip.search.relaxation import Note
from ip.search.tree import ROW, Tree

Data = dict[str, Any]  # JSON and arrays from a file; `read_archive` reports what does not fit as damage
_VECTORS = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")


def require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


def tree_data(tree: Tree) -> Data:
    columns = {name: tree.rows[name] for name in ROW.names or ()}
    return columns | {"with_extra": np.array(list(tree.extras), int), "extras": _joined(list(tree.extras.values()))}


def tree_from(data: Data, columns: int) -> Tree:
    """`columns` is the number of the model's variables."""
    rows = np.zeros(len(data["parent"]), ROW)
    for name in ROW.names or ():
        require(data[name].shape == rows.shape, "the tree's columns differ in length")
        rows[name] = data[name]
    parents, variables = rows["parent"][1:], rows["column"][rows["kind"] == Kind.VARIABLE]
    require(len(rows) and rows["parent"][0] == -1, "the tree has no root")
    require(((parents >= 0) & (parents <= np.arange(len(parents)))).all(), "a node comes before its parent")
    require(np.isin(rows["kind"], list(Kind)).all(), "a decision is of an unknown kind")
    require(np.isin(rows["status"], list(Status)).all(), "a node has an unknown status")
    require((rows["status"][parents] == Status.BRANCHED).all(), "a node has children but was not branched")
    require(((variables >= 0) & (variables < columns)).all(), "a decision is on a variable that the model lacks")
    require(not any(np.isnan(rows[name]).any() for name in ("bound", "lower", "upper")), "the tree holds NaN")
    extras = (tuple(extra.tolist()) for extra in _parted(data["extras"]))
    return Tree(rows, dict(zip(data["with_extra"].tolist(), extras, strict=True)))


def history_data(history: list[Moment]) -> Data:
    numbers = np.array([moment[:4] for moment in history], float).reshape(-1, 4)
    return {"numbers": numbers, "sources": [moment.source for moment in history]}


def history_from(data: Data) -> list[Moment]:
    entries = zip(data["numbers"].tolist(), data["sources"], strict=True)
    return [Moment(seconds, bound, value, int(nodes), str(by)) for (seconds, bound, value, nodes), by in entries]


def notes_data(notes: list[Note]) -> list[Data]:
    """In runs of one kind, since their order can matter."""
    runs = itertools.groupby(notes, lambda note: (note.kind, note.additive))
    return [{"kind": kind, "additive": sums, "data": _joined([n.data for n in run])} for (kind, sums), run in runs]


def notes_from(data: list[Data]) -> list[Note]:
    return [Note(str(run["kind"]), part, bool(run["additive"])) for run in data for part in _parted(run["data"])]


def details_data(details: Data) -> Data:
    return {key: value for key, value in details.items() if storable(value)}


def problem_data(problem: Problem) -> Data:
    fields = vars(problem)
    data = {name: fields[name] for name in (*_VECTORS, "offset", "maximize", "name")}
    for name in "column_names", "row_names":
        data[name] = None if fields[name] is None else list(map(str, fields[name]))
    return data | {"matrix": _matrix_data(problem.matrix)}


def problem_from(data: Data) -> Problem:
    return Problem(**data | {"matrix": _matrix_from(data["matrix"], len(data["row_lower"]), len(data["cost"]))})


def extended_data(model: ExtendedProblem) -> Data:
    return {
        "linear": problem_data(model.linear),
        "sets": [vars(members) for members in model.sets],
        "semi": model.semi,
        "indicators": np.c_[model.switched_rows, model.switches, model.switch_values].astype(np.int64),
        "quadratic": _matrix_data(model.quadratic),
    }


def extended_from(data: Data) -> ExtendedProblem:
    linear = problem_from(data["linear"])
    return ExtendedProblem(
        linear,
        sets=[OrderedSet(**members) for members in data["sets"]],
        semi=data["semi"],
        indicators=[Indicator(*indicator) for indicator in data["indicators"].tolist()],
        quadratic=_matrix_from(data["quadratic"], linear.num_columns, linear.num_columns),
    )


def _matrix_data(matrix: Sparse) -> list[Floats]:
    return [matrix.data, matrix.indices, matrix.indptr]


def _matrix_from(data: list[Floats], rows: int, columns: int) -> Sparse:
    matrix = sp.csr_array(tuple(data), shape=(rows, columns))
    matrix.check_format(full_check=True)
    return matrix


def point_from(x: Floats | None, columns: int) -> Floats | None:
    require(x is None or x.shape == (columns,), "the solution does not have a value for each variable")
    return None if x is None else x.astype(float)


def _joined(parts: Sequence[Sequence[float] | Floats]) -> Data:
    return {"sizes": np.array([len(part) for part in parts], int), "numbers": np.concatenate([[], *parts], dtype=float)}


def _parted(data: Data) -> list[Floats]:
    sizes, numbers = data["sizes"], data["numbers"].astype(float)
    require((sizes >= 0).all() and sizes.sum() == len(numbers), "a list of vectors does not add up")
    return np.split(numbers, np.cumsum(sizes))[:-1]
