"""Making a first solution of the start: as it is, completed, or repaired."""

import logging
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.conflict import conflicting_rows
from core_solvers.model import Model
from core_solvers.problem import Problem
from core_solvers.scaling import Scaling
from decomp.hints import Hints, padded
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.options import Options
from ip.completion import completed, nearest, repaired, with_fixed
from ip.run import Run

_SHARE, _MOST_SECONDS = 0.2, 10.0  # of the time limit, and without one
_EARLIER_SHARE = 0.1  # of the earlier solve's time, for mending its solution
_TINY, _TINY_SECONDS = 1000, 1.0  # nonzeros; with so few, any repair is quick, and that share too short to measure
_EXPLAINING_SECONDS, _ROWS_SHOWN = 0.5, 4
_MOST_COLUMNS = 200_000  # of an extensive form; a larger one's first stage is left to Benders as a hint


def take_start(model: Model, options: Options, run: Run) -> Options:
    """Offer the start, and return the options with its hints in the units of `model`, which methods are given."""
    if not isinstance(hints := options.start, Hints):
        return options
    hints = _scaled(hints, model, run.scaling)
    if hints.x is not None and not run.proven:
        deadline = run.deadline.within(min(_SHARE * run.deadline.remaining, _MOST_SECONDS))
        if hints.earlier_seconds is not None:
            outcome = _from_earlier(model, hints.x, hints.earlier_seconds, run, deadline)
        else:
            outcome = _from_user(model, hints.x, run, deadline)
        run.details["start"] = outcome
        run.say(outcome)
        if run.incumbent.x is None and options.quiet and hints.earlier_seconds is None:
            logging.getLogger("decomp").warning(outcome)
    return options.replace(start=hints)


def _scaled(hints: Hints, model: Model, scaling: Scaling) -> Hints:
    """A reformulation may have added rows and variables after the user's."""
    x, multipliers, columns = hints.x, hints.multipliers, hints.columns
    if columns is not None:
        units = scaling.scaled_point(np.ones(model.num_columns))
        columns = (columns @ sp.diags_array(units, format="csr")[: columns.shape[1]]).tocsr()
    return replace(
        hints,
        x=None if x is None else scaling.scaled_point(padded(x, np.arange(model.num_columns))),
        multipliers=None
        if multipliers is None
        else scaling.scaled_duals(padded(multipliers, np.arange(model.num_rows))),
        columns=columns,
    )


def _from_user(model: Model, x: Floats, run: Run, deadline: Deadline) -> str:
    partial = np.isnan(x).any()
    if not partial and _fault(x, run) is None:
        return "the start solution is feasible"
    problem = _written_out(model)
    least = 0.0 if problem is None else np.clip(0.0, problem.lower, problem.upper)
    fault = _fault(np.where(np.isnan(x), least, x), run)
    if partial and problem is not None:
        point = completed(problem, x, deadline)
        if point is not None and _fault(point, run) is None:
            fault = None
        elif fault is not None:
            fault = _obstacle(problem, x, run.deadline) if point is None else f"once completed, {_fault(point, run)}"
    elif partial and fault is not None:
        fault = f"in this model only zeros can be tried for the missing values, and then {fault}"
    if fault is None:
        return "the start solution was completed"
    mended = problem is not None and _mend(problem, x, run, deadline)
    return f"the start solution {'was repaired' if mended else 'is not used'}: {fault}"


def _from_earlier(model: Model, x: Floats, seconds: float, run: Run, deadline: Deadline) -> str:
    if (fault := _fault(np.nan_to_num(x), run)) is None:
        return "the earlier solution is still feasible"
    # Benders mends a stochastic solution from its first stage, and to mend an LP is to solve it.
    if not isinstance(model, StochasticProblem) and (problem := _written_out(model)) and problem.integer.any():
        tiny = problem.matrix.nnz < _TINY
        if _mend(problem, x, run, deadline.within(_TINY_SECONDS if tiny else _EARLIER_SHARE * seconds), insist=tiny):
            return f"the earlier solution was repaired: {fault}"
    return f"the earlier solution is only a guide: {fault}"


def _mend(problem: Problem, x: Floats, run: Run, deadline: Deadline, insist: bool = True) -> bool:
    """The nearest solution is a MIP as large as the model, and blind to costs, so it is a last resort."""
    for attempt in [repaired] * bool(problem.integer.any()) + [nearest] * insist:
        if (point := attempt(problem, x, deadline)) is not None and _fault(point, run) is None:
            return True
    return False


def _fault(x: Floats, run: Run) -> str | None:
    """Offer a point. It may be feasible, and yet not the best."""
    if run.incumbent.offer(x, "start"):
        return None
    return run.model.violation(x) or (None if run.incumbent.accepts(x) else "a lazy constraint rejects it")


def _obstacle(problem: Problem, x: Floats, deadline: Deadline) -> str:
    fixed = with_fixed(problem, x, ~np.isnan(x)).with_whole_bounds()
    for column in np.flatnonzero(fixed.lower > fixed.upper).tolist():
        return f"the value of {problem.column_name(column)} does not suit its bounds or its type"
    if not (rows := conflicting_rows(fixed, min(_EXPLAINING_SECONDS, _SHARE * deadline.remaining))):
        return "a short search found no values for the other variables"
    shown = ", ".join(map(problem.row_name, rows[:_ROWS_SHOWN])) + ", ..." * (len(rows) > _ROWS_SHOWN)
    return f"its values conflict with the {'row' if len(rows) == 1 else 'rows'} {shown}"


def _written_out(model: Model) -> Problem | None:
    if isinstance(model, StochasticProblem):
        return model.extensive_form() if model.num_columns <= _MOST_COLUMNS else None
    if isinstance(model, ExtendedProblem):
        return model.relaxation
    return model if isinstance(model, Problem) else None
