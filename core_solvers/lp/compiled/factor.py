"""The inverse of a sparse basis, in product form."""

from typing import NamedTuple, cast

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import subroutine

ZERO = cast(int, np.int64(0))  # for a literal 0, Numba would compile a callee a second time
_ONE = np.uint64(1)
_DROP = 1e-13
_LEAST_PIVOT, _SINGULAR = 1e-7, 1e-10
_DENSE = 8  # columns with more entries in the bump are taken in any order


class Lines(NamedTuple):
    """A matrix by rows or by columns. Indices are unsigned, which spares a test at each use."""

    start: Ints
    position: Ints
    value: Floats


class Etas(NamedTuple):
    """Elementary matrices, each a column with its pivot's row and reciprocal. Their number is kept by the caller."""

    start: Ints
    position: Ints
    value: Floats
    row: Ints
    reciprocal: Floats


@subroutine
def add_column(columns: Lines, j: int, times: float, vector: Floats) -> None:
    """Add a multiple of a column of `[W, I]` to a vector."""
    start, position, value = columns
    if j >= len(start) - 1:
        vector[j - len(start) + 1] += times
    else:
        for at in range(start[j], start[j + 1]):
            vector[position[at]] += times * value[at]


@subroutine
def forward(etas: Etas, first: int, count: int, vector: Floats) -> None:
    """Multiply a column by the inverse, in place."""
    start, position, value, row, reciprocal = etas
    for k in range(first, count):
        factor = vector[row[k]]
        if factor != 0.0:
            factor *= reciprocal[k]
            vector[row[k]] = factor
            for at in range(start[k], start[k + 1]):
                vector[position[at]] -= value[at] * factor


@subroutine
def backward(etas: Etas, count: int, vector: Floats) -> None:
    """Multiply a row by the inverse, in place."""
    start, position, value, row, reciprocal = etas
    for k in range(count - 1, -1, -1):
        total, other, at, end = vector[row[k]], 0.0, np.uint64(start[k]), np.uint64(start[k + 1])
        while at + _ONE < end:  # two sums, so that neither waits for the other
            total -= value[at] * vector[position[at]]
            other -= value[at + _ONE] * vector[position[at + _ONE]]
            at += _ONE + _ONE
        if at < end:
            total -= value[at] * vector[position[at]]
        vector[row[k]] = (total + other) * reciprocal[k]


@subroutine
def append(etas: Etas, count: int, column: Floats, pivot: int) -> bool:
    """Add the eta of a transformed column, and clear the column. False if there may be no room for another."""
    start, position, value, row, reciprocal = etas
    row[count], reciprocal[count], column[pivot] = pivot, 1.0 / column[pivot], 0.0
    end = np.uint64(start[count])
    for i in range(len(column)):
        position[end], value[end] = i, column[i]  # written either way, since a branch here is hard to predict
        end += np.uint64(abs(column[i]) > _DROP)
        column[i] = 0.0
    start[count + 1] = end
    return count + 2 < len(row) and bool(np.int64(end) + len(column) <= len(position))


@subroutine
def _peel(these: Lines, those: Lines, left: Ints, partners: Ints, found: Ints, partner_of: Ints, count: int) -> int:
    """Remove each line that crosses just one remaining line of the other kind, and that one with it.

    `left` and `partners` hold 0 for a removed line; otherwise 1 more than its number of crossings.
    """
    first = end = count
    for line in range(len(left)):
        if left[line] == 2:
            found[end] = line
            end += 1
    while first < end:
        line = found[first]
        first += 1
        if left[line] != 2:
            continue
        for at in range(these.start[line], these.start[line + 1]):
            partner = these.position[at]
            if partners[partner] and abs(these.value[at]) > _LEAST_PIVOT:
                found[count], partner_of[count], left[line], partners[partner] = line, partner, 0, 0
                count += 1
                for other in range(those.start[partner], those.start[partner + 1]):
                    crossed = those.position[other]
                    if left[crossed]:
                        left[crossed] -= 1
                        if left[crossed] == 2:
                            found[end] = crossed
                            end += 1
                break
    return count


