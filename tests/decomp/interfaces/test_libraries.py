import cvxpy as cp
import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
import scipy.optimize as so
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunction

import decomp
from core_solvers.problem import Problem
from decomp.interfaces.cvxpy import DECOMP as ForCvxpy
from decomp.interfaces.pulp import DECOMP as ForPulp
from decomp.interfaces.pyomo import DecompSolver, whole_problem
from tests.decomp.interfaces.libraries import (
    PULP_4,
    assignment,
    in_cvxpy,
    in_pulp,
    in_pyomo,
    one_sided,
    pulp_status,
    user_cost,
)
from tests.models import oracle, random_block_model

Ending = pyo.TerminationCondition


def by_pyomo(problem, name_blocks=lambda rows: {}, **options):
    model, solver = in_pyomo(problem), pyo.SolverFactory("decomp")
    results = solver.solve(model, **name_blocks(list(model.row.values())), **options)
    status = str(results.solver.termination_condition)
    return status, pyo.value(model.goal) if status == "optimal" else None, solver.result


def by_pulp(problem, name_blocks=lambda rows: {}, **options):
    model, _, rows = in_pulp(problem)
    status = pulp_status(model, model.solve(ForPulp(msg=False, **name_blocks(rows), **options)))
    return status, pulp.value(model.objective) if status == "optimal" else None, model.solverModel


def by_cvxpy(problem, name_blocks=lambda rows: {}, **options):
    model, _, rows = in_cvxpy(problem)
    model.solve(solver=ForCvxpy(**name_blocks(rows), **options))
    return model.status, model.value if model.status == "optimal" else None, model.solver_stats.extra_stats


def by_scipy(problem, name_blocks=lambda rows: {}, **options):
    rows = [so.LinearConstraint(*row) for row in zip(problem.matrix.toarray(), problem.row_lower, problem.row_upper)]
    arrays = {"integrality": problem.integer, "bounds": so.Bounds(problem.lower, problem.upper), "constraints": rows}
    answer = decomp.milp(problem.cost, **arrays, **name_blocks(rows), **options)
    value = problem.user_value(answer.fun + problem.offset) if answer.success else None
    return {0: "optimal", 2: "infeasible", 3: "unbounded"}[answer.status], value, answer.result


WAYS = pytest.mark.parametrize("way", [by_pyomo, by_pulp, by_cvxpy, by_scipy])
NAMINGS = {
    "detected": lambda rows: {},
    "groups": lambda rows: {"blocks": [[row] for row in rows[6:]]},
    "labels": lambda rows: {"blocks": dict(zip("abc", rows[6:]))},
    "master": lambda rows: {"master": rows[:6]},
}


@WAYS
@pytest.mark.parametrize("naming", NAMINGS)
def test_one_model_written_four_ways_has_one_optimum_by_decomposition(way, naming):
    status, value, result = way(assignment(), NAMINGS[naming], method="dantzig-wolfe", workers=1)
    assert (status, value) == ("optimal", pytest.approx(oracle(assignment())[1]))
    assert result.method == "dantzig-wolfe"
    assert result.blocks == 3 or (naming == "detected" and result.blocks > 1)


@WAYS
def test_an_infeasible_model_gives_the_status_of_each_library(way):
    assert way(assignment(capacity=5), NAMINGS["master"], method="dantzig-wolfe", workers=1)[:2] == ("infeasible", None)


@WAYS
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), integer=st.sampled_from([0, 0.5]), tight=st.booleans())
def test_random_models_agree_with_highs(way, seed, integer, tight):
    problem = one_sided(random_block_model(seed, integer=integer, unbounded=0.3, tight=tight)[0])
    status, value = oracle(problem)
    assert way(problem, method="direct", gap=0, workers=1)[:2] == (status, pytest.approx(value, abs=1e-5))


@WAYS
def test_an_unbounded_model_gives_the_status_of_each_library(way):
    problem = Problem.from_arrays([-1, 0], constraints=([[1, -1]], -np.inf, 3))
    assert way(problem, method="direct")[0] == "unbounded"


@WAYS
@pytest.mark.parametrize(
    ("naming", "cause"),
    [
        (lambda rows: {"blocks": [["nothing"]]}, "'nothing', which is not a constraint"),
        (lambda rows: {"blocks": [[rows[6]], [rows[6]]]}, "two blocks"),
        (lambda rows: {"blocks": [[rows[6]]], "master": rows[:6]}, "either blocks or master"),
        (lambda rows: {"tme_limit": 3}, "did you mean 'time_limit'"),
    ],
)
def test_bad_settings_are_named(way, naming, cause):
    with pytest.raises(decomp.InputError, match=cause):
        way(assignment(), naming)


