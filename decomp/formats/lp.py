"""Reading LP files, in the dialects of CPLEX, Gurobi, HiGHS, SCIP and the modelling libraries.

Each token has a letter for its kind. The grammar is then a few regular expressions over those letters, and the
coefficients are gathered for the whole file at once.
"""

import logging
import os
import re
from itertools import accumulate
from typing import NoReturn

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import INFINITE, Problem
from decomp.formats.lp_tokens import Tokens, tokenize
from decomp.formats.text import PathLike, quoted

SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
_HEADINGS = {
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.?|st\.?|lazy[ \t]+constraints|user[ \t]+cuts",
    "general_constraints": r"general[ \t]+constraints?|gencons",
    "bounds": r"bounds?",
    "binary": r"binary|binaries|bin",
    "general": r"generals?|gen|integers?",
    "semi": r"semi-continuous|semi-integer|semis?",
    "sos": r"sos",
    "piecewise": r"pwlobj|pwl",
    "scenario": r"scenario",
    "end": r"end",
}
KEYWORD = "|".join(_HEADINGS.values())
_REFUSED = {
    "general_constraints": "general constraints",
    "semi": "semi-continuous and semi-integer variables",
    "sos": "special ordered sets (SOS)",
    "piecewise": "piecewise-linear functions",
    "scenario": "scenarios inside an LP file",
}
_START = re.compile(rf"\s*({SENSE})(?:[ \t]*:|(?!\S))", re.IGNORECASE)
# A keyword is a name if the line goes on as only a constraint or a bound can.
_HEADING = re.compile(
    rf"\n[ \t]*+(?=[bgeilpsu])(?:{'|'.join(f'(?P<{key}>{words})' for key, words in _HEADINGS.items())})"
    r"(?:[ \t]*:[ \t]*(?=\n)|(?!\S)(?![ \t]*(?:[-+<>=:]|free\b)))",
    re.IGNORECASE,
)

# Over the kinds of tokens: l label, s sign, n number, v variable, c comparison.
_SUM = r"(?:s*+(?:nv|v|n)(?:s++(?:nv|v|n))*+)?+"
_OBJECTIVE = re.compile(rf"l?({_SUM})")
_ROW = re.compile(rf"(l?+)(?:s*+nc(?=s*+n?v))?+({_SUM})cs*+n")
_ROW_START = re.compile(rf"l?+(?:s*+nc)?+{_SUM}(?:cs*+)?")
_BOUND = re.compile(r"(?:s*+nc)(v)(?:cs*+n)?|(v)(?:cs*+n|v)")

_log = logging.getLogger("decomp")


def parse_lp(text: str, path: PathLike) -> Problem:
    """`path` is for messages."""
    text = re.sub(r"\\[^\n]*", "", text) + "\n"
    if text.isspace():
        raise InputError("the file holds only comments", path)
    if not (start := _START.match(text)):
        first = len(text) - len(text.lstrip())
        found = quoted(text[first : text.index("\n", first)].strip())
        cause = f"this is not an LP file: expected Minimize or Maximize, found {found}"
        raise InputError(cause, path, text.count("\n", 0, first) + 1)
    headings = list(_HEADING.finditer(text, start.end()))
    if not any(heading.lastgroup == "end" for heading in headings):
        if text.rstrip().endswith(";"):
            raise Unsupported("lp_solve's format is not supported, only the LP format of CPLEX; use MPS", path)
        raise InputError("the file ends without End: it is truncated", path, text.rstrip().count("\n") + 1)
    marks = [start, *headings]
    sections = [text[mark.end() : end] for mark, end in zip(marks, [*(mark.start() for mark in headings), len(text)])]
    breaks = [text.count("\n", begin, mark.end()) for begin, mark in zip([0, *(mark.end() for mark in marks)], marks)]
    lines = [1 + before for before in accumulate(breaks)]
    reader = _Reader(path)
    for mark, line, tokens in zip(marks, lines, tokenize(sections, lines, path)):
        reader.section(mark.lastgroup or "objective", mark[0].strip(), tokens, line)
    return reader.problem(maximize=start[1].lower().startswith("max"))


