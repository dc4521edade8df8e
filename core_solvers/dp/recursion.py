"""Backward and forward recursion, A* and state-space relaxation (Minoux, Mathematical Programming, chapter 9)."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from core_solvers.dp.stages import Bound, Decision, Move, Plan, Stages, State
from core_solvers.errors import InputError, Unsupported

_ROUNDING = 1e-12  # relative; values this close count as equal
_CHECKED_STATES = 1000
Eased = TypeVar("Eased")  # a decision of a relaxation
Image = TypeVar("Image")  # and a state


class Policy(Generic[Decision, State]):
    """The best value to come, and the moves that attain it, for every state that the start can reach."""

    def __init__(self, stages: Stages[Decision, State], values: list[dict[State, float]]) -> None:
        self.stages, self._values = stages, values

    def value(self, stage: int, state: State) -> float:
        """Infinitely bad if no allowed ending can be reached."""
        return self._values[stage].get(state, self.stages.sign * math.inf)

    def best_moves(self, stage: int, state: State) -> list[Move[Decision, State]]:
        best, later = self.value(stage, state), self._values[stage + 1]
        return [
            (decision, after, value)
            for decision, after, value in self.stages.moves(stage, state)
            if after in later and math.isclose(self.stages.join(value, later[after]), best, rel_tol=_ROUNDING)
        ]

    def plans(self) -> Iterator[Plan[Decision, State]]:
        """The plans whose every tail is optimal: all optimal plans, if the composition is strictly monotone."""
        start, visited = self.stages.start, sum(map(len, self._values))
        stack = [(0, _Label[Decision, State](0.0, start))] if start in self._values[0] else []
        while stack:
            stage, label = stack.pop()
            if stage == self.stages.count:
                yield label.plan(self.value(0, start), visited)
                continue
            for decision, after, _ in reversed(self.best_moves(stage, label.state)):
                stack.append((stage + 1, _Label(0.0, after, (decision, label))))

    def plan(self) -> Plan[Decision, State] | None:
        """An optimal plan, or None if there is no plan."""
        return next(self.plans(), None)


class _Label(NamedTuple, Generic[Decision, State]):
    value: float
    state: State
    step: tuple[Decision, _Label[Decision, State]] | None = None  # the last decision, and where it was taken

    def plan(self, value: float, visited: int) -> Plan[Decision, State]:
        label, decisions, states = self, [], [self.state]
        while label.step is not None:
            decision, label = label.step
            decisions.append(decision)
            states.append(label.state)
        return Plan(value, decisions[::-1], states[::-1], visited)


def backward(stages: Stages[Decision, State]) -> Policy[Decision, State]:
    """Bellman's recursion from the last stage to the first."""
    layers, states = [{stages.start}], 1
    for stage in range(stages.count):
        layers.append(set())
        for state in layers[stage]:
            layers[-1].update(after for _, after, _ in stages.checked_moves(stage, state))
            _refuse_beyond_limit(stages, states + len(layers[-1]))
        states += len(layers[-1])
    values = [{state: value for state in layers.pop() if (value := stages.ending(state)) is not None}]
    join, best = stages.join, max if stages.maximize else min
    for stage in reversed(range(stages.count)):
        later, here = values[-1], {}
        for state in layers.pop():
            if ways := [join(value, later[after]) for _, after, value in stages.moves(stage, state) if after in later]:
                here[state] = best(ways)
        values.append(here)
    return Policy(stages, values[::-1])


def forward(
    stages: Stages[Decision, State], bound: Bound[State] | None = None, incumbent: float | None = None
) -> Plan[Decision, State] | None:
    """The recursion from the first stage on. None if there is no plan at least as good as `incumbent`.

    `bound(stage, state)` must never be worse than the best value to come. States that it shows to be strictly worse
    than the incumbent are dropped. Without an incumbent, following the bound greedily supplies one.
    """
    _refuse_own_composition(stages)
    sign, join, visited = stages.sign, stages.join, 0
    if bound is not None and incumbent is None:
        incumbent = _greedy_value(stages, bound)
    limit = math.inf if incumbent is None else sign * incumbent + _ROUNDING * max(1.0, abs(incumbent))
    labels = {stages.start: _Label[Decision, State](stages.neutral, stages.start)}
    for stage in range(stages.count):
        reached: dict[State, _Label[Decision, State]] = {}
        for label in labels.values():
            if bound is not None and _beyond(_promise(stages, bound, stage, label), limit):
                continue
            visited += 1
            for decision, after, value in stages.checked_moves(stage, label.state):
                total = join(label.value, value)
                if after not in reached or sign * total < sign * reached[after].value:
                    reached[after] = _Label(total, after, (decision, label))
            _refuse_beyond_limit(stages, visited + len(reached))
        labels = reached
    ends = [(_promise(stages, None, stages.count, label), label) for label in labels.values()]
    best, last = min(ends, key=lambda end: end[0], default=(math.inf, None))
    return None if last is None or _beyond(best, limit) else last.plan(sign * best, visited)


