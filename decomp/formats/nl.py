"""Reading linear models in AMPL's text format, as described by Gay in "Writing .nl Files"."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from decomp.formats.text import PathLike, quoted

_NONLINEAR = "quadratic and nonlinear terms are not supported"


def parse_nl(text: str, path: PathLike) -> Problem:
    """The format has no names; rows and columns keep the order of the file."""
    reader = _Reader(text)
    try:
        return reader.read()
    except InputError as error:
        raise type(error)(str(error), path, reader.line) from None
    except (ValueError, LookupError, OverflowError):
        raise InputError(f"{quoted(' '.join(reader.words))} does not fit the NL format", path, reader.line) from None


class _Reader:
    def __init__(self, text: str) -> None:
        self.line, self.words, self.length = 1, list[str](), len(text)
        self.lines = self._lines(text)

    def _lines(self, text: str) -> Iterator[list[str]]:
        for line, content in enumerate(text.split("\n"), 1):
            if words := content.partition("#")[0].split():
                self.line, self.words = line, words
                yield words

    def read(self) -> Problem:
        rows, columns, whole, nonzeros = self._header()
        entries: list[tuple[int, int, float]] = []  # the objective is the row after the last
        constants, maximize = np.zeros(rows + 1), False
        intervals = {} if rows else {"r": np.zeros((0, 2))}
        for first, *rest in self.lines:
            segment, index = first[0], first[1:]
            if segment in "CO":
                row = range(rows)[int(index)] if segment == "C" else rows
                maximize |= segment == "O" and int(rest[0]) == 1
                constants[row] = self._constant()
            elif segment in "JG":
                row = range(rows)[int(index)] if segment == "J" else rows
                entries += [(row, range(columns)[int(j)], float(value)) for j, value in self._take(int(rest[0]))]
            elif segment in "rb":
                lines = self._take(rows if segment == "r" else columns)
                intervals[segment] = np.array([_interval(words) for words in lines]).reshape(-1, 2)
            elif segment == "S" and rest[1] in ("sos", "sosno"):
                raise Unsupported("special ordered sets (SOS) are not supported")
            elif segment in "Sxdk":  # suffixes, starting points and column counts
                list(self._take(int(rest[0] if segment == "S" else index)))
            else:
                raise Unsupported(_NONLINEAR) if segment in "VF" else ValueError()
        if len(intervals) < 2 or len(entries) != nonzeros:
            raise InputError("the file is truncated: it does not hold what its header announces")
        table = np.array(entries).reshape(-1, 3)
        matrix = sp.csr_array((table[:, 2], table[:, :2].T.astype(int)), shape=(rows + 1, columns))
        sign = -1.0 if maximize else 1.0
        (row_lower, row_upper), (lower, upper) = intervals["r"].T - constants[:-1], intervals["b"].T
        cost, integer = sign * matrix[[rows]].toarray()[0], np.arange(columns) >= columns - whole
        return Problem(cost, matrix[:rows], row_lower, row_upper, lower, upper, integer, sign * constants[-1], sign < 0)

    def _header(self) -> tuple[int, int, int, int]:
        """The numbers of rows, columns, integer columns (which come last) and entries."""
        if not self._next()[0].startswith("g"):
            raise InputError("this is not an NL file in text form")
        sizes, nonlinear, _, _, _, discrete, entries, _, _ = ([int(word) for word in line] for line in self._take(9))
        columns, rows, objectives = sizes[:3]
        for present, cause in (
            (any(sizes[5:6]), "logical constraints are not supported"),
            (any(nonlinear[2:]), "complementarity constraints are not supported"),
            (any(nonlinear[:2]), _NONLINEAR),
            (objectives > 1, "multiple objectives are not supported"),
        ):
            if present:
                raise Unsupported(cause)
        if columns < 1 or rows < 0 or rows + columns > self.length:
            raise InputError("the model has no variables" if not columns else "the file is truncated")
        return rows, columns, sum(discrete), sum(entries[:2])

    def _take(self, count: int) -> Iterator[list[str]]:
        for _ in range(count):
            yield self._next()

    def _next(self) -> list[str]:
        if (words := next(self.lines, None)) is None:
            raise InputError("the file is truncated")
        return words

    def _constant(self) -> float:
        word = self._next()[0]
        if word[0] not in "nsl":
            raise Unsupported(_NONLINEAR)
        return float(word[1:])


def _interval(words: list[str]) -> tuple[float, float]:
    kind, values = words[0], [float(word) for word in words[1:]]
    sides = {"0": values, "1": [-np.inf, *values], "2": [*values, np.inf], "3": [-np.inf, np.inf], "4": 2 * values}
    lower, upper = sides[kind]
    return lower, upper