@pytest.mark.parametrize("maximize", [False, True])
def test_lp_duals_have_the_signs_of_each_library(maximize):
    # The optimum is (2, 6, 0, 1, 1). It is not degenerate, so every solver must give the same duals.
    rows = [[1, 0, 0, 0, 0], [0, -2, -1, 0, 0], [3, 2, 1, 1, 0], [0, 0, 0, 1, 1]]
    sign = 1 if maximize else -1
    problem = Problem.from_arrays(
        sign * np.array([3, 5, 1, 4, 1]),
        bounds=(0, [9, 9, 9, 1, 9]),
        constraints=(rows, [-np.inf, -12, -np.inf, 2], [4, np.inf, 19, 2]),
        maximize=maximize,
    )
    duals, reduced = sign * np.array([0, -1.5, 1, 1]), sign * np.array([0, 0, -1.5, 2, 0])

    for solver in pyo.SolverFactory("appsi_highs"), pyo.SolverFactory("decomp", method="direct"):
        model = in_pyomo(problem)
        model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solver.solve(model, options={"threads": 1})
        assert [model.dual[row] for row in model.row.values()] == pytest.approx(duals)
        assert [model.rc[x] for x in model.x.values()] == pytest.approx(reduced)

    model, x, rows = in_pulp(problem)
    model.solve(ForPulp(msg=False, method="direct"))
    rows = model.constraints() if PULP_4 else rows
    assert [row.pi for row in rows] == pytest.approx(duals)
    assert [row.slack for row in rows] == pytest.approx([2, 0, 0, 0])
    assert [variable.dj for variable in x] == pytest.approx(reduced)

    model, answers = in_cvxpy(problem)[0], []
    for solver in cp.SCIPY, ForCvxpy(method="direct"):
        model.solve(solver=solver)
        answers.append(np.hstack([constraint.dual_value for constraint in model.constraints]))
    assert answers[1] == pytest.approx(answers[0])


def test_a_limit_without_a_solution():
    problem = assignment()
    results = DecompSolver().solve(in_pyomo(problem), timelimit=0)
    assert (results.solver.status, results.solver.termination_condition) == ("aborted", Ending.maxTimeLimit)
    model = in_pulp(problem)[0]
    assert pulp_status(model, model.solve(ForPulp(msg=False, timeLimit=0))) == "not solved"
    with pytest.raises(cp.SolverError, match="time_limit"):
        in_cvxpy(problem)[0].solve(solver=ForCvxpy(), time_limit=0)
    answer = decomp.milp(problem.cost, integrality=1, options={"time_limit": 0})
    assert (answer.status, answer.success, answer.x) == (1, False, None)


def test_a_limit_keeps_the_start_solution():
    problem = assignment(capacity=100)
    start = np.repeat([1.0, 0, 0], 6)
    value = user_cost(problem) @ start

    model = in_pyomo(problem)
    model.x.set_values(dict(enumerate(start.tolist())))
    results = DecompSolver().solve(model, timelimit=0, warmstart=True)
    assert (results.solver.termination_condition, results.problem.upper_bound) == (Ending.maxTimeLimit, value)

    model, x, _ = in_pulp(problem)
    for variable in x[:6]:
        variable.setInitialValue(1)
    status = pulp_status(model, model.solve(ForPulp(msg=False, timeLimit=0, warmStart=True)))
    assert (status, pulp.value(model.objective)) == ("feasible", value)

    model = in_cvxpy(problem)[0]
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(solver=ForCvxpy(start=start), time_limit=0)
    assert (model.status, model.value) == (cp.USER_LIMIT, value)


def test_pyomo_blocks_fixed_variables_and_late_loading():
    model = pyo.ConcreteModel()
    model.price = pyo.Param(initialize=2, mutable=True)
    model.plant = pyo.Block([1, 2, 3])
    for k, plant in model.plant.items():
        plant.make = pyo.Var(["a", "b"], domain=pyo.NonNegativeIntegers)
        plant.hours = pyo.Constraint(expr=3 * plant.make["a"] + 2 * plant.make["b"] + 1 <= 4 * k)
    model.extra = pyo.Var(initialize=1)
    model.extra.fix()
    model.market = pyo.Constraint(expr=sum(plant.make["b"] for plant in model.plant.values()) <= 3 * model.extra)
    model.off = pyo.Constraint(expr=model.plant[1].make["a"] >= 99)
    model.off.deactivate()
    profit = sum(model.price * p.make["a"] + 3 * p.make["b"] for p in model.plant.values())
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)

    solver = pyo.SolverFactory("decomp")
    solver.options["method"] = "dantzig-wolfe"
    results = solver.solve(model, blocks=model.plant.values(), load_solutions=False)
    assert pyo.check_optimal_termination(results) and solver.result.blocks == 3
    assert model.plant[1].make["a"].value is None
    model.solutions.load_from(results)
    assert pyo.value(model.profit) == results.problem.lower_bound == 19
    model.plant[1].goal = pyo.Objective(expr=-model.plant[1].make["a"])
    solver.solve(model.plant[1], method="direct")
    assert model.plant[1].make["a"].value == 1