def a_star(stages: Stages[Decision, State], bound: Bound[State]) -> Plan[Decision, State] | None:
    """Expand the most promising state first. `bound` is as for `forward`, and need not be consistent."""
    _refuse_own_composition(stages)
    sign, join, visited, order = stages.sign, stages.join, 0, itertools.count()
    first = _Label[Decision, State](stages.neutral, stages.start)
    labels = {(0, stages.start): first}
    queue = [(_promise(stages, bound, 0, first), 0, next(order), first)]  # ties go to the later stage
    while queue and queue[0][0] < math.inf:
        promise, minus_stage, _, label = heapq.heappop(queue)
        stage = -minus_stage
        if labels[stage, label.state] is not label:
            continue
        if stage == stages.count:
            return label.plan(sign * promise, visited)
        visited += 1
        for decision, after, value in stages.checked_moves(stage, label.state):
            total, known = join(label.value, value), labels.get((stage + 1, after))
            if known is None or sign * total < sign * known.value:  # this reopens a state only on improvement
                labels[stage + 1, after] = new = _Label(total, after, (decision, label))
                heapq.heappush(queue, (_promise(stages, bound, stage + 1, new), -stage - 1, next(order), new))
        _refuse_beyond_limit(stages, len(labels))
    return None


def relaxation_bound(
    stages: Stages[Decision, State], relaxed: Stages[Eased, Image], project: Callable[[State], Image]
) -> Bound[State]:
    """A bound for `forward` and `a_star` from a recursion over the fewer states `project(state)`.

    Every move and ending of `stages` must have an image in `relaxed` that is no worse. The first thousand states
    are checked for that.
    """
    same = (stages.count, stages.compose, stages.maximize) == (relaxed.count, relaxed.compose, relaxed.maximize)
    if not same or project(stages.start) != relaxed.start:
        raise InputError("a relaxation needs the same stages, composition and sense, and the image of the start")
    layer, sign = [stages.start], stages.sign
    for stage in range(stages.count):
        reached = {}
        for state in layer:
            images = list(relaxed.moves(stage, project(state)))
            for decision, after, value in stages.checked_moves(stage, state):
                reached[after] = image = project(after)
                if not any(end == image and sign * worth <= sign * value for _, end, worth in images):
                    raise InputError(f"the relaxation lacks decision {decision!r} in state {state!r} of stage {stage}")
        layer = list(reached)[: 1 + _CHECKED_STATES // stages.count]
    for state in layer:
        true, eased = stages.ending(state), relaxed.ending(project(state))
        if true is not None and (eased is None or sign * eased > sign * true):
            raise InputError(f"the relaxation lacks the ending in state {state!r}")
    policy = backward(relaxed)
    return lambda stage, state: policy.value(stage, project(state))


def _promise(
    stages: Stages[Decision, State], bound: Bound[State] | None, stage: int, label: _Label[Decision, State]
) -> float:
    """The best total that a label may lead to, signed so that less is better."""
    rest = stages.ending(label.state) if bound is None or stage == stages.count else bound(stage, label.state)
    if rest is None:
        return math.inf
    if math.isnan(rest):
        raise InputError(f"the bound is NaN in state {label.state!r} of stage {stage}")
    if stages.compose == "product" and math.isinf(rest):  # 0 times infinity
        return stages.sign * rest
    return stages.sign * stages.join(label.value, rest)


def _beyond(promise: float, limit: float) -> bool:
    return promise > limit or promise == math.inf


def _greedy_value(stages: Stages[Decision, State], bound: Bound[State]) -> float | None:
    label, promise = _Label[Decision, State](stages.neutral, stages.start), math.inf
    for stage in range(stages.count):
        moves = stages.checked_moves(stage, label.state)
        options = [
            _Label(stages.join(label.value, value), after, (decision, label)) for decision, after, value in moves
        ]
        if not options:
            return None
        promise, at = min((_promise(stages, bound, stage + 1, option), at) for at, option in enumerate(options))
        label = options[at]
    return stages.sign * promise if math.isfinite(promise) else None


def _refuse_own_composition(stages: Stages[Decision, State]) -> None:
    if callable(stages.compose):
        raise Unsupported("a composition of your own may not be associative, so it needs the backward recursion")


def _refuse_beyond_limit(stages: Stages[Decision, State], states: int) -> None:
    if states > stages.most_states:
        raise Unsupported(f"the recursion has more than {stages.most_states} states; add a bound or raise most_states")
