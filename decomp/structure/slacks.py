"""Variables that only take up the slack of their rows: overtime, a deviation, a peak load."""

import numpy as np

from core_solvers.arrays import Bools, Floats, Ints
from core_solvers.problem import Problem
from core_solvers.tolerances import CANCELLATION
from decomp.structure.graph import along, marked, owners

_MOST_VALUES = 64  # a slack of one row that has more is better left continuous
MOST_LEVELS = 512  # the same for a slack of several rows, where a branch tightens them all


def with_plain_slacks(problem: Problem) -> Problem:
    """Each such slack gets the bounds that its rows can need, and is integer if they leave it whole values only.

    Whatever values the other variables take, a best value of each slack remains. So the optimum stays, and
    overtime or an unserved job no longer hides a knapsack or an assignment row.
    """
    if not (slack := _slacks(problem)).any():
        return problem
    box = np.where(slack, _needed(problem, slack), [problem.lower, problem.upper])
    rounded = np.array([np.floor(box[0] + CANCELLATION), np.ceil(box[1] - CANCELLATION)]) + 0.0
    rounded = np.where(slack, rounded.clip(problem.lower, problem.upper), box)
    whole = slack & (problem.integer | _stays_whole(problem, slack, rounded))
    lower, upper = np.where(whole, np.rint(rounded), box)
    return problem.replace(lower=lower, upper=upper, integer=problem.integer | whole)


def _slacks(problem: Problem) -> Bools:
    """A slack is unbounded, or lies in one row, or meets integers alone. Two that share a row lie in no other."""
    matrix, span = problem.matrix, problem.upper - problem.lower
    row, column = owners(matrix), matrix.indices
    loose = np.where(problem.integer, span == np.inf, span > 0)
    lengths = np.bincount(column, minlength=problem.num_columns)
    crowded = along(np.add, 1 * loose[column], matrix) > 1
    loose &= (span == np.inf) | (lengths == 1) | (np.bincount(column, crowded[row], len(span)) == 0)
    simple = (lengths == 1) & np.isfinite(np.where(problem.cost >= 0, problem.lower, problem.upper)) & ~problem.integer
    company, awkward = (along(np.add, 1 * which[column], matrix) for which in (loose, loose & ~simple))
    unfit = ((company > 1) & (awkward > 0)) | (company == np.diff(matrix.indptr))
    slack: Bools = loose & (lengths > 0) & (np.bincount(column, unfit[row], len(loose)) == 0)
    return slack


def _needed(problem: Problem, slack: Bools) -> Floats:
    """A slack rests at its cheap end, and goes no further from there than a row can force it while the others rest."""
    matrix, lower, upper, rising = problem.matrix, problem.lower, problem.upper, problem.cost >= 0
    own = slack[matrix.indices]
    rows, slacks, entry = owners(matrix)[own], matrix.indices[own], matrix.data[own]
    resting = entry * np.nan_to_num(np.where(rising, lower, upper)[slacks], posinf=0.0, neginf=0.0)
    others = np.bincount(rows, resting)[rows] - resting
    low, high = np.sort((np.array([problem.row_lower, problem.row_upper])[:, rows] - others) / entry, axis=0)
    least, most = np.sort(_reach(problem, own)[:, rows] / entry, axis=0)
    floor, forced_up = (_greatest(slacks, low - beside, len(slack)) for beside in (most, least))
    ceiling, forced_down = (-_greatest(slacks, beside - high, len(slack)) for beside in (least, most))
    lower = np.where(rising & np.isinf(lower), np.minimum(floor, upper), lower)
    upper = np.where(~rising & np.isinf(upper), np.maximum(ceiling, lower), upper)
    return np.array(
        [
            np.where(~rising & (upper < np.inf), np.clip(forced_down, lower, upper), lower),
            np.where(rising & (lower > -np.inf), np.clip(forced_up, lower, upper), upper),
        ]
    )


