import json
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core_solvers.errors import InputError
from decomp.formats.tree import read_tree, write_tree
from ip.search.graph import as_graph
from tests.trees import small_tree

SAMPLES = Path(__file__).parent / "samples"
both_formats = pytest.mark.parametrize("kind", ["json", "graphml"])


@both_formats
def test_stored_samples_stay_readable(kind):
    assert nx.utils.graphs_equal(read_tree(SAMPLES / f"tree-1.{kind}"), as_graph(*small_tree(), 2))


@both_formats
@given(
    names=st.lists(st.text("01e.<&\"'é-nanif", min_size=1), min_size=3, max_size=3, unique=True), found=st.booleans()
)
def test_a_tree_comes_back_as_it_was_written(tmp_path, kind, names, found):
    graph = as_graph(*small_tree(names), 0 if found else None)
    write_tree(tmp_path / f"t.{kind}", graph)
    assert nx.utils.graphs_equal(read_tree(tmp_path / f"t.{kind}"), graph)


def test_other_readers_accept_the_files(tmp_path):
    graph = as_graph(*small_tree(["a\x01", "b", "c"]), 2)
    for name in "t.json", "t.graphml":
        write_tree(tmp_path / name, graph)
    document = json.loads((tmp_path / "t.json").read_text(), parse_constant=pytest.fail)
    assert list(nx.node_link_graph(document, edges="edges").edges) == list(graph.edges)
    assert nx.read_graphml(tmp_path / "t.graphml").edges["0", "1"]["variable"] == "a\\x01"


@both_formats
def test_bad_files_are_refused_by_name(tmp_path, kind):
    path, good = tmp_path / f"t.{kind}", (SAMPLES / f"tree-1.{kind}").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="cannot read"):
        read_tree(path)
    newer = good.replace('"version": 1', '"version": 2').replace('"version">1', '"version">2')
    for text, cause in (good[:400], "is not"), ("[]", "is not"), (newer, "version 2"):
        path.write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=f"t.{kind}.*{cause}"):
            read_tree(path)
    with pytest.raises(InputError, match="must end in"):
        write_tree(tmp_path / "t.txt", nx.DiGraph())
