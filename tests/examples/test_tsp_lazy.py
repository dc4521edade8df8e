import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "tsp_lazy.py"))


def held_karp(distances):
    """The shortest tour, by dynamic programming over the sets of cities visited."""
    cities = len(distances)
    best = np.full((2**cities, cities), np.inf)
    best[1, 0] = 0
    for visited in range(1, 2**cities, 2):
        ahead = np.flatnonzero(~(visited >> np.arange(cities)) & 1)
        best[visited | (1 << ahead), ahead] = (best[visited][:, None] + distances[:, ahead]).min(axis=0)
    return (best[-1] + distances[0]).min()


def length(distances, tour):
    return sum(distances[a, b] for a, b in itertools.pairwise([*tour, tour[0]]))


@pytest.mark.parametrize("seed", range(3))
def test_the_tour_is_the_shortest(backend, seed):
    distances = EXAMPLE["random_distances"](12, seed)
    result, tour = EXAMPLE["shortest_tour"](distances, **backend)
    assert (result.status, sorted(tour)) == ("optimal", list(range(12)))
    assert result.objective == length(distances, tour) == held_karp(distances)


def test_the_workers_run_the_hooks_too(ray_backend):
    """On Ray only: with threads, this search stays on the coordinator."""
    result, tour = EXAMPLE["main"](60, cuts=False, heuristics=False, **ray_backend)
    assert (result.status, sorted(tour)) == ("optimal", list(range(60)))
    alone = EXAMPLE["main"](60, workers=1)[0]
    assert result.objective == length(EXAMPLE["random_distances"](60), tour) == alone.objective
    assert any(fields["worker"] > 0 and fields["cuts"] for _, fields in result.tree.nodes(data=True))
