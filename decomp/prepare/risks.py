"""Numbers that no change of units can mend: those that lie far apart within one row, or within the objective."""

from typing import NamedTuple

import numpy as np

from core_solvers.problem import Problem
from decomp.prepare.factors import factors

DOUBTFUL = 1e5  # from this ratio on, a value within a solver's tolerance of zero can outweigh a real one
HOPELESS = 1e12  # and from this one on, the smaller number drowns in the rounding of the larger


def ranges(problem: Problem) -> dict[str, list[float]]:
    """The least and the largest size of each kind of number that the model has, zeros and infinities aside."""
    kinds = {
        "costs": problem.cost,
        "coefficients": problem.matrix.data,
        "sides": np.r_[problem.row_lower, problem.row_upper],
        "bounds": np.r_[problem.lower, problem.upper],
    }
    sizes = {kind: np.abs(values[np.isfinite(values) & (values != 0)]) for kind, values in kinds.items()}
    return {kind: [float(size.min()), float(size.max())] for kind, size in sizes.items() if size.size}


def risks(problem: Problem, least: float = DOUBTFUL) -> list[str]:
    """In words and in the user's units, what stays far apart after scaling."""
    return [spread.in_words(problem) for spread in spreads(factors(problem).apply(problem), least)]


class Spread(NamedTuple):
    """The largest and the smallest entry of a row. The objective is row None."""

    ratio: float
    row: int | None
    largest: int  # columns
    smallest: int

    def in_words(self, problem: Problem) -> str:
        """With the numbers of `problem`, which may be in other units."""
        entries = (
            problem.user_value(1.0) * problem.cost if self.row is None else problem.matrix[[self.row]].toarray()[0]
        )
        place = "the objective" if self.row is None else f"row {problem.row_name(self.row)}"
        large, small = (f"{entries[j]:g} for {problem.column_name(j)}" for j in (self.largest, self.smallest))
        return f"{place} has {large} beside {small}"


def is_doubtful(problem: Problem) -> bool:
    """Whether a MIP solver's tolerances could change the answer to this scaled problem.

    A big-M does that readily. A tiny entry beside a continuous variable's, such as a night's sunshine, seldom does.
    """
    if not (wide := spreads(problem, most=problem.num_rows)):
        return False
    return any(each.row is None or problem.integer[each.largest] or each.ratio >= 1e3 * DOUBTFUL for each in wide)


def spreads(problem: Problem, least: float = DOUBTFUL, most: int = 5) -> list[Spread]:
    """The few widest rows of a scaled problem, worst first. Costs may differ a thousand times more than entries."""
    matrix, found = problem.matrix, []
    size, filled = np.abs(matrix.data), np.flatnonzero(np.diff(matrix.indptr))
    if size.size and size.max() >= least * size.min():
        starts = matrix.indptr[filled]
        ratios = np.maximum.reduceat(size, starts) / np.minimum.reduceat(size, starts)
        for at in (at for at in np.argsort(-ratios)[:most].tolist() if ratios[at] >= least):
            part = slice(starts[at], matrix.indptr[filled[at] + 1])
            ends = matrix.indices[part][[size[part].argmax(), size[part].argmin()]].tolist()
            found.append(Spread(float(ratios[at]), int(filled[at]), *ends))
    if (used := np.flatnonzero(problem.cost)).size:
        cost = np.abs(problem.cost[used])
        if (ratio := float(cost.max() / cost.min())) >= 1e3 * least:
            found.append(Spread(ratio, None, int(used[cost.argmax()]), int(used[cost.argmin()])))
    return found
