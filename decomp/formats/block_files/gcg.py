"""Block files with keywords. A BLOCK section lists rows in a .dec file (DIP's ZIBList too), and variables in .blk."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from decomp.formats.block_files.placing import Placing, is_whole, whole
from decomp.formats.text import PathLike, extension, quoted
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.structure.completion import completed

LAYOUTS = ("dec", "blk", "ziblist")

_SETTINGS = ("PRESOLVED", "NBLOCKS", "INCOMPLETE", "CONSDEFAULTMASTER")
_NUMBERED = ("BLOCK", "BLOCKCONSS", "BLOCKVARS")
_KEYWORDS = {word: word for word in (*_SETTINGS, *_NUMBERED, "MASTERCONSS", "MASTERVARS", "LINKINGVARS", "END")} | {
    "BLOCKCONS": "BLOCKCONSS",
    "BLOCKVAR": "BLOCKVARS",
    "MASTERCONS": "MASTERCONSS",
    "MASTERVAR": "MASTERVARS",
    "STATICVAR": "MASTERVARS",
    "STATICVARS": "MASTERVARS",
    "LINKINGVAR": "LINKINGVARS",
}

_log = logging.getLogger("decomp")


@dataclass
class _Section:
    keyword: str
    line: int
    number: int | None = None  # a setting's value or a block's label
    names: list[tuple[str, int]] = field(default_factory=list)  # each with its line


def has_keywords(lines: list[str]) -> bool:
    for line in lines:
        words = line.split("\\")[0].split()
        if words and not is_whole(words[0]) and any(word.upper() in _KEYWORDS for word in words):
            return True
    return False


def parse(lines: list[str], path: PathLike, problem: Problem, layout: str | None) -> Decomposition:
    rows = Placing("row", problem.row_name, problem.num_rows, path)
    columns = Placing("variable", problem.column_name, problem.num_columns, path)
    sections = _sections(lines, path, rows, columns)
    settings = {section.keyword: section for section in sections if section.keyword in _SETTINGS}
    numbers = _block_numbers(sections, settings.get("NBLOCKS"), path)
    value = {keyword: section.number for keyword, section in settings.items()}
    if "INCOMPLETE" in value and value["INCOMPLETE"] == value.get("CONSDEFAULTMASTER"):
        raise InputError("INCOMPLETE and CONSDEFAULTMASTER contradict each other", path, settings["INCOMPLETE"].line)
    by_variables = layout == "blk" if layout else _lists_variables(sections, rows, columns)
    try:
        (_place_blk if by_variables else _place_dec)(sections, numbers, rows, columns, problem)
        _check_variables(problem, rows, columns)
    except InputError as error:
        if value.get("PRESOLVED"):
            raise Unsupported(
                f"{error}; with PRESOLVED 1 the file describes another solver's presolved model"
            ) from None
        raise
    if not by_variables and (value.get("INCOMPLETE") or value.get("CONSDEFAULTMASTER") == 0):
        rows.block = completed(problem, Decomposition(rows.block, columns.block), rows.line > 0, columns.line > 0)
    blocks = Decomposition.from_rows(problem, rows.block, columns.block)
    if value.get("PRESOLVED") and len(stray := [j for j in blocks.linking_columns if not columns.line[j]]):
        cause = (
            f"PRESOLVED 1 describes another solver's presolved model, and here {columns.name(stray[0])} links blocks"
        )
        raise Unsupported(f"{cause}; write PRESOLVED 0 to use them anyway", path, settings["PRESOLVED"].line)
    return blocks


def _sections(lines: list[str], path: PathLike, rows: Placing, columns: Placing) -> list[_Section]:
    sections: list[_Section] = []
    wants_number = False
    for line, text in enumerate(lines, 1):
        for word, is_name in _words(text.strip(), sections[-1].keyword if sections else "", rows, columns):
            if wants_number:
                last, wants_number = sections[-1], False
                last.number = whole(word, f"a number after {last.keyword}", path, line)
                if last.keyword in _SETTINGS and (last.number < 0 or (last.number > 1 and last.keyword != "NBLOCKS")):
                    raise InputError(f"{last.keyword} cannot be {last.number}", path, line)
            elif not is_name and (keyword := _KEYWORDS.get(word.upper())):
                sections.append(_Section(keyword, line))
                wants_number = keyword in _SETTINGS or keyword in _NUMBERED
            elif sections and sections[-1].keyword in (*_SETTINGS, "END"):
                after = "nothing may follow END" if sections[-1].keyword == "END" else "expected a keyword"
                raise InputError(f"{after}, found {quoted(word)}", path, line)
            elif sections:
                sections[-1].names.append((word, line))
    if wants_number:
        raise InputError(f"the file ends where a number should follow {sections[-1].keyword}", path, sections[-1].line)
    return sections


def _words(text: str, section: str, rows: Placing, columns: Placing) -> list[tuple[str, bool]]:
    """A line's words, and whether each is surely a name. Alone on its line, a name may hold spaces or be a keyword."""
    bare = text.split("\\")[0].strip()
    if section and section not in _SETTINGS:
        for name in text, bare:
            if name in rows.index or name in columns.index:
                return [(name, True)]
    words = bare.split()
    if not section and words and words[0].upper() not in _KEYWORDS:  # a title may well use the word "block"
        starts = (i for i, word in enumerate(words) if word.upper() in _SETTINGS)
        words = words[next(starts, len(words)) :]
        words = words if len(words) < 2 or is_whole(words[1]) else []
    return [(word, False) for word in words]


