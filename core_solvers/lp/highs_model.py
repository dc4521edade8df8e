"""Moving a `Problem` into and out of HiGHS."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from core_solvers.deadline import NEVER, Deadline
from core_solvers.errors import SolverError, Unsupported
from core_solvers.problem import Problem

_PULSE = 0.05
Setting = bool | int | float | str  # the value of a HiGHS option


def check(status: Any, action: str) -> None:
    """HiGHS returns its errors instead of raising them."""
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS could not {action}")


def load(problem: Problem, *, integer: bool) -> Any:
    """A silent, single-threaded HiGHS object that holds the problem, with or without its integrality."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("large_matrix_value", 1e20)
    highs.setOptionValue("threads", 1)
    matrix = problem.matrix
    status = highs.passModel(
        problem.num_columns,
        problem.num_rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        problem.offset,
        problem.cost,
        problem.lower,
        problem.upper,
        problem.row_lower,
        problem.row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        (problem.integer & integer).astype(np.int32),
    )
    check(status, "load the model")
    return highs


def run(highs: Any) -> Any:
    """Solve, and return the model status.

    HiGHS fixes one thread pool for each calling thread and refuses another size later. So take a pool as it is, and
    leave none behind: the thread may be the user's.
    """
    size = highs.getThreadSchedulerNumThreads()
    if size > 1:
        highs.setOptionValue("threads", 0)
    try:
        highs.run()
    finally:
        if size > 1:
            highs.setOptionValue("threads", 1)
        elif not size:
            highs.resetThreadScheduler(False)
    return highs.getModelStatus()


@contextmanager
def now_and_then(
    highs: Any, callback: Any, listener: Callable[[Any], None], deadline: Deadline = NEVER
) -> Iterator[None]:
    """Let HiGHS call `listener` at most every `_PULSE` seconds.

    Each call needs the GIL, and beside a busy Python thread that wait would cost more than a pivot or a node.
    """
    done = threading.Event()

    def once(event: Any) -> None:
        highs.stopCallback(callback.callback_type)
        listener(event)

    def pulse() -> None:
        while not done.wait(_PULSE):
            highs.startCallback(callback.callback_type)
            if deadline.expired:  # it may have been cancelled; presolve calls nobody back, but it looks at this
                highs.setOptionValue("time_limit", 0.0)

    callback.subscribe(once)
    (thread := threading.Thread(target=pulse, daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        callback.clear()


def extract(highs: Any) -> Problem:
    """The model that a HiGHS object holds."""
    if highs.getHessianNumNz():
        raise Unsupported("quadratic objective terms are not supported")
    return from_highs_lp(highs.getLp())


def from_highs_lp(lp: Any) -> Problem:
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_, dtype=int)
    if np.isin(kinds, (int(highspy.HighsVarType.kSemiContinuous), int(highspy.HighsVarType.kSemiInteger))).any():
        raise Unsupported("semi-continuous and semi-integer variables are not supported")
    entries = lp.a_matrix_
    layout = sp.csc_array if entries.format_ == highspy.MatrixFormat.kColwise else sp.csr_array
    parts = np.array(entries.value_, dtype=float), np.array(entries.index_, dtype=int), np.array(entries.start_)
    maximize = lp.sense_ == highspy.ObjSense.kMaximize
    sign = -1.0 if maximize else 1.0
    return Problem(
        sign * np.asarray(lp.col_cost_),
        layout(parts, shape=(lp.num_row_, lp.num_col_)),
        lp.row_lower_,
        lp.row_upper_,
        lp.col_lower_,
        lp.col_upper_,
        kinds == int(highspy.HighsVarType.kInteger),
        sign * lp.offset_,
        maximize,
        _complete(lp.col_names_, lp.num_col_),
        _complete(lp.row_names_, lp.num_row_),
    )


def _complete(names: list[str], size: int) -> list[str] | None:
    return names if size and len(set(names) - {""}) == size else None
