"""The time file of SMPS: which period each row and column of the core belongs to."""

from dataclasses import dataclass

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.errors import InputError, Unsupported
from decomp.formats.mps import MpsFile
from decomp.formats.smps_lines import Line, read_lines
from decomp.formats.text import PathLike, quoted

_SECTIONS = "PERIODS", "ROWS", "COLUMNS"


@dataclass(frozen=True)
class Periods:
    names: list[str]
    row_stage: Ints
    column_stage: Ints


def read_time(path: PathLike, mps: MpsFile) -> Periods:
    sections: dict[str, list[Line]] = {}
    lines, explicit = None, False
    for line in read_lines(path, "TIME", _SECTIONS, mps):
        if line.header:
            if line.words[0] not in _SECTIONS:
                raise Unsupported(f"the section {quoted(line.words[0])} is not supported", path, line.number)
            explicit |= line.words[0] != "PERIODS" or "EXPLICIT" in line.words
            lines = sections.setdefault(line.words[0], [])
        elif lines is None:
            raise InputError(f"expected PERIODS, found {quoted(line.words[0])}", path, line.number)
        else:
            lines.append(line)
    listed = sections.get("PERIODS", [])
    names = []
    for line in listed:
        if not explicit and len(line.words) != 3:
            raise InputError("expected a column, a row and the period that starts with them", path, line.number)
        if line.words[-1] in names:
            raise InputError(f"the period {quoted(line.words[-1])} is listed twice", path, line.number)
        names.append(line.words[-1])
    if len(names) < 2:
        raise InputError(f"a stochastic model needs at least two periods, and {len(names)} are listed", path)

    core = mps.problem
    columns = [core.column_name(j) for j in range(core.num_columns)]
    rows = [core.row_name(i) for i in range(core.num_rows)]
    if explicit:
        row_stage = _explicit(path, sections.get("ROWS", []), "row", mps.declared_rows, names, rows)
        column_stage = _explicit(path, sections.get("COLUMNS", []), "column", columns, names, columns)
    else:
        row_stage = _implicit(path, listed, "row", mps.declared_rows, rows)
        column_stage = _implicit(path, listed, "column", columns, columns)
    for t in np.setdiff1d(np.arange(len(names)), column_stage):
        raise InputError(f"the period {quoted(names[t])} has no columns", path, listed[t].number)
    return Periods(names, row_stage, column_stage)


def _implicit(path: PathLike, lines: list[Line], kind: str, declared: list[str], wanted: list[str]) -> Ints:
    """Periods are runs in the core's order. The first starts at the top, whichever name stands for it."""
    position = {name: k for k, name in enumerate(declared)}
    starts: list[int] = []
    for line in lines:
        if (name := line.words[kind == "row"]) not in position:
            raise InputError(f"the core has no {kind} {quoted(name)}", path, line.number)
        start = position[name] if starts or (kind == "column" or name in wanted) else 0  # the objective can be last
        if starts and start < starts[-1]:
            raise InputError(f"{kind} {quoted(name)} comes before the previous period's in the core", path, line.number)
        starts.append(start)
    return np.searchsorted(starts[1:], [position[name] for name in wanted], side="right")


def _explicit(
    path: PathLike, lines: list[Line], kind: str, declared: list[str], periods: list[str], wanted: list[str]
) -> Ints:
    stage: dict[str, int] = {}
    known = set(declared)
    for line in lines:
        if len(line.words) != 2:
            raise InputError(f"expected a {kind} and its period", path, line.number)
        name, period = line.words
        if name not in known:
            raise InputError(f"the core has no {kind} {quoted(name)}", path, line.number)
        if period not in periods:
            raise InputError(f"the period {quoted(period)} is not listed under PERIODS", path, line.number)
        if stage.setdefault(name, periods.index(period)) != periods.index(period):
            raise InputError(f"{kind} {quoted(name)} is in two periods", path, line.number)
    for name in (name for name in wanted if name not in stage):
        raise InputError(f"{kind} {quoted(name)} is in no period", path)
    return np.array([stage[name] for name in wanted], dtype=int)
