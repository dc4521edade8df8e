"""Discrete-time optimal control as stages."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from core_solvers.dp.stages import Move, Stages


def control_stages(
    step: Callable[[int, Any, Any], Any],
    cost: Callable[[int, Any, Any], float],
    controls: Iterable[Any] | Callable[[int, Any], Iterable[Any]],
    start: Any,
    horizon: int,
    *,
    final: Callable[[Any], float | None] | None = None,
) -> Stages:
    """Minimise the sum of `cost(t, state, control)` as the state moves to `step(t, state, control)`.

    `step` returns None for a forbidden state; a continuous system must round its states to a grid there.
    `final(state)` is the terminal cost, or None outside the target. `backward` then gives the feedback law.
    """
    fixed = [] if callable(controls) else list(controls)

    def moves(time: int, state: Any) -> Iterator[Move]:
        for control in controls(time, state) if callable(controls) else fixed:
            if (after := step(time, state, control)) is not None:
                yield control, after, cost(time, state, control)

    return Stages(horizon, start, moves, final)
