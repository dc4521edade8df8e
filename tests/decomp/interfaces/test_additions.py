"""Sets, semi-continuous variables, indicators, quadratic and piecewise-linear costs, in each library that has them."""

import cvxpy as cp
import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunct, Disjunction

import decomp
from core_solvers.lp.highs_model import load
from decomp.interfaces.cvxpy import DECOMP as ForCvxpy
from decomp.interfaces.pulp import DECOMP as ForPulp
from decomp.interfaces.pyomo import DecompSolver
from tests.decomp.interfaces.libraries import PULP_4, finite, in_cvxpy, in_pulp, in_pyomo, one_sided, pulp_status
from tests.extended import enumerated, random_extended

EXACT = {"gap": 0, "workers": 1}


def curvature(model, x):
    entries = model.quadratic.tocoo()
    return sum(value / 2 * x[i] * x[j] for i, j, value in zip(*(a.tolist() for a in (*entries.coords, entries.data))))


def solved_by_pyomo(written, x):
    status = str(DecompSolver(**EXACT).solve(written).solver.termination_condition)
    return status, [variable.value for variable in x]


def by_pyomo(model):
    written = in_pyomo(model.linear)
    written.goal.expr += curvature(model, written.x)
    written.all = pyo.Constraint(expr=sum(written.x.values()) <= 1e9)  # or a variable that is in nothing gets no value
    for members in model.sets:
        weights = dict(zip(members.columns, members.weights))
        rule = lambda m, weights=weights: ([m.x[j] for j in weights], [w + 2 for w in weights.values()])  # noqa: E731
        written.add_component(members.name, pyo.SOSConstraint(rule=rule, sos=members.kind))
    written.side = Disjunct(range(len(model.indicators)), [0, 1])
    for k, indicator in enumerate(model.indicators):
        for value in 0, 1:
            written.side[k, value].switch = pyo.Constraint(expr=written.x[indicator.column] == value)
        written.side[k, indicator.value].row = pyo.Constraint(expr=written.row[indicator.row].expr)
        written.row[indicator.row].deactivate()
    written.choice = Disjunction(range(len(model.indicators)), rule=lambda m, k: [m.side[k, 0], m.side[k, 1]])
    return solved_by_pyomo(written, written.x.values())


def by_kernel(model):
    written, linear = pmo.block(), model.linear
    written.x = x = pmo.variable_list(
        pmo.variable(domain_type=pmo.IntegerSet if whole else pmo.RealSet, lb=finite(lower), ub=finite(upper))
        for whole, lower, upper in zip(linear.integer, linear.lower, linear.upper)
    )
    written.rows = pmo.matrix_constraint(linear.matrix.toarray(), lb=linear.row_lower, ub=linear.row_upper, x=x)
    written.all = pmo.constraint(sum(x) <= 1e9)
    written.sets = pmo.sos_list(
        pmo.sos([x[j] for j in s.columns], [weight + 2 for weight in s.weights], s.kind) for s in model.sets
    )
    goal = linear.user_value(sum(c * v for c, v in zip(linear.cost.tolist(), x)) + linear.offset) + curvature(model, x)
    written.goal = pmo.objective(goal, sense=pmo.maximize if linear.maximize else pmo.minimize)
    return solved_by_pyomo(written, x)


def add_set(written, name, kind, weights):
    if PULP_4:
        kinds = pulp._rustcore.SosKind
        written.add_sos_group(kinds.Sos1 if kind == 1 else kinds.Sos2, name, weights)
    else:
        (written.sos1 if kind == 1 else written.sos2)[name] = weights


def by_pulp(model):
    written, x, _ = in_pulp(one_sided(model.linear))
    written += pulp.lpSum(x) <= 1e9
    for members in model.sets:
        add_set(written, members.name, members.kind, {x[j]: w for j, w in zip(members.columns, members.weights)})
    return pulp_status(written, written.solve(ForPulp(msg=False, **EXACT))), [variable.value() for variable in x]


def by_cvxpy(model):
    written, x, _ = in_cvxpy(one_sided(model.linear))
    bent = model.user_value(cp.quad_form(x, cp.psd_wrap(model.hessian.toarray())) / 2)
    written = cp.Problem(type(written.objective)(written.objective.expr + bent), written.constraints)
    written.solve(solver=ForCvxpy(**EXACT))
    return written.status, x.value


def by_scipy(model):
    linear, kinds = model.linear, model.integer + 2 * np.isin(np.arange(model.num_columns), model.semi)
    rows = linear.matrix, linear.row_lower, linear.row_upper
    answer = decomp.milp(linear.cost, integrality=kinds, bounds=(linear.lower, linear.upper), constraints=rows, **EXACT)
    return {0: "optimal", 2: "infeasible", 3: "unbounded"}[answer.status], answer.x


def by_highspy(model):
    highs, kinds = load(model.linear, integer=True), highspy.HighsVarType
    for j in model.semi.tolist():
        highs.changeColIntegrality(j, kinds.kSemiInteger if model.integer[j] else kinds.kSemiContinuous)
    if (lower := sp.tril(model.hessian, format="csc")).nnz:
        highs.passHessian(lower.shape[0], lower.nnz, 1, lower.indptr, lower.indices, lower.data)
    before = list(highs.getLp().integrality_)
    result = decomp.solve(highs, **EXACT)
    assert list(highs.getLp().integrality_) == before
    return result.status, result.x


