"""A problem as the lines of a free MPS file or of an LP file. Numbers keep their full precision."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools
from core_solvers.problem import Problem
from decomp.formats.lp import KEYWORD, SENSE
from decomp.formats.lp_tokens import DASHES
from decomp.models.extended import ExtendedProblem, Indicator, OrderedSet

_MPS_ILLEGAL = re.compile(r"[\s\x00-\x1f]|^(?=[*$]|$|['\"]?MARKER['\"]?$)", re.IGNORECASE)
_RESERVED = f"{KEYWORD}|{SENSE}|free|subject|such|lazy|user|delayed|model|partial"  # or the start of a heading
_LP_ILLEGAL = re.compile(
    rf"[\s\x00-\x1f\-+<>=:\[\]*^\\/]|[,;]$|^(?=[\d.;{DASHES}]|inf|nan|$|(?:{_RESERVED})$)", re.IGNORECASE
)
_WIDTH = 100  # of a line of terms; some readers stop at 255 characters

_log = logging.getLogger("decomp")


def mps_lines(model: Problem | ExtendedProblem) -> Iterator[str]:
    model = model if isinstance(model, ExtendedProblem) else ExtendedProblem(model)
    split = model.linear.row_lower > model.linear.row_upper  # no range is negative
    split[model.switched_rows] = _is_range(model.linear)[model.switched_rows]  # and few solvers switch one
    model = _split_rows(model, split)
    problem = model.linear
    columns, rows = _legal_names(problem, _MPS_ILLEGAL, "MPS")
    taken = {*columns, *rows}
    objective, rhs, ranges, bounds = (_unused(name, taken) for name in ("OBJ", "RHS1", "RNG1", "BND1"))
    sides = [_mps_row(lower, upper) for lower, upper in zip(problem.row_lower.tolist(), problem.row_upper.tolist())]
    yield f"NAME          {'_'.join(problem.name.split())}".rstrip()
    if problem.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {objective}")
    yield from (f" {kind}  {name}" for name, (kind, _, _) in zip(rows, sides))
    yield "COLUMNS"
    yield from _mps_columns(problem, columns, rows, objective)
    yield "RHS"
    if problem.offset:
        yield _card("", rhs, objective, -problem.user_value(problem.offset))
    yield from (_card("", rhs, name, side) for name, (_, side, _) in zip(rows, sides) if side)
    if any(width for _, _, width in sides):
        yield "RANGES"
        yield from (_card("", ranges, name, width) for name, (_, _, width) in zip(rows, sides) if width)
    yield "BOUNDS"
    semi = set(model.semi.tolist())
    if problem.integer[model.semi].any():
        _log.warning("semi-integer variables are written as Gurobi and CPLEX take them; for HiGHS, write an LP file")
    for j, (name, lower, upper) in enumerate(zip(columns, problem.lower.tolist(), problem.upper.tolist())):
        stated = [("LO", lower), ("SC", upper)] if j in semi else _mps_bounds(lower, upper, problem.integer[j])
        yield from (_card(kind, bounds, name, value) for kind, value in stated)
    yield from _mps_additions(model, columns, rows)
    yield "ENDATA"


def _mps_additions(model: ExtendedProblem, columns: list[str], rows: list[str]) -> Iterator[str]:
    if model.sets:
        yield "SOS"
    for members in _legal_sets(model, {*columns, *rows}):
        yield f" S{members.kind} {members.name}"
        yield from (f"    {columns[j]:8}  {_number(w)}" for j, w in zip(members.columns, members.weights or ()))
    if model.quadratic.nnz:
        yield "QUADOBJ"
        yield from (_card("", columns[i], columns[j], value) for i, j, value in _upper_triangle(model))
    if model.indicators:
        yield "INDICATORS"
        yield from (_card("IF", rows[i.row], columns[i.column], float(i.value)) for i in model.indicators)


def _card(kind: str, first: str, second: str, value: float | None) -> str:
    return f" {kind:2} {first:8}  {second:8}  {'' if value is None else _number(value)}".rstrip()


def _mps_row(lower: float, upper: float) -> tuple[str, float, float]:
    """The type, the right-hand side and the range."""
    if lower == upper:
        return "E", lower, 0.0
    if lower == -np.inf:
        return "L", upper, 0.0
    if upper == np.inf:
        return "G", lower, 0.0
    # The side that is computed from the range may be rounded, which harms the larger one less.
    return ("G", lower, upper - lower) if abs(lower) < abs(upper) else ("L", upper, upper - lower)


def _mps_columns(problem: Problem, columns: list[str], rows: list[str], objective: str) -> Iterator[str]:
    matrix, marked = problem.by_column, False
    starts, indices, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for j, (name, cost, whole) in enumerate(zip(columns, _user_costs(problem), problem.integer.tolist())):
        if whole != marked:
            marked = whole
            yield _marker("INTORG" if whole else "INTEND")
        if cost or starts[j] == starts[j + 1]:
            yield _card("", name, objective, cost)
        yield from (_card("", name, rows[indices[k]], values[k]) for k in range(starts[j], starts[j + 1]))
    if marked:
        yield _marker("INTEND")


def _marker(kind: str) -> str:
    return f"    MARKER    'MARKER'                 '{kind}'"


def _mps_bounds(lower: float, upper: float, whole: bool) -> Iterator[tuple[str, float | None]]:
    """Solvers differ on the default bounds of an integer and on a lone negative upper bound, so neither is used."""
    if lower == upper:
        yield "FX", lower
    elif lower == -np.inf and upper == np.inf:
        yield "FR", None
    else:
        if lower == -np.inf:
            yield "MI", None
        elif lower or upper < 0:
            yield "LO", lower
        if upper < np.inf:
            yield "UP", upper
        elif whole:
            yield "PL", None


def lp_lines(model: Problem | ExtendedProblem) -> Iterator[str]:
    model = model if isinstance(model, ExtendedProblem) else ExtendedProblem(model)
    model = _split_rows(model, _is_range(model.linear))  # few solvers read ranges
    problem = model.linear
    columns, rows = _legal_names(problem, _LP_ILLEGAL, "LP")
    yield "Maximize" if problem.maximize else "Minimize"
    constant = [_term(problem.user_value(problem.offset), "")] if problem.offset else []
    products = [
        _term(value, f"{columns[i]} ^2") if i == j else _term(2 * value, f"{columns[i]} * {columns[j]}")
        for i, j, value in _upper_triangle(model)
    ]
    costs = map(_term, _user_costs(problem), columns)  # every variable is named here, which keeps their order
    brackets = ["+ [", *products, "] / 2"] if products else []
    yield from _wrapped([f"{_unused('obj', set(rows))}:", *costs, *brackets, *constant])
    yield "Subject To"
    conditions = {i.row: f" {columns[i.column]} = {int(i.value)} ->" for i in model.indicators}
    starts, indices, values = (
        part.tolist() for part in (problem.matrix.indptr, problem.matrix.indices, problem.matrix.data)
    )
    for i, (name, lower, upper) in enumerate(zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist())):
        terms = [_term(values[k], columns[indices[k]]) for k in range(starts[i], starts[i + 1])]
        relation, side = ("=", lower) if lower == upper else ("<=", upper) if lower == -np.inf else (">=", lower)
        yield from _wrapped(
            [f"{name}:{conditions.get(i, '')}", *(terms or [_term(0.0, columns[0])]), f"{relation} {_number(side)}"]
        )
    yield "Bounds"
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    for j in np.flatnonzero(~binary & ((problem.lower != 0) | (problem.upper < np.inf))):
        lower, upper = float(problem.lower[j]), float(problem.upper[j])
        yield f" {_number(lower, 'inf')} <= {columns[j]} <= {_number(upper, 'inf')}"
    binary[model.switches] = True  # also if they are fixed
    semi = np.isin(np.arange(problem.num_columns), model.semi)
    for heading, chosen in ("Binaries", binary), ("Generals", problem.integer & ~binary), ("Semi-Continuous", semi):
        if chosen.any():
            yield heading
            yield from _wrapped(columns[j] for j in np.flatnonzero(chosen))
    if model.sets:
        yield "SOS"
    for members in _legal_sets(model, {*columns, *rows}):
        weighted = (f"{columns[j]}:{_number(weight)}" for j, weight in zip(members.columns, members.weights or ()))
        yield from _wrapped([f"{members.name}: S{members.kind}::", *weighted])
    yield "End"


def _term(value: float, name: str) -> str:
    return f"{'-' if value < 0 else '+'} {_number(abs(value))} {name}".rstrip()


def _wrapped(pieces: Iterable[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) >= _WIDTH:
            yield line
            line = " "
        line += " " + piece
    yield line


def _number(value: float, infinity: str = "1e30") -> str:
    return repr(value + 0.0).removesuffix(".0").replace("inf", infinity)


def _user_costs(problem: Problem) -> list[float]:
    return list(map(problem.user_value, problem.cost.tolist()))


def _upper_triangle(model: ExtendedProblem) -> Iterator[tuple[int, int, float]]:
    triangle = sp.triu(model.quadratic, format="coo")
    return zip(triangle.row.tolist(), triangle.col.tolist(), triangle.data.tolist())


def _is_range(problem: Problem) -> Bools:
    return (
        np.isfinite(problem.row_lower)
        & np.isfinite(problem.row_upper)
        & ~np.equal(problem.row_lower, problem.row_upper)
    )


def _split_rows(model: ExtendedProblem, split: Bools) -> ExtendedProblem:
    """Each chosen row keeps its lower side; a row at the end, with `_up` after its name, takes the upper one."""
    if not (chosen := np.flatnonzero(split)).size:
        return model
    problem = model.linear
    names = [problem.row_name(i) for i in range(problem.num_rows)]
    taken = set(names)
    longer = problem.replace(row_upper=np.where(split, np.inf, problem.row_upper)).with_rows(
        problem.matrix[chosen], np.full(len(chosen), -np.inf), problem.row_upper[chosen]
    )
    longer = longer.replace(row_names=names + [_unused(f"{names[i]}_up", taken) for i in chosen])
    second = problem.num_rows - 1 + np.cumsum(split)
    indicators = model.indicators + [
        Indicator(second[i.row], i.column, i.value) for i in model.indicators if split[i.row]
    ]
    return ExtendedProblem(longer, sets=model.sets, semi=model.semi, indicators=indicators, quadratic=model.quadratic)


def _legal_sets(model: ExtendedProblem, taken: set[str]) -> list[OrderedSet]:
    taken |= {"SOS", "S1", "S2"}
    return [replace(members, name=_unused(_LP_ILLEGAL.sub("_", members.name), taken)) for members in model.sets]


def _legal_names(problem: Problem, illegal: re.Pattern[str], form: str) -> tuple[list[str], list[str]]:
    """The names of columns and rows, with `_` for what the format forbids, and no name twice."""
    columns = [problem.column_name(j) for j in range(problem.num_columns)]
    rows = [problem.row_name(i) for i in range(problem.num_rows)]
    changes = []
    for names in columns, rows:
        taken, seen = set(names), set()
        for at, name in enumerate(names):
            if illegal.search(name) or name in seen:
                names[at] = _unused(illegal.sub("_", name), taken)
                changes.append((name, names[at]))
            seen.add(name)
    if changes:
        _log.warning("%d names are changed to suit the %s format, such as %r to %r", len(changes), form, *changes[0])
    return columns, rows


def _unused(name: str, taken: set[str]) -> str:
    """The name, or one like it, which is then taken too."""
    choice = name
    while choice in taken:
        choice = f"{name}_{len(taken)}" if choice == name else choice + "_"
    taken.add(choice)
    return choice