@pytest.mark.parametrize(("value", "ending"), [(1, Ending.optimal), (3, Ending.infeasible)])
def test_a_pyomo_model_with_every_variable_fixed(value, ending):
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.row = pyo.Constraint(expr=model.x <= 2)
    model.x.fix(value)
    assert DecompSolver(method="direct").solve(model).solver.termination_condition == ending


@pytest.mark.parametrize(
    ("component", "cause"),
    [
        (lambda x: pyo.Constraint(expr=x[0] * x[1] <= 1), "quadratic terms .* constraint extra"),
        (lambda x: pyo.Constraint(expr=pyo.exp(x[0]) <= 1), "nonlinear terms"),
        (lambda x: pyo.Objective(expr=x[0]), "multiple objectives"),
        (lambda x: pyo.LogicalConstraint(expr=pyo.BooleanVar().implies(True)), "LogicalConstraint"),
        (lambda x: Disjunction(expr=[[x[0] >= 1], [pyo.lnot(pyo.BooleanVar())]]), "inside a disjunct"),
    ],
)
def test_pyomo_refuses_by_name(component, cause):
    model = in_pyomo(assignment())
    model.extra = component(model.x)
    with pytest.raises(decomp.Unsupported, match=cause):
        DecompSolver().solve(model)


def test_cvxpy_keeps_the_bounds_that_are_attributes():
    x, y = cp.Variable(2, bounds=[1, 3]), cp.Variable(nonneg=True)
    assert cp.Problem(cp.Minimize(x[0] - x[1] + y), [y >= x[0] - 9]).solve(solver=ForCvxpy()) == pytest.approx(-2)


def test_cvxpy_refuses_a_quadratic_constraint():
    x = cp.Variable(2)
    with pytest.raises(cp.SolverError, match="SOC"):
        cp.Problem(cp.Minimize(x[0]), [cp.sum_squares(x) <= 1]).solve(solver=ForCvxpy())


def test_pulp_relaxes_on_request_and_needs_no_objective():
    model, x, _ = in_pulp(assignment())
    model.solve(ForPulp(mip=False, msg=False, method="direct").copy())
    assert pulp.value(model.objective) == pytest.approx(oracle(assignment(integer=False))[1])
    model.objective = None
    assert pulp_status(model, model.solve(ForPulp(msg=False, gapRel=0, threads=1, method="direct"))) == "optimal"
    assert assignment().violation(np.array([variable.value() for variable in x])) is None


def test_cvxpy_matrices_booleans_atoms_and_parameters():
    x, size = cp.Variable((2, 3), boolean=True), cp.Parameter(nonneg=True)
    once, room = cp.sum(x, axis=0) <= 1, x @ np.array([2, 3, 4]) <= size
    gain = cp.sum(cp.multiply(np.array([[3, 4, 6], [2, 5, 5]]), x)) - cp.abs(cp.sum(x[0]) - cp.sum(x[1]))
    model, solver = cp.Problem(cp.Maximize(gain), [once, room]), ForCvxpy(method="direct")
    for size.value, best in (4, 11), (6, 13):
        assert model.solve(solver=solver) == pytest.approx(best) == gain.value


def test_milp_has_the_result_of_scipy():
    problem = assignment()
    rows = problem.matrix, problem.row_lower, problem.row_upper
    arguments = {"integrality": 1, "bounds": (0, 1), "constraints": rows, "options": {"mip_rel_gap": 0, "disp": False}}
    ours, theirs = decomp.milp(problem.cost, **arguments, method="direct"), so.milp(problem.cost, **arguments)
    assert isinstance(ours, so.OptimizeResult) and theirs.keys() <= ours.keys()
    for key in "status", "success", "fun", "mip_dual_bound", "mip_gap":
        assert ours[key] == pytest.approx(theirs[key])
    with pytest.warns(so.OptimizeWarning, match="colour"):
        decomp.milp([1], options={"colour": "red", "method": "direct"})


