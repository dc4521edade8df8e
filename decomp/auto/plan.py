"""Choosing a method from the model's structure alone."""

from dataclasses import dataclass
from typing import Any

from core_solvers.problem import Problem
from decomp.options import Options
from decomp.structure.decomposition import Decomposition

_SMALL_LP = 300_000  # nonzeros; HiGHS needs a few seconds at most


@dataclass(frozen=True)
class Plan:
    """`head_start` is the seconds before HiGHS begins to compete; negative if HiGHS goes first, None if it never does."""

    method: str
    reason: str
    blocks: Decomposition | None = None
    head_start: float | None = None


def plan_for(model: Any, options: Options, distributed: bool) -> Plan:
    """`distributed` says that the user wants what HiGHS cannot give: a cluster's workers, or a tree to resume."""
    if hasattr(model, "num_scenarios"):
        return Plan("benders", f"the model has {model.num_scenarios} scenarios")
    if hasattr(model, "epigraph") and options.blocks is None and not model.has_blocks():
        return Plan("branch-and-cut", "the convex terms form no blocks, so they are approximated in one tree")
    if not isinstance(model, Problem):
        return Plan("dantzig-wolfe", "the blocks have their own solvers", options.blocks)
    is_lp = not model.integer.any()
    if is_lp and options.blocks is None and model.matrix.nnz < _SMALL_LP and not distributed:
        return Plan("direct", "the LP is too small to gain from decomposition")
    return _by_structure(model, options.blocks) or _unstructured(is_lp, distributed)


def _by_structure(problem: Problem, given: Decomposition | None) -> Plan | None:
    from decomp.structure.detect import GOOD, candidates, rated

    if given is not None:
        best = rated(problem, given)
    else:
        best = next(iter(candidates(problem, "dantzig-wolfe")), None)  # type: ignore[assignment]
        if best is None or not (best.score >= GOOD and best.kind == "knapsack" and best.assignment_master):
            by_columns = [c for c in candidates(problem, "benders")[:1] if c.score >= GOOD]
            # A flattened stochastic program can look good both ways; its scenarios are the better blocks.
            if by_columns and (
                best is None or by_columns[0].score >= best.score or by_columns[0].blocks.num_blocks >= 10
            ):
                best = by_columns[0]
        if best is None or best.score < GOOD:
            return None
    blocks, count = best.blocks, best.blocks.num_blocks
    large = problem.matrix.nnz >= _SMALL_LP
    head_start = 5.0 if large or given is not None else -0.5
    if best.method == "benders":
        return Plan(
            "benders", f"fixing {len(blocks.linking_columns)} variables leaves {count} blocks", blocks, head_start
        )
    if best.kind != "knapsack" or not best.assignment_master:
        return Plan("dantzig-wolfe", f"{len(blocks.master_rows)} rows couple {count} blocks", blocks, head_start)
    if len(best.identical) <= 0.8 * count:
        return Plan("dantzig-wolfe", f"{count} knapsack blocks merge into {len(best.identical)}", blocks, 10.0)
    return Plan("lagrangian", f"assignment rows couple {count} different knapsack blocks", blocks, 10.0)


def _unstructured(is_lp: bool, distributed: bool) -> Plan:
    if distributed and not is_lp:
        return Plan(
            "branch-and-cut",
            "no useful blocks were found, and only our own tree can be shared out or saved",
            None,
            -0.5,
        )
    return Plan("direct", "no useful blocks were found")
