"""The stochastic file of SMPS: its INDEP, BLOCKS and SCENARIOS sections."""

import logging
import math
import os
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from core_solvers.errors import InputError, Unsupported
from core_solvers.tolerances import INFINITE
from decomp.formats.mps import MpsFile
from decomp.formats.smps_lines import read_lines
from decomp.formats.smps_time import Periods
from decomp.formats.text import PathLike, number, quoted
from decomp.models.stochastic.distribution import Factor
from decomp.models.stochastic.problem import PROBABILITY_TOLERANCE
from decomp.models.stochastic.scenarios import NONE, Branch, Entry, Names

_SECTIONS = "INDEP", "BLOCKS", "SCENARIOS"
_UNSUPPORTED = "CHANCE", "ICC", "SIMPLE", "NODES", "DISTRIB", "ROBUST", "PLINQUAD", "LINTR", "LINTRAN"
_MODES = "REPLACE", "ADD", "MULTIPLY"
_BOUNDS = {"UP": ("upper",), "LO": ("lower",), "FX": ("lower", "upper")}
_OTHER_BOUNDS = "FR", "MI", "PL", "BV", "LI", "UI", "SC"
_MOST_WARNINGS = 3


class _Target(NamedTuple):
    """What a pair of names stands for. A file's value `v` sets each entry to `sign * v + shift`."""

    entries: tuple[tuple[Entry, float], ...]  # with their shifts
    core: float  # the core's value, as a file would write it
    sign: float = 1.0


@dataclass
class _Draft:
    """A factor as far as it has been read."""

    label: str
    line: int
    stage: int | None
    outcomes: list[dict[Entry, float]] = field(default_factory=list)
    probabilities: list[float] = field(default_factory=list)


def read_stoch(path: PathLike, mps: MpsFile, periods: Periods) -> tuple[list[Factor], list[Branch]]:
    """The independent factors or the explicit scenarios; one of the two lists is empty."""
    reader = _Reader(path, mps, periods)
    for reader.line, words, header in read_lines(path, "STOCH", _SECTIONS + _UNSUPPORTED, mps):
        reader.start_section(words) if header else reader.read(words)
    return reader.finish()


