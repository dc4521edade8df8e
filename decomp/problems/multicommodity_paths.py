"""Multicommodity flow by prices: paths are columns, and capacities become rows once they are exceeded.

Ford and Fulkerson, "A suggested computation for maximal multi-commodity network flows".
"""

from __future__ import annotations

import enum
import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cluster.pool import Crew
from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.deadline import Deadline
from core_solvers.graphs import ones_in_rows
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs import HighsLp
from core_solvers.problem import Problem
from decomp.problems.commodities import Commodities
from ip.run import Run

_ZERO = 1e-9
_TIE = 1e-13  # a price on every edge where costs are absent, so that short paths win among the free ones
_PENALTY = 4.0  # on unmet demand, in longest shortest paths; a phase one takes over if that is too little
_LEAST_BATCH = 100_000  # sources times arcs; fewer are not worth a message


class Goal(enum.Enum):
    COST = enum.auto()
    UNMET = enum.auto()  # phase one
    EXCESS = enum.auto()


class Routes(NamedTuple):
    """Each commodity's distance, and a path, as a row over the arcs, for those in `owners`."""

    distances: Floats
    owners: Ints
    paths: Sparse


class Router:
    """The pricing problem: one tree of shortest paths serves all the commodities of a source."""

    def __init__(self, commodities: Commodities) -> None:
        self._goods = commodities

    def route(self, first: int, stop: int, lengths: Floats, below: Floats) -> Routes:
        """For a range of sources, the paths that are shorter than `below`."""
        goods, arcs = self._goods, self._goods.arcs
        mine = np.arange(*np.searchsorted(goods.origin, [first, stop]))
        distance, last = arcs.trees(lengths[arcs.edge], goods.sources[first:stop])
        distances = distance[goods.origin[mine] - first, goods.targets[mine]]
        owners = mine[distances < below[mine]]
        row, tree, node = np.arange(len(owners)), goods.origin[owners] - first, goods.targets[owners]
        rows, used = [row[:0]], [row[:0]]
        while (going := (arc := last[tree, node]) >= 0).any():
            row, tree, node = row[going], tree[going], arcs.tails[arc[going]]
            rows.append(row)
            used.append(arc[going])
        entries = np.concatenate(rows), np.concatenate(used)
        return Routes(distances, owners, sp.csr_array((np.ones(len(entries[0])), entries), (len(owners), len(arcs))))


class Master:
    """Columns: the excess, each commodity's unmet demand, then paths. Rows: demands, then the edges in `watched`."""

    def __init__(self, goods: Commodities, capacity: Floats, cost: Floats | None, penalty: float) -> None:
        self._goods, self._capacity, self._cost = goods, capacity, cost
        self._count = count = len(goods)
        self.goal = Goal.EXCESS if (by_excess := cost is None) else Goal.COST
        self._edges = ones_in_rows(goods.arcs.edge, len(capacity)).T.tocsr()
        self._paths, self._owners = sp.csr_array((0, len(goods.arcs))), np.zeros(0, dtype=np.int64)
        self._known: set[tuple[int, bytes]] = set()
        self._unmet = 1 + np.arange(count)
        self.watched = np.zeros(0, dtype=np.int64)
        cost = np.r_[1.0, np.full(count, penalty)]
        upper = np.r_[np.inf if by_excess else 0.0, np.full(count, 0.0 if by_excess else np.inf)]
        matrix = sp.eye_array(count, count + 1, k=1)
        problem = Problem(cost, matrix, goods.amounts, goods.amounts, 0 * cost, upper, cost < 0)
        self._lp = HighsLp(problem, dual_feasibility_tolerance=_ZERO, simplex_scale_strategy=0)  # all entries are 1
        self.x = np.zeros(count + 1)

    @property
    def edge_costs(self) -> Floats:
        return self._cost if self._cost is not None and self.goal is Goal.COST else np.zeros(len(self._capacity))

    @property
    def meets_demands(self) -> bool:
        return bool((self.x[self._unmet] <= 100 * _ZERO).all())

    def add(self, routes: Routes) -> bool:
        """Whether any path was new. A known one can look better only through rounding."""
        paths = routes.paths
        keys = list(zip(routes.owners.tolist(), (p.tobytes() for p in np.split(paths.indices, paths.indptr[1:-1]))))
        new = [at for at, key in enumerate(keys) if key not in self._known]
        if new:
            self._known.update(keys)
            paths, owners = paths[new], routes.owners[new]
            on_edges = paths @ self._edges
            columns = sp.vstack([ones_in_rows(owners, self._count), on_edges[:, self.watched].T], format="csc")
            self._lp.add_columns(columns, on_edges @ self.edge_costs, np.zeros(len(new)), np.full(len(new), np.inf))
            self._paths, self._owners = sp.vstack([self._paths, paths], format="csr"), np.r_[self._owners, owners]
        return bool(new)

    def solve(self, deadline: Deadline) -> bool:
        """Solve until no capacity is exceeded. False if the LP gave no answer."""
        self._lp.prefer_primal(True)
        while self._lp.solve(deadline) is LpStatus.OPTIMAL:
            self.x = self._lp.x().clip(min=0.0)
            over = self.x[1 + self._count :] @ self._paths @ self._edges > self._capacity + self.x[0] + _ZERO
            over[self.watched] = False
            if not over.any():
                return True
            edges = np.flatnonzero(over)
            lead = sp.csr_array(-np.ones((len(edges), 1))), sp.csr_array((len(edges), self._count))
            rows = sp.hstack([*lead, (self._paths @ self._edges[:, edges]).T], format="csr")
            self._lp.add_rows(rows, np.full(len(edges), -np.inf), self._capacity[edges])
            self._lp.prefer_primal(False)
            self.watched = np.r_[self.watched, edges]
        return False

    def prices(self) -> tuple[Floats, Floats]:
        """What a unit of each commodity pays now, and the toll on each edge."""
        duals = self._lp.duals()
        tolls = np.where(np.isfinite(self._capacity) & (self.goal is not Goal.COST), _TIE, 0.0)
        tolls[self.watched] += (-duals[self._count :]).clip(min=0.0)
        return duals[: self._count], tolls

    def aim(self, goal: Goal) -> None:
        """Begin phase one, or end it; after it no more demand may go unmet."""
        self.goal = goal
        costs = np.r_[np.full(self._count, float(goal is Goal.UNMET)), self._paths @ (self._edges @ self.edge_costs)]
        self._lp.set_costs(1 + np.arange(len(costs)), costs)
        if goal is Goal.COST:
            self._lp.set_bounds(self._unmet, np.zeros(self._count), self.x[self._unmet])

    def point(self) -> Floats:
        goods = self._goods
        by_source = ones_in_rows(goods.origin[self._owners], len(goods.sources)) * self.x[1 + self._count :]
        return np.append((by_source @ self._paths).toarray(), self.x[0])


