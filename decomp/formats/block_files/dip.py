"""DIP's block files without keywords. Nothing in them says which layout they have, so each is tried."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.formats.block_files.placing import Placing, is_whole, whole
from decomp.formats.text import PathLike, quoted
from decomp.models.decomposition import Decomposition

LAYOUTS = ("list", "pair", "pairname")


def parse(lines: list[str], path: PathLike, problem: Problem, layout: str | None) -> Decomposition:
    filled = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.split("\\")[0].strip()]
    fits, errors = {}, []
    for each in [layout] if layout else _plausible(filled, path):
        try:
            fits[each] = _row_blocks(each, filled, path, problem)
        except InputError as error:
            errors.append(error)
    if not fits:
        raise errors[0]
    (first, row_block), *others = fits.items()
    for other, other_block in others:
        if not np.array_equal(row_block, other_block):
            cause = f"the file fits the layouts {first} and {other}, which give different blocks"
            raise InputError(f"{cause}: add :{first} or :{other} after its name", path)
    return Decomposition.from_rows(problem, row_block)


def _plausible(lines: list[tuple[int, str]], path: PathLike) -> list[str]:
    """The layouts that the lines look like, the likeliest first."""
    words = [text.split("\\")[0].split() for _, text in lines]
    if not words or not is_whole(words[0][0]):
        found = f", found {quoted(lines[0][1])}" if lines else ""
        cause = f"this is not a block file: expected NBLOCKS, BLOCK or a block number{found}"
        raise InputError(cause, path, lines[0][0] if lines else None)
    if 2 * sum(is_whole(line[-1]) and is_whole(line[min(1, len(line) - 1)]) for line in words) <= len(words):
        return ["pairname"]
    # A truncated list must not pass for pairs, nor truncated pairs for a list.
    if all(len(line) == 2 for line in words[:-1]) and len(words[-1]) <= 2:
        return ["pair", "list", "pairname"]
    return ["list", "pairname"]


def _row_blocks(layout: str, lines: list[tuple[int, str]], path: PathLike, problem: Problem) -> Ints:
    rows = Placing("row", problem.row_name, problem.num_rows, path)
    entries = _named(lines, rows) if layout == "pairname" else _indexed(layout, lines, path, problem.num_rows)
    numbers: dict[int, int] = {}
    for label, row, line in entries:
        rows.put(row, numbers.setdefault(label, len(numbers)), line)
    return rows.block


def _named(lines: list[tuple[int, str]], rows: Placing) -> Iterator[tuple[int, int, int]]:
    for line, text in lines:
        label, *rest = text.split(maxsplit=1)
        number = whole(label, "a block number", rows.path, line)
        if not rest:
            raise InputError("expected a row's name after the block number", rows.path, line)
        yield number, rows.find(rest[0] if rest[0] in rows.index else rest[0].split("\\")[0].strip(), line), line


def _indexed(layout: str, lines: list[tuple[int, str]], path: PathLike, size: int) -> Iterator[tuple[int, int, int]]:
    words = ((word, line) for line, text in lines for word in text.split("\\")[0].split())

    def take(what: str) -> tuple[int, int]:
        if (item := next(words, None)) is None:
            raise InputError(f"the file ends where {what} should follow", path, lines[-1][0])
        return whole(item[0], what, path, item[1]), item[1]

    seen = set()
    for word, line in words:
        label, count = whole(word, "a block number", path, line), 1
        if layout == "list":
            count, line = take("the number of the block's rows")
            if label in seen or count < 0:
                cause = "is listed twice" if label in seen else f"cannot have {count} rows"
                raise InputError(f"block {label} {cause}", path, line)
            seen.add(label)
        for _ in range(count):
            row, line = take("a row index")
            if not 0 <= row < size:
                raise InputError(f"there is no row {row}: the model has {size}, counted from 0", path, line)
            yield label, row, line
