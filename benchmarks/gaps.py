"""The gap over time, beside HiGHS and SCIP: `python -m benchmarks.gaps MODEL_OR_FOLDER... --limit 30`.

The primal gap at a moment is the distance of the incumbent from the best solution that any solver found, and the
primal-dual gap its distance from the solver's own bound; both are relative, and 1 while a side is missing. The table
has their means over the time limit, after Berthold, "Measuring the impact of primal heuristics". Clocks start once
the model is read. Each solver runs alone, in a process of its own.
"""

import argparse
import math
import multiprocessing
import tempfile
from pathlib import Path

import numpy as np

import decomp
from benchmarks.compare import ENDINGS

GAP = 1e-4


def by_decomp(path, limit):
    """Each solver returns its moments as (seconds, incumbent, bound), in the model's own sense."""
    return [
        (each.seconds, each.value, each.bound) for each in decomp.solve(decomp.read(path), time_limit=limit).history
    ]


def by_highs(path, limit):
    import highspy

    solver, moments = highspy.Highs(), []
    solver.silent()
    solver.readModel(str(path))
    for name, value in {"time_limit": limit, "threads": 2, "mip_rel_gap": GAP}.items():
        solver.setOptionValue(name, value)

    def note(event):
        moments.append((event.data_out.running_time, event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))

    solver.cbMipInterrupt.subscribe(note)
    solver.cbMipImprovingSolution.subscribe(note)
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        moments.append((solver.getRunTime(), *[solver.getObjectiveValue()] * 2))
    return moments


def by_scip(path, limit):
    import pyscipopt

    model, moments, kinds = pyscipopt.Model(), [], pyscipopt.SCIP_EVENTTYPE
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": limit, "limits/gap": GAP})

    def note(model, event=None):
        value = model.getSolObjVal(model.getBestSol()) if model.getNSols() else math.inf
        moments.append((model.getSolvingTime(), value, model.getDualbound()))

    model.attachEventHandlerCallback(note, [kinds.BESTSOLFOUND, kinds.LPSOLVED, kinds.NODESOLVED])
    model.optimize()
    note(model)
    return moments


SOLVERS = {"decomp": by_decomp, "HiGHS": by_highs, "SCIP": by_scip}


def distance(value, other):
    if not max(abs(value), abs(other)) < 1e19:
        return 1.0
    return 0.0 if abs(value - other) < 1e-9 else min(1.0, abs(value - other) / max(abs(value), abs(other)))


def integrals(moments, best, limit):
    """The means of the primal and of the primal-dual gap."""
    moments = [(0.0, math.inf, math.inf), *(moment for moment in moments if moment[0] < limit)]
    lasting = np.diff([*(seconds for seconds, _, _ in moments), limit]) / limit
    gaps = np.array([(distance(value, best), distance(value, bound)) for _, value, bound in moments])
    return lasting @ gaps


def alone(solver, path, limit):
    with multiprocessing.get_context("spawn").Pool(1) as process:
        try:
            return process.apply_async(solver, (path, limit)).get(2 * limit + 30)
        except multiprocessing.TimeoutError:
            return []


def measure(path, solvers, limit):
    model = decomp.read(path)
    with tempfile.TemporaryDirectory() as folder:
        flat = path
        if isinstance(model, decomp.StochasticProblem):
            decomp.write(flat := Path(folder, "flat.mps"), model)
        runs = {name: alone(SOLVERS[name], path if name == "decomp" else flat, limit) for name in solvers}
    values = [value for moments in runs.values() for _, value, _ in moments if abs(value) < 1e19]
    best = min(values, key=model.user_value, default=math.inf)
    return np.array([integrals(moments, best, limit) for moments in runs.values()])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=30, help="seconds for each run")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    arguments = parser.parse_args()
    files = [
        file for path in arguments.paths for file in sorted([path, *path.rglob("*")]) if file.name.endswith(ENDINGS)
    ]

    def show(label, table):
        print(f"| {label} | " + " | ".join(f"{primal:.1%} / {both:.1%}" for primal, both in table) + " |", flush=True)

    print(f"| Primal / primal-dual | {' | '.join(arguments.solvers)} |\n|---|{'---:|' * len(arguments.solvers)}")
    tables = []
    for file in files:
        tables.append(measure(file, arguments.solvers, arguments.limit))
        show(file.name.split(".")[0], tables[-1])
    show("Mean", np.mean(tables, axis=0))


if __name__ == "__main__":
    main()