def test_a_highs_object_is_a_model():
    highs = highspy.Highs()
    highs.silent()
    x, y = highs.addIntegral(0, 10, name="x"), highs.addVariable(0, 2.5, name="y")
    highs.addConstr(2 * x + y <= 8, name="room")
    highs.setObjective(3 * x + 2 * y + 1, highspy.ObjSense.kMaximize)
    result = decomp.solve(highs, method="direct")
    assert (result.objective, result.values) == (pytest.approx(14), pytest.approx({"x": 3, "y": 2}))


@WAYS
def test_an_absolute_gap_ends_the_search(way):
    weights = np.random.default_rng(0).integers(20, 60, (4, 12))
    problem = Problem.from_arrays(-weights[0], integrality=1, bounds=(0, 1), constraints=(weights[1:], -np.inf, 200))
    start = np.zeros(12)
    name = {by_pyomo: "mip_abs_gap", by_pulp: "gapAbs"}.get(way, "absolute_gap")
    result = way(problem, method="branch-and-cut", heuristics=False, cuts=False, start=start, **{name: 1000})[2]
    assert result.status == "optimal" and result.objective > oracle(problem)[1] >= result.bound


def test_pyomo_gets_what_its_own_solvers_give():
    solver = pyo.SolverFactory("decomp")
    solver.set_options("method=branch-and-cut workers=1")
    results = solver.solve(in_pyomo(assignment()), options_string="method=direct gap=0")
    assert results.solver.time == solver.result.seconds and solver.result.method == "direct"
    assert solver.api_version() == 10 and solver.has_capability("sos2")


def test_pyomo_has_decomp_in_its_new_factory():
    factory = pytest.importorskip("pyomo.contrib.solver.common.factory")
    model, solver = in_pyomo(assignment()), factory.SolverFactory("decomp")
    own = {"method": "dantzig-wolfe", "blocks": [[model.row[i]] for i in (6, 7, 8)]}
    results = solver.solve(model, threads=1, rel_gap=0, solver_options=own)
    assert pyo.value(model.goal) == results.incumbent_objective == oracle(assignment())[1]
    assert results.solution_status.name == "optimal" and results.extra_info.result.blocks == 3
    with pytest.raises(Exception, match="optimal"):
        solver.solve(in_pyomo(assignment(capacity=5)))


def test_a_pyomo_kernel_model_with_blocks_and_duals():
    model = pmo.block()
    model.plants = pmo.block_list(pmo.block() for _ in range(2))
    for plant, hours in zip(model.plants, (4, 6)):
        plant.make = pmo.variable(lb=0)
        plant.hours = pmo.constraint(2 * plant.make <= hours)
    model.market = pmo.constraint(sum(plant.make for plant in model.plants) <= 4)
    model.profit = pmo.objective(3 * model.plants[0].make + model.plants[1].make, sense=pmo.maximize)
    model.dual = pmo.suffix(direction=pmo.suffix.IMPORT)
    solver = DecompSolver(method="dantzig-wolfe", workers=1)
    assert pyo.check_optimal_termination(solver.solve(model, blocks=list(model.plants))) and solver.result.blocks == 2
    assert (model.profit(), model.dual[model.market]) == pytest.approx((8, 1))


def test_the_libraries_solve_again_from_their_last_result():
    x, room = cp.Variable(2, integer=True), cp.Parameter(value=9)
    problem, solver = cp.Problem(cp.Maximize(3 * x[0] + 2 * x[1]), [x >= 0, 2 * cp.sum(x) <= room]), ForCvxpy()
    assert problem.solve(solver=solver) == 12
    room.value = 11
    assert problem.solve(solver=solver, warm_start=True) == 15
    assert "earlier solution" in problem.solver_stats.extra_stats.details["start"]

    model = in_pulp(assignment())[0]
    model.solve(ForPulp(msg=False))
    model.resolve()
    assert "earlier solution" in model.solverModel.details["start"]


def test_a_whole_pyomo_problem_keeps_its_unused_variables():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), initialize=0)
    model.x[2].fix()
    model.row = pyo.Constraint(expr=model.x[1] <= 1)
    assert whole_problem(model).column_names == ["x[0]", "x[1]"]
    model.goal = pyo.Objective(expr=model.x[0] ** 2)
    with pytest.raises(decomp.Unsupported, match="quadratic"):
        whole_problem(model)
