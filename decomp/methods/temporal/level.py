"""The level method on the links, with elastic pieces.

After Pecci and Jenkins, "Regularized Benders decomposition for high performance capacity expansion models": each trial
lies well inside the set of links that the cuts rate halfway between the best value and the lowest. A box round the best
links keeps the steps short, which saves the pieces most of their pivots.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cluster.pool import Cancelled
from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError
from decomp.methods.temporal.asking import Pieces
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.master import Box, Cut, Lowest, Master
from decomp.methods.temporal.pieces import Question

_LEVEL = 0.5
_FINE = 1e-7  # a relative gap within which the level set is too thin for an interior point
_FIRST_PRICE = 0.25  # of stretch, as a share of the pieces' greatest cost
_SHARE_PRICE = 1 / 256  # times that for shares: at a high price, each piece has a cliff that takes rounds to find
_RISE = 4.0
_GROW = 4.0  # the box widens where so many times what it withholds exceeds the gap
_WIDER = 2.0  # the box grows where it has held the master back, after a better trial
_WIDENINGS = 3  # of the box in one round
_WIDEST = 1e13  # beyond this the model is likely to be unbounded


@dataclass(frozen=True, eq=False)
class Trial:
    links: Floats
    cost: float  # without the price of stretch
    stretch: Floats  # of each piece's own rows and shares
    parts: list[Floats]
    cuts: list[Cut]


class LevelMethod:
    def __init__(self, form: Form, pieces: Pieces, weights: Floats, deadline: Deadline) -> None:
        self.form, self.master = form, Master(form, weights)
        self._pieces, self._weights, self._deadline = pieces, weights, deadline
        costs = (
            _FIRST_PRICE * max(np.abs(each.cost).max() for each in form.problems),
            np.abs(form.master.cost).max(initial=0),
        )
        self.prices = np.full((len(weights), 2), min(filter(None, costs), default=1.0)) * [1.0, _SHARE_PRICE]
        self.rises = 0
        self._held = np.zeros(form.master.num_columns, dtype=bool)  # by the box, at the master's last optimum
        self.best: Trial | None = None
        self.centre = np.zeros(form.master.num_columns)
        self.radius = np.full(form.master.num_columns, np.inf)

    @property
    def value(self) -> float:
        """Of the best trial, with its stretch paid for."""
        return math.inf if self.best is None else self.best.cost + float(np.vdot(self.prices, self.best.stretch))

    @property
    def box(self) -> Box:
        links = self.form.master
        return Box(
            np.maximum(links.lower, self.centre - self.radius), np.minimum(links.upper, self.centre + self.radius)
        )

    def evaluate(self, links: Floats) -> Trial:
        """Solve the pieces at these links, and give the master their cuts."""
        numbers = np.flatnonzero(self._weights).tolist()
        questions = [Question(k, links[self.form.places[k].links], self.prices[k]) for k in numbers]
        answers, stretch = self._pieces.ask(questions), np.zeros_like(self.prices)
        self.prices[numbers] = [answer.price for answer in answers]
        stretch[numbers] = self._weights[numbers, None] * [answer.stretch for answer in answers]
        cost = self.form.master.objective(links) + float(self._weights[numbers] @ [answer.cost for answer in answers])
        cuts = [Cut(q.number, q.links, a.constant, a.slope, a.duals) for q, a in zip(questions, answers)]
        trial = Trial(links, cost, stretch, [answer.x for answer in answers], cuts)
        if cost + np.vdot(self.prices, stretch) < self.value:
            self.radius[self._held] *= _WIDER
            self.best, self.centre = trial, links
            self.master.fit_to(self.value)
        self.master.add(cuts)
        return trial

    def lowest(self) -> Lowest:
        """The master's optimum in the box, on cuts that all have their duals."""
        lowest = self._lowest_in_box()
        while self._renew_proofs():
            lowest = self._lowest_in_box()
        return lowest

    def _lowest_in_box(self) -> Lowest:
        """The box first widens wherever it withholds more than the gap within it."""
        widenings = 0
        while True:
            box, links = self.box, self.form.master
            if (lowest := self.master.lowest(box, self._deadline)) is None or np.abs(self.centre).max(
                initial=0
            ) > _WIDEST:
                raise Cancelled if self._deadline.expired else SolverError("the master of the time axis has no optimum")
            reduced = lowest.reduced_costs
            self._held = held = ((reduced > 0) & (box.lower > links.lower)) | (
                (reduced < 0) & (box.upper < links.upper)
            )
            withheld = np.abs(reduced[held]) @ self.radius[held]
            if widenings == _WIDENINGS or _GROW * withheld <= max(self.value - lowest.value, 0.0):
                return lowest
            self.radius[held] *= 2
            widenings += 1

    def next_links(self, lowest: float, links: Floats, box: Box) -> Floats:
        """`links` are where the master takes its `lowest` value in the box."""
        return self.seek_links(lowest, links, box, ahead=False)()

    def seek_links(self, lowest: float, links: Floats, box: Box, ahead: bool = True) -> Callable[[], Floats]:
        """Begin `next_links`, and return the call that ends it. No piece may be asked in between."""
        if not _FINE * abs(lowest) < (gap := self.value - lowest) < math.inf:
            return lambda: links
        found = self._pieces.inside(self.master.level_set(box, lowest + _LEVEL * gap), ahead)
        return lambda: links if (inside := found()) is None else inside

    def raise_prices(self, gap: float) -> bool:
        """Where the best trial pays more than twice the gap for stretch, the prices must be below twice the duals."""
        if self.best is None or (paid := self.prices * self.best.stretch).sum() <= 2 * max(gap, 0.0):
            return False
        rising = paid >= 0.01 * paid.max()
        rising[:, 1] = rising[:, 1].any()  # or the master would just overdraw another piece's share
        self.prices *= np.where(rising, [_RISE, _RISE**2], 1.0)
        self.rises += 1
        return True

    def outbid_shares(self) -> bool:
        """Raise the price of overdrawn shares unless it is well above their worth in the last `lowest`."""
        worth = (np.abs(self.master.share_prices()) * self.form.share_sizes).max(initial=0.0)
        if is_low := bool(_RISE * worth > self.prices[:, 1].min()):
            self.prices[:, 1] *= _RISE
        return is_low

    def _renew_proofs(self) -> bool:
        """Replace the cuts that hold up the master, but have lost their duals. Returns whether there were any."""
        stale = left = [cut for cut, _ in self.master.pressed() if cut.duals is None]
        while wave := list({cut.piece: cut for cut in left}.values()):
            answers = self._pieces.ask([Question(cut.piece, cut.links, self.prices[cut.piece]) for cut in wave])
            self.master.remove(wave)
            self.master.add([Cut(c.piece, c.links, a.constant, a.slope, a.duals) for c, a in zip(wave, answers)])
            left = [cut for cut in left if cut not in wave]
        return bool(stale)

    def duals(self) -> Floats:
        """Of all the model's rows, after `lowest`. Those of an optimum that the box holds would prove nothing."""
        if self._held.any():
            self.master.lowest(Box(self.form.master.lower, self.form.master.upper), self._deadline)
        return self.master.duals()
