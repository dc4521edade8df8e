"""The tokens of an LP file, in arrays. Each distinct word is examined once, however often it occurs.

A letter gives each token's kind: l label, s sign, n number, v variable, c comparison, i the arrow of an indicator,
and ? anything else. The symbols [ ] ^ * stand for themselves, and / for itself or for /2.
"""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from string import ascii_letters, digits
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.errors import InputError, Unsupported
from decomp.formats.text import PathLike, number, quoted, warn
from decomp.formats.words import split_words

DASHES = "\u2010\u2011\u2012\u2013\u2014"

_LETTER = r"[^\s\-+<>=:\[\]*^]"
_NAME = rf"{_LETTER}++(?:\[[^\s\[\]]*+\]{_LETTER}*+)*+"  # Gurobi's names have subscripts in brackets
_TOKEN = re.compile(
    rf"""^[^:<>=]++:                      # a label
    | \.?\d[\d.,]*+(?:[eE][-+]?\d+)?      # a number, or a try at one
    | {_NAME} | <?-> | [<>]=? | =[<>=]? | \S
    """,
    re.VERBOSE,
)
_SPACED_COLON = re.compile(r"(?<![ \t])[ \t]++:")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_NO_NAME_FOR_GUROBI = re.compile(
    rf"[-+<>=\[\]*^]+|[-+^]?(?:{_NUMBER}|inf|infinity|nan|\d+,[\d.,]+)|\]?/2?|.*:", re.IGNORECASE
)
_SYMBOLS = {  # kind and value
    **dict.fromkeys(("<", "<=", "=<"), ("c", -1.0)),
    **dict.fromkeys(("=", "=="), ("c", 0.0)),
    **dict.fromkeys((">", ">=", "=>"), ("c", 1.0)),
    **dict.fromkeys((":", "<->"), ("?", 1.0)),
    **{symbol: (symbol, 1.0) for symbol in "[]^*"},
    "+": ("s", 1.0),
    "-": ("s", -1.0),
    "->": ("i", 1.0),
}
_ALPHA, _DIGIT, _RELATION, _OPERATOR, _OTHER = 1, 2, 4, 8, 16
_MEMBERS = {0: " ", _ALPHA: f"{ascii_letters}_", _DIGIT: f"{digits}.", _RELATION: ":<>=", _OPERATOR: "-+*^"}
_CLASSES = bytes(next((bit for bit, own in _MEMBERS.items() if chr(k) in own), _OTHER) for k in range(256))

Letters = NDArray[np.bytes_]


@dataclass(frozen=True)
class Tokens:
    """Some tokens of a file. All share the `vocabulary`, in which `code` gives each token's place."""

    path: PathLike
    vocabulary: list[str]
    code: Ints
    kind: Letters
    value: Floats  # of a number, or 1, with the signs before the token; -1, 0 and 1 for <=, = and >=
    line: Ints

    @cached_property
    def kinds(self) -> str:
        return self.kind.tobytes().decode()

    def __len__(self) -> int:
        return len(self.code)

    def __getitem__(self, which: slice | Bools) -> Tokens:
        return Tokens(
            self.path, self.vocabulary, self.code[which], self.kind[which], self.value[which], self.line[which]
        )

    def text(self, at: int) -> str:
        word: str = self.vocabulary[self.code[at]]
        return word

    def texts(self, places: Ints) -> list[str]:
        return list(map(self.vocabulary.__getitem__, self.code[places].tolist()))

    def statements(self, pattern: str) -> tuple[Ints, Ints]:
        """The starts and ends of the pattern's matches, which follow each other up to the end or the first fault."""
        pieces = re.findall(f"{pattern}|.+", self.kinds)
        if pieces and not re.fullmatch(pattern, pieces[-1]):
            pieces.pop()
        sizes = np.fromiter(map(len, pieces), np.int64, len(pieces))
        return np.cumsum(sizes) - sizes, np.cumsum(sizes)

    def require_numbers(self) -> None:
        for at in np.flatnonzero(np.isnan(self.value))[:1].tolist():
            number(self.text(at), self.path, int(self.line[at]))  # says what is wrong with it
            self.unexpected(at, "a number")

    def refuse(self, places: Ints, cause: str, kind: type[InputError] = InputError) -> None:
        """Fail at the first of these tokens, if there is one. Its text takes the place of `{}` in the cause."""
        if len(places):
            self.fail(int(places[0]), cause.format(self.text(places[0])), kind)

    def doubt(self, places: Ints, cause: str) -> None:
        """Like `refuse`, but only a warning."""
        if len(places):
            more = f" ({len(places)} such cases)" * (len(places) > 1)
            warn(cause.format(self.text(places[0])) + more, self.path, int(self.line[places[0]]))

    def fail(self, at: int, cause: str, kind: type[InputError] = InputError) -> NoReturn:
        raise kind(cause, self.path, int(self.line[min(at, len(self) - 1)]))

    def unexpected(self, at: int, expected: str) -> NoReturn:
        if at == len(self):
            self.fail(at, f"expected {expected} after {quoted(self.text(at - 1))}")
        if (text := self.text(at)) == "<->":
            self.fail(at, "indicators that hold in both directions are not supported", Unsupported)
        if text[0] in DASHES:
            self.fail(at, f"{quoted(text)} starts with a typographic dash; write a plain minus sign")
        if text[-1] in ",;":
            self.fail(at, f"{quoted(text)} ends in a comma or a semicolon; the format has no such separators")
        self.fail(at, f"expected {expected}, found {quoted(text)}")


