"""Reading and writing a model in whichever format its file has."""

import os
import re
from typing import TYPE_CHECKING

from core_solvers.errors import InputError, Unsupported
from core_solvers.exports import later
from core_solvers.problem import Problem
from decomp.formats.mps import parse_mps
from decomp.formats.text import COMPRESSIONS, PathLike, extension, quoted, read_text, write_lines
from decomp.formats.tsplib import Cities, parse_tsplib
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem

if TYPE_CHECKING:
    from decomp.formats.lp import parse_lp
    from decomp.formats.nl import parse_nl
    from decomp.formats.smps import read_smps
    from decomp.formats.writers import lp_lines, mps_lines
else:
    parse_lp, parse_nl = later("decomp.formats.lp", "parse_lp"), later("decomp.formats.nl", "parse_nl")
    read_smps = later("decomp.formats.smps", "read_smps")
    lp_lines, mps_lines = later("decomp.formats.writers", "lp_lines"), later("decomp.formats.writers", "mps_lines")

_CORE, _TIME, _STOCH = (".cor", ".core"), (".tim", ".time"), (".sto", ".stoch")
_FORMATS = {".mps": "mps", ".lp": "lp", ".nl": "nl", ".tsp": "tsplib", ".atsp": "tsplib"}
_FIRST_LINE = re.compile(r"^[ \t]*+([^\s*\\].*)", re.MULTILINE)
_BEGINNINGS = {
    "tsplib": r"(NAME|TYPE|COMMENT|DIMENSION)\s*:",
    "mps": r"(NAME|ROWS|OBJSENSE?|OBJNAME)(\s|$)",
    "nl": r"g\d(\s|$)",
    "lp": r"(min|max)(imi[sz]e|imum)?(\s|:|$)",
}


def read_file(
    path: PathLike, *, samples: int | None = None, seed: int = 0
) -> Problem | ExtendedProblem | StochasticProblem | Cities:
    """What a file holds, whatever its format. An SMPS file gives the whole stochastic model that it is a part of."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the name of a model file, not {type(path).__name__}")
    if _is_smps(path):
        return read_smps(path, samples=samples, seed=seed)
    text = read_text(path)
    form = _format(text, path)
    if samples is not None:
        raise InputError("only a stochastic (SMPS) model has scenarios to sample", path)
    if form == "mps":
        return parse_mps(text, path).model
    if form == "lp":
        return parse_lp(text, path)
    return parse_nl(text, path) if form == "nl" else parse_tsplib(text, path)


def write(path: PathLike, model: object) -> None:
    """Write MPS or LP, as the extension says, compressed if it ends in .gz, .bz2 or .xz.

    A stochastic model is written in its extensive form.
    """
    lines = mps_lines if output_format(path) == "mps" else lp_lines
    problem = model.extensive_form() if isinstance(model, StochasticProblem) else model
    if not isinstance(problem, Problem | ExtendedProblem):
        raise Unsupported("only a linear model with all its rows and columns written out can be saved as a file")
    if not problem.num_columns:
        raise InputError("the model has no variables")
    write_lines(path, lines(problem))


def output_format(path: PathLike) -> str:
    if extension(path) not in (".mps", ".lp"):
        raise InputError("a model is written as .mps or .lp, which .gz, .bz2 or .xz may follow", path)
    return _FORMATS[extension(path)]


def _format(text: str, path: PathLike) -> str:
    """The content decides. Where it fits no format, the reader that the extension names says what is wrong."""
    named, first = _FORMATS.get(extension(path)), _FIRST_LINE.search(text)
    fitting = [form for form, start in _BEGINNINGS.items() if first and re.match(start, first[1], re.IGNORECASE)]
    if named and (named in fitting or not fitting or named == "tsplib"):
        return named
    if fitting:
        return fitting[0]
    found = f": it begins with {quoted(first[1])}" if first else ""
    raise InputError(f"this is not an MPS, LP, SMPS or TSPLIB file{found}", path)


def _is_smps(path: PathLike) -> bool:
    """An MPS file is a core if time and stochastic files stand beside it, and no other core does."""
    if extension(path) != ".mps" or not os.path.isfile(path):
        return extension(path) in (*_CORE, *_TIME, *_STOCH, ".smps")
    stem = os.fspath(path)[: os.fspath(path).lower().rindex(".mps")]

    def beside(extensions: tuple[str, ...]) -> bool:
        endings = [kind + packing for kind in extensions for packing in ("", *COMPRESSIONS)]
        return any(os.path.isfile(stem + spelling) for ending in endings for spelling in (ending, ending.upper()))

    return beside(_STOCH) and beside(_TIME) and not beside(_CORE)
