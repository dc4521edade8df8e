"""The tree record as a NetworkX graph, and its nodes as problems."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from core_solvers.errors import InputError, Unsupported
from core_solvers.model import Model
from core_solvers.problem import Problem
from ip.search.node import Decision, Kind, Node, Status
from ip.search.tree import Tree

if TYPE_CHECKING:
    import networkx as nx

_WORDS = {int(status): status.name.lower() for status in Status}
_MOST_TERMS = 6  # spelled out in the text of a decision


def as_graph(record: Tree, model: Model, incumbent_node: int | None) -> nx.DiGraph:
    """Every node and decision, in the user's sense and names. The root is 0."""
    import networkx as nx

    graph = nx.DiGraph(maximize=bool(model.maximize), incumbent_node=incumbent_node)
    graph.add_nodes_from((node, node_fields(record, model, node)) for node in range(len(record)))
    described: dict[Decision, dict[str, str | float]] = {}  # few decisions differ, so the edges share their strings
    for node in range(1, len(record)):
        parent, decision = record.rows.item(node)[0], record.decision(node)
        if decision not in described:
            described[decision] = _edge_fields(decision, model)
        graph.add_edge(parent, node, **described[decision])
    return graph


def node_fields(record: Tree, model: Model, node: int) -> dict[str, str | float]:
    _, depth, _, _, _, _, bound, status, worker, started, seconds, cuts = record.rows.item(node)
    return {
        "bound": model.user_value(bound),
        "status": _WORDS[status],
        "depth": depth,
        "worker": worker,
        "started": started,
        "seconds": seconds,
        "cuts": cuts,
    }


def _edge_fields(decision: Decision, model: Model) -> dict[str, str | float]:
    kind, column, lower, upper, extra = decision
    fields: dict[str, str | float] = {"kind": Kind(kind).name.lower()}
    if kind == Kind.VARIABLE:
        subject = str(model.column_name(column))
        fields |= {"variable": subject, "column": column}
    elif kind == Kind.OBJECTIVE:
        subject = "objective"
        lower, upper = sorted((model.user_value(lower), model.user_value(upper)))
    elif kind == Kind.ROW:
        terms = [f"{weight:g} {model.column_name(int(j))}" for j, weight in zip(extra[::2], extra[1::2])]
        subject = _shortened([term.removeprefix("1 ") for term in terms], " + ").replace("+ -", "- ")
    else:
        sides = zip(extra[::3], extra[1::3], extra[2::3])
        box = _shortened([_range_text(model.column_name(int(j)), lo, up) for j, lo, up in sides], ", ")
        subject = f"count of blocks in group {column}" + (f" with ({box})" if box else "")
    return {"decision": _range_text(subject, lower, upper), **fields, "lower": lower, "upper": upper}


def _shortened(parts: list[str], joint: str) -> str:
    more = [f"{len(parts) - _MOST_TERMS} more"] if len(parts) > _MOST_TERMS else []
    return joint.join(parts[:_MOST_TERMS] + more)


def _range_text(subject: str, lower: float, upper: float) -> str:
    lower, upper = lower + 0.0, upper + 0.0  # no "-0"
    if lower == upper:
        return f"{subject} = {lower:.15g}"
    if lower == -math.inf:
        return f"{subject} <= {upper:.15g}"
    return f"{subject} >= {lower:.15g}" if upper == math.inf else f"{lower:.15g} <= {subject} <= {upper:.15g}"


def subproblem(record: Tree, model: Any, node: int) -> Problem:
    """The user's model with the decisions on the way to `node`, and without anything that the solver derived."""
    if not isinstance(node, numbers.Integral) or not 0 <= int(node) < len(record):
        raise InputError(f"the tree has no node {node!r}: its nodes are 0 to {len(record) - 1}")
    if not isinstance(model, Problem) and not hasattr(model, "extensive_form"):
        raise Unsupported("only a linear model with all its rows and columns written out has subproblems")
    problem = model if isinstance(model, Problem) else model.extensive_form()
    decisions = record.decisions(int(node))
    lower, upper = Node(decisions=decisions).box(problem.lower, problem.upper)
    problem = problem.replace(lower=lower, upper=upper)
    for kind, _, at_least, at_most, extra in decisions:
        if kind == Kind.COUNT:
            raise Unsupported(f"node {node} limits a count of identical blocks, which no row of the model can express")
        if kind == Kind.VARIABLE:
            continue
        row, constant = problem.cost, problem.offset
        if kind == Kind.ROW:
            row, constant = np.bincount(np.array(extra[::2], dtype=int), extra[1::2], problem.num_columns), 0.0
        problem = problem.with_rows(row[None], np.array([at_least - constant]), np.array([at_most - constant]))
    return problem
