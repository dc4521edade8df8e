"""What decomp writes is read by HiGHS, and what others write is read by decomp."""

from itertools import product

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.errors import InputError
from core_solvers.lp.highs_model import load
from core_solvers.problem import Problem
from decomp import read, write
from decomp.formats.highs_object import from_highs
from tests.decomp.formats.plan import by_highs, facts
from tests.decomp.interfaces.libraries import in_pulp, in_pyomo, one_sided
from tests.extended import enumerated, random_extended
from tests.models import oracle, random_block_model

FORMS = pytest.mark.parametrize("form", ["mps", "lp"])
SEEDS = st.integers(0, 10**6)


def numbers(problem):
    return {key: value for key, value in facts(problem).items() if not key.endswith("names")}


@FORMS
@given(seed=SEEDS)
def test_a_written_model_is_read_back_exactly_here_and_by_highs(tmp_path, form, seed):
    problem = random_block_model(seed, unbounded=0.5, linking=1)[0]
    problem = problem.replace(cost=problem.cost / 3, matrix=problem.matrix * 1e-5 / 7, lower=problem.lower - 2)
    write(path := tmp_path / f"model.{form}", problem)
    assert numbers(read(path)) == numbers(problem if form == "mps" else one_sided(problem))
    assert facts(read(path)) == facts(by_highs(path))


@FORMS
@given(seed=SEEDS)
def test_what_highs_writes(tmp_path, form, seed):
    load(random_block_model(seed, unbounded=0.5)[0], integer=True).writeModel(path := str(tmp_path / f"model.{form}"))
    assert facts(read(path)) == facts(by_highs(path))


@pytest.mark.parametrize(("library", "form"), [*product(["pyomo", "pulp"], ["mps", "lp"]), ("pyomo", "nl")])
@settings(max_examples=8)
@given(seed=SEEDS)
def test_what_the_libraries_write(tmp_path, form, library, seed):
    problem, path = random_block_model(seed, unbounded=0.2)[0], str(tmp_path / f"model.{form}")
    if library == "pyomo":
        in_pyomo(problem).write(path, io_options={"symbolic_solver_labels": True})
    else:
        model = in_pulp(problem := one_sided(problem).replace(offset=0.0))[0]  # PuLP leaves the constant out
        (model.writeMPS if form == "mps" else model.writeLP)(path)
    status, value = oracle(problem)
    assert oracle(read(path)) == (status, pytest.approx(value, abs=1e-5))


@FORMS
@given(
    names=st.lists(st.text("ab1. :[*$é\\") | st.sampled_from(["end", "bin", "OBJ", "obj", "RHS", "inf"]), min_size=3)
)
def test_any_names_can_be_written(tmp_path, form, names):
    size = len(names)
    problem = Problem(np.arange(size), np.eye(size), *np.ones((2, size)), *np.eye(2, size), np.arange(size) % 2)
    write(path := tmp_path / f"model.{form}", problem.replace(column_names=names, row_names=names))
    assert numbers(read(path)) == numbers(problem)


@FORMS
@pytest.mark.parametrize("packing", ["", ".gz", ".BZ2", ".xz"])
def test_free_crossed_and_empty_rows(tmp_path, form, packing):
    rows = [[1, 0], [0, 0], [2, 0]], [-np.inf, -1, 3], [np.inf, np.inf, 1]
    write(path := tmp_path / f"model.{form}{packing}", Problem.from_arrays([0, 0], constraints=rows))
    assert path.read_bytes().isascii() == (not packing)
    problem = facts(read(path))
    assert (problem["row_lower"], problem["row_upper"]) == ([-np.inf, -1, 3, -np.inf], [np.inf, np.inf, np.inf, 1])
    assert (problem["column_names"], problem["row_names"]) == (["x0", "x1"], ["r0", "r1", "r2", "r2_up"])


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.mps or \.lp"):
        write(tmp_path / "model.txt", Problem.from_arrays([1]))


@FORMS
@settings(max_examples=15)
@given(seed=SEEDS)
def test_highs_reads_a_written_quadratic_objective_and_semi_continuous_variables(tmp_path, form, seed):
    model, highs = random_extended(seed, ["semi", "quadratic"], integer=0.25 * (form == "lp")), highspy.Highs()
    write(path := tmp_path / f"model.{form}", model)
    highs.silent()
    highs.readModel(str(path))
    theirs = from_highs(highs)
    assert (theirs.semi.tolist(), theirs.integer.tolist()) == (model.semi.tolist(), model.integer.tolist())
    assert np.array_equal(theirs.quadratic.toarray(), model.quadratic.toarray())


@pytest.mark.parametrize("form", ["mps", "lp", "nl"])
def test_pyomo_s_sets_and_quadratic_objective(tmp_path, form):
    model = pyo.ConcreteModel()
    model.x, model.k = pyo.Var([1, 2, 3], bounds=(0, 4)), pyo.Var(within=pyo.Integers, bounds=(0, 5))
    model.gap = pyo.Expression(expr=model.x[1] - 2)
    squares = model.gap**2 + (model.x[3] - 3) ** 2 / 2 + (model.k - 1.3) * (model.k - 1.3)
    model.cost, model.row = pyo.Objective(expr=squares), pyo.Constraint(expr=model.x[2] + model.gap >= -1)
    model.sos = pyo.SOSConstraint(var=model.x, sos=2)
    model.write(path := str(tmp_path / f"model.{form}"))
    assert enumerated(read(path)) == ("optimal", pytest.approx(4.09))
