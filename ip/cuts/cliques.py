"""Clique inequalities: of literals that exclude each other in pairs, at most one holds."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel
from core_solvers.tolerances import INTEGRALITY
from ip.rows import Inequalities, entry_rows, parts, row_lengths, row_maxima, with_entries

_MOST_SEEDS = 200
_VIOLATED = 1.001  # the weight from which a clique makes a cut
_MOST_WORK = 5_000_000


class Cliques:
    """The conflict graph is held as a list of cliques, since its edges can be quadratically many."""

    def __init__(self, knapsacks: Inequalities) -> None:
        matrix, owners = knapsacks.matrix, entry_rows(knapsacks.matrix)
        heavy = 2 * matrix.data > knapsacks.upper[owners]
        # One of the other items joins them if it conflicts with the lightest of these.
        lightest = -row_maxima(matrix, np.where(heavy, -matrix.data, -np.inf))
        joins = np.flatnonzero(~heavy & (matrix.data + lightest[owners] > knapsacks.upper[owners]))
        heavy[joins[np.unique(owners[joins], return_index=True)[1]]] = True
        table = with_entries(matrix, heavy.astype(float))
        self._size = size = matrix.shape[1]
        opposites = sp.hstack([sp.eye_array(size // 2, format="csr")] * 2, format="csr")
        table = table[row_lengths(table) > 1]
        self._in_conflict = np.bincount(table.indices, minlength=size) > 0
        table = sp.vstack([table, opposites], format="csr")
        self._arrays = (*parts(table)[:2], *parts(table.tocsc())[:2])

    def separate(self, values: Floats, rng: np.random.Generator) -> Inequalities:
        """Grow a maximal clique from each fractional literal, taking the largest values first."""
        candidates = np.flatnonzero(self._in_conflict & (values < 1 - INTEGRALITY))
        order = candidates[np.argsort(-values[candidates] - 1e-7 * rng.random(len(candidates)))]
        seeds = order[values[order] > INTEGRALITY][:_MOST_SEEDS].copy()
        if len(seeds) < 2:
            return Inequalities.none(self._size)
        members, starts = np.zeros(len(order) + 100_000, dtype=np.int32), np.zeros(len(seeds) + 1, dtype=np.int32)
        count = _grow(*self._arrays, values, order, seeds, np.zeros(self._size, dtype=np.int64), members, starts)
        used = starts[count]
        matrix = sp.csr_array((np.ones(used), members[:used], starts[: count + 1]), shape=(count, self._size))
        return Inequalities(matrix, np.ones(count))


@bare_kernel
def _grow(
    clique_starts: Ints,
    clique_members: Ints,
    literal_starts: Ints,
    literal_cliques: Ints,
    values: Floats,
    order: Ints,
    seeds: Ints,
    marks: Ints,
    members: Ints,
    starts: Ints,
) -> int:
    """A literal bears the current mark exactly if it conflicts with every member so far."""
    count, mark, work = 0, 0, 0
    for seed in seeds:
        end, weight, literal, at = starts[count], 0.0, seed, 0
        if end + len(order) > len(members) or work > _MOST_WORK:
            break
        while literal >= 0 and (weight > _VIOLATED or values[literal] > INTEGRALITY):
            members[end], weight, end, mark = literal, weight + values[literal], end + 1, mark + 1
            for k in range(literal_starts[literal], literal_starts[literal + 1]):
                clique = literal_cliques[k]
                work += clique_starts[clique + 1] - clique_starts[clique]
                for other in range(clique_starts[clique], clique_starts[clique + 1]):
                    if literal == seed or marks[clique_members[other]] == mark - 1:
                        marks[clique_members[other]] = mark
            marks[literal] = 0
            while at < len(order) and marks[order[at]] != mark:
                at += 1
            literal = order[at] if at < len(order) else -1
        if weight > _VIOLATED:
            count += 1
            starts[count] = end
    return count
