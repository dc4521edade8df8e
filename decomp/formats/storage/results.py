"""Saving a result with its tree, and loading it again."""

import dataclasses
import os
from dataclasses import dataclass
from functools import partial
from typing import NoReturn, TypeVar

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.findings import Findings, Staged
from decomp.formats.storage import parts
from decomp.formats.storage.archive import Format, read_archive, write_archive
from decomp.models.extended import ExtendedProblem

RESULT = Format("saved result", 2)  # 2 can hold an ExtendedProblem
Kind = TypeVar("Kind", bound=Findings)
_FACTS = {"status": str, "method": str, "backend": str, "workers": int, "blocks": int, "nodes": int, "seconds": float}
_OPTIONAL_FACTS = {"objective": float, "bound": float, "incumbent_node": int}


@dataclass(frozen=True, repr=False)
class Outline:
    """What a saved result keeps of a model that is not saved whole: enough to read the answer."""

    column_names: list[str]
    maximize: bool
    name: str
    samples: int | None
    first_stage_size: int | None

    @classmethod
    def of(cls, model: "Model | Outline", x: Floats | None) -> "Outline":
        if isinstance(model, Outline):
            return model
        names = [str(model.column_name(j)) for j in range(model.num_columns)]
        if not isinstance(model, Staged):
            return cls(names, bool(model.maximize), model.name, None, None)
        return cls(
            names, bool(model.maximize), model.name, model.samples, None if x is None else len(model.first_stage(x))
        )

    @property
    def num_columns(self) -> int:
        return len(self.column_names)

    def column_name(self, column: int) -> str:
        return self.column_names[column]

    def user_value(self, value: float) -> float:
        return 0.0 - value if self.maximize else value

    def first_stage(self, x: Floats) -> dict[str, float]:
        if self.first_stage_size is None:
            raise InputError("only a stochastic model has a first stage")
        return dict(zip(self.column_names, x[: self.first_stage_size].tolist()))

    def scenario(self, x: Floats, which: str | int) -> NoReturn:
        raise InputError("this needs the model, which was not saved: pass it to load_result as problem")

    def __repr__(self) -> str:
        return f"<outline of a model with {self.num_columns} columns>"


def save_findings(path: str | os.PathLike[str], findings: Findings) -> None:
    """Write a result, with its tree and history. A model that a file can hold is saved whole; of others, the names."""
    if not isinstance(findings, Findings):
        raise InputError(f"expected a file name and a Result, not {type(findings).__name__}")
    content = {name: vars(findings)[name] for name in (*_FACTS, *_OPTIONAL_FACTS, "x")}
    content["tree"], content["history"] = parts.tree_data(findings.record), parts.history_data(findings.history)
    content["details"] = parts.details_data(findings.details)
    if isinstance(model := findings.problem, Problem):
        content["problem"] = parts.problem_data(model)
    elif isinstance(model, ExtendedProblem):
        content["extended"] = parts.extended_data(model)
    else:
        content["outline"] = vars(Outline.of(model, findings.x))
    # Earlier releases can go on reading whatever they could have written.
    write_archive(path, RESULT if "extended" in content else RESULT._replace(version=1), content, compress=True)


def load_findings(path: str | os.PathLike[str], kind: type[Kind], problem: Model | None = None) -> Kind:
    """Read a saved result as `Findings` or a subclass. Give its `problem` if that was not saved whole and is needed."""
    findings = read_archive(path, RESULT, partial(_findings_from, kind))
    if problem is None:
        return findings
    saved, given = (Outline.of(model, None) for model in (findings.problem, problem))
    if (saved.column_names, saved.maximize) != (given.column_names, given.maximize):
        raise InputError("the result is for another model", path)
    return dataclasses.replace(findings, problem=problem)


def _findings_from(kind: type[Kind], content: parts.Data) -> Kind:
    model: Problem | ExtendedProblem | Outline
    if "extended" in content:
        model = parts.extended_from(content["extended"])
    else:
        model = parts.problem_from(content["problem"]) if "problem" in content else Outline(**content["outline"])
    facts: parts.Data = {name: cast(content[name]) for name, cast in _FACTS.items()}
    facts |= {name: None if content[name] is None else cast(content[name]) for name, cast in _OPTIONAL_FACTS.items()}
    branched = model.most_columns if isinstance(model, ExtendedProblem) else model.num_columns
    return kind(
        problem=model,
        x=parts.point_from(content["x"], model.num_columns),
        record=parts.tree_from(content["tree"], branched),
        history=parts.history_from(content["history"]),
        details=dict(content["details"]),
        **facts,
    )
