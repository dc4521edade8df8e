"""The tests that PuLP holds each of its own solvers to."""

import importlib

import pulp
import pytest

from decomp.interfaces.pulp import DECOMP

IS_4 = int(pulp.__version__.split(".")[0]) >= 4
theirs = importlib.import_module("pulp.tests.solver_common" if IS_4 else "pulp.tests.test_pulp")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class TestPulp(theirs.BaseSolverTest.PuLPTest):
    solveInst = DECOMP
    if IS_4:
        pulp_test_overrides = {
            "test_initial_value": theirs.PulpTestConfig(warm_start=True),
            "test_dual_variables_reduced_costs": theirs.PulpTestConfig(skip=False),
            "test_sequential_solve": theirs.PulpTestConfig(skip=False),
        }
    else:

        def test_repeated_name(self):
            """The test lists by class the solvers that refuse such a model. decomp is one of them."""
            with pytest.raises(pulp.PulpError, match="Repeated variable names"):
                super().test_repeated_name()
