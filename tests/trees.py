"""A small search tree with every kind of decision."""

import math

from core_solvers.problem import Problem
from ip.search.node import Kind, Status
from ip.search.tree import Tree

INF = math.inf


def small_tree(names=("007", "inf", 'a<b&"é"')):
    """A record and its model, a maximisation with names that a careless writer would turn into numbers or markup."""
    rows = ([[2, 3, 4]], -INF, 9)
    model = Problem.from_arrays(
        [3, 4, 5], integrality=1, bounds=(0, 3), constraints=rows, maximize=True, offset=10, column_names=names
    )
    record = [
        (-1, 0, Kind.ROOT, -1, -INF, INF, -23.5, Status.BRANCHED, 0, 0, 0.5, 4),
        (0, 1, Kind.VARIABLE, 0, -INF, 2, -22.5, Status.BRANCHED, 1, 0.5, 0.25, 0),
        (0, 1, Kind.VARIABLE, 0, 3, INF, -23, Status.SOLVED, 2, 0.5, 0.125, 1),
        (1, 2, Kind.ROW, 0, 1, 1, -22, Status.BRANCHED, 1, 0.75, 0.25, 0),
        (1, 2, Kind.COUNT, 0, 2, INF, INF, Status.INFEASIBLE, 1, 1, 0.25, 0),
        (3, 3, Kind.OBJECTIVE, 0, -INF, -21, -22, Status.PRUNED, -1, 0, 0, 0),
        (3, 3, Kind.VARIABLE, 1, 1, 2, -INF, Status.OPEN, -1, 0, 0, 0),
    ]
    return Tree(record, {3: (1, 1, 2, -2), 4: (2, 1, INF)}), model
