"""Hashing and counting over the entries of a matrix."""

from __future__ import annotations

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints, Sparse


def mix(*parts: Ints | Floats | Bools) -> Ints:
    """A 64-bit hash of each position's values in the given arrays."""
    state = np.full(len(parts[0]), 0x9E3779B97F4A7C15, dtype=np.uint64)
    for part in parts:
        state += (part + 0.0).view(np.uint64) if part.dtype == np.float64 else part.astype(np.uint64, copy=False)
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
        state ^= state >> np.uint64(31)
    return state


def bag(owner: Ints, hashes: Ints, size: int) -> Ints:
    """For each owner, a hash of the multiset of its hashes."""
    total = np.zeros(size, dtype=np.uint64)
    np.add.at(total, owner, hashes)
    return total


def numbered(values: Ints) -> Ints:
    """Equal values get equal numbers, from 0 in increasing order."""
    ordered = np.sort(values)
    distinct = ordered[np.r_[True, ordered[1:] != ordered[:-1]][: len(values)]]
    if len(distinct) < 4096:  # a search among a few is several times as quick as sorting with the places
        places: Ints = distinct.searchsorted(values)
        return places
    return np.unique(values, return_inverse=True)[1]


def rank_among_equals(values: Ints) -> Ints:
    """How many equal values come before each one."""
    order = np.argsort(values, kind="stable")
    rank = np.empty(len(values), dtype=np.int64)
    rank[order] = np.arange(len(values)) - np.searchsorted(values[order], values[order])
    return rank


def marked(positions: Ints, size: int) -> Bools:
    mask = np.zeros(size, dtype=bool)
    mask[positions] = True
    return mask


def owners(matrix: Sparse) -> Ints:
    """The row of each stored entry, or its column if the matrix is compressed by column."""
    return np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))


def along(operation: np.ufunc, values: Ints | Floats, matrix: Sparse) -> Ints | Floats:
    """Reduce a value per stored entry to one per row (or compressed column); 0 where that is empty."""
    filled = np.diff(matrix.indptr) > 0
    result = np.zeros(len(filled), dtype=values.dtype)
    result[filled] = operation.reduceat(values, matrix.indptr[:-1][filled])
    return result
