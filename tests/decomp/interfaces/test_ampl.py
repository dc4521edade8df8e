"""Pyomo calls the `decomp` command by AMPL's protocol when nothing has registered the solver."""

import sysconfig
from pathlib import Path

import pyomo.environ as pyo
import pytest

from decomp.cli.main import main
from tests.decomp.interfaces.libraries import assignment, in_pyomo
from tests.models import oracle


@pytest.fixture
def solver():
    command = pyo.SolverFactory("asl", executable=str(Path(sysconfig.get_path("scripts")) / "decomp"))
    command.options.update({"solver": "decomp", "method": "direct", "threads": 1, "gap": 0.0, "presolve": False})
    return command


def test_values_and_duals_come_back(solver):
    model = in_pyomo(problem := assignment(integer=False))
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert pyo.check_optimal_termination(solver.solve(model))
    assert pyo.value(model.goal) == pytest.approx(oracle(problem)[1])
    roomier = problem.replace(row_upper=problem.row_upper + 1e-3 * (problem.row_lower < 0))
    slope = (oracle(roomier)[1] - oracle(problem)[1]) / 1e-3
    assert sum(model.dual[model.row[i]] for i in (6, 7, 8)) == pytest.approx(slope, abs=1e-4)


def test_an_infeasible_model(solver):
    results = solver.solve(in_pyomo(assignment(capacity=5)), load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible


@pytest.mark.parametrize(
    ("component", "words", "cause"),
    [
        (lambda x: pyo.Constraint(expr=x[0] * x[1] <= 1), [], "quadratic"),
        (lambda x: pyo.Var(), ["gap"], "KEY=VALUE"),
        (lambda x: pyo.Var(), ["gaps=0"], "did you mean 'gap'"),
    ],
)
def test_refusals(tmp_path, capsys, component, words, cause):
    model = in_pyomo(assignment())
    model.extra = component(model.x)
    model.write(str(tmp_path / "stub.nl"))
    assert main([str(tmp_path / "stub"), "-AMPL", *words]) == 2
    assert cause in capsys.readouterr().err


def test_a_set_and_a_quadratic_objective_come_through(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 9))
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    model.goal = pyo.Objective(expr=sum((model.x[j] - j) ** 2 for j in range(3)))
    assert pyo.check_optimal_termination(solver.solve(model))
    assert [model.x[j].value for j in range(3)] == pytest.approx([0, 0, 2], abs=1e-3)
