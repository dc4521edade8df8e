"""The settings of a solve. Each is a keyword of `decomp.solve`; most are flags of the command too."""

import dataclasses
import difflib
import math
import numbers
import os
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from core_solvers.errors import InputError
from decomp.hooks import Hooks

BACKENDS = ("auto", "local", "ray")
NODE_ORDERS = ("plunge", "best-first", "depth-first")
DUAL_METHODS = ("auto", "subgradient", "volume", "bundle", "r-algorithm")
ALLOCATIONS = ("cuts", "subgradient")
BRANCHINGS = ("reliability", "penalty", "most-fractional", "first-fractional")
_CHOICES = {
    "backend": BACKENDS,
    "node_order": NODE_ORDERS,
    "dual_method": DUAL_METHODS,
    "allocation": ALLOCATIONS,
    "branching": BRANCHINGS,
}


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str = "auto"  # one of `catalogue.NAMES`
    blocks: Any = None  # see `decomp.structure.given`
    periods: ArrayLike | None = None  # each variable's place in time; -1 for one that spans it, such as a capacity
    workers: int | None = None
    backend: str = "auto"
    address: str | None = None
    time_limit: float | None = None
    node_limit: int | None = None
    memory_limit: float | None = None  # megabytes, for the coordinator
    gap: float = 1e-4
    absolute_gap: float | None = None
    seed: int = 0
    quiet: bool = True
    checkpoint: str | os.PathLike[str] | None = None
    resume: str | os.PathLike[str] | None = None
    solution: str | os.PathLike[str] | None = None  # a file that always holds the best solution so far
    start: Any = None  # a solution (a vector, values by name or a file; it may be partial), or an earlier result
    hooks: Hooks | None = None
    node_order: str = "plunge"
    branching: str = "reliability"
    presolve: bool = True
    cuts: bool = True
    heuristics: bool = True
    dual_method: str = "auto"
    allocation: str = "cuts"

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if vars(self)[name] not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {vars(self)[name]!r}")
        for name, kind, least, optional in (
            ("workers", numbers.Integral, 1, True),
            ("node_limit", numbers.Integral, 0, True),
            ("seed", numbers.Integral, 0, False),
            ("time_limit", numbers.Real, 0, True),
            ("memory_limit", numbers.Real, 1, True),
            ("gap", numbers.Real, 0, False),
            ("absolute_gap", numbers.Real, 0, True),
        ):
            value = vars(self)[name]
            if not (optional and value is None) and not (isinstance(value, kind) and float(value) >= least):
                what = "a whole number" if kind is numbers.Integral else "a number"
                raise InputError(f"{name.replace('_', ' ')} must be {what}, at least {least}, not {value!r}")
        if not isinstance(self.hooks, Hooks | None):
            raise InputError(f"hooks must be a decomp.Hooks, not {type(self.hooks).__name__}")
        if self.gap > 1:
            raise InputError(f"gap is relative and must be at most 1 (0.01 is one percent), not {self.gap!r}")
        if self.address is not None and self.backend == "local":
            raise InputError("an address names a Ray cluster, so it cannot go with the local back end")

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Options":
        known = [field.name for field in dataclasses.fields(cls)]
        for name in keywords.keys() - known:
            near = difflib.get_close_matches(name, known, 1)
            raise InputError(f"there is no option {name!r}" + (f"; did you mean {near[0]!r}?" if near else ""))
        return cls(**keywords)

    def replace(self, **changes: Any) -> "Options":
        return dataclasses.replace(self, **changes)

    @property
    def seconds(self) -> float:
        return math.inf if self.time_limit is None else float(self.time_limit)
