"""Finite abelian groups, as systems of congruences on a problem's rows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.errors import Unsupported

LARGEST_ORDER = 10**7  # products of two residues, summed over the rows, then fit 64 bits


class GroupTooLarge(Unsupported):
    pass


@dataclass(frozen=True, eq=False)
class Group:
    """A vector v with one entry to a row maps to the element `weights @ v`, modulo `moduli`."""

    weights: Ints
    moduli: Ints

    @classmethod
    def of_rows(cls, moduli: Ints) -> Group:
        """Each row modulo its own number."""
        return cls(np.eye(len(moduli), dtype=np.int64)[moduli > 1], moduli[moduli > 1])

    @classmethod
    def of_basis(cls, basis: Ints, most_order: int) -> Group:
        """Gomory's group: the integer vectors, modulo the integer combinations of the columns of `basis`."""
        # A unit column, as of a slack, only takes its row out of the group.
        unit = np.abs(basis).sum(axis=0) == 1
        rows = np.flatnonzero(~basis[:, unit].any(axis=1))
        kernel = basis[np.ix_(rows, ~unit)]
        sign, logarithm = np.linalg.slogdet(kernel) if len(rows) == kernel.shape[1] else (0, 0)
        if not sign or logarithm > math.log(most_order + 0.5):
            order = f"about 10^{logarithm / math.log(10):.1f}" if sign else "infinite"
            raise GroupTooLarge(f"the group's order is {order}, above most_order = {most_order}")
        left, moduli = _diagonalise(kernel, max(round(math.exp(logarithm)), 1))
        weights = np.zeros((len(moduli), len(basis)), dtype=np.int64)
        weights[:, rows] = left % moduli[:, None]
        return cls(weights, moduli).within(most_order)

    @property
    def order(self) -> int:
        return math.prod(self.moduli.tolist())

    def within(self, most_order: int) -> Group:
        if self.order > most_order:
            raise GroupTooLarge(f"the group's order is {self.order}, above most_order = {most_order}")
        return self

    def __add__(self, other: Group) -> Group:
        """Both sets of congruences. Those with the same weights merge."""
        merged: dict[tuple[int, ...], int] = {}
        for weights, modulus in zip([*self.weights, *other.weights], [*self.moduli, *other.moduli]):
            merged[tuple(weights)] = math.lcm(merged.get(tuple(weights), 1), modulus)
        rows = np.array(list(merged), dtype=np.int64).reshape(len(merged), self.weights.shape[1])
        return Group(rows, np.array(list(merged.values()), dtype=np.int64))

    def elements(self, columns: Ints) -> Ints:
        """The image of each column, one to a row."""
        return np.asarray((self.weights @ (columns % max(self.order, 1)).astype(np.int64)).T % self.moduli)

    def number(self, element: Ints) -> int:
        """The element's place in a table."""
        number = 0
        for part, modulus in zip(element.tolist(), self.moduli.tolist()):
            number = number * modulus + part % modulus
        return number

    def minus(self, element: Ints) -> Ints:
        """For each place in a table, the place of that element less this one."""
        places = np.zeros(1, dtype=np.int64)
        for part, modulus in zip(element, self.moduli):
            places = (places[:, None] * modulus + (np.arange(modulus) - part) % modulus).ravel()
        return places

    def period(self, element: Ints) -> int:
        return math.lcm(*(self.moduli // np.gcd(element, self.moduli)).tolist())


def _diagonalise(matrix: Ints, modulus: int) -> tuple[Ints, Ints]:
    """The rows of Smith's left factor whose diagonal entries exceed 1, and those entries.

    The determinant's multiples lie in the lattice, so all work is modulo it, on machine integers. Any other modulus
    would give a smaller group that is still a valid relaxation.
    """
    size, half = len(matrix), modulus // 2
    work = np.hstack([matrix % modulus, np.eye(size, dtype=np.int64)]).astype(np.int64)
    for k in range(size if modulus > 1 else 0):
        while True:
            work[k:] = (work[k:] + half) % modulus - half
            if not (work[k + 1 :, k].any() or work[k, k + 1 : size].any()):
                break
            sizes = np.abs(work[k:, k:size])
            row, column = k + np.array(divmod(np.where(sizes > 0, sizes, modulus).argmin(), size - k))
            work[[k, row]] = work[[row, k]]
            work[:, [k, column]] = work[:, [column, k]]
            work[k + 1 :] -= np.outer(work[k + 1 :, k] // work[k, k], work[k])
            work[k:, k + 1 : size] -= np.outer(work[k:, k], work[k, k + 1 : size] // work[k, k])
    moduli = np.gcd(work.diagonal(), modulus)
    return work[moduli > 1, size:], moduli[moduli > 1]
