"""How the coordinator would cope with 16 to 1,024 workers: `python -m benchmarks.scale`.

The coordinator's code is the real one, and its processor time is measured as it runs. The workers and the network
are simulated, with times that are first measured on this machine: calls on a real Ray, nodes in a real search, and
scenarios as they are solved. Efficiency is the workers' time on tasks over the workers times the length of the run.
"""

import argparse
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.simulated import Network, SimulatedPool
from cluster import backends
from cluster.pool import Crew, Pool

_CALLS, _LARGE = 1500, 40_000


@dataclass
class Calibration:
    """A program that times calls to real worker actors."""

    network: Network | None = None
    calls_per_second: float = 0.0

    def run(self, pool: Pool) -> None:
        with pool.hire(bytes, gil_free=False) as crew:
            self._burst(crew, b"")
            (small, elapsed), (large, _) = self._burst(crew, b""), self._burst(crew, bytes(_LARGE))
            trips = []
            for _ in range(100):
                began = time.perf_counter()
                crew.map(bytes.count, [(b"",)])
                trips.append(time.perf_counter() - began)
        self.network = Network(small, max(0.0, large - small) / _LARGE, max(0.0, sorted(trips)[50] - small))
        self.calls_per_second = 1 / elapsed

    @staticmethod
    def _burst(crew: Crew, load: bytes) -> tuple[float, float]:
        """For each call: the processor time of all the coordinator's threads, Ray's included, and the time passed."""
        workers, answered, processor, began = crew.workers, 0, time.process_time(), time.perf_counter()
        for call in range(_CALLS):
            crew.submit(workers[call % len(workers)], bytes.count, load)
            while call - answered >= 64:
                answered += len(crew.collect(1.0))
        while answered < _CALLS:
            answered += len(crew.collect(1.0))
        return (time.process_time() - processor) / _CALLS, (time.perf_counter() - began) / _CALLS

    def cancel(self) -> None:
        pass

    def preserve(self) -> None:
        pass

    def measured(self) -> tuple[Any, float]:
        return self.network, self.calls_per_second


def measure_network() -> Network:
    with backends.start(Calibration(), "ray", 2, None) as coordinator:
        while not coordinator.wait(5.0):
            pass
        network, rate = coordinator.call(Calibration.measured)
    print(
        f"Measured on Ray: a call with its reply costs the coordinator {network.per_call * 1e6:.0f} us of processor "
        f"time, and {network.per_byte * 1e9:.1f} ns a byte, and takes {network.latency * 1e3:.2f} ms more to come back."
        f"\nWith two workers beside it on this machine, it handled {2 * rate:,.0f} messages a second."
    )
    return network


def row(pool: SimulatedPool, seconds: float, size: int) -> str:
    efficiency, busy = pool.working / (pool.size * seconds), 1 - pool.waiting / seconds
    shares = f"{efficiency:.0%} | {busy:.0%} | {pool.messaging / seconds:.0%}"
    return f"| {pool.size} | {size:,} | {seconds:.1f} | {shares} | {2 * pool.calls / seconds:,.0f} |"


def main() -> None:
    from benchmarks.scale_benders import ManyScenarios
    from benchmarks.scale_tree import LargeTree

    workloads: dict[str, Callable[[], LargeTree | ManyScenarios]] = {
        "tree": LargeTree,
        "benders": partial(ManyScenarios, scenarios=40_000),
        "small-benders": partial(ManyScenarios, products=60, scenarios=400_000),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=[16, 256, 1024])
    parser.add_argument("--only", choices=workloads, nargs="+", default=list(workloads))
    arguments = parser.parse_args()
    network = measure_network()
    for name in arguments.only:
        workload = workloads[name]()
        counts = [n for n in arguments.workers if n <= 256 or name != "small-benders"]  # it is saturated long before
        rows = [row(*workload.simulate(workers, network)) for workers in counts or arguments.workers]
        print(f"\nSimulated: {workload}\n")
        print(
            f"| Workers | {workload.unit} | Seconds | Efficiency | Coordinator busy | on messages | Messages a second |"
        )
        print("|" + "---:|" * 7)
        print("\n".join(rows), flush=True)


if __name__ == "__main__":
    main()
