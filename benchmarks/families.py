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


def _rows_by_agent(problem, agents, values):
    """One row for each agent, over the columns of its capacity row."""
    pattern = problem.matrix[_capacities(problem)][:agents].copy()
    pattern.data = values(len(pattern.data)).astype(float)
    return pattern


def _capacities(problem):
    return np.flatnonzero(np.isinf(problem.row_lower) & (np.diff(problem.matrix.indptr) > 2))


def _with_columns(problem, entries, cost, upper, integer):
    count = entries.shape[1]
    return decomp.Problem.from_arrays(
        np.r_[problem.cost, np.broadcast_to(cost, count)],
        integrality=np.r_[problem.integer, np.full(count, integer)],
        bounds=(np.r_[problem.lower, np.zeros(count)], np.r_[problem.upper, np.broadcast_to(upper, count)]),
        constraints=(sp.hstack([problem.matrix, entries]), problem.row_lower, problem.row_upper),
    )


def _jobs(problem):
    """The columns of an assignment or packing model, with a row for each agent or bin and a column for each job."""
    once = problem.matrix[np.flatnonzero(problem.row_lower == 1)]
    return once.indices.reshape(once.shape[0], -1).T


def _pairs(problem, first, second, sign):
    rows = np.tile(np.arange(first.size), 2)
    values, columns = np.repeat([1, sign], first.size), np.r_[first.ravel(), second.ravel()]
    return sp.csr_array((values, (rows, columns)), (first.size, problem.num_columns))


