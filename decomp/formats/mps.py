"""Reading MPS files, free and fixed. Where solvers would read a file differently, it warns or refuses."""

import re
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from core_solvers.arrays import Bools, Floats, Ints, Sparse
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from core_solvers.tolerances import INFINITE
from decomp.formats import mps_additions
from decomp.formats.cards import Cards, Names, earlier_twin
from decomp.formats.dialects import Dialect
from decomp.formats.mps_bounds import read_bounds
from decomp.formats.text import PathLike, quoted, warn
from decomp.models.extended import ExtendedProblem, OrderedSet

Letters = NDArray[np.str_]

_REFUSED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "PWL": "piecewise-linear constraints",
    "REFROW": "reference rows for ordered sets",
    "SCENARIOS": "scenarios inside an MPS file",
}
_ALIASES = {
    **dict.fromkeys(("LAZYCONS", "DELAYEDROWS", "USERCUTS", "MODELCUTS"), "ROWS"),
    **dict.fromkeys(("QUADS", "HESSIAN"), "QUADOBJ"),
    "OBJSENS": "OBJSENSE",
    "SETS": "SOS",
}
_LINEAR = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_SECTIONS = (*_LINEAR, "SOS", "INDICATORS", "QUADOBJ", "QSECTION", "QMATRIX")
_KEYWORDS = dict.fromkeys((*_SECTIONS, *_ALIASES, *_REFUSED), 0)
_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True, "MIN": False, "MINIMIZE": False, "MINIMISE": False}
_MARKERS = {f"{quote}MARKER{quote}": 0 for quote in ("'", '"', "")}

# An indented star starts a comment too, unless it is the name of a column, whose line ends in a number.
_COMMENT = re.compile(r"\*.*|[ \t]++\*[ \t](?!.*[\d.][ \t]*$).*", re.MULTILINE)


@dataclass(frozen=True)
class MpsFile:
    """A model, in the order of its file, and what else the stochastic files of SMPS refer to. A missing name is ""."""

    model: Problem | ExtendedProblem
    objective_name: str
    rhs_name: str
    range_name: str
    bound_name: str
    row_types: list[str]  # L, G or E, for each row of the problem
    rhs: Floats  # as written, for each row of the problem
    declared_rows: list[str]  # with the objective and any other N rows

    @property
    def problem(self) -> Problem:
        """The linear part."""
        return self.model if isinstance(self.model, Problem) else self.model.linear


def parse_mps(text: str, path: PathLike) -> MpsFile:
    """Read the text as free MPS or, where names hold spaces, as fixed MPS. `path` is for messages."""
    dialect = Dialect.of(text)
    text = re.sub(r"\*.*", _unless_comment, text) if "*" in text else text
    if "$" in text:
        text = re.sub(r"\$(?<=[ \t]\$)[ \t].*", "", text)
    free = Cards.free(text, path)
    try:
        return _Reader(free, dialect).read()
    except InputError as free_error:
        if isinstance(free_error, Unsupported) or (fixed := Cards.fixed(text, path)) is None:
            raise
        try:
            return _Reader(fixed, dialect).read()
        except InputError as fixed_error:
            # A line that does not split into words is no news if the file keeps to the columns of the fixed form.
            spaced = any(" " in name for name in fixed.word(0)) and fixed.source.failed_at != free.source.failed_at
            further = fixed.source.failed_at > free.source.failed_at or not fixed.source.failed_at
            raise (fixed_error if further or (spaced and _has_spaced_rows(fixed)) else free_error) from None


def _unless_comment(star: re.Match[str]) -> str:
    return "" if _COMMENT.match(star.string, star.string.rfind("\n", 0, star.start()) + 1) else star[0]


def _has_spaced_rows(cards: Cards) -> bool:
    rows = cards[cards.count == 2]
    return any(kind in "LGE" and " " in name for kind, name in zip(rows.word(0), rows.word(1)))


