"""The quadratic terms and the ordered sets of an LP file."""

import re
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.tolerances import INFINITE
from decomp.formats.lp_tokens import Tokens
from decomp.formats.text import PathLike, number, quoted

_PRODUCT = r"n?v(?:\^n|\*v)"
_BRACKET = re.compile(rf"s*+(\[)(?:s*+{_PRODUCT}(?:s++{_PRODUCT})*+)?+")
_SET_PART = re.compile(r"\s*+(?:(?:([^\s:]+)\s*:\s*)?[sS](\d)\s*::|(\S+?)\s*:\s*([-+]?[\d.][^\s:]*)(?!\S))")


class Products(NamedTuple):
    """The terms `value * first * second / 2`, with the variables by their codes."""

    first: Ints
    second: Ints
    value: Floats


class WrittenSet(NamedTuple):
    line: int
    kind: int
    name: str
    variables: list[str]
    weights: list[float]


def without_brackets(tokens: Tokens) -> tuple[Tokens, Products]:
    """The linear part of an objective, and the terms of each `[ ... ] / 2`."""
    linear, factor = np.ones(len(tokens), bool), np.zeros(len(tokens))
    for found in _BRACKET.finditer(tokens.kinds) if "[" in tokens.kinds else ():
        start, end = found.span()
        if tokens.kinds[end : end + 1] != "]":
            tokens.unexpected(end, "a further term such as + 3 x ^ 2 or + 3 x * y, or the closing bracket")
        if start == found.start(1) and tokens.kinds[:start] not in ("", "l"):
            tokens.unexpected(start, "a sign before the bracket")
        after = tokens.texts(np.arange(end + 1, min(end + 3, len(tokens))))
        if after[:1] != ["/2"] and after not in (["/", "2"], ["/", "2.0"]):
            tokens.fail(end, "write / 2 after the bracket: without it, CPLEX halves the terms and Gurobi does not")
        end += 2 if after[0] == "/2" else 3
        if tokens.kinds[end : end + 1] not in ("", "s"):
            tokens.unexpected(end, "a further term with its sign, or Subject To")
        linear[start:end], factor[start:end] = False, tokens.value[found.start(1)]
    operators = np.flatnonzero((tokens.kind == b"^") | (tokens.kind == b"*"))
    if len(outside := operators[linear[operators]]):
        tokens.fail(int(outside[0]), "quadratic terms must stand in brackets, as in [ 2 x ^ 2 + 4 x * y ] / 2")
    is_square = tokens.kind[operators] == b"^"
    powers = operators[is_square] + 1
    tokens.refuse(powers[tokens.value[powers] != 2], "the power {} is not supported, only 2", Unsupported)
    leading = operators - np.where(tokens.kind[operators - 2] == b"n", 2, 1)
    tokens.refuse(leading[np.abs(tokens.value[leading]) >= INFINITE], "the coefficient {} is infinite")
    first, second = tokens.code[operators - 1], tokens.code[operators + np.where(is_square, -1, 1)]
    return tokens[linear], Products(first, second, factor[operators] * tokens.value[leading])


def written_sets(text: str, path: PathLike, line: int) -> list[WrittenSet]:
    """The section SOS, which begins in `line`: `NAME: S1:: x:1 y:2`, with or without the name, and on any lines."""
    sets: list[WrittenSet] = []
    at, text = 0, text.rstrip()
    while at < len(text):
        found = _SET_PART.match(text, at)
        if not found or not (sets or found[2]):
            word = text[at:].split(maxsplit=1)[0]
            line += text.count("\n", at, text.index(word, at))
            raise InputError(f"expected a set such as s: S1:: x:1 y:2, found {quoted(word)}", path, line)
        line, at = line + found[0].count("\n"), found.end()
        if found[2] is None:
            sets[-1].variables.append(found[3])
            sets[-1].weights.append(number(found[4], path, line))
        elif found[2] in "12":
            sets.append(WrittenSet(line, int(found[2]), found[1] or "", [], []))
        else:
            raise Unsupported(f"ordered sets of type S{found[2]} are not supported", path, line)
    return sets
