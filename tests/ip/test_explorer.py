"""The worker's side of the search."""

import math

import pytest

from core_solvers.deadline import NEVER
from ip.incumbent import Incumbent
from ip.search.explorer import Explorer, Task
from ip.search.node import Decision, Kind, Node, split
from ip.search.relaxation import Child, Outcome, Relaxation
from tests.decomp.cli.test_command import market_split


class Endless(Relaxation):
    def evaluate(self, node, context):
        return Outcome(node.bound, [Child(decision) for decision in split(node.depth, 0.5)])


@pytest.mark.parametrize(("global_bound", "evaluated"), [(4.0, 1), (5.0, 10)])
def test_a_worker_does_not_plunge_under_a_target_while_a_lower_one_is_open(global_bound, evaluated):
    node = Node(5.0, (Decision(Kind.OBJECTIVE, 0, 5.0, math.inf), Decision(Kind.OBJECTIVE, 0, -math.inf, 8.0)))
    task = Task([node], 10, math.inf, "plunge", global_bound, math.inf, None, [], NEVER, 0.0)
    assert Explorer(Endless(), Incumbent(market_split(), 0.0)).explore(task).evaluated == evaluated