class _Reader:
    def __init__(self, path: PathLike) -> None:
        self.path, self.ended = path, False
        self.names: list[str] = []  # of the columns
        self.column_of = np.zeros(0, int)  # by the code of a token
        self.headings: dict[str, int] = {}
        self.label_lines: dict[str, int] = {}
        self.labels: list[str] = []  # row 0 is the objective
        self.sides: list[tuple[float, float]] = []
        self.entries: list[tuple[np.ndarray, np.ndarray, Floats]] = []
        self.constants: list[Floats] = []
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.whole: dict[str, list[int]] = {"binary": [], "general": []}

    def section(self, section: str, heading: str, tokens: Tokens, line: int) -> None:
        if section != "objective":
            self.headings.setdefault(heading, line)
        if section == "end":
            for name in self.headings.keys() & self.names:
                cause = f"{name} is both a variable and the keyword of a section: rename the variable"
                raise InputError(cause, self.path, self.headings[name])
        if self.ended or (section == "end" and len(tokens)):
            raise InputError("the model goes on after End", self.path, line)
        self.ended = section == "end"
        if section in _REFUSED and len(tokens):
            raise Unsupported(f"{_REFUSED[section]} are not supported", self.path, line)
        if section == "objective" and tokens.kinds[:3] == "vsv" and tokens.text(2).lower() == "objectives":
            raise Unsupported("multiple objectives are not supported", self.path, line)
        tokens.require_linear()
        if section == "objective":
            self._objective(tokens)
        elif section == "rows":
            self._rows(tokens)
        elif section == "bounds":
            self._bounds(tokens)
        elif section in self.whole:
            self.whole[section] += self._listed(tokens, heading)

    def _listed(self, tokens: Tokens, heading: str) -> list[int]:
        if other := re.search("[^v]", tokens.kinds):
            tokens.unexpected(other.start(), f"the name of a variable in the section {heading}")
        known = len(self.names)
        columns = self._columns(tokens, np.arange(len(tokens)))
        for at in np.flatnonzero(columns >= known)[:1]:  # it may be a misspelt name or keyword
            self._warn(f"{tokens.text(at)} is listed under {heading} (line {tokens.line[at]}) but used nowhere")
        return columns.tolist()

    def _columns(self, tokens: Tokens, chosen: Ints) -> Ints:
        """The column of each chosen token. New variables are numbered in the order in which they appear."""
        if not self.names:
            self.column_of = np.full(len(tokens.vocabulary), -1)
        codes = tokens.code[chosen]
        new, first = np.unique(codes[self.column_of[codes] < 0], return_index=True)
        new = new[np.argsort(first)]
        self.column_of[new] = len(self.names) + np.arange(len(new))
        self.names += map(tokens.vocabulary.__getitem__, new.tolist())
        return self.column_of[codes]

    def _objective(self, tokens: Tokens) -> None:
        found = _OBJECTIVE.match(tokens.kinds)
        assert found  # the pattern matches the empty text
        if found.end() < len(tokens):
            tokens.unexpected(found.end(), "a further term with its sign, or Subject To")
        self._sums(tokens, [found.span(1)])
        self.labels.append("")

    def _rows(self, tokens: Tokens) -> None:
        at, spans = 0, []
        while at < len(tokens):
            if tokens.kinds[at] != "l" and not tokens.starts_line(at):
                tokens.unexpected(at, "the end of the line after the right-hand side, which must be one number")
            if not (found := _ROW.match(tokens.kinds, at)):
                self._explain_row(tokens, at)
            self._label(tokens, at)
            first, last = found.span(2)
            at = found.end()
            relation, side = tokens.relation(last), tokens.value[at - 1]
            lower, upper = -np.inf if relation < 0 else side, np.inf if relation > 0 else side
            if first > found.end(1):
                if relation == 0 or tokens.relation(first - 1) != relation:
                    tokens.fail(last, "the two comparisons of a range must both be <= or both be >=")
                lower, upper = (tokens.value[first - 2], upper) if relation < 0 else (lower, tokens.value[first - 2])
            if lower >= INFINITE or upper <= -INFINITE:
                tokens.fail(last, "a side of the row is infinite, so that nothing can meet it")
            self.sides.append((lower, upper))
            spans.append((first, last))
        self._sums(tokens, spans)

    @staticmethod
    def _explain_row(tokens: Tokens, at: int) -> NoReturn:
        found = _ROW_START.match(tokens.kinds, at)
        assert found
        if found[0].rstrip("s").endswith("c"):
            tokens.unexpected(found.end(), "a number as the right-hand side")
        tokens.unexpected(found.end(), "a further term with its sign, or one of <=, >= and = and a number")

    def _label(self, tokens: Tokens, at: int) -> None:
        label = tokens.text(at)[:-1].rstrip() if tokens.kinds[at] == "l" else ""
        if label in self.label_lines:
            tokens.fail(at, f"duplicate row name {label}: line {self.label_lines[label]} has it too")
        if label:
            self.label_lines[label] = tokens.line[at]
        self.labels.append(label)

    def _sums(self, tokens: Tokens, spans: list[tuple[int, int]]) -> None:
        """Gather the terms and constants of the next rows, each of which has one span of tokens."""
        edges = np.array(spans, dtype=np.int64).ravel()
        place = np.cumsum(np.bincount(edges, minlength=len(tokens) + 1))[:-1]
        row, inside = place // 2, place % 2 == 1
        is_variable, is_number = inside & (tokens.kind == b"v"), inside & (tokens.kind == b"n")
        if (infinite := is_number & (np.abs(tokens.value) >= INFINITE)).any():
            tokens.fail(at := int(infinite.argmax()), f"the coefficient {tokens.text(at)} is infinite")
        is_factor = is_number & np.append(is_variable[1:], False)
        terms, constants = np.flatnonzero(is_variable), is_number & ~is_factor
        values = np.where(is_factor[terms - 1], tokens.value[terms - 1], tokens.value[terms])
        self.entries.append((row[terms] + sum(map(len, self.constants)), self._columns(tokens, terms), values))
        self.constants.append(np.bincount(row[constants], tokens.value[constants], len(spans)))

    def _bounds(self, tokens: Tokens) -> None:
        at, value = 0, tokens.value.tolist()
        places: list[int] = []
        bounds: list[tuple[int, float]] = []
        while at < len(tokens):
            found = _BOUND.match(tokens.kinds, at)
            if not found or (found[0] == "vv" and tokens.text(at + 1).lower() != "free"):
                tokens.unexpected(at, "a bound such as x <= 4, 1 <= x <= 4 or x free")
            name, end = found.start(found.lastindex or 0), found.end()
            limits = [(-tokens.relation(name - 1), value[name - 2])] if name > at else []
            if found[0] == "vv":
                limits = [(1, -np.inf), (-1, np.inf)]
            elif end > name + 1:
                limits.append((tokens.relation(name + 1), value[end - 1]))
            if len(limits) == 2 and limits[0][0] * limits[1][0] != -1:
                tokens.fail(at, "the two comparisons of a bound must both be <= or both be >=")
            places += [name] * len(limits)
            bounds += limits
            at = end
        for at, column, (relation, limit) in zip(places, self._columns(tokens, np.array(places, int)).tolist(), bounds):
            if (relation >= 0 and limit >= INFINITE) or (relation <= 0 and limit <= -INFINITE):
                tokens.fail(at, "the bound is infinite, so that nothing can meet it")
            if relation >= 0:
                self.lower[column] = limit
            if relation <= 0:
                self.upper[column] = limit

    def problem(self, maximize: bool) -> Problem:
        if not (names := self.names):
            raise InputError("the model has no variables", self.path)
        rows, columns, values = (np.concatenate(part) for part in zip(*self.entries))
        matrix = sp.csr_array((values, (rows, columns)), shape=(len(self.labels), len(names)))
        constants = np.concatenate(self.constants)
        row_lower, row_upper = np.array(self.sides).reshape(-1, 2).T - constants[1:]
        integer = np.zeros(len(names), bool)
        integer[self.whole["binary"] + self.whole["general"]] = True
        sign = -1.0 if maximize else 1.0
        cost, offset = sign * matrix[[0]].toarray()[0] + 0.0, sign * constants[0] + 0.0
        sides = row_lower, row_upper, *self._box(names)
        try:
            return Problem(cost, matrix[1:], *sides, integer, offset, maximize, names, self._row_names())
        except InputError as error:
            raise InputError(str(error), self.path) from None

    def _box(self, names: list[str]) -> tuple[Floats, Floats]:
        lower, upper = np.zeros(len(names)), np.full(len(names), np.inf)
        lower[list(self.lower)], upper[list(self.upper)] = list(self.lower.values()), list(self.upper.values())
        binary = np.array(self.whole["binary"], dtype=int)
        for column in binary[(lower[binary] < 0) | ((upper[binary] > 1) & (upper[binary] < INFINITE))][:1]:
            self._warn(f"the binary variable {names[column]} has bounds outside [0, 1], which are narrowed")
        for column in [j for j in np.flatnonzero(upper < 0) if j not in self.lower][:1]:
            self._warn(f"{names[column]} has a negative upper bound but keeps its lower bound 0; write -inf <= it")
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        return lower, upper

    def _row_names(self) -> list[str]:
        names = self.labels[1:]
        for row in [row for row, name in enumerate(names) if not name]:
            names[row] = f"r{row}"
            while names[row] in self.label_lines:
                names[row] += "_"
        return names

    def _warn(self, text: str) -> None:
        _log.warning("%s: %s", os.fspath(self.path), text)
