"""Splitting a text into words with array operations, so that Python sees each distinct word once and no more."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core_solvers.arrays import Ints

_CHUNK = 1 << 20  # characters; the arrays for so many stay in the processor's cache
_MASKS = np.array([2 ** (8 * count) - 1 for count in range(1, 9)], dtype="<u8")  # of the first 1 to 8 bytes
_GOLDEN = 0x9E3779B97F4A7C15  # Knuth's multiplier for hashing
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
        starts, last = _spans(chunk)
        breaks = np.flatnonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))
        counts.append(np.diff(np.searchsorted(starts, breaks), prepend=0).astype(np.int32))
        code, size, words = _numbered(chunk, starts, last)
        codes.append(code + np.int32(known))
        distinct.append(words)
        known += size
    if len(distinct) > 1:  # a word may have occurred in several chunks
        joined = b"".join([b" ", *distinct, b" " * 8])
        merged, _, words = _numbered(joined, *_spans(joined))
        codes = [merged.take(code) for code in codes]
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
    """Where each word starts, and its length less one."""
    byte = np.frombuffer(data, np.uint8)
    blank = (byte - np.uint8(28) <= 4) | (byte - np.uint8(9) <= 4)  # 28 to 32, and 9 to 13
    edges = (blank[1:] != blank[:-1]).nonzero()[0]
    starts = edges[::2] + 1
    return starts, edges[1::2] - starts


def _numbered(data: bytes, starts: Ints, last: Ints) -> tuple[Ints, int, bytes]:
    """The number of each word, how many are distinct, and those, each followed by a space."""
    # A word of one byte, as most signs and many numbers are, needs no hashing.
    first, widths = np.frombuffer(data, np.uint8).take(starts), np.where(last, (last >> 3) + 1, 0)
    singles = np.flatnonzero(np.bincount(first.compress(last == 0), minlength=256))
    code, known = np.searchsorted(singles, np.arange(256)).astype(np.int32).take(first), len(singles)
    distinct = [b"%c " % single for single in singles.tolist()]
    for width in (np.flatnonzero(np.bincount(widths)[1:]) + 1).tolist():
        chosen = np.flatnonzero(widths == width)
        windows: NDArray[np.void] = np.ndarray(len(data) - 8 * width + 1, f"V{8 * width}", data, strides=(1,))
        limbs = windows[starts.take(chosen)].view("<u8").reshape(-1, width)
        limbs[:, -1] &= _MASKS.take(last.take(chosen) & 7)
        twin = _representatives(limbs, _GOLDEN)
        own = np.flatnonzero(twin == np.arange(len(twin)))
        place = np.empty(len(twin), np.int32)
        place[own] = np.arange(known, known + len(own))
        code[chosen], known = place.take(twin), known + len(own)
        spaced = np.full((len(own), 8 * width + 1), ord(" "), np.uint8)
        spaced[:, :-1] = limbs.take(own, axis=0).view(np.uint8)
        distinct.append(spaced.tobytes().translate(None, b"\0"))
    return code, known, b"".join(distinct)


def _representatives(limbs: Limbs, factor: int) -> Ints:
    """For each row, the one row that stands for all that equal it.

    All rows are written into a hash table at once. Those that find another in their slot try again with a new hash.
    """
    bits, mixed = len(limbs).bit_length() + 1, limbs[:, 0] * np.uint64(factor)
    for limb in limbs.T[1:]:
        mixed ^= mixed >> np.uint64(29)
        mixed ^= limb
        mixed *= np.uint64(factor)
    slot = (mixed >> np.uint64(64 - bits)).view(np.int64)
    table = np.empty(1 << bits, np.int32)
    table[slot] = np.arange(len(limbs), dtype=np.int32)
    twin = table.take(slot)
    differs = reduce(np.logical_or, (limbs != limbs.take(twin, axis=0)).T)
    if len(again := np.flatnonzero(differs)):
        twin[again] = again.take(_representatives(limbs.take(again, axis=0), factor**3 % 2**64))
    return twin
