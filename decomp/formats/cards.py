"""The lines of an MPS file as a table of words, so that a reader can treat a whole section at once."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.errors import InputError
from decomp.formats.text import PathLike, number, quoted
from decomp.formats.words import Words, split_words

Strings = NDArray[np.object_]

_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 38), slice(39, 47), slice(49, 72))
_GAPS = (3, 12, 13, 22, 23, 38, 47, 48)


@dataclass
class Source:
    path: PathLike
    vocabulary: Strings
    code: Ints  # of each word of the file
    failed_at: int = 0  # the line of the error, once there is one
    doubts: list[tuple[int | None, str]] = field(default_factory=list)  # held back, as this reading may be given up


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
        return cls._of(split_words(text), path)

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
        index: dict[str, int] = {}
        code = np.array([index.setdefault(word, len(index)) for line in lines for word in line], np.int32)
        return cls._of(Words(list(index), code, np.array([len(line) for line in lines])), path)

    @classmethod
    def _of(cls, words: Words, path: PathLike) -> Cards:
        source = Source(path, np.fromiter(words.vocabulary, object, len(words.vocabulary)), words.code)
        filled = np.flatnonzero(words.per_line)
        count = words.per_line[filled]
        return cls(source, (filled + 1).astype(np.int32), np.cumsum(count) - count, count)

    def __len__(self) -> int:
        return len(self.line)

    def __getitem__(self, which: Ints | Bools | slice) -> Cards:
        return Cards(self.source, self.line[which], self.start[which], self.count[which])

    def code(self, position: int) -> Ints:
        """Equal words have equal codes."""
        return self.source.code.take(self.start + position)

    def word(self, position: int) -> Strings:
        return self.source.vocabulary[self.code(position)]

    def words_of(self, card: int) -> list[str]:
        codes = self.source.code[self.start[card] : self.start[card] + self.count[card]]
        return list(self.source.vocabulary[codes])

    def skip(self, words: int | Ints) -> Cards:
        """The same lines without their first words."""
        return Cards(self.source, self.line, self.start + words, self.count - words)

    def pairs(self) -> tuple[Cards, Ints]:
        """One card for each two words, and the card that each came from."""
        if (self.count == 2).all():
            return self, np.arange(len(self))
        origin = np.repeat(np.arange(len(self)), self.count // 2)
        second = np.diff(origin, prepend=-1) == 0
        return self[origin].skip(2 * second), origin

    def keywords(self, position: int, table: Mapping[str, int]) -> Ints:
        """What the table holds for each word in upper case, or -1."""
        words, which = self._distinct(position)
        return np.array([table.get(word.upper(), -1) for word in words.tolist()], int)[which]

    def numbers(self, position: int) -> Floats:
        words, which = self._distinct(position)
        try:
            values = words.astype(float)
            if not np.isnan(values).any() and "_" not in "".join(words.tolist()):  # Python would take 1_000
                return values[which]
        except ValueError:
            pass
        values = np.empty(len(words))
        for card in np.sort(np.unique(which, return_index=True)[1]).tolist():
            self.source.failed_at = int(self.line[card])
            values[which[card]] = number(words[which[card]], self.source.path, self.source.failed_at)
        return values[which]

    def _distinct(self, position: int) -> tuple[Strings, Ints]:
        """The words that occur at this position, and which of them each card has."""
        code, place = self.code(position), np.zeros(len(self.source.vocabulary), np.int32)
        place[code] = 1
        used = np.flatnonzero(place)
        place[used] = np.arange(len(used))
        return self.source.vocabulary[used], place[code]

    def refuse(self, bad: Bools, cause: str | Callable[[int], str], kind: type[InputError] = InputError) -> None:
        """Fail at the first bad card, if there is one."""
        if bad.any():
            card = int(bad.argmax())
            self.fail(card, cause if isinstance(cause, str) else cause(card), kind)

    def fail(self, card: int, cause: str, kind: type[InputError] = InputError) -> NoReturn:
        self.source.failed_at = int(self.line[card])
        raise kind(cause, self.source.path, self.source.failed_at)

    def doubt(self, doubtful: Bools, cause: Callable[[int], str]) -> None:
        """Note a warning for the first doubtful card, if there is one."""
        if count := int(doubtful.sum()):
            card = int(doubtful.argmax())
            self.source.doubts.append((int(self.line[card]), cause(card) + f" ({count} such lines)" * (count > 1)))


class Names:
    """The rows or the columns of a file, in the order in which they are declared."""

    def __init__(self, cards: Cards, what: str, section: str) -> None:
        """Each card begins with a name, which no other may have."""
        self._what, self._section = what, section
        self._place = np.full(len(cards.source.vocabulary), -1, np.int32)
        self.names: list[str] = []
        self.declare(cards)

    def __len__(self) -> int:
        return len(self.names)

    def declare(self, cards: Cards) -> None:
        code, places = cards.code(0), len(self) + np.arange(len(cards))
        self._place[code] = places
        if (self._place[code] != places).any():
            twin, names = earlier_twin(code), cards.word(0)
            cards.refuse(
                twin >= 0, lambda k: f"duplicate {self._what} name {names[k]}: line {cards.line[twin[k]]} has it too"
            )
        self.names += cards.word(0).tolist()

    def find(self, cards: Cards, position: int) -> Ints:
        """The number of the name at this position of each card, or -1."""
        return self._place[cards.code(position)]

    def known(self, cards: Cards, position: int) -> Ints:
        found = self.find(cards, position)
        cards.refuse(
            found < 0,
            lambda k: f"the {self._what} {quoted(cards.words_of(k)[position])} is not declared in {self._section}",
        )
        return found


def earlier_twin(keys: Ints) -> Ints:
    """For each key, the position of the last equal one before it, or -1."""
    order = np.argsort(keys, kind="stable")
    same = keys[order[1:]] == keys[order[:-1]]
    twin = np.full(len(keys), -1)
    twin[order[1:][same]] = order[:-1][same]
    return twin
