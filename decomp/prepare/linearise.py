"""Ordered sets, semi-continuous variables and indicators, written with binary variables and linear rows.

The user's rows and columns come first, so the way back is to drop the others. A condition whose variables have no
moderate bounds, given or implied, stays an indicator: no big-M is ever invented.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import Unsupported
from core_solvers.model import ProblemView
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY
from decomp.hints import Hints
from decomp.models.decomposition import LINKING, MASTER, Decomposition
from decomp.models.extended import ExtendedProblem, Indicator, OrderedSet
from decomp.options import Options
from decomp.prepare.big_m import implied_box

LARGEST_M = 1e7  # times the row's largest entry; with more, a binary that an LP takes for zero lets whole units through


class _Row(NamedTuple):
    entries: dict[int, float]
    lower: float
    upper: float


class _Origin(NamedTuple):
    """What an added row stands for: a row of the user's, or else a condition on some columns."""

    name: str
    row: int | None = None
    columns: tuple[int, ...] = ()


class Linearised(ProblemView):
    """`model` is for the methods: a `Problem`, or one with indicators and a quadratic objective alone.

    As a `Model`, this holds a point against the `original` too.
    """

    def __init__(self, original: ExtendedProblem) -> None:
        self.original, writer = original, _Writer(original)
        for indicator in original.indicators:
            writer.indicator(indicator)
        self._semi = [
            j for j in original.semi.tolist() if not original.linear.lower[j] <= 0 <= original.linear.upper[j]
        ]
        for column in self._semi:
            writer.semi(column)
        self._sets = [members for members in original.sets if writer.ordered_set(members)]
        self.linear, self.name, self._origins = writer.problem(), original.name, writer.origins
        quadratic = original.quadratic.copy()
        quadratic.resize(self.num_columns, self.num_columns)
        self.model = ExtendedProblem(self.linear, indicators=writer.indicators, quadratic=quadratic).simplest()

    def options(self, options: Options) -> Options:
        """The options, with what they say of the user's rows and variables carried over to `model`."""
        for hook in options.hooks.steering if options.hooks is not None else ():
            raise Unsupported(f"a model with sets, indicators or the like takes event hooks only, not {hook}")
        start = Hints.of(options.start)  # its other hints know nothing of the added rows and variables
        lifted = None if start.x is None else Hints(self.lifted(start.x), earlier_seconds=start.earlier_seconds)
        return options.replace(blocks=None if options.blocks is None else self.blocks(options.blocks), start=lifted)

    def lifted(self, x: Floats) -> Floats:
        """A user's point with the values that it gives the added variables. NaN stands for an unknown value."""
        if np.isnan(x).any():
            return np.append(x, np.full(self.num_columns - len(x), np.nan))
        steps = [np.arange(1, len(s.columns) - s.kind + 1) <= s.excesses(x).argmin() for s in self._sets]
        return np.concatenate([x, np.abs(x[self._semi]) > FEASIBILITY, *steps])

    def blocks(self, given: Decomposition) -> Decomposition:
        """An added row joins a block if all that it stands for lies in that block."""
        added = []
        for origin in self._origins:
            met = set(given.column_block[list(origin.columns)] if origin.row is None else [given.row_block[origin.row]])
            added.append(max(met.pop(), MASTER) if len(met) == 1 else MASTER)
        wishes = np.full(self.num_columns, MASTER)
        wishes[given.linking_columns] = LINKING
        return Decomposition.from_rows(self.linear, np.r_[given.row_block, np.array(added, int)], wishes)

    @property
    def objective_step(self) -> float:
        return self.original.objective_step

    def objective(self, x: Floats) -> float:
        return self.model.objective(x)

    def violation(self, x: Floats) -> str | None:
        return self.original.violation(x[: self.original.num_columns]) or self.model.violation(x)

    def without_objective(self) -> "Linearised":
        return Linearised(self.original.without_objective())


