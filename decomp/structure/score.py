"""How promising a decomposition is, from 0 to 1, and the evidence for it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.structure.classes import Features
from decomp.structure.graph import marked

Method = Literal["dantzig-wolfe", "benders"]

# What a block of each kind is worth to Dantzig-Wolfe. Blocks with whole vertices cannot improve on the LP bound.
_WORTH = {"simple": 0.25, "network": 0.6, "linear": 0.5, "switched": 0.6, "knapsack": 1.0, "integer": 1.0}
KINDS = tuple(_WORTH)
_RAGGED = 3  # a border that runs through a family of rows or columns is more likely an accident than a design


@dataclass(frozen=True, kw_only=True)
class Rating:
    """`kind` is that of most of the blocks, by nonzeros.

    - `simple`: one row, with equal coefficients or no integer variable
    - `network`: flow conservation, or rows of the form x <= y
    - `linear`: any other without integer variables
    - `switched`: any other with a single integer variable, such as one that opens a facility
    - `knapsack`: one weighted row over integer variables, perhaps with rows x <= y
    - `integer`: any other
    """

    method: Method  # `dantzig-wolfe` stands for every method that relaxes the master rows
    score: float
    kind: str
    master_share: float  # of the rows; for Benders, of the columns
    largest_share: float  # of all the blocks' nonzeros, in the largest block
    assignment_master: bool = False  # the master rows are plain sums that hardly overlap
    integer_blocks: bool = False  # some block has an integer variable of its own


def rate_for_prices(features: Features, blocks: Decomposition) -> Rating:
    """A product of four shares: how fine the split, how much it covers, how light the master, how strong the blocks."""
    problem, inside = features.problem, blocks.row_block >= 0
    size = _by_block(blocks.row_block, features.row_length, blocks.num_blocks)
    if not size.any():
        return Rating(method="dantzig-wolfe", score=0.0, kind="simple", master_share=1.0, largest_share=1.0)
    by_kind = np.bincount(_kinds(features, blocks), size, len(KINDS)) / size.sum()
    worth = _WORTH if problem.integer.any() else _WORTH | {"network": 1.0, "linear": 1.0}
    if gated := inside.sum() > 2 * blocks.num_blocks:  # rows x <= y make an on/off block's bound worth having
        worth = worth | {"switched": 0.7}
    strength = float(by_kind @ list(worth.values()))
    covered = features.column_length[blocks.column_block != MASTER].sum() / features.column_length.sum()

    # Over integer blocks, a master of assignment rows is a set partitioning problem: good however many rows it has.
    sums = ~inside & features.counting
    met = features.entry_column[sums[features.entry_row]]
    disjoint = marked(met, problem.num_columns).sum() / max(len(met), 1)
    ordering = (~inside & features.precedence).sum()  # these mostly break symmetry, or tie copies together
    light = (sums.sum() * disjoint**2 + 0.5 * ordering) * by_kind[KINDS.index("switched") :].sum()
    if gated:  # likewise flow rows over on/off arcs that limit each commodity
        flows = ~inside & features.unit & (problem.row_lower == problem.row_upper) & ~features.precedence
        light += (flows & (features.positive * features.negative > 0)).sum() * by_kind[KINDS.index("switched")] ** 2
    master, own = int((~inside & (features.row_length > 0)).sum()), int(inside.sum())
    # Rows with arbitrary coefficients may look alike by chance, so only the others count in full as strays.
    family, unit = features.row_family, features.unit
    strays = _RAGGED * _strays(family[unit], inside[unit]) + _strays(family[~unit], inside[~unit]) / 2
    heavy = max(master - light, 0.0) + _copies(features, blocks) + strays
    lightness = ((own + light) / (own + light + heavy)) ** 2 * (1 - 0.1 * light / (own + master))

    largest = float(size.max() / size.sum())
    split = max(_split(size), 0.05 if master else 0.0)
    return Rating(
        method="dantzig-wolfe",
        score=round(float(split * covered**2 * lightness * strength), 9),
        kind=KINDS[by_kind.argmax()],
        master_share=master / problem.num_rows,
        largest_share=largest,
        assignment_master=bool(master and sums.sum() >= 0.9 * master and disjoint >= 0.9),
        integer_blocks=bool(problem.integer[blocks.column_block >= 0].any()),
    )


def rate_for_benders(features: Features, blocks: Decomposition) -> Rating:
    """High for few complicating variables that leave many linear blocks, each with more than a row or two."""
    problem, own = features.problem, blocks.column_block >= 0
    size = _by_block(blocks.column_block, features.column_length, blocks.num_blocks)
    if not size.any():
        return Rating(method="benders", score=0.0, kind="simple", master_share=1.0, largest_share=1.0)
    by_kind = np.bincount(_kinds(features, blocks), size, len(KINDS)) / size.sum()
    largest, share = float(size.max() / size.sum()), float(1 - own.mean())
    integer_blocks = bool(problem.integer[own].any())
    # Taking every integer variable out is a gain even if one LP remains.
    split = max(_split(size), 0.8 if problem.integer.any() and not integer_blocks else 0.02 if share else 0.0)
    lightness = (own.sum() / (len(own) + _RAGGED * _strays(features.column_family, own))) ** 4
    strength = 1 - 0.75 * by_kind[KINDS.index("simple")]
    if integer_blocks:  # cuts describe them only at binary points; but the solutions of many tiny ones can be listed
        listable = blocks.num_blocks >= 20 and own.sum() <= 40 * blocks.num_blocks and problem.integer[own].all()
        strength *= 0.85 if listable or features.binary[blocks.column_block == LINKING].all() else 0.5
    covered = (blocks.row_block >= 0).mean()
    return Rating(
        method="benders",
        score=round(float(split * lightness * covered * strength), 9),
        kind=KINDS[by_kind.argmax()],
        master_share=share,
        largest_share=largest,
        integer_blocks=integer_blocks,
    )


def _by_block(block_of: Ints, values: Ints | Bools, count: int) -> Floats:
    return np.bincount(block_of - LINKING, values, count - LINKING)[-LINKING:]


def _split(size: Floats) -> float:
    """0 for one block, 0.875 for two equal ones, near 1 for many that are of similar size or come in copies."""
    share = size / size.sum()
    sizes, counts = np.unique(share, return_counts=True)
    evenness = max(1 / (len(share) * (share @ share)), (sizes * counts)[counts > 1].sum())
    return float((1 - share.max() ** 3) * (0.5 + 0.5 * evenness))


def _strays(family: Ints, inside: Bools) -> int:
    """How many lie on the other side of the border from most of their family."""
    within = np.bincount(family, inside)
    return int(np.minimum(within, np.bincount(family) - within).sum())


def _copies(features: Features, blocks: Decomposition) -> int:
    """How many copies of linking variables the blocks need; each is tied by a master row."""
    if not (linking := blocks.column_block == LINKING).any():
        return 0
    at = np.flatnonzero(linking[features.entry_column])
    home = blocks.row_block[features.entry_row[at]]
    pairs = np.sort((home * len(linking) + features.entry_column[at])[home >= 0])
    return int(np.count_nonzero(np.diff(pairs, prepend=-1)))


def _kinds(features: Features, blocks: Decomposition) -> Ints:
    """Each block's position in `KINDS`."""
    problem, count = features.problem, blocks.num_blocks
    real = (blocks.row_block >= 0) & (features.row_length > 1)  # the others are bounds

    def rows(which: Bools) -> Floats:
        return _by_block(blocks.row_block, real & which, count)

    def any_column(which: Bools) -> Bools:
        return _by_block(blocks.column_block, which, count) > 0

    entries = real[features.entry_row]
    column, signs = features.entry_column[entries], np.sign(problem.matrix.data[entries])
    degree, balance = (np.bincount(column, weights, problem.num_columns) for weights in (None, signs))
    total, weighted, others = rows(real), rows(~features.unit), rows(~features.precedence)
    integer = any_column(problem.integer)
    flow = (weighted == 0) & ~any_column((degree > 2) | (np.abs(balance) > 1))
    tests = {
        "simple": (total <= 1) & ((weighted == 0) | ~integer),
        "network": flow | (others == 0),
        "linear": ~integer,
        "knapsack": (others == 1) & ~any_column(~problem.integer),
        "switched": _by_block(blocks.column_block, problem.integer, count) == 1,
    }
    return np.select(list(tests.values()), [KINDS.index(kind) for kind in tests], KINDS.index("integer"))
