"""Standard nonlinear problems with published optima."""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

INF = np.inf
MAXQUAD = -0.8414083346


def maxquad_pieces():
    """Lemarechal's five quadratics in ten variables, as functions for the values and the Jacobian."""
    i, matrices, vectors = np.arange(1.0, 11), [], []
    for k in range(1, 6):
        a = np.triu(np.exp(i[:, None] / i) * np.cos(np.outer(i, i)) * np.sin(k), 1)
        a += a.T
        matrices.append(a + np.diag(i / 10 * abs(np.sin(k)) + abs(a).sum(axis=1)))
        vectors.append(np.exp(i / k) * np.sin(i * k))
    a, b = np.array(matrices), np.array(vectors)
    return (lambda x: a @ x @ x - b @ x), (lambda x: 2 * a @ x - b)


def largest(values, jacobian):
    """The oracle of a maximum of smooth functions."""
    return lambda x: (values(x).max(), jacobian(x)[values(x).argmax()])


def _hs43_rows(x):
    a, b, c, d = x
    return [x @ x + a - b + c - d, x @ x + b * b + d * d - a - d, 2 * a * a + b * b + c * c + 2 * a - b - d]


def _hs100(x):
    a, b, c, d, e, f, g = x
    head = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2
    return head + 10 * e**6 + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g


def _hs100_rows(x):
    a, b, c, d, e, f, g = x
    return [
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e,
        7 * a + 3 * b + 10 * c * c + d - e,
        23 * a + b * b + 6 * f * f - 8 * g,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    ]


def _case(optimum, fun, x0, bounds=None, *constraints):
    return optimum, {"fun": fun, "x0": x0, "bounds": bounds, "constraints": list(constraints)}


# Hock and Schittkowski, "Test examples for nonlinear programming codes", by their numbers.
HS = {
    1: _case(0, rosen, [-2, 1], [(None, None), (-1.5, None)]),
    4: _case(8 / 3, lambda x: (x[0] + 1) ** 3 / 3 + x[1], [1.125, 0.125], [(1, None), (0, None)]),
    5: _case(
        -(3**0.5) / 2 - np.pi / 3,
        lambda x: np.sin(x[0] + x[1]) + (x[0] - x[1]) ** 2 - 1.5 * x[0] + 2.5 * x[1] + 1,
        [0, 0],
        [(-1.5, 4), (-3, 3)],
    ),
    6: _case(
        0, lambda x: (1 - x[0]) ** 2, [-1.2, 1], None, NonlinearConstraint(lambda x: 10 * (x[1] - x[0] ** 2), 0, 0)
    ),
    7: _case(
        -(3**0.5),
        lambda x: np.log(1 + x[0] ** 2) - x[1],
        [2, 2],
        None,
        NonlinearConstraint(lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2, 4, 4),
    ),
    10: _case(
        -1,
        lambda x: x[0] - x[1],
        [-10, 10],
        None,
        NonlinearConstraint(lambda x: 3 * x[0] ** 2 - 2 * x[0] * x[1] + x[1] ** 2, -INF, 1),
    ),
    14: _case(
        9 - 2.875 * 7**0.5,
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        [2, 2],
        (-10, 10),
        NonlinearConstraint(lambda x: x[0] ** 2 / 4 + x[1] ** 2, -INF, 1),
        LinearConstraint([1, -2], -1, -1),
    ),
    21: _case(
        -99.96,
        lambda x: x[0] ** 2 / 100 + x[1] ** 2 - 100,
        [-1, -1],
        [(2, 50), (-50, 50)],
        LinearConstraint([10, -1], 10),
    ),
    28: _case(
        0, lambda x: (x[0] + x[1]) ** 2 + (x[1] + x[2]) ** 2, [-4, 1, 1], None, LinearConstraint([1, 2, 3], 1, 1)
    ),
    35: _case(
        1 / 9,
        lambda x: 9 - x @ [8, 6, 4] + x @ [[2, 1, 1], [1, 2, 0], [1, 0, 1]] @ x,
        [0.5, 0.5, 0.5],
        (0, None),
        LinearConstraint([1, 1, 2], -INF, 3),
    ),
    39: _case(
        -1,
        lambda x: -x[0],
        [2, 2, 2, 2],
        None,
        NonlinearConstraint(lambda x: [x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2], 0, 0),
    ),
    43: _case(
        -44,
        lambda x: x @ x + x[2] ** 2 + x @ [-5, -5, -21, 7],
        [0, 0, 0, 0],
        (-10, 10),
        NonlinearConstraint(_hs43_rows, -INF, [8, 10, 5]),
    ),
    71: _case(
        17.0140173,
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        (1, 5),
        NonlinearConstraint(lambda x: [x.prod(), x @ x], [25, 40], [INF, 40]),
    ),
    100: _case(
        680.6300573, _hs100, [1, 2, 0, 4, 0, 1, 1], None, NonlinearConstraint(_hs100_rows, -INF, [127, 282, 196, 0])
    ),
}
