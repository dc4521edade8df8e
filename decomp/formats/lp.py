"""Reading LP files, in the dialects of CPLEX, Gurobi, Xpress, HiGHS, SCIP, Cbc and the modelling libraries.

Each token has a letter for its kind. The grammar is then a few regular expressions over those letters, and a whole
section is gathered at once. Where solvers would read a file differently, the reader warns or refuses.
"""

import re
from typing import NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from core_solvers.tolerances import INFINITE
from decomp.formats import lp_bounds
from decomp.formats.dialects import Dialect
from decomp.formats.lp_additions import WrittenSet, without_brackets, written_sets
from decomp.formats.lp_tokens import Tokens, tokenize
from decomp.formats.text import PathLike, quoted, warn
from decomp.models.extended import ExtendedProblem, Indicator, OrderedSet

SENSE = r"(?:min|max)(?:imi[sz]e|imum)?"
_HEADINGS = {
    "rows": r"subject[ \t]+to|such[ \t]+that|s\.t\.?|st\.?|lazy[ \t]+constraints(?:[ \t]+[123](?=[ \t]*\n))?"
    r"|user[ \t]+cuts|delayed[ \t]+rows|model[ \t]+cuts",
    "general_constraints": r"general[ \t]+constraints?|gencons",
    "bounds": r"bounds?",
    "binary": r"binary|binaries|bin",
    "general": r"generals?|gen",
    "integers": r"integers?",
    "semi_integer": r"semi[- \t]*integers?",
    "semi": r"semi[- \t]*continuous|semis?",
    "partial": r"partial[ \t]+integers?",
    "sos": r"sos",
    "piecewise": r"pwlobj|pwl",
    "scenario": r"scenario",
    "end": r"end",
}
KEYWORD = "|".join(_HEADINGS.values())
_REFUSED = {
    "general_constraints": "general constraints",
    "partial": "partially integer variables",
    "piecewise": "piecewise-linear functions",
    "scenario": "scenarios inside an LP file",
}
_LISTS = ("binary", "general", "integers", "semi", "semi_integer")
_START = re.compile(rf"\s*({SENSE})(?:[ \t]*:|(?!\S))", re.IGNORECASE)
# A keyword is a name if the line goes on as only a constraint or a bound can. The look ahead only saves time.
_HEADING = re.compile(
    r"\n[ \t]*+(?=[bdegilmpsu][-a-z.]++[\s:])"
    rf"(?:{'|'.join(f'(?P<{section}>{words})' for section, words in _HEADINGS.items())})"
    r"(?:[ \t]*:[ \t]*(?=\n)|(?!\S)(?![ \t]*(?:[-+<>=:^*]|free\b)))",
    re.IGNORECASE,
)

_SUM = r"(?:s*+(?:nv|v|n)(?:s++(?:nv|v|n))*+)?+"
_ROW = rf"l?+(?:vcni)?+(?:s*+nc(?=s*+n?v|(?:s*+n)?c))?+{_SUM}c(?:s*+n|v)"
_ROW_START = re.compile(rf"l?+(?:vcni)?+(?:s*+nc)?+{_SUM}(?:cs*+)?")


class _Heading(NamedTuple):
    section: str
    text: str
    line: int


class _Terms(NamedTuple):
    """The terms of some sums, and each sum's constant."""

    row: Ints
    column: Ints
    value: Floats
    constants: Floats


def parse_lp(text: str, path: PathLike) -> Problem | ExtendedProblem:
    """`path` is for messages."""
    dialect = Dialect.of(text)
    if "\\" in text:
        if constant := re.search(r"\\\* constant term = (\S+)", text):
            cause = f"GLPK has put the objective's constant, {constant[1]}, in a comment, so it does not count"
            warn(cause, path, text.count("\n", 0, constant.start()) + 1)
        text = re.sub(r"\\.*", "", text)
    text, headings, sets = _without_headings(text if text.endswith("\n") else text + "\n", path)
    if re.match(r"\s*multi-objectives", text, re.IGNORECASE):
        raise Unsupported("multiple objectives are not supported", path, headings[0].line)
    tokens = tokenize(text, path, dialect.gurobi)
    edges = [*np.searchsorted(tokens.line, [heading.line for heading in headings]).tolist(), len(tokens)]
    parts: dict[str, list[slice]] = {section: [] for section in ("objective", *_HEADINGS)}
    for heading, start, end in zip(headings, edges, edges[1:]):
        if parts["end"] or (heading.section == "end" and start < end):
            raise InputError("the model goes on after End", path, heading.line)
        if heading.section in _REFUSED and start < end:
            raise Unsupported(f"{_REFUSED[heading.section]} are not supported", path, heading.line)
        parts[heading.section].append(slice(start, end))
    tokens.require_numbers()
    sections = {key: tokens[own[0] if len(own) == 1 else np.r_[(slice(0, 0), *own)]] for key, own in parts.items()}
    return _Reader(tokens, sections, headings, sets, dialect).read()


