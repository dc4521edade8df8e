import networkx as nx
import pytest

from core_solvers.errors import InputError, Unsupported
from ip.search.graph import as_graph, subproblem
from tests.models import feasible_points
from tests.trees import INF, small_tree


def test_the_graph_speaks_in_the_users_sense_and_names():
    graph = as_graph(*small_tree("abc"), 2)
    assert nx.is_arborescence(graph)
    assert graph.graph == {"maximize": True, "incumbent_node": 2}
    assert graph.nodes[2] == dict(bound=23, status="solved", depth=1, worker=2, started=0.5, seconds=0.125, cuts=1)
    assert graph.edges[0, 2] == dict(decision="a >= 3", kind="variable", variable="a", column=0, lower=3, upper=INF)
    assert [text for _, _, text in graph.edges(data="decision")] == [
        "a <= 2",
        "a >= 3",
        "b - 2 c = 1",
        "count of blocks in group 0 with (c >= 1) >= 2",
        "objective >= 21",
        "1 <= b <= 2",
    ]


def test_a_subproblem_holds_the_points_that_meet_the_decisions():
    record, model = small_tree()
    points = feasible_points(model).tolist()
    on_row = [[a, b, c] for a, b, c in points if a <= 2 and b - 2 * c == 1]
    assert feasible_points(subproblem(record, model, 0)).tolist() == points
    assert feasible_points(subproblem(record, model, 3)).tolist() == on_row
    record.rows["upper"][5] = -17
    assert feasible_points(subproblem(record, model, 5)).tolist() == [[1, 1, 0], [2, 1, 0]]


def test_nodes_without_a_subproblem_are_refused():
    for node in -1, 7, "0", 1.5:
        with pytest.raises(InputError, match="no node"):
            subproblem(*small_tree(), node)
    with pytest.raises(Unsupported, match="identical blocks"):
        subproblem(*small_tree(), 4)
