"""The cuts that estimate the future after each stage, and the passes that solve stages under them."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cluster.pool import Cancelled, Pool
from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.errors import SolverError
from core_solvers.tolerances import CANCELLATION, ROUNDING
from decomp.methods.benders.farm import Farm
from decomp.methods.nested.stage import Cuts, Solved, StageLp

_NEW_CUTS = 12  # for one future in one pass; the nodes that share it mostly ask for the same
_CHUNK_NUMBERS = 1_000_000  # in the tables of one task
_LEAST_SHARE = 50  # LPs for a worker
_FIRST_REACH, _MOST_REACH = 1e3, 1e10


class Layer(NamedTuple):
    """Some nodes of one stage."""

    members: Ints  # of the stage's family
    parents: Ints  # in the layer before
    chances: Floats  # given the parent


class Visit(NamedTuple):
    """A layer's nodes that a forward pass has reached, with the states that they met and their answers."""

    nodes: Ints
    members: Ints
    states: Floats
    solved: Solved


class Futures:
    """The cuts after one stage. Members that have the same number in `kinds` face the same future, and share them."""

    def __init__(self, lp: StageLp, kinds: Ints) -> None:
        self.kinds, count = kinds, int(kinds.max()) + 1
        self.table = np.zeros((count, 0, 2 + len(lp.state)))  # weight, constant, slope
        self.counts = np.zeros(count, dtype=int)
        self.bases = np.zeros((len(kinds), 0), dtype=np.int8)

    def cuts(self, members: Ints) -> Cuts:
        kinds = self.kinds[members]
        table = self.table[kinds[:1] if (kinds == kinds[0]).all() else kinds, : self.counts.max()]
        return Cuts(table[:, :, 0], table[:, :, 1], table[:, :, 2:])

    def add(self, members: Ints, cuts: Floats, states: Floats) -> int:
        """Take the cuts that say more than is known at the states where they were made, the first ones first."""
        taken = np.zeros(len(self.counts), dtype=int)
        for kind, cut, state in zip(self.kinds[members].tolist(), cuts, states):
            if taken[kind] >= _NEW_CUTS:
                continue
            known = self.table[kind, : self.counts[kind]]
            known = known[known[:, 0] == cut[0]]
            noise = (CANCELLATION if cut[0] else 10 * ROUNDING) * (1 + abs(cut[1]) + np.abs(cut[2:]) @ np.abs(state))
            if cut[1] + cut[2:] @ state > (known[:, 1] + known[:, 2:] @ state).max(initial=-math.inf) + noise:
                if self.counts[kind] == self.table.shape[1]:
                    room = np.zeros((len(self.table), 4 + self.table.shape[1] // 2, len(cut)))
                    room[:, :, 1] = -np.inf
                    self.table = np.concatenate([self.table, room], axis=1)
                self.table[kind, self.counts[kind]] = cut
                self.counts[kind], taken[kind] = self.counts[kind] + 1, taken[kind] + 1
        return int(taken.sum())

    def keep_best(self, states: Floats) -> None:
        """Of a single future's optimality cuts, keep those that are the highest at one of these states."""
        table = self.table[0, : self.counts[0]]
        if len(self.counts) == 1 and table[:, 0].any() and len(states):
            heights = np.where(table[:, 0] > 0, table[:, 1], -np.inf) + states @ table[:, 2:].T
            kept = np.union1d(heights.argmax(axis=1), np.flatnonzero(table[:, 0] == 0))
            self.table, self.counts[0], self.bases = table[None, kept], len(kept), self.bases[:, :0]


class _Stages:
    """What a worker holds. The cuts come with each task."""

    def __init__(self, lps: list[StageLp]) -> None:
        self.lps = lps

    def solve(
        self, t: int, members: Ints, states: Floats, cuts: Cuts, bases: Ints, reach: float, deadline: Deadline
    ) -> Solved:
        return self.lps[t].solve(members, states, cuts, bases, reach, deadline)


class Passes:
    """Raises `Cancelled` at the deadline."""

    def __init__(self, lps: list[StageLp], futures: list[Futures], pool: Pool | None, deadline: Deadline) -> None:
        self.lps, self.futures, self.deadline = lps, futures, deadline
        self.farm = Farm(pool, max(len(lp.family) for lp in lps), partial(_Stages, lps))
        self.reach = _FIRST_REACH

    def close(self) -> None:
        self.farm.close()

    def look_further(self) -> bool:
        """Let unbounded LPs propose points further out, unless those are beyond all reason."""
        self.reach *= 30
        return self.reach <= _MOST_REACH

    def solve(self, t: int, members: Ints, states: Floats) -> Solved:
        """Nodes with the same numbers and state are solved once."""
        keys = np.ascontiguousarray(np.column_stack([members, states + 0.0]))
        rows = keys.view(np.dtype((np.void, keys.itemsize * keys.shape[1]))).ravel()
        _, first, inverse = np.unique(rows, return_index=True, return_inverse=True)
        futures, family = self.futures[t], self.lps[t].family
        size = len(family.data) + futures.table[0, : futures.counts.max()].size
        count = max(-(-len(first) * size // _CHUNK_NUMBERS), min(self.farm.size, len(first) // _LEAST_SHARE))
        tasks = [
            (
                t,
                members[at],
                states[at],
                futures.cuts(members[at]),
                futures.bases[members[at]],
                self.reach,
                self.deadline,
            )
            for at in np.array_split(first, min(count, len(first)))
        ]
        parts = (
            self.farm.map(_Stages.solve, tasks, self.deadline) if len(tasks) > 1 else [self.lps[t].solve(*tasks[0][1:])]
        )
        solved = Solved(*map(np.concatenate, zip(*parts)))
        if np.isnan(solved.values).any():
            if self.deadline.remaining < 0.1:
                raise Cancelled
            raise SolverError(f"an LP of stage {t + 1} could not be solved: it may be badly scaled")
        if (missing := solved.bases.shape[1] - futures.bases.shape[1]) > 0:
            futures.bases = np.pad(futures.bases, ((0, 0), (0, missing)))  # the rows of new cuts are basic
        futures.bases[members[first]] = solved.bases
        return Solved._make(part[inverse] for part in solved._replace(bases=solved.bases[:, :0]))

    def forward(self, layers: list[Layer]) -> list[Visit]:
        """Decide stage by stage. What follows an infeasible node is not reached."""
        visits, after, alive = [], np.zeros((1, 0)), np.ones(1, dtype=bool)
        for t, layer in enumerate(layers):
            if not (nodes := np.flatnonzero(alive[layer.parents])).size:
                break
            members, states = layer.members[nodes], after[layer.parents[nodes]]
            visits.append(Visit(nodes, members, states, solved := self.solve(t, members, states)))
            after, alive = np.zeros((len(layer.members), len(self.lps[t].state))), np.zeros(len(layer.members), bool)
            after[nodes], alive[nodes] = self.lps[t].after(solved.points, states), solved.values < math.inf
        return visits

    def cut(self, t: int, parents: Ints, children: Layer, states: Floats, solved: Solved, weights: Floats) -> int:
        """Give these members of stage `t` the cuts from all their children, and count the new ones.

        `states` and `solved` have a row for each child. The parents' `weights` say whose cuts matter most.
        """
        count, finite = len(parents), np.isfinite(solved.values)
        sums = sp.csr_array((children.chances, (children.parents, np.arange(len(finite)))), (count, len(finite)))
        cuts = np.column_stack([np.ones(count), sums @ (np.column_stack(solved[1:3]) * finite[:, None])])
        at = np.zeros((count, states.shape[1]))
        at[children.parents] = states
        usable = np.bincount(children.parents, minlength=count) > 0
        usable[children.parents[~finite]] = False

        blocked = np.flatnonzero(solved.values == math.inf)
        blocking = np.column_stack([np.zeros(len(blocked)), solved.constants[blocked], solved.slopes[blocked]])
        # The parent's tolerance on a feasibility cut must be finer than the child's on its rows.
        blocking *= 10 / np.abs(blocking[:, 2:]).max(axis=1, initial=0.0, keepdims=True).clip(1e-3, 1.0)
        deepest = np.argsort(-blocking[:, 1] - np.einsum("ij,ij->i", blocking[:, 2:], states[blocked]))
        deepest = deepest[np.unique(children.parents[blocked[deepest]], return_index=True)[1]]
        added = self.futures[t].add(
            parents[children.parents[blocked[deepest]]], blocking[deepest], states[blocked[deepest]]
        )
        order = np.flatnonzero(usable)[np.argsort(-weights[usable], kind="stable")]
        return added + self.futures[t].add(parents[order], cuts[order], at[order])