def _least_jobs(problem, random):
    x = _jobs(problem)
    rows = _rows_by_agent(problem, len(x), np.ones)
    return problem.with_rows(rows, np.full(len(x), x.shape[1] // len(x) - 1), np.full(len(x), np.inf))


def _together(problem, random):
    x = _jobs(problem)
    first, second = random.permutation(x.shape[1])[:16].reshape(2, -1)
    rows = _pairs(problem, x[:, first], x[:, second], -1)
    return problem.with_rows(rows, np.zeros(rows.shape[0]), np.zeros(rows.shape[0]))


def _shared_hours(problem, random):
    rows = _capacities(problem)
    teams = sp.kron(sp.eye_array(len(rows) // 2), np.ones((1, 2)))
    hours = np.floor(0.97 * teams @ problem.row_upper[rows])
    return problem.with_rows(teams @ problem.matrix[rows], np.full(len(hours), -np.inf), hours)


def _three_resources(problem, random):
    agents, jobs = _jobs(problem).shape
    for _ in range(2):
        rows = _rows_by_agent(problem, agents, lambda size: random.integers(5, 26, size))
        problem = problem.with_rows(rows, np.full(agents, -np.inf), np.full(agents, 14.0 * jobs // agents))
    return problem


def _extra_shift(problem, random):
    rows = _capacities(problem)
    hours = sp.csr_array((np.full(len(rows), -20), (rows, np.arange(len(rows)))), (problem.num_rows, len(rows)))
    return _with_columns(problem, hours, random.integers(3, 9, len(rows)), 1, True)


def _soft_budget(problem, random):
    spending = random.integers(5, 16, (1, problem.num_columns))
    problem = problem.with_rows(spending, [-np.inf], [8.8 * _jobs(problem).shape[1]])
    return _with_columns(problem, sp.csr_array(-np.eye(problem.num_rows)[:, -1:]), 0.37, np.inf, False)


def _few_items(problem, random):
    rows = _rows_by_agent(problem, len(_jobs(problem)), np.ones).multiply(problem.cost == 0)
    return problem.with_rows(rows, np.full(rows.shape[0], -np.inf), np.full(rows.shape[0], 3))


def _heaviest_first(problem, random):
    loads = problem.matrix[_capacities(problem)].multiply(problem.cost == 0).tocsr()
    steps = loads[:-1] - loads[1:]
    return problem.with_rows(steps, np.zeros(steps.shape[0]), np.full(steps.shape[0], np.inf))


def _switches(problem):
    capacities = problem.matrix[_capacities(problem)]
    return capacities.indices[capacities.data < 0]


def _rival_sites(problem, random):
    first, second = random.permutation(_switches(problem))[:40].reshape(2, -1)
    return problem.with_rows(_pairs(problem, first, second, 1), np.full(20, -np.inf), np.ones(20))


def _regions(problem, random):
    sites = _switches(problem)
    rows = sp.csr_array((np.ones(len(sites)), (random.integers(0, 5, len(sites)), sites)), (5, problem.num_columns))
    return problem.with_rows(rows, np.full(5, 3), np.full(5, np.inf))


def _at_most(problem, rows, side):
    return problem.with_rows(rows, np.full(rows.shape[0], -np.inf), np.broadcast_to(side, rows.shape[0]))


def _sums(problem, columns):
    """A row for each row of `columns`, which adds those up."""
    starts = np.arange(0, columns.size + 1, columns.shape[1])
    return sp.csr_array((np.ones(columns.size), columns.ravel(), starts), (len(columns), problem.num_columns))


def _in_rows(problem, rows, values):
    """A new column for each of these rows, with one entry there."""
    return sp.csr_array((values, (rows, np.arange(len(rows)))), (problem.num_rows, len(rows)))


def _two_agents(problem, random):
    more = np.zeros(problem.num_rows)
    more[random.permutation(np.flatnonzero(problem.row_lower == 1))[:15]] = 1
    return problem.replace(row_lower=problem.row_lower + more, row_upper=problem.row_upper + more)


def _hiring(problem, random):
    rows = _capacities(problem)
    hired = _with_columns(
        problem, _in_rows(problem, rows, -problem.row_upper[rows]), random.integers(40, 120, len(rows)), 1, True
    )
    return hired.replace(row_upper=np.where(np.isin(np.arange(problem.num_rows), rows), 0, problem.row_upper))


def _fair_pairs(problem, random):
    hours = problem.matrix[_capacities(problem)]
    gaps = hours[::2] - hours[1::2]
    return problem.with_rows(gaps, np.full(gaps.shape[0], -2), np.full(gaps.shape[0], 2))


def _peak_charge(problem, random):
    first, problem = problem.num_rows, _at_most(problem, problem.matrix[_capacities(problem)], 0)
    return _with_columns(
        problem, sp.csr_array(-1.0 * (np.arange(problem.num_rows) >= first)[:, None]), 4, np.inf, False
    )


def _hazards(problem, random):
    x = _jobs(problem)
    return _at_most(problem, _sums(problem, x[:, random.permutation(x.shape[1])[:40]]), 1)


def _padding(problem, random):
    """A bin that holds any fragile item loses some room to padding."""
    x, rows = _jobs(problem), _capacities(problem)
    fragile, padded = x[:, random.permutation(x.shape[1])[:12]], problem.num_columns + np.arange(len(x))
    problem = _with_columns(problem, _in_rows(problem, rows, np.full(len(rows), 10)), 0, 1, True)
    return _at_most(problem, _pairs(problem, fragile, np.repeat(padded, 12), -1), 0)


def _caseload(problem, random):
    return _at_most(problem, _sums(problem, _jobs(problem)), 11)


def _key_accounts(problem, random):
    """Some customers must be served from a single site."""
    x, integer = _jobs(problem), problem.integer.copy()
    integer[x[:, random.permutation(x.shape[1])[:40]]] = True
    return problem.replace(integer=integer)


def _second_source(problem, random):
    x, upper = _jobs(problem), problem.upper.copy()
    upper[x[:, random.permutation(x.shape[1])[:50]]] = 0.7
    return problem.replace(upper=upper)


def _same_colour(problem, random):
    x = _jobs(problem)
    meets = abs(problem.matrix[problem.row_upper == 0][:, x[0]])
    strangers = random.permutation(np.argwhere(np.triu((meets.T @ meets).toarray() == 0, 1)))
    first, second = strangers[:3].T
    rows = _pairs(problem, x[:, first], x[:, second], -1)
    return problem.with_rows(rows, np.zeros(rows.shape[0]), np.zeros(rows.shape[0]))


def _splittable(problem, random):
    x, integer = _jobs(problem), problem.integer.copy()
    integer[x[:, random.permutation(x.shape[1])[:20]]] = False
    return problem.replace(integer=integer)


def _named_total(problem, random):
    """The objective is one variable, which an equation defines."""
    problem = problem.with_rows(sp.csr_array(problem.cost[None]), [0], [0]).replace(cost=0 * problem.cost)
    return _with_columns(problem, _in_rows(problem, [problem.num_rows - 1], [-1]), 1, np.inf, False)


def _overtime(problem, random):
    rows = _capacities(problem)
    return _with_columns(problem, _in_rows(problem, rows, -np.ones(len(rows))), 5, np.inf, False)


def _few_sites(problem, random):
    return _at_most(problem, _sums(problem, _switches(problem)[None]), 14)


def _rebate(problem, random):
    """An agent that gets many jobs grants a rebate."""
    x, first = _jobs(problem), problem.num_rows
    problem = _at_most(problem, -_sums(problem, x), 0)
    many = _in_rows(problem, first + np.arange(len(x)), np.full(len(x), x.shape[1] // len(x) + 2))
    return _with_columns(problem, many, -random.integers(5, 16, len(x)), 1, True)


def _same_team(problem, random):
    """Some pairs of jobs must stay within one team of four agents."""
    x = _jobs(problem)
    first, second = random.permutation(x.shape[1])[: x.shape[1] // 20 * 2].reshape(2, -1)
    rows = _sums(problem, x[:, first].T.reshape(-1, 4)) - _sums(problem, x[:, second].T.reshape(-1, 4))
    return problem.with_rows(rows, np.zeros(rows.shape[0]), np.zeros(rows.shape[0]))


def _temps(problem, random):
    """A pool of temporary staff's hours may be shared out among the agents."""
    rows, first = _capacities(problem), problem.num_columns
    problem = _with_columns(problem, _in_rows(problem, rows, -np.ones(len(rows))), 0, np.inf, False)
    return _at_most(problem, _sums(problem, first + np.arange(len(rows))[None]), len(rows) // 2)


def _mean_risk(problem, random):
    """The jobs of each agent must not be too risky on average."""
    x, excess = _jobs(problem), np.zeros(problem.num_columns)
    risk = random.integers(1, 10, x.shape[1])
    excess[x] = risk - np.round(risk.mean() + 0.6, 1)
    return _at_most(problem, _sums(problem, x).multiply(excess), 0)


def _whole_orders(problem, random):
    """Two light items that were ordered together travel together."""
    x = _jobs(problem)
    light = random.permutation(np.flatnonzero(problem.matrix[_capacities(problem)].sum(axis=0)[x[0]] <= 70))
    first, second = light[: len(light) // 6 * 2].reshape(2, -1)
    rows = _pairs(problem, x[:, first], x[:, second], -1)
    return problem.with_rows(rows, np.zeros(rows.shape[0]), np.zeros(rows.shape[0]))


def _liquids(problem, random):
    """Liquids may take up only two thirds of a bin."""
    x, is_liquid = _jobs(problem), np.zeros(problem.num_columns)
    is_liquid[x] = random.random(x.shape[1]) < 0.4
    return _at_most(problem, problem.matrix[_capacities(problem)].multiply(is_liquid), 100)


def _service_level(problem, random):
    """Four in five customers must be near their site."""
    x = _jobs(problem)
    near = x[problem.cost[x] <= np.quantile(problem.cost[x], 0.07)]
    return _at_most(problem, -_sums(problem, near[None]), -(4 * x.shape[1] // 5))


def _carbon_cap(problem, random):
    """Some sites have cleaner lorries, and all transport together has a cap."""
    x, emission = _jobs(problem), np.zeros(problem.num_columns)
    emission[x] = np.rint(problem.cost[x] * random.uniform(0.5, 1.5, (len(x), 1)))
    return _at_most(problem, sp.csr_array(emission[None]), 2 * emission[x].min(axis=0).sum())


def _least_shipment(problem, random):
    """Some customers accept no delivery of less than three tenths of their demand."""
    x = _jobs(problem)
    shares = x[:, random.permutation(x.shape[1])[: x.shape[1] // 8]].ravel()
    used = problem.num_columns + np.arange(len(shares))
    problem = _with_columns(problem, sp.csr_array((problem.num_rows, len(used))), 0, 1, True)
    return _at_most(problem, sp.vstack([_pairs(problem, shares, used, -1), -_pairs(problem, shares, used, -0.3)]), 0)


def _rest_between(problem, random):
    """The colours are time slots, and some neighbours must not be in consecutive ones."""
    x = _jobs(problem)
    meets = abs(problem.matrix[problem.row_upper == 0][:, x[0]])
    ends = random.permutation(np.argwhere(np.triu((meets.T @ meets).toarray(), 1)))[: x.shape[1] // 4].T
    return _at_most(problem, _pairs(problem, x[:-1][:, ends], x[1:][:, ends[::-1]], 1), 1)


# Everyday changes to textbook models: the model, and the change.
CHANGES = {
    "gap-least-jobs": (partial(assignment, "c", 20, 200), _least_jobs),
    "gap-together": (partial(assignment, "c", 20, 200), _together),
    "gap-shared-hours": (partial(assignment, "c", 20, 200), _shared_hours),
    "gap-three-resources": (partial(assignment, "c", 10, 100), _three_resources),
    "gap-extra-shift": (partial(assignment, "c", 20, 200), _extra_shift),
    "gap-soft-budget": (partial(assignment, "c", 20, 200), _soft_budget),
    "bins-few-items": (partial(bin_packing, "u", 120), _few_items),
    "bins-heaviest-first": (partial(bin_packing, "u", 120), _heaviest_first),
    "median-rival-sites": (partial(capacitated_median, 100, 10), _rival_sites),
    "location-regions": (partial(facility_location, 60, 150, 5), _regions),
    "gap-two-agents": (partial(assignment, "c", 20, 200), _two_agents),
    "gap-hiring": (partial(assignment, "c", 20, 200), _hiring),
    "gap-fair-pairs": (partial(assignment, "c", 20, 200), _fair_pairs),
    "gap-peak-charge": (partial(assignment, "c", 20, 200), _peak_charge),
    "bins-hazards": (partial(bin_packing, "u", 120, spare=3), _hazards),
    "bins-padding": (partial(bin_packing, "u", 120, spare=3), _padding),
    "median-caseload": (partial(capacitated_median, 100, 10), _caseload),
    "location-key-accounts": (partial(facility_location, 60, 150, 5), _key_accounts),
    "location-second-source": (partial(facility_location, 60, 150, 5), _second_source),
    "colouring-same-colour": (partial(colouring, 60, 0.3, 10), _same_colour),
    "gap-splittable": (partial(assignment, "c", 20, 200), _splittable),
    "gap-named-total": (partial(assignment, "c", 20, 200), _named_total),
    "location-overtime": (partial(facility_location, 60, 150, 5), _overtime),
    "location-few-sites": (partial(facility_location, 60, 150, 5), _few_sites),
}

# These were drawn after all tuning. One that leads to a fix belongs with the others from then on.
HELD_OUT = {
    "gap-rebate": (partial(assignment, "c", 20, 200), _rebate),
    "gap-same-team": (partial(assignment, "c", 20, 200), _same_team),
    "gap-temps": (partial(assignment, "c", 20, 200), _temps),
    "gap-mean-risk": (partial(assignment, "c", 20, 200), _mean_risk),
    "bins-whole-orders": (partial(bin_packing, "u", 120, spare=3), _whole_orders),
    "bins-liquids": (partial(bin_packing, "u", 120, spare=3), _liquids),
    "median-service-level": (partial(capacitated_median, 100, 10), _service_level),
    "location-carbon-cap": (partial(facility_location, 60, 150, 5), _carbon_cap),
    "location-least-shipment": (partial(facility_location, 60, 150, 5), _least_shipment),
    "colouring-rest-between": (partial(colouring, 60, 0.3, 10), _rest_between),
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
