"""`decomp solve`, and the flags and output that other commands share with it."""

import argparse
import dataclasses
import json
import signal
import sys
import threading
import time
from typing import Any

from core_solvers.errors import SolverError
from core_solvers.model import Model
from decomp import options
from decomp.api import solve
from decomp.cli.main import INTERRUPTED
from decomp.findings import Staged
from decomp.formats.atomic import require_writable
from decomp.formats.tree import tree_format
from decomp.inputs import read
from decomp.methods.catalogue import NAMES
from decomp.result import Result


def register(commands: Any) -> None:
    parser = commands.add_parser("solve", help="solve a model", description="Solve a model to proven optimality.")
    add_model(parser)
    add_solver_flags(parser)
    add_output_flags(parser)
    parser.set_defaults(command=_solve)


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="an MPS, LP, SMPS or TSPLIB file, perhaps compressed")
    parser.add_argument("--samples", type=int, metavar="N", help="draw N scenarios of a stochastic model")


def add_solver_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("method", argument_default=argparse.SUPPRESS).add_argument
    add("--method", choices=NAMES, metavar="M", help=f"{', '.join(NAMES)} (default: auto)")
    add("--blocks", metavar="FILE", help="take the blocks from a .dec, .blk or .block file instead of finding them")
    add("--start", metavar="FILE", help="a solution file, or a saved result, to start from")
    add("--seed", type=int, metavar="N", help="for random choices and --samples (default: 0)")
    add = parser.add_argument_group("limits", argument_default=argparse.SUPPRESS).add_argument
    add("--time-limit", type=float, metavar="S", help="stop after S seconds")
    add("--node-limit", type=int, metavar="N", help="stop after N nodes")
    add("--gap", type=float, metavar="G", help="relative gap that counts as optimal (default: 1e-4)")
    add("--absolute-gap", type=float, metavar="A", help="difference of objective and bound that counts as optimal")
    add("--memory-limit", type=float, metavar="MB", help="search depth-first near this size, and stop at it")
    add = parser.add_argument_group("workers", argument_default=argparse.SUPPRESS).add_argument
    add("--workers", type=int, metavar="N", help="how many (default: one for each core)")
    add("--backend", choices=options.BACKENDS, help="threads in this process, or Ray actors (default: auto)")
    add("--address", metavar="A", help="of a Ray cluster, or auto")
    add("--checkpoint", metavar="DIR", help="save the state there from time to time, and at a limit or signal")
    add("--resume", metavar="DIR", help="go on from the checkpoint there")
    add = parser.add_argument_group("tuning", argument_default=argparse.SUPPRESS).add_argument
    add("--node-order", choices=options.NODE_ORDERS, help="default: plunge, which is best bound with dives")
    add("--branching", choices=options.BRANCHINGS, help="the rule of branch-and-cut (default: reliability)")
    add("--dual-method", choices=options.DUAL_METHODS, help="what moves the multipliers of --method lagrangian")
    add("--allocation", choices=options.ALLOCATIONS, help="what moves the shares of --method resource")
    for part in "presolve", "cuts", "heuristics":
        add(f"--no-{part}", dest=part, action="store_false", help=f"switch off {part}")


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print the result as one JSON object")
    add("--quiet", action="store_true", help="show no progress")
    add("--solution", metavar="FILE", help="write the best solution")
    add("--tree", metavar="FILE", help="write the search tree, as .graphml or .json")
    add("--report", metavar="FILE", help="write an HTML page with the blocks, the bounds and the tree")
    add("--save", metavar="FILE", help="store the whole result, for decomp.load_result")


def keywords(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `decomp.solve` that the flags stand for."""
    given = vars(arguments)
    return {field.name: given[field.name] for field in dataclasses.fields(options.Options) if field.name in given}


def read_model(arguments: argparse.Namespace) -> Model:
    return read(arguments.model, samples=arguments.samples, seed=vars(arguments).get("seed", 0))


def check_outputs(arguments: argparse.Namespace) -> None:
    for path in filter(None, (arguments.solution, arguments.tree, arguments.report, arguments.save)):
        require_writable(path)
    if arguments.tree:
        tree_format(arguments.tree)


def _solve(arguments: argparse.Namespace) -> int:
    started = time.monotonic()
    options.Options.from_keywords(keywords(arguments))
    check_outputs(arguments)
    model = read_model(arguments)
    if "time_limit" in arguments:  # reading counts against the limit
        arguments.time_limit = max(0.0, arguments.time_limit - (time.monotonic() - started))
    return solve_and_show(model, arguments)


def solve_and_show(model: Model, arguments: argparse.Namespace) -> int:
    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.default_int_handler)
    if not arguments.quiet:
        print(repr(model).strip("<>"), file=sys.stderr)
    try:
        return show(solve(model, **keywords(arguments)), arguments)
    except SolverError as error:
        if error.result is not None:
            show(error.result, arguments)
        raise


def show(result: Result, arguments: argparse.Namespace) -> int:
    """Print a result, write the files that were asked for, and return the exit status."""
    try:
        if arguments.solution and result.x is not None:
            result.write_solution(arguments.solution)
        for path, write in (
            (arguments.save, result.save),
            (arguments.tree, result.write_tree),
            (arguments.report, result.report),
        ):
            if path:
                write(path)
    finally:  # a full disk must not cost the answer
        print(json.dumps(result.summary()) if arguments.json else _in_words(result), flush=True)
    return INTERRUPTED if result.status == "interrupted" else 0


def _in_words(result: Result) -> str:
    formats = {"objective": ".12g", "bound": ".12g", "gap": ".4%", "seconds": ".2f"}
    facts = {key: format(value, formats.get(key, "")) for key, value in result.summary().items() if value is not None}
    if result.conflict:
        facts["conflict"] = ", ".join(result.conflict)
    if isinstance(result.problem, Staged):
        chosen = [f"{name} = {value:.6g}" for name, value in result.first_stage.items() if abs(value) > 1e-9]
        facts["first stage"] = ", ".join(chosen[:8]) + (f", and {len(chosen) - 8} more" if len(chosen) > 8 else "")
    return "\n".join(f"{key:12}{value}" for key, value in facts.items())
