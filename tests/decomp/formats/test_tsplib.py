import numpy as np
import pytest

from core_solvers.errors import InputError
from decomp.formats.tsplib import parse_tsplib
from tests.decomp.formats.plan import TSP

FULL = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def explicit(layout, weights, kind="TSP"):
    head = f"TYPE: {kind}\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    return parse_tsplib(f"{head}EDGE_WEIGHT_SECTION\n{weights}\nDISPLAY_DATA_SECTION\n1 0.5 2\n", "a.tsp").distances


@pytest.mark.parametrize(
    ("layouts", "weights"),
    [
        ("FULL_MATRIX", "9 1 2 3 1 9\n4 5 2 4 9 6 3 5 6 9"),
        ("UPPER_ROW LOWER_COL", "1 2 3\n4 5\n6"),
        ("LOWER_ROW UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_explicit_layout(layouts, weights):
    for layout in layouts.split():
        assert explicit(layout, weights).tolist() == FULL


def test_asymmetric_distances_run_from_row_to_column():
    weights = " ".join(map(str, range(16)))
    assert (explicit("FULL_MATRIX", weights, "ATSP") == np.arange(16).reshape(4, 4) * (1 - np.eye(4))).all()
    with pytest.raises(InputError, match="must be ATSP"):
        explicit("FULL_MATRIX", weights)
    with pytest.raises(InputError, match=r"needs 6 distances .* truncated"):
        explicit("UPPER_ROW", "1 2 3 4 5")
    with pytest.raises(InputError, match="whole numbers"):
        explicit("UPPER_ROW", "1 2 3 4 5 6.5")


@pytest.mark.parametrize(
    ("metric", "point", "distance"),
    [
        ("EUC_2D", "1.5 2", 3),  # 2.5 is rounded up
        ("CEIL_2D", "1 1", 2),
        ("ATT", "10 0", 4),
        ("MAN_2D", "1.3 -1.3", 3),
        ("MAX_2D", "1.3 -4.4", 4),
        ("EUC_3D", "2 3 6", 7),
        ("MAN_3D", "2 3 6", 11),
        ("MAX_3D", "2 3 6", 6),
        ("GEO", "0 -1.30", 167),  # a degree and a half of the equator
        ("GEO", "0.50 0", 93),
    ],
)
def test_every_metric(metric, point, distance):
    origin = " 0" * len(point.split())
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n2 {point}\n1{origin}\n"
    assert parse_tsplib(text, "a.tsp").distances.tolist() == [[0, distance], [distance, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4 0 4\nEOF", "", "line 5: DIMENSION is 4, but 3 cities follow: the file is truncated"),
        ("4 0 4", "3 0 4", "line 9: duplicate city 3"),
        ("4 0 4", "4 0", "line 9: expected .* 2 coordinates"),
        ("3.0", "3,0", "line 7: 3,0 has a decimal comma"),
        ("3.0", "nan", "line 7: .*NaN"),
        ("TYPE : TSP", "TYPE : CVRP", "line 2: the TYPE CVRP is not supported"),
        ("EUC_2D", "XRAY1", "line 4: .*XRAY1 is not supported"),
        ("EOF", "FIXED_EDGES_SECTION\n1 2\n-1", "line 10: the FIXED_EDGES_SECTION is not supported"),
        (": 4", ": 1000000", "line 3: .*limit of 5000"),
    ],
)
def test_faults_are_named_with_their_line(old, new, message):
    with pytest.raises(InputError, match=f"^a.tsp, {message}"):
        parse_tsplib(TSP.replace(old, new), "a.tsp")
