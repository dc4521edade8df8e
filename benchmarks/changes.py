"""Everyday changes to textbook models. Each takes a model and a random generator, and returns the changed model."""

import numpy as np
import scipy.sparse as sp

import decomp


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


def least_jobs(problem, random):
    x = _jobs(problem)
    rows = _rows_by_agent(problem, len(x), np.ones)
    return problem.with_rows(rows, np.full(len(x), x.shape[1] // len(x) - 1), np.full(len(x), np.inf))


def together(problem, random):
    x = _jobs(problem)
    first, second = random.permutation(x.shape[1])[:16].reshape(2, -1)
    rows = _pairs(problem, x[:, first], x[:, second], -1)
    return problem.with_rows(rows, np.zeros(rows.shape[0]), np.zeros(rows.shape[0]))


def shared_hours(problem, random):
    rows = _capacities(problem)
    teams = sp.kron(sp.eye_array(len(rows) // 2), np.ones((1, 2)))
    hours = np.floor(0.97 * teams @ problem.row_upper[rows])
    return problem.with_rows(teams @ problem.matrix[rows], np.full(len(hours), -np.inf), hours)


def three_resources(problem, random):
    agents, jobs = _jobs(problem).shape
    for _ in range(2):
        rows = _rows_by_agent(problem, agents, lambda size: random.integers(5, 26, size))
        problem = problem.with_rows(rows, np.full(agents, -np.inf), np.full(agents, 14.0 * jobs // agents))
    return problem


def extra_shift(problem, random):
    rows = _capacities(problem)
    hours = sp.csr_array((np.full(len(rows), -20), (rows, np.arange(len(rows)))), (problem.num_rows, len(rows)))
    return _with_columns(problem, hours, random.integers(3, 9, len(rows)), 1, True)


def soft_budget(problem, random):
    spending = random.integers(5, 16, (1, problem.num_columns))
    problem = problem.with_rows(spending, [-np.inf], [8.8 * _jobs(problem).shape[1]])
    return _with_columns(problem, sp.csr_array(-np.eye(problem.num_rows)[:, -1:]), 0.37, np.inf, False)


def few_items(problem, random):
    rows = _rows_by_agent(problem, len(_jobs(problem)), np.ones).multiply(problem.cost == 0)
    return problem.with_rows(rows, np.full(rows.shape[0], -np.inf), np.full(rows.shape[0], 3))


def heaviest_first(problem, random):
    loads = problem.matrix[_capacities(problem)].multiply(problem.cost == 0).tocsr()
    steps = loads[:-1] - loads[1:]
    return problem.with_rows(steps, np.zeros(steps.shape[0]), np.full(steps.shape[0], np.inf))


def _switches(problem):
    capacities = problem.matrix[_capacities(problem)]
    return capacities.indices[capacities.data < 0]


def rival_sites(problem, random):
    first, second = random.permutation(_switches(problem))[:40].reshape(2, -1)
    return problem.with_rows(_pairs(problem, first, second, 1), np.full(20, -np.inf), np.ones(20))


def regions(problem, random):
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


def two_agents(problem, random):
    more = np.zeros(problem.num_rows)
    more[random.permutation(np.flatnonzero(problem.row_lower == 1))[:15]] = 1
    return problem.replace(row_lower=problem.row_lower + more, row_upper=problem.row_upper + more)


def hiring(problem, random):
    rows = _capacities(problem)
    hired = _with_columns(
        problem, _in_rows(problem, rows, -problem.row_upper[rows]), random.integers(40, 120, len(rows)), 1, True
    )
    return hired.replace(row_upper=np.where(np.isin(np.arange(problem.num_rows), rows), 0, problem.row_upper))


def fair_pairs(problem, random):
    hours = problem.matrix[_capacities(problem)]
    gaps = hours[::2] - hours[1::2]
    return problem.with_rows(gaps, np.full(gaps.shape[0], -2), np.full(gaps.shape[0], 2))


def peak_charge(problem, random):
    first, problem = problem.num_rows, _at_most(problem, problem.matrix[_capacities(problem)], 0)
    return _with_columns(
        problem, sp.csr_array(-1.0 * (np.arange(problem.num_rows) >= first)[:, None]), 4, np.inf, False
    )


def hazards(problem, random):
    x = _jobs(problem)
    return _at_most(problem, _sums(problem, x[:, random.permutation(x.shape[1])[:40]]), 1)


def padding(problem, random):
    """A bin that holds any fragile item loses some room to padding."""
    x, rows = _jobs(problem), _capacities(problem)
    fragile, padded = x[:, random.permutation(x.shape[1])[:12]], problem.num_columns + np.arange(len(x))
    problem = _with_columns(problem, _in_rows(problem, rows, np.full(len(rows), 10)), 0, 1, True)
    return _at_most(problem, _pairs(problem, fragile, np.repeat(padded, 12), -1), 0)


def caseload(problem, random):
    return _at_most(problem, _sums(problem, _jobs(problem)), 11)


def key_accounts(problem, random):
    """Some customers must be served from a single site."""
    x, integer = _jobs(problem), problem.integer.copy()
    integer[x[:, random.permutation(x.shape[1])[:40]]] = True
    return problem.replace(integer=integer)


def second_source(problem, random):
    x, upper = _jobs(problem), problem.upper.copy()
    upper[x[:, random.permutation(x.shape[1])[:50]]] = 0.7
    return problem.replace(upper=upper)


def same_colour(problem, random):
    x = _jobs(problem)
    meets = abs(problem.matrix[problem.row_upper == 0][:, x[0]])
    strangers = random.permutation(np.argwhere(np.triu((meets.T @ meets).toarray() == 0, 1)))
    first, second = strangers[:3].T
    rows = _pairs(problem, x[:, first], x[:, second], -1)
    return problem.with_rows(rows, np.zeros(rows.shape[0]), np.zeros(rows.shape[0]))


def splittable(problem, random):
    x, integer = _jobs(problem), problem.integer.copy()
    integer[x[:, random.permutation(x.shape[1])[:20]]] = False
    return problem.replace(integer=integer)


def named_total(problem, random):
    """The objective is one variable, which an equation defines."""
    problem = problem.with_rows(sp.csr_array(problem.cost[None]), [0], [0]).replace(cost=0 * problem.cost)
    return _with_columns(problem, _in_rows(problem, [problem.num_rows - 1], [-1]), 1, np.inf, False)


def overtime(problem, random):
    rows = _capacities(problem)
    return _with_columns(problem, _in_rows(problem, rows, -np.ones(len(rows))), 5, np.inf, False)


def few_sites(problem, random):
    return _at_most(problem, _sums(problem, _switches(problem)[None]), 14)


def rebate(problem, random):
    """An agent that gets many jobs grants a rebate."""
    x, first = _jobs(problem), problem.num_rows
    problem = _at_most(problem, -_sums(problem, x), 0)
    many = _in_rows(problem, first + np.arange(len(x)), np.full(len(x), x.shape[1] // len(x) + 2))
    return _with_columns(problem, many, -random.integers(5, 16, len(x)), 1, True)


def same_team(problem, random):
    """Some pairs of jobs must stay within one team of four agents."""
    x = _jobs(problem)
    first, second = random.permutation(x.shape[1])[: x.shape[1] // 20 * 2].reshape(2, -1)
    rows = _sums(problem, x[:, first].T.reshape(-1, 4)) - _sums(problem, x[:, second].T.reshape(-1, 4))
    return problem.with_rows(rows, np.zeros(rows.shape[0]), np.zeros(rows.shape[0]))


def temps(problem, random):
    """A pool of temporary staff's hours may be shared out among the agents."""
    rows, first = _capacities(problem), problem.num_columns
    problem = _with_columns(problem, _in_rows(problem, rows, -np.ones(len(rows))), 0, np.inf, False)
    return _at_most(problem, _sums(problem, first + np.arange(len(rows))[None]), len(rows) // 2)


def mean_risk(problem, random):
    """The jobs of each agent must not be too risky on average."""
    x, excess = _jobs(problem), np.zeros(problem.num_columns)
    risk = random.integers(1, 10, x.shape[1])
    excess[x] = risk - np.round(risk.mean() + 0.6, 1)
    return _at_most(problem, _sums(problem, x).multiply(excess), 0)


def whole_orders(problem, random):
    """Two light items that were ordered together travel together."""
    x = _jobs(problem)
    light = random.permutation(np.flatnonzero(problem.matrix[_capacities(problem)].sum(axis=0)[x[0]] <= 70))
    first, second = light[: len(light) // 6 * 2].reshape(2, -1)
    rows = _pairs(problem, x[:, first], x[:, second], -1)
    return problem.with_rows(rows, np.zeros(rows.shape[0]), np.zeros(rows.shape[0]))


def liquids(problem, random):
    """Liquids may take up only two thirds of a bin."""
    x, is_liquid = _jobs(problem), np.zeros(problem.num_columns)
    is_liquid[x] = random.random(x.shape[1]) < 0.4
    return _at_most(problem, problem.matrix[_capacities(problem)].multiply(is_liquid), 100)


def service_level(problem, random):
    """Four in five customers must be near their site."""
    x = _jobs(problem)
    near = x[problem.cost[x] <= np.quantile(problem.cost[x], 0.07)]
    return _at_most(problem, -_sums(problem, near[None]), -(4 * x.shape[1] // 5))


def carbon_cap(problem, random):
    """Some sites have cleaner lorries, and all transport together has a cap."""
    x, emission = _jobs(problem), np.zeros(problem.num_columns)
    emission[x] = np.rint(problem.cost[x] * random.uniform(0.5, 1.5, (len(x), 1)))
    return _at_most(problem, sp.csr_array(emission[None]), 2 * emission[x].min(axis=0).sum())


def least_shipment(problem, random):
    """Some customers accept no delivery of less than three tenths of their demand."""
    x = _jobs(problem)
    shares = x[:, random.permutation(x.shape[1])[: x.shape[1] // 8]].ravel()
    used = problem.num_columns + np.arange(len(shares))
    problem = _with_columns(problem, sp.csr_array((problem.num_rows, len(used))), 0, 1, True)
    return _at_most(problem, sp.vstack([_pairs(problem, shares, used, -1), -_pairs(problem, shares, used, -0.3)]), 0)


def rest_between(problem, random):
    """The colours are time slots, and some neighbours must not be in consecutive ones."""
    x = _jobs(problem)
    meets = abs(problem.matrix[problem.row_upper == 0][:, x[0]])
    ends = random.permutation(np.argwhere(np.triu((meets.T @ meets).toarray(), 1)))[: x.shape[1] // 4].T
    return _at_most(problem, _pairs(problem, x[:-1][:, ends], x[1:][:, ends[::-1]], 1), 1)
