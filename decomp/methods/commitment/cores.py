"""Solutions from small MIPs over the switches on which good schedules disagree."""

import numpy as np

from core_solvers.arrays import Bools, Floats
from core_solvers.deadline import Deadline
from core_solvers.lp.engine import LpStatus
from core_solvers.lp.highs_mip import HighsMip
from core_solvers.lp.highs_model import Setting
from core_solvers.problem import Problem
from core_solvers.tolerances import INTEGRALITY
from decomp.methods.commitment.fleet import Fleet, is_over
from decomp.methods.commitment.prices import Master
from decomp.methods.direct import ask_highs
from decomp.options import Options
from decomp.prepare.risks import is_doubtful
from ip.run import Run

# Restarts and strong branching pay in a proof, not in a search that is cut short.
_HASTY: dict[str, Setting] = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 1,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_improving_solution_save": False,
}
_NO_SUB_MIPS: dict[str, Setting] = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")
}


def core(fleet: Fleet, master: Master, x: Floats, size: int, random: np.random.Generator) -> Bools:
    """The variables to set free: the fractional switches, `size` more, and the output that has a reason to move.

    A schedule's regret is what it costs above its unit's best at the best prices, and no solution that uses it is
    closer to the bound than that. A switch goes free if a schedule of low regret sets it otherwise than `x`.
    """
    problem, costs, regret = fleet.problem, fleet.costs(master.centre), np.full(len(x), np.inf)
    for columns, known, least in zip(fleet.columns, master.known, master.least):
        schedules = np.array(known)
        regrets = np.abs(schedules @ costs[columns] - least) + 1e-9
        regrets *= random.lognormal(0, 1) * random.lognormal(0, 0.5, len(regrets))
        regret[columns] = np.where(np.abs(schedules - x[columns]) > INTEGRALITY, regrets[:, None], np.inf).min(axis=0)
    unit = fleet.blocks.column_block
    regret[(unit < 0) | (problem.integer & (np.abs(x - np.rint(x)) > INTEGRALITY))] = 0.0
    ranked = np.sort(regret[problem.integer & np.isfinite(regret) & (regret > 0)])
    switches = problem.integer & (regret <= ranked[:size].max(initial=0.0))
    free: Bools = switches | (~problem.integer & (np.isfinite(regret) | np.isin(unit, unit[switches])))
    return free


def search(problem: Problem, x: Floats, free: Bools, gap: float, deadline: Deadline, run: Run) -> LpStatus:
    """Offer the best points that agree with `x` outside `free`, until one is within the absolute `gap`."""
    is_start = x is run.incumbent.x
    x, columns = np.where(problem.integer & ~free, np.rint(x), x), np.flatnonzero(free)
    rows = np.unique(problem.by_column[:, columns].indices)
    part, load = problem.restrict(rows, columns), (problem.matrix @ (x * ~free))[rows]
    part = part.replace(row_lower=part.row_lower - load, row_upper=part.row_upper - load)

    def offer(values: Floats) -> None:
        point = x.copy()
        point[columns] = values
        run.incumbent.offer(point, "a core of the units")

    if not len(columns):
        offer(np.zeros(0))
        return LpStatus.OPTIMAL
    mip = HighsMip(part, mip_abs_gap=gap, **_HASTY | (_NO_SUB_MIPS if is_start else {}))
    answer = mip.solve(deadline, start=x[columns] if is_start else None, watch=lambda *_: is_over(run), found=offer)
    for values in answer.points:
        offer(values)
    return answer.status


def search_all(problem: Problem, options: Options, run: Run) -> None:
    """The last core is the whole model. The others have left a good solution, so HiGHS's time goes to the proof."""
    if run.over:
        return
    settings = {} if run.incumbent.x is None else _NO_SUB_MIPS | {"mip_heuristic_run_feasibility_jump": False}
    ask_highs(problem, options, run, settings, trusted=not is_doubtful(problem))
