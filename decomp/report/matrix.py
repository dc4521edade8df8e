"""Pictures of a matrix, as given and ordered by blocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.models.stochastic.problem import StochasticProblem
from decomp.structure.staged import core_blocks, extensive_blocks

# By code: nothing, four colours that the blocks take in turn, master rows, linking columns, and no decomposition.
COLOURS = ("#ffffff", "#2563eb", "#0d9488", "#7c3aed", "#65a30d", "#ea580c", "#db2777", "#334155")
LEGEND = {"blocks": 1, "master rows": 5, "linking columns": 6}
_MASTER, _LINKING, _PLAIN = 5, 6, 7
_PIXELS = 400  # at most, along each side
_MOST_ENTRIES = 2_000_000  # of an extensive form that is built only to be drawn
_MOST_BOXES = 200


@dataclass(frozen=True)
class Picture:
    title: str
    pixels: Ints  # positions in `COLOURS`
    boxes: list[tuple[float, float, float, float, int]]  # each block's left, top, width and height from 0 to 1; colour


@dataclass(frozen=True)
class MatrixView:
    pictures: list[Picture]
    caption: str

    @property
    def legend(self) -> dict[str, str]:
        return {label: COLOURS[code] for label, code in LEGEND.items() if code in self.pictures[-1].pixels}


def matrix_view(model: Model, blocks: Decomposition | None) -> MatrixView | None:
    """None for a model without a matrix. A stochastic model is drawn with its own blocks."""
    note = ""
    if isinstance(model, StochasticProblem):
        small = (model.core.matrix.nnz + model.core.num_columns) * model.num_scenarios <= _MOST_ENTRIES
        note = "The extensive form: " if small else f"One of {model.num_scenarios:,} scenarios: "
        model, blocks = (extensive_blocks if small else core_blocks)(model)
    if not isinstance(model, Problem) or not model.matrix.nnz:
        return None
    entries = model.matrix.tocoo()
    caption = f"{note}{model.num_rows:,} rows, {model.num_columns:,} columns, {entries.nnz:,} nonzeros."
    if blocks is None:
        pixels = _pixels(entries.row, entries.col, np.full(entries.nnz, _PLAIN), entries.shape)
        return MatrixView([Picture("As given", pixels, [])], caption)
    home = blocks.row_block[entries.row]
    codes = np.select([home == MASTER, blocks.column_block[entries.col] == LINKING], [_MASTER, _LINKING], 1 + home % 4)
    # Master rows come first, as do linking columns; columns in no block come last.
    column_key = np.where(blocks.column_block == MASTER, blocks.num_blocks, blocks.column_block)
    row_place, column_place = (np.argsort(np.argsort(key, kind="stable")) for key in (blocks.row_block, column_key))
    ordered = _pixels(row_place[entries.row], column_place[entries.col], codes, entries.shape)
    pictures = [
        Picture("As given", _pixels(entries.row, entries.col, codes, entries.shape), []),
        Picture("Ordered by blocks", ordered, _boxes(blocks.row_block, column_key, blocks.num_blocks)),
    ]
    counts = blocks.num_blocks, len(blocks.master_rows), len(blocks.linking_columns)
    return MatrixView(pictures, caption + " Blocks: {:,}. Master rows: {:,}. Linking columns: {:,}.".format(*counts))


def _pixels(rows: Ints, columns: Ints, codes: Ints, shape: tuple[int, int]) -> Ints:
    """Where entries share a pixel, the border shows rather than a block."""
    height, width = (min(size, _PIXELS) for size in shape)
    pixels = np.zeros((height, width), dtype=np.uint8)
    places = rows.astype(np.int64) * height // shape[0], columns.astype(np.int64) * width // shape[1]
    np.maximum.at(pixels, places, codes.astype(np.uint8))
    return pixels


def _boxes(row_key: Ints, column_key: Ints, count: int) -> list[tuple[float, float, float, float, int]]:
    if count > _MOST_BOXES:
        return []
    y, x = ((np.sort(key).searchsorted(np.arange(count + 1)) / len(key)).tolist() for key in (row_key, column_key))
    return [(x[k], y[k], x[k + 1] - x[k], y[k + 1] - y[k], 1 + k % 4) for k in range(count)]
