"""Capacity expansion of a generated power system: zones in a line, with wind, sun, gas, storage and a cap on CO2.

python benchmarks/energy.py --years 1 10 --workers 1    # time and memory of each, in a process of its own
python benchmarks/energy.py --years 2 --zones 3 --workers 1 2 --backend ray
python benchmarks/energy.py --years 82                  # five million variables
python benchmarks/energy.py --years 2 --zones 3 --write system.mps.gz
"""

import argparse
import itertools
import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

import decomp
from core_solvers.arrays import Floats, Ints
from core_solvers.problem import Problem

YEAR = 8760
Term = tuple[float | Floats, Ints]  # coefficients and columns, each for all the rows or one for each


@dataclass
class _Builder:
    costs: list[Floats] = field(default_factory=list)
    entries: list[tuple[Floats, Ints, Ints]] = field(default_factory=list)
    lower: list[Floats] = field(default_factory=list)
    upper: list[Floats] = field(default_factory=list)
    periods: list[Ints] = field(default_factory=list)

    def columns(self, count: int, cost: float) -> Ints:
        first = sum(map(len, self.costs))
        self.costs.append(np.full(count, cost))
        self.periods.append(np.arange(count) if count > 1 else np.array([-1]))
        return first + np.arange(count)

    def rows(self, count: int, terms: list[Term], lower: float | Floats = -np.inf, upper: float | Floats = 0.0) -> None:
        rows = sum(map(len, self.lower)) + np.arange(count)
        self.entries += [tuple(np.broadcast_arrays(weight, rows, columns)) for weight, columns in terms]
        self.lower.append(np.broadcast_to(lower, count))
        self.upper.append(np.broadcast_to(upper, count))

    def problem(self) -> Problem:
        cost, lower, upper = map(np.concatenate, (self.costs, self.lower, self.upper))
        weights, rows, columns = map(np.concatenate, zip(*self.entries))
        matrix = sp.csr_array((weights.astype(float), (rows, columns)), (len(lower), len(cost)))
        return Problem.from_arrays(cost, constraints=(matrix, lower, upper))


@dataclass(frozen=True)
class System:
    """`co2` is the cap as a share of what gas alone would emit. Costs are in euros, power in MW."""

    hours: int = YEAR
    zones: int = 1
    co2: float | None = 0.1
    seasonal: bool = False  # hydrogen as well as batteries
    ring: bool = True  # storage ends as it began, rather than beginning empty
    unserved: float | None = 5000.0  # its price, if demand may go unserved
    gas_unit: float | None = None  # MW, if gas plants come in whole units
    seed: int = 0

    def problem(self) -> Problem:
        return self.with_periods()[0]

    def with_periods(self) -> tuple[Problem, Ints]:
        model, hours, random = _Builder(), self.hours, np.random.default_rng(self.seed)
        supply: list[list[Term]] = [[] for _ in range(self.zones)]
        demand = [1000 * (1 + 0.2 * self._wave(24, 0.5) + 0.1 * self._weather(random)) for _ in supply]
        burnt, units = [], []
        for terms in supply:
            sun = (self._wave(24, 0.5) * (0.7 - 0.25 * self._wave(YEAR) + 0.15 * self._weather(random))).clip(0, 1)
            wind = (0.35 + 0.1 * self._wave(YEAR) + 0.25 * self._weather(random)).clip(0, 1)
            for share, price in (sun, 50e3), (wind, 120e3):
                output = model.columns(hours, 0.01)
                model.rows(hours, [(1, output), (-share.round(3), self._capacity(model, price))])
                terms.append((1, output))
            size = self.gas_unit or 1.0
            gas, plants = model.columns(hours, random.uniform(60, 80)), self._capacity(model, 70e3 * size)
            model.rows(hours, [(1, gas), (-size, plants)])
            for sign in 1, -1:
                model.rows(hours - 1, [(sign, gas[1:]), (-sign, gas[:-1]), (-0.5 * size, plants)])
            terms += [(1, gas), *self._storage(model, 25e3, 20e3, 0.95)]
            terms += self._storage(model, 120e3, 150.0, 0.62) if self.seasonal else []
            terms += [] if self.unserved is None else [(1, model.columns(hours, self.unserved))]
            burnt.append(gas)
            units.append(plants)
        for here, there in itertools.pairwise(supply):
            line = self._capacity(model, 15e3)
            for source, sink in (here, there), (there, here):
                model.rows(hours, [(1, flow := model.columns(hours, 0.01)), (-1, line)])
                source.append((-1, flow))
                sink.append((0.97, flow))
        for terms, load in zip(supply, demand):
            model.rows(hours, terms, load, load)
        if self.co2 is not None:
            model.rows(1, [(0.4, gas) for gas in burnt], upper=self.co2 * 0.4 * np.sum(demand))
        problem = model.problem()
        whole = np.isin(np.arange(problem.num_columns), units) & (self.gas_unit is not None)
        return problem.replace(integer=whole), np.concatenate(model.periods)

    def _capacity(self, model: _Builder, yearly_price: float) -> Ints:
        return model.columns(1, yearly_price * self.hours / YEAR)

    def _storage(self, model: _Builder, power_price: float, energy_price: float, efficiency: float) -> list[Term]:
        charge, discharge, level = (model.columns(self.hours, cost) for cost in (0.1, 0.1, 0.0))
        kept = np.where(np.arange(self.hours) > 0, 1.0, float(self.ring))
        flows: list[Term] = [(1, level), (-kept, np.roll(level, 1)), (-efficiency, charge), (1 / efficiency, discharge)]
        model.rows(self.hours, flows, 0.0, 0.0)
        model.rows(self.hours, [(1, level), (-1, self._capacity(model, energy_price))])
        power = self._capacity(model, power_price)
        for flow in charge, discharge:
            model.rows(self.hours, [(1, flow), (-1, power)])
        return [(1, discharge), (-1, charge)]

    def _wave(self, period: int, delay: float = 0.0) -> Floats:
        return np.cos(2 * np.pi * (np.arange(self.hours) / period - delay))

    def _weather(self, random: np.random.Generator) -> Floats:
        """Noise of unit variance that keeps its sign for a day or two."""
        memory = 0.97 ** np.arange(200)
        return np.convolve(random.normal(size=self.hours + 199), memory / np.linalg.norm(memory), "valid")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--years", type=float, nargs="+", default=[1.0])
    parser.add_argument("--workers", type=int, nargs="+", default=[2])
    parser.add_argument("--zones", type=int, default=1)
    parser.add_argument("--co2", type=float, default=0.1, help="the cap, as a share of what gas alone would emit")
    parser.add_argument("--seasonal", type=int, default=0, help="1 adds hydrogen storage")
    parser.add_argument("--backend", default="local")
    parser.add_argument("--write", help="write the model to this file instead of solving it")
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes below, as `decomp solve` does
    if len(runs := list(itertools.product(args.years, args.workers))) > 1:
        for years, workers in runs:
            subprocess.run([sys.executable, *sys.argv, "--years", str(years), "--workers", str(workers)], check=True)
        return
    years, workers = runs[0]
    problem = System(round(years * YEAR), args.zones, args.co2, bool(args.seasonal)).problem()
    if args.write:
        decomp.write(problem, args.write)
        return
    began = time.perf_counter()
    result = decomp.solve(problem, method="temporal", workers=workers, backend=args.backend)
    seconds, megabytes = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{years:g} years, {problem.num_columns} variables, {result.blocks} pieces, {workers} workers: ", end="")
    print(f"{result.status} by {result.method} in {seconds:.1f} s, with {megabytes:.0f} MB in this process")


if __name__ == "__main__":
    main()
