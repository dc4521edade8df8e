"""The shortest tour through random cities, with subtours forbidden only as they turn up.

Run it as `python examples/tsp_lazy.py [local|ray]`.
"""

import sys

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import decomp


def random_distances(cities, seed=0):
    places = np.random.default_rng(seed).uniform(0, 1000, (cities, 2))
    return np.rint(np.linalg.norm(places[:, None] - places, axis=2))


def shortest_tour(distances, **options):
    """There is a binary variable for each pair of cities. The only rows written down give each city two edges."""
    cities = len(distances)
    first, second = np.triu_indices(cities, 1)
    edges = np.arange(len(first))
    degree = sp.csr_array((np.ones(2 * len(edges)), (np.concatenate([first, second]), np.tile(edges, 2))))
    problem = decomp.Problem.from_arrays(
        distances[first, second], integrality=1, bounds=(0, 1), constraints=(degree, 2, 2)
    )

    def subtours(x):
        """If the edges in use fall into parts, no part may hold as many edges as it has cities."""
        used = x > 1e-6
        graph = sp.coo_array((x[used], (first[used], second[used])), shape=(cities, cities))
        count, part = connected_components(graph, directed=False)
        for inside in (part == k for k in range(count) if count > 1):
            yield decomp.Cut(edges[inside[first] & inside[second]], upper=inside.sum() - 1)

    # As `lazy`, the function defines the model. As `separator`, it also cuts off fractional points, which is faster.
    result = decomp.solve(problem, hooks=decomp.Hooks(lazy=subtours, separator=subtours), **options)
    return result, [] if result.x is None else walk(first[result.x > 0.5], second[result.x > 0.5])


def walk(first, second):
    """The cities in the order in which the edges visit them."""
    tour = [0]
    while ahead := {*second[first == tour[-1]].tolist(), *first[second == tour[-1]].tolist()} - set(tour):
        tour.append(min(ahead))
    return tour


def main(cities=50, **options):
    result, tour = shortest_tour(random_distances(cities), **options)
    print(f"{result.status} after {result.nodes} nodes: length {result.objective:.0f}, tour {tour}")
    return result, tour


if __name__ == "__main__":
    main(backend=sys.argv[1] if len(sys.argv) > 1 else "local", workers=2)
