"""Which integer variables to set free. Each kind of neighbourhood puts them in an order, and a share is taken."""

import enum

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.problem import Problem


class Kind(enum.Enum):
    BLOCKS = "a few blocks"  # along short rows, from several places: an item, a generator, a vehicle
    WINDOW = "a window"  # along long rows first, which tie the blocks together at one time or place
    NEARBY = "nearby variables"  # along all rows alike
    PROMISING = "where the LP differs"  # as in Danna, Rothberg and Le Pape's RINS, then by reduced cost
    # In a large model the LP over all the continuous variables would be the dear part, so these fix the far ones too.
    BLOCKS_ALONE = "a few blocks, and nothing else"
    WINDOW_ALONE = "a window, and nothing else"


_ALONE = {Kind.BLOCKS_ALONE: Kind.BLOCKS, Kind.WINDOW_ALONE: Kind.WINDOW}
_MANY_CONTINUOUS = 5_000
_POWERS = {Kind.BLOCKS: 2.0, Kind.WINDOW: -1.5, Kind.NEARBY: 0.0}  # of a row's length, for the cost of crossing it
_HUB = 20  # times the usual length; such a row or column ties everything together, and says nothing of nearness


def kinds_for(problem: Problem) -> list[Kind]:
    """In the order of their first trials."""
    alone = [Kind.WINDOW_ALONE, Kind.BLOCKS_ALONE] * int((~problem.integer).sum() >= _MANY_CONTINUOUS)
    return [Kind.PROMISING, *alone, Kind.NEARBY, Kind.WINDOW, Kind.BLOCKS]


class Neighbourhoods:
    def __init__(self, problem: Problem) -> None:
        self._problem, matrix = problem, problem.matrix
        self.integers: Ints = np.flatnonzero(problem.integer & (problem.lower < problem.upper))
        pattern = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
        self._graph = sp.block_array([[None, pattern.T], [pattern, None]], format="csr")  # columns, then rows
        self._length = np.maximum(np.diff(self._graph.indptr), 1).astype(float)
        columns, rows = self._length[: problem.num_columns], self._length[problem.num_columns :]
        self._is_hub = np.r_[columns > _HUB * columns.mean(), rows > max(_HUB, 0.3 * problem.num_columns)]

    def order(self, kind: Kind, x: Floats, relaxed: Floats | None, costs: Floats, rng: np.random.Generator) -> Ints:
        """The variables that may be fixed, nearest first. `relaxed` is the LP's solution, with reduced `costs`."""
        integers, is_alone, kind = self.integers, kind in _ALONE, _ALONE.get(kind, kind)
        noise = rng.random(len(integers))
        differs = np.zeros(len(integers)) if relaxed is None else np.abs(x - relaxed)[integers].clip(max=1.0)
        if kind is Kind.PROMISING:
            dearness = np.abs(costs[integers]).argsort().argsort() / len(integers)
            return integers[np.argsort(noise + np.where(differs > 1e-6, -differs, 0.3 + dearness))]
        # Start where the solution is in use or pays more than the LP.
        weight = 0.05 + differs + 0.3 * (x != self._problem.lower)[integers]
        seeds = rng.choice(
            integers, rng.integers(3, 40) if kind is Kind.BLOCKS else rng.integers(1, 3), p=weight / weight.sum()
        )
        distance = self.distances(seeds, _POWERS[kind], rng)
        if is_alone:  # a continuous variable comes a little sooner, since the integers beside it need it
            return np.argsort(distance * np.where(self._problem.integer, 1.0, 0.9), kind="stable")
        return integers[np.lexsort((noise, distance[integers]))]

    def distances(self, seeds: Ints, power: float, rng: np.random.Generator) -> Floats:
        """Of every column. Each seed starts a little later than the one before, so that a few are explored whole."""
        columns, graph = self._problem.num_columns, self._graph
        crossing = np.r_[
            np.zeros(columns), self._length[columns:] ** power * rng.uniform(0.8, 1.25, graph.shape[0] - columns)
        ]
        usual = float(np.median(crossing[columns:])) if graph.shape[0] > columns else 1.0
        crossing = np.where(self._is_hub, 1e6 * usual, crossing) + 1e-9 * usual
        seeds = seeds[np.sort(np.unique(seeds, return_index=True)[1])]
        delays = usual * (1 + np.arange(len(seeds))) * (10.0 if power > 0 else 1e-3)
        parts = (
            np.r_[crossing[graph.indices], delays],
            np.r_[graph.indices, seeds],
            np.r_[graph.indptr, graph.nnz + len(seeds)],
        )
        rooted = sp.csr_array((parts[0], *(part.astype(np.int32) for part in parts[1:])), (graph.shape[0] + 1,) * 2)
        distance: Floats = sp.csgraph.dijkstra(rooted, indices=graph.shape[0])
        return distance[:columns]

    def end_to_end(self, rng: np.random.Generator) -> Ints:
        """The integer variables from one end of the model to the other: along time, if it has a time axis."""
        distance = self.distances(rng.choice(self.integers, 1), _POWERS[Kind.WINDOW], rng)[self.integers]
        end = self.integers[np.where(np.isfinite(distance), distance, -1.0).argmax()]
        return self.integers[np.argsort(self.distances(np.array([end]), _POWERS[Kind.WINDOW], rng)[self.integers])]
