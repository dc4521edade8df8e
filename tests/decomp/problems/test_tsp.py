import itertools
import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.dp import shortest_tour
from core_solvers.errors import InputError
from decomp.cli.main import main
from decomp.methods.tour.bounds import Salesman
from decomp.methods.tour.cuts import separate
from decomp.models.tour import TourModel
from decomp.problems.tsp import random_distances, travelling_salesman

SEEDS = st.integers(0, 10**6)


def length(distances, order):
    return distances[order, np.roll(order, -1)].sum()


def all_tours(size):
    return np.array([(0, *rest) for rest in itertools.permutations(range(1, size))])


def odd_distances(rng, size, directed):
    """Ties, negative and fractional lengths, and missing arcs."""
    distances = rng.integers(-3, rng.choice([3, 50]), (size, size)) * rng.choice([1, np.pi])
    distances[rng.random((size, size)) < rng.choice([0, 0.25])] = np.inf
    return distances if directed else np.triu(distances, 1) + np.triu(distances, 1).T


@given(SEEDS, st.integers(2, 8), st.booleans(), st.booleans())
def test_agrees_with_enumeration(seed, size, directed, heuristics):
    distances, tours = odd_distances(np.random.default_rng(seed), size, directed), all_tours(size)
    best = distances[tours, np.roll(tours, -1, axis=1)].sum(axis=1).min()
    try:
        tour = travelling_salesman(distances, gap=0, workers=1, heuristics=heuristics)
    except InputError:
        assert best == np.inf
        return
    assert tour.status == ("optimal" if best < np.inf else "infeasible")
    if best < np.inf:
        assert sorted(tour.order) == list(range(size))
        assert [tour.objective, tour.bound, length(distances, tour.order)] == pytest.approx([best] * 3, abs=1e-5)


@settings(max_examples=10)
@given(SEEDS, st.booleans())
def test_a_poor_first_tour_loses_nothing(seed, directed):
    distances = random_distances(14, seed, directed=directed)
    with pytest.MonkeyPatch.context() as patch:
        good = Salesman.tours
        patch.setattr(Salesman, "tours", lambda self, seed: [next(good(self, seed))[[1, 0, *range(2, 14)]]])
        assert travelling_salesman(distances, gap=0, workers=1).objective == shortest_tour(distances)[0]


@given(SEEDS, st.booleans())
def test_one_trees_bound_the_tours_through_each_arc(seed, directed):
    distances, tours = random_distances(7, seed, directed=directed), all_tours(7)
    lengths = distances[tours, np.roll(tours, -1, axis=1)].sum(axis=1)
    salesman = Salesman(TourModel(distances).distances, not directed)
    bound, multipliers = salesman.ascend(lengths.min(), np.inf)
    assert 0.9 * lengths.min() <= bound <= lengths.min() + 1e-6
    assert (salesman.bounds_with_arc(multipliers)[tours, np.roll(tours, -1, axis=1)] <= lengths[:, None] + 1e-6).all()


def test_two_triangles_joined_by_paths_need_a_blossom():
    model = TourModel(random_distances(6))
    halves, wholes = [(0, 1), (0, 2), (1, 2), (3, 4), (3, 5), (4, 5)], [(0, 3), (1, 4), (2, 5)]
    x = np.array([0.5 * (edge in halves) + (edge in wholes) for edge in zip(model.tails, model.heads)])
    cuts = separate(model.cuts(np.ones(15, dtype=bool)), x)
    assert cuts
    for cut in cuts:
        assert x[cut.variables].sum() > cut.upper
        assert max(model.point(tour)[cut.variables].sum() for tour in all_tours(6)) == cut.upper


def test_a_thin_cut_is_found_in_a_connected_point():
    model = TourModel(random_distances(6))
    values = {(0, 1): 0.5, (0, 2): 1, (1, 2): 1, (3, 4): 0.5, (3, 5): 1, (4, 5): 1, (0, 3): 0.5, (1, 4): 0.5}
    x = np.array([values.get(edge, 0) for edge in zip(model.tails, model.heads)])
    assert any(x[cut.variables].sum() == 2.5 > cut.upper for cut in separate(model.cuts(np.ones(15, bool)), x))


def test_the_petersen_graph_has_no_tour(backend):
    assert travelling_salesman(nx.petersen_graph(), **backend).status == "infeasible"


def test_a_graph_keeps_its_own_nodes():
    tour = travelling_salesman(nx.grid_2d_graph(3, 4))
    assert tour.objective == 12
    assert nx.is_path(nx.grid_2d_graph(3, 4), [*tour.order, (0, 0)])
    assert travelling_salesman([[0]]).order == [0]


def test_impossible_data():
    with pytest.raises(InputError, match="fewer than two roads meet at the city 'a'"):
        travelling_salesman(nx.path_graph("abcd"))
    with pytest.raises(InputError, match="square"):
        travelling_salesman(np.ones((2, 3)))


def test_the_commands_take_a_tsplib_file(tmp_path, capsys):
    model, solution = tmp_path / "six.tsp", tmp_path / "six.sol"
    places = "1 0 0\n2 0 10\n3 10 0\n4 50 0\n5 50 10\n6 40 0\n"
    model.write_text(f"NAME: six\nTYPE: TSP\nDIMENSION: 6\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n{places}EOF\n")
    assert main(["solve", str(model), "--json", "--solution", str(solution)]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == 120
    assert main(["check", str(model), str(solution)]) == main(["inspect", str(model)]) == 0
    solution.write_text("".join(f"x_{i}_{j} 1\n" for i, j in ("12", "13", "23", "45", "46", "56")))
    assert main(["check", str(model), str(solution)]) == 1
    assert "closes after 3 of the 6 cities" in capsys.readouterr().out
    assert main(["convert", str(model), str(tmp_path / "six.mps")]) == 2  # the file would allow subtours
    with pytest.raises(InputError, match="branch-and-cut"):
        decomp.solve(model, method="direct")
