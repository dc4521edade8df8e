"""Vehicle routing with time windows, by branch-and-price.

Desrochers, Desrosiers and Solomon, "A new optimization algorithm for the vehicle routing problem with time windows".
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TypedDict

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.dp.inputs import numbers, square
from core_solvers.dp.network import Network, vehicle_network
from core_solvers.errors import InputError
from core_solvers.graphs import ones_in_rows
from core_solvers.problem import Problem
from decomp.api import solve
from decomp.models.blocks import Block, BlockModel
from decomp.options import Options
from decomp.problems.answer import Answer
from decomp.problems.examples import Example
from decomp.problems.graphs import as_number
from decomp.problems.routing_pricing import Vehicle


@dataclass(frozen=True, eq=False, kw_only=True)
class Routing(Answer):
    """Each route lists its customers, without the depot. `times` holds the earliest start of service at each."""

    routes: list[list[int]]
    times: list[list[float]]

    def describe(self) -> str:
        return f"{len(self.routes)} routes: " + " | ".join(" ".join(map(str, route)) for route in self.routes)


def vehicle_routing(
    travel: ArrayLike,
    demand: ArrayLike,
    capacity: float,
    *,
    earliest: ArrayLike | None = None,
    latest: ArrayLike | None = None,
    service: ArrayLike | None = None,
    cost: ArrayLike | None = None,
    vehicles: int | None = None,
    vehicle_cost: float = 0.0,
    **options: object,
) -> Routing:
    """Serve each customer once, at least cost, on routes from and to place 0, the depot.

    `travel` is a matrix of times, in which `inf` forbids a trip; it is also the `cost` unless that is given. Service
    must start within `[earliest, latest]`, and a vehicle may wait. `vehicles` limits the number of routes.
    """
    travel = square(travel, "the travel times", allow=(np.inf,))
    customers = len(travel) - 1
    if not customers:
        raise InputError("there is no customer: place 0 is the depot")
    if vehicles is not None and not (isinstance(vehicles, Integral) and vehicles >= 1):
        raise InputError(f"vehicles must be a whole number, at least 1, not {vehicles!r}")
    if not math.isfinite(as_number(vehicle_cost)):
        raise InputError(f"vehicle_cost must be a number, not {vehicle_cost!r}")
    fleet = min(int(vehicles or customers), customers)
    cost = travel if cost is None else numbers(cost, "the costs", travel.shape, allow=(np.inf,))
    _refuse_bad_loads(numbers(demand, "the demands", (len(travel),)), as_number(capacity), fleet)
    if (travel < 0).any() or (service is not None and (numbers(service, "the service times", (None,)) < 0).any()):
        raise InputError("travel and service times must be at least 0")
    travel = np.where(np.isfinite(cost), travel, np.inf)
    network = vehicle_network(travel, demand, float(capacity), earliest, latest, service)
    _refuse_lost_customers(network)
    arc_cost = cost[network.tails, network.heads % len(travel)] + float(vehicle_cost) * (network.tails == 0)

    vehicle, settings = Vehicle(network), Options.from_keywords(options)
    block = Block(range(len(arc_cost)), vehicle, copies=fleet, timed=True)
    model = BlockModel(_master(network, arc_cost, fleet), [block])
    if settings.start is None and settings.heuristics and 0 < len(first := _savings(vehicle, arc_cost)) <= fleet:
        options["start"] = _solution(first, len(arc_cost), fleet)
    result = solve(model, **options)
    routes = [] if result.x is None else sorted(filter(None, map(vehicle.route, model.points(result.x)[0])))
    return Routing.of(
        result,
        routes=[network.heads[arcs[:-1]].tolist() for arcs in routes],
        times=[vehicle.levels(arcs)[:-1, 0].tolist() for arcs in routes],
    )


def _master(network: Network, arc_cost: Floats, fleet: int) -> Problem:
    """One arc enters each customer. A last variable counts the routes, so that the search can branch on that."""
    entering = ones_in_rows(network.heads, network.size)[1:]
    is_customer = np.arange(1, network.size) != network.sink
    return Problem.from_arrays(
        np.append(arc_cost, 0.0),
        integrality=1,
        bounds=(0, np.append(np.ones(len(arc_cost)), fleet)),
        constraints=(sp.hstack([entering, sp.csr_array(is_customer[:, None] - 1.0)]), is_customer, is_customer),
        column_names=[*(f"x_{i}_{j % network.sink}" for i, j in zip(network.tails, network.heads)), "routes"],
    )


def _solution(routes: list[list[int]], arcs: int, fleet: int) -> Floats:
    points = np.zeros((fleet, arcs))
    for point, route in zip(points, routes):
        point[route] = 1.0
    return np.asarray(np.r_[points[0], len(routes), points[1:].ravel()])


def _savings(vehicle: Vehicle, arc_cost: Floats) -> list[list[int]]:
    """Join routes end to start, the greatest saving first. Empty if some customer cannot be served alone.

    Clarke and Wright, "Scheduling of vehicles from a central depot to a number of delivery points".
    """
    network, sink = vehicle.network, vehicle.network.sink
    arc = np.full((sink + 1, sink + 1), -1)
    arc[network.tails, network.heads] = np.arange(len(arc_cost))
    starting = {j: [int(arc[0, j]), int(arc[j, sink])] for j in range(1, sink)}
    if not all(min(route) >= 0 and vehicle.fits(route) for route in starting.values()):
        return []
    ending = dict(starting)
    inner = np.flatnonzero((network.tails != 0) & (network.heads != sink))
    saving = arc_cost[arc[network.tails[inner], sink]] + arc_cost[arc[0, network.heads[inner]]] - arc_cost[inner]
    for link in inner[np.argsort(-saving, kind="stable")[: np.count_nonzero(saving >= 0)]].tolist():
        i, j = int(network.tails[link]), int(network.heads[link])
        apart = i in ending and j in starting and ending[i] is not starting[j]
        if apart and vehicle.fits(joined := [*ending[i][:-1], link, *starting[j][1:]]):
            del ending[i], starting[j]
            starting[int(network.heads[joined[0]])] = ending[int(network.tails[joined[-1]])] = joined
    return list(starting.values())


def _refuse_bad_loads(demand: Floats, capacity: float, fleet: int) -> None:
    if not capacity >= 0:
        raise InputError("the capacity must be a number, at least 0")
    for customer in 1 + np.flatnonzero((demand[1:] < 0) | (demand[1:] > capacity)):
        raise InputError(f"customer {customer} demands {demand[customer]:g}, but a vehicle holds 0 to {capacity:g}")
    if demand[1:].sum() > fleet * capacity * (1 + 1e-9):
        raise InputError(
            f"the customers demand {demand[1:].sum():g}, but the vehicles hold {fleet * capacity:g} in all"
        )


def _refuse_lost_customers(network: Network) -> None:
    opens, closes = network.lower[:, 0], network.reach[:, 0]
    for place in np.flatnonzero(opens > closes):
        raise InputError(f"the time window of {f'customer {place}' if place else 'the depot'} ends before it begins")
    start = np.maximum(opens, opens[0] + network.least_use(0, network.source))
    back = start + network.least_use(0, network.sink, towards=True)
    for customer in 1 + np.flatnonzero((np.isinf(back) | (start > closes) | (back > closes[0]))[1:-1]):
        raise InputError(f"no vehicle can reach customer {customer} within its time window and return in time")


class RoutingData(TypedDict):
    travel: Floats
    demand: Floats
    capacity: float
    earliest: Floats
    latest: Floats
    service: Floats


def random_routing_problem(customers: int, seed: int = 0, *, window: float = 60.0) -> RoutingData:
    """The keywords of `vehicle_routing` for customers in a square, each of whom can be served alone."""
    rng = np.random.default_rng(seed)
    places = np.vstack([[50, 50], rng.uniform(0, 100, (customers, 2))])
    travel = np.ceil(np.linalg.norm(places[:, None] - places, axis=2))
    due = np.rint(rng.uniform(travel[0], 390 - travel[0]))
    return {
        "travel": travel,
        "demand": np.r_[0, rng.integers(1, 31, customers)],
        "capacity": 120,
        "earliest": np.r_[0, (due[1:] - window).clip(min=0)],
        "latest": np.r_[400, due[1:]],
        "service": np.r_[0, np.full(customers, 10)],
    }


def example(size: int, seed: int) -> Example:
    title = f"routes to {size} customers with time windows"
    return Example(title, partial(vehicle_routing, **random_routing_problem(size, seed)))
