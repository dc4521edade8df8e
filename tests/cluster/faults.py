"""A simulated pool whose workers die, dawdle and repeat themselves."""

import random
from collections import Counter
from functools import partial

from benchmarks.simulated import SimulatedPool
from decomp.inputs import resolved
from decomp.options import Options
from decomp.running.solve import Solve


class FaultyPool(SimulatedPool):
    """Each fault strikes a call with the given chance. A dead worker is replaced after a while."""

    def __init__(self, size, seed=0, death=0.0, delay=0.0, duplicate=0.0):
        super().__init__(size, count_processor=False)
        self.random, self.chances = random.Random(seed), {"death": death, "delay": delay, "duplicate": duplicate}
        self.struck = Counter()
        self.dead = set()

    def perform(self, link, kit, method, arguments):
        return super().perform(link, kit, method, arguments)[0], self.random.uniform(0.05, 0.1)

    def strikes(self, fault):
        hit = self.random.random() < self.chances[fault]
        self.struck[fault] += hit
        return hit

    def deliver(self, link, due, done, outcome):
        if link in self.dead or self.strikes("death"):
            if link not in self.dead:
                self.at(due + self.random.uniform(0, 2), self.recruit)
            self.dead.add(link)
            self.at(due, partial(done, None))
            self.at(due + 1, partial(done, outcome))  # it was only cut off
            return
        if self.strikes("delay"):
            due = link.free = due + self.random.choice([1, 3, 15])
        self.at(due, partial(done, outcome))
        if self.strikes("duplicate"):
            self.at(due + self.random.choice([0, 0.1, 5]), partial(done, outcome))


def solve_on(pool, model, **options):
    program = Solve(model, resolved(model, Options(**options)))
    program.run(pool)
    return program.result()