class _Writer:
    def __init__(self, model: ExtendedProblem) -> None:
        self._model, self._base = model, model.relaxation
        self._lower, self._upper = (side.tolist() for side in implied_box(self._base))
        self._columns = model.num_columns
        self._added: list[_Row] = []
        self._rewritten: dict[int, _Row] = {}  # the user's switched rows
        self.origins: list[_Origin] = []
        self.indicators: list[Indicator] = []

    def indicator(self, indicator: Indicator) -> None:
        linear, row = self._model.linear, indicator.row
        part = slice(*linear.matrix.indptr[row : row + 2])
        entries = dict(zip(linear.matrix.indices[part].tolist(), linear.matrix.data[part].tolist()))
        condition = _Row(entries, linear.row_lower[row], linear.row_upper[row])
        self._switched(condition, indicator.column, indicator.value, _Origin(linear.row_name(row), row))

    def semi(self, column: int) -> None:
        linear, on = self._model.linear, self._binaries(1)[0]
        origin = _Origin(linear.column_name(column), columns=(column,))
        self._switched(_Row({column: 1.0}, linear.lower[column], linear.upper[column]), on, 1, origin)
        self._switched(_Row({column: 1.0}, 0.0, 0.0), on, 0, origin)

    def ordered_set(self, members: OrderedSet) -> bool:
        """Say whether variables are added. Step k is one if the first k members are zero.

        This is the incremental form of Vielma, Ahmed and Nemhauser, "Mixed-integer models for nonseparable
        piecewise-linear optimization": to branch on a step is to split the set.
        """
        columns, origin = members.columns, _Origin(members.name, columns=tuple(members.columns))
        if (count := len(columns) - members.kind) < 1:
            return False
        if members.kind == 1 and all(
            self._base.integer[j] and self._lower[j] >= 0 and self._upper[j] <= 1 for j in columns
        ):
            self._add(_Row(dict.fromkeys(columns, 1.0), -np.inf, 1.0), origin)
            return False
        steps = self._binaries(count)
        for earlier, later in pairwise(steps):
            self._add(_Row({later: 1.0, earlier: -1.0}, -np.inf, 0.0), origin)
        for at, column in enumerate(columns):
            # The member is zero unless the window has reached it, and has not passed it.
            reached, passed = steps[max(at - members.kind, 0) : max(at - members.kind + 1, 0)], steps[at : at + 1]
            for sign, reach in (1.0, self._upper[column]), (-1.0, -self._lower[column]):
                if reach > LARGEST_M:
                    for step, value in [*((step, 0) for step in reached), *((step, 1) for step in passed)]:
                        self._switched(_Row({column: sign}, -np.inf, 0.0), step, value, origin)
                elif reach > 0:
                    entries = {column: sign} | dict.fromkeys(reached, -reach) | dict.fromkeys(passed, reach)
                    self._add(_Row(entries, -np.inf, 0.0 if reached else reach), origin)
        return True

    def _binaries(self, count: int) -> range:
        self._columns += count
        return range(self._columns - count, self._columns)

    def _switched(self, row: _Row, switch: int, value: int, origin: _Origin) -> None:
        """Each side gives way, by as much as the bounds let it be broken, when the switch has the other value."""
        largest = max(map(abs, row.entries.values()), default=1.0)
        for sign, side in (1.0, row.upper), (-1.0, row.lower):
            if sign * side == np.inf:
                continue
            most = sum(sign * a * (self._upper[j] if sign * a > 0 else self._lower[j]) for j, a in row.entries.items())
            if (excess := most - sign * side) <= 0:
                continue
            entries = dict(row.entries)
            if bounded := excess <= LARGEST_M * largest:
                excess = max(excess, FEASIBILITY * largest)
                entries[switch] = entries.get(switch, 0.0) + sign * (excess if value else -excess)
                side += sign * excess * value
            at = self._add(_Row(entries, -np.inf, side) if sign > 0 else _Row(entries, side, np.inf), origin)
            if not bounded:
                self.indicators.append(Indicator(at, switch, value))

    def _add(self, row: _Row, origin: _Origin) -> int:
        """The row's place: that of the user's row that it stands for, if that is still free."""
        if origin.row is not None and origin.row not in self._rewritten:
            self._rewritten[origin.row] = row
            return origin.row
        self._added.append(row)
        self.origins.append(origin)
        return self._base.num_rows + len(self._added) - 1

    def problem(self) -> Problem:
        base, new = self._base, self._columns - self._base.num_columns
        rows = [*self._rewritten.values(), *self._added]
        order: Ints = np.r_[: base.num_rows, base.num_rows + len(self._rewritten) : base.num_rows + len(rows)]
        order[list(self._rewritten)] = base.num_rows + np.arange(len(self._rewritten))
        values, columns = [a for row in rows for a in row.entries.values()], [j for row in rows for j in row.entries]
        starts = np.cumsum([0, *(len(row.entries) for row in rows)])
        below = sp.csr_array((np.array(values), np.array(columns, int), starts), shape=(len(rows), self._columns))
        above = sp.hstack([base.matrix, sp.csr_array((base.num_rows, new))])
        added_names = (f"{origin.name}#{k}" for k, origin in enumerate(self.origins))
        return base.replace(
            cost=np.r_[base.cost, np.zeros(new)],
            matrix=sp.vstack([above, below], format="csr")[order],
            row_lower=np.r_[base.row_lower, [row.lower for row in rows]][order],
            row_upper=np.r_[base.row_upper, [row.upper for row in rows]][order],
            lower=np.r_[base.lower, np.zeros(new)],
            upper=np.r_[base.upper, np.ones(new)],
            integer=np.r_[base.integer, np.ones(new, bool)],
            column_names=list(map(self._model.column_name, range(self._columns))),
            row_names=[*map(base.row_name, range(base.num_rows)), *added_names],
        )