CAN = {
    by_pyomo: ["sets", "indicators", "quadratic"],
    by_kernel: ["sets", "quadratic"],
    by_pulp: ["sets"],
    by_cvxpy: ["quadratic"],
    by_scipy: ["semi"],
    by_highspy: ["semi", "quadratic"],
}


@pytest.mark.parametrize(("way", "kind"), [(way, kind) for way, kinds in CAN.items() for kind in kinds])
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_each_addition_agrees_with_enumeration(way, kind, seed):
    model = random_extended(seed, [kind], unbounded=0, integer=0.1)
    (status, x), (expected, optimum) = way(model), enumerated(model)
    assert status == expected
    if status == "optimal":
        assert model.violation(x := np.array(x, dtype=float)) is None
        assert model.user_value(model.objective(x)) == pytest.approx(optimum, abs=1e-4)


def pieces_by_pyomo(points, costs, total):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var([0, 1], bounds=(0, points[-1])), pyo.Var([0, 1])
    for k in 0, 1:
        curve = {"pw_pts": points, "f_rule": costs[k], "pw_constr_type": "EQ", "pw_repn": "SOS2", "warning_tol": -1.0}
        model.add_component(f"curve{k}", pyo.Piecewise(model.y[k], model.x[k], **curve))
    model.total = pyo.Constraint(expr=model.x[0] + model.x[1] == total)
    model.goal = pyo.Objective(expr=model.y[0] + model.y[1])
    DecompSolver(**EXACT).solve(model)
    return pyo.value(model.goal)


def pieces_by_kernel(points, costs, total):
    model = pmo.block()
    model.x, model.y = (pmo.variable_list(pmo.variable(lb=0, ub=most) for _ in costs) for most in (points[-1], None))
    model.curves = pmo.block_list(
        pmo.piecewise(points, values, input=x, output=y, repn="sos2", equal_slopes_tolerance=-1)
        for values, x, y in zip(costs, model.x, model.y)
    )
    model.total, model.goal = pmo.constraint(sum(model.x) == total), pmo.objective(sum(model.y))
    DecompSolver(**EXACT).solve(model)
    return model.goal()


def pieces_by_pulp(points, costs, total):
    model = pulp.LpProblem()
    variable = getattr(model, "add_variable", pulp.LpVariable)
    shares = [[variable(f"share_{k}_{point}", 0) for point in points] for k in (0, 1)]
    model += pulp.lpSum(pulp.lpDot(values, row) for values, row in zip(costs, shares))
    model += pulp.lpSum(pulp.lpDot(points, row) for row in shares) == total
    for k, row in enumerate(shares):
        model += pulp.lpSum(row) == 1
        add_set(model, f"curve{k}", 2, dict(zip(row, points)))
    model.solve(ForPulp(msg=False, **EXACT))
    return pulp.value(model.objective)


def pieces_by_cvxpy(points, costs, total):
    x, slopes = cp.Variable(2, bounds=[0, points[-1]]), np.diff(costs) / np.diff(points)
    goal = sum(cp.max(costs[k][:-1] + cp.multiply(slopes[k], x[k] - np.array(points[:-1]))) for k in (0, 1))
    return cp.Problem(cp.Minimize(goal), [cp.sum(x) == total]).solve(solver=ForCvxpy(**EXACT))


@pytest.mark.parametrize("way", [pieces_by_pyomo, pieces_by_kernel, pieces_by_pulp, pieces_by_cvxpy])
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_piecewise_linear_costs_agree_with_enumeration(way, seed):
    random, points = np.random.default_rng(seed), [0, 2, 3, 7, 10]
    slopes, total = random.integers(0, 9, (2, 4)), int(random.integers(1, 20))
    slopes = np.sort(slopes) if way is pieces_by_cvxpy else slopes  # it takes only convex costs
    costs = np.cumsum(np.c_[[1, 2], slopes * np.diff(points)], axis=1).tolist()
    splits = np.arange(max(0, total - 10), min(total, 10) + 1)  # one of the two is at a break, so both are whole
    best = (np.interp(splits, points, costs[0]) + np.interp(total - splits, points, costs[1])).min()
    assert way(points, costs, total) == pytest.approx(best, abs=1e-5)


def test_a_nonconvex_objective_is_refused_by_name():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(-1, 1))
    model.goal = pyo.Objective(expr=model.x[0] * model.x[1])
    with pytest.raises(decomp.Unsupported, match="convex"):
        DecompSolver().solve(model)


def test_fixed_pyomo_variables_keep_their_part_in_sets_and_disjunctions():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var([0, 1], bounds=(0, 5)), pyo.Var(bounds=(0, 5))
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    model.choice = Disjunction(expr=[[model.y <= 2], [model.y >= 4]])
    model.goal = pyo.Objective(expr=model.x[1] + model.y, sense=pyo.maximize)
    model.x[0].fix(1)
    model.choice.disjuncts[1].deactivate()
    DecompSolver().solve(model)
    assert pyo.value(model.goal) == pytest.approx(2) and model.choice.disjuncts[0].indicator_var.value is True
