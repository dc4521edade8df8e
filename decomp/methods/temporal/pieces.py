"""The pieces' LPs, kept warm on a worker."""

import threading
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError
from core_solvers.lp.duality import box_minimum, dual_bound, signed_for_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_model import Setting
from core_solvers.problem import Problem
from core_solvers.tolerances import OPTIMALITY
from decomp.methods.temporal.diving import dive
from decomp.methods.temporal.folding import Folding
from decomp.methods.temporal.form import Piece
from decomp.methods.temporal.interior import LevelSet

_SETTINGS: dict[str, Setting] = {
    "simplex_dual_edge_weight_strategy": 1
}  # Devex: steepest edge pays too much at each warm start
_TURN = threading.Lock()  # for the work between solves: threads that swap the GIL at each short call lose a sixth
_TRIES = 8
_NOISE = 1e-9  # bounds that cross by no more are taken as equal


class Proof(NamedTuple):
    """The duals of a piece's rows that are not zero."""

    rows: Ints
    values: Floats


class Answer(NamedTuple):
    """At any links, the piece costs at least `constant + slope @ links`, as `duals` prove."""

    x: Floats
    cost: float
    stretch: Floats  # in all, of the piece's own rows and of its shares
    price: Floats  # of these two: that asked for, or a higher one
    constant: float
    slope: Floats
    duals: Proof
    pivots: int
    bought: Floats  # of each share, in a market


class Market(NamedTuple):
    """A piece may buy or sell up to `room` of each of its shares."""

    prices: Floats
    room: Floats


class Question(NamedTuple):
    number: int
    links: Floats
    price: Floats
    piece: Piece | None = None  # sent only to a worker that lacks it
    market: Market | None = None
    whole: bool = False  # then the answer's `x` is rounded, where a dive succeeds


class Shelf:
    """The warm LPs by number. Threads share one, so any may take any piece; another process gets an empty one."""

    def __init__(self, shared: bool = True) -> None:
        self.shared = shared
        self.lps: dict[int, ElasticLp] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return Shelf, (False,)


class Worker:
    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf

    def answer(self, questions: list[Question], moved: list[int], deadline: Deadline) -> list[Answer | None]:
        """None for a piece that it lacks, or has no time for. First it drops those that have `moved` to a process."""
        for number in () if self._shelf.shared else moved:
            self._shelf.lps.pop(number, None)
        return [None if deadline.expired else self._answer(question, deadline) for question in questions]

    def inside(self, level_set: LevelSet, deadline: Deadline) -> Floats | None:
        return level_set.inside(deadline)

    def _answer(self, question: Question, deadline: Deadline) -> Answer | None:
        number, piece = question.number, question.piece
        if (lp := self._shelf.lps.pop(number, None) or (None if piece is None else ElasticLp(piece))) is None:
            return None
        answer = lp.solve(question, deadline)
        self._shelf.lps[number] = lp
        return answer


