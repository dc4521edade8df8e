"""Time to a proof with one worker and with two, on the default back end and on a private Ray.

    python -m benchmarks.two_workers [WORKLOAD...] [--backends auto ray] [--repeat 1]

Each solve has a fresh process, and its time includes starting Ray. Beside the ratios stands the machine's own
ceiling: how much more two independent one-worker solves get done at once than one alone. On a virtual
machine, `stolen` is the most cores that the host gave to others during a run; above about 0.05 the ratio is too low.
"""

import argparse
import math
import multiprocessing
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import decomp
from benchmarks import families
from cluster.turns import stolen_seconds

WORKLOADS = {
    "branch-and-cut": (lambda: families.market_split(4, 28), "branch-and-cut"),
    "lagrangian": (lambda: families.assignment("d", 20, 100), "auto"),
    "benders": (lambda: families.capacity_planning(10, 30, 24_000), "auto"),
    "integer-benders": (lambda: families.server_location(10, 50, 3000), "auto"),
}


def solve(workload, **options):
    make, method = WORKLOADS[workload]
    model, started, stolen = make(), time.perf_counter(), stolen_seconds()
    result = decomp.solve(model, method=method, **options)
    return time.perf_counter() - started, result.status, result.objective, result.nodes, stolen_seconds() - stolen


def in_processes(count, workload, **options):
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as processes:
        return [run.result() for run in [processes.submit(solve, workload, **options) for _ in range(count)]]


def ceiling():
    alone, together = (in_processes(count, "branch-and-cut", workers=1, node_limit=100_000) for count in (1, 2))
    return sum(alone[0][0] / seconds for seconds, *_ in together)


def compare(workload, backend, repeat):
    """One worker and two alternate, so that a drift in the machine's speed meets both."""
    runs = [in_processes(1, workload, backend=backend, workers=workers)[0] for workers in (1, 2) * repeat]
    for _, status, objective, *_ in runs:
        if status != "optimal" or not math.isclose(objective, runs[0][2], rel_tol=2e-4, abs_tol=1e-5):
            raise SystemExit(f"{workload} on {backend}: the runs disagree: {runs}")
    (one, few), (two, many) = ([statistics.median(run[k] for run in runs[at::2]) for k in (0, 3)] for at in (0, 1))
    stolen = max(run[4] / run[0] for run in runs)
    cells = f"{one:8.1f}{two:8.1f}{one / two:7.2f}{few:12,.0f}{many:12,.0f}{stolen:8.2f}"
    print(f"{workload:17}{backend:9}{cells}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=", ".join(WORKLOADS))
    parser.add_argument("--backends", nargs="+", choices=["auto", "local", "ray"], default=["auto", "ray"])
    parser.add_argument("--repeat", type=int, default=1, help="runs of each kind, of which the median counts")
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `decomp solve` does
    if unknown := set(arguments.workloads).difference(WORKLOADS):
        parser.error(f"there is no workload {unknown.pop()}")
    print(f"{'':17}{'back end':9}{'1, s':>8}{'2, s':>8}{'ratio':>7}{'1, nodes':>12}{'2, nodes':>12}{'stolen':>8}")
    for workload in arguments.workloads or WORKLOADS:
        in_processes(1, workload, workers=1, node_limit=20, time_limit=15)  # compiles the kernels
        for backend in arguments.backends:
            compare(workload, backend, arguments.repeat)
    if not arguments.workloads:
        print(f"two independent solves at once: {ceiling():.2f} times the work of one")


if __name__ == "__main__":
    main()
