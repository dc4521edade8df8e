"""Reading MPS files, free and fixed. Where dialects differ, a valid file means what it means to HiGHS."""

import logging
import os
import re
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import INFINITE, Problem
from decomp.formats.cards import Cards, earlier_twin, look_up
from decomp.formats.text import PathLike, quoted

_REFUSED = {
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets (SOS)"),
    **dict.fromkeys(("QUADOBJ", "QUADS", "QMATRIX", "QSECTION", "HESSIAN"), "quadratic terms"),
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "PWL": "piecewise-linear constraints",
    "SCENARIOS": "scenarios inside an MPS file",
}
_ALIASES = {"OBJSENS": "OBJSENSE", "LAZYCONS": "ROWS", "DELAYEDROWS": "ROWS", "USERCUTS": "ROWS", "MODELCUTS": "ROWS"}
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_KEYWORDS = dict.fromkeys((*_SECTIONS, *_ALIASES, *_REFUSED), 0)
_SENSES = {"MAX": True, "MAXIMIZE": True, "MAXIMISE": True, "MIN": False, "MINIMIZE": False, "MINIMISE": False}
_BOUNDS = {kind: code for code, kind in enumerate(("UP", "LO", "FX", "LI", "UI", "FR", "MI", "PL", "BV", "SC", "SI"))}
_UP, _LO, _FX, _LI, _UI, _FR, _MI, _PL, _BV, _SC, _SI = _BOUNDS.values()

# An indented star starts a comment too, unless it is the name of a column, whose line ends in a number.
_COMMENT = re.compile(r"\n(?:\*|[ \t]++\*[ \t](?!.*[\d.][ \t]*\n)).*")

_log = logging.getLogger("decomp")


@dataclass(frozen=True)
class MpsFile:
    """A model, in the order of its file, and what else the stochastic files of SMPS refer to. A missing name is ""."""

    problem: Problem
    objective_name: str
    rhs_name: str
    range_name: str
    bound_name: str
    row_types: list[str]  # L, G or E, for each row of the problem
    rhs: Floats  # as written, for each row of the problem
    declared_rows: list[str]  # with the objective and any other N rows


def parse_mps(text: str, path: PathLike) -> MpsFile:
    """Read the text as free MPS or, where names hold spaces, as fixed MPS. `path` is for messages."""
    sense_comment = bool(re.match(r"\s*\*\s*SENSE:\s*Max", text, re.IGNORECASE))
    if "*" in text:
        text = _COMMENT.sub("\n", "\n" + text)[1:]
    if "$" in text:
        text = re.sub(r"[ \t]\$[ \t][^\n]*", "", text)
    free = Cards.free(text, path)
    try:
        return _Reader(free, sense_comment).read()
    except InputError as free_error:
        if isinstance(free_error, Unsupported) or (fixed := Cards.fixed(text, path)) is None:
            raise
        try:
            return _Reader(fixed, sense_comment).read()
        except InputError as fixed_error:
            # A line that does not split into words is no news if the file keeps to the columns of the fixed form.
            spaced = any(" " in name for name in fixed.word(0)) and fixed.source.failed_at != free.source.failed_at
            further = fixed.source.failed_at > free.source.failed_at or not fixed.source.failed_at
            raise (fixed_error if further or (spaced and _has_spaced_rows(fixed)) else free_error) from None


def _has_spaced_rows(cards: Cards) -> bool:
    rows = cards[cards.count == 2]
    return any(kind in "LGE" and " " in name for kind, name in zip(rows.word(0), rows.word(1)))


