"""Learning which kinds and sizes of neighbourhood pay, after Hendel, "Adaptive large neighborhood search for
mixed integer programming"."""

from dataclasses import dataclass

import numpy as np

from decomp.methods.neighbourhood.choosing import Kind

_GROWTH = 1.25
_FIRST_MOST = 1500  # integer variables
_MEMORY = 0.7  # the weight that the trials so far keep beside a new one
_CURIOSITY = 0.15  # the chance that is spread over all kinds alike


@dataclass
class _Record:
    share: float
    gain: float = 0.0
    seconds: float = 0.0


class Learner:
    def __init__(self, kinds: list[Kind], integers: int, seed: int, seconds: float = 1.0) -> None:
        first = float(np.clip(40 / max(integers, 1), min(0.08, _FIRST_MOST / max(integers, 1)), 0.2))
        self._records = {kind: _Record(first) for kind in kinds}
        self.rng = np.random.default_rng(seed)
        self.seconds = seconds  # for a trial

    @property
    def is_done(self) -> bool:
        """Whether a neighbourhood has grown to the whole model."""
        return any(record.share > _GROWTH for record in self._records.values())

    def choose(self) -> tuple[Kind, float]:
        kinds, records = list(self._records), self._records.values()
        if untried := [kind for kind in kinds if not self._records[kind].seconds]:
            self._records[kind := untried[0]].seconds = 1e-3
        else:
            rates = np.array([record.gain / record.seconds for record in records]) + 1e-300
            kind = kinds[
                self.rng.choice(len(kinds), p=_CURIOSITY / len(kinds) + (1 - _CURIOSITY) * rates / rates.sum())
            ]
        return kind, min(self._records[kind].share, 1.0)

    def learn(self, kind: Kind, gain: float, exhausted: bool, seconds: float) -> None:
        """A neighbourhood grows while it is searched to the end in vain, and shrinks when time runs out."""
        record = self._records[kind]
        record.gain, record.seconds = _MEMORY * record.gain + gain, _MEMORY * record.seconds + seconds
        if not exhausted:
            record.share /= _GROWTH if gain else _GROWTH**1.5
            self.seconds *= 1.0 if gain else 1.03  # so that in the end every neighbourhood is searched
        elif (part := seconds / self.seconds) < (0.1 if gain else 0.5):  # the time rises steeply with the size
            power = 0.4 if gain or part >= 0.15 else 2 if part < 0.02 and record.share < 0.3 else 1
            record.share *= _GROWTH**power
