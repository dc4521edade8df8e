"""Which power units to run, and at what output, when fuel costs are convex and emissions are capped.

Run it as `python examples/dispatch.py [local|ray]`.
"""

import sys

import numpy as np

import decomp

LEAST, MOST = np.array([100, 80, 50, 40, 20, 10]), np.array([450, 400, 200, 150, 100, 60])
FIXED, LINEAR = np.array([900, 800, 500, 300, 200, 80]), np.array([15, 16, 19, 22, 25, 30])
SQUARE, DIRTY = np.array([4, 5, 12, 10, 20, 30]) / 1000, np.array([9, 7, 4, 3, 2, 2]) / 10_000
DEMAND, EMISSIONS = 820, 170


def square(column, factor, row=None):
    return decomp.Convex([column], lambda p: factor * p[0] ** 2, lambda p: 2 * factor * p, row)


def build():
    """The variables are each unit's output, then whether each is on."""
    units = len(LEAST)
    rows = [
        ([[1] * units + [0] * units], DEMAND, DEMAND),
        ([[0] * 2 * units], -np.inf, EMISSIONS),  # row 1: its left side consists of convex terms
        (np.hstack([np.eye(units), -np.diag(MOST)]), -np.inf, 0),
        (np.hstack([np.eye(units), -np.diag(LEAST)]), 0, np.inf),
    ]
    linear = decomp.Problem.from_arrays(
        [*LINEAR, *FIXED], integrality=[0] * units + [1] * units, bounds=(0, [*MOST, *[1] * units]), constraints=rows
    )
    terms = [square(i, SQUARE[i]) for i in range(units)] + [square(i, DIRTY[i], row=1) for i in range(units)]
    return decomp.ConvexProblem(linear, terms)


def main(**options):
    result = decomp.solve(build(), **options)
    print(f"{result.status} by {result.method}: cost {result.objective:.1f}, outputs {result.x[: len(LEAST)].round(1)}")
    return result


if __name__ == "__main__":
    main(backend=sys.argv[1] if len(sys.argv) > 1 else "local", workers=2)
