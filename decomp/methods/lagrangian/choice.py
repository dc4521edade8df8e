"""Choosing blocks by what they cost to solve: a row that the compiled search cannot keep in its block gets a price."""

import dataclasses
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.blocks.shape import Shape
from core_solvers.problem import Problem
from decomp.methods.lagrangian.capacities import by_capacities
from decomp.methods.lagrangian.forms import block_of, shape_in
from decomp.methods.lagrangian.packing import Packing
from decomp.methods.proposal import SURE, Proposal
from decomp.models.decomposition import MASTER, Decomposition
from decomp.structure.classes import Features
from decomp.structure.detect import Candidate, candidates
from decomp.structure.graph import along
from decomp.structure.ordering import merges
from decomp.structure.score import rate_for_prices
from decomp.structure.splitting import split_for_prices
from decomp.structure.sums import written_out

_WORTH_A_LOOK = 0.75  # of the best candidate's score
_MOST_KEPT = 3  # rows of a block
_MANY_SHARERS = 10  # divisible items in a block; from here on the LP is slow, and other cuts add little to it
_MOST_MOVED = 5  # entries for each that stays; beyond, the blocks that remain say little about the model

proposed: WeakKeyDictionary[Decomposition, Packing] = WeakKeyDictionary()  # so that none is built twice


class Choice(NamedTuple):
    found: Candidate
    blocks: Decomposition  # those found, less the rows that were moved to the master
    packing: Packing

    @property
    def moved(self) -> int:
        return len(self.blocks.master_rows) - len(self.found.blocks.master_rows)


def proposal(problem: Problem, found: Candidate | None, is_given: bool) -> Proposal | None:
    """Only the compiled search is proposed: with other blocks, Dantzig-Wolfe's master does the same job better."""
    if found is None:
        choice = None if is_given else _without_sums(problem) or _for_solvers_sake(problem)
    elif merges(problem, found.blocks):
        return None
    elif is_given:
        packing = packed(problem, blocks := dataclasses.replace(found.blocks))
        choice = None if packing is None else Choice(found, blocks, packing)
    else:
        choice = compilable(problem)
    if choice is None:
        return None
    proposed[choice.blocks] = choice.packing
    merit, reason = _prospects(choice)
    priced = f", once {choice.moved} side rows are priced" if choice.moved else ""
    return Proposal(merit, reason + priced, choice.blocks)


def _prospects(choice: Choice) -> tuple[float, str]:
    packing, count = choice.packing, choice.blocks.num_blocks
    items, rows = packing.items, len(choice.blocks.master_rows)
    if packing.is_shared:
        if items.covering:
            return SURE, f"demand rows couple {count} facilities with capacities"
        # Without a cover, the bound is that of the LP, found faster but without cuts.
        is_deep = packing.is_linear and items.divisible.sum() >= _MANY_SHARERS * count
        return SURE if is_deep else 0.7, f"{rows} rows couple {count} blocks that are switched on or off"
    assigned = (items.choice @ packing.matrix)[items.weight > 0] > 0
    if assigned.any() and (choice.found.assignment_master or assigned.mean() > 0.9):
        return SURE, f"assignment rows couple {count} different 0-1 knapsacks"
    return 0.85 * choice.found.score, f"{rows} rows couple {count} knapsacks"


def packed(problem: Problem, blocks: Decomposition) -> Packing | None:
    """With just these rows in the blocks."""
    if (plain := written_out(problem)) is not None:
        split = split_for_prices(plain[0], Decomposition.from_rows(plain[0], blocks.row_block))
        if (packing := Packing.of(dataclasses.replace(split, original=problem, sums=plain[1]))) is not None:
            return packing
    return Packing.of(split_for_prices(problem, blocks))


def compilable(problem: Problem) -> Choice | None:
    return _without_sums(problem) or _best(problem)


