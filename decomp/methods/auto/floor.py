"""HiGHS on the whole model, as the floor under every other method."""

import numpy as np

from core_solvers.problem import Problem
from decomp.methods import direct
from decomp.methods.auto import thresholds as t
from decomp.models.kinds import Linear, as_problem
from decomp.options import Options
from ip.run import Listener, Run


class Floor(Listener):
    """Starts HiGHS again on a smaller model whenever the method's bound has fixed enough of its variables."""

    def __init__(self, model: Linear, options: Options, main: Run) -> None:
        self._model, self._options, self._main = model, options, main
        self._narrower: Problem | None = None
        self._cutoff, self._looked, self._free = np.inf, -np.inf, model.num_columns

    def solve(self, side: Run) -> None:
        self._whole = problem = as_problem(self._model, "direct")
        side.listeners.append(self)
        self.on_tick(side)
        while True:
            if self._narrower is not None:
                problem, side.ceiling, self._narrower = self._narrower, self._cutoff, None
                fixed = problem.num_columns - self._free
                self._main.say(f"auto: HiGHS starts again, with {fixed} of the {problem.num_columns} variables fixed")
            with side.at_most(np.inf):
                self._attempt = side.deadline
                direct.solve(problem, self._options, side)
            if side.over or self._narrower is None:
                return

    def on_tick(self, run: Run) -> None:
        cutoff, x, box_below = run.incumbent.cutoff, run.incumbent.x, self._main.box_below
        if box_below is None or x is None or cutoff >= self._cutoff or run.seconds < self._looked + t.TRIAL:
            return
        self._looked = run.seconds
        lower, upper = box_below(cutoff) or (x, x)
        lower, upper = np.minimum(lower, x), np.maximum(upper, x)
        if (free := int((lower < upper).sum())) <= (1 - t.FIXED) * self._free:
            self._narrower, self._cutoff, self._free = self._whole.replace(lower=lower, upper=upper), cutoff, free
            if run.method:
                self._attempt.cancel()
