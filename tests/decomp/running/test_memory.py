"""The memory limit. benchmarks/memory_limit.py tries it at full size."""

from functools import partial

import numpy as np
import pytest

import decomp
from cluster.local import LocalPool
from core_solvers.deadline import Deadline
from decomp.running import memory
from ip.run import Listener, Run
from ip.search.driver import search
from tests.cluster.programs import market_split
from tests.ip.test_search import PlainLp, knapsacks
from tests.models import oracle


@pytest.mark.parametrize("workers", [1, 3])
def test_a_search_goes_depth_first_then_stops_and_has_lost_nothing(workers, monkeypatch):
    problem, queue = knapsacks(), []
    run = Run(problem, LocalPool(workers), Deadline(), gap=0, node_order="best-first")
    monkeypatch.setattr(memory, "resident", lambda: run.nodes * memory.MEGABYTE)  # so the limit counts nodes
    guard = memory.Guard(run, 400)

    class Looking(Listener):
        def on_tick(self, run):
            guard.look()
            queue.extend([run.open_nodes] if run.node_order == "depth-first" else [])

    run.listeners.append(Looking())
    search(run, partial(PlainLp, problem))
    assert (run.limit, len(run.log)) == ("memory_limit", 2)
    assert run.bound <= oracle(problem)[1]
    assert workers > 1 or max(queue) <= queue[0] + problem.num_columns

    run.out_of_memory, run.deadline, run.listeners, run.node_order = False, Deadline(), [], "plunge"
    search(run, partial(PlainLp, problem))
    assert (run.proven, run.incumbent.value) == (True, pytest.approx(oracle(problem)[1]))


def test_real_memory_stops_a_solve_with_its_solution_bound_and_checkpoint(tmp_path):
    problem, ballast = market_split(), []
    options = {"method": "branch-and-cut", "workers": 1}
    decomp.solve(problem, node_limit=20, **options)  # loads the kernels
    hooks = decomp.Hooks(on_node=lambda event: ballast.append(np.ones(2**15)))
    limit = memory.resident() / memory.MEGABYTE + 60
    result = decomp.solve(problem, memory_limit=limit, hooks=hooks, checkpoint=tmp_path, node_limit=4000, **options)
    assert result.status == "memory_limit"
    saved = decomp.solve(problem, resume=tmp_path, time_limit=0)
    assert (saved.objective, saved.bound, saved.nodes) == (result.objective, result.bound, result.nodes)
    assert problem.violation(result.x) is None
