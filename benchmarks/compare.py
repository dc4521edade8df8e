"""Time decomp against HiGHS, SCIP and GCG, each in its own process and one at a time, under the same limits.

    python benchmarks/compare.py FOLDER... --out results [--scip PYTHON] [--gcg PYTHON]

With no folder it generates its own instances. Every answer is verified; the table and a performance profile go to
the output folder. A peer that is not installed is left out.
"""

import argparse
import csv
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import decomp
from decomp.formats.solution import read_solution

PEERS = Path(__file__).with_name("peers.py")
ENDINGS = (".mps", ".lp", ".mps.gz", ".lp.gz", ".cor", ".cor.gz")
GENERATED = ("bin-packing", "assignment", "p-median", "facility-location", "cutting-stock")
TOLERANCE = 1e-5  # of the feasibility check, looser than any of the solvers' own
AGREEMENT = 2e-4  # twice the gap at which they stop


@dataclass
class Trial:
    seconds: float
    status: str = "no answer"
    objective: float | None = None
    fault: str | None = None

    @property
    def solved(self):
        return self.status in ("optimal", "infeasible") and not self.fault


def confinement(cores):
    """What a child runs to keep its helper threads off the other cores, where the system allows that."""
    if not hasattr(os, "sched_setaffinity"):
        return None
    return lambda: os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-cores:])


def attempt(command, model, solution, limit, cores=1):
    """Time a whole process on so many cores, then check its solution against the model."""
    solution.unlink(missing_ok=True)
    start = time.perf_counter()
    try:
        done = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, timeout=limit + 2, preexec_fn=confinement(cores)
        )
        answer = json.loads([line for line in done.stdout.splitlines() if line.startswith('{"status"')][-1])
    except (subprocess.TimeoutExpired, IndexError):
        return Trial(limit)
    trial = Trial(time.perf_counter() - start, answer["status"], answer["objective"])
    if trial.seconds > limit:
        trial.status = "time_limit"
    elif trial.status == "optimal":
        x = read_solution(solution, model)[0]
        trial.fault = model.violation(np.where(model.integer, np.rint(x), x), TOLERANCE)
        if not math.isclose(model.user_value(model.objective(x)), trial.objective, rel_tol=1e-6, abs_tol=1e-6):
            trial.fault = "the solution has another objective"
    return trial


def run_all(path, pythons, workers, limit, scratch):
    """The peers get a stochastic model in extensive form, except GCG, which is not made for those."""
    model, flat, solution = decomp.read(path), path, scratch / "answer.sol"
    if stochastic := hasattr(model, "extensive_form"):
        decomp.write(flat := scratch / "flat.mps", model := model.extensive_form())
    ours = [sys.executable, "-m", "decomp", "solve", path, "--json", "--time-limit", limit, "--solution", solution]
    commands = {f"decomp, {count}": [*ours, "--workers", count] for count in workers}
    for name, python in pythons.items():
        if not (stochastic and name == "GCG"):
            commands[name] = [python, PEERS, name.lower(), flat, limit, solution]
    cores = {f"decomp, {count}": count for count in workers}
    trials = {name: attempt(command, model, solution, limit, cores.get(name, 1)) for name, command in commands.items()}
    # A verified solution refutes any claim of a worse optimum, or of infeasibility.
    best = min(
        (model.user_value(t.objective) for t in trials.values() if t.solved and t.status == "optimal"), default=None
    )
    for trial in trials.values():
        claim = model.user_value(trial.objective) if trial.status == "optimal" else math.inf
        if trial.solved and best is not None and claim > best + AGREEMENT * max(1.0, abs(best)):
            trial.fault = "another solver has a better solution"
    return trials


def shifted_mean(seconds):
    return math.exp(np.mean(np.log1p(seconds))) - 1


