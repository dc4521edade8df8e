"""The workers' side: subproblems in which the first-stage variables are free, at a price."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.lp.highs_mip import MipAnswer
from core_solvers.problem import Problem
from decomp.methods.benders.form import TwoStage, runs
from decomp.methods.benders.linear import LinearBatch, LinearSolver
from decomp.models.stochastic.family import Family


@dataclass(frozen=True)
class Limits:
    """A node's bounds: on the master's variables, and on single variables of subproblems."""

    lower: Floats
    upper: Floats
    own: list[tuple[int, int, float, float]]  # subproblem, variable, lower, upper


class Copies:
    """A point of a subproblem lists its own variables and then its copy of the links."""

    def __init__(self, form: TwoStage) -> None:
        self.starts = form.starts
        self.batches = [batch for batch in form.batches if isinstance(batch, LinearBatch)]
        self.families = [_with_copy(batch.family, form.master) for batch in self.batches]

    def price(
        self, subproblems: range, prices: Floats, scale: float, limits: Limits, deadline: Deadline
    ) -> list[MipAnswer]:
        """Minimise `scale` times the weighted cost, less the subproblems' `prices` times their copies."""
        answers = []
        for b, members in runs(self.starts, subproblems):
            family, links, rows = self.families[b], self.batches[b].links, slice(members.start, members.stop)
            copy, size = slice(family.num_columns - len(links), family.num_columns), len(members) * len(links)
            cost, lower, upper = (family.table(part, rows) for part in (family.cost, family.lower, family.upper))
            cost *= scale * family.weights[rows, None]
            cost[:, copy], prices = -prices[:size].reshape(len(members), len(links)), prices[size:]
            lower[:, copy], upper[:, copy] = limits.lower[links], limits.upper[links]
            for subproblem, j, at_least, at_most in limits.own:
                if 0 <= (s := subproblem - self.starts[b] - members.start) < len(members):
                    lower[s, j], upper[s, j] = max(lower[s, j], at_least), min(upper[s, j], at_most)
            norms = np.abs(cost).max(axis=1, initial=1e-12).clip(max=1.0)  # the solvers' tolerances are absolute
            positions, at = family.varied(family.entries)
            slots = np.concatenate([np.arange(family.entries.start), family.entries.start + positions])
            values = np.hstack([cost / norms[:, None], lower, upper, family.values[rows, at]])
            priced = family.replace(slots=slots, values=values, weights=np.ones(len(members)))
            solver = LinearSolver(priced, self.batches[b].compiled)
            for s, norm in enumerate(norms.tolist()):
                answer = solver.solve_integer(s, np.zeros(0), np.inf, deadline)
                answers.append(MipAnswer(answer.status, answer.bound * norm, answer.points, answer.ray))
        return answers


def with_whole_copies(form: TwoStage) -> TwoStage:
    """The form with every master variable among the links, where that is not many more.

    A copy of the whole first stage brings its rows and integrality along, and so gives a stronger bound.
    """
    batches, everything = list(form.batches), np.arange(form.master.num_columns)
    for b, batch in enumerate(batches):
        if isinstance(batch, LinearBatch) and len(everything) <= 3 * len(batch.links):
            links = np.concatenate([batch.links, np.setdiff1d(everything, batch.links)])
            batches[b] = replace(batch, family=batch.family.replace(links=links))
    return replace(form, batches=batches)


def _with_copy(family: Family, master: Problem) -> Family:
    """The family with its links as variables of its own, and with the master's rows that hold only links."""
    links, n, m = family.links, family.num_columns, family.num_rows
    outside = np.ones(master.num_columns)
    outside[links] = 0.0
    rows: Ints = np.flatnonzero((abs(master.matrix) @ outside == 0) & (np.diff(master.matrix.indptr) > 0))
    extra = sp.csr_array(master.matrix[rows][:, links])
    ends = n, family.lower.start + n, family.lower.stop, family.upper.start + n, family.upper.stop, len(family.data)
    added = (
        0.0 * links,
        master.lower[links],
        master.row_lower[rows],
        master.upper[links],
        master.row_upper[rows],
        extra.data,
    )
    where = np.repeat(ends, [len(part) for part in added])
    return Family(
        np.concatenate([family.indptr, family.indptr[m] + extra.indptr[1:]]),
        np.concatenate([family.indices, n + extra.indices]),
        np.concatenate([family.integer, master.integer[links]]),
        links[:0],
        np.insert(family.data, where, np.concatenate(added)),
        family.slots + np.searchsorted(where, family.slots, side="right"),
        family.values,
        family.weights,
    )