def _block_numbers(sections: list[_Section], declared: _Section | None, path: PathLike) -> dict[int | None, int]:
    """The number from 0 of each label."""
    numbers: dict[int | None, int] = {}
    count = None if declared is None else declared.number
    for section in sections:
        if section.keyword in _NUMBERED:
            numbers.setdefault(section.number, len(numbers))
            if count is not None and len(numbers) > count:
                raise InputError(f"there are more blocks than the {count} that NBLOCKS states", path, section.line)
    if count is not None and 0 < len(numbers) < count:
        _log.warning("%s: NBLOCKS is %d, but only %d are listed", os.fspath(path), count, len(numbers))
    return numbers


def _lists_variables(sections: list[_Section], rows: Placing, columns: Placing) -> bool:
    names = [name for section in sections if section.keyword == "BLOCK" for name, _ in section.names]
    as_rows, as_columns = (sum(name in each.index for name in names) for each in (rows, columns))
    return as_columns > as_rows or (as_columns == as_rows and bool(names) and extension(rows.path) == ".blk")


def _place_dec(
    sections: list[_Section], numbers: dict[int | None, int], rows: Placing, columns: Placing, _: Problem
) -> None:
    for section in sections:
        placing = columns if section.keyword.endswith("VARS") else rows
        block = LINKING if section.keyword == "LINKINGVARS" else MASTER
        block = numbers[section.number] if section.keyword in _NUMBERED else block
        for name, line in section.names:
            placing.put(placing.find(name, line), block, line)


def _place_blk(
    sections: list[_Section], numbers: dict[int | None, int], rows: Placing, columns: Placing, problem: Problem
) -> None:
    listed = {}
    for section in sections:
        for name, line in section.names:
            if section.keyword == "MASTERCONSS":
                rows.put(rows.find(name, line), MASTER, line)
            elif section.keyword == "BLOCK":
                listed[columns.find(name, line), numbers[section.number]] = line
            else:
                raise InputError(f"{section.keyword} has no place where BLOCK lists variables", rows.path, section.line)
    column, block = np.array(list(listed), dtype=np.int64).reshape(-1, 2).T
    columns.block[column] = np.where(np.bincount(column)[column] > 1, LINKING, block)
    columns.line[column] = list(listed.values())
    member = sp.csr_array((np.ones(len(column)), (column, block)), (problem.num_columns, len(numbers)))
    counts = ((problem.matrix != 0).astype(float) @ member).tocoo()
    held = (counts.data == np.diff(problem.matrix.indptr)[counts.row]) & (rows.line[counts.row] == 0)
    np.maximum.at(rows.block, counts.row[held], counts.col[held])


def _check_variables(problem: Problem, rows: Placing, columns: Placing) -> None:
    """A variable that is listed in a block or in the master may meet no other block's rows."""
    entries = problem.matrix.tocoo()
    home, wish = rows.block[entries.row], columns.block[entries.col]
    if (clash := (columns.line[entries.col] > 0) & (wish != LINKING) & (home >= 0) & (home != wish)).any():
        row, column = int(entries.row[clash][0]), int(entries.col[clash][0])
        cause = f"variable {columns.name(column)} is listed here, but its row {rows.name(row)} is in a block"
        advice = f"elsewhere, on line {rows.line[row]}: list it under LINKINGVARS or leave it out"
        raise InputError(f"{cause} {advice}", rows.path, int(columns.line[column]))
