"""How much sooner a slightly changed model is solved from the earlier result: `python -m benchmarks.solve_again`.

Each model is solved, and then changed in turn in three ways. Each changed model is solved afresh and from the first
result, by `auto` on one worker. A line gives the geometric means over the seeds.
"""

import argparse
import math
import threading
import time
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np

import decomp
from benchmarks import families
from decomp import Problem, Result, Scenario, StochasticProblem
from decomp.problems.capacity import CapacityPlanning

CHANGES = {
    "all costs": "each cost moves by up to 1%",
    "few costs": "1% of the costs move by up to 20%",
    "sides": "each capacity or demand moves by up to 1%",
}
Changed = Callable[[str | None], Problem | StochasticProblem]  # a model, with the named change or with none


def _costs(problem: Problem, change: str | None, random: np.random.Generator) -> Problem:
    count = problem.num_columns
    if change == "all costs":
        return problem.replace(cost=problem.cost * random.uniform(0.99, 1.01, count))
    if change == "few costs":
        cost, some = problem.cost.copy(), random.choice(count, math.ceil(count / 100), replace=False)
        cost[some] = np.rint(cost[some] * random.uniform(0.8, 1.2, len(some)))
        return problem.replace(cost=cost)
    return problem


def assignment(kind: str, agents: int, jobs: int, seed: int) -> Changed:
    problem, random = families.assignment(kind, agents, jobs, seed), np.random.default_rng(seed)

    def changed(change: str | None) -> Problem:
        if change != "sides":
            return _costs(problem, change, random)
        moved = np.rint(problem.row_upper * random.uniform(0.99, 1.01, problem.num_rows))
        return problem.replace(row_upper=moved)  # an assignment row's one stays one

    return changed


def capacity(scenarios: int, integer: bool, seed: int) -> Changed:
    (core, outcomes), random = CapacityPlanning(scenarios, seed, plants=10)._data(), np.random.default_rng(seed)
    core = core if integer else core.relaxed()

    def changed(change: str | None) -> StochasticProblem:
        spread = 0.01 * (change == "sides")
        moved = [
            Scenario(each.probability, rhs={k: v * random.uniform(1 - spread, 1 + spread) for k, v in each.rhs.items()})
            for each in outcomes
        ]
        return StochasticProblem(_costs(core, change, random), moved, first_stage=range(20))

    return changed


def servers(scenarios: int, seed: int) -> Changed:
    model, random = families.server_location(10, 30, 1, seed), np.random.default_rng(seed)
    present = random.integers(0, 2, (scenarios, 30)).tolist()
    outcomes = [Scenario(1 / scenarios, rhs=dict(enumerate(row))) for row in present]

    def changed(change: str | None) -> StochasticProblem:
        core = _costs(model.core, change, random)
        if change == "sides":  # the room on a server is a coefficient, so it gains a little on the side instead
            room = -core.matrix[30:, :10].diagonal()
            core = core.replace(row_upper=core.row_upper + np.r_[np.zeros(30), room * random.uniform(0, 0.01, 10)])
        return StochasticProblem(core, outcomes, first_stage=range(10))

    return changed


MODELS: dict[str, Callable[[int], Changed]] = {
    "assignment-c-10x200": lambda seed: assignment("c", 10, 200, seed),
    "assignment-e-10x200": lambda seed: assignment("e", 10, 200, seed),
    "assignment-c-20x400": lambda seed: assignment("c", 20, 400, seed),
    "capacity-lp-2000": lambda seed: capacity(2000, False, seed),
    "capacity-mip-500": lambda seed: capacity(500, True, seed),
    "servers-40": lambda seed: servers(40, seed),
}


def timed(model: Problem | StochasticProblem, start: Result | None = None) -> tuple[Result, float]:
    for thread in threading.enumerate():  # HiGHS may run on for a moment after it has lost the last race
        if thread.name == "decomp":
            thread.join(10)
    began = time.perf_counter()
    result = decomp.solve(model, workers=1, start=start, time_limit=120)
    return result, time.perf_counter() - began


def measure(name: str, seeds: int) -> list[float]:
    afresh: dict[str, list[float]] = {change: [] for change in CHANGES}
    again: dict[str, list[float]] = {change: [] for change in CHANGES}
    for seed in range(seeds):
        changed = MODELS[name](seed)
        if not seed:
            timed(changed(None))  # loads the compiled code
        first = timed(changed(None))[0]
        for change in CHANGES:
            model = changed(change)
            (cold, cold_seconds), (warm, warm_seconds) = timed(model), timed(model, first)
            if not (
                cold.status == warm.status == "optimal" and math.isclose(cold.objective, warm.objective, rel_tol=2e-4)
            ):
                raise SystemExit(f"{name}, seed {seed}, {change}: {cold} afresh, but {warm} again")
            afresh[change].append(cold_seconds)
            again[change].append(warm_seconds)
    factors = []
    for change in CHANGES:
        cold_seconds, warm_seconds = geometric_mean(afresh[change]), geometric_mean(again[change])
        factors.append(cold_seconds / warm_seconds)
        print(f"{name:22}{change:12}{cold_seconds:8.2f}{warm_seconds:8.2f}{factors[-1]:8.1f}", flush=True)
    return factors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="; ".join(map(": ".join, CHANGES.items())))
    parser.add_argument("models", nargs="*", help=f"of {', '.join(MODELS)}; by default all")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    for name in set(arguments.models) - MODELS.keys():
        parser.error(f"there is no model {name}")
    print(f"{'model':22}{'change':12}{'afresh':>8}{'again':>8}{'factor':>8}")
    factors = [factor for name in arguments.models or MODELS for factor in measure(name, arguments.seeds)]
    print(f"geometric mean of the factors: {geometric_mean(factors):.1f}")


if __name__ == "__main__":
    main()
