"""Choosing a method from the model's structure alone."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.options import Options

if TYPE_CHECKING:
    from decomp.structure.detect import Candidate

_TINY = 5_000  # nonzeros; HiGHS may be done before a decomposition has loaded its kernels
_SMALL_LP, _LARGE = 20_000, 300_000  # nonzeros; between these, HiGHS may solve an LP in a moment or in a minute
_FLAT_COLUMNS = 50_000  # of an extensive form that HiGHS has a chance on
_GLANCE, _TRY, _FIRST, _WAIT = -0.15, -0.5, -1.0, 5.0  # head starts
_CONVINCING = 0.95  # a score for Benders that no blocks by rows would beat


@dataclass(frozen=True)
class Plan:
    """HiGHS joins a race after `head_start` seconds. If that is negative it goes first, and if None never."""

    method: str
    reason: str
    blocks: Decomposition | None = None
    head_start: float | None = None


def plan_for(model: Any, options: Options, distributed: bool) -> Plan:
    """`distributed` says that the user wants what HiGHS cannot give: a cluster's workers, or a tree to resume."""
    if hasattr(model, "num_scenarios"):
        races, wait = model.num_columns <= _FLAT_COLUMNS and model.integer.any(), _TRY if _is_mixed(model) else _WAIT
        return Plan("benders", f"the model has {model.num_scenarios} scenarios", None, wait if races else None)
    if hasattr(model, "epigraph") and options.blocks is None and not model.has_blocks():
        return Plan("branch-and-cut", "the convex terms form no blocks, so they are approximated in one tree")
    if not isinstance(model, Problem):
        return Plan("dantzig-wolfe", "the blocks have their own solvers", options.blocks)
    is_lp = not model.integer.any()
    if is_lp and options.blocks is None and model.matrix.nnz < _LARGE and not distributed:
        if model.matrix.nnz < _SMALL_LP:
            return Plan("direct", "the LP is too small to gain from decomposition")
        return Plan("direct", "the LP may be solved before its blocks are found", None, _FIRST)
    if (best := _best_blocks(model, options.blocks)) is not None:
        return _for_blocks(model, best, trusted=options.blocks is not None)
    if distributed and not is_lp:
        return Plan("branch-and-cut", "there are no useful blocks, and its tree can be shared and saved", None, _TRY)
    return Plan("direct", "there are no useful blocks")


def _is_mixed(model: Any) -> bool:
    """Whether both stages have integer and other variables, which leaves only dual decomposition, the slowest way."""
    return all(stage.family.integer.any() and not stage.family.integer.all() for stage in model.stages[:2])


def plan_for_slow_lp(problem: Problem) -> Plan | None:
    best = _best_blocks(problem, None)
    return None if best is None else _for_blocks(problem, best, trusted=False)


def _best_blocks(problem: Problem, given: Decomposition | None) -> Candidate | None:
    from decomp.structure.detect import GOOD, candidates, rated

    if given is not None:
        return rated(problem, given)
    if not problem.integer.any():  # then there is no assignment to look for first
        for found in candidates(problem, "benders")[:1]:
            if found.score >= _CONVINCING and found.blocks.num_blocks >= 10:
                return found
    by_rows = next((c for c in candidates(problem, "dantzig-wolfe")[:1] if c.score >= GOOD), None)
    if by_rows is not None and _is_assignment(by_rows):
        return by_rows
    by_columns = next((c for c in candidates(problem, "benders")[:1] if c.score >= GOOD), None)
    if by_rows is None or by_columns is None:
        return by_rows or by_columns
    # A flattened stochastic program can look good both ways; its scenarios are the better blocks.
    return by_columns if by_columns.score >= by_rows.score or by_columns.blocks.num_blocks >= 10 else by_rows


def _is_assignment(candidate: Candidate) -> bool:
    return candidate.kind == "knapsack" and candidate.assignment_master


def _for_blocks(problem: Problem, best: Candidate, trusted: bool) -> Plan:
    blocks, count, size = best.blocks, best.blocks.num_blocks, problem.matrix.nnz
    wait = _WAIT if trusted or size >= _LARGE else _TRY
    if best.method == "benders":
        return Plan("benders", f"fixing {len(blocks.linking_columns)} variables leaves {count} blocks", blocks, wait)
    if not _is_assignment(best):
        return Plan("dantzig-wolfe", f"{len(blocks.master_rows)} rows couple {count} blocks", blocks, wait)
    wait = _WAIT if trusted or size >= _TINY else _GLANCE
    if len(best.identical) <= 0.8 * count:
        return Plan("dantzig-wolfe", f"{count} knapsack blocks merge into {len(best.identical)}", blocks, wait)
    if problem.integer.all() and (problem.upper - problem.lower).max() <= 1:
        return Plan("lagrangian", f"assignment rows couple {count} different 0-1 knapsacks", blocks, wait)
    return Plan("dantzig-wolfe", f"assignment rows couple {count} different knapsacks", blocks, _TRY)