@subroutine
def _eliminate(
    columns: Lines, etas: Etas, first: int, row_left: Ints, column_left: Ints, head: Ints, work: Floats
) -> int:
    """Add etas for the LU factors of the bump, sparsest columns first. Returns the number of etas, or -1.

    Those of U apply last and in reverse, so they wait at the far end of the file, each closed by its pivot's row.
    """
    start, position, value, row, reciprocal = etas
    count, end, waiting, m = first, ZERO + start[first], len(position), len(head)
    for crossings in range(1, _DENSE + 1):
        for j in range(len(column_left)):
            if min(column_left[j], _DENSE) != crossings:
                continue
            if end + 3 * m > waiting:
                return -1
            add_column(columns, j, 1.0, work)
            forward(etas, first, count, work)
            pivot, largest, waiting = ZERO, 0.0, waiting - 1
            closing = waiting
            for i in range(m):
                if work[i] != 0.0:
                    if abs(work[i]) > _DROP and row_left[i]:
                        if abs(work[i]) > largest * row_left[i]:
                            pivot, largest = end, abs(work[i]) / row_left[i]
                        position[end], value[end], end = i, work[i], end + 1
                    elif abs(work[i]) > _DROP:
                        waiting -= 1
                        position[waiting], value[waiting] = i, work[i]
                    work[i] = 0.0
            if largest < _SINGULAR:
                return -1
            row[count], reciprocal[count], end = position[pivot], 1 / value[pivot], end - 1
            position[pivot], value[pivot] = position[end], value[end]
            head[row[count]], row_left[row[count]], position[closing], value[closing] = j, 0, row[count], 0.0
            count += 1
            start[count] = end
    for at in range(waiting, len(position)):
        if value[at] != 0.0:
            position[end], value[end], end = position[at], value[at], end + 1
        elif end > start[count]:
            row[count], reciprocal[count], start[count + 1] = position[at], 1.0, end
            count += 1
    return count


@subroutine
def factorise(columns: Lines, rows: Lines, etas: Etas, side: Ints, head: Ints, work: Floats, scratch: Ints) -> int:
    """Invert the basis of the variables with `side` 0, and set `head`. Returns the number of etas, or -1.

    Triangular parts need no arithmetic and cause no fill, so only the bump between them is eliminated.
    `work` holds zeros, before and after.
    """
    m, n = len(head), len(side) - len(head)
    row_left, column_left, pivot_rows, pivot_columns = scratch[0][:m], scratch[1][:n], scratch[2], scratch[3]
    wanted = ZERO
    for i in range(m):
        head[i], row_left[i] = n + i, side[n + i] != 0
        wanted += row_left[i]
    structural = wanted
    for j in range(n):
        crossings = 0
        if side[j] == 0:
            crossings, wanted = 1, wanted - 1
            for at in range(columns.start[j], columns.start[j + 1]):
                if row_left[columns.position[at]]:
                    row_left[columns.position[at]] += 1
                    crossings += 1
        column_left[j] = crossings
    if wanted:
        return -1
    early = _peel(rows, columns, row_left, column_left, pivot_rows, pivot_columns, wanted)
    late = _peel(columns, rows, column_left, row_left, pivot_columns, pivot_rows, early)

    count = ZERO
    for k in range(late + 1):
        if k == early and late < structural:
            count = _eliminate(columns, etas, count, row_left, column_left, head, work)
            if count < 0:
                return -1
        if k == late:
            break
        place = k if k < early else late - 1 - (k - early)
        j, pivot, end = pivot_columns[place], pivot_rows[place], ZERO + etas.start[count]
        if end + 2 * m > len(etas.position):
            return -1
        for at in range(columns.start[j], columns.start[j + 1]):
            if columns.position[at] == pivot:
                etas.reciprocal[count] = 1.0 / columns.value[at]
            else:
                etas.position[end], etas.value[end] = columns.position[at], columns.value[at]
                end += 1
        head[pivot], etas.row[count], etas.start[count + 1] = j, pivot, end
        count += 1
    return count