def generate_paths(goods: Commodities, capacity: Floats, cost: Floats | None, run: Run) -> None:
    """Minimise the cost, or without one the excess over the capacities."""
    run.begin("dantzig-wolfe", len(goods.sources))
    if run.over:
        return
    with run.pool.hire(Router, goods, gil_free=False) as crew:
        route = partial(_route, goods, crew, run)
        routes = route(np.ones(len(capacity)) if cost is None else cost, np.full(len(goods), np.inf))
        master = Master(goods, capacity, cost, _PENALTY * routes.distances.max() or 1.0)
        master.add(routes)
        run.raise_bound(0.0 if cost is None else float(routes.distances @ goods.amounts))
        rounds, penalised = 0, cost is not None
        while not run.over and master.solve(run.deadline):
            rounds += 1
            if master.meets_demands or (not penalised and master.goal is Goal.COST):
                run.incumbent.offer(master.point(), "paths")
            paid, tolls = master.prices()
            routes = route(master.edge_costs + tolls, paid - _ZERO * np.abs(paid))
            _bound(run, master.goal, tolls, capacity, float(routes.distances @ goods.amounts))
            run.tick()
            if master.goal is Goal.UNMET:
                if master.meets_demands or not master.add(routes):
                    master.aim(Goal.COST)
            elif not master.add(routes):
                if master.meets_demands or not penalised:
                    break
                master.aim(Goal.UNMET)
                penalised = False
    run.say(f"{rounds} rounds of paths; {len(master.watched)} of {len(capacity)} capacities became rows")
    run.nodes = 1


def _bound(run: Run, goal: Goal, tolls: Floats, capacity: Floats, routing_cost: float) -> None:
    """The Lagrangian bound. Without costs, a positive one shows that the demands need more than there is."""
    priced = tolls > 0
    worth = float(tolls[priced] @ capacity[priced])
    bound = routing_cost - worth
    if goal is Goal.UNMET:
        bound = math.inf if bound > 100 * _ZERO + 1e-12 * worth else -math.inf
    elif goal is Goal.EXCESS and priced.any():
        bound, tolls = bound / float(tolls.sum()), tolls / tolls.sum()
    if bound >= run.bound or (goal is Goal.COST and "prices" not in run.details):
        run.details["prices"] = (
            tolls / run.scaling.objective * (1.0 if run.scaling.rows is None else run.scaling.rows[0])
        )
    run.raise_bound(bound)


def _route(goods: Commodities, crew: Crew[Router], run: Run, lengths: Floats, below: Floats) -> Routes:
    count = len(goods.sources)
    batches = min(len(crew.workers), count, 1 + count * len(goods.arcs) // _LEAST_BATCH)
    cuts = np.linspace(0, count, batches + 1).astype(int).tolist()
    tasks = [(first, stop, lengths, below) for first, stop in pairwise(cuts)]
    distances, owners, paths = zip(*crew.map(Router.route, tasks, lambda: run.deadline.expired))
    return Routes(np.concatenate(distances), np.concatenate(owners), sp.vstack(paths, format="csr"))
