"""The coordinator's rounds: prices until the bound is near its best, then one core after another."""

import itertools
import math

import numpy as np

from cluster.pool import Cancelled, Crew
from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.errors import Unsupported
from core_solvers.lp.engine import LpStatus
from core_solvers.problem import Problem
from decomp.methods.commitment.capacity import capacity_rows, with_inequalities
from decomp.methods.commitment.cores import core, search, search_all
from decomp.methods.commitment.fleet import Fleet, Plan, Planner, is_over
from decomp.methods.commitment.prices import Master, is_small, prices_of_sample, prices_with_cuts
from decomp.options import Options
from decomp.structure.units import find_units
from ip.run import Run

_ROUGH, _FINE = 1e-3, 1e-5  # the relative gaps of the master at which cores are searched
_ROUNDS = 60  # of prices in a stage
_NODES = 200  # for a unit
_BATCH = 40  # units in a task
_MASTER_SECONDS = 10.0  # it takes a hundredth of that, unless the simplex method cycles
_SHAKES = 0.05, 0.2, 0.5, 0.1, 0.3, 1.0  # the deviations of the prices' logarithms that bring out further schedules
_SHAKE_SECONDS = 0.4
_FIRST_SIZE, _LARGER, _SMALLER = 300, 1.5, 0.6  # switches in a core
_CORE_SECONDS = 3.0
_BRIEF = 2.0  # seconds for better solutions, before the last digits of the bound
_PATIENCE = 5  # cores without a gain


def solve(problem: Problem, options: Options, run: Run) -> None:
    """In a large fleet the bound is that of the units' convex hulls, so a gap may remain."""
    if (blocks := find_units(problem) if options.blocks is None else options.blocks) is None:
        raise Unsupported("the method commitment found no units that switch on and off; give them as the blocks")
    if len(blocks.linking_columns) or not blocks.num_blocks or not all(map(len, blocks.block_columns)):
        raise Unsupported("the method commitment needs blocks with variables of their own, and no linking ones")
    if not (fleet := Fleet(problem, blocks)).coupling.num_rows:
        raise Unsupported("the method commitment needs rows that couple the blocks")
    run.begin("commitment", blocks.num_blocks)
    run.details.update(row_block=blocks.row_block, column_block=blocks.column_block)
    capacity = capacity_rows(fleet.problem, fleet.blocks) if is_small(fleet) else None
    if (prices := prices_of_sample(fleet, run) if capacity is None else prices_with_cuts(fleet, capacity, run)) is None:
        return
    with run.pool.hire(Planner, fleet.units, gil_free=True) as crew:
        rounds = _Rounds(fleet, prices, crew, run, options.seed)
        rounds.raise_bound(_ROUGH, allow_slack=True)
        if not rounds.round_mixture():
            rounds.raise_bound(_ROUGH)
            rounds.round_mixture()
        rounds.improve(2, _BRIEF)
        rounds.raise_bound(_FINE)
        rounds.round_mixture()
        if capacity is None:
            rounds.improve(_PATIENCE)
        else:
            rounds.improve(2, _BRIEF)
            search_all(with_inequalities(fleet.problem, capacity), options, run)
    run.nodes = max(run.nodes, run.proven)


class _Rounds:
    def __init__(self, fleet: Fleet, prices: Floats, crew: Crew[Planner], run: Run, seed: int) -> None:
        self._fleet, self._crew, self._run = fleet, crew, run
        self._random, self._size, self._seconds = np.random.default_rng(seed), _FIRST_SIZE, _CORE_SECONDS
        self._master = Master(fleet, prices, self._plans(prices))
        self._shakes = itertools.cycle(_SHAKES)
        run.raise_bound(self._master.bound)

    def raise_bound(self, gap: float, allow_slack: bool = False) -> None:
        master, run = self._master, self._run
        for _ in range(_ROUNDS):
            if run.over or (prices := master.next_prices(run.deadline.within(_MASTER_SECONDS))) is None:
                return
            if master.value - master.bound > gap * abs(master.value):
                master.step(prices, self._plans(prices))
                run.raise_bound(master.bound)
            elif master.is_held and not allow_slack:
                master.widen()
            else:
                return master.narrow()

    def round_mixture(self) -> bool:
        """Returns whether the core round the master's mixture may hold a solution."""
        return self._run.over or self._search(self._master.mixture) is not LpStatus.INFEASIBLE

    def improve(self, patience: int, seconds: float = math.inf) -> None:
        """Search cores round the best solution, until so many in a row gain nothing. None begins after `seconds`."""
        run, incumbent, idle, end = self._run, self._run.incumbent, 0, Deadline(seconds)
        while idle < patience and not (run.over or end.expired):
            before = incumbent.cutoff
            self._shake()
            self._search(self._master.mixture if incumbent.x is None else incumbent.x)
            idle = 0 if incumbent.cutoff < before - 0.1 * incumbent.tolerance(incumbent.value) else idle + 1

    def _shake(self) -> None:
        """Bring out further schedules, with as many sets of prices as are quick to answer."""
        centre, end = self._master.centre, Deadline(_SHAKE_SECONDS)
        for deviation in itertools.islice(self._shakes, len(_SHAKES)):
            self._master.remember(self._plans(centre * self._random.lognormal(0, deviation, len(centre))))
            if end.expired:
                return

    def _search(self, x: Floats) -> LpStatus:
        run, incumbent, master = self._run, self._run.incumbent, self._master
        gap = incumbent.tolerance(master.value) * (0.2 if x is incumbent.x else 1.0)
        free = core(self._fleet, master, x, self._size, self._random)
        status = search(self._fleet.problem, x, free, gap, run.deadline.within(self._seconds), run)
        self._size = math.ceil(self._size * (_SMALLER if status is LpStatus.LIMIT else _LARGER))
        self._seconds *= 1.25 if status is LpStatus.LIMIT else 1.0
        return status

    def _plans(self, prices: Floats) -> list[Plan]:
        costs, columns, run = self._fleet.costs(prices), self._fleet.columns, self._run
        batches = [range(first, min(first + _BATCH, len(columns))) for first in range(0, len(columns), _BATCH)]
        tasks = [({k: costs[columns[k]] for k in batch}, _NODES, run.deadline) for batch in batches]
        plans = [plan for part in self._crew.map(Planner.plan, tasks, lambda: is_over(run)) for plan in part or ()]
        if len(plans) < len(columns):
            raise Cancelled
        return plans
