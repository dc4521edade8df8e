"""Who is ahead, and who gets the cores."""

import enum
import math
from typing import NamedTuple

from decomp.methods.auto import thresholds as t
from decomp.methods.auto.lane import Lane


class Lead(enum.Enum):
    NONE = "neither side is clearly ahead"
    METHOD = "{method} closes the gap faster, and gets most of the time"
    HIGHS = "HiGHS closes the gap faster than {method}"


class Shares(NamedTuple):
    method: float  # at 1 it never waits, and has all the workers that the others leave
    highs: float
    search: float


def leader(method: Lane, highs: Lane, sure: bool, is_lp: bool) -> Lead:
    """Each side is judged by the gap that it is heading for."""
    if is_lp and sure and t.TRIAL / 2 < method.used < t.LP_TRIAL:
        return Lead.METHOD
    value, bound = method.run.incumbent.value, max(method.run.bound, highs.run.reported_bound)
    if not (solved := value < math.inf):  # then only the bounds tell, and the race must stay open for a solution
        value = bound + t.NEAR * abs(bound) if bound > -math.inf else 0.0
    ours, theirs = method.heading(value), highs.heading(value)
    if solved and sure and not is_lp and ours <= theirs and ours < math.inf:  # its nodes are far faster than HiGHS's
        return Lead.METHOD
    if solved and ours < t.CLEARLY * theirs:
        if is_lp:
            closing = method.gap(value) < t.STALLED * method.gap(value, 0.5)
            return Lead.METHOD if closing and (sure or ours < t.NEAR * abs(value)) else Lead.NONE
        is_there = method.used >= t.TRIAL and method.gap(value) < t.FAR * highs.gap(value) < math.inf
        return Lead.METHOD if is_there else Lead.NONE
    root_trial = max(t.ROOT_TRIAL, min(t.LONG_ROOT * highs.first_bound, t.LONGEST_ROOT))
    trial = t.TRIAL if method.run.nodes and not sure else root_trial
    is_behind = theirs < t.CLEARLY * ours or (ours == math.inf and not (sure or is_lp))  # or still without a bound
    if not is_lp:
        # Never while its bound is the best; but with a worse one that stalls, the core is better used elsewhere.
        now, level = method.gap(value), highs.gap(value)
        is_stalled = solved and not sure and now > max(level, t.STALLED * method.gap(value, 0.5))
        is_behind = (is_behind and now >= level) or is_stalled
    return Lead.HIGHS if method.used >= trial and is_behind else Lead.NONE


def shares(lead: Lead, workers: int, sure: bool, paying: bool | None) -> Shares:
    """`paying` is about neighbourhood search, and None while there is none."""
    search = 0.0 if paying is None else 0.5 if paying else t.IDLE_SEARCH
    if workers > 2:
        return Shares(1.0, t.TRAILING if lead is Lead.METHOD and workers < 8 else 1.0, min(1.0, 2 * search))
    if workers == 2:
        if lead is Lead.METHOD:
            return Shares(1.0, t.TRAILING, 0.9 if paying else search)
        search = min(search, 0.3) if sure else search
        return Shares(t.TRAILING, 1.0, 0.9 * bool(search)) if lead is Lead.HIGHS else Shares(1 - search, 1.0, search)
    ahead = lead is Lead.METHOD or (sure and lead is Lead.NONE)
    method, rest = 1 - t.TRAILING if ahead else t.TRAILING if lead is Lead.HIGHS else 0.5, 1 - search / 2
    return Shares(rest * method, rest * (1 - method), search / 2)
