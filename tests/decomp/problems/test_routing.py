import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.errors import InputError
from decomp.problems.routing import random_routing_problem, vehicle_routing
from decomp.problems.routing_pricing import Vehicle


def route_cost(data, route):
    """Infinite if the route breaks a rule."""
    time, cost = data["earliest"][0], data.get("vehicle_cost", 0)
    for here, there in itertools.pairwise([0, *route, 0]):
        time = max(time + data["service"][here] + data["travel"][here, there], data["earliest"][there])
        cost += data["travel"][here, there] if time <= data["latest"][there] else math.inf
    return cost if data["demand"][list(route)].sum() <= data["capacity"] else math.inf


def by_enumeration(data):
    customers = frozenset(range(1, len(data["demand"])))
    alone, routes = {}, [()]
    while routes := [(*route, j) for route in routes for j in customers - set(route)]:
        routes = [route for route in routes if data["demand"][list(route)].sum() <= data["capacity"]]
        for route in routes:
            alone[frozenset(route)] = min(alone.get(frozenset(route), math.inf), route_cost(data, route))
    best = {frozenset(): 0.0}
    for _ in range(data.get("vehicles", len(customers))):
        for (served, cost), (more, extra) in itertools.product(list(best.items()), alone.items()):
            if not served & more and cost + extra < best.get(served | more, math.inf):
                best[served | more] = cost + extra
    return best.get(customers, math.inf)


def check(data, routing):
    assert sorted(itertools.chain(*routing.routes)) == list(range(1, len(data["demand"])))
    assert sum(route_cost(data, route) for route in routing.routes) == routing.objective
    for route, times in zip(routing.routes, routing.times):
        assert ((data["earliest"][route] <= times) & (times <= data["latest"][route])).all()


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.sampled_from([20, 300]), st.sampled_from([2, 3, 7]), st.sampled_from([0, 50]))
def test_agrees_with_enumeration(seed, window, vehicles, vehicle_cost):
    data = random_routing_problem(7, seed, window=window) | {"vehicles": vehicles, "vehicle_cost": vehicle_cost}
    data["capacity"] = max(45, math.ceil(data["demand"].sum() / vehicles))
    data["travel"][1:, 1:] += np.random.default_rng(seed).integers(0, 40, (7, 7))  # no triangle inequality
    best, routing = by_enumeration(data), vehicle_routing(**data, gap=0, workers=1)
    assert routing.status == ("optimal" if best < math.inf else "infeasible")
    if best < math.inf:
        assert routing.objective == routing.bound == best
        check(data, routing)


def test_both_back_ends(backend):
    data = random_routing_problem(9, 2, window=300) | {"capacity": 45}
    routing = vehicle_routing(**data, heuristics=False, **backend)
    assert routing.objective == by_enumeration(data)
    check(data, routing)


def test_pricing_that_is_cut_short_ends_the_solve_with_its_routes(monkeypatch):
    def cut_short(self, *question):
        question[-1].cancel()
        return exact(self, *question)

    exact, data = Vehicle.solve, random_routing_problem(12, window=300)
    monkeypatch.setattr(Vehicle, "guess", cut_short)
    monkeypatch.setattr(Vehicle, "solve", cut_short)
    routing = vehicle_routing(**data, workers=1)
    assert routing.status == "time_limit"
    check(data, routing)


def test_a_customer_who_can_only_be_reached_through_another():
    travel = [[0, 1, math.inf], [1, 0, 1], [1, 1, 0]]
    assert vehicle_routing(travel, [0, 1, 1], 2).routes == [[1, 2]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": [0, 1, 9]}, "customer 2 demands 9"),
        ({"demand": [0, 4, 4], "vehicles": 1}, "hold 5 in all"),
        ({"latest": [99, 99, 3]}, "reach customer 2"),
        ({"latest": [7, 99, 99]}, "reach customer 2"),
        ({"earliest": [0, 9, 0], "latest": [99, 8, 99]}, "customer 1 ends before it begins"),
        ({"vehicles": 0}, "vehicles must be"),
    ],
)
def test_impossible_data(change, message):
    with pytest.raises(InputError, match=message):
        vehicle_routing(**{"travel": [[0, 2, 4], [2, 0, 3], [4, 3, 0]], "demand": [0, 1, 1], "capacity": 5} | change)
