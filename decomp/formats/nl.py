"""Reading models in AMPL's text format, as described by Gay in "Writing .nl Files"."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Sparse
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from decomp.formats.nl_expressions import NONLINEAR, Polynomial, added, multiplied, read_expression, variable
from decomp.formats.text import PathLike, quoted
from decomp.models.extended import ExtendedProblem, OrderedSet


def parse_nl(text: str, path: PathLike) -> Problem | ExtendedProblem:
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
        self.defined: dict[int, Polynomial] = {}
        self.suffixes: dict[str, dict[int, float]] = {}  # of variables

    def _lines(self, text: str) -> Iterator[list[str]]:
        for line, content in enumerate(text.split("\n"), 1):
            if words := content.partition("#")[0].split():
                self.line, self.words = line, words
                yield words

    def read(self) -> Problem | ExtendedProblem:
        rows, integer, nonzeros = self._header()
        columns, maximize = len(integer), False
        entries: list[tuple[int, int, float]] = []  # the objective is the row after the last
        expressions: dict[int, Polynomial] = {}
        intervals = {} if rows else {"r": np.zeros((0, 2))}
        for first, *rest in self.lines:
            segment, index = first[0], first[1:]
            if segment in "CO":
                row = range(rows)[int(index)] if segment == "C" else rows
                maximize |= segment == "O" and int(rest[0]) == 1
                expressions[row] = self._expression(columns)
                if segment == "C" and any(len(variables) > 1 for variables in expressions[row]):
                    raise Unsupported("quadratic constraints are not supported")
            elif segment in "JG":
                row = range(rows)[int(index)] if segment == "J" else rows
                entries += [(row, range(columns)[int(j)], float(value)) for j, value in self._take(int(rest[0]))]
            elif segment in "rb":
                lines = self._take(rows if segment == "r" else columns)
                intervals[segment] = np.array([_interval(words) for words in lines]).reshape(-1, 2)
            else:
                self._other_segment(segment, index, rest, columns)
        if len(intervals) < 2 or len(entries) != nonzeros:
            raise InputError("the file is truncated: it does not hold what its header announces")
        constants = np.zeros(rows + 1)
        for row, expression in expressions.items():
            constants[row] = expression.get((), 0.0)
            entries += [(row, variables[0], value) for variables, value in expression.items() if len(variables) == 1]
        matrix, sign = _matrix(entries, rows + 1, columns), -1.0 if maximize else 1.0
        (row_lower, row_upper), (lower, upper) = intervals["r"].T - constants[:-1], intervals["b"].T
        cost, offset = sign * matrix[[rows]].toarray()[0], sign * constants[-1]
        linear = Problem(cost, matrix[:rows], row_lower, row_upper, lower, upper, integer, offset, maximize)
        products = [(pair[0], pair[1], 2 * value) for pair, value in expressions.get(rows, {}).items() if len(pair) > 1]
        return ExtendedProblem(linear, sets=self._sets(), quadratic=_matrix(products, columns, columns)).simplest()

    def _other_segment(self, segment: str, index: str, rest: list[str], columns: int) -> None:
        if segment == "V":  # a named expression: linear terms, and then the rest
            terms = [(variable(int(j), columns, self.defined), float(value)) for j, value in self._take(int(rest[0]))]
            linear = [multiplied(term, {(): value}) for term, value in terms]
            self.defined[int(index)] = added([*linear, self._expression(columns)])
        elif segment == "S":
            values = {int(j): float(value) for j, value in self._take(int(rest[0]))}
            if int(index) % 4 == 0:
                self.suffixes[rest[1]] = values
        elif segment in "xdk":  # starting points and column counts
            list(self._take(int(index)))
        else:
            raise Unsupported(NONLINEAR) if segment == "F" else ValueError()

    def _sets(self) -> list[OrderedSet]:
        """The suffix `sosno` numbers a variable's set, negative for the second kind, and `ref` is its weight."""
        if "sos" in self.suffixes:
            raise Unsupported("AMPL's own ordered sets (suffix sos) are not supported")
        members: dict[float, list[int]] = {}
        for column, number in self.suffixes.get("sosno", {}).items():
            members.setdefault(number, []).append(column)
        weights = self.suffixes.get("ref", {})
        return [
            OrderedSet(1 if number > 0 else 2, columns, [weights.get(j, 0.0) for j in columns])
            for number, columns in members.items()
            if number
        ]

    def _header(self) -> tuple[int, Bools, int]:
        """The number of rows, which columns are integer, and the number of entries."""
        if not self._next()[0].startswith("g"):
            raise InputError("this is not an NL file in text form")
        sizes, nonlinear, _, used, _, discrete, entries, _, _ = (list(map(int, line)) for line in self._take(9))
        columns, rows, objectives = sizes[:3]
        for present, cause in (
            (any(sizes[5:6]), "logical constraints are not supported"),
            (any(nonlinear[2:]), "complementarity constraints are not supported"),
            (objectives > 1, "multiple objectives are not supported"),
        ):
            if present:
                raise Unsupported(cause)
        if columns < 1 or rows < 0 or rows + columns > self.length:
            raise InputError("the model has no variables" if not columns else "the file is truncated")
        # The columns come in groups, each with its integers last: those in expressions of both the rows and the
        # objective, of the rows alone, of the objective alone, and the linear ones.
        in_rows, in_objective, in_both = [*used, 0][:3]
        integer = np.zeros(columns, bool)
        for end, count in zip((columns, in_both, in_rows, in_objective), (sum(discrete[:2]), *discrete[2:])):
            integer[end - count : end] = True
        return rows, integer, sum(entries[:2])

    def _take(self, count: int) -> Iterator[list[str]]:
        for _ in range(count):
            yield self._next()

    def _next(self) -> list[str]:
        if (words := next(self.lines, None)) is None:
            raise InputError("the file is truncated")
        return words

    def _expression(self, columns: int) -> Polynomial:
        return read_expression(lambda: self._next()[0], columns, self.defined)


def _matrix(entries: list[tuple[int, int, float]], rows: int, columns: int) -> Sparse:
    table = np.array(entries).reshape(-1, 3)
    return sp.csr_array((table[:, 2], table[:, :2].T.astype(int)), shape=(rows, columns))


def _interval(words: list[str]) -> tuple[float, float]:
    kind, values = words[0], [float(word) for word in words[1:]]
    sides = {"0": values, "1": [-np.inf, *values], "2": [*values, np.inf], "3": [-np.inf, np.inf], "4": 2 * values}
    lower, upper = sides[kind]
    return lower, upper
