"""Time to a proof with one worker and with two, on the default back end and on a private Ray.

    python -m benchmarks.two_workers [WORKLOAD...] [--backends auto ray] [--repeat 1] [--attempts 1]

Each solve has a fresh process, and its time includes starting Ray. Beside the ratios stands the machine's own
ceiling: how much more two independent one-worker solves get done at once than one alone. On a virtual
machine, `stolen` is the most cores that the host gave to others during a run; above about 0.1 the ratio is too low.
"""

import argparse
import math
import multiprocessing
import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import decomp
from benchmarks import families

QUIET = 0.08  # stolen cores
WORKLOADS = {
    "branch-and-cut": (lambda: families.market_split(4, 29, seed=1), "branch-and-cut"),
    "lagrangian": (lambda: families.assignment("d", 20, 100), "auto"),
    "benders": (lambda: families.capacity_planning(10, 30, 20_000), "auto"),
    "integer-benders": (lambda: families.server_location(10, 50, 3000), "auto"),
}


class Trial(NamedTuple):
    seconds: float
    status: str
    objective: float
    nodes: int
    stolen: float  # cores


def stolen_seconds():
    """That the host has taken from all cores since the machine started; 0 where the system does not tell."""
    try:
        with open("/proc/stat") as counters:
            return int(counters.readline().split()[8]) / 100
    except (OSError, IndexError):
        return 0.0


def solve(workload, **options):
    make, method = WORKLOADS[workload]
    model, started, stolen = make(), time.perf_counter(), stolen_seconds()
    result = decomp.solve(model, method=method, **options)
    seconds = time.perf_counter() - started
    return Trial(seconds, result.status, result.objective, result.nodes, (stolen_seconds() - stolen) / seconds)


def in_processes(count, workload, **options):
    with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as processes:
        return [run.result() for run in [processes.submit(solve, workload, **options) for _ in range(count)]]


def ceiling():
    alone, together = (in_processes(count, "branch-and-cut", workers=1, node_limit=100_000) for count in (1, 2))
    return sum(alone[0].seconds / run.seconds for run in together)


def undisturbed(workload, attempts, **options):
    """The first run that the host left in peace, or else the one that it disturbed least. Speed plays no part."""
    runs = []
    while len(runs) < attempts and all(run.stolen > QUIET for run in runs):
        runs += in_processes(1, workload, **options)
    return min(runs, key=lambda run: run.stolen)


def compare(workload, backend, repeat, attempts):
    """One worker and two alternate, so that a drift in the machine's speed meets both."""
    runs = [undisturbed(workload, attempts, backend=backend, workers=workers) for workers in (1, 2) * repeat]
    for run in runs:
        if run.status != "optimal" or not math.isclose(run.objective, runs[0].objective, rel_tol=2e-4, abs_tol=1e-5):
            raise SystemExit(f"{workload} on {backend}: the runs disagree: {runs}")
    one, two = (statistics.median(run.seconds for run in runs[at::2]) for at in (0, 1))
    few, many = (statistics.median(run.nodes for run in runs[at::2]) for at in (0, 1))
    stolen = max(run.stolen for run in runs)
    cells = f"{one:8.1f}{two:8.1f}{one / two:7.2f}{few:12,.0f}{many:12,.0f}{stolen:8.2f}"
    print(f"{workload:17}{backend:9}{cells}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=", ".join(WORKLOADS))
    parser.add_argument("--backends", nargs="+", choices=["auto", "local", "ray"], default=["auto", "ray"])
    parser.add_argument("--repeat", type=int, default=1, help="runs of each kind, of which the median counts")
    parser.add_argument("--attempts", type=int, default=1, help="at each run, while the host disturbs it")
    arguments = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `decomp solve` does
    if unknown := set(arguments.workloads).difference(WORKLOADS):
        parser.error(f"there is no workload {unknown.pop()}")
    print(f"{'':17}{'back end':9}{'1, s':>8}{'2, s':>8}{'ratio':>7}{'1, nodes':>12}{'2, nodes':>12}{'stolen':>8}")
    for workload in arguments.workloads or WORKLOADS:
        in_processes(1, workload, workers=1, node_limit=20, time_limit=15)  # compiles the kernels
        for backend in arguments.backends:
            compare(workload, backend, arguments.repeat, arguments.attempts)
    if not arguments.workloads:
        print(f"two independent solves at once: {ceiling():.2f} times the work of one")


if __name__ == "__main__":
    main()
