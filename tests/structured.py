"""Classic structured models, each with the rows or variables that a specialist would take out."""

import numpy as np
import scipy.sparse as sp

from core_solvers.problem import Problem

INF = np.inf


class Builder:
    """`master` collects the coupling rows, and `first` the complicating variables."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.columns, self.rows, self.master, self.first = [], [], [], []

    def variables(self, shape, cost=None, upper=1.0, integer=True, first=False):
        index = len(self.columns) + np.arange(np.prod(shape)).reshape(shape)
        costs = self.rng.integers(1, 50, shape) if cost is None else np.broadcast_to(cost, index.shape)
        self.columns += [(c, upper, integer) for c in costs.ravel()]
        self.first += [first] * index.size
        return index

    def row(self, columns, values=1.0, lower=-INF, upper=INF, master=False):
        columns = np.asarray(columns).ravel()
        self.rows.append((columns, np.broadcast_to(values, columns.shape), lower, upper))
        self.master.append(master)

    def random_row(self, columns, length, master=False):
        chosen = self.rng.choice(np.ravel(columns), length, replace=False)
        self.row(chosen, self.rng.uniform(1, 9, length), upper=self.rng.uniform(10, 30), master=master)

    @property
    def problem(self):
        columns, values, lower, upper = zip(*self.rows)
        starts = np.cumsum([0, *map(len, columns)])
        matrix = sp.csr_array((np.concatenate(values), np.concatenate(columns), starts), (len(lower), len(self.first)))
        cost, top, integer = zip(*self.columns)
        return Problem(cost, matrix, lower, upper, np.zeros(len(cost)), top, integer)


def assignment(seed=0, agents=4, jobs=20):
    b = Builder(seed)
    x = b.variables((agents, jobs))
    for job in x.T:
        b.row(job, 1, 1, 1, master=True)
    for agent in x:
        b.row(agent, b.rng.integers(5, 26, jobs), upper=14 * jobs // agents)
    return b


def p_median(seed=0, size=12, strong=False):
    b = Builder(seed)
    x, y, demand = b.variables((size, size)), b.variables(size, 0), b.rng.integers(1, 20, size)
    b.row(y, 1, 4, 4, master=True)
    for j in range(size):
        b.row(x[:, j], 1, 1, 1, master=True)
        b.row([*x[j], y[j]], [*demand, -50], upper=0)
        for i in range(size * strong):
            b.row([x[j, i], y[j]], [1, -1], upper=0)
    return b


def bin_packing(seed=0, bins=6, items=15, ordered=False, copies=1):
    """With `copies` above 1 this is cutting stock."""
    b = Builder(seed)
    x, y = b.variables((bins, items), 0, upper=1 if copies == 1 else INF), b.variables(bins, 1)
    weight = b.rng.choice([20, 25, 25, 30, 45], items)
    for item in x.T:
        b.row(item, 1, b.rng.integers(1, copies + 1), master=True)
    for k in range(bins):
        b.row([*x[k], y[k]], [*weight, -100], upper=0)
        if ordered and k:
            b.row(y[k - 1 : k + 1], [-1, 1], upper=0, master=True)
    return b


def colouring(seed=0, colours=5, vertices=14):
    b = Builder(seed)
    x, y = b.variables((colours, vertices), 0), b.variables(colours, 1)
    for v in range(vertices):
        b.row(x[:, v], 1, 1, 1, master=True)
        for u in range(v):
            if u == v - 1 or b.rng.random() < 0.3:
                for k in range(colours):
                    b.row([x[k, u], x[k, v], y[k]], [1, 1, -1], upper=0)
    return b


def routing(seed=0, vehicles=3, customers=6):
    """Node 0 and the last node are the depot. A vehicle has time and room for two or three customers."""
    b = Builder(seed)
    sink, places = customers + 1, b.rng.uniform(0, 20, (customers + 1, 2))
    tails, heads = np.array([(i, j) for i in range(sink) for j in range(1, sink + 1) if i != j]).T
    length = np.ceil(np.hypot(*(places[tails] - places[heads % sink]).T))
    x, time = b.variables((vehicles, len(tails)), length), b.variables((vehicles, sink + 1), 0, 70, False)
    load = np.r_[0, b.rng.integers(3, 6, customers)][tails]
    for i in range(1, sink):
        b.row(x[:, tails == i], 1, 1, 1, master=True)
    for own, clock in zip(x, time):
        for i in range(sink + 1):
            meets, supply = (tails == i) | (heads == i), (i == 0) - (i == sink)
            b.row(own[meets], np.where(tails[meets] == i, 1, -1), supply, supply)
        b.row(own[load > 0], load[load > 0], upper=11)
        for arc, i, j, lag in zip(own, tails, heads, length + 2):
            b.row([arc, clock[i], clock[j]], [70 + lag, 1, -1], upper=70)
    return b


def multicommodity(seed=0, commodities=8, nodes=10, integer=False, design=False):
    b = Builder(seed)
    ends = np.array([(v, (v + step) % nodes) for v in range(nodes) for step in (1, b.rng.integers(2, nodes))])
    flow = b.variables((commodities, len(ends)), upper=1 if integer else INF, integer=integer)
    demand = b.rng.integers(2, 9, commodities)
    for k in range(commodities):
        supply = b.rng.permutation([1, -1] + [0] * (nodes - 2)) * (1 if integer else demand[k])
        for v in range(nodes):
            arcs = np.flatnonzero((ends == v).any(axis=1))
            b.row(flow[k, arcs], np.where(ends[arcs, 0] == v, 1, -1), supply[v], supply[v])
    for arc in flow.T:
        if design:
            b.row([*arc, *b.variables(1, first=True)], [1] * commodities + [-25], upper=0, master=True)
        else:
            b.row(arc, demand if integer else 1, upper=b.rng.integers(12, 30), master=True)
    return b


def lot_sizing(seed=0, items=6, periods=8):
    b = Builder(seed)
    made, stock = (b.variables((items, periods), upper=INF, integer=False) for _ in range(2))
    setup, time = b.variables((items, periods)), b.rng.integers(1, 9, 2 * items)
    for t in range(periods):
        b.row([*made[:, t], *setup[:, t]], time, upper=900, master=True)
        for i in range(items):
            demand = b.rng.integers(0, 4) * 10
            b.row([made[i, t], stock[i, t], stock[i, t - 1]][: 2 + (t > 0)], [1, -1, 1][: 2 + (t > 0)], demand, demand)
            b.row([made[i, t], setup[i, t]], [1, -200], upper=0)
    return b


def facility_location(seed=0, sites=6, clients=20, capacity=True, strong=False, single=False):
    b = Builder(seed)
    x, y = b.variables((sites, clients), integer=single), b.variables(sites, first=True)
    demand = b.rng.integers(5, 35, clients)
    for client in x.T:
        b.row(client, 1, 1, 1, master=True)
    for i in range(sites):
        if capacity:
            b.row([*x[i], y[i]], [*demand, -b.rng.integers(100, 200)], upper=0)
        for j in range(clients * strong):
            b.row([x[i, j], y[i]], [1, -1], upper=0)
    if capacity and strong:
        b.row(y, b.rng.integers(100, 200, sites), demand.sum(), master=True)
    return b


def two_stage(seed=0, scenarios=10, integer=False):
    """The extensive form. The first stage has rows of its own, and a slack variable that no scenario sees."""
    b = Builder(seed)
    x, slack = b.variables(5, integer=integer, first=True), b.variables(1, integer=False, first=True)
    b.row([*x, *slack], b.rng.uniform(1, 9, 6), 9, 9, master=True)
    b.row(x[:3], 1, upper=2, master=True)
    for _ in range(scenarios):
        y = b.variables((5, 4), upper=INF, integer=integer)
        for i in range(5):
            b.row([*y[i], x[i]], [1, 2, 1, 3, -40], upper=0)
        for j in range(4):
            b.row(y[:, j], 1, b.rng.integers(1, 5))
    return b


def random_blocks(seed=0, blocks=5, coupling=4, length=40, linking=0, integer=True, size=(14, 20)):
    """Rows that all look alike, but that coupling rows have `length` entries and the others from 4 to 7."""
    b = Builder(seed)
    x, shared = b.variables((blocks, size[1]), integer=integer), b.variables(linking, integer=integer, first=True)
    for own in x:
        for i in range(size[0]):
            chain = own[i * size[1] // size[0] : (i + 1) * size[1] // size[0] + 1]
            columns = np.unique([*chain, *b.rng.choice(own, 4, replace=False), *shared[b.rng.random(linking) < 0.4]])
            b.row(columns, b.rng.uniform(1, 9, len(columns)), upper=b.rng.uniform(10, 30))
    for _ in range(coupling):
        b.random_row(x, length, master=True)
    return b


def unstructured(seed=0, rows=60, columns=80, integer=True):
    b = Builder(seed)
    x = b.variables(columns, integer=integer)
    for _ in range(rows):
        b.random_row(x, b.rng.integers(5, 12))
    return b