class _Reader:
    def __init__(self, path: PathLike, mps: MpsFile, periods: Periods) -> None:
        self.path, self.mps, self.periods, self.names = path, mps, periods, Names(mps.problem)
        self.line, self.section, self.mode = 0, "", _MODES[0]
        self.drafts: dict[Hashable, _Draft] = {}
        self.owners: dict[Entry, _Draft] = {}
        self.branches: list[Branch] = []
        self.scenario_numbers: dict[str, int] = {}
        self.draft: _Draft | None = None
        self.changes: dict[Entry, float] | None = None  # of the outcome or scenario being read
        self.target, self.bound = cache(self._target), cache(self._bound)
        self.guessed_rhs = ""

    def error(self, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(cause, self.path, self.line)

    def start_section(self, words: list[str]) -> None:
        section, *rest = words
        if section not in _SECTIONS:
            raise self.error(f"the section {section} is not supported; {', '.join(_SECTIONS)} are", Unsupported)
        if self.section and (section == "SCENARIOS") != (self.section == "SCENARIOS"):
            raise self.error("SCENARIOS together with INDEP or BLOCKS is not supported", Unsupported)
        for word in (word for word in rest if word not in ("DISCRETE", *_MODES)):
            raise self.error(f"{section} {word} is not supported; only DISCRETE distributions are", Unsupported)
        self.section, self.mode = section, next((word for word in rest if word in _MODES), _MODES[0])
        self.draft = self.changes = None

    def read(self, words: list[str]) -> None:
        first = words[0].upper()
        is_entry = words[0] in self.names.columns and len(words) > 1 and words[1] in self.names.rows
        if not self.section:
            raise self.error(f"expected INDEP, BLOCKS or SCENARIOS, found {quoted(words[0])}")
        if self.section == "INDEP":
            self.independent(words)
        elif self.section == "BLOCKS" and first == "BL" and not is_entry:
            self.realisation(words)
        elif self.section == "SCENARIOS" and first == "SC" and not is_entry:
            self.scenario(words)
        elif self.changes is None:
            raise self.error(f"expected a line that starts with {self.section[:2]}, found {quoted(words[0])}")
        else:
            target, value, rest = self.first_entry(words)
            self.put(target, value)
            if len(rest) == 2 and len(words) == 5:
                self.put(self.target(words[0], rest[0]), rest[1])
            elif rest:
                raise self.error("expected a column, a row and a value, and perhaps a second row and value")

    def independent(self, words: list[str]) -> None:
        target, value, rest = self.first_entry(words)
        if len(rest) not in (1, 2):
            raise self.error("expected a column, a row, a value, perhaps a period, and a probability")
        label = " ".join(words[: -len(rest) - 1])
        self.outcome(target.entries, label, rest[0] if len(rest) == 2 else None, rest[-1])
        self.put(target, value)

    def realisation(self, words: list[str]) -> None:
        if len(words) not in (3, 4):
            raise self.error("expected BL, a block, a period and a probability")
        self.outcome(words[1], f"block {words[1]}", words[2] if len(words) == 4 else None, words[-1])

    def outcome(self, key: Hashable, label: str, period: str | None, probability: str) -> None:
        stage = None if period is None else self.stage(period)
        self.draft = self.drafts.setdefault(key, _Draft(label, self.line, stage))
        if stage is not None and self.draft.stage not in (None, stage):
            raise self.error(f"{label} was in the period {self.periods.names[self.draft.stage]} before")
        self.changes = {}
        self.draft.outcomes.append(self.changes)
        self.draft.probabilities.append(self.probability(probability))

    def scenario(self, words: list[str]) -> None:
        if len(words) != 5:
            raise self.error("expected SC, a scenario, its parent, a probability and a period")
        name, parent = words[1].strip("'"), words[2].strip("'")
        if name in self.scenario_numbers:
            raise self.error(f"the scenario {quoted(name)} is listed twice")
        if parent not in self.scenario_numbers and parent.upper() != "ROOT":
            raise self.error(f"the parent {quoted(parent)} is neither ROOT nor an earlier scenario")
        self.changes = {}
        place = self.scenario_numbers.get(parent, NONE), self.stage(words[4])
        self.scenario_numbers[name] = len(self.branches)
        self.branches.append(Branch(name, self.probability(words[3]), *place, self.changes))

    def stage(self, period: str) -> int:
        for t, name in enumerate(self.periods.names):
            if name.strip("'") == period.strip("'"):
                return t
        raise self.error(f"the time file has no period {quoted(period)}")

    def probability(self, word: str) -> float:
        if not 0 <= (value := number(word, self.path, self.line)) <= 1 + PROBABILITY_TOLERANCE:
            raise self.error(f"a probability must be from 0 to 1, not {word}")
        return value

    def first_entry(self, words: list[str]) -> tuple[_Target, str, list[str]]:
        """What a line changes, its value, and the words after that."""
        if len(words) < 3:
            raise self.error("expected a column, a row and a value")
        kind, columns = words[0].upper(), self.names.columns
        if (
            len(words) > 3
            and words[2] in columns
            and (words[0] not in columns or words[1] not in self.mps.declared_rows)
        ):
            if kind in _BOUNDS:
                return self.bound(words[2], _BOUNDS[kind]), words[3], words[4:]
            if kind in _OTHER_BOUNDS:
                raise self.error(f"random bounds of type {kind} are not supported; UP, LO and FX are", Unsupported)
        return self.target(words[0], words[1]), words[2], words[3:]

    def put(self, target: _Target, word: str) -> None:
        assert self.changes is not None
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if value != value or "_" in word:
            value = number(word, self.path, self.line)
        if self.mode != "REPLACE":
            value = target.core + value if self.mode == "ADD" else target.core * value
        core = self.mps.problem
        for entry, shift in target.entries:
            new = target.sign * value + shift
            if not abs(new) < INFINITE and not entry.part.endswith("upper" if new > 0 else "lower" if new < 0 else "?"):
                raise self.error(f"{entry.describe(core)} cannot be {value}")
            if self.changes.setdefault(entry, new) != new:
                raise self.error(f"{entry.describe(core)} is given twice, with different values")
            if self.draft is not None and (owner := self.owners.setdefault(entry, self.draft)) is not self.draft:
                raise self.error(f"{entry.describe(core)} already has a distribution, from line {owner.line}")

    def _target(self, first: str, second: str) -> _Target:
        mps, core, names = self.mps, self.mps.problem, self.names
        row, column, sense = names.rows.get(second), names.columns.get(first), core.user_value(1.0)
        if column is not None and second not in mps.declared_rows and second == mps.bound_name:
            return self.bound(first, self.bound_kind(column))
        if first.upper() in _BOUNDS and column is None and second in names.columns and row is None:
            return self.bound(second, _BOUNDS[first.upper()])
        if second not in mps.declared_rows:
            raise self.error(f"the core has no row {quoted(second)}")
        if column is None:
            if first == mps.range_name != mps.rhs_name:
                raise self.error("random RANGES are not supported", Unsupported)
            # A core whose right-hand side is all zero does not name it; nor do all writers keep to its name.
            self.guessed_rhs = self.guessed_rhs or first
            if first != (mps.rhs_name or self.guessed_rhs) and first.upper() not in ("RHS", mps.rhs_name.upper()):
                known = mps.rhs_name or self.guessed_rhs
                raise self.error(f"the core has no column {quoted(first)}, and its right-hand side is {quoted(known)}")
        if row is None and second != mps.objective_name:  # a further N row constrains nothing
            return _Target((), 0.0)
        if column is None and row is not None:
            rhs, sides = float(mps.rhs[row]), [Entry(part, row) for part in ("row_lower", "row_upper")]
            if abs(rhs) >= INFINITE:
                return _Target(((sides[rhs > 0], 0.0),), math.copysign(math.inf, rhs))
            return _Target(tuple((e, e.value(core) - rhs) for e in sides if math.isfinite(e.value(core))), rhs)
        if column is None:
            entry, sign = Entry("offset"), -sense
        else:
            entry, sign = (Entry("cost", column=column), sense) if row is None else (Entry("matrix", row, column), 1.0)
        return _Target(((entry, 0.0),), sign * entry.value(core), sign)

    def _bound(self, name: str, parts: tuple[str, ...]) -> _Target:
        entries = [Entry(part, column=self.names.columns[name]) for part in parts]
        return _Target(tuple((entry, 0.0) for entry in entries), entries[0].value(self.mps.problem))

    def bound_kind(self, column: int) -> tuple[str, ...]:
        """The bound that the core gives a column, for lines that do not say which they mean."""
        core = self.mps.problem
        lower, upper = core.lower[column], core.upper[column]
        has_lower, has_upper = lower not in (0, -math.inf), upper < math.inf
        if lower == upper:
            return _BOUNDS["FX"]
        if has_lower and has_upper:
            name = core.column_name(column)
            raise self.error(f"{name} has two bounds in the core: start the line with UP or LO and the bound set")
        return _BOUNDS["UP" if has_upper else "LO"]

    def finish(self) -> tuple[list[Factor], list[Branch]]:
        if not self.drafts and not self.branches:
            raise InputError("the file holds no random data", self.path)
        sums = [(draft.label, draft.line, sum(draft.probabilities)) for draft in self.drafts.values()]
        sums = sums or [("the scenarios", self.line, sum(branch.probability for branch in self.branches))]
        off = [item for item in sums if abs(item[2] - 1) > PROBABILITY_TOLERANCE]
        for label, line, _ in (item for item in off if not item[2]):
            raise InputError(f"the probabilities of {label} are all zero", self.path, line)
        for label, line, total in off[:_MOST_WARNINGS]:
            text = "%s, line %d: the probabilities of %s sum to %.9g, not 1; they are used as written"
            logging.getLogger("decomp").warning(text, os.fspath(self.path), line, label, total)
        return [self.factor(draft) for draft in self.drafts.values()], self.branches

    def factor(self, draft: _Draft) -> Factor:
        """What a realisation leaves out keeps the value of the first realisation."""
        entries = list(dict.fromkeys(entry for outcome in draft.outcomes for entry in outcome))
        first = [draft.outcomes[0][e] if e in draft.outcomes[0] else e.value(self.mps.problem) for e in entries]
        values = np.array([[outcome.get(e, usual) for e, usual in zip(entries, first)] for outcome in draft.outcomes])
        stage = draft.stage
        if stage is None:
            stage = min(
                (entry.stage(self.periods.row_stage, self.periods.column_stage) for entry in entries), default=1
            )
        return Factor(entries, values, np.array(draft.probabilities), max(1, stage))
