"""The section BOUNDS of an MPS file, where the dialects differ most."""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.errors import Unsupported
from core_solvers.tolerances import INFINITE
from decomp.formats.cards import Cards, Names, earlier_twin
from decomp.formats.text import quoted

_TYPES = ("UP", "LO", "FX", "LI", "UI", "FR", "MI", "PL", "BV", "SC", "SI", "PI")  # from FR on, a value is optional
_UP, _LO, _FX, _LI, _UI, _FR, _MI, _PL, _BV, _SC, _SI, _PI = range(len(_TYPES))


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats
    integer: Bools
    semi: Ints
    named: Cards  # the lines that name a set, from that name on


def read_bounds(section: Cards, columns: Names, marked: Bools) -> Bounds:
    """A column that COLUMNS lacks is declared. `marked` tells which of the others stand between integer markers."""
    kind = section.keywords(0, {name: code for code, name in enumerate(_TYPES)})
    section.refuse(kind < 0, lambda k: f"{quoted(section.word(0)[k])} is not a type of bound")
    section.refuse(kind == _PI, "partially integer variables are not supported", Unsupported)
    named = _names_a_set(section, kind, columns)
    cards = section.skip(1 + named)
    _declare_missing(cards, columns)
    column = columns.find(cards, 0)
    values = np.full(len(cards), np.inf)
    values[cards.count == 2] = cards[cards.count == 2].numbers(1)

    integer = np.r_[marked, np.zeros(len(columns) - len(marked), bool)]
    lower, upper = np.zeros(len(columns)), np.where(integer, 1.0, np.inf)
    upper[column] = np.inf  # a marked integer is binary only while BOUNDS says nothing of it
    integer[column[np.isin(kind, (_LI, _UI, _BV, _SI))]] = True
    sets_lower, sets_upper = np.isin(kind, (_LO, _FX, _LI, _FR, _MI)), ~np.isin(kind, (_LO, _LI, _MI, _BV))
    lowest, highest = np.where(kind < _FR, values, -np.inf), np.where(np.isin(kind, (_FR, _PL)), np.inf, values)
    impossible = (sets_lower & (lowest >= INFINITE)) | (sets_upper & (highest <= -INFINITE))
    cards.refuse(impossible, "the bound is infinite, so that nothing can meet it")
    is_semi = kind >= _SC
    _set(lower, cards[sets_lower], column[sets_lower], lowest[sets_lower], "lower")
    # An open upper side goes without saying before SC, and JuMP says it.
    sets_upper &= ~((kind == _PL) & np.isin(column, column[is_semi]))
    _set(upper, cards[sets_upper], column[sets_upper], highest[sets_upper], "upper")

    def doubt(doubtful: Bools, what: str) -> None:
        cards.doubt(doubtful, lambda k: f"{cards.words_of(k)[0]} {what}")

    no_lower = ~np.isin(column, column[sets_lower])
    doubt(
        sets_upper & (highest < 0) & no_lower,
        "has a negative upper bound but keeps its lower bound 0, which Gurobi and CPLEX drop; add an MI bound",
    )
    doubt((kind == _SC) & integer[column], "is semi-integer, as for Gurobi and CPLEX; HiGHS drops its integrality")
    doubt(is_semi & no_lower, "is semi-continuous with the default lower bound 0, where CPLEX takes 1")
    doubt(is_semi & (cards.count < 2), "is semi-continuous with no upper bound, where some solvers take 0")
    doubt(is_semi & (values == 0), "is semi-continuous with the upper bound 0, where some solvers take none")
    doubt(
        (kind == _BV) & ((lower != 0) | ((upper != 1) & (upper < np.inf)))[column],
        "is binary and has further bounds: both hold, as for Gurobi and Xpress, though some solvers ignore one",
    )
    binary = column[kind == _BV]
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    return Bounds(lower, upper, integer, column[is_semi], section[named].skip(1))


def _names_a_set(cards: Cards, kind: Ints, columns: Names) -> Bools:
    """The set may be left out, and a needless value put in."""
    valued, shape = kind < _FR, "a line of BOUNDS needs a type, a set, a column and a value"
    cards.refuse((cards.count > 4) | (cards.count < 2 + valued), shape)
    named = cards.count > 2 + valued
    unsure = np.flatnonzero(cards.count == 3)
    second, third = (columns.find(cards[unsure], position) >= 0 for position in (1, 2))
    cards[unsure].refuse(valued[unsure] & third & ~second, shape)
    for card in unsure[second & ~third].tolist():
        named[card] &= cards.words_of(card)[2][0] not in "+-.0123456789"
    return named


def _declare_missing(cards: Cards, columns: Names) -> None:
    """OR-Tools and Pyomo leave a column without entries out of COLUMNS. A misspelt name looks the same."""
    missing = cards[columns.find(cards, 0) < 0]
    missing = missing[earlier_twin(missing.code(0)) < 0]
    columns.declare(missing)
    missing.doubt(
        np.ones(len(missing), bool),
        lambda k: f"the column {quoted(missing.words_of(k)[0])} is not in COLUMNS, so it is added without entries",
    )


def _set(bounds: Floats, cards: Cards, column: Ints, values: Floats, side: str) -> None:
    """Solvers disagree on whether the first or the last of two bounds holds, so only "none" may be replaced."""
    twin = earlier_twin(column)
    changed = (twin >= 0) & (values != values[twin])

    def cause(k: int) -> str:
        return f"column {cards.words_of(k)[0]} already has another {side} bound, from line {cards.line[twin[k]]}"

    cards.refuse(changed & (np.abs(values[twin]) < INFINITE), cause)
    cards.doubt(changed, lambda k: f"{cause(k)}; the later one is used")
    last = np.ones(len(cards), bool)
    last[twin[twin >= 0]] = False
    bounds[column[last]] = values[last]
