"""The lines of an MPS file as a table of words, so that a reader can treat a whole section at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.errors import InputError
from decomp.formats.text import PathLike, number

Words = NDArray[Any]  # of Python strings

_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 38), slice(39, 47), slice(49, 72))
_BLANKS = bytes(chr(code).isspace() for code in range(256))
_GAPS = (3, 12, 13, 22, 23, 38, 47, 48)


@dataclass
class Source:
    path: PathLike
    words: Words
    failed_at: int = 0  # the line of the error, once there is one


@dataclass(frozen=True)
class Cards:
    """Some lines of a file, none of them blank: the number of each, where its words start, and how many it has."""

    source: Source
    line: Ints
    start: Ints
    count: Ints

    @classmethod
    def free(cls, text: str, path: PathLike) -> Cards:
        """Words are separated by white space."""
        return cls._of(text.split(), _words_by_line(text), path)

    @classmethod
    def fixed(cls, text: str, path: PathLike) -> Cards | None:
        """Words stand in fixed columns and may hold spaces. None if some line does not keep to the columns."""
        lines: list[list[str]] = []
        section = column = ""
        for line in text.split("\n"):
            if not line.startswith(" "):
                lines.append(line.split())
                section = lines[-1][0].upper() if lines[-1] else section
                continue
            line = line[:39] if line[39:40] == "$" else line
            if any(line[gap : gap + 1].strip() for gap in _GAPS) and not section.startswith("OBJ"):
                return None
            fields = line.split() if section.startswith("OBJ") else [line[field].strip() for field in _FIELDS]
            if section == "COLUMNS" and fields[2]:
                column = fields[1] = fields[1] or column  # a blank name continues the column above
            lines.append([field for field in fields if field])
        return cls._of(list(chain.from_iterable(lines)), np.array([len(line) for line in lines]), path)

    @classmethod
    def _of(cls, words: list[str], count: Ints, path: PathLike) -> Cards:
        source = Source(path, np.fromiter(words, object, len(words)))
        return cls(source, np.arange(1, len(count) + 1), np.cumsum(count) - count, count)[count > 0]

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, which: Any) -> Cards:
        return Cards(self.source, self.line[which], self.start[which], self.count[which])

    def word(self, position: int) -> Words:
        return self.source.words[self.start + position]

    def words_of(self, card: int) -> list[str]:
        return self.source.words[self.start[card] : self.start[card] + self.count[card]].tolist()

    def skip(self, words: int | Ints) -> Cards:
        """The same lines without their first words."""
        return Cards(self.source, self.line, self.start + words, self.count - words)

    def pairs(self) -> tuple[Cards, Ints]:
        """One card for each two words, and the card that each came from."""
        origin = np.repeat(np.arange(len(self)), self.count // 2)
        second = np.diff(origin, prepend=-1) == 0
        return self[origin].skip(2 * second), origin

    def numbers(self, position: int) -> Floats:
        words = self.word(position)
        try:
            values = words.astype(float)
            if not np.isnan(values).any():
                return values
        except ValueError:
            pass
        values = np.empty(len(self))
        for card, line in enumerate(self.line.tolist()):
            self.source.failed_at = line
            values[card] = number(words[card], self.source.path, line)
        return values

    def refuse(self, bad: Bools, cause: str | Callable[[int], str], kind: type[InputError] = InputError) -> None:
        """Fail at the first bad card, if there is one."""
        if bad.any():
            card = int(bad.argmax())
            self.fail(card, cause if isinstance(cause, str) else cause(card), kind)

    def fail(self, card: int, cause: str, kind: type[InputError] = InputError) -> NoReturn:
        self.source.failed_at = int(self.line[card])
        raise kind(cause, self.source.path, self.source.failed_at)


def _words_by_line(text: str) -> Ints:
    if not text.isascii():
        return np.array([len(line.split()) for line in text.split("\n")])
    data = f" {text}\n".encode()
    blank = np.frombuffer(data.translate(_BLANKS), bool)
    starts, breaks = np.flatnonzero(blank[:-1] > blank[1:]), np.flatnonzero(np.frombuffer(data, np.uint8) == 10)
    return np.diff(np.searchsorted(starts, breaks), prepend=0)


def look_up(words: Iterable[str], index: Mapping[str, int]) -> Ints:
    """The index of each word, or -1."""
    return np.fromiter(map(index.get, words, repeat(-1)), np.int64)


def earlier_twin(keys: Ints) -> Ints:
    """For each key, the position of the last equal one before it, or -1."""
    order = np.argsort(keys, kind="stable")
    same = keys[order[1:]] == keys[order[:-1]]
    twin = np.full(len(keys), -1)
    twin[order[1:][same]] = order[:-1][same]
    return twin