def _without_sums(problem: Problem) -> Choice | None:
    if (plain := written_out(problem)) is None or (choice := _best(plain[0])) is None:
        return None
    if _prospects(choice)[0] < SURE or merges(plain[0], choice.found.blocks):
        return None
    split = dataclasses.replace(choice.packing.split, original=problem, sums=plain[1])
    blocks = Decomposition.from_rows(problem, choice.blocks.row_block)
    return Choice(choice.found, blocks, dataclasses.replace(choice.packing, split=split))


def _best(problem: Problem) -> Choice | None:
    """Among the best candidates, the most promising that the compiled search takes."""
    ranked, choices = candidates(problem, "dantzig-wolfe") if problem.integer.any() else [], []
    for found in ranked:
        if found.score >= _WORTH_A_LOOK * ranked[0].score and (choice := _compiled(problem, found)) is not None:
            choices.append(choice)
            is_intact = choice.moved <= len(found.blocks.master_rows)
            if is_intact and (_prospects(choice)[0] >= SURE or choice.packing.is_shared):
                break
    else:
        if ranked and (choice := _for_solvers_sake(problem)) is not None:
            choices.append(choice)
    return max(choices, key=lambda choice: (_prospects(choice)[0], -len(choice.blocks.master_rows)), default=None)


def _for_solvers_sake(problem: Problem) -> Choice | None:
    if (blocks := by_capacities(problem)) is None or merges(problem, blocks):
        return None
    return _compiled(
        problem, Candidate(problem=problem, blocks=blocks, **vars(rate_for_prices(Features(problem), blocks)))
    )


def _compiled(problem: Problem, found: Candidate) -> Choice | None:
    if len(found.blocks.linking_columns):
        return None
    split, row_block = split_for_prices(problem, found.blocks), found.blocks.row_block.copy()
    if found.kind in ("knapsack", "switched") and (packing := Packing.of(split)) is not None:
        return Choice(found, dataclasses.replace(found.blocks), packing)
    for k, rows in enumerate(found.blocks.block_rows):
        if (shape := shape_in(split, k)) is None or (moved := _rows_to_price(shape)) is None:
            return None
        row_block[rows[shape.rows[moved]]] = MASTER
    blocks = Decomposition.from_rows(problem, row_block)
    return (
        None if (packing := Packing.of(split_for_prices(problem, blocks))) is None else Choice(found, blocks, packing)
    )


def _rows_to_price(shape: Shape) -> Ints | None:
    """A row with equal coefficients, such as a count or a conflict, loses little by being priced: its own LP has whole
    vertices. Of the weighted rows, as many stay as a block solver can take, the tightest first, and a least load last.
    """
    matrix, everything, columns = shape.matrix, np.arange(len(shape.rows)), np.arange(len(shape.lower))
    size, lengths = np.abs(matrix.data), np.diff(matrix.indptr)
    weighted = np.flatnonzero((along(np.minimum, size, matrix) < along(np.maximum, size, matrix)) & (lengths > 3))
    if len(everything) <= max(len(weighted), 1) and block_of(shape, columns) is not None:
        return everything[:0]
    slack = np.minimum(np.abs(shape.row_lower), np.abs(shape.row_upper)) / np.maximum(along(np.add, size, matrix), 1)
    is_ranged = np.isfinite(shape.row_upper - shape.row_lower)
    idle = np.zeros(len(slack)) if shape.rest is None else matrix @ shape.rest
    is_floor = (shape.rest is not None) & ~is_ranged & ((idle < shape.row_lower) | (idle > shape.row_upper))
    weighted = weighted[np.lexsort((slack[weighted], is_floor[weighted], ~is_ranged[weighted]))]
    for count in range(min(len(weighted), _MOST_KEPT), 0, -1):
        kept = weighted[:count]
        if (1 + _MOST_MOVED) * lengths[kept].sum() >= matrix.nnz and block_of(shape.only(kept), columns) is not None:
            return np.setdiff1d(everything, kept)
    # The bound of divisible items under a switch is the LP's, wherever their rows are.
    is_fluid = shape.switch >= 0 and 2 * np.count_nonzero(shape.free & ~shape.integer) > shape.free.sum()
    return everything if is_fluid and block_of(shape.only(everything[:0]), columns) is not None else None
