"""Where the level method begins: at the capacities that a sample of the pieces asks for."""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from decomp.methods.temporal.level import LevelMethod
from decomp.methods.temporal.master import Box
from decomp.methods.temporal.pieces import Pieces

_SAMPLE = 5  # pieces, evenly spread
_SAMPLE_GAP = 0.02
_SAMPLE_ROUNDS = 40
_RADIUS = 0.2  # of the first box, as a share of each capacity


def place_box(method: LevelMethod, links: Floats, share: float) -> None:
    """Centre the box at these links. It leaves the states and shares almost free."""
    form, sizes = method.form, np.abs(links)
    sides = np.abs(np.concatenate([form.problem.row_lower, form.problem.row_upper]))
    sides = sides[np.isfinite(sides) & (sides > 0)]
    usual = float(np.quantile(sides, 0.9)) if len(sides) else 1.0
    wide = 1000 * max(usual, sizes.max(initial=0.0))
    method.centre, method.radius = links, np.where(form.local, wide, share * (sizes + 0.25 * usual))


def first_links(method: LevelMethod, pieces: Pieces, feasible: Floats, deadline: Deadline) -> Floats:
    """`feasible` links meet the master's rows, as those returned do."""
    form, count = method.form, len(method.form.pieces)
    place_box(method, feasible, 8.0)
    if count < 3 * _SAMPLE:
        return feasible
    weights = np.zeros(count)
    weights[(np.arange(_SAMPLE) * count + count // 2) // _SAMPLE] = count / _SAMPLE
    sample = LevelMethod(form, pieces, weights, deadline)
    place_box(sample, feasible, 8.0)
    links = feasible
    for _ in range(_SAMPLE_ROUNDS):
        sample.evaluate(links)
        lowest = sample.lowest()
        gap = sample.value - lowest.value
        if not sample.raise_prices(gap) and gap <= _SAMPLE_GAP * abs(sample.value):
            break
        links = sample.next_links(lowest.value, lowest.links, sample.box)
    if (links := _with_capacities(method, sample.centre, deadline)) is None:
        return feasible
    method.prices[:] = np.median(sample.prices[weights > 0])
    method.master.add(sample.master.cuts)
    place_box(method, links, _RADIUS)
    return links


def _with_capacities(method: LevelMethod, links: Floats, deadline: Deadline) -> Floats | None:
    """The same capacities, with states and shares in the middle of what these allow."""
    local, (lower, upper) = method.form.local, method.box
    return method.master.inside(Box(np.where(local, lower, links), np.where(local, upper, links)), np.inf, deadline)
