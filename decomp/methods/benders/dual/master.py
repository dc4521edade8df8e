"""The LP that sets the prices: it mixes each subproblem's known points so that their copies agree on average."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.lp.highs import HighsLp
from decomp.methods.benders.dual.copies import Limits
from decomp.methods.benders.form import TwoStage

_COLUMNS_PER_ROW = 6  # beyond this, columns that a node cannot use are dropped


class Column(NamedTuple):
    subproblem: int
    point: Floats
    is_ray: bool


class PriceMaster:
    """Columns: the first stage, a surplus and a deficit for each copied variable, and the points.

    Rows: the first stage's, `copy = original` for each copied variable, and a convexity row for each subproblem.
    The costs of surplus and deficit confine the prices to a box, as in Marsten, Hogan and Blankenship's boxstep method.
    """

    def __init__(self, form: TwoStage) -> None:
        self.problem, self.families, self.starts = form.master, form.families or [], form.starts
        self.batch = np.repeat(np.arange(len(self.families)), np.diff(form.starts))
        self.original: Ints = np.concatenate([np.tile(family.links, len(family)) for family in self.families])
        self.edges = np.cumsum([0, *(len(self.families[b].links) for b in self.batch)])  # of each subproblem's copies
        (m, n), copies = form.master.matrix.shape, len(self.original)
        ties = sp.csr_array((-np.ones(copies), (np.arange(copies), self.original)), shape=(copies + form.count, n))
        sides = np.repeat([0.0, 1.0], [copies, form.count])
        self.lp = HighsLp(form.master.with_rows(ties, sides, sides).replace(offset=0.0))
        self.lp.prefer_primal(True)
        self.num_rows, self.ties = m + len(sides), slice(m, m + copies)
        slack = sp.eye_array(self.num_rows, copies, k=-m)
        self.lp.add_columns(
            sp.hstack([slack, -slack]), np.zeros(2 * copies), np.zeros(2 * copies), np.full(2 * copies, np.inf)
        )
        self.slacks = n + np.arange(2 * copies)
        self.first, self.scale = n + 2 * copies, 1.0
        self.columns: list[Column] = []
        self.costs = np.zeros(0)

    def copy_of(self, column: Column) -> Floats:
        return column.point[self.families[self.batch[column.subproblem]].num_columns :]

    def cost_of(self, column: Column) -> float:
        b = self.batch[column.subproblem]
        family, member = self.families[b], column.subproblem - self.starts[b]
        cost = family.table(family.cost, slice(member, member + 1))[0]
        return float(family.weights[member] * (cost @ column.point[: family.num_columns]))

    def add(self, columns: list[Column]) -> None:
        if not columns:
            return
        rows, values = [], []
        for column in columns:
            s = column.subproblem
            rows.append(np.append(self.ties.start + np.arange(*self.edges[s : s + 2]), self.ties.stop + s))
            values.append(np.append(self.copy_of(column), not column.is_ray))
        entries = np.concatenate(values), np.concatenate(rows), np.cumsum([0, *map(len, rows)])
        matrix, costs = (
            sp.csc_array(entries, shape=(self.num_rows, len(columns))),
            np.array([*map(self.cost_of, columns)]),
        )
        matrix.data[np.abs(matrix.data) < 1e-11] = 0.0
        matrix.eliminate_zeros()
        self.lp.add_columns(matrix, self.scale * costs, np.zeros(len(costs)), np.full(len(costs), np.inf))
        self.columns += columns
        self.costs = np.append(self.costs, costs)

    def set_scale(self, scale: float) -> None:
        """Multiply the true costs by 1, or by 0 to look for feasibility alone."""
        self.scale = scale
        self.lp.set_costs(np.arange(self.problem.num_columns), scale * self.problem.cost)
        self.lp.set_costs(self.first + np.arange(len(self.costs)), scale * self.costs)

    def set_price_box(self, centre: Floats, radius: Floats) -> None:
        self.lp.set_costs(self.slacks, np.concatenate([centre + radius, radius - centre]))

    def set_limits(self, limits: Limits) -> None:
        self.lp.set_bounds(np.arange(self.problem.num_columns), limits.lower, limits.upper)
        own: dict[int, list[tuple[int, tuple[float, float]]]] = {}
        for subproblem, j, at_least, at_most in limits.own:
            own.setdefault(subproblem, []).append((j, (at_least, at_most)))
        boxes = [(limits.lower[family.links], limits.upper[family.links]) for family in self.families]
        usable: Bools = np.array(
            [
                _within(self.copy_of(c), boxes[self.batch[c.subproblem]], c.is_ray)
                and all(_within(c.point[j], box, c.is_ray) for j, box in own.get(c.subproblem, ()))
                for c in self.columns
            ],
            dtype=bool,
        )
        if len(usable) > _COLUMNS_PER_ROW * self.num_rows + 500:
            kept = usable & (
                (self.lp.reduced_costs()[self.first :] < 1e-9) | (np.arange(len(usable)) > len(usable) // 2)
            )
            self.lp.delete_columns(self.first + np.flatnonzero(~kept))
            self.columns = [column for column, keep in zip(self.columns, kept) if keep]
            self.costs, usable = self.costs[kept], usable[kept]
        self.lp.set_bounds(self.first + np.arange(len(usable)), np.zeros(len(usable)), np.where(usable, np.inf, 0.0))


def _within(values: Floats, box: tuple[Floats, Floats] | tuple[float, float], is_ray: bool) -> bool:
    lower, upper = box
    if is_ray:
        lower, upper = np.where(np.isfinite(lower), 0.0, lower), np.where(np.isfinite(upper), 0.0, upper)
    return bool(np.all((values >= lower - 1e-9) & (values <= upper + 1e-9)))
