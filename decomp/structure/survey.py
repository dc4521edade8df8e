"""The blocks that a method may build its proposal on."""

from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.structure.detect import GOOD, Candidate, candidates, rated
from decomp.structure.score import Method


def useful_blocks(
    problem: Problem, given: Decomposition | None, method: Method, least: float = GOOD
) -> Candidate | None:
    """The user's blocks if they suit this kind of method, or else the best that are found, if they are good."""
    if given is not None:
        return found if (found := rated(problem, given)).method == method else None
    return next((found for found in candidates(problem, method)[:1] if found.score >= least), None)
