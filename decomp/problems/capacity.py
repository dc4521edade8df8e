"""A two-stage stochastic example: build plants now, and ship from them once the demand is known."""

import os
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.problem import Problem
from decomp.api import solve
from decomp.formats.text import write_lines
from decomp.formats.writers import mps_lines
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Scenario
from decomp.problems.answer import Answer
from decomp.problems.compact import names, pair_names
from decomp.problems.examples import Example
from decomp.problems.location import random_sites

_SHORTAGE = 200.0  # the cost of a unit of unmet demand


@dataclass(frozen=True)
class CapacityPlanning:
    """The first stage is whether each plant is `open`, and its `size`. Demands tend to rise and fall together."""

    scenarios: int
    seed: int = 0
    plants: int = 8
    markets: int = 20

    def _data(self) -> tuple[Problem, list[Scenario]]:
        plants, markets, random = self.plants, self.markets, np.random.default_rng([self.seed, 1])
        distances, mean = random_sites(plants, markets, self.seed)
        each, largest = sp.eye_array(plants), np.ceil(4 * mean.sum() / plants)
        rows = [
            [-largest * each, each, None, None],
            [None, -each, sp.kron(each, np.ones((1, markets))), None],
            [None, None, sp.kron(np.ones((1, plants)), sp.eye_array(markets)), sp.eye_array(markets)],
        ]
        building = random.integers(300, 700, plants), random.integers(8, 16, plants)
        cost = np.concatenate([*building, distances.ravel(), np.full(markets, _SHORTAGE)])
        binary, demands = np.arange(len(cost)) < plants, names("demand", markets)
        sides = np.r_[np.full(2 * plants, -np.inf), mean], np.r_[np.zeros(2 * plants), np.full(markets, np.inf)]
        columns = names("open", plants) + names("size", plants) + pair_names("ship", plants, markets)
        core = Problem.from_arrays(
            cost,
            integrality=binary,
            bounds=(0, np.where(binary, 1, np.inf)),
            constraints=(sp.block_array(rows), *sides),
            column_names=columns + names("short", markets),
            row_names=names("build", plants) + names("supply", plants) + demands,
        )
        swings = random.normal(0, 0.2, (self.scenarios, 1)) + random.normal(0, 0.3, (self.scenarios, markets))
        draws = np.round(mean * np.exp(swings), 2).tolist()
        return core.replace(name="capacity"), [Scenario(1 / len(draws), rhs=dict(zip(demands, d))) for d in draws]

    def model(self) -> StochasticProblem:
        return StochasticProblem(*self._data(), first_stage=range(2 * self.plants))

    def solve(self, **options: object) -> Answer:
        return Answer.of(solve(self.model(), **options))

    def write_smps(self, path: str) -> None:
        """Write the .cor, .tim and .sto files beside `path`, and the list of them if that is an .smps file."""
        (core, scenarios), (stem, ending) = self._data(), os.path.splitext(path)
        periods = ["    open_0    build_0   NOW", "    ship_0_0  supply_0  LATER"]
        outcomes = []
        for number, scenario in enumerate(scenarios, 1):
            outcomes.append(f" SC s{number}  ROOT  {scenario.probability!r}  LATER")
            outcomes += [f"    RHS1  {row}  {value!r}" for row, value in scenario.rhs.items()]
        files = {
            f"{stem}.cor": list(mps_lines(core)),
            f"{stem}.tim": [f"TIME          {core.name}", "PERIODS       IMPLICIT", *periods, "ENDATA"],
            f"{stem}.sto": [f"STOCH         {core.name}", "SCENARIOS     DISCRETE", *outcomes, "ENDATA"],
        }
        if ending.lower() == ".smps":
            files[path] = [os.path.basename(name) for name in files]
        for name, lines in files.items():
            write_lines(name, lines)


def example(size: int, seed: int) -> Example:
    plan = CapacityPlanning(size, seed)
    title = f"capacity planning with {plan.plants} plants, {plan.markets} markets and {size} scenarios"
    return Example(title, plan.solve, plan.model, plan.write_smps)
