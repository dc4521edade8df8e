"""Blocks that the user's own code solves, so that the model needs no rows for them."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.blocks.base import BlockAnswer
from core_solvers.deadline import NEVER, Deadline
from core_solvers.errors import InputError
from core_solvers.model import ProblemView
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY, INTEGRALITY


@dataclass(frozen=True)
class Block:
    """Some variables of a master problem, and the code that knows which values they can take together.

    `solve(cost, lower, upper)` minimises `cost @ x` over the block's points within the bounds. It returns the best
    point, None if there is none, or a `BlockAnswer` with several points and a proven bound. `guess` takes the same
    arguments and returns any number of good points, which prove nothing. `check(x)` says whether `x` is a point of
    the block. An object with such methods can be passed as `solve`. The model holds `copies` of the block.
    If `timed`, `solve` and `guess` get a fourth argument, a deadline with `remaining` seconds and `expired`.
    """

    columns: Sequence[int]
    solve: Any = None
    guess: Callable[..., Any] | None = None
    check: Callable[[Floats], bool] | None = None
    copies: int = 1
    timed: bool = False

    def __post_init__(self) -> None:
        if hasattr(owner := self.solve, "solve") or hasattr(owner, "guess"):
            for name in "guess", "check":
                object.__setattr__(self, name, getattr(self, name) or getattr(owner, name, None))
            object.__setattr__(self, "solve", getattr(owner, "solve", None))
        if not all(part is None or callable(part) for part in (self.solve, self.guess, self.check)):
            raise InputError("a block's solve, guess and check must be callable")
        if self.solve is None and (self.guess is None or self.check is None):
            raise InputError("a block needs solve, or else both guess and check")
        if not isinstance(self.copies, int | np.integer) or self.copies < 1:
            raise InputError(f"a block's copies must be a whole number, at least 1, not {self.copies!r}")


class BlockModel(ProblemView):
    """A master problem whose variables lie, in part, in users' blocks.

    The master is written for one copy of each block: its bounds hold for every copy, and its rows and objective add
    up all copies. A solution holds the master's variables, then those of the further copies.
    """

    def __init__(self, master: Problem, blocks: Sequence[Block]) -> None:
        self.master, self.blocks = master, list(blocks)
        self._columns: list[Ints] = []  # of each block, with a row for each copy
        source, names = [np.arange(master.num_columns)], [master.column_name(j) for j in range(master.num_columns)]
        for block, own in zip(self.blocks, _own_columns(master, self.blocks)):
            further = len(names) + np.arange((block.copies - 1) * len(own)).reshape(-1, len(own))
            self._columns.append(np.vstack([own, further]))
            source.append(np.tile(own, block.copies - 1))
            names += [f"{names[j]}#{copy}" for copy in range(2, block.copies + 1) for j in own.tolist()]
        whole = master.restrict(np.arange(master.num_rows), np.concatenate(source))
        self.linear = whole.replace(
            offset=master.offset, maximize=master.maximize, column_names=names, row_names=master.row_names
        )

    def points(self, x: Floats) -> list[Floats]:
        """For each block, the points that its copies take in a solution, one to a row."""
        return [x[columns] for columns in self._columns]

    @property
    def is_heuristic(self) -> bool:
        """Whether some block can prove nothing, so that a solve may end without a proof."""
        return any(block.solve is None for block in self.blocks)

    def violation(self, x: Floats) -> str | None:
        if fault := self.linear.violation(x):
            return fault
        for k, points in enumerate(self.points(x)):
            if not all(self.solver(k).holds(point) for point in np.unique(points, axis=0)):
                return f"the values of block {k} are not one of its points"
        return None

    def without_objective(self) -> BlockModel:
        return type(self)(self.master.without_objective(), self.blocks)

    def solver(self, k: int, order: Ints | None = None) -> _Checked:
        integer = self.linear.integer[self._columns[k][0]]
        kind = _Checked if self.blocks[k].guess is None else _Guessing
        return kind(self.blocks[k], k, integer, np.arange(len(integer)) if order is None else order)

    def __repr__(self) -> str:
        return f"<BlockModel: {self.master.num_rows} master rows, {sum(b.copies for b in self.blocks)} blocks>"


def _own_columns(master: Problem, blocks: list[Block]) -> list[Ints]:
    taken = np.zeros(master.num_columns, dtype=bool)
    parts = [np.array(list(block.columns)) for block in blocks]
    for k, own in enumerate(parts):
        if own.ndim != 1 or own.dtype.kind not in "iu" or own.min() < 0 or own.max() >= master.num_columns:
            raise InputError(f"the columns of block {k} must be numbers from 0 to {master.num_columns - 1}")
        if taken[own].any() or len(set(own.tolist())) < len(own):
            raise InputError(f"block {k} has a column that is listed twice, or is in an earlier block")
        taken[own] = True
    return parts


class _Checked:
    """A user's block as a `BlockSolver`. Nothing that it returns is used unchecked.

    The methods hold a block's variables in ascending order; `order` gives their positions in the user's.
    """

    def __init__(self, block: Block, number: int, integer: Bools, order: Ints) -> None:
        self._block, self._number, self._integer = block, number, integer
        self._order, self._back = order, np.argsort(order)
        self._recent: deque[Floats] = deque(maxlen=20)

    def solve(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        if self._block.solve is None:
            return self._ask(self._block.guess, False, cost, lower, upper, deadline)
        return self._ask(self._block.solve, True, cost, lower, upper, deadline)

    def holds(self, point: Floats) -> bool:
        if self._block.check is not None:
            return bool(self._block.check(point.copy()))
        room = np.where(self._integer, 0.0, FEASIBILITY * np.maximum(1.0, np.abs(point)))
        point = np.where(self._integer, np.rint(point), point)
        return bool(self.solve(np.zeros(len(point)), point - room, point + room).points)

    def _ask(
        self, oracle: Any, exact: bool, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline
    ) -> BlockAnswer:
        cost, lower, upper = cost[self._back], lower[self._back], upper[self._back]
        reply = oracle(cost.copy(), lower.copy(), upper.copy(), *([deadline] if self._block.timed else []))
        listed = reply.points if isinstance(reply, BlockAnswer) else () if reply is None else reply
        points = sorted((self._valid(row, lower, upper) for row in self._rows(listed)), key=lambda point: cost @ point)
        ray = reply.ray if isinstance(reply, BlockAnswer) else None
        if not exact or ray is not None:
            bound = -math.inf
        elif isinstance(reply, BlockAnswer):
            bound = float(reply.bound)
        else:
            bound = float(cost @ points[0]) if points else math.inf
        self._recent.extend(points[:1])
        self._challenge(bound, cost, lower, upper)
        ray = None if ray is None else self._rows(ray)[0][self._order]
        return BlockAnswer(bound, [point[self._order] for point in points], ray)

    def _rows(self, listed: Any) -> Floats:
        try:
            rows = np.array(listed, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise self._fault(f"returned {type(listed).__name__}, which is not a point or a list of points") from None
        if rows.size and rows.shape[1:] != self._integer.shape:
            raise self._fault(f"returned points of shape {rows.shape[1:]}, but has {len(self._integer)} variables")
        return rows.reshape(-1, len(self._integer))

    def _valid(self, point: Floats, lower: Floats, upper: Floats) -> Floats:
        if not np.isfinite(point).all():
            raise self._fault("returned a point with NaN or an infinite entry")
        if (wrong := self._integer & (np.abs(point - np.rint(point)) > INTEGRALITY)).any():
            raise self._fault(f"returned {point[wrong.argmax()]:g} for its integer variable {wrong.argmax()}")
        if (wrong := np.maximum(lower - point, point - upper) > FEASIBILITY * np.maximum(1, np.abs(point))).any():
            j = wrong.argmax()
            raise self._fault(
                f"returned {point[j]:g} for its variable {j}, outside the bounds [{lower[j]:g}, {upper[j]:g}]"
            )
        point = np.where(self._integer, np.rint(point), point.clip(lower, upper)) + 0.0
        if self._block.check is not None and not self._block.check(point.copy()):
            raise self._fault("returned a point that its own check rejects")
        return point

    def _challenge(self, bound: float, cost: Floats, lower: Floats, upper: Floats) -> None:
        """A bound cannot be verified, but one that a known point beats is surely wrong."""
        if math.isnan(bound):
            raise self._fault("returned NaN as its bound")
        known = np.array(list(self._recent)).reshape(-1, len(cost))
        best = (known[((known >= lower) & (known <= upper)).all(axis=1)] @ cost).min(initial=math.inf)
        if bound > best + 1e-6 * max(1.0, abs(best)):
            raise self._fault(
                f"claims a minimum of {bound:g}, but has a point of cost {best:g}; pass a heuristic as guess"
            )

    def _fault(self, what: str) -> InputError:
        return InputError(f"block {self._number} {what}")


class _Guessing(_Checked):
    def guess(self, cost: Floats, lower: Floats, upper: Floats, deadline: Deadline = NEVER) -> BlockAnswer:
        return self._ask(self._block.guess, False, cost, lower, upper, deadline)
