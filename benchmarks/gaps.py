"""The gap over time, beside HiGHS and SCIP: `python -m benchmarks.gaps FOLDER... --limit 30 [--gcg PYTHON]`.

The primal gap at a moment is the distance of the incumbent from the best solution that any solver found, and the
primal-dual gap its distance from the solver's own bound; both are relative, and 1 while a side is missing. A cell has
their means over the time limit, after Berthold, "Measuring the impact of primal heuristics", and then the seconds to a
proof or the gap left. Each run is a process of its own, and its clock includes the start and the reading.
"""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

import decomp
from benchmarks.compare import AGREEMENT, ENDINGS, shifted_mean
from benchmarks.traces import GAP

TRACES = Path(__file__).with_name("traces.py")


class Score(NamedTuple):
    primal: float
    primal_dual: float
    left: float
    seconds: float  # the limit, without a proof


def trace(python, solver, path, limit):
    """The moments as (seconds, incumbent, bound). Only decomp prints them at its end, so only it is awaited."""
    start, command = time.time(), [python, TRACES, solver, path, str(limit)]
    try:
        printed = subprocess.run(command, capture_output=True, timeout=limit + 30 * (solver == "decomp")).stdout
    except subprocess.TimeoutExpired as stopped:
        printed = stopped.stdout or b""
    lines = [line.split()[1:] for line in printed.decode().splitlines() if line.startswith("moment ")]
    moments = [(float(when) - start, float(value), float(bound)) for when, value, bound in lines]
    return [moment for moment in moments if moment[0] < limit]


def distance(value, other):
    if not max(abs(value), abs(other)) < 1e19:
        return 1.0
    return 0.0 if abs(value - other) < 1e-9 else min(1.0, abs(value - other) / max(abs(value), abs(other)))


def score(moments, best, limit):
    """A proof counts only if no solver has a clearly better solution."""
    moments = [(0.0, math.inf, math.inf), *moments]
    lasting = np.diff([*(seconds for seconds, _, _ in moments), limit]) / limit
    gaps = np.array([(distance(value, best), distance(value, bound)) for _, value, bound in moments])
    is_proved = gaps[-1, 1] <= GAP and gaps[-1, 0] <= AGREEMENT
    return Score(*lasting @ gaps, gaps[-1].max(), moments[-1][0] if is_proved else limit)


def measure(paths, pythons, limit, together):
    """The peers get a stochastic model in extensive form. GCG gets no such model, and no LP."""
    runs, tasks, senses = [{"decomp": trace(sys.executable, "decomp", path, limit)} for path in paths], [], []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(together) as pool:
        for number, path in enumerate(paths):
            model = decomp.read(path)
            senses.append(model.user_value(1.0))
            if is_stochastic := isinstance(model, decomp.StochasticProblem):
                decomp.write(path := Path(folder, f"{number}.mps"), model)
            suits_gcg = not is_stochastic and model.integer.any()
            tasks += [(number, name, path) for name in pythons if name != "GCG" or suits_gcg]
        traces = pool.map(lambda task: trace(pythons[task[1]], *task[1:], limit), tasks)
        for (number, name, _), moments in zip(tasks, traces):
            runs[number][name] = moments
    for own, sense in zip(runs, senses):
        values = [sense * value for moments in own.values() for _, value, _ in moments if abs(value) < 1e19]
        yield {name: score(moments, sense * min(values, default=math.inf), limit) for name, moments in own.items()}


def cell(solver, scores, limit):
    """Of one instance, or the means of several with the number proved."""
    if not scores:
        return "-"
    primal, both, left, seconds = np.array(scores).T
    integrals = f"{primal.mean():.1%} / {both.mean():.1%}, " * (solver != "GCG")
    if len(scores) > 1:
        return f"{integrals}{shifted_mean(seconds):.1f} s ({(seconds < limit).sum()} of {len(scores)})"
    return integrals + (
        f"{seconds[0]:.1f} s" if seconds[0] < limit else "no proof" if solver == "GCG" else f"{left[0]:.2%} left"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path, help="models or folders; each folder gets a line of means")
    parser.add_argument("--limit", type=float, default=30, help="seconds for each run")
    parser.add_argument("--gcg", metavar="PYTHON", help="one that has pygcgopt==0.4.0 and pyscipopt==5.2.1")
    parser.add_argument("--together", type=int, default=1, help="peers at a time, each of which uses one core")
    arguments = parser.parse_args()
    pythons = {"HiGHS": sys.executable, "SCIP": sys.executable} | ({"GCG": arguments.gcg} if arguments.gcg else {})
    solvers, everything = ["decomp", *pythons], []

    def show(label, results):
        cells = (cell(name, [each[name] for each in results if name in each], arguments.limit) for name in solvers)
        print(f"| {label} | {' | '.join(cells)} |", flush=True)

    print(f"| | {' | '.join(solvers)} |\n|---|{'---:|' * len(solvers)}")
    for path in arguments.paths:
        files = [file for file in sorted([path, *path.rglob("*")]) if file.name.endswith(ENDINGS)]
        results = list(measure(files, pythons, arguments.limit, arguments.together))
        for file, result in zip(files, results):
            show(file.name.removesuffix(".gz").rpartition(".")[0], [result])
        if path.is_dir():
            show(f"**{path.name}**", results)
        everything += results
    show("**All**", everything)


if __name__ == "__main__":
    main()
