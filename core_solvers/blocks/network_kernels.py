"""The cheapest circulation, by successive shortest paths (Ahuja, Magnanti and Orlin, "Network flows", chapter 9)."""

import math

from core_solvers.arrays import Floats, Ints
from core_solvers.jit import bare_kernel

SOLVED, INFEASIBLE, GAVE_UP = 0, 1, 2
_PASSES = 50  # of Bellman and Ford, in the hope that no cycle is negative
_NOISE = 1e-9
_UNSEEN, _SETTLED = -1, -2


@bare_kernel
def cheapest_flow(
    ends: Ints, start: Ints, moves: Ints, arcs: Floats, floats: Floats, ints: Ints, most_paths: int
) -> int:
    """The rows of `arcs` are cost, lower bound, upper bound and the resulting flow.

    `moves[start[v]:start[v + 1]]` leave node v; move m starts at `ends[m]` and ends at `ends[m ^ 1]`.
    """
    cost, lower, upper, flow = arcs[0], arcs[1], arcs[2], arcs[3]
    excess, potential, distance = floats[0], floats[1], floats[2]
    came_by, heap, place = ints[0], ints[1], ints[2]
    nodes = len(excess)
    for v in range(nodes):
        excess[v] = potential[v] = 0.0
    changed = True
    for _ in range(_PASSES):
        changed = False
        for a in range(len(cost)):
            v, w, back = ends[2 * a], ends[2 * a + 1], lower[a] == -math.inf  # such an arc rests at its upper bound
            if lower[a] < upper[a] and (upper[a] == math.inf or not back) and potential[v] + cost[a] < potential[w]:
                potential[w], changed = potential[v] + cost[a], True
            elif back and potential[w] - cost[a] < potential[v]:
                potential[v], changed = potential[w] - cost[a], True
        if not changed:
            break
    for v in range(nodes if changed else 0):
        potential[v] = 0.0

    # Start from a flow that is optimal for these potentials but not conserved.
    for a in range(len(cost)):
        reached, there = potential[ends[2 * a]] + cost[a], potential[ends[2 * a + 1]]
        if lower[a] > upper[a]:
            return INFEASIBLE if lower[a] > upper[a] + _NOISE else GAVE_UP
        flow[a] = lower[a] if reached > there else upper[a] if reached < there else min(max(0.0, lower[a]), upper[a])
        if abs(flow[a]) == math.inf:
            return GAVE_UP
        excess[ends[2 * a]] -= flow[a]
        excess[ends[2 * a + 1]] += flow[a]

    for _ in range(most_paths):
        size, sink, unplaced = 0, -1, 0.0
        for v in range(nodes):
            distance[v], came_by[v], place[v] = math.inf, -1, _UNSEEN
            if excess[v] > _NOISE:
                distance[v], heap[size], place[v] = 0.0, v, size
                size, unplaced = size + 1, unplaced + excess[v]
        if size == 0:
            return SOLVED
        while size > 0:  # Dijkstra, from all excesses to the nearest deficit
            v, last, at = heap[0], heap[size - 1], 0
            size -= 1
            while 2 * at + 1 < size:
                child = 2 * at + 1
                child += child + 1 < size and distance[heap[child + 1]] < distance[heap[child]]
                if distance[heap[child]] >= distance[last]:
                    break
                heap[at], place[heap[child]], at = heap[child], at, child
            heap[at], place[last] = last, at
            place[v] = _SETTLED
            if excess[v] < -_NOISE:
                sink = v
                break
            for e in range(start[v], start[v + 1]):
                move = moves[e]
                a, w = move >> 1, ends[move ^ 1]
                if place[w] == _SETTLED or (flow[a] <= lower[a] if move & 1 else flow[a] >= upper[a]):
                    continue
                reached = distance[v] + (-cost[a] if move & 1 else cost[a]) + potential[v] - potential[w]
                if reached < distance[w]:
                    distance[w], came_by[w], at = reached, move, place[w]
                    if at == _UNSEEN:
                        at, size = size, size + 1
                    while at > 0 and distance[heap[(at - 1) >> 1]] > reached:
                        parent = (at - 1) >> 1
                        heap[at], place[heap[parent]], at = heap[parent], at, parent
                    heap[at], place[w] = w, at
        if sink < 0:
            return INFEASIBLE if unplaced > 1e-5 else GAVE_UP
        for v in range(nodes):
            potential[v] += min(distance[v], distance[sink])
        amount, v = -excess[sink], sink
        while came_by[v] >= 0:
            a = came_by[v] >> 1
            amount, v = min(amount, flow[a] - lower[a] if came_by[v] & 1 else upper[a] - flow[a]), ends[came_by[v]]
        amount = min(amount, excess[v])
        excess[v] -= amount
        excess[sink] += amount
        while came_by[sink] >= 0:
            flow[came_by[sink] >> 1] += -amount if came_by[sink] & 1 else amount
            sink = ends[came_by[sink]]
    return GAVE_UP