def tokenize(text: str, path: PathLike, gurobi: bool) -> Tokens:
    """With `gurobi`, only white space ends a name."""
    vocabulary, code, per_line = split_words(text)
    line = np.repeat(np.arange(1, len(per_line) + 1, dtype=np.int32), per_line)
    kinds, values = _plain_words(vocabulary)
    odd = {word: _TOKEN.findall(vocabulary[word]) for word in np.flatnonzero(kinds == b"").tolist()}
    if any(pieces[0] == ":" for pieces in odd.values()) and (closed := _SPACED_COLON.sub(":", text)) != text:
        return tokenize(closed, path, gurobi)
    if gurobi:
        names = [word for word in odd if not _NO_NAME_FOR_GUROBI.fullmatch(vocabulary[word])]
        kinds[names] = b"v"
        if doubtful := [word for word in names if len(odd.pop(word)) > 1]:
            at = int(np.isin(code, doubtful).argmax())
            cause = "is one name, as for Gurobi, which wrote the file; other solvers would take it apart"
            warn(f"{quoted(vocabulary[code[at]])} {cause}", path, int(line[at]))
    elif hyphenated := _hyphenated(odd):
        at, word = _most_like_a_name(hyphenated, odd, vocabulary, code)
        cause = f"{quoted(vocabulary[code[at]])} is a difference for most solvers, but one name for Gurobi"
        if word and ("+" in vocabulary or "-" in vocabulary):
            raise InputError(f"{cause}: put spaces around the minus sign, or rename it", path, int(line[at]))
        warn(f"{cause}; it is read as a difference", path, int(line[at]))
    code, line, kinds, values = _taken_apart(odd, vocabulary, code, line, kinds, values)
    kind, value = kinds[code], values[code]
    signed = np.flatnonzero(value[:-1] < 0)
    signed = signed[kind[signed] == b"s"] + 1  # the tokens after a minus
    if (kind[signed] == b"s").any():
        others = np.append(np.flatnonzero(kind != b"s"), len(kind) - 1)
        signed = others[np.searchsorted(others[:-1], signed)]
    np.negative.at(value, signed)
    return Tokens(path, vocabulary, code, kind, value, line)


def _plain_words(vocabulary: list[str]) -> tuple[Letters, Floats]:
    """The kinds and values of the words that are surely one name, label or number. The others get no letter."""
    kinds, values = np.zeros(len(vocabulary), "S1"), np.ones(len(vocabulary))
    data = " ".join([*vocabulary, ""]).encode(errors="surrogatepass")
    byte, classes = np.frombuffer(data, np.uint8), np.frombuffer(bytearray(data.translate(_CLASSES)), np.uint8)
    ends = np.flatnonzero(classes == 0)[: len(vocabulary)] - 1
    starts = np.r_[0, ends + 2][:-1]
    first, last, closing = classes[starts], classes[ends], byte[ends]
    classes[starts] = classes[ends] = 0
    inner = np.bitwise_or.reduceat(classes, starts)  # the classes between the first and the last byte
    is_name = (first == _ALPHA) & ((inner | last) & (_RELATION | _OPERATOR) == 0) & ~np.isin(closing, list(b",;"))
    if b"[" in data or b"]" in data:  # one subscript at the end is plain
        brackets = np.add.reduceat((byte == ord("[")) | (byte == ord("]")), starts, dtype=np.int32)
        closings = np.add.reduceat(byte == ord("]"), starts, dtype=np.int32)
        is_name &= (brackets == 0) | ((brackets == 2) & (closings == 1) & (closing == ord("]")))
    is_name &= ~(np.isin(byte[starts], list(b"iInN")) & np.isin(ends - starts, (2, 7)))  # inf, infinity or nan?
    kinds[is_name] = b"v"
    kinds[(closing == ord(":")) & ((first | inner) & _RELATION == 0)] = b"l"
    signed = np.isin(byte[starts], list(b"+-"))
    numbers = np.flatnonzero((signed | (first == _DIGIT)) & ((inner | last) == _DIGIT))
    with suppress(ValueError):  # such as 1.2.3, which the slower way then finds
        values[numbers] = list(map(float, map(vocabulary.__getitem__, numbers.tolist())))
        kinds[numbers] = np.where(signed[numbers], b"N", b"n")  # N stands for a sign and a number
    return kinds, values


