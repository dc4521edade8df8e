"""Nodes a second of branch-and-cut, against HiGHS on the same model, and two Ray workers against one.

    python -m benchmarks.node_rate [MODEL] [--seconds 20] [--no-ray] [--memory]

Without a model it generates a market-split problem, whose tree outlasts any limit. `--memory` instead grows a tree of
a million nodes and prints the memory that this took.
"""

import argparse
import resource
import sys
import time

import numpy as np

import decomp
from benchmarks.families import market_split
from cluster.remote.runtime import keep_warm


def measure(name, problem, **options):
    """The rate over the whole solve and, for a tree of ours, from when the last worker got its first node."""
    result = decomp.solve(problem, **options)
    whole = steady = result.nodes / result.seconds
    rows = result.record.rows
    if len(below := rows[(rows["worker"] >= 0) & (rows["depth"] > 0)]):
        start = max(below["started"][below["worker"] == worker].min() for worker in np.unique(below["worker"]))
        steady = np.count_nonzero(below["started"] >= start) / (result.seconds - start)
    print(f"{name:<22}{result.status:<12}{result.nodes:>10,}{result.seconds:>9.1f}{whole:>10,.0f}{steady:>12,.0f}")
    return steady


def rates(problem, seconds, ray):
    ours = {"method": "branch-and-cut", "time_limit": seconds}
    decomp.solve(problem, method="branch-and-cut", workers=1, node_limit=100)  # compile and load the kernels
    print(f"{'':<22}{'status':<12}{'nodes':>10}{'seconds':>9}{'nodes/s':>10}{'after root':>12}")
    measure("HiGHS", problem, method="direct", backend="local", workers=1, time_limit=seconds)
    measure("decomp, 1 thread", problem, backend="local", workers=1, **ours)
    if ray:
        with keep_warm():
            decomp.solve(problem, method="branch-and-cut", backend="ray", workers=2, node_limit=5000)
            one = measure("decomp, 1 Ray worker", problem, backend="ray", workers=1, **ours)
            two = measure("decomp, 2 Ray workers", problem, backend="ray", workers=2, **ours)
        print(f"two Ray workers process {two / one:.2f} times the nodes a second of one")


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def memory(problem):
    options = {"method": "branch-and-cut", "backend": "local", "workers": 1}
    decomp.solve(problem, node_limit=100, **options)
    before, started = peak_megabytes(), time.monotonic()
    result = decomp.solve(problem, node_limit=1_000_000, **options)
    print(
        f"{result.nodes:,} nodes evaluated and {len(result.record):,} recorded in {time.monotonic() - started:.0f} s: "
        f"the peak memory rose by {peak_megabytes() - before:.0f} MB, from {before:.0f} MB"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", nargs="?")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--no-ray", action="store_true")
    parser.add_argument("--memory", action="store_true")
    arguments = parser.parse_args()
    problem = decomp.read(arguments.model) if arguments.model else market_split()
    if arguments.memory:
        memory(problem)
    else:
        rates(problem, arguments.seconds, not arguments.no_ray)


if __name__ == "__main__":
    main()
