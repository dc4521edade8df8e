"""The problems that CVXPY holds each of its own LP, MIP and QP solvers to."""

import pytest
from cvxpy.tests import solver_test_helpers as theirs

from decomp.interfaces.cvxpy import DECOMP

UNSUITED = {
    "test_lp_7",  # is built with the package of a multiprecision solver
    "test_qp_bound_attr",  # looks into the data of CVXPY's other kind of solver, `QpSolver`
}
CASES = {
    name: test
    for group in (theirs.StandardTestLPs, theirs.StandardTestQPs)
    for name, test in vars(group).items()
    if name.startswith("test_") and name not in UNSUITED
}


@pytest.mark.parametrize("name", CASES)
def test_cvxpy(name):
    CASES[name](solver=DECOMP(workers=1, gap=0))
