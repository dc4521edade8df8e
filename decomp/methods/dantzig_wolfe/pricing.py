"""Solving the blocks under prices, here or on the workers."""

import math
from contextlib import ExitStack
from functools import cache
from typing import NamedTuple

import numpy as np

from cluster.pool import Crew, Pool
from core_solvers.arrays import Floats
from core_solvers.blocks.base import BlockAnswer, BlockSolver, Guesser, TollPayer, Tolls
from core_solvers.blocks.highs import HighsBlock
from core_solvers.blocks.knapsack import KnapsackBlock, Knapsacks
from core_solvers.blocks.one_row import OneRowBlock
from core_solvers.blocks.packing import PackingBlock
from core_solvers.deadline import Deadline
from decomp.methods.dantzig_wolfe.classes import PointClass
from decomp.methods.dantzig_wolfe.reformulation import Reformulation

_BATCHES_PER_WORKER = {"local": 4, "ray": 1}  # more of them balance the load; fewer save messages


class Question(NamedTuple):
    """Over the totals. With `quick`, a solver that has a heuristic, `guess`, uses that."""

    prices: Floats
    tolls: Tolls  # a solver that ignores them still gives a bound
    lower: Floats
    upper: Floats
    deadline: Deadline
    quick: bool


class Pricer:
    """The block solvers of one thread. Each is built when first needed, and stays warm."""

    def __init__(self, model: Reformulation) -> None:
        self._model = model
        self.solver = cache(self._build)

    def _build(self, group: int) -> BlockSolver:
        return self._model.split.solver(self._model.groups[group].block)

    def price(self, pieces: list[PointClass], question: Question) -> list[BlockAnswer]:
        prices, tolls, lower, upper, deadline, quick = question
        answers = []
        for group, path in pieces:
            span, solver = self._model.groups[group].span, self.solver(group)
            least, most = lower[span].copy(), upper[span].copy()
            for place, at_least, at_most in path:
                at = place - span.start
                least[at], most[at] = max(least[at], at_least), min(most[at], at_most)
            if (least > most).any():
                answers.append(BlockAnswer(math.inf))
            elif deadline.expired:
                answers.append(BlockAnswer(-math.inf))
            elif len(tolls.price) and isinstance(solver, TollPayer):
                own = Tolls(tolls.price, tolls.counts[:, span])
                answers.append(solver.solve_with(own, prices[span], least, most, deadline, quick))
            else:
                solve = solver.guess if quick and isinstance(solver, Guesser) else solver.solve
                answers.append(solve(prices[span].copy(), least, most, deadline))
        return answers


class Pricing:
    """Prices all pieces of a region: knapsacks in one compiled call, other blocks on the workers if there is a pool."""

    def __init__(self, model: Reformulation) -> None:
        self._model, self.local = model, Pricer(model)
        self._crew: Crew[Pricer] | None = None
        self._batches = 1
        self.strained = False  # in the last exact round
        self._hired = ExitStack()
        solvers = {g: self.local.solver(g) for g, group in enumerate(model.groups) if model.integer[group.span].any()}
        forms = {g: solver.form for g, solver in solvers.items() if isinstance(solver, KnapsackBlock)}
        self._slot = {group: slot for slot, group in enumerate(forms)}
        places = [np.arange(model.size)[model.groups[group].span] for group in forms]
        self._knapsacks = Knapsacks(list(forms.values()), places) if forms else None
        kinds = {type(solver) for solver in solvers.values()}
        self.is_cheap = len(solvers) == len(model.groups) and kinds <= {KnapsackBlock, PackingBlock, OneRowBlock}
        self.gil_free = len(solvers) < len(model.groups) or HighsBlock in kinds or bool(model.split.given)
        self.pays_tolls = len(solvers) == len(model.groups) and all(isinstance(s, TollPayer) for s in solvers.values())
        self.can_guess = any(isinstance(each, Guesser) for each in (*solvers.values(), *model.split.given.values()))

    def use(self, pool: Pool | None) -> None:
        if pool is not None and self._crew is None and not self.is_cheap and (pool.size > 1 or pool.backend == "ray"):
            self._crew = self._hired.enter_context(pool.hire(Pricer, self._model, gil_free=self.gil_free))
            self._batches = _BATCHES_PER_WORKER.get(pool.backend, 1)

    def close(self) -> None:
        self._hired.close()

    def price(self, pieces: list[PointClass], question: Question) -> list[BlockAnswer]:
        answers: dict[PointClass, BlockAnswer] = {}
        whole = [piece for piece in pieces if not piece.path and piece.group in self._slot]
        if whole and self._knapsacks is not None:
            values, x = self._knapsacks.solve(question.prices, question.lower, question.upper)
            for piece in whole:
                value, point = float(values[self._slot[piece.group]]), x[self._model.groups[piece.group].span]
                answers[piece] = BlockAnswer(value, [point] if value < math.inf else [])
        rest, deadline = [piece for piece in pieces if piece not in answers], question.deadline
        if self._crew is None or len(rest) < 2:
            answers.update(zip(rest, self.local.price(rest, question)))
        else:
            count = min(len(rest), self._batches * len(self._crew.workers))
            batches = [rest[i::count] for i in range(count)]
            replies = self._crew.map(Pricer.price, [(batch, question) for batch in batches], lambda: deadline.expired)
            for batch, reply in zip(batches, replies):
                answers.update(zip(batch, reply))
        if not question.quick:
            self.strained = any(answer.strained for answer in answers.values())
        return [answers[piece] for piece in pieces]
