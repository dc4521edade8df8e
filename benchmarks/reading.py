"""The CPU time and peak memory of reading a model and of finding its structure, beside HiGHS's own reader.

    python -m benchmarks.reading FILE ...
    python -m benchmarks.reading --nonzeros 1000000 10000000 --form mps

Each reading has a fresh process. Without files, random models with long names are written first, with and without
blocks. Detection is all that `auto` may ask for: the proposal of every method.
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
from decomp.methods.auto.plan import plans
from decomp.methods.catalogue import METHODS
from decomp.options import Options
from decomp.structure.detect import candidates


def write_random(path: Path, nonzeros: int, has_blocks: bool) -> None:
    """A block has 100 columns and 50 rows, and each column is also in one of 200 master rows. The order is random."""
    random, columns, rows = np.random.default_rng(0), nonzeros // 5, nonzeros // 10
    values = np.where(random.random(nonzeros) < 0.6, 1, random.integers(1, 9999, nonzeros) / 100)
    row, column = random.integers(0, rows, nonzeros), np.arange(nonzeros) % columns
    if has_blocks:
        row, rows = np.where(np.arange(nonzeros) < columns, rows + row % 200, column // 100 * 50 + row % 50), rows + 200
    places = random.permutation(rows)[row], random.permutation(columns)[column]
    problem = decomp.Problem.from_arrays(
        random.random(columns).round(6),
        integrality=np.arange(columns) < columns / 2,
        bounds=(0, random.integers(1, 9, columns)),
        constraints=(sp.csr_array((values, places), shape=(rows, columns)), -np.inf, random.integers(1, 99, rows)),
        column_names=[f"flow_{j // 100}_{j % 100}" for j in range(columns)],
        row_names=[f"balance_{i // 100}_{i % 100}" for i in range(rows)],
    )
    decomp.write(path, problem)


def megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def by_highs(path: Path) -> tuple[float, float]:
    highs, start = highspy.Highs(), time.process_time()
    highs.silent()
    highs.readModel(str(path))
    return time.process_time() - start, megabytes()


def by_decomp(path: Path) -> tuple[float, str]:
    """The seconds of reading, and a line about both steps."""
    start = time.process_time()
    problem = read_file(str(path))
    reading, memory = time.process_time() - start, megabytes()
    list(plans(METHODS, problem, Options(), "auto", tree=False))
    best = candidates(problem)[0]
    return reading, (
        f"read in {reading:.2f} s, {memory:.0f} MB; with detection {time.process_time() - start:.2f} s,"
        f" {megabytes():.0f} MB ({best.blocks.num_blocks} blocks, score {best.score:.2f})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--nonzeros", nargs="+", type=int, default=[1_000_000])
    parser.add_argument("--form", choices=["mps", "lp"], default="mps")
    arguments = parser.parse_args()
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        drawn = {
            Path(folder, f"{kind}-{size}.{arguments.form}"): (size, kind == "blocks")
            for kind in ("blocks", "random")
            for size in arguments.nonzeros
        }
        for path in arguments.files or drawn:
            if not arguments.files:
                fresh.submit(write_random, path, *drawn[path]).result()
            (own, line), (theirs, memory) = (fresh.submit(by, path).result() for by in (by_decomp, by_highs))
            print(
                f"{path.name}: {line}; HiGHS reads in {theirs:.2f} s, {memory:.0f} MB; ratio {own / theirs:.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
