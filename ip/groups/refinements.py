"""Larger groups that exclude the solutions of a relaxation that miss the equations."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import numpy as np

from core_solvers.arrays import Ints
from ip.groups.dual import GroupDual
from ip.groups.group import Group, GroupTooLarge


def least_non_divisor(values: Ints) -> tuple[int, int]:
    """The least number that does not divide all of `values`, and the place of one that it does not divide."""
    common = math.gcd(*values)
    modulus = next(number for number in itertools.count(2) if common % number or not common)
    return modulus, int(np.flatnonzero(values % modulus)[0])


def with_congruence(group: Group, residual: Ints) -> Group:
    """One offending row joins the group, modulo a number that the residual does not survive."""
    modulus, row = least_non_divisor(residual)
    return group + Group.of_rows(np.where(np.arange(len(residual)) == row, modulus, 1))


def from_dual(group: Group, dual: GroupDual, residuals: Ints, most_order: int) -> Group:
    """Bell and Shapiro's step (A convergent duality theory for integer programming).

    The first of their two groups that excludes one of the `residuals` is added. If they are too large, one
    congruence serves instead.
    """
    with suppress(GroupTooLarge):
        for extra in _candidates(dual, most_order // group.order):
            if extra.elements(residuals.T).any():
                return group + extra
    return with_congruence(group, residuals[0])


def _candidates(dual: GroupDual, most_order: int) -> Iterator[Group]:
    # If the dual's value is fractional, so is `multipliers @ residual` at every point of the mix.
    fractions = [Fraction(value).limit_denominator(10**6) for value in dual.master_duals()]
    if 1 < (modulus := math.lcm(*(fraction.denominator for fraction in fractions))) <= most_order:
        yield Group(np.array([[int(fraction * modulus) % modulus for fraction in fractions]]), np.array([modulus]))
    # Otherwise: the weights of the mix must be whole. Residuals have no entry in the convexity row.
    gomory = Group.of_basis(dual.master_basis(), most_order)
    yield Group(gomory.weights[:, :-1], gomory.moduli)