class _Reader:
    def __init__(self, cards: Cards, sense_comment: bool) -> None:
        self.path, self.sense_comment = cards.source.path, sense_comment
        self.warnings: list[str] = []  # held back, because a reading as free MPS may yet be given up
        self.set_names: dict[str, str] = {}
        self.headers: dict[str, list[str]] = {}
        self.sections = self._split(cards)

    def read(self) -> MpsFile:
        names, types = self._rows()
        kept = types != "N"
        objective = self._objective(names, types)
        matrix, integer = self._columns()
        rhs, ranges = self._row_values("RHS", types), self._row_values("RANGES", types)
        rhs[np.isnan(rhs)] = 0.0
        row_lower, row_upper = _sides(types[kept], rhs[kept], ranges[kept])
        lower, upper = self._bounds(integer)
        maximize = self._maximize()
        sign = -1.0 if maximize else 1.0
        try:
            problem = Problem(
                cost=np.zeros(len(integer)) if objective is None else sign * matrix[[objective]].toarray()[0] + 0.0,
                matrix=matrix[np.flatnonzero(kept)],
                row_lower=row_lower,
                row_upper=row_upper,
                lower=lower,
                upper=upper,
                integer=integer,
                offset=0.0 if objective is None else 0.0 - sign * rhs[objective],
                maximize=maximize,
                column_names=list(self.columns),
                row_names=[name for name, keep in zip(names, kept.tolist()) if keep],
                name=" ".join(self.headers.get("NAME", [])[:1]),
            )
        except InputError as error:
            raise InputError(str(error), self.path) from None
        for warning in self.warnings:
            _log.warning("%s%s", os.fspath(self.path), warning)
        sets = [self.set_names.get(section, "") for section in ("RHS", "RANGES", "BOUNDS")]
        objective_name = "" if objective is None else names[objective]
        return MpsFile(problem, objective_name, sets[0], sets[1], sets[2], types[kept].tolist(), rhs[kept], names)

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
        members = {section: [np.arange(0)] for section in _SECTIONS}
        for (start, keyword), (end, _) in zip(starts, [*starts[1:], (len(cards), "")]):
            if keyword not in _REFUSED:
                self.headers[keyword] = cards.words_of(start)[1:]
                members[keyword].append(np.arange(start + 1, end))
            elif end > start + 1:
                cards.fail(start, f"{_REFUSED[keyword]} are not supported (section {keyword})", Unsupported)
        end = next(start for start, keyword in starts if keyword == "ENDATA")
        if end < starts[-1][0] and any(keyword != "ENDATA" for start, keyword in starts if start > end):
            cards.fail(end + 1, "the model goes on after ENDATA")
        sections = {section: cards[np.concatenate(parts)] for section, parts in members.items()}
        if len(stray := sections["NAME"]) > 1 or (len(stray) and (stray.count[0] > 1 or self.headers["NAME"])):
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
        for card in short[look_up(map(str.upper, cards[short].word(0)), _KEYWORDS) == 0].tolist():
            word, *rest = cards.words_of(card)
            keyword = _ALIASES.get(word.upper(), word.upper())
            is_title = keyword == "NAME" and not any(earlier == "ROWS" for _, earlier in starts)
            is_data = (len(rest) > 1 and keyword != "CSECTION") or (rest and re.match(r"[-+.\d]", rest[-1]))
            if is_title or not is_data:
                starts.append((card, keyword))
        return starts

    def _setting(self, section: str) -> str:
        """The one word of OBJSENSE or OBJNAME, which stands beside the keyword or below it."""
        cards = self.sections[section]
        return " ".join([*self.headers.get(section, []), *(" ".join(cards.words_of(k)) for k in range(len(cards)))])

    def _maximize(self) -> bool:
        if "OBJSENSE" not in self.headers:
            if self.sense_comment:
                self.warnings.append(": maximising, as PuLP's comment *SENSE says; most solvers would minimise")
            return self.sense_comment
        if (sense := self._setting("OBJSENSE")).upper() not in _SENSES:
            line = int(cards.line[0]) if len(cards := self.sections["OBJSENSE"]) else None
            raise InputError(f"OBJSENSE must be MAX or MIN, not {quoted(sense)}", self.path, line)
        return _SENSES[sense.upper()]

    def _rows(self) -> tuple[list[str], np.ndarray]:
        cards = self.sections["ROWS"]
        types = np.array([word.upper() for word in cards.word(0)], dtype=object)
        cards.refuse((types == "N") & (cards.count == 6), "multiple objectives are not supported", Unsupported)
        cards.refuse(cards.count != 2, "a line of ROWS needs a type and a name without spaces")
        unknown = look_up(types, dict.fromkeys("NLGE", 0)) < 0
        cards.refuse(unknown, lambda k: f"the type of a row must be N, L, G or E, not {quoted(types[k])}")
        self.rows = _index(cards, "row")
        return list(self.rows), types

    def _objective(self, names: list[str], types: np.ndarray) -> int | None:
        free = np.flatnonzero(types == "N").tolist()
        if not (name := self._setting("OBJNAME")):
            return free[0] if free else None
        if self.rows.get(name) not in free:
            raise InputError(f"OBJNAME names {quoted(name)}, which is not an N row", self.path)
        return self.rows[name]

    def _columns(self) -> tuple[sp.csr_array, Bools]:
        """The entries of all declared rows, and the columns that stand between integer markers."""
        cards, marked = self._without_markers(self.sections["COLUMNS"])
        if not len(cards):
            raise InputError("the model has no variables: the section COLUMNS is missing or empty", self.path)
        shape = "a line of COLUMNS needs a column and one or two pairs of row and value"
        cards.refuse((cards.count != 3) & (cards.count != 5), shape)
        names = cards.word(0)
        first = np.concatenate([[True], names[1:] != names[:-1]])
        self.columns = _index(cards[first].skip(-1), "column")
        entries, origin = cards.skip(1).pairs()
        rows, columns, values = self._known_rows(entries), (np.cumsum(first) - 1)[origin], entries.numbers(1)
        entries.refuse(np.abs(values) >= INFINITE, lambda k: f"the coefficient {entries.word(1)[k]} is infinite")
        matrix = sp.csr_array((values, (rows, columns)), shape=(len(self.rows), len(self.columns)))
        if matrix.nnz < len(values):
            twin = earlier_twin(columns * len(self.rows) + rows)
            entries.refuse(
                twin >= 0,
                lambda k: (
                    f"duplicate entry: column {names[origin[k]]} already has a value "
                    f"in row {entries.word(0)[k]}, from line {entries.line[twin[k]]}"
                ),
            )
        return matrix, marked[first]

    @staticmethod
    def _without_markers(cards: Cards) -> tuple[Cards, Bools]:
        spellings = {f"{quote}{word}{quote}": 0 for word in ("MARKER", "marker", "Marker") for quote in ("'", '"', "")}
        is_marker, switch, inside = np.zeros(len(cards), bool), np.zeros(len(cards), int), False
        suspects = (look_up(cards.word(1), spellings) == 0) | (cards.count == 4)
        for card in np.flatnonzero(suspects).tolist():
            *_, second, kind = (word.strip("'\"").upper() for word in cards.words_of(card))
            if second == "MARKER" and kind in ("SOSORG", "SOSEND"):
                cards.fail(card, f"{_REFUSED['SOS']} are not supported", Unsupported)
            if second == "MARKER" and kind in ("INTORG", "INTEND") and cards.count[card] <= 3:
                is_marker[card], switch[card], inside = True, (kind == "INTORG") - inside, kind == "INTORG"
        return cards[~is_marker], np.cumsum(switch)[~is_marker] > 0

    def _known_rows(self, entries: Cards) -> Ints:
        rows = look_up(names := entries.word(0), self.rows)
        entries.refuse(rows < 0, lambda k: f"the row {quoted(names[k])} is not declared in ROWS")
        return rows

    def _row_values(self, section: str, types: np.ndarray) -> Floats:
        """The value of each declared row in RHS or RANGES, or NaN."""
        cards = self.sections[section]
        cards.refuse(cards.count > 5, f"a line of {section} needs a set and one or two pairs of row and value")
        named = cards.count % 2
        self._note_set(section, cards[named == 1])
        entries, _ = cards.skip(named).pairs()
        rows, values = self._known_rows(entries), entries.numbers(1)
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
        if len(names := cards.word(0)):
            self.set_names[section] = names[0]
            if (other := names != names[0]).any():
                self._warn(cards, int(other.argmax()), f"{section} has several sets; all of them are used")

    def _bounds(self, integer: Bools) -> tuple[Floats, Floats]:
        """The bounds of the columns. Those that BOUNDS declares integer are added to `integer`."""
        cards = self.sections["BOUNDS"]
        kind = look_up(map(str.upper, cards.word(0)), _BOUNDS)
        cards.refuse(kind < 0, lambda k: f"{quoted(cards.word(0)[k])} is not a type of bound")
        cards.refuse(kind >= _SC, "semi-continuous and semi-integer variables are not supported", Unsupported)
        valued = kind < _FR
        shape = "a line of BOUNDS needs a type, a set, a column and a value"
        cards.refuse((cards.count > 4) | (cards.count < 2 + valued), shape)
        named = cards.count > 2 + valued
        unsure = np.flatnonzero(cards.count == 3)  # the set may be left out, and a needless value put in
        second, third = (look_up(cards[unsure].word(position), self.columns) >= 0 for position in (1, 2))
        named[unsure[second & ~third]] = False
        cards[unsure].refuse(valued[unsure] & third & ~second, shape)
        self._note_set("BOUNDS", cards[named].skip(1))
        cards = cards.skip(1 + named)
        columns = look_up(cards.word(0), self.columns)
        cards.refuse(columns < 0, lambda k: f"the column {quoted(cards.word(0)[k])} is not declared in COLUMNS")
        values = np.zeros(len(cards))
        values[cards.count == 2] = cards[cards.count == 2].numbers(1)

        # A marked integer is binary only while BOUNDS says nothing of it.
        lower, upper = np.zeros(len(integer)), np.where(integer, 1.0, np.inf)
        upper[columns] = np.inf
        integer[columns[np.isin(kind, (_LI, _UI, _BV))]] = True
        sets_lower, sets_upper = ~np.isin(kind, (_UP, _UI, _PL)), ~np.isin(kind, (_LO, _LI, _MI))
        lowest = np.where(valued, values, np.where(kind == _BV, 0.0, -np.inf))
        highest = np.where(valued, values, np.where(kind == _BV, 1.0, np.inf))
        impossible = (sets_lower & (lowest >= INFINITE)) | (sets_upper & (highest <= -INFINITE))
        cards.refuse(impossible, "the bound is infinite, so that nothing can meet it")
        self._set_bounds(lower, cards[sets_lower], columns[sets_lower], lowest[sets_lower], "lower")
        self._set_bounds(upper, cards[sets_upper], columns[sets_upper], highest[sets_upper], "upper")
        if (crossed := sets_upper & (highest < 0) & ~np.isin(columns, columns[sets_lower])).any():
            name = cards.word(0)[card := int(crossed.argmax())]
            self._warn(cards, card, f"{name} has a negative upper bound but keeps its lower bound 0; add an MI bound")
        return lower, upper

    def _set_bounds(self, bounds: Floats, cards: Cards, columns: Ints, values: Floats, side: str) -> None:
        """Solvers disagree on whether the first or the last of two bounds holds, so only "none" may be replaced."""
        twin = earlier_twin(columns)
        changed = (twin >= 0) & (values != values[twin])

        def cause(k: int) -> str:
            return f"column {cards.word(0)[k]} already has another {side} bound, from line {cards.line[twin[k]]}"

        cards.refuse(changed & (np.abs(values[twin]) < INFINITE), cause)
        if changed.any():
            self._warn(cards, card := int(changed.argmax()), f"{cause(card)}; the later one is used")
        last = np.ones(len(cards), bool)
        last[twin[twin >= 0]] = False
        bounds[columns[last]] = values[last]

    def _warn(self, cards: Cards, card: int, text: str) -> None:
        self.warnings.append(f", line {cards.line[card]}: {text}")


def _index(cards: Cards, what: str) -> dict[str, int]:
    """The position of each card by its second word, which no other may have."""
    names = cards.word(1)
    index = dict(zip(names.tolist(), range(len(names))))
    if len(index) < len(names):
        twin = earlier_twin(look_up(names, index))
        cards.refuse(twin >= 0, lambda k: f"duplicate {what} name {names[k]}: line {cards.line[twin[k]]} has it too")
    return index


def _sides(types: np.ndarray, rhs: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """A range opens an L row downwards, a G row upwards, and an E row in the direction of its sign."""
    width = np.where(np.isnan(ranges), np.inf, np.abs(ranges))
    down, up = (types == "L") | ((types == "E") & (ranges < 0)), (types == "G") | ((types == "E") & (ranges > 0))
    with np.errstate(invalid="ignore"):
        below, above = np.where(np.isinf(width), -np.inf, rhs - width), np.where(np.isinf(width), np.inf, rhs + width)
    return np.where(down, below, rhs), np.where(up, above, rhs)
