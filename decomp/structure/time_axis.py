"""Finding the time axis of a model in its matrix, and cutting the model into pieces along it.

Without its dense columns (capacities) and dense rows (yearly limits), a model over many periods is a long, thin graph
of rows and columns: chains, or rings where storage wraps round. Distance from one end orders it in time.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.models.decomposition import MASTER, Decomposition

_LEAST_DENSE = 12  # entries
_MOST_DENSE = 0.02  # as a share of all rows and columns
_TRIES = 3  # meanings of "dense"
_LEAST_LENGTH = 24  # levels in all; a period takes about two
_PIECE_SIZE = 4000  # rows and columns
_PIECE_LEVELS = 300  # a piece is this long even if that makes it larger, for every cut adds to the master
_FEW_PIECES = 4  # but a short axis is cut into so many
_MANY_PIECES = 64  # beyond so many the master's time would outgrow theirs, so they grow in size as in number
_WINDOW = 5  # levels on each side of a cut, within which it may move
_FEW_LIMITS = 24  # rows over most of the axis; a longer axis may have one for every four periods
_MOST_LINKS = 0.1  # variables of the master for each of the model


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """`position` orders the columns in time, from 0 to 1, and is NaN for those that belong to no one period."""

    pieces: Decomposition
    position: Floats
    length: int  # of the stretch that a typical row lies on, in steps from a column through a row to the next column
    ring: bool
    links: int  # linking variables, and the pieces' shares of linking rows

    @property
    def is_connected(self) -> bool:
        """Whether periods lead to one another, rather than meet only in capacities and limits."""
        return 2 * self.length >= _LEAST_LENGTH

    def __str__(self) -> str:
        pieces = self.pieces
        shape = "a ring" if self.ring else "a chain" if self.is_connected else "unconnected periods"
        links = f"{len(pieces.linking_columns)} linking variables and {len(pieces.master_rows)} linking rows"
        return f"{shape} in {pieces.num_blocks} pieces, with {links}"


def find_time_axis(problem: Problem, piece_size: int | None = None) -> TimeAxis | None:
    """None if the model has none. `piece_size` counts rows and columns together."""
    degrees = np.concatenate([np.diff(problem.matrix.indptr), np.diff(problem.by_column.indptr)])
    return next(filter(None, (_axis_without(problem, dense, piece_size) for dense in _dense_sets(degrees))), None)


def pieces_of_periods(problem: Problem, periods: Ints, piece_size: int | None = None) -> Decomposition:
    """Pieces of consecutive periods, from each variable's period; a negative one marks a variable of all periods."""
    periods = np.asarray(periods)
    if periods.shape != (problem.num_columns,) or periods.dtype.kind not in "iu":
        raise InputError(f"periods need a whole number for each of the {problem.num_columns} variables, -1 for none")
    timed = periods >= 0
    _, period, sizes = np.unique(periods[timed], return_inverse=True, return_counts=True)
    if len(sizes) < 2:
        raise InputError("periods must put the variables into at least two periods")
    count = min(len(sizes), _piece_count(problem.num_rows + problem.num_columns, 2 * len(sizes), piece_size))
    piece = np.full(problem.num_columns, MASTER)
    piece[timed] = period * count // len(sizes)
    entries = problem.matrix.tocoo()
    kept = timed[entries.col]
    met = sp.csr_array((np.ones(kept.sum()), (entries.row[kept], piece[entries.col[kept]])), (problem.num_rows, count))
    pieces_met = np.diff(met.indptr)
    first, last = (np.append(met.indices, MASTER)[at] for at in (met.indptr[:-1], met.indptr[1:] - 1))
    later = np.where(last - first == count - 1, first, last)  # the first piece follows the last
    # A row across one edge goes to the later piece. A long one is a limit over time, which the pieces share.
    across = (pieces_met == 2) & (np.diff(problem.matrix.indptr) <= max(_LEAST_DENSE, len(sizes) // count))
    return Decomposition.from_rows(problem, np.where((pieces_met == 1) | across, later, MASTER))


def _dense_sets(degrees: Ints) -> Iterator[Bools]:
    """The vertices above a wide gap in the degrees, the most first; or none at all."""
    values = np.unique(np.append(degrees, 1))
    above = values[1:][(values[1:] >= 1.8 * values[:-1]) & (values[1:] >= _LEAST_DENSE)]
    few = [least for least in above if (degrees >= least).sum() <= _MOST_DENSE * len(degrees)]
    for least in few[:_TRIES] or [np.inf]:
        yield degrees >= least


def _piece_count(size: int, levels: int, piece_size: int | None) -> int:
    if piece_size is not None:
        return max(2, round(size / piece_size))
    count = min(size // _PIECE_SIZE, levels // _PIECE_LEVELS)
    return max(_FEW_PIECES, min(count, round((_MANY_PIECES * count) ** 0.5)))


def _axis_without(problem: Problem, dense: Bools, piece_size: int | None) -> TimeAxis | None:
    rows = problem.num_rows
    graph = _without(_graph(problem), dense)
    count, part = sp.csgraph.connected_components(graph, connection="strong")  # symmetric, so this spares a transpose
    in_time = np.diff(graph.indptr) > 0
    level = _levels(graph, _farthest(part, count, np.zeros(len(part), dtype=int)))
    if not in_time.any() or _greatest(part, count, level).sum() < _LEAST_LENGTH / 2:
        return None
    level, ring = _opened(graph, part, count, _levels(graph, _farthest(part, count, level)))
    length, size = _greatest(part, count, level) + 1, np.bincount(part, in_time, count)
    wanted = _piece_count(int(size.sum()), int(length[size > 0].sum()), piece_size)
    cuts = np.minimum(np.rint(size * wanted / size.sum()), length // 6).astype(int).clip(1)
    if ((cuts > 1) * cuts * size / length).sum() > 4 * _MOST_LINKS * problem.num_columns:
        return None  # the levels are so wide that the least cuts need not be sought
    piece = _cut(graph, rows, part, level, length, cuts, ring)
    # Parts that are too small to cut are packed together.
    small = np.where(cuts == 1, size, 0)
    packed = cuts.sum() + ((np.cumsum(small) - small / 2) / min(size.sum() / wanted, piece_size or _PIECE_SIZE)).astype(
        int
    )
    piece = np.where(cuts == 1, packed, np.cumsum(cuts) - cuts)[part] + piece
    pieces = Decomposition.from_rows(problem, np.where(in_time, piece, MASTER)[:rows])
    shares = _shares(problem, pieces)
    links = len(pieces.linking_columns) + int(shares.sum())
    largest = np.bincount(piece[in_time]).max()
    if links > _MOST_LINKS * problem.num_columns or largest > size.sum() * max(0.6 if wanted < 8 else 0, 4 / wanted):
        return None
    position = ((np.cumsum(size) - size)[part] + size[part] * level / length[part]) / size.sum()
    typical = part[in_time][np.argsort(length[part[in_time]], kind="stable")[in_time.sum() // 2]]
    position = np.where(in_time, position, np.nan)[rows:]
    axis = TimeAxis(pieces, position, int(length[typical]) // 2, bool(ring[typical]), links)
    periods = axis.length if axis.is_connected else int((size > 0).sum())
    if 2 * periods < _LEAST_LENGTH or (shares > pieces.num_blocks / 2).sum() > max(_FEW_LIMITS, periods / 4):
        return None  # many rows across all the parts make these generators or bins, rather than stretches of time
    return axis if axis.is_connected or len(pieces.linking_columns) else None  # or else they are plain blocks


def _shares(problem: Problem, pieces: Decomposition) -> Ints:
    """How many pieces each linking row meets."""
    entries = problem.matrix[pieces.master_rows].tocoo()
    piece = pieces.column_block[entries.col]
    pairs = np.unique((entries.row.astype(np.int64) * pieces.num_blocks + piece)[piece >= 0])
    return np.bincount(pairs // max(pieces.num_blocks, 1))


def _graph(problem: Problem) -> Sparse:
    """The rows and then the columns as vertices, with an edge for each entry."""
    rows, columns = problem.matrix, problem.by_column
    heads = np.append(rows.indices + problem.num_rows, columns.indices)
    starts = np.append(rows.indptr, columns.indptr[1:] + rows.nnz)
    return sp.csr_array((np.ones(len(heads), dtype=bool), heads, starts), (len(starts) - 1,) * 2)


def _without(graph: Sparse, gone: Bools) -> Sparse:
    """The same vertices, but with no edge at those that are gone."""
    kept = ~(np.repeat(gone, np.diff(graph.indptr)) | gone[graph.indices])
    starts = np.append(0, np.cumsum(kept))[graph.indptr].astype(np.int32)
    return sp.csr_array((np.ones(starts[-1]), graph.indices[kept], starts), graph.shape)


def _greatest(part: Ints, count: int, values: Ints) -> Ints:
    greatest = np.full(count, np.iinfo(np.int64).min)
    np.maximum.at(greatest, part, values)
    return greatest


def _farthest(part: Ints, count: int, level: Ints) -> Ints:
    """One vertex of each part, at its last level."""
    return _greatest(part, count, level.astype(np.int64) * len(part) + np.arange(len(part))) % len(part)


def _levels(graph: Sparse, sources: Ints) -> Ints:
    """Each vertex's distance from the nearest source; -1 if there is no path."""
    size, indices = graph.shape[0], np.append(graph.indices, sources).astype(np.int32)
    starts = np.append(graph.indptr, len(indices)).astype(np.int32)
    rooted = sp.csr_array((np.ones(len(indices)), indices, starts), (size + 1, size + 1))
    order, parent = sp.csgraph.breadth_first_order(rooted, size)
    place = np.empty(size + 1, dtype=int)
    place[order] = np.arange(len(order))
    # In this order the parents' places never fall, so the children of one level end where the next level does.
    children_end = 1 + np.cumsum(np.bincount(place[parent[order[1:]]], minlength=len(order)))
    ends, after = [end := 1], children_end.data  # a view's items are plain numbers, and far quicker to get
    while end < len(order):
        ends.append(end := after[end - 1])
    level = np.full(size + 1, -1)
    level[order[1:]] = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    return level[:size]


def _opened(graph: Sparse, part: Ints, count: int, level: Ints) -> tuple[Ints, Bools]:
    """Levels that run once round each ring, and which parts are rings.

    From a point on a ring the levels run both ways, so its middle levels fall into two arcs. One is cut through.
    """
    depth = _greatest(part, count, level)[part]
    first, last = depth // 3, 2 * depth // 3
    middle = (level >= first) & (level <= last) & (depth >= _LEAST_LENGTH / 2)
    arcs, arc = sp.csgraph.connected_components(_without(graph, ~middle), connection="strong")
    ends = np.flatnonzero(middle & (level == last))
    one, other = _greatest(part[ends], count, arc[ends]), _greatest(part[ends], count, -arc[ends])
    ring = (one >= 0) & (one != -other) & (arcs > 1)
    if not ring.any():
        return level, ring
    on_arc = ring[part] & (arc == one[part])
    sources = np.where(ring[part], on_arc & (level == depth // 2 + 1), level == 0)
    around = _levels(_without(graph, on_arc & (level == depth // 2)), np.flatnonzero(sources))
    # What only looked like a ring, such as a fork, has now fallen apart, and keeps its levels.
    ring &= np.bincount(part, (around < 0) & (level < first), count) == 0
    around = np.where(around < 0, _greatest(part, count, around)[part] + 1, around)
    return np.where(ring[part], around, level), ring


def _cut(graph: Sparse, rows: int, part: Ints, level: Ints, length: Ints, cuts: Ints, ring: Bools) -> Ints:
    """Each vertex's piece within its part. On a ring the two ends make one piece."""
    count, span = cuts[part], (length / cuts)[part]
    place = (level + 0.5) / span + 0.5 * ring[part]
    edge = np.rint(place).astype(int)
    inner = (count > 1) & (edge > 0) & (edge < count + ring[part])
    near = inner & (np.abs(place - edge) * span <= np.minimum(_WINDOW, span / 3))
    piece = np.where(near, edge - _before_least_cut(graph, rows, near, level), place.astype(int))
    return piece % count


def _before_least_cut(graph: Sparse, rows: int, near: Bools, level: Ints) -> Bools:
    """The rows that lie before the fewest columns that cut each window of `near` vertices in two.

    Levels run askew through the periods, so a cut at one level would cross more than storage and ramps.
    """
    inside = np.flatnonzero(near)
    size, number = len(inside), np.cumsum(near) - 1
    source, sink, wide = 2 * size, 2 * size + 1, 2**10
    edges = graph[inside].tocoo()
    stays, earlier = near[edges.col], level[edges.col] < level[inside[edges.row]]
    # Every vertex has a way in and a way out, with room for one unit between them if it is a column.
    tails = np.concatenate([np.arange(size), np.where(stays | ~earlier, size + edges.row, source)])
    heads = np.concatenate(
        [size + np.arange(size), np.where(stays, number[edges.col], np.where(earlier, edges.row, sink))]
    )
    room = np.concatenate([np.where(inside < rows, wide, 1), np.full(edges.nnz, wide)]).astype(np.int32)
    network = sp.csr_array((room, (tails.astype(np.int32), heads.astype(np.int32))), (sink + 1, sink + 1))
    left = network - sp.csgraph.maximum_flow(network, source, sink).flow
    left.eliminate_zeros()
    reached = sp.csgraph.breadth_first_order(left, source, return_predecessors=False)
    before = np.zeros(len(near), dtype=bool)
    before[inside[reached[reached < size]]] = True
    return before
