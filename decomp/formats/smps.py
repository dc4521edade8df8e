"""SMPS: a stochastic program as a core file, a time file and a stochastic file.

The format is that of Birge et al., "A standard input format for multiperiod stochastic linear programs".
"""

import math
import numbers
from pathlib import Path
from typing import NamedTuple

from core_solvers.errors import InputError, Unsupported
from decomp.formats.mps import MpsFile, parse_mps
from decomp.formats.smps_stoch import read_stoch
from decomp.formats.smps_time import Periods, read_time
from decomp.formats.text import COMPRESSIONS, PathLike, extension, quoted, read_text
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic import distribution
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Branch, tabulate
from decomp.models.stochastic.stagewise import StagewiseProblem

MOST_SCENARIOS = 1_000_000
MOST_NUMBERS = 100_000_000  # in the scenarios' variables and random entries together

_EXTENSIONS = {  # in order of preference: a neighbouring .mps can be the extensive form
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stochastic": (".sto", ".stoch"),
}


class _Parts(NamedTuple):
    files: dict[str, Path]
    mps: MpsFile
    periods: Periods
    factors: list[distribution.Factor]
    branches: list[Branch]


def read_smps(path: PathLike, samples: int | None = None, seed: int = 0) -> StochasticProblem:
    """Read the model that any of its three files, or an `.smps` list of them, belongs to."""
    if samples is not None and not (isinstance(samples, numbers.Integral) and samples >= 1):
        raise InputError(f"samples must be a whole number, at least 1, not {samples!r}")
    if not (isinstance(seed, numbers.Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, at least 0, not {seed!r}")
    files, mps, periods, factors, branches = _read_parts(path)
    stoch = files["stochastic"]
    core, stages = mps.problem, len(periods.names)
    entries = sum(len(factor.entries) for factor in factors) + len({e for branch in branches for e in branch.changes})
    most = min(MOST_SCENARIOS, MOST_NUMBERS // (entries + int((periods.column_stage > 0).sum()) + 1))
    if samples is not None and samples > most:
        raise Unsupported(f"a sample of this model can have at most {most} scenarios, not {samples}", stoch)
    if (count := len(branches) or distribution.count(factors)) > most and (samples is None or branches):
        size = str(count) if count < 10**12 else f"about 1e{round(math.log10(count))}"
        advice = "" if branches else "; solve a random sample of N scenarios with --samples N (samples=N in Python)"
        advice += ", or find a policy with `decomp policy`" if advice and stages > 2 else ""
        raise Unsupported(f"there are {size} scenarios, and the limit for this model is {most}{advice}", stoch)

    if branches:
        table = tabulate(core, branches, stages)
        table = table if samples is None else distribution.resample(table, samples, seed)
    elif samples is None:
        table = distribution.product(factors, stages)
    else:
        table = distribution.sample(factors, stages, samples, seed)
    try:
        model = StochasticProblem.from_table(core, periods.row_stage, periods.column_stage, table)
    except InputError as error:
        raise type(error)(str(error), files["time"] if isinstance(error, Unsupported) else stoch) from None
    model.samples = None if samples is None else int(samples)
    return model


def read_stagewise(path: PathLike) -> StagewiseProblem:
    """Read a model with independent stages, whose scenarios may be far too many to list."""
    files, mps, periods, factors, branches = _read_parts(path)
    if branches:
        cause = "a policy needs independent stages, from INDEP or BLOCKS sections, not SCENARIOS"
        raise Unsupported(cause, files["stochastic"])
    try:
        return StagewiseProblem.from_factors(mps.problem, periods.row_stage, periods.column_stage, factors)
    except InputError as error:
        raise type(error)(str(error), files["stochastic"]) from None


def _read_parts(path: PathLike) -> _Parts:
    files = _listed(Path(path)) if extension(path) == ".smps" else _neighbours(Path(path))
    mps = parse_mps(read_text(files["core"]), files["core"])
    if isinstance(mps.model, ExtendedProblem):
        raise Unsupported(f"a stochastic model cannot have {' or '.join(mps.model.additions)}", files["core"])
    periods = read_time(files["time"], mps)
    return _Parts(files, mps, periods, *read_stoch(files["stochastic"], mps, periods))


def _kind(path: Path) -> str | None:
    return next((kind for kind, extensions in _EXTENSIONS.items() if extension(path) in extensions), None)


def _stem(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path).stem


def _neighbours(path: Path) -> dict[str, Path]:
    """The files of the same name as this one, whatever their case or compression."""
    if not path.is_file():
        read_text(path)  # for its message
    stem, files = _stem(path), {_kind(path) or "core": path}
    try:
        near = [file for file in path.parent.iterdir() if _stem(file).lower() == stem.lower()]
    except OSError:  # the folder cannot be listed
        near = [path.with_name(stem + end) for ends in _EXTENSIONS.values() for end in ends]
    for kind, extensions in _EXTENSIONS.items():
        if kind not in files:
            if not (found := [file for file in near if _kind(file) == kind and file.is_file()]):
                raise InputError(f"the {kind} file is missing: expected {stem}{extensions[0]} beside this one", path)
            files[kind] = min(found, key=lambda f: (_stem(f) != stem, extensions.index(extension(f)), len(f.name), f))
    return files


def _listed(path: Path) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for line, text in enumerate(read_text(path).split("\n"), 1):
        if (name := text.strip()) and not name.startswith("*"):
            if (kind := _kind(file := path.parent / name)) is None:
                raise InputError(f"expected the name of a .cor, .tim or .sto file, found {quoted(name)}", path, line)
            if files.setdefault(kind, file) != file:
                raise InputError(f"a second {kind} file is listed", path, line)
    for kind in (kind for kind in _EXTENSIONS if kind not in files):
        raise InputError(f"no {kind} file ({_EXTENSIONS[kind][0]}) is listed", path)
    return files
