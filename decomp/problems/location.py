"""The p-median and facility location problems: open some sites, and serve every customer from them."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.dp.inputs import numbers
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from core_solvers.tolerances import FEASIBILITY
from decomp.api import solve
from decomp.problems.answer import Answer
from decomp.problems.compact import amounts, names, pair_names, solve_blocks
from decomp.problems.examples import Example
from decomp.problems.graphs import Graph, Labelled, is_graph


@runtime_checkable
class _Keyed(Protocol):
    """Amounts by site or customer: a dictionary, or a pandas series."""

    def items(self) -> Iterable[tuple[Hashable, float]]: ...


Costs: TypeAlias = "ArrayLike | Graph"
Amounts: TypeAlias = ArrayLike | _Keyed


@dataclass(frozen=True, eq=False, kw_only=True)
class Location(Answer):
    """Sites and customers are indices, or a graph's nodes."""

    sites: list[Hashable] | None = None  # the open ones
    served_by: dict[Hashable, Hashable] | None = None  # each customer's site; its main one if demand is split
    shares: Floats | None = field(default=None, repr=False)  # of each customer's demand, sites by customers

    def describe(self) -> str:
        return f"open sites: {' '.join(map(str, self.sites or ()))}"


def p_median(
    costs: Costs,
    p: int,
    *,
    demands: Amounts = 1,
    capacities: Amounts | None = None,
    weight: str = "weight",
    **options: object,
) -> Location:
    """Open exactly `p` sites. `costs[i, j]` is that of serving all of customer `j` from site `i`; `inf` forbids it.

    In a NetworkX graph every node is both, and a cost is the length of a shortest path by the attribute `weight`.
    """
    return Sites(costs, 0, p, demands, capacities, weight).solve(False, options)


def facility_location(
    costs: Costs,
    opening: Amounts,
    *,
    demands: Amounts = 1,
    capacities: Amounts | None = None,
    split: bool = False,
    weight: str = "weight",
    **options: object,
) -> Location:
    """Open any sites, each at its `opening` cost. With `split`, several may share a customer. See `p_median`."""
    return Sites(costs, opening, None, demands, capacities, weight).solve(split, options)


def location_model(
    costs: Costs,
    opening: Amounts = 0,
    p: int | None = None,
    *,
    demands: Amounts = 1,
    capacities: Amounts | None = None,
    split: bool = False,
    weight: str = "weight",
) -> Problem:
    """The compact model: `x_i_j` is the share of customer `j` served from site `i`, and `open_i` opens the site."""
    return Sites(costs, opening, p, demands, capacities, weight).model(split)