class _Reader:
    def __init__(self, cards: Cards, dialect: Dialect) -> None:
        self.source, self.path, self.dialect = cards.source, cards.source.path, dialect
        self.set_names: dict[str, str] = {}
        self.headers: dict[str, Cards] = {}
        self.sections = self._split(cards)
        self.marked_sets: list[OrderedSet] = []

    def read(self) -> MpsFile:
        types = self._rows()
        kept, objective = types != "N", self._objective(types)
        objective_name = "" if objective is None else self.rows.names[objective]
        matrix, marked = self._columns()
        rhs, ranges = self._row_values("RHS", types), self._row_values("RANGES", types)
        rhs[np.isnan(rhs)] = 0.0
        bounds = read_bounds(self.sections["BOUNDS"], self.columns, marked)
        self._note_set("BOUNDS", bounds.named)
        if not len(self.columns):
            raise InputError("the model has no variables: the section COLUMNS is missing or empty", self.path)
        matrix.resize(len(self.rows), len(self.columns))
        sets = self.marked_sets + mps_additions.ordered_sets(self.sections["SOS"], self.columns)
        indicators = mps_additions.indicators(self.sections["INDICATORS"], self.rows, kept, self.columns, bounds)
        quadratic = self._quadratic(objective_name)
        sign, rows = -1.0 if self._maximize() else 1.0, self.dialect.names(self.rows.names)
        try:
            linear = Problem(
                np.zeros(len(self.columns)) if objective is None else sign * matrix[[objective]].toarray()[0] + 0.0,
                matrix[np.flatnonzero(kept)],
                *_sides(types[kept], rhs[kept], ranges[kept]),
                lower=bounds.lower,
                upper=bounds.upper,
                integer=bounds.integer,
                offset=0.0 if objective is None else 0.0 - sign * rhs[objective],
                maximize=sign < 0,
                column_names=self.dialect.names(self.columns.names),
                row_names=[name for name, keep in zip(rows, kept.tolist()) if keep],
                name=" ".join(self._beside("NAME")[:1]),
            )
            model = ExtendedProblem(linear, sets=sets, semi=bounds.semi, indicators=indicators, quadratic=quadratic)
        except InputError as error:
            raise InputError(str(error), self.path) from None
        if linear.offset and self.dialect.glpk:
            warn("the objective's constant is minus its RHS entry; GLPK, which wrote the file, takes plus", self.path)
        for line, doubt in self.source.doubts:
            warn(doubt, self.path, line)
        rhs_name, range_name, bound_name = (self.set_names.get(section, "") for section in ("RHS", "RANGES", "BOUNDS"))
        row_types = types[kept].tolist()
        return MpsFile(model.simplest(), objective_name, rhs_name, range_name, bound_name, row_types, rhs[kept], rows)

    def _split(self, cards: Cards) -> dict[str, Cards]:
        """The lines of each section."""
        starts = self._section_starts(cards)
        if not len(cards):
            raise InputError("the file holds only comments", self.path)
        if not starts or starts[0][0] > 0:
            found = quoted(" ".join(cards.words_of(0)))
            cards.fail(0, f"this is not an MPS file: expected NAME or ROWS, found {found}")
        if "ENDATA" not in (keyword for _, keyword in starts):
            cards.fail(-1, "the file ends without ENDATA: it is truncated")
        members: dict[str, list[slice]] = {section: [] for section in _SECTIONS}
        for (start, keyword), (end, _) in zip(starts, [*starts[1:], (len(cards), "")]):
            if keyword == "QSECTION" and keyword in self.headers:  # only one can be the objective's
                keyword = "QCMATRIX"
            if keyword not in _REFUSED:
                self.headers[keyword] = cards[start : start + 1]
                members[keyword].append(slice(start + 1, end))
            elif end > start + 1:
                cards.fail(start, f"{_REFUSED[keyword]} are not supported (section {keyword})", Unsupported)
        end = next(start for start, keyword in starts if keyword == "ENDATA")
        if end < starts[-1][0] and any(keyword != "ENDATA" for start, keyword in starts if start > end):
            cards.fail(end + 1, "the model goes on after ENDATA")
        sections = {
            section: cards[parts[0] if len(parts) == 1 else np.r_[(slice(0, 0), *parts)]]
            for section, parts in members.items()
        }
        if len(stray := sections["NAME"]) > 1 or (len(stray) and (stray.count[0] > 1 or self._beside("NAME"))):
            stray.fail(0, f"expected ROWS, found {quoted(' '.join(stray.words_of(0)))}")
        for section in "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS":
            if (alone := (part := sections[section]).count == 1).any():
                word = part.word(0)[card := int(alone.argmax())]
                hint = ": separate the fields by spaces" if re.search("[;,]", word) else ""
                part.fail(card, f"{quoted(word)} is neither a known section nor a whole line of {section}{hint}")
        return sections

    @staticmethod
    def _section_starts(cards: Cards) -> list[tuple[int, str]]:
        # A keyword may also name a row, a column or a set, but lines of data are longer or end in a number.
        short = np.flatnonzero((cards.count <= 2) | (cards.count == 4) | (np.arange(len(cards)) < 5))
        starts: list[tuple[int, str]] = []
        for card in short[cards[short].keywords(0, _KEYWORDS) == 0].tolist():
            word, *rest = cards.words_of(card)
            keyword = _ALIASES.get(word.upper(), word.upper())
            if word.upper() == "LAZYCONS" and rest in (["1"], ["2"], ["3"]):  # how lazy they are, for Gurobi
                rest = []
            is_title = keyword == "NAME" and not any(earlier == "ROWS" for _, earlier in starts)
            is_data = (len(rest) > 1 and keyword != "CSECTION") or (rest and re.match(r"[-+.\d]", rest[-1]))
            if is_title or not is_data:
                starts.append((card, keyword))
        return starts

    def _beside(self, section: str) -> list[str]:
        """The words that follow a section's keyword on its line."""
        return self.headers[section].words_of(0)[1:] if section in self.headers else []

    def _setting(self, section: str) -> str:
        """The one word of OBJSENSE or OBJNAME, which stands beside the keyword or below it."""
        cards = self.sections[section]
        return " ".join([*self._beside(section), *(" ".join(cards.words_of(k)) for k in range(len(cards)))])

    def _maximize(self) -> bool:
        if "OBJSENSE" not in self.headers:
            if self.dialect.pulp_maximum:
                doubt = "maximising, as PuLP's comment *SENSE says; most solvers would minimise"
                self.source.doubts.append((None, doubt))
            return self.dialect.pulp_maximum
        if (sense := self._setting("OBJSENSE")).upper() not in _SENSES:
            line = int(cards.line[0]) if len(cards := self.sections["OBJSENSE"]) else None
            raise InputError(f"OBJSENSE must be MAX or MIN, not {quoted(sense)}", self.path, line)
        return _SENSES[sense.upper()]

    def _rows(self) -> Letters:
        """Declare the rows, and return their types."""
        cards = self.sections["ROWS"]
        kind = cards.keywords(0, {letter: code for code, letter in enumerate("NLGE")})
        cards.refuse((kind == 0) & (cards.count == 6), "multiple objectives are not supported", Unsupported)
        cards.refuse(cards.count != 2, "a line of ROWS needs a type and a name without spaces")
        cards.refuse(kind < 0, lambda k: f"the type of a row must be N, L, G or E, not {quoted(cards.word(0)[k])}")
        self.rows = Names(cards.skip(1), "row", "ROWS")
        return np.array(list("NLGE"))[kind]

    def _objective(self, types: Letters) -> int | None:
        free = {self.rows.names[row]: row for row in np.flatnonzero(types == "N").tolist()}
        if (name := self._setting("OBJNAME")) and name not in free:
            raise InputError(f"OBJNAME names {quoted(name)}, which is not an N row", self.path)
        return free[name] if name else next(iter(free.values()), None)

    def _columns(self) -> tuple[Sparse, Bools]:
        """Declare the columns. Return the entries of all declared rows, and which columns are marked as integer."""
        cards = self.sections["COLUMNS"]
        suspects = (cards.keywords(1, _MARKERS) == 0) | (cards.count == 4)
        markers = [
            (card, words)
            for card in np.flatnonzero(suspects).tolist()
            if _is_marker(words := [word.strip("'\"") for word in cards.words_of(card)])
        ]
        lines = [int(cards.line[card]) for card, _ in markers]
        if markers:
            is_entry = np.ones(len(cards), bool)
            is_entry[[card for card, _ in markers]] = False
            cards = cards[is_entry]
        shape = "a line of COLUMNS needs a column and one or two pairs of row and value"
        cards.refuse((cards.count != 3) & (cards.count != 5), shape)
        first = np.diff(cards.code(0), prepend=-1) != 0
        self.columns = Names(cards[first], "column", "COLUMNS")
        places = np.searchsorted(cards.line[first], lines).tolist()
        marked = self._marked([(place, words) for place, (_, words) in zip(places, markers)])
        entries, origin = cards.skip(1).pairs()
        return self._matrix(entries, (np.cumsum(first, dtype=np.int32) - 1)[origin]), marked

    def _marked(self, markers: list[tuple[int, list[str]]]) -> Bools:
        """Each marker comes with the first column after it. Those of ordered sets add to `marked_sets`."""
        marked = np.zeros(len(self.columns), bool)
        for kind in "INT", "SOS":
            own = [(place, words) for place, words in markers if words[-1].upper().startswith(kind)]
            for (start, words), end in zip(own, [*(place for place, _ in own[1:]), len(marked)]):
                if words[-1].upper() == "INTORG":
                    marked[start:end] = True
                elif words[-1].upper() == "SOSORG":
                    order = {"S1": 1, "S2": 2}.get(words[0].upper(), 0) if len(words) == 4 else 1
                    self.marked_sets.append(OrderedSet(order, range(start, end), name=words[-3]))
        return marked

    def _matrix(self, entries: Cards, columns: Ints) -> Sparse:
        rows, values = self.rows.known(entries, 0), entries.numbers(1)
        entries.refuse(np.abs(values) >= INFINITE, lambda k: f"the coefficient {entries.word(1)[k]} is infinite")
        matrix = sp.csr_array((values, (rows, columns)), shape=(len(self.rows), len(self.columns)))
        if matrix.nnz < len(values):
            twin = earlier_twin(columns.astype(np.int64) * len(self.rows) + rows)
            entries.refuse(
                twin >= 0,
                lambda k: (
                    f"duplicate entry: column {self.columns.names[columns[k]]} already has a value "
                    f"in row {entries.word(0)[k]}, from line {entries.line[twin[k]]}"
                ),
            )
        return matrix

    def _row_values(self, section: str, types: Letters) -> Floats:
        """The value of each declared row in RHS or RANGES, or NaN."""
        cards = self.sections[section]
        cards.refuse(cards.count > 5, f"a line of {section} needs a set and one or two pairs of row and value")
        named = cards.count % 2
        self._note_set(section, cards[named == 1])
        entries, _ = cards.skip(named).pairs()
        rows, values = self.rows.known(entries, 0), entries.numbers(1)
        twin = earlier_twin(rows)
        entries.refuse(
            (twin >= 0) & (values != values[twin]),
            lambda k: (
                f"row {entries.word(0)[k]} already has another value in {section}, from line {entries.line[twin[k]]}"
            ),
        )
        if section == "RHS":
            harmless = np.where(values > 0, types[rows] == "L", types[rows] == "G")
            entries.refuse((np.abs(values) >= INFINITE) & ~harmless, "the right-hand side is infinite")
        by_row = np.full(len(self.rows), np.nan)
        by_row[rows] = values
        return by_row

    def _note_set(self, section: str, cards: Cards) -> None:
        if len(code := cards.code(0)):
            self.set_names[section] = cards.words_of(0)[0]
            cards.doubt(code != code[0], lambda _: f"{section} has several sets; all are used, unlike in some solvers")

    def _quadratic(self, objective_name: str) -> Sparse | None:
        used = [section for section in ("QUADOBJ", "QSECTION", "QMATRIX") if len(self.sections[section])]
        if "QSECTION" in used and self._beside("QSECTION") not in ([], [objective_name]):
            self.headers["QSECTION"].fail(0, "quadratic constraints are not supported (section QSECTION)", Unsupported)
        if len(used) > 1:
            self.headers[used[1]].fail(0, f"the quadratic objective is given twice, in {used[0]} and in {used[1]}")
        return mps_additions.quadratic(self.sections[used[0]], used[0], self.columns) if used else None


def _is_marker(words: list[str]) -> bool:
    most = {"INTORG": 3, "INTEND": 3, "SOSORG": 4, "SOSEND": 4}.get(words[-1].upper(), 0)
    return len(words) <= most and words[-2].upper() == "MARKER" and (most == 3 or len(words) > 2)


def _sides(types: Letters, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """A range opens an L row downwards, a G row upwards, and an E row in the direction of its sign."""
    width = np.where(np.isnan(ranges), np.inf, np.abs(ranges))
    down, up = (types == "L") | ((types == "E") & (ranges < 0)), (types == "G") | ((types == "E") & (ranges > 0))
    with np.errstate(invalid="ignore"):
        below, above = np.where(np.isinf(width), -np.inf, rhs - width), np.where(np.isinf(width), np.inf, rhs + width)
    return np.where(down, below, rhs), np.where(up, above, rhs)
