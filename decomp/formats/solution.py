"""Solution files in MIPLIB's form: `=obj= VALUE`, then `NAME VALUE` for each variable that is not zero."""

import re

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.model import Model
from decomp.formats.text import PathLike, number, quoted, read_text, write_lines

# MIPLIB's way to state the objective, SCIP's and Gurobi's.
_OBJECTIVE = re.compile(r"(?:=obj=|objective value:|#\s*objective value\s*=)\s*(\S+)", re.IGNORECASE)
_REMARK = re.compile(r"#|solution status:", re.IGNORECASE)
_COST = re.compile(r"\s\(obj:[^)]*\)$")  # SCIP puts it after each value


def write_solution(path: PathLike, model: Model, x: Floats) -> None:
    values = (f"{model.column_name(j)} {value!r}" for j, value in enumerate(x.tolist()) if value)
    write_lines(path, [f"=obj= {float(model.user_value(model.objective(x)))!r}", *values])


def read_solution(path: PathLike, model: Model) -> tuple[Floats, float | None]:
    """The values, with zero for a variable that is not listed, and the objective if the file states one."""
    columns = {model.column_name(j): j for j in range(model.num_columns)}
    x, stated = np.zeros(model.num_columns), None
    lines: dict[str, int] = {}
    for line, content in enumerate(read_text(path).split("\n"), 1):
        if not (content := _COST.sub("", content.strip())):
            continue
        name, *value = content.rsplit(maxsplit=1)  # a name may hold spaces
        if name in lines:
            raise InputError(f"duplicate variable {name}: line {lines[name]} has it too", path, line)
        if name in columns and value:
            x[columns[name]], lines[name] = _finite(value[0], path, line), line
        elif found := _OBJECTIVE.fullmatch(content):
            stated = _finite(found[1], path, line)
        elif name.lower() == "=infeas=":
            raise InputError("the file holds no solution: it says that the model is infeasible", path, line)
        elif not _REMARK.match(content):
            cause = "the model has no variable" if value else "expected a name and a value, found"
            raise InputError(f"{cause} {quoted(name)}", path, line)
    if not lines and stated is None:
        raise InputError("the file holds no solution", path)
    return x, stated


def _finite(word: str, path: PathLike, line: int) -> float:
    if np.isinf(value := number(word, path, line)):
        raise InputError(f"the value {word} is infinite", path, line)
    return value
