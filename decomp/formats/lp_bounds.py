"""The sections of an LP file that give the variables' bounds and types."""

from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.errors import Unsupported
from core_solvers.tolerances import INFINITE
from decomp.formats.cards import earlier_twin
from decomp.formats.dialects import Dialect
from decomp.formats.lp_tokens import Tokens

_BOUND = r"s*+ncv(?:cs*+n)?|v(?:cs*+n|v)"
_SHAPE = "a bound such as x <= 4, 1 <= x <= 4 or x free"


class Limits(NamedTuple):
    """Statements on one side of variables, in the order of the file."""

    place: Ints  # of the variable among the tokens
    value: Floats
    free: Bools  # whether it is the word "free"


class Bounds(NamedTuple):
    variables: Ints  # the place of each statement's variable
    below: Limits
    above: Limits


class Domains(NamedTuple):
    lower: Floats
    upper: Floats
    integer: Bools
    semi: Ints


def read_limits(tokens: Tokens) -> Bounds:
    """What the section Bounds says."""
    starts, ends = tokens.statements(_BOUND)
    variables = np.flatnonzero(tokens.kind == b"v")
    name = variables[np.searchsorted(variables, starts)]
    free = (ends == name + 2) & (tokens.kind[ends - 1] == b"v")
    misspelt = [word.lower() != "free" for word in tokens.texts(ends[free] - 1)]
    for at in [*starts[free][misspelt].tolist(), int(ends.max(initial=0))]:
        if at < len(tokens):
            tokens.unexpected(at, _SHAPE)
    has_left, has_right = name > starts, ends > name + 2
    left = np.where(has_left, -tokens.value[name - has_left], np.nan)  # the variable's relation to the number
    right = np.where(has_right, tokens.value[name + has_right], np.nan)
    crossed = has_left & has_right & (left * right != -1)
    tokens.refuse(name[crossed], "the two comparisons of a bound must both be <= or both be >=")
    sides = []
    for sign in 1, -1:
        said = free | (sign * left >= 0) | (sign * right >= 0)
        value = np.where(free, -sign * np.inf, tokens.value[np.where(sign * left >= 0, name - 2, ends - 1)])
        tokens.refuse(name[said & (sign * value >= INFINITE)], "the bound is infinite, so that nothing can meet it")
        sides.append(Limits(name[said], value[said], free[said]))
    return Bounds(name, *sides)


def listed(tokens: Tokens, heading: str, thresholds: bool) -> Ints:
    """The places of the variables in a list. Xpress adds `>= THRESHOLD` to a semi-continuous one."""
    starts, ends = tokens.statements("v(?:cs*+n)?" if thresholds else "v")
    if (at := int(ends.max(initial=0))) < len(tokens):
        tokens.unexpected(at, f"the name of a variable in the section {heading}")
    return starts


def domains(sections: dict[str, Tokens], said: Bounds, column_of: Ints, size: int, dialect: Dialect) -> Domains:
    """`column_of` gives the column for a variable's code, and -1 for any other code."""
    tokens, below, above = sections["bounds"], said.below, said.above
    column = column_of[tokens.code]
    # Cbc writes the bounds minus infinity and 4 as "x <= 4" and then "x Free".
    twin = earlier_twin(column[above.place])
    late = above.free & (twin >= 0) & (above.value[twin] < INFINITE)
    tokens.doubt(
        above.place[late], "{} keeps its upper bound in spite of Free, as Cbc means it; CPLEX and HiGHS drop it"
    )
    above = Limits(above.place[~late], above.value[~late], above.free[~late])
    lower, upper = np.zeros(size), np.full(size, np.inf)
    for bounds, limits, side in (lower, below, "lower"), (upper, above, "upper"):
        twin = earlier_twin(column[limits.place])
        changed = (twin >= 0) & (limits.value != limits.value[twin]) & (np.abs(limits.value[twin]) < INFINITE)
        tokens.doubt(
            limits.place[changed], f"{{}} has two {side} bounds; the later one holds, though not for every solver"
        )
        last = ~np.isin(np.arange(len(twin)), twin)
        bounds[column[limits.place[last]]] = limits.value[last]
    alone = above.place[~np.isin(column[above.place], column[below.place])]
    if dialect.or_tools:
        tokens.doubt(alone, "{} has no lower bound, as OR-Tools means it, which wrote the file; other solvers take 0")
        lower[column[alone]] = -np.inf
    else:
        crossed = alone[upper[column[alone]] < 0]
        tokens.doubt(crossed, "{} has a negative upper bound but keeps its lower bound 0; write -inf <= it")
    return _with_types(sections, column_of, lower, upper)


def _with_types(sections: dict[str, Tokens], column_of: Ints, lower: Floats, upper: Floats) -> Domains:
    integer, semi = np.zeros(len(lower), bool), np.zeros(len(lower), bool)
    for section in "binary", "general", "integers", "semi", "semi_integer":
        tokens = sections[section]
        places = np.flatnonzero(tokens.kind == b"v")
        column = column_of[tokens.code[places]]
        integer[column] |= section != "semi"
        semi[column] |= section.startswith("semi")
        if section == "binary":
            wide = (lower[column] < 0) | ((upper[column] > 1) & (upper[column] < INFINITE))
            tokens.doubt(places[wide], "the binary variable {} has bounds outside [0, 1], which are narrowed")
            lower[column], upper[column] = np.maximum(lower[column], 0), np.minimum(upper[column], 1)
        elif section == "integers":
            cause = "{} has no upper bound, as for Cbc and Gurobi; under Integers, CPLEX and Xpress take 1"
            tokens.doubt(places[upper[column] == np.inf], cause)
        elif len(relations := np.flatnonzero(tokens.kind == b"c")):
            column, threshold = column_of[tokens.code[relations - 1]], tokens.value[tokens.kind == b"n"]
            tokens.refuse(relations[tokens.value[relations] < 1] - 1, "the threshold of {} must follow >=")
            cause = "a semi-continuous variable with both a threshold and a lower bound, like {}, is not supported"
            tokens.refuse(relations[(lower[column] != 0) & (lower[column] != threshold)] - 1, cause, Unsupported)
            lower[column] = threshold
    return Domains(lower, upper, integer, np.flatnonzero(semi))
