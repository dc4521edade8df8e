"""Seeded stochastic models, each with an extensive form that is built without the solver's help."""

import dataclasses
import itertools
import math

import numpy as np
import scipy.sparse as sp

from core_solvers.problem import Problem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Scenario
from tests.models import random_sides

PARTS = "rhs", "costs", "bounds", "technology", "recourse"


def random_two_stage(seed, *, first="mixed", second="continuous", unbounded=0.0, tight=False, scenarios=None):
    """A model and its extensive form. Recourse is incomplete, costs have both signs, and half are maximised.

    A stage is "continuous", "mixed", "integer" or "binary". `unbounded` is the chance that a continuous variable lacks
    a bound, and `tight` allows infeasibility.
    """
    rng = np.random.default_rng(seed)
    n1, n2, m1, m2 = rng.integers(1, 4), rng.integers(2, 5), rng.integers(0, 3), rng.integers(1, 4)
    count = scenarios or int(rng.choice([1, 2, 3, 4, 9]))
    random = {part for part in PARTS if rng.random() < 0.4} | {"rhs"}

    def entries(*shape):
        return rng.integers(-4, 6, shape) * (rng.random(shape) < 0.75) * 1.0

    def variables(size, kind):
        whole = rng.random(size) < {"continuous": 0, "mixed": 0.5}.get(kind, 1)
        lower = np.zeros(size) if kind == "binary" else rng.choice([0.0, 0.0, -2.0, 1.0], size)
        upper = lower + (1 if kind == "binary" else rng.choice([1, 2, 4], size))
        keep = (whole | (rng.random(size) >= unbounded * share) for share in (0.5, 1))
        box = np.where(next(keep), lower, -np.inf), np.where(next(keep), upper, np.inf)
        return whole, box, lambda: rng.integers(lower, upper + 1)

    (whole1, box1, point1), (whole2, box2, point2) = variables(n1, first), variables(n2, second)
    x, top, c1 = point1(), entries(m1, n1), rng.integers(-6, 9, n1) * 1.0
    top_sides = random_sides(rng, top @ x, tight)
    base = {"T": entries(m2, n1), "W": entries(m2, n2), "q": rng.integers(-6, 9, n2) * 1.0, "box": box2}
    below, above = random_sides(rng, np.zeros(m2), tight)
    cases = []
    for _ in range(count):
        case = dict(base)
        for part, key in ("technology", "T"), ("recourse", "W"), ("costs", "q"):
            if part in random:
                case[key] = base[key] + entries(*base[key].shape) * (rng.random(base[key].shape) < 0.3)
        if "bounds" in random:
            case["box"] = box2[0] - rng.integers(0, 2, n2), box2[1] + rng.integers(0, 2, n2)
        activity = case["T"] @ x + case["W"] @ point2()
        cases.append(case | {"sides": (activity + below - 0.5 * (below < -1), activity + above)})
    chances = rng.dirichlet(np.full(count, 3.0))
    maximize, offset = bool(rng.integers(2)), float(rng.choice([0, 0, 7.5]))
    sign = -1 if maximize else 1

    def stacked(cases, weights):
        own = sp.block_diag([case["W"] for case in cases]).toarray()
        matrix = np.block([[top, np.zeros((m1, own.shape[1]))], [np.vstack([case["T"] for case in cases]), own]])
        sides = (np.concatenate([top_sides[k], *(case["sides"][k] for case in cases)]) for k in (0, 1))
        box = (np.concatenate([box1[k], *(case["box"][k] for case in cases)]) for k in (0, 1))
        cost = np.concatenate([c1, *(weight * case["q"] for weight, case in zip(weights, cases))])
        return Problem(cost, matrix, *sides, *box, np.concatenate([whole1, *[whole2] * len(cases)]), offset, maximize)

    def scenario(case, chance):
        changed = np.hstack([case["T"] - base["T"], case["W"] - base["W"]])
        matrix, own = np.hstack([case["T"], case["W"]]), range(n1, n1 + n2)
        return Scenario(
            chance,
            rhs={m1 + i: pair for i, pair in enumerate(zip(*case["sides"]))},
            costs=dict(zip(own, sign * case["q"])),
            lower=dict(zip(own, case["box"][0])),
            upper=dict(zip(own, case["box"][1])),
            coefficients={(m1 + i, j): matrix[i, j] for i, j in zip(*np.nonzero(changed))},
        )

    core = stacked([base | {"sides": (below, above)}], [1])
    return StochasticProblem(core, map(scenario, cases, chances), first_stage=range(n1)), stacked(cases, chances)


