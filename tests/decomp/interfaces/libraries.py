"""One `Problem` written out in each modelling library, as its users would."""

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo

from core_solvers.problem import Problem

PULP_4 = int(pulp.__version__.split(".")[0]) >= 4


def assignment(capacity=11, integer=True):
    """Three agents with a knapsack row each (the last rows), and six jobs that each need one agent."""
    rng = np.random.default_rng(3)
    cost, weight = rng.integers(5, 40, (3, 6)), rng.integers(2, 8, (3, 6))
    loads = np.kron(np.eye(3), np.ones(6)) * weight.ravel()
    constraints = [(np.tile(np.eye(6), 3), 1, 1), (loads, -np.inf, capacity)]
    return Problem.from_arrays(cost.ravel(), integrality=int(integer), bounds=(0, 1), constraints=constraints)


def user_cost(problem):
    return -problem.cost if problem.maximize else problem.cost


def finite(value):
    return float(value) if np.isfinite(value) else None


def one_sided(problem):
    """The same model with each range as two rows, for the libraries that have no ranges."""
    ranged = np.isfinite(problem.row_lower) & np.isfinite(problem.row_upper) & (problem.row_lower < problem.row_upper)
    rows = np.flatnonzero(ranged)
    opened = problem.replace(row_upper=np.where(ranged, np.inf, problem.row_upper))
    return opened.with_rows(problem.matrix[rows], np.full(len(rows), -np.inf), problem.row_upper[rows])


def in_pyomo(problem):
    model, matrix = pyo.ConcreteModel(), problem.matrix.toarray().tolist()
    model.x = pyo.Var(
        range(problem.num_columns),
        domain=lambda _, j: pyo.Integers if problem.integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(problem.lower[j]), finite(problem.upper[j])),
    )

    def total(factors):
        return sum(factor * model.x[j] for j, factor in enumerate(factors))

    def row(_, i):
        lower, upper = finite(problem.row_lower[i]), finite(problem.row_upper[i])
        return total(matrix[i]) == lower if lower == upper else (lower, total(matrix[i]), upper)

    model.row = pyo.Constraint(range(problem.num_rows), rule=row)
    goal = total(user_cost(problem).tolist()) + problem.user_value(problem.offset)
    model.goal = pyo.Objective(expr=goal, sense=pyo.maximize if problem.maximize else pyo.minimize)
    return model


def in_pulp(problem):
    """The model, its variables and its rows. The problem has no ranges."""
    model = pulp.LpProblem("model", pulp.LpMaximize if problem.maximize else pulp.LpMinimize)
    variable = getattr(model, "add_variable", pulp.LpVariable)
    x = [
        variable(f"x{j:03}", finite(lower), finite(upper), pulp.LpInteger if whole else pulp.LpContinuous)
        for j, (lower, upper, whole) in enumerate(zip(problem.lower, problem.upper, problem.integer))
    ]
    model += pulp.lpDot(user_cost(problem).tolist(), x) + problem.user_value(problem.offset)
    rows = []
    for i, factors in enumerate(problem.matrix.toarray().tolist()):
        total = pulp.lpDot(factors, x)
        lower, upper = finite(problem.row_lower[i]), finite(problem.row_upper[i])
        rows.append(total == lower if lower == upper else total <= upper if lower is None else total >= lower)
        model += rows[-1], f"row{i}"
    return model, x, rows


def pulp_status(model, outcome):
    """What `model.solve` has returned, in decomp's words. "feasible" stands for a solution at any limit."""
    if PULP_4:
        name = outcome.status.name.lower()
        return name if "limit" not in name else "feasible" if outcome.has_solution else "not solved"
    return "feasible" if model.sol_status == pulp.LpSolutionIntegerFeasible else pulp.LpStatus[outcome].lower()


def in_cvxpy(problem):
    """The model, its variable and its rows, with the bounds as further constraints. The problem has no ranges."""
    whole = np.flatnonzero(problem.integer)
    x = cp.Variable(problem.num_columns, integer=(whole,) if whole.size else False)
    rows = [
        factors @ x == lower if lower == upper else factors @ x <= upper if lower == -np.inf else factors @ x >= lower
        for factors, lower, upper in zip(problem.matrix.toarray(), problem.row_lower, problem.row_upper)
    ]
    low, high = np.flatnonzero(np.isfinite(problem.lower)), np.flatnonzero(np.isfinite(problem.upper))
    box = [x[j] >= problem.lower[j] for j in low] + [x[j] <= problem.upper[j] for j in high]
    goal = user_cost(problem) @ x + problem.user_value(problem.offset)
    return cp.Problem((cp.Maximize if problem.maximize else cp.Minimize)(goal), rows + box), x, rows