def _without_headings(text: str, path: PathLike) -> tuple[str, list[_Heading], list[WrittenSet]]:
    """The rest of the text, in its lines, and what is taken out: headings, and ordered sets, whose syntax differs."""
    if text.isspace():
        raise InputError("the file holds only comments", path)
    if not (start := _START.match(text)):
        first = len(text) - len(text.lstrip())
        found = quoted(text[first : text.index("\n", first)].strip())
        cause = f"this is not an LP file: expected Minimize or Maximize, found {found}"
        raise InputError(cause, path, text.count("\n", 0, first) + 1)
    marks = [start, *_HEADING.finditer(text, start.end())]
    if not any(mark.lastgroup == "end" for mark in marks):
        if text.rstrip().endswith(";"):
            raise Unsupported("lp_solve's format is not supported, only the LP format of CPLEX; use MPS", path)
        raise InputError("the file ends without End: it is truncated", path, text.rstrip().count("\n") + 1)
    pieces, headings, sets, line = [], [], [], 1
    for mark, end in zip(marks, [*(mark.start() for mark in marks[1:]), len(text)]):
        body, before = text[mark.end() : end], mark[0].count("\n")
        headings.append(_Heading(mark.lastgroup or "objective", mark[0].strip(), line + before))
        breaks = body.count("\n")
        if mark.lastgroup == "sos":
            sets += written_sets(body, path, line + before)
            body = "\n" * breaks
        pieces += ["\n" * before, body]
        line += before + breaks
    return "".join(pieces), headings, sets


