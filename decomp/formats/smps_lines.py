"""The lines of an SMPS time or stochastic file."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from core_solvers.errors import InputError
from decomp.formats.mps import MpsFile
from decomp.formats.text import PathLike, read_text

_FIXED_FIELDS = (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)


class Line(NamedTuple):
    number: int
    words: list[str]
    header: bool


def read_lines(path: PathLike, title: str, sections: Collection[str], mps: MpsFile) -> Iterator[Line]:
    """The lines between the title and ENDATA, without comments. The words of a header are in upper case.

    Editors move text sideways, so a header is known by its words and not only by starting in the first column.
    """
    names = {*mps.declared_rows, *(mps.problem.column_names or ()), mps.rhs_name, mps.range_name, mps.bound_name}
    spaced = any(" " in name for name in names)
    started, number = False, 0
    for number, text in enumerate(read_text(path).split("\n"), 1):
        words = text.split()
        if not words or text[0] == "*" or (words[0][0] == "*" and words[0] not in names):
            continue
        if "$" in words:
            words = words[: words.index("$")] or ["$"]
        first, flush = words[0].upper(), not text[0].isspace()
        if first == "ENDATA" and len(words) == 1:
            return
        if not started and first in (title, "NAME"):
            continue
        started = True
        if first in sections and (words[0] not in names or (flush and len(words) < 3 and names.isdisjoint(words[1:]))):
            yield Line(number, [word.upper() for word in words], True)
        elif flush and len(words) == 1 and words[0] not in names and first.isalpha() and first == words[0]:
            yield Line(number, words, True)
        else:
            if spaced and "\t" not in text:
                fields = [field for start, stop in _FIXED_FIELDS if (field := text[start:stop].strip())]
                words = (
                    fields
                    if " ".join(fields).split() == words and any(f in names and " " in f for f in fields)
                    else words
                )
            yield Line(number, words, False)
    raise InputError("the file ends without ENDATA, so it may be truncated", path, number)
