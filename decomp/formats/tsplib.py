"""Reading travelling-salesman instances, as defined by Reinelt in "TSPLIB 95"."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError, Unsupported
from decomp.formats.text import PathLike, number, quoted, read_text

MAX_CITIES = 5000  # the distances are held as a full matrix

_KEYS = ("NAME", "TYPE", "COMMENT", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT")
_OTHER_KEYS = ("EDGE_DATA_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE")
_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION")
_KEYWORD = re.compile(r"\s*([A-Za-z_]+)\s*:?(.*)")


class Cities(NamedTuple):
    name: str
    distances: Ints  # from the row's city to the column's, with zeros on the diagonal


def read_tsplib(path: PathLike) -> Cities:
    """A symmetric (TSP) or asymmetric (ATSP) instance."""
    return parse_tsplib(read_text(path), path)


def parse_tsplib(text: str, path: PathLike) -> Cities:
    file = _File(text, path)
    if (kind := file.setting("TYPE", "TSP")) not in ("TSP", "ATSP"):
        raise file.error("TYPE", f"the TYPE {kind} is not supported, only TSP and ATSP", Unsupported)
    size = file.setting("DIMENSION")
    if not re.fullmatch(r"[0-9]{1,18}", size) or int(size) < 1:
        raise file.error("DIMENSION", f"DIMENSION must be a whole number of cities, not {quoted(size)}")
    if int(size) > MAX_CITIES:
        raise file.error("DIMENSION", f"{size} cities are more than the limit of {MAX_CITIES}", Unsupported)
    metric = file.setting("EDGE_WEIGHT_TYPE")
    if metric == "EXPLICIT":
        distances = _explicit(file, int(size))
    elif metric in _METRICS:
        points = _points(file, int(size), 3 if metric.endswith("3D") else 2)
        distances = np.array([_METRICS[metric](point, points) for point in points])
    else:
        raise file.error("EDGE_WEIGHT_TYPE", f"the EDGE_WEIGHT_TYPE {metric} is not supported", Unsupported)
    np.fill_diagonal(distances, 0)
    if not (np.abs(distances) < 2**53).all() or (distances != np.rint(distances)).any():
        raise InputError("the distances must be whole numbers below 2^53", path)
    if kind == "TSP" and (distances != distances.T).any():
        raise file.error("EDGE_WEIGHT_SECTION", "the distances are not symmetric, so the TYPE must be ATSP")
    return Cities(file.parts["NAME"].value if "NAME" in file.parts else "", distances.astype(np.int64))


@dataclass
class _Part:
    line: int
    value: str = ""
    data: list[tuple[int, list[float]]] = field(default_factory=list)  # with the number of each line


class _File:
    def __init__(self, text: str, path: PathLike) -> None:
        self.path = path
        self.parts: dict[str, _Part] = {}
        section: _Part | None = None
        for line, content in enumerate(text.split("\n"), 1):
            found = _KEYWORD.match(content)
            key = found[1].upper() if found else ""
            if key == "EOF":
                break
            if found and key in (*_KEYS, *_OTHER_KEYS, *_SECTIONS):
                if key in self.parts and key != "COMMENT":
                    raise InputError(f"{key} is given twice", path, line)
                self.parts[key] = _Part(line, found[2].strip())
                section, content = (self.parts[key], found[2]) if key in _SECTIONS else (None, "")
            elif key.endswith("_SECTION"):
                raise Unsupported(f"the {key} is not supported", path, line)
            if words := content.split():
                if section is None:
                    raise InputError(f"expected a keyword of TSPLIB, found {quoted(content.strip())}", path, line)
                section.data.append((line, self._numbers(words, line)))

    def _numbers(self, words: list[str], line: int) -> list[float]:
        try:
            values = list(map(float, words))
        except ValueError:
            values = [number(word, self.path, line) for word in words]
        if not math.isfinite(sum(values)) or max(map(abs, values)) > 1e100:
            raise InputError("a value is NaN or infinite", self.path, line)
        return values

    def part(self, key: str) -> _Part:
        if key not in self.parts:
            raise InputError(f"{key} is missing: the file is truncated, or not a TSPLIB instance", self.path)
        return self.parts[key]

    def setting(self, key: str, default: str | None = None) -> str:
        if default and key not in self.parts:
            return default
        return "".join(self.part(key).value.upper().split()[:1])  # a remark may follow

    def error(self, key: str, cause: str, kind: type[InputError] = InputError) -> InputError:
        return kind(cause, self.path, self.part(key).line)


def _points(file: _File, size: int, dimensions: int) -> Floats:
    data = file.part("NODE_COORD_SECTION").data
    cities: dict[float, list[float]] = {}
    for line, (city, *point) in data:
        if len(point) != dimensions:
            raise InputError(f"expected the number of a city and {dimensions} coordinates", file.path, line)
        if city in cities:
            raise InputError(f"duplicate city {city:g}", file.path, line)
        cities[city] = point
    if len(cities) != size:
        cause = f"DIMENSION is {size}, but {len(cities)} cities follow" + ": the file is truncated" * (
            len(cities) < size
        )
        raise file.error("NODE_COORD_SECTION", cause)
    return np.array([cities[city] for city in sorted(cities)])


def _explicit(file: _File, size: int) -> Floats:
    layout = file.setting("EDGE_WEIGHT_FORMAT")
    if layout == "FULL_MATRIX":
        rows, columns = np.divmod(np.arange(size * size), size)
    elif found := re.fullmatch(r"(UPPER|LOWER)(_DIAG)?_(ROW|COL)", layout):
        # One triangle by columns is the other by rows.
        skip = 0 if found[2] else 1
        upper = (found[1] == "UPPER") == (found[3] == "ROW")
        rows, columns = np.triu_indices(size, skip) if upper else np.tril_indices(size, -skip)
    else:
        raise file.error("EDGE_WEIGHT_FORMAT", f"the EDGE_WEIGHT_FORMAT {layout} is not supported", Unsupported)
    values = [value for _, numbers in file.part("EDGE_WEIGHT_SECTION").data for value in numbers]
    if len(values) != len(rows):
        cause = f"{layout} needs {len(rows)} distances for {size} cities, but {len(values)} follow"
        raise file.error("EDGE_WEIGHT_SECTION", cause + ": the file is truncated" * (len(values) < len(rows)))
    distances = np.zeros((size, size))
    distances[columns, rows] = values
    distances[rows, columns] = values
    return distances


def _nearest(values: Floats) -> Floats:
    return np.floor(values + 0.5)


def _squares(point: Floats, points: Floats) -> Floats:
    return np.asarray(((points - point) ** 2).sum(axis=1))


def _geographic(point: Floats, points: Floats) -> Floats:
    """Kilometres between points given as degrees.minutes. The published optima rest on these rounded constants."""
    here, there = (3.141592 * (np.trunc(p) + 5 * (p - np.trunc(p)) / 3) / 180 for p in (point, points.T))
    q1, q2, q3 = np.cos(here[1] - there[1]), np.cos(here[0] - there[0]), np.cos(here[0] + there[0])
    angles: Floats = np.arccos(np.clip(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), -1, 1))
    return np.floor(6378.388 * angles + 1)


_METRICS: dict[str, Callable[[Floats, Floats], Floats]] = {
    **dict.fromkeys(("EUC_2D", "EUC_3D"), lambda point, points: _nearest(np.sqrt(_squares(point, points)))),
    **dict.fromkeys(("MAN_2D", "MAN_3D"), lambda point, points: _nearest(np.abs(points - point).sum(axis=1))),
    **dict.fromkeys(("MAX_2D", "MAX_3D"), lambda point, points: _nearest(np.abs(points - point).max(axis=1))),
    "CEIL_2D": lambda point, points: np.ceil(np.sqrt(_squares(point, points))),
    "ATT": lambda point, points: np.ceil(np.sqrt(_squares(point, points) / 10)),
    "GEO": _geographic,
}
