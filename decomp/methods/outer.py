"""Outer approximation in one tree.

Quesada and Grossmann, "An LP/NLP based branch and bound algorithm for convex MINLP optimization problems".
"""

from functools import partial

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.deadline import Deadline
from core_solvers.errors import Unsupported
from decomp.methods.proposal import Proposal
from decomp.models.convex import ConvexProblem
from decomp.options import Options
from ip.branch_and_cut.settings import NodeView, Plugins, Settings, Verdict
from ip.presolve.reduction import Reduction
from ip.rows import Inequalities
from ip.run import Run
from ip.search.driver import search
from ip.search.relaxation import Relaxation

_AT_SOLUTIONS, _AT_FRACTIONS = 5e-7, 1e-3  # relative violations that call for a tangent
_MOST_DENSE = 200  # continuous variables; with more, the dense nonlinear solver costs more than it saves


def propose(model: ConvexProblem, options: Options) -> Proposal:
    return Proposal(0.5, "the convex terms form no blocks, so they are approximated in one tree")


def solve(model: ConvexProblem, options: Options, run: Run) -> None:
    if options.hooks is not None and options.hooks.steering:
        raise Unsupported("a model with convex terms takes event hooks only")
    run.begin("branch-and-cut")
    search(run, partial(_relaxation, model, options.replace(hooks=None), run.deadline))


def _relaxation(model: ConvexProblem, options: Options, deadline: Deadline) -> Relaxation:
    from ip.branch_and_cut.relaxation import BranchAndCut

    tangents = _Tangents(model, deadline)
    plugins = Plugins(lazy=tangents.at_solution, separator=tangents.at_fraction, heuristic=tangents.best_met)
    steps = options.presolve, options.cuts, options.heuristics, options.branching, options.seed
    return BranchAndCut(Reduction.of(model.lifted), Settings(*steps, plugins=plugins))


class _Tangents:
    def __init__(self, model: ConvexProblem, deadline: Deadline) -> None:
        self._epigraph, self._problem, self._deadline = model.epigraph(), model.lifted, deadline
        self._tried: set[bytes] = set()
        self._found: Floats | None = None

    def at_fraction(self, x: Floats) -> Inequalities:
        return Inequalities.from_sides(*self._epigraph.tangents(x, _AT_FRACTIONS))

    def at_solution(self, x: Floats) -> Verdict:
        """Tangents at the best point with the same integer values settle those values at once."""
        problem, cuts = self._problem, Inequalities.from_sides(*self._epigraph.tangents(x, _AT_SOLUTIONS))
        x = np.where(problem.integer, np.rint(x), x) + 0.0
        pattern = x[problem.integer].tobytes()
        if len(cuts) and pattern not in self._tried and (~problem.integer).sum() <= _MOST_DENSE:
            self._tried.add(pattern)
            best = self._epigraph.local_minimum(problem.cost, problem.lower, problem.upper, x, self._deadline)
            if problem.violation(best) is None and (self._found is None or problem.cost @ (best - self._found) < 0):
                self._found = best
            cuts = Inequalities.stack([cuts, Inequalities.from_sides(*self._epigraph.tangents(best, -np.inf))])
        return Verdict(not len(cuts), cuts)

    def best_met(self, node: NodeView) -> Floats | None:
        found, self._found = self._found, None
        return found
