"""Seeded models after the published recipes of the usual benchmark families, in any size.

    python -m benchmarks.families FOLDER && python benchmarks/compare.py FOLDER --out results --limit 30

writes the models with an everyday change, shuffled and nameless, and times them. Those that decomp was tuned on and
those that were held out go to two folders, which the table reports apart.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import decomp
from benchmarks import changes
from decomp import Scenario, StochasticProblem
from decomp.problems import assignment_model, location_model
from decomp.problems.capacity import CapacityPlanning
from decomp.problems.location import random_sites


def shuffled(problem, seed=0):
    """The same model without names, and with its rows and columns in a random order."""
    random = np.random.default_rng(seed)
    rows, columns = random.permutation(problem.num_rows), random.permutation(problem.num_columns)
    return decomp.Problem.from_arrays(
        problem.cost[columns],
        integrality=problem.integer[columns],
        bounds=(problem.lower[columns], problem.upper[columns]),
        constraints=(problem.matrix[rows][:, columns], problem.row_lower[rows], problem.row_upper[rows]),
    )


def market_split(rows=5, columns=40, seed=0):
    """After Cornuéjols and Dawande, "A class of hard small 0-1 programs": halve several sums at once."""
    weights = np.random.default_rng(seed).integers(0, 100, (rows, columns))
    half, slacks = weights.sum(axis=1) // 2, np.hstack([np.eye(rows), -np.eye(rows)])
    binary = np.repeat([1, 0], [columns, 2 * rows])
    return decomp.Problem.from_arrays(
        1 - binary,
        integrality=binary,
        bounds=(0, np.where(binary, 1, np.inf)),
        constraints=(np.hstack([weights, slacks]), half, half),
    )


def assignment(kind, agents, jobs, seed=0):
    """Types C and D of Chu and Beasley, and E of Laguna, Kelly, González-Velarde and Glover."""
    random, shape = np.random.default_rng(seed), (agents, jobs)
    if kind == "c":
        weights, costs = random.integers(5, 26, shape), random.integers(10, 51, shape)
    elif kind == "d":
        weights = random.integers(1, 101, shape)
        costs = 111 - weights + random.integers(-10, 11, shape)
    else:
        weights = np.floor(1 - 10 * np.log(1 - random.random(shape)))
        costs = np.maximum(1, np.floor(1000 / weights - 10 * random.random(shape)))
    return assignment_model(costs, weights, np.maximum(0.8 * weights.sum(axis=1) // agents, weights.max(axis=1)))


def bin_packing(kind, items, seed=0, spare=0):
    """Falkenauer's uniform (u) and triplet (t) items, Schwerin and Wäscher's (s), and Scholl's hard ones (h)."""
    random = np.random.default_rng(seed)
    if kind == "t":
        large = random.integers(380, 491, items // 3)
        small = random.integers(250, (1000 - large) // 2 + 1)
        sizes, capacity = np.concatenate([large, small, 1000 - large - small]), 1000
    else:
        least, most, capacity = {"u": (20, 100, 150), "s": (150, 200, 1000), "h": (20_000, 35_000, 100_000)}[kind]
        sizes = random.integers(least, most + 1, items)
    loads = np.zeros(len(sizes))
    for size in np.sort(sizes)[::-1]:  # first fit tells how many bins are enough
        loads[np.argmax(loads + size <= capacity)] += size
    bins, once = sp.eye_array(np.count_nonzero(loads) + spare), sp.eye_array(len(sizes))
    count = bins.shape[0]
    matrix = sp.block_array([[None, sp.hstack([once] * count)], [-capacity * bins, sp.kron(bins, sizes[None])]])
    sides = np.repeat([[1, -np.inf], [1, 0]], [len(sizes), count], axis=1)
    cost = 1.0 * (np.arange(matrix.shape[1]) < count)
    return decomp.Problem.from_arrays(cost, integrality=1, bounds=(0, 1), constraints=(matrix, *sides))


def capacitated_median(points, medians, load=0.9, seed=0):
    """After Osman and Christofides; `load` is the share of the capacity that the demands take."""
    costs, demands = random_sites(points, seed=seed)
    return location_model(costs, p=medians, demands=demands, capacities=np.ceil(demands.sum() / medians / load))


def facility_location(sites, customers, ratio=3, split=True, seed=0):
    """After Cornuéjols, Sridharan and Thizy; the sites together hold `ratio` times the demand."""
    random, (distances, _) = np.random.default_rng([seed, 1]), random_sites(sites, customers, seed)
    demands, capacities = random.integers(5, 36, customers), random.uniform(10, 160, sites)
    opening = np.rint(random.uniform(0, 90, sites) + random.uniform(100, 110, sites) * np.sqrt(capacities))
    capacities = np.ceil(capacities * ratio * demands.sum() / capacities.sum())
    return location_model(
        np.rint(distances * demands / 10), opening, demands=demands, capacities=capacities, split=split
    )


def colouring(vertices, density, colours, seed=0):
    """A random graph. Each colour has a variable for each vertex, and then one that says whether it is used."""
    ends = np.argwhere(np.triu(np.random.default_rng(seed).random((vertices, vertices)) < density, 1))
    edges = sp.csr_array(np.c_[np.eye(vertices)[ends].sum(axis=1), -np.ones(len(ends))])
    once = sp.hstack([sp.eye_array(vertices, vertices + 1)] * colours), 1, 1
    apart = sp.kron(sp.eye_array(colours), edges), -np.inf, 0
    cost = np.tile(np.arange(vertices + 1) == vertices, colours)
    return decomp.Problem.from_arrays(cost, integrality=1, bounds=(0, 1), constraints=[once, apart])


def server_location(sites, clients, scenarios, seed=0):
    """After Ntaimo and Sen: place servers, then assign the clients that turn up, paying for any overload."""
    random, each = np.random.default_rng(seed), sp.eye_array(sites)
    loads = random.integers(0, 26, (sites, clients))
    capacity = np.ceil(1.5 * loads.max(axis=0).sum() / sites)
    use = sp.block_diag([row[None] for row in loads])
    matrix = sp.block_array([[None, sp.hstack([sp.eye_array(clients)] * sites), None], [-capacity * each, use, -each]])
    cost = np.concatenate([random.integers(40, 81, sites), -loads.ravel(), np.full(sites, 1000)])
    binary = np.arange(len(cost)) < len(cost) - sites
    core = decomp.Problem.from_arrays(
        cost,
        integrality=binary,
        bounds=(0, np.where(binary, 1, np.inf)),
        constraints=(matrix, *np.repeat([[1, -np.inf], [1, 0]], [clients, sites], axis=1)),
    )
    present = random.integers(0, 2, (scenarios, clients)).tolist()
    outcomes = [Scenario(1 / scenarios, rhs=dict(enumerate(row))) for row in present]
    return StochasticProblem(core, outcomes, first_stage=range(sites))


def capacity_planning(plants, markets, scenarios, seed=0):
    """Plants to open and size, and a transport problem in each scenario."""
    return CapacityPlanning(scenarios, seed, plants, markets).model()


# Everyday changes to textbook models: the model, and the change.
CHANGES = {
    "gap-least-jobs": (partial(assignment, "c", 20, 200), changes.least_jobs),
    "gap-together": (partial(assignment, "c", 20, 200), changes.together),
    "gap-shared-hours": (partial(assignment, "c", 20, 200), changes.shared_hours),
    "gap-three-resources": (partial(assignment, "c", 10, 100), changes.three_resources),
    "gap-extra-shift": (partial(assignment, "c", 20, 200), changes.extra_shift),
    "gap-soft-budget": (partial(assignment, "c", 20, 200), changes.soft_budget),
    "bins-few-items": (partial(bin_packing, "u", 120), changes.few_items),
    "bins-heaviest-first": (partial(bin_packing, "u", 120), changes.heaviest_first),
    "median-rival-sites": (partial(capacitated_median, 100, 10), changes.rival_sites),
    "location-regions": (partial(facility_location, 60, 150, 5), changes.regions),
    "gap-two-agents": (partial(assignment, "c", 20, 200), changes.two_agents),
    "gap-hiring": (partial(assignment, "c", 20, 200), changes.hiring),
    "gap-fair-pairs": (partial(assignment, "c", 20, 200), changes.fair_pairs),
    "gap-peak-charge": (partial(assignment, "c", 20, 200), changes.peak_charge),
    "bins-hazards": (partial(bin_packing, "u", 120, spare=3), changes.hazards),
    "bins-padding": (partial(bin_packing, "u", 120, spare=3), changes.padding),
    "median-caseload": (partial(capacitated_median, 100, 10), changes.caseload),
    "location-key-accounts": (partial(facility_location, 60, 150, 5), changes.key_accounts),
    "location-second-source": (partial(facility_location, 60, 150, 5), changes.second_source),
    "colouring-same-colour": (partial(colouring, 60, 0.3, 10), changes.same_colour),
    "gap-splittable": (partial(assignment, "c", 20, 200), changes.splittable),
    "gap-named-total": (partial(assignment, "c", 20, 200), changes.named_total),
    "location-overtime": (partial(facility_location, 60, 150, 5), changes.overtime),
    "location-few-sites": (partial(facility_location, 60, 150, 5), changes.few_sites),
}

# These were drawn after all tuning. One that leads to a fix belongs with the others from then on.
HELD_OUT = {
    "gap-rebate": (partial(assignment, "c", 20, 200), changes.rebate),
    "gap-same-team": (partial(assignment, "c", 20, 200), changes.same_team),
    "gap-temps": (partial(assignment, "c", 20, 200), changes.temps),
    "gap-mean-risk": (partial(assignment, "c", 20, 200), changes.mean_risk),
    "bins-whole-orders": (partial(bin_packing, "u", 120, spare=3), changes.whole_orders),
    "bins-liquids": (partial(bin_packing, "u", 120, spare=3), changes.liquids),
    "median-service-level": (partial(capacitated_median, 100, 10), changes.service_level),
    "location-carbon-cap": (partial(facility_location, 60, 150, 5), changes.carbon_cap),
    "location-least-shipment": (partial(facility_location, 60, 150, 5), changes.least_shipment),
    "colouring-rest-between": (partial(colouring, 60, 0.3, 10), changes.rest_between),
}


def changed(name, seed=0):
    model, change = (CHANGES | HELD_OUT)[name]
    return shuffled(change(model(seed=seed), np.random.default_rng([seed, 2])), seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for family, names in ("tuned-on", CHANGES), ("held-out", HELD_OUT):
        (folder := arguments.folder / family).mkdir(parents=True, exist_ok=True)
        for name in names:
            decomp.write(folder / f"{name}.mps", changed(name, arguments.seed))


if __name__ == "__main__":
    main()
