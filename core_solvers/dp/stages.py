"""A sequential decision problem, as the user states it."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

from core_solvers.errors import InputError

State = TypeVar("State")
Decision = TypeVar("Decision")
Move: TypeAlias = tuple[Decision, State, float]  # decision, next state, value
Bound: TypeAlias = Callable[[int, State], float]  # of the value still to come from a stage and state

_COMPOSITIONS: dict[str, tuple[Callable[[float, float], float], float]] = {
    "sum": (operator.add, 0.0),
    "product": (operator.mul, 1.0),
    "min": (min, math.inf),
    "max": (max, -math.inf),
}


@dataclass(frozen=True)
class Stages(Generic[Decision, State]):
    """`count` decisions in a row, from the state `start`. States are hashable.

    `moves(stage, state)` gives the allowed `(decision, next state, value)`, with stages counted from 0.
    `final(state)` is the value of ending there, or None if that is not allowed.
    `compose` joins the values: "sum", "product" (of values >= 0), "min", "max", or, for the backward recursion
    alone, any `f(value, rest)` that never falls as `rest` rises.
    """

    count: int
    start: State
    moves: Callable[[int, State], Iterable[Move[Decision, State]]]
    final: Callable[[State], float | None] | None = None
    compose: str | Callable[[float, float], float] = "sum"
    maximize: bool = False
    most_states: int = 5_000_000  # beyond this a recursion refuses, rather than fill the memory

    def __post_init__(self) -> None:
        if self.count < 0:
            raise InputError(f"the number of stages is {self.count}")
        if not callable(self.compose) and self.compose not in _COMPOSITIONS:
            raise InputError(f"compose must be a function or one of {', '.join(_COMPOSITIONS)}, not {self.compose!r}")

    @property
    def join(self) -> Callable[[float, float], float]:
        return self.compose if callable(self.compose) else _COMPOSITIONS[self.compose][0]

    @property
    def neutral(self) -> float:
        return 0.0 if callable(self.compose) else _COMPOSITIONS[self.compose][1]

    @property
    def sign(self) -> float:
        """Multiplies a value so that less is better."""
        return -1.0 if self.maximize else 1.0

    def checked_moves(self, stage: int, state: State) -> Iterator[Move[Decision, State]]:
        for decision, after, value in self.moves(stage, state):
            if not math.isfinite(value) or (value < 0 and self.compose == "product"):
                raise self._bad(f"decision {decision!r} in state {state!r} of stage {stage}", value)
            yield decision, after, value

    def ending(self, state: State) -> float | None:
        if self.final is None:
            return self.neutral
        value = self.final(state)
        if value is not None and (not math.isfinite(value) or (value < 0 and self.compose == "product")):
            raise self._bad(f"ending in state {state!r}", value)
        return value

    @staticmethod
    def _bad(what: str, value: float) -> InputError:
        return InputError(f"{what} has the value {value}; values must be finite, and at least 0 in a product")


@dataclass(frozen=True)
class Plan(Generic[Decision, State]):
    """`states` has one entry more than `decisions`. `visited` counts the states that the recursion expanded."""

    value: float
    decisions: list[Decision]
    states: list[State]
    visited: int = 0