def _taken_apart(
    odd: dict[int, list[str]], vocabulary: list[str], code: Ints, line: Ints, kinds: Letters, values: Floats
) -> tuple[Ints, Ints, Letters, Floats]:
    """Replace each word such as `-3x` by its tokens, which join the vocabulary, the kinds and the values."""
    for word in [word for word, pieces in odd.items() if len(pieces) == 1]:
        kinds[word], values[word] = _kind_and_value(odd.pop(word)[0])
    if not odd and b"N" not in kinds:
        return code, line, kinds, values
    new = {piece: _kind_and_value(piece) for piece in dict.fromkeys(chain("+-", *odd.values()))}
    index = dict(zip(new, range(len(vocabulary), len(vocabulary) + len(new))))
    if names := {piece for piece, (kind, _) in new.items() if kind == "v"}:  # a variable must have only one code
        known = {word: at for at, word in enumerate(vocabulary) if word in names}
        index |= known
    size, first = np.ones(len(vocabulary), np.int32), np.arange(len(vocabulary), dtype=np.int32)
    signed = np.flatnonzero(kinds == b"N")
    signs = np.where(np.signbit(values[signed]), index["-"], index["+"])
    pieces = [index[piece] for piece in chain(*odd.values())]
    table = np.concatenate([first, np.c_[signs, signed].ravel(), pieces]).astype(np.int32)
    split = np.r_[signed, list(odd)].astype(int)
    size[split] = np.r_[np.full(len(signed), 2), list(map(len, odd.values()))]
    first[split] = len(vocabulary) + np.cumsum(size[split]) - size[split]
    kinds[signed], values[signed] = b"n", np.abs(values[signed])
    sizes = size.take(code)
    places = np.repeat(first.take(code) - (np.cumsum(sizes) - sizes), sizes)
    code, line = table.take(places + np.arange(len(places))), np.repeat(line, sizes)
    vocabulary += new
    new_kinds, new_values = zip(*new.values())
    return code, line, np.r_[kinds, np.array(new_kinds, "S1")], np.r_[values, new_values]


def _hyphenated(odd: dict[int, list[str]]) -> list[int]:
    """The words such as `A-B`."""
    return [
        word
        for word, pieces in odd.items()
        if "-" in pieces[1:-1]
        and _kind_and_value(pieces[0])[0] == "v"
        and all(piece == "-" or _kind_and_value(piece)[0] in "vn" for piece in pieces)
    ]


def _most_like_a_name(
    words: list[int], odd: dict[int, list[str]], vocabulary: list[str], code: Ints
) -> tuple[int, bool]:
    """Where one of these words first occurs, and whether none of its parts is a variable anywhere else."""
    inside = Counter(chain.from_iterable(odd[word] for word in words))
    elsewhere = {*vocabulary, *(Counter(chain(*odd.values())) - inside)}
    lone = [word for word in words if not any(_kind_and_value(p)[0] == "v" and p in elsewhere for p in odd[word])]
    return int(np.isin(code, lone or words).argmax()), bool(lone)


def _kind_and_value(token: str) -> tuple[str, float]:
    if token in _SYMBOLS:
        return _SYMBOLS[token]
    if token[-1] == ":":
        return "l", 1.0
    if token[-1] in ",;" or token[0] in DASHES:  # far more likely a separator or a sign than a part of a name
        return "?", 1.0
    if token[0] not in "0123456789." and token.lower() not in ("inf", "infinity", "nan"):
        return ("/", 1.0) if token in ("/", "/2") else ("v", 1.0)
    try:
        return "n", float(token)
    except ValueError:
        return "n", np.nan
