"""Solutions for a model with integer variables in its pieces: with the links fixed, each piece is a small MIP."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.problem import Problem
from decomp.methods.temporal.asking import Pieces
from decomp.methods.temporal.form import Form, Piece
from decomp.methods.temporal.mending import offer_mended
from decomp.methods.temporal.pieces import Question, slacks_for
from ip.run import Run

_PASSES = (0.01, 4.0), (0.001, 12.0), (0.0001, 40.0)  # each piece's relative gap, and its seconds
_RELUCTANCE = 10.0  # times the price of stretch, since mending is dear here


def round_off(form: Form, pieces: Pieces, links: Floats, prices: Floats, run: Run) -> list[Floats | None]:
    """Dive in each piece's warm LP, and offer the result. Returns the parts that are whole."""
    questions = [
        Question(k, links[place.links], _RELUCTANCE * price, whole=True)
        for k, (place, price) in enumerate(zip(form.places, prices))
    ]
    parts = [answer.x for answer in pieces.ask(questions)]
    whole = [x if (x == np.rint(x))[piece.integer].all() else None for x, piece in zip(parts, form.problems)]
    if all(x is not None for x in whole):
        offer_mended(form, form.point(links, parts), run)
    return whole


def commit(form: Form, links: Floats, prices: Floats, parts: list[Floats | None], run: Run) -> None:
    """Solve the pieces ever more closely from these `parts`, and offer each set of solutions."""
    with run.pool.hire(Committer, gil_free=True) as crew:
        for gap, seconds in _PASSES:
            tasks = [
                (piece, links[place.links], float(price.max()), part, gap, seconds, run.deadline)
                for piece, place, price, part in zip(form.pieces, form.places, prices, parts)
            ]
            parts = crew.map(Committer.solve, tasks, lambda: _is_over(run))
            if len(found := [part for part in parts if part is not None]) == len(parts):
                offer_mended(form, form.point(links, found), run)
            if run.over:
                return


def _is_over(run: Run) -> bool:
    run.tick()
    return run.over


class Committer:
    def solve(
        self, piece: Piece, links: Floats, price: float, start: Floats | None, gap: float, seconds: float, end: Deadline
    ) -> Floats | None:
        """The best point found, or else `start`. The edges stretch only if the piece has no point otherwise."""
        own, shift, deadline = piece.problem, piece.coupling @ links, end.within(seconds)
        rigid = own.replace(row_lower=own.row_lower - shift, row_upper=own.row_upper - shift)
        status, x = _best_point(rigid, start, gap, deadline)
        if status is LpStatus.INFEASIBLE:
            x = _best_point(_stretching(rigid, piece.row_weights * _RELUCTANCE * price), None, gap, deadline)[1]
        return start if x is None else x[: own.num_columns]


def _best_point(
    problem: Problem, start: Floats | None, gap: float, deadline: Deadline
) -> tuple[LpStatus, Floats | None]:
    if problem.integer.any():
        answer = HighsMip(problem, mip_rel_gap=gap).solve(deadline, start=start)
        if not answer.points:
            return answer.status, None
        # With the integers exactly whole, the rest is solved again, so that no big-M leans on a tolerance.
        lower, upper = (
            np.where(problem.integer, np.rint(answer.points[0]), side) for side in (problem.lower, problem.upper)
        )
        problem, deadline = problem.replace(lower=lower, upper=upper), Deadline(_PASSES[0][1])
    status = (lp := HighsLp(problem, presolve="on")).glance(deadline)
    return status, lp.x().clip(problem.lower, problem.upper) if status is LpStatus.OPTIMAL else None


def _stretching(problem: Problem, prices: Floats) -> Problem:
    slacks = slacks_for(problem, np.ones(problem.num_rows, dtype=bool))
    zeros = np.zeros(slacks.shape[1])
    return problem.replace(
        cost=np.append(problem.cost, prices[slacks.indices]),
        matrix=sp.hstack([problem.matrix, slacks], format="csr"),
        lower=np.append(problem.lower, zeros),
        upper=np.append(problem.upper, zeros + np.inf),
        integer=np.append(problem.integer, zeros > 0),
    )
