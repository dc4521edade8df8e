"""A model as a master over the links, and pieces that are independent once the links are fixed.

The links are the linking variables, and each piece's share of each linking row, as in Minoux's resource decomposition.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.lp.duality import signed_for_rows
from core_solvers.problem import Problem
from decomp.methods.temporal.folding import Folding
from decomp.models.decomposition import MASTER, Decomposition

_FEW = 12  # a link with no more entries in a piece is a state at its edge, or a share; the others are capacities
_RELUCTANCE = 100.0  # stretch inside a piece counts so many times, since it stands in for capacity


@dataclass(frozen=True, eq=False)
class Piece:
    """The rows of `problem` with `coupling @ links` added to them. This is all that a worker gets."""

    problem: Problem
    coupling: Sparse
    shares: int  # its last rows and its last links are those of so many shares

    @property
    def row_weights(self) -> Floats:
        """What a unit of stretch counts in each row: one at the edges and in the shares."""
        is_state = np.bincount(self.coupling.indices, minlength=self.coupling.shape[1]) <= _FEW
        return np.where(abs(self.coupling) @ is_state > 0, 1.0, _RELUCTANCE)


@dataclass(frozen=True, eq=False)
class Place:
    """Where a piece's columns, first rows and links are. Its further rows are those of its shares."""

    columns: Ints
    rows: Ints
    links: Ints


class Form:
    def __init__(self, problem: Problem, blocks: Decomposition) -> None:
        self.problem, self.blocks = problem, blocks
        entries = np.diff(problem.matrix.indptr)
        self._folding = Folding(problem, np.flatnonzero(entries == 1))
        lower, upper = self._folding.lower, self._folding.upper
        self.bounded = bounded = problem.replace(lower=lower, upper=upper, column_names=None, row_names=None)

        # A variable in no row but those of its bounds is settled at once, unless that makes the model unbounded.
        rest = np.where(problem.cost == 0, np.clip(0.0, lower, upper), np.where(problem.cost > 0, lower, upper))
        alone = np.bincount(problem.matrix[entries > 1].indices, minlength=problem.num_columns) == 0
        alone &= (blocks.column_block < 0) & np.isfinite(rest) & (~problem.integer | (rest == np.rint(rest)))
        self._settled = np.where(alone, rest, 0.0)
        self.columns = np.flatnonzero((blocks.column_block < 0) & ~alone)
        owned = np.flatnonzero(blocks.column_block >= 0)
        has_own = np.diff(problem.matrix[:, owned].indptr) > 0
        row_piece = np.where(has_own, blocks.row_block, MASTER)
        row_piece[entries == 1] = MASTER - 1
        self.rows = np.flatnonzero(row_piece == MASTER)
        shares = _Shares(bounded, self.rows, blocks.column_block)
        self.master = shares.added_to(
            bounded.restrict(self.rows, self.columns).replace(offset=problem.objective(self._settled))
        )
        self.even_shares, self.share_sizes = shares.even, shares.sizes

        # With the columns in order of their pieces, each piece's own are a slice.
        order = np.concatenate([*blocks.block_columns, self.columns])
        links = -sp.eye_array(problem.num_rows + shares.count, shares.count, k=-problem.num_rows, format="csr")
        matrix = sp.hstack([sp.vstack([problem.matrix, shares.terms], format="csr")[:, order], links], format="csr")
        sides = np.append(problem.row_lower, shares.row_lower), np.append(problem.row_upper, shares.row_upper)
        members = Decomposition(np.append(row_piece, shares.piece), blocks.column_block)
        self.pieces: list[Piece] = []
        self.places: list[Place] = []
        start = 0
        for rows, columns in zip(members.block_rows, members.block_columns):
            if len(columns):
                part = matrix[rows]
                own, coupling, start = (
                    part[:, start : start + len(columns)],
                    part[:, len(owned) :],
                    start + len(columns),
                )
                box = lower[columns], upper[columns], problem.integer[columns]
                met = np.flatnonzero(np.bincount(coupling.indices))
                lp = Problem(problem.cost[columns], own, sides[0][rows], sides[1][rows], *box)
                self.pieces.append(Piece(lp, coupling[:, met], int((rows >= problem.num_rows).sum())))
                self.places.append(Place(columns, rows[rows < problem.num_rows], met))

        self.problems = [piece.problem for piece in self.pieces]
        self.has_integer_pieces = bool(problem.integer[owned].any())
        meetings = np.zeros(self.master.num_columns)
        for place in self.places:
            meetings[place.links] += 1
        self.local = (meetings > 0) & (meetings <= 2)  # the links that are states or shares, rather than capacities

    def point(self, links: Floats, parts: list[Floats]) -> Floats:
        x = self._settled.copy()
        x[self.columns] = links[: len(self.columns)]
        for place, part in zip(self.places, parts):
            x[place.columns] = part
        return x

    def duals(self, master: Floats, parts: list[Floats]) -> Floats:
        """The duals of all the model's rows, from those of the master's rows and of each piece's."""
        problem, duals = self.problem, np.zeros(self.problem.num_rows)
        duals[self.rows] = master
        for place, part in zip(self.places, parts):
            duals[place.rows] = part[: len(place.rows)]
        duals = signed_for_rows(duals, problem.row_lower, problem.row_upper)
        self._folding.add_duals(problem.cost - duals @ problem.matrix, duals)
        return duals


class _Shares:
    """One variable for each master row and piece that meet. It stands for the piece's terms in that row."""

    def __init__(self, problem: Problem, rows: Ints, column_piece: Ints) -> None:
        entries = problem.matrix[rows].tocoo()
        own = column_piece[entries.col] >= 0
        row, column, weight = entries.row[own].astype(np.int64), entries.col[own], entries.data[own]
        pairs, share = np.unique(column_piece[column] * len(rows) + row, return_inverse=True)
        self.count, (self.piece, self._row) = len(pairs), np.divmod(pairs, max(len(rows), 1))
        self.terms = sp.csr_array((weight, (share, column)), (self.count, problem.num_columns))
        self.sizes = np.zeros(self.count)  # of each share's greatest weight, which is its unit of stretch
        np.maximum.at(self.sizes, share, np.abs(weight))
        ends = weight * problem.lower[column], weight * problem.upper[column]
        self._least = np.bincount(share, np.minimum(*ends), self.count)
        self._most = np.bincount(share, np.maximum(*ends), self.count)
        self.row_lower = np.where(np.isfinite(problem.row_lower[rows[self._row]]), 0.0, -np.inf)
        self.row_upper = np.where(np.isfinite(problem.row_upper[rows[self._row]]), 0.0, np.inf)
        sides = np.nan_to_num([problem.row_lower[rows], problem.row_upper[rows]], posinf=0.0, neginf=0.0)
        self.even = (np.abs(sides).max(axis=0) / np.bincount(self._row, minlength=len(rows)).clip(1))[self._row]

    def added_to(self, master: Problem) -> Problem:
        ones = sp.csr_array((np.ones(self.count), (self._row, np.arange(self.count))), (master.num_rows, self.count))
        return master.replace(
            cost=np.append(master.cost, np.zeros(self.count)),
            matrix=sp.hstack([master.matrix, ones], format="csr"),
            lower=np.append(master.lower, self._least),
            upper=np.append(master.upper, self._most),
            integer=np.append(master.integer, np.zeros(self.count, dtype=bool)),
        )
