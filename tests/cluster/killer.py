"""Run as a script: start solves that save all the time, and kill each with SIGKILL at a random moment."""

import os
import random
import signal
import sys
import time
from pathlib import Path

import decomp
from decomp.running.checkpoints import keeper
from decomp.running.checkpoints.checkpoint import Checkpoint
from ip.search.node import Status
from tests.cluster.cases import MODELS


def in_mid_search(place):
    return len(Checkpoint.read(place / keeper.FILE).tree.with_status(Status.OPEN)) > 1


def main(folder, trials):
    keeper.INTERVAL, keeper._COST_SHARE = 0.002, 0.3
    chance = random.Random(0)
    for method, build in MODELS.items():
        options = {"method": method, "gap": 0, "backend": "local", "workers": 2}
        for _ in range(2):  # the first loads all code, so that the forks start at once
            seconds = decomp.solve(build(), **options).seconds
        time.sleep(0.05)  # a fork must not catch a thread that holds a lock
        for trial in range(trials):
            place = Path(folder, f"{method}.{trial}")
            if not (child := os.fork()):
                try:
                    decomp.solve(build(), checkpoint=place, **options)
                finally:
                    os._exit(0)
            while not (place / keeper.FILE).exists():
                assert os.waitpid(child, os.WNOHANG) == (0, 0)
                time.sleep(0.001)
            if trial % 2:  # a search is a small part of a small solve, which the clock alone may miss
                while not in_mid_search(place) and not os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                    time.sleep(0.001)
                time.sleep(0.002 * chance.random())
            else:
                time.sleep(seconds * (trial + chance.random()) / trials)
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
