"""Stop a solve on Ray at random moments, as a scheduler does, and see what it leaves.

    python -m benchmarks.stops [--rounds 20] [--seed 0]

The rounds alternate between SIGTERM and SIGKILL, sent to all the solve's processes at once. Each must leave a verified
solution as good as the last one reported, and a checkpoint that holds it and resumes to the optimum. After SIGTERM the
command must also print its result, and the checkpoint must be no older than the last report. Linux only.
"""

import argparse
import json
import math
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import decomp
from benchmarks import families
from decomp.formats.solution import read_solution

COMMAND = (
    "solve model.mps --method branch-and-cut --backend ray --workers 2 --checkpoint state --solution best.sol --json"
)
ROW = re.compile(r"^ *[\d.]+ +(\d+) +\d+ +\S+ +([-+\d.e]*\d) ", re.MULTILINE)  # a report's nodes and objective


def family(root):
    """A process and all its descendants."""
    parents = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            parents[int(status.parent.name)] = int(status.read_text().rpartition(")")[2].split()[1])
    found = [root]
    for process in found:
        found += [child for child, parent in parents.items() if parent == process]
    return found


def signal_all(root, number):
    """They are frozen first, so that none starts another, or outlives the rest by a useful moment."""
    frozen = set()
    while fresh := set(family(root)) - frozen:
        frozen |= fresh
        send(fresh, signal.SIGSTOP)
    send(frozen, number)
    send(frozen, signal.SIGCONT)


def send(processes, number):
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)


def reports(room):
    return [(int(nodes), float(objective)) for nodes, objective in ROW.findall((room / "log").read_text())]


def stopped(room, number, is_time):
    """Solve `model.mps` in `room` until `is_time()`, counted from its first checkpoint. Returns what it printed."""
    command, environment = [sys.executable, "-P", "-m", "decomp", *COMMAND.split()], os.environ | {"TMPDIR": str(room)}
    with (
        open(room / "log", "w") as log,
        subprocess.Popen(command, cwd=room, env=environment, stdout=subprocess.PIPE, stderr=log, text=True) as client,
    ):
        while client.poll() is None and not ((room / "state/checkpoint.zip").exists() and is_time()):
            time.sleep(0.01)
        if client.poll() is None:
            signal_all(client.pid, number)
        try:
            return client.communicate(timeout=30)[0]  # the grace that Kubernetes and Slurm give
        except subprocess.TimeoutExpired:
            signal_all(client.pid, signal.SIGKILL)
            return ""


def faults(room, number, printed, optimum=None):
    """What has been lost, for a minimisation. With its `optimum`, the solve is also finished."""
    model = decomp.read(room / "model.mps")
    nodes, reported = (reports(room) or [(0, math.inf)])[-1]
    reported += 1e-6
    if reported < math.inf:
        x = read_solution(room / "best.sol", model)[0] if (room / "best.sol").exists() else None
        if x is None or model.violation(x) is not None or model.objective(x) > reported:
            yield "the solution file lacks the reported solution"
    saved = decomp.solve(model, resume=room / "state", checkpoint=room / "glance", time_limit=0, workers=1)
    if (math.inf if saved.objective is None else saved.objective) > reported:
        yield "the checkpoint lacks the reported solution"
    if number == signal.SIGTERM and (not printed or json.loads(printed)["status"] not in ("interrupted", "optimal")):
        yield f"the command printed {printed!r}"
    if number == signal.SIGTERM and saved.nodes < nodes:
        yield f"the checkpoint has {saved.nodes} nodes, after {nodes} were reported"
    if optimum is not None:
        result = decomp.solve(model, resume=room / "state", workers=1)
        if result.status != "optimal" or not math.isclose(result.objective, optimum, abs_tol=1e-6):
            yield f"resuming gives {result.status} {result.objective}"


def after(seconds):
    """A condition that holds from so long after it is first asked."""
    end = cache(lambda: time.monotonic() + seconds)
    return lambda: end() <= time.monotonic()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    model, chance = families.market_split(4, 25, seed=1), random.Random(arguments.seed)
    optimum, span, failed = decomp.solve(model, method="direct").objective, None, 0
    decomp.solve(model, method="branch-and-cut", node_limit=500, workers=1)  # compiles the kernels
    for number in [None, *([signal.SIGTERM, signal.SIGKILL] * arguments.rounds)[: arguments.rounds]]:
        with tempfile.TemporaryDirectory(prefix="stop", dir="/tmp") as folder:
            decomp.write((room := Path(folder)) / "model.mps", model)
            if number is None:  # the whole solve, over which the moments are spread
                began = time.monotonic()
                stopped(room, None, lambda: False)
                span = 0.9 * (time.monotonic() - began)
                continue
            moment = chance.uniform(0, span)
            lost = list(faults(room, number, stopped(room, number, after(moment)), optimum))
            nodes, objective = (reports(room) or [(0, "none")])[-1]
            print(
                f"{number.name} at {moment:4.1f} s, {nodes:6} nodes, best {objective}: {'; '.join(lost) or 'ok'}",
                flush=True,
            )
            failed += bool(lost)
            if lost:
                print(*(room / "log").read_text().splitlines()[-20:], sep="\n")
    raise SystemExit(f"{failed} of {arguments.rounds} rounds lost work" if failed else 0)


if __name__ == "__main__":
    main()
