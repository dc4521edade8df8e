"""The peak memory of a search that would outgrow its limit, and whether it loses anything.

    python -m benchmarks.memory_limit [--limit 500]

Branch-and-cut runs best-first on a market split problem that it cannot finish, until the limit stops it. The
checkpoint must then hold the solution, the bound and every node.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import decomp
from benchmarks import families

COMMAND = "solve model.mps --method branch-and-cut --node-order best-first --workers 1 --checkpoint state --json"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--limit", type=float, default=500, metavar="MB")
    limit, model = parser.parse_args().limit, families.market_split(7, 60)
    with tempfile.TemporaryDirectory() as folder:
        decomp.write(Path(folder, "model.mps"), model)
        command = [sys.executable, "-m", "decomp", *COMMAND.split(), f"--memory-limit={limit}"]
        answer = json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout)
        saved = decomp.solve(Path(folder, "model.mps"), resume=Path(folder, "state"), time_limit=0).summary()
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    lost = [key for key in ("objective", "bound", "nodes") if saved[key] != answer[key]]
    print(
        f"{answer['status']} after {answer['nodes']:,} nodes, with a peak of {peak:.0f} MB; lost: {lost or 'nothing'}"
    )
    raise SystemExit(bool(lost) or peak > 1.2 * limit)


if __name__ == "__main__":
    main()
