"""An LP's basis, from one solve to the next."""

import highspy
import numpy as np

from core_solvers.lp.highs import HighsLp
from decomp.hints import BASIS, Hints
from ip.run import Run

_Status = highspy.HighsBasisStatus
_STATUSES = {int(status): status for status in (_Status.kLower, _Status.kBasic, _Status.kUpper, _Status.kZero)}


def retain_basis(engine: HighsLp, run: Run) -> None:
    if (basis := engine.highs.getBasis()).valid:
        run.details[BASIS] = np.array([status.value for status in (*basis.col_status, *basis.row_status)], np.int8)


def recall_basis(engine: HighsLp, earlier: Hints) -> None:
    """HiGHS mends an `alien` basis, whatever its size or rank. A new variable is left out, and a new row is slack."""
    columns, rows = engine.highs.getNumCol(), engine.highs.getNumRow()
    if earlier.basis is not None and len(earlier.basis) == columns + rows and engine.highs.getNumNz():
        basis, known = highspy.HighsBasis(), earlier.basis.tolist()
        basis.col_status = [_STATUSES.get(status, _Status.kNonbasic) for status in known[:columns]]
        basis.row_status = [_STATUSES.get(status, _Status.kBasic) for status in known[columns:]]
        basis.alien = True
        engine.highs.setBasis(basis)  # if it is refused, the solve starts cold
