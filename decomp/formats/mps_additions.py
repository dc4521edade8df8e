"""The sections of an MPS file that go beyond a linear model."""

import re

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Sparse
from core_solvers.errors import InputError, Unsupported
from core_solvers.tolerances import INFINITE
from decomp.formats.cards import Cards, Names, earlier_twin
from decomp.formats.mps_bounds import Bounds
from decomp.formats.text import number, quoted
from decomp.models.extended import Indicator, OrderedSet

_NUMBER = re.compile(r"[-+]?\.?\d")


def ordered_sets(cards: Cards, columns: Names) -> list[OrderedSet]:
    """A line with S1 or S2 and perhaps a name opens a set. A member is `[SET] COLUMN [WEIGHT]` or `COLUMN:WEIGHT`."""
    index = {name: j for j, name in enumerate(columns.names)} if len(cards) else {}
    sets: list[tuple[int, int, str, list[int], list[float]]] = []
    for card in range(len(cards)):
        words = cards.words_of(card)
        if words[-1] not in index and len(words) < 3 and ":" in words[-1]:
            words[-1:] = words[-1].rsplit(":", 1)
        if sets and words[0] == sets[-1][2] and words[1:2] and words[1] in index:
            words = words[1:] if len(words) == 3 or words[0] not in index else words
        is_member = sets and words[0] in index and (len(words) == 1 or (len(words) == 2 and _NUMBER.match(words[1])))
        if is_member:
            sets[-1][3].append(index[words[0]])
            sets[-1][4].extend(number(word, cards.source.path, int(cards.line[card])) for word in words[1:])
        elif words[0].upper() in ("S1", "S2"):
            names = words[2:3] if words[1:2] == ["SOS"] and words[2:] and not _NUMBER.match(words[2]) else words[1:2]
            sets.append((card, int(words[0][1]), "".join(names), [], []))
        elif words[0].upper() == "S3":
            cards.fail(card, "ordered sets of type S3 are not supported", Unsupported)
        else:
            cards.fail(card, f"expected S1, S2, or a column and its weight, found {quoted(' '.join(words))}")
    ordered: list[OrderedSet] = []
    for card, kind, name, members, weights in sets:
        try:
            ordered.append(OrderedSet(kind, members, weights or None, name).in_order(len(ordered), len(columns)))
        except InputError as error:
            cards.fail(card, str(error))
    return ordered


def indicators(cards: Cards, rows: Names, kept: Bools, columns: Names, bounds: Bounds) -> list[Indicator]:
    """`kept` tells which of the declared rows the model has."""
    shape = "a line of INDICATORS needs IF, a row, a column, and 0 or 1"
    cards.refuse((cards.count != 4) | (cards.keywords(0, {"IF": 0}) < 0), shape)
    row, column, value = rows.known(cards, 1), columns.known(cards, 2), cards.numbers(3)
    cards.refuse((value != 0) & (value != 1), shape)
    cards.refuse(~kept[row], "an N row cannot have an indicator")
    cards.refuse(earlier_twin(row) >= 0, lambda k: f"row {cards.word(1)[k]} already has an indicator")
    binary = bounds.integer & (bounds.lower > -1) & (bounds.upper < 2)
    cards.refuse(~binary[column], lambda k: f"{cards.word(2)[k]} switches an indicator, so it must be binary")
    return list(map(Indicator, (np.cumsum(kept) - 1)[row].tolist(), column.tolist(), value.astype(int).tolist()))


def quadratic(cards: Cards, section: str, columns: Names) -> Sparse:
    """QMATRIX lists the whole symmetric matrix, and the other sections one triangle. Solvers differ on all else."""
    shape = f"a line of {section} needs a column and one or two pairs of column and value"
    cards.refuse((cards.count != 3) & (cards.count != 5), shape)
    entries, origin = cards.skip(1).pairs()
    first, second, values = columns.known(cards, 0)[origin], columns.known(entries, 0), entries.numbers(1)
    entries.refuse(np.abs(values) >= INFINITE, lambda k: f"the coefficient {entries.word(1)[k]} is infinite")
    if section != "QMATRIX":
        first, second = np.maximum(first, second), np.minimum(first, second)
    twin = earlier_twin(first.astype(np.int64) * len(columns) + second)
    rule = "" if section == "QMATRIX" else "; it takes one triangle, and QMATRIX the whole matrix"
    entries.refuse(twin >= 0, lambda k: f"{section} has this pair already, in line {entries.line[twin[k]]}{rule}")
    matrix = sp.csr_array((values, (first, second)), shape=(len(columns), len(columns)))
    if section != "QMATRIX":
        return matrix + sp.tril(matrix, -1).T
    uneven = ~np.isclose(matrix[second, first], values, rtol=1e-9, atol=0)
    entries.refuse(uneven, "QMATRIX must be symmetric, but this entry's mirror image differs; QUADOBJ takes a triangle")
    return matrix