class _Reader:
    def __init__(
        self,
        tokens: Tokens,
        sections: dict[str, Tokens],
        headings: list[_Heading],
        sets: list[WrittenSet],
        dialect: Dialect,
    ) -> None:
        self.path, self.sections, self.headings, self.dialect = tokens.path, sections, headings, dialect
        self.sets = sets
        self.names: list[str] = []  # of the columns
        self.column_of = np.full(len(tokens.vocabulary), -1, np.int32)  # by the code of a token
        self.indicators: list[Indicator] = []

    def read(self) -> Problem | ExtendedProblem:
        tokens = self.sections["objective"]
        self._columns(tokens, np.flatnonzero(tokens.kind == b"v"))
        tokens, products = without_brackets(tokens)
        objective = self._objective(tokens)
        terms, row_lower, row_upper, row_names = self._rows(self.sections["rows"])
        limits = lp_bounds.read_limits(self.sections["bounds"])
        self._columns(self.sections["bounds"], limits.variables)
        self._declare_listed()
        sets = self._ordered_sets()
        if not (size := len(self.names)):
            raise InputError("the model has no variables", self.path)
        lower, upper, integer, semi = lp_bounds.domains(self.sections, limits, self.column_of, size, self.dialect)
        matrix = sp.csr_array((terms.value, (terms.row, terms.column)), shape=(len(row_names), size))
        if self.dialect.gurobi and matrix.nnz < len(terms.value):
            warn("a row has one name twice; if Gurobi's model had two variables of that name, use MPS", self.path)
        pairs = self.column_of[products.first], self.column_of[products.second]
        quadratic: Sparse = sp.csr_array((products.value, pairs), shape=(size, size))
        sign = -1.0 if self.headings[0].text.lower().startswith("max") else 1.0
        cost = sign * np.bincount(objective.column, objective.value, size) + 0.0
        offset = sign * objective.constants[0] + 0.0
        names = self.dialect.names(self.names), self.dialect.names(row_names)
        try:
            linear = Problem(cost, matrix, row_lower, row_upper, lower, upper, integer, offset, sign < 0, *names)
            model = ExtendedProblem(linear, sets=sets, semi=semi, indicators=self.indicators, quadratic=quadratic)
        except InputError as error:
            raise InputError(str(error), self.path) from None
        return model.simplest()

    def _columns(self, tokens: Tokens, chosen: Ints) -> Ints:
        """The column of each chosen token. New variables are numbered in the order in which they appear."""
        codes = tokens.code[chosen]
        if len(unknown := chosen[self.column_of[codes] < 0]):
            first = np.full(len(self.column_of), len(tokens))
            np.minimum.at(first, tokens.code[unknown], unknown)
            new = np.sort(first[first < len(tokens)])
            self.column_of[tokens.code[new]] = len(self.names) + np.arange(len(new))
            self.names += tokens.texts(new)
        return self.column_of[codes]

    def _objective(self, tokens: Tokens) -> _Terms:
        found = re.match(rf"l?({_SUM})", tokens.kinds)
        assert found  # the pattern matches the empty text
        if found.end() < len(tokens):
            tokens.unexpected(found.end(), "a further term with its sign, or Subject To")
        return self._sums(tokens, np.array([found.start(1)]), np.array([found.end(1)]))

    def _rows(self, tokens: Tokens) -> tuple[_Terms, Floats, Floats, list[str]]:
        """The terms, the lower and upper sides, and the names. Xpress's ordered sets look like rows: `... = S1`."""
        starts, ends = _row_statements(tokens)
        comparisons, arrows = np.flatnonzero(tokens.kind == b"c"), np.flatnonzero(tokens.kind == b"i")
        switched, first = np.searchsorted(ends, arrows), starts + (tokens.kind[starts] == b"l")
        first[switched] = arrows + 1
        opening, last = (
            comparisons[np.searchsorted(comparisons, first)],
            comparisons[np.searchsorted(comparisons, ends) - 1],
        )
        relation, side, ranged = tokens.value[last], tokens.value[ends - 1], opening < last
        crossed = ranged & ((relation == 0) | (tokens.value[opening] != relation))
        tokens.refuse(last[crossed], "the two comparisons of a range must both be <= or both be >=")
        other = np.where(ranged, tokens.value[opening - 1], np.where(relation < 0, -np.inf, np.inf))
        lower, upper = np.where(relation < 0, other, side), np.where(relation > 0, other, side)
        impossible = (lower >= INFINITE) | (upper <= -INFINITE)
        tokens.refuse(last[impossible], "a side of the row is infinite, so that nothing can meet it")
        terms = self._sums(tokens, np.where(ranged, opening + 1, first), last)
        if self.dialect.gurobi:
            cause = "Gurobi, which wrote the file, takes a number left of the comparison for a name; use MPS"
            tokens.refuse(starts[terms.constants != 0], cause)
        names, is_row = self._labels(tokens, starts), tokens.kind[ends - 1] == b"n"
        number = np.cumsum(is_row) - 1
        self._read_indicators(tokens, arrows, number[switched], is_row[switched])
        lower, upper = (lower - terms.constants)[is_row], (upper - terms.constants)[is_row]
        if not is_row.all():
            for row in np.flatnonzero(~is_row).tolist():
                own = slice(*np.searchsorted(terms.row, [row, row + 1]))
                members = [self.names[j] for j in terms.column[own]]
                kind, line = int(tokens.text(ends[row] - 1)[1]), int(tokens.line[starts[row]])
                self.sets.append(WrittenSet(line, kind, names[row], members, terms.value[own].tolist()))
            kept, names = is_row[terms.row], [name for name, keep in zip(names, is_row.tolist()) if keep]
            terms = _Terms(number[terms.row[kept]], terms.column[kept], terms.value[kept], terms.constants[is_row])
        return terms, lower, upper, names

    def _read_indicators(self, tokens: Tokens, arrows: Ints, rows: Ints, is_row: Bools) -> None:
        value = tokens.value[arrows - 1]
        sound = is_row & (tokens.value[arrows - 2] == 0) & ((value == 0) | (value == 1))
        tokens.refuse(arrows[~sound], "an indicator needs the form z = 1 -> x + y <= 4, or the same with z = 0")
        columns = self._columns(tokens, arrows - 3)
        self.indicators = list(map(Indicator, rows.tolist(), columns.tolist(), value.astype(int).tolist()))

    def _labels(self, tokens: Tokens, starts: Ints) -> list[str]:
        """A row without a label is named by its position. Gurobi writes a label twice if its model has it twice."""
        names = [text[:-1] if text[-1] == ":" else "" for text in tokens.texts(starts)]
        if len(taken := {*names, ""}) > len(names):
            return names
        lines: dict[str, int] = {}
        repeated = []
        for row, (name, line) in enumerate(zip(names, tokens.line[starts].tolist())):
            if name in lines and not self.dialect.gurobi:
                raise InputError(f"duplicate row name {name}: line {lines[name]} has it too", self.path, line)
            if name in lines:
                repeated.append(row)
            if name in lines or not name:
                names[row] = f"{name}_{row}" if name else f"r{row}"
                while names[row] in taken:
                    names[row] += "_"
                taken.add(names[row])
            lines[names[row]] = line
        tokens.doubt(starts[repeated], "the label {} is used again, so the row's position is added to its name")
        return names

    def _sums(self, tokens: Tokens, starts: Ints, ends: Ints) -> _Terms:
        """Each sum has one span of tokens."""
        lengths = np.diff(np.c_[starts, ends].ravel(), prepend=0, append=len(tokens))
        inside = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
        is_variable, is_number = inside & (tokens.kind == b"v"), inside & (tokens.kind == b"n")
        tokens.refuse(np.flatnonzero(is_number & (np.abs(tokens.value) >= INFINITE)), "the coefficient {} is infinite")
        is_factor = is_number & np.append(is_variable[1:], False)
        terms, constants = np.flatnonzero(is_variable), np.flatnonzero(is_number & ~is_factor)
        rows = np.repeat(np.arange(len(starts), dtype=np.int32), np.diff(np.searchsorted(terms, ends), prepend=0))
        totals = np.bincount(np.searchsorted(ends, constants, side="right"), tokens.value[constants], len(starts))
        return _Terms(rows, self._columns(tokens, terms), tokens.value[terms - is_factor[terms - 1]], totals)

    def _declare_listed(self) -> None:
        for section, title in {h.section: h.text for h in self.headings if h.section in _LISTS}.items():
            tokens, known = self.sections[section], len(self.names)
            places = lp_bounds.listed(tokens, title, thresholds=section.startswith("semi"))
            for at in places[self._columns(tokens, places) >= known][:1]:  # it may be a misspelt name or keyword
                warn(f"{tokens.text(at)} is listed under {title} (line {tokens.line[at]}) but used nowhere", self.path)
        for heading in self.headings[1:]:
            if heading.text in self.names:
                cause = f"{heading.text} is both a variable and the keyword of a section: rename the variable"
                raise InputError(cause, self.path, heading.line)

    def _ordered_sets(self) -> list[OrderedSet]:
        index = {name: j for j, name in enumerate(self.names)} if self.sets else {}
        sets = []
        for k, (line, kind, name, variables, weights) in enumerate(self.sets):
            for new in (variable for variable in variables if variable not in index):
                warn(f"{new} is in an ordered set but used nowhere else", self.path, line)
                index[new] = len(self.names)
                self.names.append(new)
            try:
                sets.append(OrderedSet(kind, [index[v] for v in variables], weights, name).in_order(k, len(index)))
            except InputError as error:
                raise InputError(str(error), self.path, line) from None
        return sets


