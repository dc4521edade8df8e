"""The most probable states of a Markov chain seen through noise (Forney, The Viterbi algorithm)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.dp.inputs import counts, numbers, square
from core_solvers.errors import InputError


class StateSequence(NamedTuple):
    log_probability: float  # of the states and the observations together
    states: list[int]  # one more than there are observations


def viterbi(transition: ArrayLike, emission: ArrayLike, observations: ArrayLike, start: ArrayLike) -> StateSequence:
    """`emission[i, j, z]` is the chance of observing `z` on the step from `i` to `j`.

    Give `emission[j, z]` if it depends only on the state reached. `start` is a state or a distribution.
    """
    transition = square(transition, "the transition matrix")
    size = len(transition)
    emission = numbers(emission, "the emissions", (size, None) if np.ndim(emission) == 2 else (size, size, None))
    observations = counts(observations, "the observations", (None,), emission.shape[-1])
    if np.ndim(start) == 0:
        start = np.arange(size) == counts(start, "the start", (), size)
    start = numbers(start, "the start", (size,))
    if any(((chances < 0) | (chances > 1 + 1e-9)).any() for chances in (transition, emission, start)):
        raise InputError("probabilities must lie between 0 and 1")
    with np.errstate(divide="ignore"):
        transition, emission, score = np.log(transition), np.log(emission), np.log(start)
    previous = np.empty((len(observations), size), dtype=np.int32)
    for time, seen in enumerate(observations):
        through = score[:, None] + transition + emission[..., seen]
        previous[time], score = through.argmax(axis=0), through.max(axis=0)
        if score.max() == -np.inf:
            raise InputError(f"no sequence of states can explain observation {time}")
    states = [int(score.argmax())]
    for came_from in previous[::-1]:
        states.append(int(came_from[states[-1]]))
    return StateSequence(float(score.max()), states[::-1])