def _stays_whole(problem: Problem, slack: Bools, box: Floats) -> Bools:
    """In some best choice of the slacks, each is at a bound or makes a row tight in which the others are at theirs."""
    matrix, count = problem.matrix, problem.num_columns
    row, column = owners(matrix), matrix.indices
    own = slack[column]
    unit = along(np.maximum, np.abs(matrix.data) * own, matrix)
    unit = np.where(unit > 0, unit, 1.0)
    terms = matrix.data / unit[row] * np.where(problem.integer[column] | own, 1.0, box[0][column])
    broken = (
        ~_is_whole(terms) | np.where(slack, ~_is_whole(box).all(axis=0), ~problem.integer & (box[0] < box[1]))[column]
    )
    sides = np.array([problem.row_lower, problem.row_upper]) / unit
    odd = (np.bincount(row, broken, len(unit)) > 0) | ~_is_whole(sides).all(axis=0)
    most = np.where(np.bincount(column, minlength=count) > 1, MOST_LEVELS, _MOST_VALUES)
    whole: Bools = (box[1] - box[0] <= most) & (np.bincount(column, odd[row], count) == 0)
    return whole


def _reach(problem: Problem, own: Bools) -> Floats:
    """The least and the most that each row with a slack holds beside its slacks, whose entries are `own`.

    Variables that share a capacity or an assignment row cannot all be at their upper bounds.
    """
    matrix, count = problem.matrix, problem.num_rows
    row, slacked = owners(matrix), along(np.maximum, own, matrix)
    at = slacked[row] & ~own
    row, column, entry = row[at], matrix.indices[at], matrix.data[at]
    lower, span = problem.lower[column], (problem.upper - problem.lower)[column]
    reach = np.full((2, count), np.inf)
    for holder, limit in _holders(problem, ~slacked, marked(column, problem.num_columns)):
        keys, group = np.unique(holder[column] * count + row, return_inverse=True)
        for side, sign in enumerate((-1, 1)):
            gain = np.maximum(sign * entry, 0.0)
            held = _greatest(group, gain * np.where(gain > 0, limit[column], 0.0), len(keys))
            held = np.minimum(held, np.bincount(group, gain * span))
            reach[side] = np.minimum(reach[side], np.bincount(keys % count, held, count))
    ends: Floats = np.array([-reach[0], reach[1]]) + np.bincount(row, entry * lower, count)
    return ends


def _holders(problem: Problem, usable: Bools, wanted: Bools) -> list[tuple[Ints, Floats]]:
    """For each wanted variable the longest row that keeps it down, then the tightest, and how far it may rise."""
    matrix, count = problem.matrix, problem.num_columns
    row, parts = owners(matrix), []
    for sign, side in (1, problem.row_upper), (-1, problem.row_lower):
        entry = sign * matrix.data
        least = entry * np.where(entry > 0, problem.lower[matrix.indices], problem.upper[matrix.indices])
        with np.errstate(invalid="ignore"):
            room = sign * side - np.bincount(row, least, len(side))
        at = np.flatnonzero((entry > 0) & wanted[matrix.indices] & (usable & (room >= 0) & (room < np.inf))[row])
        parts.append((2 * row[at] + (sign > 0), matrix.indices[at], room[row[at]] / entry[at]))
    rows, columns, limits = map(np.concatenate, zip(*parts))
    lengths, found = np.bincount(rows)[rows], []
    for order in np.lexsort((-limits, lengths)), np.lexsort((lengths, -limits)):
        holder, limit = np.full(count, -1), np.full(count, np.inf)
        best = _greatest(columns[order], np.arange(len(order)), count)
        at = order[best[best >= 0].astype(int)]
        holder[columns[at]], limit[columns[at]] = rows[at], limits[at]
        found.append((holder, limit))
    return found


def _greatest(owner: Ints, values: Floats | Ints, count: int) -> Floats:
    greatest = np.full(count, -np.inf)
    np.maximum.at(greatest, owner, values)
    return greatest


def _is_whole(values: Floats) -> Bools:
    finite = np.where(np.isinf(values), 0.0, values)
    whole: Bools = np.abs(finite - np.rint(finite)) <= np.minimum(1e-14 * np.abs(finite), 1e-9)
    return whole
