"""The pseudo-cost table, with the master's rule as a method."""

from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from decomp.methods.benders.master import Master
from decomp.methods.benders.strong_branching import choose
from ip.branching import pseudocosts


class PseudoCosts(pseudocosts.PseudoCosts):
    def choose(self, master: Master, candidates: Ints, deadline: Deadline) -> tuple[int, Floats]:
        return choose(master, self, candidates, deadline)
