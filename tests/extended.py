"""Small random models with sets, semi-continuous variables, indicators and a quadratic objective, and their optima."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

from core_solvers.problem import Problem
from decomp.models.extended import ExtendedProblem, Indicator, OrderedSet

KINDS = ("sets", "semi", "indicators", "quadratic")


def random_extended(seed, kinds=KINDS, unbounded=0.3, integer=0.25):
    """The first two variables are binary. Integer variables have few values, so that they can be enumerated."""
    random = np.random.default_rng(seed)
    size, rows = random.integers(5, 8), random.integers(2, 5)
    whole = np.r_[[bool(integer)] * 2, random.random(size - 2) < integer]
    lower = np.r_[0, 0, random.choice([0.0, 0.0, -2.0], size - 2)]
    upper = np.r_[1, 1, np.where(whole[2:], lower[2:] + 2, random.integers(3, 9, size - 2))]
    semi = random.choice(np.arange(2, size), 2, replace=False) if "semi" in kinds else []
    for column in semi:
        lower[column], upper[column] = [(2, 4), (1.5, 3), (-4, -2), (3, 3)][random.integers(4)]
    free = ~whole & (random.random(size) < unbounded)
    lower, upper = np.where(free & (lower < 0), -np.inf, lower), np.where(free & (upper > 0), np.inf, upper)
    matrix = random.integers(-4, 5, (rows, size)) * (random.random((rows, size)) < 0.7)
    side, form = random.integers(-2, 9, rows), random.choice(4, rows, p=[0.5, 0.2, 0.2, 0.1])
    sides = np.choose(form, [-np.inf, -side, side - 5, side]), np.choose(form, [side, np.inf, side, side])
    cost, sign = random.integers(-6, 7, size) / 2, random.choice([1, -1])
    linear = Problem(cost, matrix, *sides, lower, upper, whole, random.integers(-3, 4), bool(sign < 0))
    sets, indicators, quadratic = [], [], None
    for _ in range(random.integers(1, 3) if "sets" in kinds else 0):
        members = random.choice(size, random.integers(2, 5), replace=False)
        sets.append(OrderedSet(int(random.integers(1, 3)), members, random.permutation(len(members)) - 1.5))
    if "indicators" in kinds and integer:
        indicators = [Indicator(row, int(random.integers(2)), int(random.integers(2))) for row in range(rows - 1)]
    if "quadratic" in kinds:
        root = random.integers(-2, 3, (random.integers(1, size + 2), size)) * (random.random(size) < 0.8)
        quadratic = sign * root.T @ root
    return ExtendedProblem(linear, sets=sets, semi=semi, indicators=indicators, quadratic=quadratic)


def enumerated(model):
    """The status and the optimum, from one convex problem for each choice that the model leaves."""
    linear, best = model.linear, math.inf
    choices = []  # each is a list of alternatives: boxes for some columns
    for j in range(linear.num_columns):
        low, high = linear.lower[j], linear.upper[j]
        values = [(v, v) for v in np.arange(np.ceil(low), high + 0.1)] if linear.integer[j] else [(low, high)]
        choices.append([{j: box} for box in values + [(0, 0)] * (j in model.semi)])
    for members in model.sets:
        columns, kind = members.columns, members.kind
        windows = range(max(len(columns) - kind + 1, 1))
        choices.append([dict.fromkeys(columns[:start] + columns[start + kind :], (0, 0)) for start in windows])
    boxes = {(-np.inf,) * linear.num_columns + (np.inf,) * linear.num_columns}
    for alternatives in choices:
        boxes = {_narrowed(*pair) for pair in itertools.product(boxes, alternatives)} - {None}
    for box in boxes:
        lower, upper = np.reshape(box, (2, -1))
        on = np.ones(linear.num_rows, bool)
        on[model.switched_rows] = lower[model.switches] == model.switch_values
        rows = np.vstack([linear.matrix.toarray()[on], np.eye(len(lower))])
        rows, right = np.vstack([rows, -rows]), np.r_[linear.row_upper[on], upper, -linear.row_lower[on], -lower]
        best = min(best, _minimum(linear.cost, model.hessian.toarray(), rows[right < np.inf], right[right < np.inf]))
    if math.isinf(best):
        return "infeasible" if best > 0 else "unbounded", None
    return "optimal", linear.user_value(best + linear.offset)


def _narrowed(box, alternative):
    lower, upper = np.reshape(box, (2, -1))
    for j, (low, high) in alternative.items():
        lower[j], upper[j] = max(lower[j], low), min(upper[j], high)
    return (*lower, *upper) if (lower <= upper).all() else None


def _minimum(cost, hessian, rows, right):
    """Of `cost @ x + x @ hessian @ x / 2` over `rows @ x <= right`, by Clarabel's interior-point method."""
    import clarabel
    import scipy.sparse as sp

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cone = [clarabel.NonnegativeConeT(len(right))]
    found = clarabel.DefaultSolver(sp.csc_matrix(np.triu(hessian)), cost, sp.csc_matrix(rows), right, cone, settings)
    if (status := str((found := found.solve()).status)) == "Solved" and np.abs(found.x).max() < 1e6:
        return found.obj_val
    if status == "PrimalInfeasible" or linprog(0 * cost, rows, right, bounds=(None, None)).status == 2:
        return math.inf
    return -math.inf if linprog(cost, rows, 0 * right, hessian, 0 * cost, (-1, 1)).fun < -1e-7 else found.obj_val
