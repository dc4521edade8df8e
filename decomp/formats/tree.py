"""Search trees as GraphML or JSON files."""

from __future__ import annotations

import json
import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core_solvers.errors import InputError
from decomp.formats.atomic import atomic_file

if TYPE_CHECKING:
    import networkx as nx

FORMAT, VERSION = "decomp-tree", 1
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def tree_format(path: str | os.PathLike[str]) -> str:
    """`graphml` or `json`, as the extension says."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("graphml", "json"):
        raise InputError("a tree file must end in .graphml or .json", path)
    return kind


def write_tree(path: str | os.PathLike[str], graph: nx.DiGraph) -> None:
    """Write the graph of `Result.tree`. The JSON has NetworkX's node-link layout, with null for an infinite number."""
    header = {**graph.graph, "format": FORMAT, "version": VERSION}
    (_write_json if tree_format(path) == "json" else _write_graphml)(path, graph, header)


def _write_json(path: str | os.PathLike[str], graph: nx.DiGraph, header: dict[str, object]) -> None:
    nodes = ({"id": node, **fields} for node, fields in graph.nodes(data=True))
    edges = ({"source": parent, "target": child, **fields} for parent, child, fields in graph.edges(data=True))
    with atomic_file(path) as file:  # line by line, so that a large tree is not held twice
        file.write(f'{{"directed": true, "multigraph": false,\n"graph": {_strict(header)}')
        for name, items in ("nodes", nodes), ("edges", edges):
            file.write(f',\n"{name}": [')
            file.writelines((",\n" if at else "\n") + _strict(item) for at, item in enumerate(items))
            file.write("\n]")
        file.write("}\n")


def _strict(fields: dict[str, object]) -> str:
    return json.dumps({k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in fields.items()})


def _write_graphml(path: str | os.PathLike[str], graph: nx.DiGraph, header: dict[str, object]) -> None:
    import networkx as nx

    def legal(fields: dict[str, object]) -> dict[str, object]:
        """GraphML has no null, and XML no control characters."""
        return {
            key: _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], value) if isinstance(value, str) else value
            for key, value in fields.items()
            if value is not None
        }

    written = nx.DiGraph(**legal(header))
    written.add_nodes_from(graph.nodes(data=True))
    written.add_edges_from((parent, child, legal(fields)) for parent, child, fields in graph.edges(data=True))
    with atomic_file(path, "wb") as file:
        nx.write_graphml(written, file, named_key_ids=True)


def read_tree(path: str | os.PathLike[str]) -> nx.DiGraph:
    """The graph that `write_tree` was given."""
    import networkx as nx

    kind = tree_format(path)
    try:
        with open(path, "rb") as file:
            graph = _from_json(json.load(file)) if kind == "json" else nx.read_graphml(file, node_type=int)
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror or error}", path) from None
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg}", path, error.lineno) from None
    except (SyntaxError, ValueError, LookupError, TypeError, AttributeError, RecursionError, nx.NetworkXError) as error:
        raise InputError(f"this is not a tree file ({type(error).__name__}: {error})", path) from None
    header = graph.graph
    if header.get("format") != FORMAT:
        raise InputError("this graph is not a search tree written by decomp", path)
    if header.get("version") != VERSION:
        raise InputError(f"the tree file has version {header.get('version')}; this release reads {VERSION}", path)
    graph.graph = {"maximize": header.get("maximize", False), "incumbent_node": header.get("incumbent_node")}
    return graph


def _from_json(document: dict[str, Any]) -> nx.DiGraph:
    """`read_tree` reports whatever does not fit."""
    import networkx as nx

    graph = nx.DiGraph(**document["graph"])
    worst = -math.inf if graph.graph.get("maximize") else math.inf
    for fields in document["nodes"]:
        if fields["bound"] is None:
            fields["bound"] = worst if fields["status"] == "infeasible" else -worst
        graph.add_node(fields.pop("id"), **fields)
    for fields in document["edges"]:
        fields |= {side: end for side, end in (("lower", -math.inf), ("upper", math.inf)) if fields[side] is None}
        graph.add_edge(fields.pop("source"), fields.pop("target"), **fields)
    return graph