def table(times, families, limit):
    """`times[solver][instance]` is the limit where it was not solved, and missing where it was not run."""
    solvers = list(times)

    def summary(label, names):
        cells = []
        for solver in solvers:
            seconds = [times[solver].get(name) for name in names]
            ran = None not in seconds
            cells.append(f"{shifted_mean(seconds):.2f} ({sum(s < limit for s in seconds)})" if ran else "-")
        return [f"{label} ({len(names)})", *cells]

    rows = [
        summary(family, [n for n in families if families[n] == family]) for family in dict.fromkeys(families.values())
    ]
    if 0 < len(times.get("GCG", ())) < len(families):
        rows.append(summary("not stochastic", list(times["GCG"])))
    rows.append(summary("all", list(families)))
    for name in families:
        seconds = (times[solver].get(name) for solver in solvers)
        rows.append([name, *("-" if s is None else f"{s:.1f}" if s < limit else f">{limit:g}" for s in seconds)])
    return "\n".join("| " + " | ".join(row) + " |" for row in [["", *solvers], ["---"] * (1 + len(solvers)), *rows])


def draw_profile(times, limit, path):
    """Dolan and Moré, "Benchmarking optimization software with performance profiles"."""
    from matplotlib.figure import Figure

    axes = Figure(figsize=(7, 4), layout="constrained").subplots()
    names = list(next(iter(times.values())))
    fastest = {name: min(seconds.get(name, limit) for seconds in times.values()) for name in names}
    for solver, seconds in times.items():
        ratios = sorted(s / fastest[name] for name, s in seconds.items() if s < limit)
        shares = np.arange(len(ratios) + 1) / len(names)
        axes.step([1, *ratios, max([256, *ratios])], [*shares, shares[-1]], where="post", label=solver)
    axes.set(
        xlabel="time, as a multiple of the fastest solver's", ylabel="share of the instances solved", ylim=(0, 1.02)
    )
    axes.set_xscale("log", base=2)
    axes.legend(loc="lower right")
    axes.figure.savefig(path)


def generate(folder):
    folder.mkdir(exist_ok=True)
    for name in GENERATED:
        for seed in 1, 2:
            write = ["example", name, "--seed", str(seed), "--write", folder / f"{name}-{seed}.mps"]
            subprocess.run([sys.executable, "-m", "decomp", *write], check=True, capture_output=True)
    return folder


def installed(python, module):
    return python is not None and not subprocess.run([python, "-c", f"import {module}"], capture_output=True).returncode


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run")
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2], help="the worker counts of decomp")
    parser.add_argument("--scip", default=sys.executable, metavar="PYTHON", help="one that has pyscipopt")
    parser.add_argument("--gcg", metavar="PYTHON", help="one that has pygcgopt==0.4.0 and pyscipopt==5.2.1")
    arguments = parser.parse_args()
    out, limit = arguments.out, arguments.limit
    out.mkdir(parents=True, exist_ok=True)
    folders = arguments.folders or [generate(out / "generated")]
    paths = [path for folder in folders for path in sorted(folder.rglob("*")) if path.name.lower().endswith(ENDINGS)]
    if not paths:
        parser.error("there is no MPS, LP or SMPS model in these folders")
    peers = (
        ("HiGHS", sys.executable, "highspy"),
        ("SCIP", arguments.scip, "pyscipopt"),
        ("GCG", arguments.gcg, "pygcgopt"),
    )
    pythons = {name: python for name, python, module in peers if installed(python, module)}

    times, families, faults = {}, {}, 0
    with tempfile.TemporaryDirectory() as scratch, open(out / "runs.csv", "w", newline="") as file:
        log = csv.writer(file)
        log.writerow(["instance", "solver", "seconds", "status", "objective", "fault"])
        for path in paths:
            families[name := path.name.split(".")[0]] = path.parent.name
            for solver, trial in run_all(path, pythons, arguments.workers, limit, Path(scratch)).items():
                times.setdefault(solver, {})[name] = trial.seconds if trial.solved else limit
                faults += bool(trial.fault) and solver.startswith("decomp")
                log.writerow([name, solver, *vars(trial).values()])
                print(f"{name:24}{solver:11}{trial.status:12}{trial.seconds:6.1f} s  {trial.fault or ''}", flush=True)
    best = {name: min(times[peer].get(name, limit) for peer in pythons if peer in times) for name in families}
    text = table(times | {"best peer": best}, families, limit)
    (out / "table.md").write_text(text + "\n")
    print(f"\nShifted geometric mean in seconds (solved), then each instance:\n{text}")
    if installed(sys.executable, "matplotlib"):
        draw_profile(times, limit, out / "profile.svg")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
