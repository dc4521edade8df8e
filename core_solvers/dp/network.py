"""A directed graph whose paths use up resources."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats, Ints
from core_solvers.dp.inputs import counts, numbers, square
from core_solvers.errors import InputError
from core_solvers.graphs import Arcs


class Network:
    """Paths from `source` to `sink`, which never return to the one or leave the other.

    Arc a takes resource r from t to `max(t + use[a, r], lower[head, r])`, which must not exceed `upper[head, r]`.
    A path starts with `lower[source]`. `lower` and `upper` have a row for each node, or one row for all.
    """

    def __init__(
        self,
        tails: ArrayLike,
        heads: ArrayLike,
        use: ArrayLike,
        upper: ArrayLike,
        source: int,
        sink: int,
        lower: ArrayLike = 0.0,
    ) -> None:
        self.tails = counts(tails, "the tails", (None,))
        self.heads = counts(heads, "the heads", self.tails.shape)
        self.source, self.sink = counts([source, sink], "the source and the sink", (2,)).tolist()
        if source == sink:
            raise InputError("the source and the sink must differ: give a depot one node of each kind")
        self.use = numbers(np.c_[use] if np.ndim(use) == 1 else use, "the use", (len(self.tails), None))
        if (self.use < 0).any() or not self.use.shape[1]:
            raise InputError("there must be at least one resource, and no arc may use less than 0 of it")
        sizes = [np.shape(side)[0] for side in (lower, upper) if np.ndim(side) == 2]
        self.size = int(max(*(1 + np.max(ends, initial=0) for ends in (self.tails, self.heads, source, sink)), *sizes))
        self.lower, self.upper = self._window(lower, "lower", ()), self._window(upper, "upper", (np.inf,))

    def _window(self, side: ArrayLike, what: str, allow: tuple[float, ...]) -> Floats:
        shape = self.size, self.use.shape[1]
        try:
            side = np.broadcast_to(side, shape)
        except ValueError:
            raise InputError(
                f"the {what} limits must have one column to a resource, and 1 or {self.size} rows"
            ) from None
        return numbers(side, f"the {what} limits", shape, allow=allow)

    @cached_property
    def reach(self) -> Floats:
        """The upper limits, with room for rounding in sums."""
        return self.upper + 1e-9 * np.maximum(1.0, np.abs(self.upper))

    def least_use(self, resource: int, nodes: Ints | int, *, towards: bool = False) -> Floats:
        """The least use on any way from each of `nodes` to each node, or `towards` them from each node."""
        arcs = Arcs(self.size, self.tails, self.heads, np.arange(len(self.tails)))
        return (arcs.reverse if towards else arcs).distances(self.use[:, resource], nodes)


def vehicle_network(
    travel: ArrayLike,
    demand: ArrayLike,
    capacity: float,
    earliest: ArrayLike | None = None,
    latest: ArrayLike | None = None,
    service: ArrayLike | None = None,
) -> Network:
    """The routes of one vehicle. Place 0 is the depot; node `len(travel)` is the depot again, as the sink.

    Service starts within `[earliest, latest]` and a vehicle may wait. The resources are time and load. Arcs that no
    route can use are left out, as is the empty route. `travel[network.tails, network.heads % len(travel)]` are the
    arcs' lengths.
    """
    travel = square(travel, "the travel times", allow=(np.inf,))
    size = len(travel)

    def by_node(values: ArrayLike | None, default: float, what: str) -> Floats:
        array = np.full(size, default) if values is None else numbers(values, what, (size,), allow=(default,))
        return np.append(array, array[0])

    load, stay = by_node(demand, 0.0, "the demands"), by_node(service, 0.0, "the service times")
    opens, closes = by_node(earliest, 0.0, "the earliest times"), by_node(latest, np.inf, "the latest times")
    load[[0, size]] = 0.0
    tails, heads = (grid.ravel() for grid in np.meshgrid(np.arange(size), np.arange(1, size + 1), indexing="ij"))
    time = stay[tails] + travel[tails, heads % size]
    usable = (tails != heads % size) & np.isfinite(time) & (load[tails] + load[heads] <= capacity * (1 + 1e-9))
    usable &= opens[tails] + time <= closes[heads] + 1e-9 * np.maximum(1.0, np.abs(closes[heads]))
    use = np.column_stack([time, load[heads]])[usable]
    lower, upper = np.column_stack([opens, 0 * load]), np.column_stack([closes, np.full(size + 1, capacity)])
    return Network(tails[usable], heads[usable], use, upper, 0, size, lower)
