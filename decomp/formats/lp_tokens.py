"""The tokens of an LP file, in arrays. Each distinct word is examined once, however often it occurs."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NoReturn

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError, Unsupported
from decomp.formats.text import PathLike, number, quoted

DASHES = "\u2010\u2011\u2012\u2013\u2014"

_LETTER = r"[^\s\-+<>=:\[\]*^]"
_NAME = rf"{_LETTER}++(?:\[[^\s\[\]]*+\]{_LETTER}*+)*+"  # Gurobi's names have subscripts in brackets
_NOT_A_NAME = re.compile(rf"\n(?!(?=[A-Za-z_])(?!(?i:inf|infinity|nan)\n){_NAME}(?<![,;])\n)(.+)")
_TOKEN = re.compile(
    rf"""\n
    | (?<!\S)[^\s:<>=]++:                 # a label
    | \.?\d[\d.,]*+(?:[eE][-+]?\d+)?      # a number, or a try at one
    | {_NAME} | <?-> | [<>]=? | =[<>=]? | \S
    """,
    re.VERBOSE,
)
_LINE_BREAK, _SECTION_BREAK = "\0", "\0\0"  # no text holds them
_RELATIONS = {"<": -1, "<=": -1, "=<": -1, "=": 0, "==": 0, ">": 1, ">=": 1, "=>": 1}

# Kinds: l label, s sign, n number, v variable, c comparison, q quadratic, i indicator, ? anything else.
_SYMBOLS = {
    **dict.fromkeys(_RELATIONS, "c"),
    **dict.fromkeys("+-", "s"),
    **dict.fromkeys("[^", "q"),
    **dict.fromkeys(("->", "<->"), "i"),
    **dict.fromkeys("]*:", "?"),
    _LINE_BREAK: "\n",
    _SECTION_BREAK: "\f",
}


@dataclass(frozen=True)
class Tokens:
    """The tokens of one section. All sections share the `vocabulary`, in which `code` gives each token's place."""

    path: PathLike
    vocabulary: list[str]
    code: Ints
    kind: np.ndarray  # a letter each
    value: Floats  # of a number, or 1, with the signs that stand before the token
    line: Ints

    @cached_property
    def kinds(self) -> str:
        return self.kind.tobytes().decode()

    def __len__(self) -> int:
        return len(self.code)

    def text(self, at: int) -> str:
        return self.vocabulary[self.code[at]]

    def relation(self, at: int) -> int:
        """-1 for <=, 0 for =, and 1 for >=."""
        return _RELATIONS[self.text(at)]

    def starts_line(self, at: int) -> bool:
        return at == 0 or self.line[at] != self.line[at - 1]

    def require_linear(self) -> None:
        for letter, what in ("q", "quadratic terms"), ("i", "indicator constraints"):
            if letter in self.kinds:
                self.fail(self.kinds.index(letter), f"{what} are not supported", Unsupported)
        for at in np.flatnonzero(np.isnan(self.value))[:1].tolist():
            number(self.text(at), self.path, int(self.line[at]))  # says what is wrong with it
            self.unexpected(at, "a number")

    def fail(self, at: int, cause: str, kind: type[InputError] = InputError) -> NoReturn:
        raise kind(cause, self.path, int(self.line[min(at, len(self) - 1)]))

    def unexpected(self, at: int, expected: str) -> NoReturn:
        if at == len(self):
            self.fail(at, f"expected {expected} after {quoted(self.text(at - 1))}")
        if (text := self.text(at)) == "*" and self.kinds[at - 1 : at + 2] == "v?v":
            self.fail(at, "quadratic terms are not supported", Unsupported)
        if text[0] in DASHES:
            self.fail(at, f"{quoted(text)} starts with a typographic dash; write a plain minus sign")
        if text[-1] in ",;":
            self.fail(at, f"{quoted(text)} ends in a comma or a semicolon; the format has no such separators")
        self.fail(at, f"expected {expected}, found {quoted(text)}")


def tokenize(sections: list[str], first_lines: list[int], path: PathLike) -> Iterator[Tokens]:
    text = f" {_SECTION_BREAK} ".join([*sections, ""])
    if " :" in text or "\t:" in text:
        text = re.sub(r"(?<![ \t])[ \t]++:", ":", text)
    index: dict[str, int] = defaultdict(count().__next__)
    words = text.replace("\n", f" {_LINE_BREAK} ").split()
    code, odd = _split_words(_codes(words, index), index)
    vocabulary = list(index)
    kinds, values = np.full(len(index), b"v"), np.ones(len(index))
    kinds[odd] = np.frombuffer("".join([_kind(vocabulary[k]) for k in odd.tolist()]).encode(), "S1")
    numbers = np.flatnonzero(kinds == b"n")
    values[numbers] = [_float(vocabulary[k]) for k in numbers.tolist()]

    ends = np.flatnonzero(code == index[_SECTION_BREAK]).tolist()
    for start, end, first_line in zip([-1, *ends], ends, first_lines):
        is_break = code[start + 1 : end] == index.get(_LINE_BREAK, -1)
        own, line = code[start + 1 : end][~is_break], (first_line + np.cumsum(is_break))[~is_break]
        kind, value = kinds[own], values[own]
        signed = np.flatnonzero(kind != b"s")
        minuses = np.diff(np.cumsum(own == index.get("-", -1))[signed], prepend=0)
        value[signed[minuses & 1 == 1]] *= -1
        yield Tokens(path, vocabulary, own, kind, value, line)


def _codes(words: list[str], index: dict[str, int]) -> Ints:
    return np.fromiter(map(index.__getitem__, words), np.int64, len(words))


def _split_words(code: Ints, index: dict[str, int]) -> tuple[Ints, Ints]:
    """Replace each word such as `-3x` by its tokens. Also return the codes of all tokens that may not be names."""
    odd = _NOT_A_NAME.findall("\n".join(["", *index, ""]))
    pieces = _codes(_TOKEN.findall("\n".join([*odd, ""])), index)
    ends, odd_codes = np.flatnonzero(pieces == index["\n"]), _codes(odd, index)
    size, first = np.ones(len(index), np.int64), np.arange(len(index))
    size[odd_codes] = np.diff(ends, prepend=-1) - 1
    if size.max() > 1:
        first[odd_codes] = len(index) + ends - size[odd_codes]
        sizes = size[code]
        places = np.repeat(first[code] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
        code = np.concatenate([np.arange(len(index)), pieces])[places]
    return code, np.flatnonzero(np.bincount(pieces))


def _kind(token: str) -> str:
    if token in _SYMBOLS:
        return _SYMBOLS[token]
    if token[-1] == ":":
        return "l"
    if token[-1] in ",;" or token[0] in DASHES:  # far more likely a separator or a sign than a part of a name
        return "?"
    return "n" if token[0] in "0123456789." or token.lower() in ("inf", "infinity", "nan") else "v"


def _float(token: str) -> float:
    try:
        return float(token)
    except ValueError:
        return np.nan
