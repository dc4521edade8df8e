"""A tree of a million nodes takes under 300 MB until someone asks for the graph."""

import sys

import numpy as np

from cluster.local import LocalPool
from core_solvers.deadline import Deadline
from ip.branch_and_cut.relaxation import BranchAndCut
from ip.branch_and_cut.settings import Settings
from ip.presolve.reduction import Reduction
from ip.run import Run
from ip.search import driver, frontier
from ip.search.tree import ROW
from tests.mips import knapsacks


def deep_size(item, seen):
    """The bytes of containers, arrays and plain objects, each counted once."""
    if id(item) in seen:
        return 0
    seen.add(id(item))
    if isinstance(item, dict):
        inside = [*item, *item.values()]
    else:
        inside = item if isinstance(item, list | tuple | set) else getattr(item, "__dict__", {}).values()
    return sys.getsizeof(item) + sum(deep_size(part, seen) for part in inside)


def test_the_record_and_the_queue_stay_under_300_bytes_a_node(monkeypatch):
    monkeypatch.setattr(frontier, "_HINT_BYTES", frontier._HINT_BYTES * 4000 // 10**6)  # this tree is a scale model
    problem = knapsacks(size=40, rows=8)
    run = Run(problem, LocalPool(1), Deadline(), node_limit=2000, node_order="best-first")
    state = driver._Search(run)
    explorer = driver.Explorer(
        BranchAndCut(Reduction.of(problem), Settings(cuts=False, heuristics=False)), run.incumbent
    )
    while state.unfinished:
        state.explore_here(explorer)
    nodes = len(run.tree)
    assert len(state.frontier) > 0.4 * nodes  # nearly the worst case, in which half of a binary tree is open
    copy_in_the_result = nodes * np.dtype(ROW).itemsize
    assert deep_size(state.frontier, set()) + copy_in_the_result < 300 * nodes  # the queue holds the record
