"""Results made up for the report, whose every number is known."""

import math

import numpy as np

from decomp.result import Result
from decomp.structure.detect import find_blocks
from ip.run import Moment
from ip.search.node import Kind, Status
from ip.search.tree import ROW, Tree
from tests import structured
from tests.models import shuffled

NAMES = ["<script>", "</script><script>window.hacked = 1</script>", '"><img src=x onerror="window.hacked = 1">', "<!--"]


def random_tree(size, columns, seed=0):
    """A binary tree of `size` nodes (an odd number), grown over 10 seconds by two workers in turn."""
    rng = np.random.default_rng(seed)
    parent, depth, leaves = [-1], [0], [0]
    for chance in rng.random(size // 2).tolist():
        at = int(chance**0.5 * len(leaves))
        node, leaves[at] = leaves[at], len(parent)
        leaves.append(len(parent) + 1)
        parent += [node] * 2
        depth += [depth[node] + 1] * 2
    rows, index = np.zeros(size, dtype=ROW), np.arange(size)
    rows["parent"], rows["depth"], rows["kind"][1:] = parent, depth, Kind.VARIABLE
    rows["column"], rows["bound"] = (index - 1) // 2 % columns, 90 + 10 * rows["depth"] / (max(depth) + 1)
    rows["lower"], rows["upper"] = np.where(index % 2, -np.inf, 1), np.where(index % 2, 0, np.inf)
    rows["status"] = Status.BRANCHED
    rows["status"][leaves], rows["status"][-1] = rng.choice([2, 2, 2, 2, 3], len(leaves)), Status.SOLVED
    rows["worker"], rows["started"], rows["seconds"] = 1 + index % 2, 10 * index / size, 10 / size
    return Tree(rows)


def made_up(nodes=3, **changes):
    problem = shuffled(structured.random_blocks(linking=2).problem)[0]
    names = NAMES + [f"x{j}" for j in range(len(NAMES), problem.num_columns)]
    blocks = find_blocks(problem)
    history = [(0.1, 80, math.inf, 0, ""), (1, 90, 120, 1, NAMES[1]), (4, 95, 105, 2, "dive"), (9, 99, 100, 3, "tree")]
    fields = {
        "status": "optimal",
        "objective": 100.0,
        "bound": 100.0,
        "x": 1.0 * (np.arange(problem.num_columns) < 30),
        "method": "dantzig-wolfe",
        "backend": "local",
        "workers": 2,
        "blocks": blocks.num_blocks,
        "nodes": nodes,
        "seconds": 10.0,
        "problem": problem.replace(column_names=names, name=NAMES[2]),
        "history": [Moment(*moment) for moment in history],
        "incumbent_node": nodes - 1,
        "details": {"row_block": blocks.row_block, "column_block": blocks.column_block},
        "record": random_tree(nodes, problem.num_columns),
    }
    return Result(**fields | changes)
