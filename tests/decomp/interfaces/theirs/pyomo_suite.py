"""The models that Pyomo holds each of its own solvers to, and its tests of the new interface."""

import inspect
import unittest

import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.solvers.tests.models.base import all_models
from pyomo.version import version_info

from decomp.interfaces.pyomo import DecompSolver

SUITED = [name for name in all_models() if all(map(DecompSolver().has_capability, all_models(name).capabilities))]


@pytest.mark.parametrize("name", SUITED)
def test_classic(name, tmp_path):
    """Pyomo's wheels lack the stored answers, so SCIP gives the optimum, from the file that Pyomo writes."""
    case = all_models(name)()
    case.generate_model(["dual", "rc"])
    case.warmstart_model()
    case.model.write(str(file := tmp_path / "model.lp"))
    file.write_text(file.read_text().replace(" ^ 2", "^2").replace("] / 2", "]/2"))  # as SCIP wants it
    _, results = case.solve("decomp", "python", {}, {"workers": 1, "gap": 0}, False, False)
    case.post_solve_test_validation(unittest.TestCase(), results)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(file))
    scip.optimize()
    assert pyo.check_optimal_termination(results) == (scip.getStatus() == "optimal")
    if scip.getStatus() == "optimal":
        if isinstance(case.model, pyo.Model):
            case.model.solutions.load_from(results)
        else:
            case.model.load_solution(results.solution(0))
        (objective,) = case.model.component_data_objects(pyo.Objective, active=True)
        assert pyo.value(objective) == pytest.approx(scip.getObjVal(), abs=1e-5)
        for row in case.model.component_data_objects(pyo.Constraint, active=True):
            assert (row.lb is None or row() > row.lb - 1e-6) and (row.ub is None or row() < row.ub + 1e-6)


if version_info >= (6, 9, 2):
    from pyomo.contrib.solver.tests.solvers import test_solvers as theirs

    from decomp.interfaces.pyomo_v2 import Decomp

    # Pyomo spells out each test for each of its solvers. Those for HiGHS suit a solver of LPs, MIPs and QPs.
    CASES = {
        f"{group.__name__}.{name.rsplit('_', 2)[0]}": (group, test)
        for group in (theirs.TestSolvers, theirs.TestDualSignConvention)
        for name, test in vars(group).items()
        if name.endswith("_highs")
    }

    @pytest.mark.parametrize("name", CASES)
    def test_new(name):
        group, test = CASES[name]
        general = inspect.getclosurevars(test).nonlocals["func"]
        general(*[group(), "decomp", Decomp, None][: len(inspect.signature(general).parameters)])