class ElasticLp:
    """A piece whose rows may be broken at a price, so that any links give a cut. Every cut holds for the model itself.

    At first only the rows at the piece's edges and of its shares are elastic, and a row that ties one variable to the
    capacities is a bound. Either gives way if it ever leaves no solution.
    """

    def __init__(self, piece: Piece) -> None:
        self._problem, self._coupling, self._slopes = piece.problem, piece.coupling, -piece.coupling.T.tocsr()
        self._row_weights, self._shares = piece.row_weights, piece.shares
        at_edge = self._row_weights == 1
        self._build((np.diff(piece.problem.matrix.indptr) == 1) & ~at_edge, at_edge)

    def _build(self, folded: Bools, elastic: Bools) -> None:
        problem, kept = self._problem, np.flatnonzero(~folded)
        self._folded, self._elastic, self._kept = folded, elastic, kept
        self._folding = Folding(problem, np.flatnonzero(folded))
        matrix, self._sides = problem.matrix[kept], (problem.row_lower[kept], problem.row_upper[kept])
        rigid = Problem(problem.cost, matrix, *self._sides, problem.lower, problem.upper, problem.integer)
        slacks = slacks_for(rigid, elastic[kept])
        self._transposed, zeros = matrix.T.tocsr(), np.zeros(slacks.shape[1])
        self._lp = HighsLp(rigid, **_SETTINGS)
        self._lp.add_columns(slacks, zeros, zeros, zeros + np.inf)
        self._slacks, self._weights = (
            problem.num_columns + np.arange(len(zeros)),
            self._row_weights[kept[slacks.indices]],
        )
        self._is_share = (slacks.indices >= len(kept) - self._shares).astype(int)
        self._trades, closed = problem.num_columns + len(zeros) + np.arange(self._shares), np.zeros(self._shares)
        self._lp.add_columns(-sp.eye_array(len(kept), self._shares, k=self._shares - len(kept)), closed, closed, closed)
        self._is_trading = False
        self._price, self._box, self._shift = np.zeros(2), (problem.lower, problem.upper), np.zeros(len(kept))

    def solve(self, question: Question, deadline: Deadline) -> Answer | None:
        shift, price, closed = self._coupling @ question.links, question.price, np.zeros(self._shares)
        market = question.market or Market(closed, closed)
        for _ in range(_TRIES):
            if self._is_trading or question.market is not None:
                self._lp.set_costs(self._trades, market.prices)
                self._lp.set_bounds(self._trades, -market.room, market.room)
                self._is_trading = question.market is not None
            status = self._try(shift, price, deadline)
            if status is LpStatus.UNBOUNDED:  # stretch may be so cheap that it pays without end
                price = 16 * price
            elif status is LpStatus.INFEASIBLE and (self._folded.any() or not self._elastic.all()):
                self._build(self._folded & ~self._elastic.all(), np.ones_like(self._elastic))
            else:
                break
        if status is LpStatus.LIMIT:
            return None
        if status is not LpStatus.OPTIMAL:
            raise SolverError(f"a piece of the time axis ended as {status.value}")
        with _TURN:
            answer = self._answer(question.links)
        x = dive(self._lp, self._problem, *self._box, deadline) if question.whole else None
        return answer if x is None else answer._replace(x=x)

    def _try(self, shift: Floats, price: Floats, deadline: Deadline) -> LpStatus:
        with _TURN:
            if not self._move(shift, price):
                return LpStatus.INFEASIBLE
        status = self._lp.glance(deadline)
        return self._lp.solve_afresh(deadline) if status is LpStatus.FAILED else status

    def _move(self, shift: Floats, price: Floats) -> bool:
        """False if the folded rows cross."""
        self._folding.fold(shift)
        lp, lower, upper, shift = self._lp, self._folding.lower, self._folding.upper, shift[self._kept]
        if (lower > upper + _NOISE).any():
            return False
        if (price != self._price).any():
            lp.set_costs(self._slacks, price[self._is_share] * self._weights)
        upper = np.maximum(lower, upper)
        columns = np.flatnonzero((lower != self._box[0]) | (upper != self._box[1]))
        lp.set_bounds(columns, lower[columns], upper[columns])
        rows = np.flatnonzero(shift != self._shift)
        lp.set_row_bounds(rows, self._sides[0][rows] - shift[rows], self._sides[1][rows] - shift[rows])
        self._price, self._box, self._shift = price.copy(), (lower, upper), shift
        return True

    def _answer(self, links: Floats) -> Answer:
        problem, solution, kept = self._problem, self._lp.x(), signed_for_rows(self._lp.duals(), *self._sides)
        x = solution[: problem.num_columns]
        stretch = np.bincount(self._is_share, self._weights * solution[self._slacks].clip(0), 2).astype(float)
        reduced, duals = problem.cost - self._transposed @ kept, np.zeros(problem.num_rows)
        duals[self._kept] = kept
        self._folding.add_duals(reduced, duals)
        slope, pressed = self._slopes @ duals, np.flatnonzero(duals)
        # This is the `dual_bound` of all rows, from what is at hand.
        bound = box_minimum(kept, *self._sides) - kept @ self._shift + box_minimum(reduced, *self._box, OPTIMALITY)
        constant = bound - slope @ links if np.isfinite(bound) else dual_bound(problem, duals, tolerance=OPTIMALITY)
        proof = Proof(pressed.astype(np.int32), duals[pressed])
        cost, pivots, bought = float(problem.cost @ x), self._lp.iterations(), solution[self._trades]
        return Answer(x, cost, stretch, self._price, float(constant), slope, proof, pivots, bought)


def slacks_for(problem: Problem, elastic: Bools) -> Sparse:
    """A column for each side of these rows. A unit of it does as much as a unit of the row's strongest variable."""
    up, down = (np.flatnonzero(elastic & np.isfinite(side)) for side in (problem.row_lower, problem.row_upper))
    rows, signs, matrix = np.append(up, down), np.append(np.ones(len(up)), -np.ones(len(down))), problem.matrix
    sizes = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1])[rows] if len(rows) else signs
    return sp.csc_array((signs * sizes, rows, np.arange(len(rows) + 1)), (problem.num_rows, len(rows)))
