"""The coordinator's pool of notes: cuts, columns and statistics."""

import hashlib

from core_solvers.arrays import Floats
from ip.search.relaxation import Note

_MOST_NUMBERS = 8_000_000  # in the newer notes; older ones are forgotten, which costs only time


class Ledger:
    """Merges the workers' notes, and tells each worker what it has not heard yet."""

    def __init__(self) -> None:
        self._log: list[tuple[int, Note]] = []  # with their authors
        self._seen: set[bytes] = set()
        self._totals: dict[str, Floats] = {}
        self._read: dict[int, int] = {}
        self._common = 0  # how much of the log a new reader has heard already
        self._numbers = 0

    @property
    def nbytes(self) -> int:
        return 8 * self._numbers

    def merge(self, author: int, notes: list[Note]) -> None:
        for note in notes:
            if note.additive:
                self._totals[note.kind] = self._totals.get(note.kind, 0.0) + note.data
            elif (key := _key(note)) not in self._seen:
                self._seen.add(key)
                self._log.append((author, note))
                self._numbers += note.data.size
        if self._numbers > 2 * _MOST_NUMBERS:
            self._forget_oldest()

    def news(self, reader: int, most: int | None = None) -> list[Note]:
        """With `most`, the reader gets only the latest, and misses the others for good."""
        start, self._read[reader] = self._read.get(reader, self._common), len(self._log)
        if most is not None:
            start = max(start, len(self._log) - most)
        return [note for author, note in self._log[start:] if author != reader] + self._sums()

    def notes(self) -> list[Note]:
        """Everything; merging it into an empty ledger restores this one."""
        return [note for _, note in self._log] + self._sums()

    def briefing(self) -> list[Note]:
        """The notes so far, for all new readers to get by another way than `news`."""
        self._common = len(self._log)
        return [note for _, note in self._log]

    def new_readers(self) -> None:
        """The workers have lost their caches, so all is news again."""
        self._log = [(-1, note) for _, note in self._log]
        self._read.clear()
        self._common = 0

    def _sums(self) -> list[Note]:
        return [Note(kind, total, True) for kind, total in self._totals.items()]

    def _forget_oldest(self) -> None:
        count = 0
        while self._numbers > _MOST_NUMBERS:
            note = self._log[count][1]
            self._seen.discard(_key(note))
            self._numbers -= note.data.size
            count += 1
        del self._log[:count]
        self._common = max(0, self._common - count)
        self._read = {reader: max(0, read - count) for reader, read in self._read.items()}


def _key(note: Note) -> bytes:
    return hashlib.blake2b(note.kind.encode() + note.data.tobytes(), digest_size=12).digest()
