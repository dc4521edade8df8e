"""Moving the shares by projected subgradient steps.

Held, Wolfe and Crowder, "Validation of subgradient optimization".
"""

import math
from contextlib import closing

import numpy as np

from core_solvers.epigraph import Term
from core_solvers.nonsmooth.subgradient import Subgradient
from decomp.methods.benders.convex import two_stage
from decomp.methods.benders.master import Master, group_count
from decomp.methods.benders.rounds import Rounds
from decomp.methods.benders.subproblems import Ask
from decomp.methods.resource.shares import Shares
from ip.run import Run

_STEPS = 150


def move_shares(shares: Shares, terms: list[Term], run: Run) -> None:
    """Offer the solutions met, and leave each step's cuts in the ledger: steps alone can prove nothing."""
    problem = shares.penalised(10 * max(1.0, np.abs(shares.problem.cost).max(initial=0.0)))
    form = two_stage(problem, terms, np.r_[shares.is_share, np.zeros(2 * len(shares.row), dtype=bool)])
    master = Master(form, group_count(form))
    start = np.clip(0.0, form.master.lower, form.master.upper)
    solver = Subgradient(start, projection=shares.project, deflection=1.5)
    sides = np.r_[problem.lower, problem.upper, problem.row_lower, problem.row_upper]
    reach = 1e3 * np.abs(sides[np.isfinite(sides)]).max(initial=1.0) * np.abs(problem.matrix.data).max(initial=1.0)
    with closing(Rounds(form, master.groups, run.pool)) as rounds:
        while solver.status is None and solver.evaluations < _STEPS and not run.over:
            allocation = solver.ask()
            if np.abs(allocation).max() > reach:  # the price of missing a share is too low, or the model is unbounded
                break
            answer = rounds.relaxed(allocation, Ask.POINTS, run.deadline)
            if not math.isfinite(answer.value):
                break
            solver.tell(answer.value, answer.cuts[:, 1:].sum(axis=0))
            run.incumbent.offer(form.solution(allocation, answer.points), "subgradient")
            master.add_round(answer, all_cuts=True)
            run.tick()
    with run.lock:
        run.ledger.merge(0, master.export())
    run.say(f"resource: {solver.evaluations} subgradient steps; their cuts go on to the proof")
