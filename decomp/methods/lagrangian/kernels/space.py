"""The arrays that the kernels work in."""

from typing import NamedTuple

from core_solvers.arrays import Floats, Ints

NOISE = 1e-6  # in a scaled row; files round their numbers, and the incumbent checks each point anyway


class Free(NamedTuple):
    """The problem that the fixed items leave. Arrays over items are indexed by position among the free ones."""

    item: Ints
    start: Ints  # of each block
    switched: Ints  # 1 for a block that starts with its free on/off item
    least: Ints
    most: Ints
    room: Floats
    row_lower: Floats
    row_upper: Floats
    reach: Floats  # of each row: its room to rise from its least, and to fall from its most; and the span of those


class Scratch(NamedTuple):
    trial: Floats  # by row
    activity: Floats
    direction: Floats
    value: Floats  # by block
    end: Ints  # of its part of `chosen`
    part: Floats  # that is taken of the last item there
    ranking: Ints
    reduced: Floats  # by position
    average: Floats  # sums of weights; the last entry is their total
    chosen: Ints  # the positions in the blocks' answers, from each block's start on
    position: Ints  # of the items that enter one dynamic program
    weight: Ints
    cost: Floats
    taken: Ints
    table: Floats