def _row_statements(tokens: Tokens) -> tuple[Ints, Ints]:
    """Where each row starts and ends. The first fault of the section is reported."""
    starts, ends = tokens.statements(_ROW)
    worded = np.flatnonzero(tokens.kind[ends - 1] == b"v")
    is_set = np.isin(tokens.texts(ends[worded] - 1), ("S1", "S2")) & (tokens.value[ends[worded] - 2] == 0)
    fault = int(np.r_[starts[worded[~is_set]], ends.max(initial=0)][0])
    later = ends[(ends <= fault) & (ends < len(tokens))]
    for at in later[(tokens.kind[later] != b"l") & (tokens.line[later] == tokens.line[later - 1])].tolist():
        tokens.unexpected(at, "the end of the line after the right-hand side, which must be one number")
    if fault < len(tokens):
        _explain_row(tokens, fault)
    return starts, ends


def _explain_row(tokens: Tokens, at: int) -> NoReturn:
    found = _ROW_START.match(tokens.kinds, at)
    assert found  # the pattern matches the empty text
    if re.match(r"s*\[|[*^]", tokens.kinds[found.end() :]):
        tokens.fail(found.end(), "quadratic constraints are not supported", Unsupported)
    if found[0].rstrip("s").endswith("c"):
        tokens.unexpected(found.end(), "a number as the right-hand side")
    tokens.unexpected(found.end(), "a further term with its sign, or one of <=, >= and = and a number")
