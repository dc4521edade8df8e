"""What every result must satisfy."""

import networkx as nx
import pytest

from tests.models import oracle


def assert_well_formed_tree(result):
    tree, sign = result.tree, -1 if result.problem.maximize else 1
    assert nx.is_arborescence(tree)
    assert [node for node, parents in tree.in_degree if not parents] == [0]
    for parent, child in tree.edges:
        assert sign * tree.nodes[child]["bound"] >= sign * tree.nodes[parent]["bound"]
    if result.status == "optimal":
        assert not [node for node, status in tree.nodes(data="status") if status in ("open", "unresolved")]


def assert_agrees_with_highs(problem, result, gap=1e-4):
    status, optimum = oracle(problem)
    assert result.status == status
    if status == "optimal":
        sign = -1 if problem.maximize else 1
        assert result.objective == pytest.approx(optimum, rel=gap + 1e-7, abs=1e-5)
        assert sign * result.bound <= sign * optimum + 1e-5
        assert problem.violation(result.x) is None
        assert problem.user_value(problem.objective(result.x)) == pytest.approx(result.objective)
    assert_well_formed_tree(result)
