"""A problem's rows and the cuts in use, held by whichever engine suits their size."""

import math
from collections import OrderedDict
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from ip.cuts.separator import TableauRows
from ip.node_lp.engine import CompiledEngine, Engine, HighsEngine
from ip.rows import Inequalities

COMPILED_ROWS = 1500  # up to which the compiled simplex is the faster engine
_TIGHT, _STRICTER = 1e-9, 1e-4  # HiGHS's tolerances for a second opinion, and the factor on ours for a third
_DUST = 1e-11  # in a row of the inverse
_CALL = 50  # ticks that the caller spends around a solve
_MOST_TABLEAU_ROWS = 150
_BOOKMARK_BYTES = 16 * 2**20


class NodeLp:
    """After a solve, `answer` is the engine that holds the result."""

    def __init__(self, problem: Problem, seed: int = 0, compiled_rows: int = COMPILED_ROWS) -> None:
        self.problem, self.cuts = problem, Inequalities.none(problem.num_columns)
        self.work = 0.0  # in ticks; budgets count these rather than seconds, so that runs repeat
        self._seed, self._solves, self._failures = seed % 2**31, 0, 0
        self._backup: HighsEngine | None = None
        self._strict: CompiledEngine | None = None
        self._engine: Engine = CompiledEngine(problem) if problem.num_rows <= compiled_rows else self._highs()
        self.answer: Engine = self._engine
        self._optimal: Floats | None = None  # the box at whose optimum `answer` stands
        self._bookmarks: OrderedDict[int, Callable[[], None]] = OrderedDict()
        self._most_bookmarks = _BOOKMARK_BYTES // (10 * sum(problem.matrix.shape) + 2000)
        self._marked = self._here = 0  # the number of the last bookmark, and of the one at which the LP stands

    def solve(
        self, box: Floats, deadline: Deadline, cutoff: float = math.inf, iterations: int | None = None
    ) -> LpStatus:
        """Minimise over a box. With a limit on `iterations`, only the bound and the estimate are worked out."""
        engine = self._engine
        self._solves += 1
        status = self._solve_with(engine, box, deadline, cutoff, iterations)
        if status is LpStatus.FAILED and iterations is None and isinstance(engine, CompiledEngine):
            engine.simplex.reset()
            if (status := self._solve_with(engine, box, deadline, cutoff, None)) is LpStatus.FAILED:
                self._failures += 1
                if self._failures > 5 + self._solves // 100:
                    self._engine = self._highs()
                    return self._solve_with(self._engine, box, deadline, cutoff, None)
                status = self.solve_closely(box, deadline)
        return status

    def solve_closely(self, box: Floats, deadline: Deadline) -> LpStatus:
        """A second opinion from HiGHS, with tight tolerances if it can meet them."""
        self._backup = self._backup or self._highs(
            primal_feasibility_tolerance=_TIGHT, dual_feasibility_tolerance=_TIGHT
        )
        status = self._solve_with(self._backup, box, deadline, math.inf, None)
        if status in (LpStatus.OPTIMAL, LpStatus.LIMIT):
            return status
        return self._solve_with(self._highs(), box, deadline, math.inf, None)

    def solve_strictly(self, box: Floats, deadline: Deadline) -> LpStatus:
        """With next to no tolerance: a row that has been scaled down may hide a violation in the user's units."""
        if self._strict is None:
            self._strict = CompiledEngine(self.problem)
            self._strict.simplex.lp.tolerance[:] *= _STRICTER
        return self._solve_with(self._strict, box, deadline, math.inf, None)

    def _solve_with(
        self, engine: Engine, box: Floats, deadline: Deadline, cutoff: float, limit: int | None
    ) -> LpStatus:
        status = engine.solve(box, deadline, cutoff, limit)
        self.answer, self._here, self._optimal = engine, 0, box if status is LpStatus.OPTIMAL else None
        self.work += engine.ticks + _CALL
        return status

    def _highs(self, **options: float) -> HighsEngine:
        engine = HighsEngine(self.problem, random_seed=self._seed, **options)
        if len(self.cuts):
            engine.add_rows(self.cuts)
        return engine

    def add_cuts(self, cuts: Inequalities) -> None:
        self.cuts, self._backup = Inequalities.stack([self.cuts, cuts]), None
        self._bookmarks.clear()
        self._optimal = None
        self._engine.add_rows(cuts)

    def slack_cuts(self) -> Bools:
        """The cuts without which the basis is the same."""
        first = self.problem.num_columns + self.problem.num_rows
        basic, slack = self._engine.basic(), np.zeros(len(self.cuts), dtype=bool)
        slack[basic[basic >= first] - first] = True
        return slack

    def drop_cuts(self, dropped: Bools) -> None:
        """They must be among `slack_cuts`."""
        self._engine.keep_rows(np.concatenate([np.ones(self.problem.num_rows, dtype=bool), ~dropped]))
        self.cuts, self._backup = self.cuts[~dropped], None
        self._bookmarks.clear()
        self._optimal = None

    def penalties(self, box: Floats, columns: Ints, deadline: Deadline) -> Floats | None:
        """As `Engine.penalties`, at the optimum over a box. `answer.prove` then speaks of that box."""
        return self.answer.penalties(columns) if self._stands_at(box, deadline) else None

    def _stands_at(self, box: Floats, deadline: Deadline) -> bool:
        """A basis that was restored after a heuristic lacks its values, and perhaps its inverse."""
        if self._optimal is not box and isinstance(self._engine, CompiledEngine):
            self._solve_with(self._engine, box, deadline, math.inf, None)
        return self._optimal is box or isinstance(self._engine, HighsEngine)

    def tableau_rows(self, box: Floats, x: Floats, deadline: Deadline) -> TableauRows:
        """The rows of the basic integer variables that are most fractional in `x`, the optimum over a box."""
        problem = self.problem
        basic = self.answer.basic() if self._stands_at(box, deadline) else np.zeros(0, dtype=int)
        matrix = sp.vstack([problem.matrix, self.cuts.matrix], format="csr")
        sides = np.hstack([[problem.row_lower, problem.row_upper], [self.cuts.lower, self.cuts.upper]])
        distance = np.concatenate([np.abs(x - np.rint(x)) * problem.integer, np.zeros(matrix.shape[0])])[basic]
        most = min(_MOST_TABLEAU_ROWS, 10 + 200_000 // sum(matrix.shape))
        positions = np.argsort(-distance, kind="stable")[: min(most, np.count_nonzero(distance > 0.01))]
        rows = self.answer.inverse_rows(positions).reshape(len(positions), matrix.shape[0])
        return TableauRows(matrix, sides, sp.csr_array(np.where(np.abs(rows) > _DUST, rows, 0.0)))

    def save(self) -> Callable[[], None]:
        """A function that brings the present basis back, before the cuts change."""
        return self._engine.save()

    def bookmark(self) -> int:
        """Remember the basis for a node's second child, until newer ones crowd it out or the cuts change."""
        self._marked = self._here = self._marked + 1
        if len(self._bookmarks) > self._most_bookmarks:
            self._bookmarks.popitem(last=False)
        self._bookmarks[self._marked] = self.save()
        return self._marked

    def return_to(self, bookmark: int) -> None:
        """Any basis is a valid start, so a bookmark that is lost, or another worker's, costs only time."""
        if bookmark != self._here and (restore := self._bookmarks.pop(bookmark, None)) is not None:
            restore()
