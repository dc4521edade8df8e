"""Discrete-time optimal control as stages."""

from collections.abc import Callable, Iterable, Iterator

from core_solvers.dp.stages import Decision, Move, Stages, State


def control_stages(
    step: Callable[[int, State, Decision], State | None],
    cost: Callable[[int, State, Decision], float],
    controls: Iterable[Decision] | Callable[[int, State], Iterable[Decision]],
    start: State,
    horizon: int,
    *,
    final: Callable[[State], float | None] | None = None,
) -> Stages[Decision, State]:
    """Minimise the sum of `cost(t, state, control)` as the state moves to `step(t, state, control)`.

    `step` returns None for a forbidden state; a continuous system must round its states to a grid there.
    `final(state)` is the terminal cost, or None outside the target. `backward` then gives the feedback law.
    """
    fixed = [] if callable(controls) else list(controls)

    def moves(time: int, state: State) -> Iterator[Move[Decision, State]]:
        for control in controls(time, state) if callable(controls) else fixed:
            if (after := step(time, state, control)) is not None:
                yield control, after, cost(time, state, control)

    return Stages(horizon, start, moves, final)
