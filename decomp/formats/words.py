"""Splitting a text into words with array operations, so that Python sees each distinct word once and no more."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core_solvers.arrays import Ints

_CHUNK = 1 << 21  # characters; the arrays for so many stay in the processor's cache
_MASKS = np.array([2 ** (8 * count) - 1 for count in range(1, 9)], dtype="<u8")  # of the first 1 to 8 bytes
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Knuth's multiplier for hashing
_WIDE_SPACES = [0x85, 0xA0, 0x1680, *range(0x2000, 0x200B), 0x2028, 0x2029, 0x202F, 0x205F, 0x3000]

Limbs = NDArray[np.uint64]  # a row for each word: its bytes, eight to a number, filled up with zeros


class Words(NamedTuple):
    vocabulary: list[str]  # the distinct words
    code: Ints  # of each word of the text: its place in the vocabulary
    per_line: Ints  # the number of words in each line


def split_words(text: str) -> Words:
    """The words of `text.split()`. The text holds no NUL."""
    codes, counts, distinct, known = [], [], [], 0
    for chunk in _chunks(text):
        starts, ends = _spans(chunk)
        breaks = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
        counts.append(np.diff(np.searchsorted(starts, breaks), prepend=0).astype(np.int32))
        code, size, words = _numbered(chunk, starts, ends)
        codes.append(code + np.int32(known))
        distinct.append(words)
        known += size
    if len(distinct) > 1:  # a word may have occurred in several chunks
        joined = b"".join([b" ", *distinct, b" " * 8])
        merged, _, words = _numbered(joined, *_spans(joined))
        codes = [merged[code] for code in codes]
    return Words(words.decode(errors="surrogatepass").split(), np.concatenate(codes), np.concatenate(counts))


def _chunks(text: str) -> Iterator[bytes]:
    """Whole lines, after a space and before eight, so that eight bytes can be read from anywhere in a word."""
    start = 0
    while start <= len(text):
        end = found if (found := text.find("\n", start + _CHUNK)) >= 0 else len(text)
        lines, start = text[start:end], end + 1
        if not lines.isascii():
            for space in filter(lines.__contains__, map(chr, _WIDE_SPACES)):
                lines = lines.replace(space, " ")
        yield f" {lines}\n        ".encode(errors="surrogatepass")


def _spans(data: bytes) -> tuple[Ints, Ints]:
    byte = np.frombuffer(data, np.uint8)
    blank = (byte - np.uint8(28) <= 4) | (byte - np.uint8(9) <= 4)  # 28 to 32, and 9 to 13
    edges = np.flatnonzero(blank[1:] != blank[:-1]) + 1
    return edges[::2], edges[1::2]


def _numbered(data: bytes, starts: Ints, ends: Ints) -> tuple[Ints, int, bytes]:
    """The number of each word, how many are distinct, and those, each followed by a space."""
    last = ends - starts - 1
    widths = (last >> 3) + 1
    code, known, distinct = np.empty(len(starts), np.int32), 0, []
    for width in np.flatnonzero(np.bincount(widths)).tolist():
        chosen = np.flatnonzero(widths == width)
        windows: NDArray[np.void] = np.ndarray(len(data) - 8 * width + 1, f"V{8 * width}", data, strides=(1,))
        limbs = windows[starts[chosen]].view("<u8").reshape(-1, width)
        limbs[:, -1] &= _MASKS[last[chosen] & 7]
        twin = _representatives(limbs)
        own = np.flatnonzero(twin == np.arange(len(twin)))
        place = np.empty(len(twin), np.int32)
        place[own] = np.arange(known, known + len(own))
        code[chosen], known = place[twin], known + len(own)
        spaced = np.full((len(own), width + 1), ord(" "), "<u8")
        spaced[:, :-1] = limbs.take(own, axis=0)
        distinct.append(spaced.tobytes().translate(None, b"\0"))
    return code, known, b"".join(distinct)


def _representatives(limbs: Limbs) -> Ints:
    """For each row, the one row that stands for all that equal it.

    All rows are written into a hash table at once. Those that find another in their slot try again with a new hash.
    """
    twin, waiting, factor = np.empty(len(limbs), np.intp), np.arange(len(limbs)), _GOLDEN
    while len(waiting):
        bits = len(waiting).bit_length() + 1
        mixed = np.zeros(len(waiting), np.uint64)
        for limb in limbs.T:
            mixed ^= limb
            mixed *= factor
            mixed ^= mixed >> np.uint64(29)
        slot = ((mixed * _GOLDEN) >> np.uint64(64 - bits)).view(np.int64)
        table = np.empty(1 << bits, np.int32)
        table[slot] = np.arange(len(waiting), dtype=np.int32)
        found = table[slot]
        twin[waiting] = waiting.take(found)
        differs = np.zeros(len(waiting), bool)
        for difference in (limbs != limbs.take(found, axis=0)).T:
            differs |= difference
        again = np.flatnonzero(differs)
        waiting, limbs, factor = waiting[again], limbs.take(again, axis=0), np.uint64(int(factor) ** 3 % 2**64)
    return twin
