"""Compiled searches for a colouring with a given number of colours. The caller owns their state, so they can pause."""

from typing import NamedTuple

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel, subroutine

PAUSED, FOUND, EXHAUSTED = range(3)


class State(NamedTuple):
    first: Ints  # of each vertex's neighbours
    neighbour: Ints
    colour: Ints  # or -1
    seen: Ints  # by vertex and colour: how many neighbours have it
    counters: Ints


@subroutine
def _paint(state: State, vertex: int, colour: int, change: int) -> None:
    state.colour[vertex] = colour if change > 0 else -1
    for at in range(state.first[vertex], state.first[vertex + 1]):
        state.seen[state.neighbour[at], colour] += change


@bare_kernel
def tabu(state: State, barred: Ints, work: int, seed: int) -> int:
    """Move one vertex at a time to lessen the clashes. `counters` holds the step.

    Hertz and de Werra, "Using tabu search techniques for graph coloring", with Galinier and Hao's tenure.
    """
    first, _, colour, seen, counters = state
    size, colours = seen.shape
    for vertex in range(size):
        if colour[vertex] < 0:
            best = 0
            for c in range(colours):
                best = c if seen[vertex, c] < seen[vertex, best] else best
            _paint(state, vertex, best, 1)
    while work > 0:
        counters[0] += 1
        clashing, ties, gain, moved, into = 0, 0, -size, -1, -1
        for vertex in range(size):
            now = seen[vertex, colour[vertex]]
            if now == 0:
                continue
            clashing += 1
            for c in range(colours):
                change = now - seen[vertex, c]
                if change >= gain and c != colour[vertex] and (barred[vertex, c] < counters[0] or change == now):
                    ties, gain = 1 if change > gain else ties + 1, change
                    seed = (seed * 1103515245 + 12345) % 2**31
                    if (seed >> 8) % ties == 0:
                        moved, into = vertex, c
        if clashing == 0:
            return FOUND
        work -= size + clashing * colours + 50
        if moved >= 0:
            barred[moved, colour[moved]] = counters[0] + (seed >> 16) % 10 + 3 * clashing // 5 + 1
            _paint(state, moved, colour[moved], -1)
            _paint(state, moved, into, 1)
            work -= 2 * (first[moved + 1] - first[moved])
    return PAUSED


@bare_kernel
def backtrack(state: State, path: Ints, used: Ints, taken: Ints, weight: Floats, work: int) -> int:
    """Try every colouring, up to a renaming of the colours. `counters` holds the depth.

    `path` has the vertices in the order coloured, then the others; `used` the colours in use above each depth; and
    `taken` how many colours each vertex has lost. The next vertex has few colours left (Brélaz, "New methods to color
    the vertices of a graph") and was in many dead ends (Boussemart, Hemery, Lecoutre and Sais, "Boosting systematic
    search by weighting constraints").
    """
    first, _, colour, seen, counters = state
    size, colours = seen.shape
    depth = counters[0]
    while work > 0:
        if depth < 0 or depth == size:
            break
        vertex = path[depth]
        c = colour[vertex]
        if c >= 0:
            _recolour(state, taken, vertex, c, -1)
        else:
            best, most = depth, -1.0
            for at in range(depth, size):
                left = colours - taken[path[at]]
                if left <= 1:
                    best = at
                    break
                if weight[path[at]] > most * left:
                    best, most = at, weight[path[at]] / left
            path[depth], path[best] = path[best], vertex
            vertex, work = path[depth], work - (size - depth)
        c += 1
        while c < colours and seen[vertex, c]:
            c += 1
        work -= 2 * (first[vertex + 1] - first[vertex]) + 20
        if c >= colours or c > used[depth]:
            depth -= 1
            continue
        stuck = _recolour(state, taken, vertex, c, 1)
        if stuck >= 0:
            weight[vertex] += 1
            weight[stuck] += 1
        else:
            used[depth + 1] = max(used[depth], c + 1)
            depth += 1
    counters[0] = depth
    return EXHAUSTED if depth < 0 else FOUND if depth == size else PAUSED


@subroutine
def _recolour(state: State, taken: Ints, vertex: int, colour: int, change: int) -> int:
    """As `_paint`. Returns a vertex that has no colour left, or -1."""
    stuck, seen = -1, state.seen
    state.colour[vertex] = colour if change > 0 else -1
    for at in range(state.first[vertex], state.first[vertex + 1]):
        other = state.neighbour[at]
        taken[other] += change * (seen[other, colour] == (change < 0))
        seen[other, colour] += change
        if taken[other] == seen.shape[1]:
            stuck = other
    return stuck
