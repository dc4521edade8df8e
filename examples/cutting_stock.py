"""Cutting stock by column generation with your own pricing, and no compact model.

Run it as `python examples/cutting_stock.py [local|ray]`.
"""

import sys
from collections import Counter

import numpy as np

import decomp

ROLL = 100
WIDTHS = np.array([45, 36, 31, 14])
DEMANDS = np.array([97, 610, 395, 211])


def best_pattern(cost, lower, upper):
    """The cheapest way to cut one roll. The variables are the pieces of each width, then whether the roll is used."""
    best = {0: (0.0, ())}  # width used -> cost and pieces
    for width, price, least, most in zip(WIDTHS, cost, lower.astype(int), upper.astype(int)):
        extended = {}
        for used, (value, pieces) in best.items():
            for count in range(least, min(most, (ROLL - used) // width) + 1):
                label = value + count * price, (*pieces, count)
                extended[used + count * width] = min(label, extended.get(used + count * width, label))
        best = extended
    points = [(*pieces, on) for used, (_, pieces) in best.items() for on in (0, 1) if on or not used]
    return min((point for point in points if lower[-1] <= point[-1] <= upper[-1]), key=cost.dot, default=None)


def main(**options):
    kinds = len(WIDTHS)
    master = decomp.Problem.from_arrays(
        [0] * kinds + [1],
        integrality=1,
        bounds=(0, [*(ROLL // WIDTHS), 1]),
        constraints=(np.eye(kinds, kinds + 1), DEMANDS, np.inf),
    )
    enough_rolls = int(np.ceil(DEMANDS / (ROLL // WIDTHS)).sum())
    model = decomp.BlockModel(master, [decomp.Block(range(kinds + 1), best_pattern, copies=enough_rolls)])
    result = decomp.solve(model, **options)
    print(f"{result.status}: {result.objective:.0f} rolls")
    for pattern, rolls in Counter(tuple(point) for point in model.points(result.x)[0].astype(int).tolist()).items():
        if pattern[-1]:
            print(f"{rolls:4} x {np.repeat(WIDTHS, pattern[:-1])}")
    return result


if __name__ == "__main__":
    main(backend=sys.argv[1] if len(sys.argv) > 1 else "local", workers=2)
