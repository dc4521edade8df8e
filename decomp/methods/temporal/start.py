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
_WIDE = 8.0  # the box before anything is known, in the same measure as the next
_RADIUS = 0.2  # of the first box, as a share of each capacity


def place_box(method: LevelMethod, links: Floats, share: float) -> None:
    """Centre the box at these links. It leaves states almost free, and so it does shares that have a bound."""
    form, sizes = method.form, np.abs(links)
    sides = np.abs(np.concatenate([form.problem.row_lower, form.problem.row_upper]))
    sides = sides[np.isfinite(sides) & (sides > 0)]
    usual = float(np.quantile(sides, 0.9)) if len(sides) else 1.0
    radius = np.where(form.local, 1000 * max(usual, sizes.max(initial=0.0)), share * (sizes + 0.25 * usual))
    even = np.append(np.zeros(len(form.columns)), form.even_shares)
    is_open = (even > 0) & np.isinf(form.master.lower) & np.isinf(form.master.upper)
    method.centre, method.radius = links, np.where(is_open, np.maximum(even, np.abs(sizes - even)), radius)


def first_links(method: LevelMethod, pieces: Pieces, feasible: Floats, deadline: Deadline) -> Floats:
    """`feasible` links meet the master's rows, as those returned do."""
    form, count = method.form, len(method.form.pieces)
    place_box(method, feasible, _WIDE)
    if (size := min(_SAMPLE, count // 4)) < 2:
        return feasible
    weights = np.zeros(count)
    weights[(np.arange(size) * count + count // 2) // size] = count / size
    sample, links = LevelMethod(form, pieces, weights, deadline), feasible
    place_box(sample, feasible, _WIDE)
    for _ in range(_SAMPLE_ROUNDS):
        sample.evaluate(links)
        lowest = sample.lowest()
        gap = sample.value - lowest.value
        if not sample.raise_prices(gap) and gap <= _SAMPLE_GAP * abs(sample.value):
            break
        links = sample.next_links(lowest.value, lowest.links, sample.box)
    if (start := _with_capacities(method, sample.centre, deadline)) is None:
        return feasible
    method.prices[:] = np.median(sample.prices[weights > 0])
    method.master.add(sample.master.cuts)
    place_box(method, start, _RADIUS)
    return start


def _with_capacities(method: LevelMethod, links: Floats, deadline: Deadline) -> Floats | None:
    """The same capacities, with states and shares in the middle of what these allow."""
    place_box(method, np.where(method.form.local, method.centre, links), _WIDE)
    local, (lower, upper) = method.form.local, method.box
    return method.master.inside(Box(np.where(local, lower, links), np.where(local, upper, links)), np.inf, deadline)
