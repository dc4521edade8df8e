"""Writing blocks as a .dec file."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator

import numpy as np

from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.formats.atomic import atomic_file
from decomp.formats.text import PathLike, quoted
from decomp.models.decomposition import Decomposition

_SPLIT_BY_GCG = re.compile(r"[-+:<>=\\\s]|^\d+\D")

_log = logging.getLogger("decomp")


def write_dec(path: PathLike, problem: Problem, blocks: Decomposition) -> None:
    """Blocks are numbered from 1. Variables are listed only if they link or their rows do not place them."""
    sections = list(_sections(problem, blocks))
    names = [name for _, listed in sections for name in listed]
    for name in names:
        if not name or name != name.strip() or len(name.splitlines()) > 1:
            raise InputError(f"the name {quoted(name)} cannot be written in a block file", path)
    if odd := [name for name in names if _SPLIT_BY_GCG.search(name)]:
        message = "%s: GCG would split %d of the names, such as %s; decomp reads them whole"
        _log.warning(message, os.fspath(path), len(odd), quoted(odd[0]))
    taken = {*map(problem.row_name, range(problem.num_rows)), *map(problem.column_name, range(problem.num_columns))}
    with atomic_file(path) as file:
        file.write(f"PRESOLVED\n0\nNBLOCKS\n{blocks.num_blocks}\n")
        for header, listed in sections:
            header = header.capitalize() if header in taken else header  # or it would be read as that name
            file.writelines(f"{line}\n" for line in (header, *listed))


def _sections(problem: Problem, blocks: Decomposition) -> Iterator[tuple[str, list[str]]]:
    for k, rows in enumerate(blocks.block_rows, 1):
        yield f"BLOCK {k}", [problem.row_name(i) for i in rows]
    yield "MASTERCONSS", [problem.row_name(i) for i in blocks.master_rows]
    in_block_rows = np.zeros(problem.num_columns, dtype=bool)
    in_block_rows[problem.matrix[np.flatnonzero(blocks.row_block >= 0)].indices] = True
    for k, columns in enumerate(blocks.block_columns, 1):
        if len(loose := columns[~in_block_rows[columns]]):
            yield f"BLOCKVARS {k}", [problem.column_name(j) for j in loose]
    if len(blocks.linking_columns):
        yield "LINKINGVARS", [problem.column_name(j) for j in blocks.linking_columns]
