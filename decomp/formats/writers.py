"""A problem as the lines of a free MPS file or of an LP file. Numbers keep their full precision."""

import logging
import re
from collections.abc import Iterable, Iterator

import numpy as np

from core_solvers.arrays import Bools
from core_solvers.problem import Problem
from decomp.formats.lp import KEYWORD, SENSE
from decomp.formats.lp_tokens import DASHES

_MPS_ILLEGAL = re.compile(r"[\s\x00-\x1f]|^(?=[*$]|$|['\"]?MARKER['\"]?$)", re.IGNORECASE)
_LP_ILLEGAL = re.compile(
    rf"[\s\x00-\x1f\-+<>=:\[\]*^\\/]|[,;]$|^(?=[\d.;{DASHES}]|inf|nan|$|(?:{KEYWORD}|{SENSE}|free|subject|such|lazy|user)$)",
    re.IGNORECASE,
)
_WIDTH = 100  # of a line of terms; some readers stop at 255 characters

_log = logging.getLogger("decomp")


def mps_lines(problem: Problem) -> Iterator[str]:
    problem = _split_rows(problem, problem.row_lower > problem.row_upper)  # no range is negative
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
    for name, lower, upper, whole in zip(columns, problem.lower.tolist(), problem.upper.tolist(), problem.integer):
        yield from (_card(kind, bounds, name, value) for kind, value in _mps_bounds(lower, upper, whole))
    yield "ENDATA"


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


def lp_lines(problem: Problem) -> Iterator[str]:
    lowers, uppers = problem.row_lower, problem.row_upper
    problem = _split_rows(problem, np.isfinite(lowers) & np.isfinite(uppers) & (lowers != uppers))  # few read ranges
    columns, rows = _legal_names(problem, _LP_ILLEGAL, "LP")
    yield "Maximize" if problem.maximize else "Minimize"
    constant = [_term(problem.user_value(problem.offset), "")] if problem.offset else []
    # Every variable is named here, which keeps their order.
    yield from _wrapped([f"{_unused('obj', set(rows))}:", *map(_term, _user_costs(problem), columns), *constant])
    yield "Subject To"
    starts, indices, values = (
        part.tolist() for part in (problem.matrix.indptr, problem.matrix.indices, problem.matrix.data)
    )
    for i, (name, lower, upper) in enumerate(zip(rows, problem.row_lower.tolist(), problem.row_upper.tolist())):
        terms = [_term(values[k], columns[indices[k]]) for k in range(starts[i], starts[i + 1])]
        relation, side = ("=", lower) if lower == upper else ("<=", upper) if lower == -np.inf else (">=", lower)
        yield from _wrapped([f"{name}:", *(terms or [_term(0.0, columns[0])]), f"{relation} {_number(side)}"])
    yield "Bounds"
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    for j in np.flatnonzero(~binary & ((problem.lower != 0) | (problem.upper < np.inf))):
        lower, upper = float(problem.lower[j]), float(problem.upper[j])
        yield f" {_number(lower, 'inf')} <= {columns[j]} <= {_number(upper, 'inf')}"
    for heading, chosen in ("Binaries", binary), ("Generals", problem.integer & ~binary):
        if chosen.any():
            yield heading
            yield from _wrapped(columns[j] for j in np.flatnonzero(chosen))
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
    return (-problem.cost if problem.maximize else problem.cost).tolist()


def _split_rows(problem: Problem, split: Bools) -> Problem:
    """Each chosen row keeps its lower side; a row at the end, with `_up` after its name, takes the upper one."""
    if not (chosen := np.flatnonzero(split)).size:
        return problem
    names = [problem.row_name(i) for i in range(problem.num_rows)]
    taken = set(names)
    longer = problem.replace(row_upper=np.where(split, np.inf, problem.row_upper)).with_rows(
        problem.matrix[chosen], np.full(len(chosen), -np.inf), problem.row_upper[chosen]
    )
    return longer.replace(row_names=names + [_unused(f"{names[i]}_up", taken) for i in chosen])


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
