"""What every ready-made problem returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from decomp.findings import relative_gap
from decomp.result import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """`status`, `objective` and `bound` mean what they do in a `Result`. Each problem adds its solution's own terms.

    `result` is that of the underlying solve, with its tree and report; None where an algorithm needs no solve.
    """

    status: str
    objective: float | None
    bound: float | None
    result: Result | None = field(default=None, repr=False)

    @classmethod
    def of(cls, result: Result, **own: object) -> Self:
        """`own` holds the subclass's fields, and may replace the status, objective or bound."""
        shared = {"status": result.status, "objective": result.objective, "bound": result.bound}
        build: Callable[..., Self] = cls
        return build(result=result, **shared | own)

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    def describe(self) -> str:
        """The solution in a line of words; asked only if there is one."""
        return ""