def capacity_model(seed, scenarios=20, resources=2, tasks=3, periods=2):
    """Buy capacity at a fixed and a unit cost; then assign tasks of random size to it, or pay a penalty."""
    rng = np.random.default_rng(seed)
    bought, size = resources * periods, (resources + 1) * tasks * periods
    y = 2 * bought + np.arange(size).reshape(periods, tasks, resources + 1)  # the last resource is the penalty
    matrix = np.zeros((2 * bought + periods * tasks, 2 * bought + size))
    matrix[:bought, : 2 * bought] = np.hstack([np.eye(bought), -np.eye(bought)])
    matrix[bought : 2 * bought, :bought] = -np.kron(np.tri(periods), np.eye(resources))
    matrix[2 * bought :, 2 * bought :] = np.kron(np.eye(periods * tasks), np.ones(resources + 1))
    later = np.concatenate(
        [rng.uniform(5, 10, (periods, tasks, resources)), rng.uniform(50, 99, (periods, tasks, 1))], 2
    )
    core = Problem.from_arrays(
        np.concatenate([rng.uniform(5, 30, bought), rng.uniform(10, 40, bought), later.ravel()]),
        integrality=np.arange(matrix.shape[1]) >= bought,
        bounds=(0, 1),
        constraints=(
            matrix,
            np.repeat([-np.inf, 1], [2 * bought, periods * tasks]),
            np.arange(len(matrix)) >= 2 * bought,
        ),
    )

    def scenario():
        sizes = rng.uniform(0.3, 1.3, (periods, tasks))
        cells = np.ndindex(periods, tasks, resources)
        return Scenario(
            1 / scenarios, coefficients={(bought + t * resources + r, y[t, k, r]): sizes[t, k] for t, k, r in cells}
        )

    return StochasticProblem(core, [scenario() for _ in range(scenarios)], first_stage=range(2 * bought))


def facility_location(seed, sites=6, customers=15):
    """The capacitated problem in its strong form: a row `share <= open` for each pair."""
    rng = np.random.default_rng(seed)
    demand, pairs = rng.integers(5, 36, customers), sites * customers
    capacity = rng.uniform(10, 160, sites)
    capacity = np.round(capacity * 3 * demand.sum() / capacity.sum())
    distance = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    cost = np.concatenate([rng.uniform(0, 90, sites) + 105 * np.sqrt(capacity), (10 * distance * demand).ravel()])
    eye = sp.eye_array(sites)
    rows = [
        (sp.hstack([sp.csr_array((customers, sites)), sp.kron(np.ones((1, sites)), sp.eye_array(customers))]), 1, 1),
        (sp.hstack([-sp.diags_array(capacity), sp.kron(eye, demand[None])]), -np.inf, 0),
        (sp.hstack([-sp.kron(eye, np.ones((customers, 1))), sp.eye_array(pairs)]), -np.inf, 0),
    ]
    return Problem.from_arrays(cost, integrality=np.arange(sites + pairs) < sites, bounds=(0, 1), constraints=rows)


