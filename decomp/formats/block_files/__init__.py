"""Block files: GCG's .dec and .blk, and the layouts of DIP's .block."""

from __future__ import annotations

import os

from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.formats.block_files import dip, gcg
from decomp.formats.block_files.writer import write_dec
from decomp.formats.text import PathLike, read_text
from decomp.models.decomposition import Decomposition

__all__ = ["read_blocks", "write_dec"]


def read_blocks(path: PathLike, problem: Problem) -> Decomposition:
    """Read a block file, in the layout that its content shows or that a suffix such as `:pair` names."""
    layout = None
    stem, _, suffix = os.fspath(path).rpartition(":")
    if suffix.lower() in (*gcg.LAYOUTS, *dip.LAYOUTS) and stem and not os.path.exists(path):
        path, layout = stem, suffix.lower()
    lines = read_text(path).split("\n")
    keywords = layout in gcg.LAYOUTS if layout else gcg.has_keywords(lines)
    blocks = (gcg.parse if keywords else dip.parse)(lines, path, problem, layout)
    if not blocks.num_blocks:
        raise InputError("the file puts nothing in any block", path)
    return blocks
