"""`decomp STUB -AMPL [KEY=VALUE ...]`: the protocol by which AMPL calls a solver, and Pyomo one that it does not know.

The model is STUB.nl and the answer goes to STUB.sol. See Gay, "Hooking Your Solver to AMPL".
"""

import argparse
import os
import shlex

from core_solvers.errors import InputError
from decomp.formats.nl import parse_nl
from decomp.formats.text import read_text, write_lines
from decomp.interfaces.common import parsed, renamed, solve

_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300, "time_limit": 400, "node_limit": 401, "interrupted": 402}
_OTHER_LIMIT = 403


def arguments(words: list[str]) -> argparse.Namespace:
    return argparse.Namespace(command=_solve, words=[word for word in words if word != "-AMPL"])


def _solve(arguments: argparse.Namespace) -> int:
    if not arguments.words:
        raise InputError("-AMPL needs the name of a .nl file")
    stub, *settings = arguments.words
    stub = stub.removesuffix(".nl")
    options = renamed(parsed([*shlex.split(os.environ.get("decomp_options", "")), *settings]))  # noqa: SIM112
    problem = parse_nl(read_text(f"{stub}.nl"), f"{stub}.nl")
    result = solve(problem, {"quiet": False} | options, lambda row: [row] if isinstance(row, int) else None)
    duals: list[float] = [] if result.duals is None else result.duals.tolist()
    x: list[float] = [] if result.x is None else result.x.tolist()
    print(message := f"decomp ended as {result.status}, by {result.method}")
    counts = problem.num_rows, len(duals), problem.num_columns, len(x)
    body = map(repr, [3, 1, 1, 0, *counts, *duals, *x])  # the first four repeat the header of the model
    write_lines(f"{stub}.sol", [message, "", "Options", *body, f"objno 0 {_CODES.get(result.status, _OTHER_LIMIT)}"])
    return 0
