"""Cutting stock and bin packing."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.dp.inputs import counts, numbers
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import Problem
from decomp.api import solve
from decomp.options import Options
from decomp.problems.answer import Answer
from decomp.problems.compact import solve_blocks
from decomp.problems.cutting_order import ArcFlow, Order, Plan, as_plan, as_point
from decomp.problems.examples import Example
from decomp.result import Result

_SMALL_MODEL = 20_000  # variables; beyond it, most rolls are cut as the LP says
_LARGEST_MODEL = 20_000_000
_DECIMALS = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class CuttingPlan(Answer):
    """`patterns` maps the pieces of each width to the number of rolls cut that way. Each demand is met exactly."""

    patterns: dict[tuple[int, ...], int] = field(repr=False)

    def describe(self) -> str:
        return f"{sum(self.patterns.values())} rolls, cut in {len(self.patterns)} ways"


@dataclass(frozen=True, eq=False, kw_only=True)
class Packing(Answer):
    bins: list[list[int]] = field(repr=False)  # the items in each

    def describe(self) -> str:
        return f"{sum(map(len, self.bins))} items in {len(self.bins)} bins"


def cutting_stock(widths: ArrayLike, demands: ArrayLike, roll: float, **options: object) -> CuttingPlan:
    """Cut `demands[i]` pieces of `widths[i]` from as few rolls of width `roll` as possible."""
    return _cut(_order(widths, demands, roll, "piece", "roll"), options)


def bin_packing(sizes: ArrayLike, capacity: float, **options: object) -> Packing:
    """Put the items into as few bins as possible."""
    items = _order(sizes, None, capacity, "item", "bin")
    distinct, kind, demands = np.unique(items.widths, return_inverse=True, return_counts=True)
    cut = _cut(Order(distinct, demands, items.roll), options)
    waiting = [iter(np.flatnonzero(kind == i).tolist()) for i in range(len(distinct))]
    bins = [
        sorted(next(waiting[i]) for i in np.repeat(range(len(distinct)), pattern))
        for pattern in Plan(cut.patterns).elements()
    ]
    return Packing(status=cut.status, objective=cut.objective, bound=cut.bound, result=cut.result, bins=bins)


def cutting_model(widths: ArrayLike, demands: ArrayLike | None, roll: float) -> Problem:
    """The compact model, with the rolls that first fit needs: `x_k_i` counts the pieces of width `i` in roll `k`.

    Demands of None mean one of each, which is bin packing.
    """
    order = _order(widths, demands, roll, "piece", "roll")
    if (rolls := max(1, order.first_fit().total())) * len(order.widths) > _LARGEST_MODEL:
        raise Unsupported(f"a compact model of {rolls} rolls and {len(order.widths)} widths is too large")
    return order.model(rolls)


def _order(widths: ArrayLike, demands: ArrayLike | None, roll: float, piece: str, holder: str) -> Order:
    """Sizes become whole numbers, so that no tolerance decides what fits."""
    sizes = numbers(widths, f"the sizes of the {piece}s", (None,))
    room = float(numbers(roll, f"the size of the {holder}", ()))
    if not len(sizes):
        raise InputError(f"there must be at least one {piece}")
    wanted = np.ones(len(sizes), np.int64) if demands is None else counts(demands, "the demands", sizes.shape, 10**12)
    if sizes.min() <= 0:
        raise InputError(f"{piece} {sizes.argmin()} has size {sizes.min():g}, which is not positive")
    if sizes.max() > room * (1 + 1e-14):
        raise InputError(f"{piece} {sizes.argmax()} has size {sizes.max():.12g}, more than the {holder}'s {room:.12g}")
    for decimals in range(_DECIMALS + 1):
        scaled = sizes * 10**decimals
        if (np.abs(scaled - np.rint(scaled)) <= 1e-14 * scaled).all() and room * 10**decimals < 1e13:
            whole = np.rint(scaled).astype(np.int64)
            unit = int(np.gcd.reduce(whole))
            return Order(whole // unit, wanted, math.floor(room * 10**decimals * (1 + 2e-14)) // unit)
    raise InputError(f"the sizes may have at most {_DECIMALS} decimal places and 13 digits: round them up")


def _cut(order: Order, options: dict[str, object]) -> CuttingPlan:
    settings, kinds = Options.from_keywords(options), len(order.widths)
    deadline, plan = Deadline(settings.seconds), order.first_fit()
    if not plan:
        return CuttingPlan(status="optimal", objective=0.0, bound=0.0, patterns={})
    bound = -(-sum(w * d for w, d in zip(order.widths.tolist(), order.demands.tolist())) // order.roll)

    def timed() -> dict[str, object]:
        return options if settings.time_limit is None else options | {"time_limit": max(0.0, deadline.remaining)}

    def closed() -> bool:
        return plan.total() - bound <= settings.gap * plan.total()

    bulk = Plan()
    if plan.total() > max(4 * kinds, _SMALL_MODEL / kinds):
        bulk, lp_bound = order.bulk(deadline)
        bound = max(bound, lp_bound)
    result, found = _search(order, bulk, timed())
    plan, proves = min(order.trimmed(found), plan, key=Plan.total), not bulk
    if bulk and result.status == "optimal" and not closed():  # rare: the bulk may have been a mistake
        flows, proves = ArcFlow(order), True
        general = {"method": "auto", "blocks": None, "start": None, "checkpoint": None, "resume": None}
        result = solve(flows.model(), **timed() | general)
        if result.x is not None:
            plan = min(plan, order.trimmed(flows.plan(result.x)), key=Plan.total)
    if proves and result.bound is not None:
        bound = max(bound, math.ceil(result.bound - 1e-6))
    status = "optimal" if closed() else result.status
    return CuttingPlan.of(result, status=status, objective=float(plan.total()), bound=float(bound), patterns=dict(plan))


def _search(order: Order, bulk: Plan, options: dict[str, object]) -> tuple[Result, Plan]:
    """The best way to complete `bulk`. The rolls are identical blocks, which Dantzig-Wolfe prices as one."""
    rest, kinds = order.after(bulk), len(order.widths)
    start = rest.first_fit() or Plan([(0,) * kinds])
    # Beside a larger constant, one roll would be less than the least relative gap.
    model = rest.model(start.total()).replace(offset=bulk.total() if bulk.total() < 10**8 else 0)
    row_block = np.r_[np.full(kinds, -1), np.arange(start.total())]
    # Beside a bulk, a relative gap would let this stop short of the LP's bound.
    options = {"start": as_point(start)} | options | ({"gap": 0.0} if bulk else {})
    result = solve_blocks(model, row_block, "dantzig-wolfe", options)
    return result, bulk + (start if result.x is None else as_plan(result.x, kinds))


def random_order(kinds: int, seed: int = 0) -> tuple[Floats, Floats, int]:
    """Widths, demands and the roll's width."""
    random = np.random.default_rng(seed)
    return random.integers(100, 600, kinds), random.integers(10, 100, kinds), 1000


def cutting_example(size: int, seed: int) -> Example:
    data = random_order(size, seed)
    title = f"cutting {data[1].sum()} pieces of {size} widths from rolls of {data[2]}"
    return Example(title, partial(cutting_stock, *data), partial(cutting_model, *data))


def packing_example(size: int, seed: int) -> Example:
    sizes = np.random.default_rng(seed).integers(20, 101, size)
    title = f"packing {size} items into bins of 150"
    return Example(title, partial(bin_packing, sizes, 150), partial(cutting_model, sizes, None, 150))
