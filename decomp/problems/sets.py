"""Set covering, packing and partitioning."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats, Ints, Sparse
from core_solvers.dp.inputs import numbers
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.api import solve
from decomp.problems.answer import Answer
from decomp.problems.compact import names
from decomp.problems.examples import Example

Label = TypeVar("Label", bound=Hashable)
Sets: TypeAlias = Iterable[Iterable[Hashable]] | Mapping[Label, Iterable[Hashable]] | Floats | Sparse
Costs: TypeAlias = ArrayLike | Mapping[Label, float] | None

_SIDES = {"cover": (1.0, np.inf), "packing": (-np.inf, 1.0), "partition": (1.0, 1.0)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Selection(Answer):
    chosen: list[Hashable] | None = None  # indices, or the keys of a mapping

    def describe(self) -> str:
        return f"chosen: {' '.join(map(str, self.chosen or ()))}"


def set_cover(
    sets: Sets[Label], costs: Costs[Label] = None, *, elements: Iterable[Hashable] | None = None, **options: object
) -> Selection:
    """The cheapest sets that hold every element at least once.

    `sets` is a list of collections, a mapping from names to collections, or a 0-1 array or sparse matrix with a
    column for each set. The costs are 1 by default, and the elements are those that occur.
    """
    return Family(sets, costs, elements).solve("cover", options)


def set_packing(sets: Sets[Label], values: Costs[Label] = None, **options: object) -> Selection:
    """The most valuable sets of which no two share an element. See `set_cover`."""
    return Family(sets, values, None).solve("packing", options)


def set_partition(
    sets: Sets[Label], costs: Costs[Label] = None, *, elements: Iterable[Hashable] | None = None, **options: object
) -> Selection:
    """The cheapest sets that hold every element exactly once. See `set_cover`."""
    return Family(sets, costs, elements).solve("partition", options)


def set_model(
    sets: Sets[Label], costs: Costs[Label] = None, *, kind: str = "cover", elements: Iterable[Hashable] | None = None
) -> Problem:
    """The compact model of a `cover`, `packing` or `partition`: `set_j` is 1 if set `j` is chosen."""
    return Family(sets, costs, elements).model(kind)


class Family:
    """Checked data: `matrix` has a row for each of the `elements` and a column for each of the `labels`."""

    def __init__(self, sets: Sets[Label], costs: Costs[Label], elements: Iterable[Hashable] | None) -> None:
        if isinstance(sets, np.ndarray | sp.sparray | sp.spmatrix):
            if elements is not None:
                raise InputError("the elements of a matrix are its rows, so they cannot be listed too")
            self.matrix = _incidence(sets)
            self.elements, self.labels = (list[Hashable](range(size)) for size in self.matrix.shape)
        else:
            try:
                self._read(dict(sets.items() if isinstance(sets, Mapping) else enumerate(sets)), elements)
            except TypeError:
                raise InputError("each set, and the elements, must be a collection of hashable things") from None
        if not self.labels:
            raise InputError("there must be at least one set")
        if isinstance(costs, Mapping):
            known: dict[Hashable, float] = dict(costs.items())
            if missing := [label for label in self.labels if label not in known]:
                raise InputError(f"the set {missing[0]!r} has no cost")
            costs = [known[label] for label in self.labels]
        count = len(self.labels)
        self.costs = np.ones(count) if costs is None else numbers(costs, "the costs of the sets", (count,))

    def _read(self, sets: Mapping[Hashable, Iterable[Hashable]], elements: Iterable[Hashable] | None) -> None:
        pairs = [(element, j) for j, members in enumerate(sets.values()) for element in dict.fromkeys(members)]
        self.labels = list(sets)
        self.elements = list(dict.fromkeys((element for element, _ in pairs) if elements is None else elements))
        row = {element: i for i, element in enumerate(self.elements)}
        for element, j in pairs:
            if element not in row:
                raise InputError(f"the set {self.labels[j]!r} holds {element!r}, which is not among the elements")
        places = np.array([(row[element], j) for element, j in pairs], dtype=int).reshape(-1, 2).T
        self.matrix = sp.csr_array((np.ones(len(pairs)), tuple(places)), shape=(len(row), len(sets)))

    def require_cover(self) -> None:
        if not (sizes := np.diff(self.matrix.indptr)).all():
            raise InputError(f"the element {self.elements[sizes.argmin()]!r} is in no set")

    def named(self, x: Floats) -> list[Hashable]:
        return [self.labels[j] for j in np.flatnonzero(x > 0.5)]

    def model(self, kind: str) -> Problem:
        sides = checks.choose(kind, _SIDES, "kind")
        if kind != "packing":
            self.require_cover()
        return Problem.from_arrays(
            self.costs,
            integrality=1,
            bounds=(0, 1),
            constraints=[(self.matrix, *sides)],
            maximize=kind == "packing",
            column_names=names("set", len(self.labels)),
            row_names=names("element", len(self.elements)),
        ).replace(name=kind)

    def solve(self, kind: str, options: dict[str, object]) -> Selection:
        result = solve(self.model(kind), **options)
        return Selection.of(result, chosen=None if result.x is None else self.named(result.x))


def _incidence(given: Floats | Sparse) -> Sparse:
    matrix = sp.csr_array(given if sp.issparse(given) else numbers(given, "the matrix", (None, None)), dtype=float)
    matrix = matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if (matrix.data != 1).any():
        raise InputError("a matrix of elements by sets must hold only 0 and 1")
    return matrix


def random_sets(elements: int, sets: int | None = None, seed: int = 0) -> tuple[list[list[int]], Floats]:
    """Sets of two to six elements with costs near their size, and a few more that are sure to form a partition."""
    random = np.random.default_rng(seed)
    sizes = random.integers(2, 7, 5 * elements if sets is None else sets).clip(max=elements)
    members: list[Ints] = [random.choice(elements, int(size), replace=False) for size in sizes]
    members += np.array_split(random.permutation(elements), -(-elements // 3))
    costs = np.array([10.0 * len(each) for each in members]) + random.integers(0, 30, len(members))
    return [sorted(each.tolist()) for each in members], costs


def _example(kind: str, size: int, seed: int) -> Example:
    family = Family(*random_sets(size, seed=seed), range(size))
    title = f"set {kind} with {size} elements and {len(family.labels)} sets"
    return Example(title, lambda **options: family.solve(kind, options), partial(family.model, kind))


cover_example, packing_example, partition_example = (partial(_example, kind) for kind in _SIDES)