class Sites:
    """Checked data. Forbidden pairs have an infinite cost."""

    def __init__(
        self,
        costs: Costs,
        opening: Amounts,
        p: int | None,
        demands: Amounts,
        capacities: Amounts | None,
        weight: str,
    ) -> None:
        nodes = list(costs) if is_graph(costs) else None
        matrix = costs if nodes is None else _distances(costs, weight)
        self.costs = numbers(matrix, "the costs (sites by customers)", (None, None), allow=(np.inf,))
        if not self.costs.size:
            raise InputError("there must be at least one site and one customer")
        count = len(self.costs)
        self.sites: Sequence[Hashable] = nodes or range(count)
        self.customers: Sequence[Hashable] = nodes or range(self.costs.shape[1])
        if p is not None and not (isinstance(p, Integral) and 1 <= p <= count):
            raise InputError(f"p must be a whole number from 1 to the {count} sites, not {p!r}")
        self.p = p
        self.opening = _each(opening, self.sites, "the opening costs")
        self.demands = _each(demands, self.customers, "the demands")
        self.capacities = None if capacities is None else _each(capacities, self.sites, "the capacities")
        if not (reached := np.isfinite(self.costs).any(axis=0)).all():
            raise InputError(f"customer {self.customers[reached.argmin()]!r} cannot be served from any site")

    def _refuse_overload(self, capacities: Floats, split: bool) -> None:
        within_reach = np.where(np.isfinite(self.costs), capacities[:, None], 0.0)
        most = within_reach.sum(axis=0) if split else within_reach.max(axis=0)
        if (large := self.demands > most * (1 + FEASIBILITY)).any():
            j, holder = large.argmax(), "its sites together hold" if split else "its largest site holds"
            raise InputError(f"customer {self.customers[j]!r} needs {self.demands[j]:g}, but {holder} {most[j]:g}")
        if (need := self.demands.sum()) > (have := np.sort(capacities)[::-1][: self.p].sum()) * (1 + FEASIBILITY):
            holder = "all sites" if self.p is None else f"the {self.p} largest sites"
            raise InputError(f"the customers need {need:g} in all, but {holder} hold {have:g}")

    def model(self, split: bool) -> Problem:
        sites, customers = self.costs.shape
        site, customer = np.divmod(pair := np.arange(self.costs.size), customers)
        allowed, ones = np.isfinite(self.costs).ravel(), np.ones(len(pair))
        x, y = sp.eye_array(len(pair), len(pair) + sites), sp.eye_array(sites, len(pair) + sites, k=len(pair)).tocsr()
        rows = [(sp.csr_array((ones, (customer, pair))) @ x, 1.0, 1.0), (x - y[site], -np.inf, 0.0)]
        row_names = names("serve", customers) + pair_names("link", sites, customers)
        if self.capacities is not None:
            self._refuse_overload(self.capacities, split)
            load = sp.csr_array((self.demands[customer], (site, pair))) @ x
            rows.append((load - sp.diags_array(self.capacities) @ y, -np.inf, 0.0))
            row_names += names("capacity", sites)
        if self.p is not None:
            rows.append((np.ones((1, sites)) @ y, self.p, self.p))
            row_names.append("count")
        return Problem.from_arrays(
            np.r_[np.where(allowed, self.costs.ravel(), 0.0), self.opening],
            integrality=np.r_[ones * (not split), np.ones(sites)],
            bounds=(0, np.r_[allowed, np.ones(sites)]),
            constraints=rows,
            column_names=pair_names("x", sites, customers) + names("open", sites),
            row_names=row_names,
        ).replace(name="location")

    def solve(self, split: bool, options: dict[str, object]) -> Location:
        sites, customers = self.costs.shape
        if split:
            result = solve(self.model(True), **options)
        else:
            own = np.arange(sites)
            parts = np.full(customers, -1), own.repeat(customers), own[: sites * (self.capacities is not None)]
            row_block = np.concatenate([*parts, np.full(int(self.p is not None), -1)])
            result = solve_blocks(self.model(False), row_block, "lagrangian", options)
        if result.x is None:
            return Location.of(result)
        shares = result.x[:-sites].reshape(sites, customers)
        return Location.of(
            result,
            sites=[self.sites[i] for i in np.flatnonzero(result.x[-sites:] > 0.5).tolist()],
            served_by={customer: self.sites[i] for customer, i in zip(self.customers, shares.argmax(axis=0))},
            shares=shares,
        )


def _each(values: Amounts, labels: Sequence[Hashable], what: str) -> Floats:
    if isinstance(values, _Keyed):
        known = dict(values.items())
        if missing := [label for label in labels if label not in known]:
            raise InputError(f"{what} have no entry for {missing[0]!r}")
        values = [known[label] for label in labels]
    return amounts(values, what, (len(labels),))


def _distances(graph: Graph, weight: str) -> Floats:
    if not graph.number_of_edges():
        return np.where(np.eye(len(graph)), 0.0, np.inf)
    network = Labelled(graph)
    return network.arcs.distances(network.values(weight, 1.0)[network.arcs.edge], np.arange(len(graph)))


def random_sites(sites: int, customers: int | None = None, seed: int = 0) -> tuple[Floats, Floats]:
    """Rounded distances between random points of a square, and demands. By default the customers are the sites."""
    random = np.random.default_rng(seed)
    here = 100 * random.random((sites, 2))
    there = here if customers is None else 100 * random.random((customers, 2))
    return np.rint(np.linalg.norm(here[:, None] - there, axis=2)), random.integers(1, 21, len(there)).astype(float)


def median_example(size: int, seed: int) -> Example:
    costs, p = random_sites(size, seed=seed)[0], max(1, size // 10)
    return Example(f"{p} medians among {size} points", partial(p_median, costs, p), partial(location_model, costs, p=p))


def capacitated_example(size: int, seed: int) -> Example:
    (costs, demands), p = random_sites(size, seed=seed), max(1, size // 10)
    data = {"costs": costs, "p": p, "demands": demands, "capacities": demands.sum() // p + demands.max()}
    title = f"{p} medians of capacity {data['capacities']:g} among {size} points"
    return Example(title, partial(p_median, **data), partial(location_model, **data))


def facility_example(size: int, seed: int) -> Example:
    sites = max(2, size // 4)
    distances, demands = random_sites(sites, size, seed)
    capacities = np.ceil(np.random.default_rng([seed, 1]).uniform(2, 4, sites) * demands.sum() / sites) + demands.max()
    opening = np.rint(60 * np.sqrt(capacities))
    data = {"costs": distances * demands, "opening": opening, "demands": demands, "capacities": capacities}
    title = f"capacitated facility location with {sites} sites and {size} customers"
    return Example(title, partial(facility_location, **data), partial(location_model, **data))
