"""Where the level method begins: at the capacities that a sample of the pieces asks for."""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.temporal.asking import Pieces
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.level import LevelMethod
from decomp.methods.temporal.master import Box, Cut
from decomp.methods.temporal.pieces import Market, Question

_SAMPLE = 5  # pieces, evenly spread
_SAMPLE_GAP = 0.02
_SAMPLE_ROUNDS = 40
_SAMPLE_TIME = 0.15  # as a share of the time limit
_MARGIN = 0.25  # on the sample's capacities where rounds are dear, since it has missed the hardest hours
_ROOM = 4.0  # in the market for shares, as a multiple of an even share
_LEEWAYS = 0.01, 0.03, 0.1, 0.3, 1.0  # within which the shares that were bought may have to be cut to fit their rows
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


def generous(form: Form, links: Floats, margin: float) -> Floats:
    """With capacities larger by this share, and whole where they must be; `links` if the master's rows forbid that."""
    master, is_capacity = form.master, ~form.local & (form.master.cost > 0) & (links > 0)
    more = np.where(is_capacity, links * (1 + margin), links)
    more = np.where(master.integer, np.ceil(more - INTEGRALITY), more).clip(master.lower, master.upper)
    return more if master.violation(more) is None else links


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
    enough = deadline.within(_SAMPLE_TIME * deadline.remaining)
    for _ in range(_SAMPLE_ROUNDS):
        sample.evaluate(links)
        lowest = sample.lowest()
        gap = sample.value - lowest.value
        is_close = not sample.raise_prices(gap) and gap <= _SAMPLE_GAP * abs(sample.value)
        if ((is_close or enough.expired) and not sample.outbid_shares()) or enough.expired:
            break
        links = sample.next_links(lowest.value, lowest.links, sample.box)
    if (start := _with_capacities(method, sample.centre, deadline)) is None:
        return feasible
    method.prices[:] = np.median(sample.prices[weights > 0], axis=0)
    method.master.add(sample.master.cuts)
    if form.has_integer_pieces:
        start = generous(form, start, _MARGIN)
    if form.has_integer_pieces and form.even_shares.any():
        start = _with_traded_shares(method, pieces, start, sample.master.share_prices(), deadline)
    place_box(method, start, _RADIUS)
    return start


def _with_traded_shares(
    method: LevelMethod, pieces: Pieces, links: Floats, prices: Floats, deadline: Deadline
) -> Floats:
    """The shares that the pieces buy at the sample's prices. Even ones would leave the dark weeks far too little."""
    form, first, questions = method.form, len(method.form.columns), []
    shares = [place.links[place.links >= first] for place in form.places]
    for k, (place, own) in enumerate(zip(form.places, shares)):
        market = Market(prices[own - first], _ROOM * form.even_shares[own - first])
        questions.append(Question(k, links[place.links], method.prices[k], market=market))
    answers, wanted = pieces.ask(questions), links.copy()
    method.master.add([Cut(q.number, q.links, a.constant, a.slope, a.duals) for q, a in zip(questions, answers)])
    wanted[np.concatenate(shares)] += np.concatenate([answer.bought for answer in answers])
    sizes = np.append(np.zeros(first), np.abs(wanted[first:]) + 0.1 * form.even_shares)
    for leeway in _LEEWAYS:
        box = Box(*((wanted + sign * leeway * sizes).clip(form.master.lower, form.master.upper) for sign in (-1, 1)))
        if (lowest := method.master.lowest(box, deadline)) is not None:
            return lowest.links
    return links


def _with_capacities(method: LevelMethod, links: Floats, deadline: Deadline) -> Floats | None:
    """The same capacities, with states and shares in the middle of what these allow."""
    place_box(method, np.where(method.form.local, method.centre, links), _WIDE)
    local, (lower, upper) = method.form.local, method.box
    box = Box(np.where(local, lower, links), np.where(local, upper, links))
    return method.master.level_set(box, np.inf).inside(deadline)
