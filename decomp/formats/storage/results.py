"""Saving a result with its tree, and loading it again."""

import dataclasses
import os
from dataclasses import dataclass
from typing import Any, NoReturn

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.formats.storage import parts
from decomp.formats.storage.archive import Format, read_archive, write_archive
from decomp.result import Result

RESULT = Format("saved result", 1)
_FACTS = {"status": str, "method": str, "backend": str, "workers": int, "blocks": int, "nodes": int, "seconds": float}
_OPTIONAL_FACTS = {"objective": float, "bound": float, "incumbent_node": int}


@dataclass(frozen=True, repr=False)
class Outline:
    """What a saved result keeps of a model that is not a `Problem`: enough to read the answer."""

    column_names: list[str]
    maximize: bool
    name: str
    samples: int | None
    first_stage_size: int | None

    @classmethod
    def of(cls, model: Any, x: Floats | None) -> "Outline":
        if isinstance(model, cls):
            return model
        names = [str(model.column_name(j)) for j in range(model.num_columns)]
        first = len(model.first_stage(x)) if hasattr(model, "first_stage") and x is not None else None
        return cls(names, bool(model.maximize), getattr(model, "name", ""), getattr(model, "samples", None), first)

    @property
    def num_columns(self) -> int:
        return len(self.column_names)

    def column_name(self, column: int) -> str:
        return self.column_names[column]

    def user_value(self, value: Any) -> Any:
        return 0.0 - value if self.maximize else value

    def first_stage(self, x: Floats) -> dict[str, float]:
        if self.first_stage_size is None:
            raise InputError("only a stochastic model has a first stage")
        return dict(zip(self.column_names, x[: self.first_stage_size].tolist()))

    def scenario(self, x: Floats, which: Any) -> NoReturn:
        raise InputError("this needs the model, which was not saved: pass it to load_result as problem")

    def __repr__(self) -> str:
        return f"<outline of a model with {self.num_columns} columns>"


def save_result(path: str | os.PathLike[str], result: Result) -> None:
    """Write a result, with its tree and history. A `Problem` is saved whole; of other models, the names."""
    if not isinstance(result, Result):
        raise InputError(f"expected a file name and a Result, not {type(result).__name__}")
    content = {name: getattr(result, name) for name in (*_FACTS, *_OPTIONAL_FACTS, "x")}
    content["tree"], content["history"] = parts.tree_data(result.record), parts.history_data(result.history)
    content["details"] = parts.details_data(result.details)
    if isinstance(result.problem, Problem):
        content["problem"] = parts.problem_data(result.problem)
    else:
        content["outline"] = vars(Outline.of(result.problem, result.x))
    write_archive(path, RESULT, content, compress=True)


def load_result(path: str | os.PathLike[str], problem: Any = None) -> Result:
    """Read a saved result. Give the `problem` that it is for if that was not a `Problem` and its data is needed."""
    result = read_archive(path, RESULT, _result_from)
    if problem is None:
        return result
    saved, given = (Outline.of(model, None) for model in (result.problem, problem))
    if (saved.column_names, saved.maximize) != (given.column_names, given.maximize):
        raise InputError("the result is for another model", path)
    return dataclasses.replace(result, problem=problem)


def _result_from(content: parts.Data) -> Result:
    model = parts.problem_from(content["problem"]) if "problem" in content else Outline(**content["outline"])
    facts: parts.Data = {name: kind(content[name]) for name, kind in _FACTS.items()}
    facts |= {name: None if content[name] is None else kind(content[name]) for name, kind in _OPTIONAL_FACTS.items()}
    return Result(
        problem=model,
        x=parts.point_from(content["x"], model.num_columns),
        record=parts.tree_from(content["tree"], model.num_columns),
        history=parts.history_from(content["history"]),
        details=dict(content["details"]),
        **facts,
    )
