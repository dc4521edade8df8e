"""Finding blocks from the matrix alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from weakref import WeakKeyDictionary

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.problem import Problem
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.structure.classes import Features
from decomp.structure.graph import along, marked, owners
from decomp.structure.identical import Group, identical_blocks
from decomp.structure.score import Method, Rating, rate_for_benders, rate_for_prices
from decomp.structure.search import CLEAR, BorderSearch, Found, Hypergraph
from decomp.structure.search import GOOD as GOOD

_LARGE = 500_000  # entries, rows and columns; then the cheapest way comes first, and METIS would hold the GIL too long
_HEAVY = 0.3  # with this share of the variables in its master, Benders cannot score well
_KEPT = 4  # candidates for each method

_known: WeakKeyDictionary[Problem, dict[Method, list[Found]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate(Rating):
    """A decomposition with its rating."""

    problem: Problem
    blocks: Decomposition

    @cached_property
    def identical(self) -> list[Group]:
        return identical_blocks(self.problem, self.blocks)


def find_blocks(problem: Problem) -> Decomposition | None:
    """The best blocks for Dantzig-Wolfe and Lagrangian methods, however poor; None only for an empty matrix."""
    return next((found.blocks for found in _ranked(problem, "dantzig-wolfe")), None)


def find_benders_blocks(problem: Problem) -> Decomposition | None:
    """The best blocks for Benders, however poor. Master rows hold only `LINKING` and `MASTER` columns."""
    return next((found.blocks for found in _ranked(problem, "benders")), None)


def candidates(problem: Problem, method: Method | None = None) -> list[Candidate]:
    """The best few decompositions for one method or for both, best first."""
    methods: tuple[Method, ...] = ("dantzig-wolfe", "benders") if method is None else (method,)
    ranked = sorted((found for each in methods for found in _ranked(problem, each)), key=lambda f: -f.rating.score)
    return [Candidate(problem=problem, blocks=found.blocks, **vars(found.rating)) for found in ranked]


def rated(problem: Problem, blocks: Decomposition) -> Candidate:
    """A given decomposition, rated for the method that it suits best."""
    features = Features(problem)
    ratings = [rate_for_prices(features, blocks)]
    if (blocks.column_block[features.entry_column[blocks.row_block[features.entry_row] == MASTER]] < 0).all():
        ratings.append(rate_for_benders(features, blocks))
    return Candidate(problem=problem, blocks=blocks, **vars(max(ratings, key=lambda rating: rating.score)))


def _ranked(problem: Problem, method: Method, features: Features | None = None) -> list[Found]:
    known = _known.setdefault(problem, {})
    if method not in known:
        features = features or Features(problem)
        found = [] if not problem.matrix.nnz else (_for_benders if method == "benders" else _for_prices)(features)
        known[method] = _best_distinct(features, found)
    return known[method]


def _for_prices(features: Features) -> list[Found]:
    problem = features.problem
    found = _search_rows(features, np.zeros(problem.num_columns, dtype=bool))
    if max(each.rating.score for each in found) < GOOD:
        linked = _ranked(problem, "benders", features)
        found += [Found(each.blocks, rate_for_prices(features, each.blocks)) for each in linked]
        if all(each.rating.score < CLEAR for each in linked) and (long := _outliers(features.column_length)).any():
            found += _search_rows(features, long)
    return found


def _search_rows(features: Features, linking: Bools) -> list[Found]:
    """Look for master rows, with the `linking` columns set aside."""
    problem, kept = features.problem, ~linking[features.entry_column]
    graph = Hypergraph(features.entry_row[kept], features.entry_column[kept], *problem.matrix.shape)
    own_length = features.count(kept)

    def judge(row_block: Ints) -> Found:
        real = marked(row_block[(row_block >= 0) & (own_length > 1)], problem.num_rows + 1)  # not just bounds
        if not real.any():
            real = marked(row_block[(row_block >= 0) & (own_length > 0)], problem.num_rows + 1)
        row_block = _only(row_block, real)
        if linking.any():
            blocks = Decomposition.from_rows(problem, row_block)
        else:
            column_block = np.full(problem.num_columns, MASTER)
            np.maximum.at(column_block, features.entry_column, row_block[features.entry_row])
            blocks = Decomposition(row_block, column_block)
        return Found(blocks, rate_for_prices(features, blocks))

    search = BorderSearch(graph, judge)
    _explore(search, features, axis=0)
    # A chain such as used[k] >= used[k + 1] falls into several classes, since the variables at its ends differ.
    border = max(search.found, key=lambda found: found.rating.score).blocks.row_block < 0
    if (features.precedence & border).any():
        chain = _chain(features)
        if 0 < (chain & ~border).sum() < (chain & border).sum():
            search.insist(border | chain)
    return search.found


def _chain(features: Features) -> Bools:
    """The rows that compare two variables with about as many entries."""
    lengths, matrix = features.column_length[features.entry_column], features.problem.matrix
    return features.precedence & (along(np.maximum, lengths, matrix) <= along(np.minimum, lengths, matrix) + 1)


def _for_benders(features: Features) -> list[Found]:
    problem, matrix = features.problem, features.problem.by_column
    graph = Hypergraph(owners(matrix), matrix.indices.astype(np.int64), problem.num_columns, problem.num_rows)
    search = BorderSearch(graph, partial(_judge_for_benders, features))
    _explore(search, features, axis=1)
    if problem.integer.any():
        best = max(search.found, key=lambda found: found.rating.score).blocks.column_block < 0
        for complicating in problem.integer, features.binary, problem.integer | best:
            if not (search.spent and complicating.mean() > _HEAVY):
                search.insist(complicating)
    if not any(found.blocks.num_blocks and found.rating.master_share for found in search.found):
        longest = np.lexsort((features.fingerprints[1], -features.column_length))[: (problem.num_columns + 3) // 4]
        search.insist(marked(longest, problem.num_columns))
    return search.found


def _judge_for_benders(features: Features, column_block: Ints) -> Found:
    problem, own = features.problem, column_block >= 0
    size = np.bincount(column_block[own], features.column_length[own], problem.num_columns + 1)
    if not own.all():
        size[_first_stage_parts(size)] = 0
    column_block = _only(column_block, size > 0)
    row_block = np.full(problem.num_rows, MASTER)
    np.maximum.at(row_block, features.entry_row, column_block[features.entry_column])
    seen = marked(features.entry_column[row_block[features.entry_row] >= 0], problem.num_columns)
    blocks = Decomposition(row_block, np.where(seen & (column_block < 0), LINKING, column_block))
    return Found(blocks, rate_for_benders(features, blocks))


def _first_stage_parts(size: Floats) -> Bools:
    """Where most blocks come in one number of copies, as scenarios do, the few others belong to the first stage."""
    sizes, counts = np.unique(size[size > 0], return_counts=True)
    copies = counts[(sizes * counts).argmax()] if len(sizes) else 0
    rare = counts <= max(np.sqrt(copies), 1)
    odd = np.isin(size, sizes[rare])
    parts: Bools = odd & (np.gcd.reduce(counts[~rare]) > np.sqrt(copies) and size[odd].sum() <= 0.2 * size.sum())
    return parts


def _explore(search: BorderSearch, features: Features, axis: int) -> None:
    """Look for a border of rows (axis 0) or of columns (axis 1)."""
    nothing = partial(search.remove, np.zeros(search.graph.lines, dtype=bool))
    lengths = partial(search.by_order, features.column_length if axis else features.row_length)
    classes = partial(search.by_classes, features.column_classes() if axis else features.row_classes())
    for way in (lengths, classes, nothing) if search.graph.size > _LARGE else (nothing, classes, lengths):
        way()
    if search.best < CLEAR and not search.spent:
        search.by_order(-features.copies[axis])  # what blocks hold comes in copies, and the border does not
    if search.best < CLEAR and not search.spent:
        search.by_order(search.graph.spread(features.fingerprints[1 - axis]))
    if search.best < GOOD and not search.spent and search.graph.size <= _LARGE:
        search.by_cutting((features.fingerprints[axis], features.fingerprints[1 - axis]))
    search.polish()


def _only(block_of: Ints, wanted: Bools) -> Ints:
    """Renumber the wanted blocks from 0 and send the others to the master. The last entry of `wanted` is False."""
    return np.where(wanted, np.cumsum(wanted) - 1, MASTER)[block_of]


def _outliers(length: Ints) -> Bools:
    """The few columns that are much longer than all the others."""
    top = np.sort(length)[::-1][: len(length) // 5 + 1]
    jumps = top[:-1] / np.maximum(top[1:], 1)
    return length >= (top[jumps.argmax()] if len(jumps) and jumps.max() >= 1.5 else np.inf)


def _best_distinct(features: Features, found: list[Found]) -> list[Found]:
    distinct = {
        np.packbits(np.r_[each.blocks.row_block < 0, each.blocks.column_block < 0]).tobytes(): each
        for each in found
        if each.blocks.num_blocks
    }
    scores, is_large = [each.rating.score for each in distinct.values()], features.problem.matrix.nnz > _LARGE

    def order(each: Found) -> tuple[float, int, int]:
        is_out = each.rating.score < sorted(scores)[-_KEPT:][0] or (is_large and each.rating.score < GOOD / 2)
        if scores.count(each.rating.score) == 1 or is_out:
            return -each.rating.score, 0, 0
        rows, columns = features.fingerprints
        return (
            -each.rating.score,
            int(rows[each.blocks.master_rows].sum()),
            int(columns[each.blocks.column_block < 0].sum()),
        )

    return sorted(distinct.values(), key=order)[:_KEPT]