def knapsacks(seed, items=6, scenarios=3):
    """Covering knapsacks in both stages. Half of the first stage's items also count in the second, at random costs."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(1, 30, (5, 3 * items)) * np.repeat([[1, 1, 0]] * 3 + [[1, 0, 1]] * 2, items, axis=1)
    rows = matrix, np.floor(0.6 * matrix.sum(axis=1)), np.inf
    core = Problem.from_arrays(rng.integers(1, 30, 3 * items), integrality=1, bounds=(0, 1), constraints=rows)
    costs = [dict(enumerate(rng.integers(1, 30, items).tolist(), 2 * items)) for _ in range(scenarios)]
    return StochasticProblem(core, [Scenario(1 / scenarios, costs=own) for own in costs], first_stage=range(2 * items))


def random_stages(seed, *, unbounded=0.0, tight=False):
    """A core, its stages' variables, and for each later stage a function that draws the keywords of a `Scenario`.

    Rows may hold variables of any earlier stage, and recourse is incomplete.
    """
    rng = np.random.default_rng(seed)
    count, n, m = int(rng.integers(3, 5)), int(rng.integers(2, 4)), 2
    reach = np.kron(np.tri(count), np.ones((m, n)))
    matrix = rng.integers(-3, 5, reach.shape) * (rng.random(reach.shape) < 0.6) * reach
    matrix[np.arange(count * m), np.repeat(np.arange(count) * n, m)] = rng.choice([-2, 1, 3], count * m)
    point = rng.integers(0, 4, count * n)
    box = (np.where(rng.random(count * n) < unbounded, sign * np.inf, end) for sign, end in ((-1, 0), (1, 4)))
    sides = matrix @ point - rng.choice([1, 3, np.inf], count * m), matrix @ point + rng.choice([1, 2, 6], count * m)
    maximize = bool(rng.integers(2))
    core = Problem(rng.integers(-5, 8, count * n), matrix, *sides, *box, np.zeros(count * n), 2.5, maximize)

    def draw(t):
        row, column, shift = t * m + int(rng.integers(m)), t * n + int(rng.integers(n)), rng.integers(-1, 2)
        shift = shift * (4 if tight else 1)
        changes = {"rhs": {t * m: (sides[0][t * m] + shift, sides[1][t * m] + shift)}}
        changes["costs"] = {t * n: float(rng.integers(-5, 8))}
        if seed % 2:
            changes["coefficients"] = {(row, j): matrix[row, j] + rng.choice([0, 0.25]) for j in (column, column - n)}
        return changes

    return core, [range(t * n, (t + 1) * n) for t in range(count)], draw


def product_tree(core, stages, outcomes):
    """The tree of all combinations of each later stage's `Scenario`s."""
    scenarios, parts = [], ("rhs", "costs", "coefficients")
    for path in itertools.product(*(range(len(own)) for own in outcomes)):
        chosen = [own[k] for own, k in zip(outcomes, path)]
        changes = {part: {k: v for each in chosen for k, v in vars(each)[part].items()} for part in parts}
        last = max((t for t, k in enumerate(path) if k), default=0)
        parent = str((*path[:last], *[0] * (len(path) - last))) if last else None
        chance = math.prod(each.probability for each in chosen)
        scenarios.append((chance, changes, {"name": str(path), "parent": parent, "stage": last + 2}))
    keys = {key for _, changes, _ in scenarios for key in changes["coefficients"]}
    usual = {key: core.matrix[key] for key in keys}  # or a scenario would inherit its parent's
    tree = [Scenario(p, **c | {"coefficients": usual | c["coefficients"]}, **place) for p, c, place in scenarios]
    return StochasticProblem(core, tree, stages=stages)


def random_tree(seed, **options):
    """A multistage model. Half have independent stages; in the others, the last stage depends on the whole path."""
    core, stages, draw = random_stages(seed, **options)
    outcomes = [[Scenario(p, **draw(t)) for p in (0.3, 0.7)] for t in range(1, len(stages))]
    model = product_tree(core, stages, outcomes)
    if seed % 4 < 2:
        last = model.stages[-1]
        values = np.random.default_rng(seed).permutation(last.family.values)
        model.stages[-1] = dataclasses.replace(last, family=last.family.replace(values=values))
    return model


def hydro_thermal(stages, outcomes, reservoirs=4, seed=0):
    """The arguments of a `StagewiseProblem`: a cascade of reservoirs and three plants meet a seasonal demand."""
    rng, r = np.random.default_rng(seed), reservoirs
    eye, above = np.eye(r), np.eye(r, k=-1)
    own = np.block(
        [[eye, eye - above, eye - above, np.zeros((r, 4))], [np.zeros(r), np.ones(r), np.zeros(r), np.ones(4)]]
    )
    carried = np.zeros_like(own)  # the variables are storage, turbined water, spill, three plants and the deficit
    carried[:r, :r] = -eye
    matrix = sp.kron(sp.eye_array(stages), own) + sp.kron(sp.eye_array(stages, k=-1), carried)
    season, usual = np.cos(np.arange(stages) * np.pi / 6), rng.uniform(10, 25, r)
    sides = np.column_stack([np.outer(1 + 0.6 * season, usual), r * (75 - 10 * season)])
    sides[0, :r] += 50
    cost = np.concatenate([np.zeros(3 * r), [20, 50, 120, 1000]])
    upper = np.concatenate([np.full(r, 120), np.full(r, 80), np.full(r, np.inf), np.full(3, 14 * r), [np.inf]])
    rows = matrix, sides.ravel(), sides.ravel()
    core = Problem.from_arrays(np.tile(cost, stages), bounds=(0, np.tile(upper, stages)), constraints=rows)

    def outcome(t):
        inflow = sides[t, :r] * np.exp(rng.normal(0, 0.4) + rng.normal(0, 0.25, r))
        return Scenario(1 / outcomes, rhs=dict(enumerate(inflow.tolist(), t * (r + 1))))

    later = [[outcome(t) for _ in range(outcomes)] for t in range(1, stages)]
    return core, later, [range(t * len(cost), (t + 1) * len(cost)) for t in range(stages)]
