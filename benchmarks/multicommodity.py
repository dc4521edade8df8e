"""Minimum-cost multicommodity flow by paths, against HiGHS on the arc formulation.

Run it as `python benchmarks/multicommodity.py`. Our time runs from the NetworkX graph to the paths. HiGHS gets the
matrix ready made, with one flow for each source rather than each commodity, which is the smaller arc formulation.
"""

import argparse
import math
import time

import highspy

from core_solvers.lp import highs_model
from decomp.problems.graphs import Labelled
from decomp.problems.multicommodity import flow_model, multicommodity_flow, random_flow_problem


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=500)
    parser.add_argument("--arcs", type=int, default=3000)
    parser.add_argument("--commodities", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--multiple", type=float, default=15, help="HiGHS may take this many times our time")
    parser.add_argument("--solver", nargs="*", default=["simplex", "ipm"], help="the algorithms of HiGHS to try")
    given = parser.parse_args()
    graph, demands = random_flow_problem(given.nodes, given.arcs, given.commodities, given.seed)

    started = time.perf_counter()
    flows = multicommodity_flow(graph, demands, gap=1e-9, workers=given.workers, backend="local")
    ours = time.perf_counter() - started
    free = flows.result.history[0].bound  # the first bound ignores the capacities
    full = sum(load >= graph.edges[arc]["capacity"] - 1e-6 for arc, load in flows.loads.items())
    print(f"{given.nodes} nodes, {graph.number_of_edges()} arcs, {len(demands)} commodities")
    print(f"{full} arcs are full, {len(flows.prices)} have a price; capacities add {flows.objective / free - 1:.1%}")
    print(f"decomp: {flows.status}, cost {flows.objective:.10g}, bound {flows.bound:.10g}, {ours:.2f} s", flush=True)

    problem = flow_model(Labelled(graph), demands).linear
    for solver in given.solver:
        highs = highs_model.load(problem, integer=False)
        highs.setOptionValue("solver", solver)
        highs.setOptionValue("time_limit", given.multiple * ours)
        started = time.perf_counter()
        status = highs_model.run(highs)
        theirs = time.perf_counter() - started
        if status == highspy.HighsModelStatus.kOptimal:
            cost = highs.getObjectiveValue()
            verdict = f"cost {cost:.10g} in {theirs:.2f} s, {theirs / ours:.1f} times as long"
            assert math.isclose(cost, flows.objective, rel_tol=1e-6), verdict
        elif status == highspy.HighsModelStatus.kTimeLimit:
            verdict = f"stopped unsolved after {theirs:.2f} s, so more than {given.multiple:g} times as long"
        else:
            verdict = f"failed with {status.name} after {theirs:.2f} s"
        print(f"HiGHS {solver} on {problem.num_rows} rows and {problem.num_columns} columns: {verdict}", flush=True)


if __name__ == "__main__":
    main()
