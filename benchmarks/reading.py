"""The CPU time and peak memory of reading a model, beside HiGHS's own reader.

    python -m benchmarks.reading FILE ...
    python -m benchmarks.reading --nonzeros 1000000 10000000 --form mps

Each reading has a fresh process. Without files, random models with long names are written first.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sp

import decomp
from decomp.formats.models import read_file


def write_random(path: Path, nonzeros: int) -> None:
    random, columns, rows = np.random.default_rng(0), nonzeros // 5, nonzeros // 10
    values = np.where(random.random(nonzeros) < 0.6, 1, random.integers(1, 9999, nonzeros) / 100)
    places = random.integers(0, rows, nonzeros), np.arange(nonzeros) % columns
    problem = decomp.Problem.from_arrays(
        random.random(columns).round(6),
        integrality=np.arange(columns) < columns / 2,
        bounds=(0, random.integers(1, 9, columns)),
        constraints=(sp.csr_array((values, places), shape=(rows, columns)), -np.inf, random.integers(1, 99, rows)),
        column_names=[f"flow_{j // 100}_{j % 100}" for j in range(columns)],
        row_names=[f"balance_{i // 100}_{i % 100}" for i in range(rows)],
    )
    decomp.write(path, problem)


def measured(path: Path, by_highs: bool) -> tuple[float, float]:
    """Seconds and megabytes."""
    highs, start = highspy.Highs(), time.process_time()
    highs.silent()
    (highs.readModel if by_highs else read_file)(str(path))
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--nonzeros", nargs="+", type=int, default=[1_000_000])
    parser.add_argument("--form", choices=["mps", "lp"], default="mps")
    arguments = parser.parse_args()
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        sizes = {Path(folder, f"{size}.{arguments.form}"): size for size in arguments.nonzeros}
        for path in arguments.files or sizes:
            if not arguments.files:
                fresh.submit(write_random, path, sizes[path]).result()
            (own, memory), (theirs, their_memory) = (fresh.submit(measured, path, by).result() for by in (False, True))
            print(
                f"{path.name}: {own:.2f} s, {memory:.0f} MB; HiGHS {theirs:.2f} s, {their_memory:.0f} MB;"
                f" time ratio {own / theirs:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
