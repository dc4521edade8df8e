"""`decomp check` and `decomp convert`."""

import argparse
import json
import math
import os

from core_solvers.errors import InputError
from decomp.cli.solve import add_model, read_model
from decomp.formats.atomic import require_writable
from decomp.formats.models import output_format, write
from decomp.formats.solution import read_solution

REJECTED = 1
_OBJECTIVE_TOLERANCE = 1e-6  # relative, or absolute below 1


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    check = commands.add_parser(
        "check",
        help="check a solution against a model",
        description="Check that a solution is feasible and has the objective that it states. If not, exit with 1.",
    )
    convert = commands.add_parser(
        "convert",
        help="write a model as MPS or LP",
        description="Write a model as MPS or LP. A stochastic model is written in its extensive form.",
    )
    for parser, command in (check, _check), (convert, _convert):
        add_model(parser)
        parser.add_argument("--seed", type=int, default=0, metavar="N", help="for --samples (default: 0)")
        parser.set_defaults(command=command)
    check.add_argument("solution", metavar="SOLUTION", help="lines of NAME VALUE, as `decomp solve --solution` writes")
    check.add_argument("--json", action="store_true", help="print the verdict as one JSON object")
    convert.add_argument("out", metavar="OUT", help="a .mps or .lp file; add .gz, .bz2 or .xz to compress it")


def _check(arguments: argparse.Namespace) -> int:
    model = read_model(arguments)
    x, stated = read_solution(arguments.solution, model)
    objective, violation = model.user_value(model.objective(x)), model.violation(x)
    tolerance = {"rel_tol": _OBJECTIVE_TOLERANCE, "abs_tol": _OBJECTIVE_TOLERANCE}
    agrees = stated is None or math.isclose(stated, objective, **tolerance)
    if arguments.json:
        facts = {"feasible": violation is None, "violation": violation, "objective": objective, "stated": stated}
        print(json.dumps({"accepted": violation is None and agrees, **facts}))
    elif violation:
        print(f"infeasible: {violation}")
    elif agrees:
        print(f"feasible, objective {objective:.12g}")
    else:
        print(f"wrong objective: the file states {stated:.12g}, but its values are feasible and give {objective:.12g}")
    return 0 if violation is None and agrees else REJECTED


def _convert(arguments: argparse.Namespace) -> int:
    output_format(arguments.out)
    require_writable(arguments.out)
    if all(map(os.path.exists, (arguments.model, arguments.out))) and os.path.samefile(arguments.model, arguments.out):
        raise InputError("this is the model itself; choose another name for the output", arguments.out)
    write(arguments.out, read_model(arguments))
    return 0
