"""`decomp example`: generate a problem, and solve it or write its model."""

import argparse
import dataclasses
import json
import signal
import sys
import textwrap
import threading
import time
from typing import Any

from core_solvers.errors import InputError, Unsupported
from decomp.cli.main import INTERRUPTED
from decomp.cli.solve import add_output_flags, add_solver_flags, check_outputs, keywords, show
from decomp.formats.models import output_format, write
from decomp.options import Options
from decomp.problems.answer import Answer
from decomp.problems.examples import CATALOGUE, Example, example

_DEFAULT = "assignment"
_FILES = ("solution", "tree", "report", "save")


def register(commands: Any) -> None:
    description = "Generate a problem from --seed, and solve it."
    parser = commands.add_parser("example", help="generate and solve a ready-made problem", description=description)
    parser.add_argument("name", nargs="?", metavar="NAME", help=f"which one (default: {_DEFAULT})")
    parser.add_argument("--list", action="store_true", help="list the examples")
    parser.add_argument("--size", type=int, metavar="N", help="how large; --list says what it counts")
    parser.add_argument("--write", metavar="FILE", help="write the model as .mps, .lp or .smps instead of solving it")
    add_solver_flags(parser)
    add_output_flags(parser)
    parser.set_defaults(command=_example)


def _example(arguments: argparse.Namespace) -> int:
    if arguments.list:
        for name, entry in CATALOGUE.items():
            print(f"{name:22}{entry.summary} (size: {entry.size} {entry.unit})")
        return 0
    seed = Options.from_keywords(keywords(arguments)).seed
    check_outputs(arguments)
    name = _DEFAULT if arguments.name is None else arguments.name
    instance = example(name, arguments.size, seed)
    if not arguments.quiet:
        print(instance.title, file=sys.stderr)
    if arguments.write is not None:
        _write(instance, name, arguments)
        return 0
    if threading.current_thread() is threading.main_thread():
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.default_int_handler)
    started = time.monotonic()
    answer = instance.solve(**keywords(arguments))
    status = _show(answer, time.monotonic() - started, arguments)
    if arguments.name is None and not arguments.quiet:
        others = ", ".join(other for other in CATALOGUE if other != name)
        advice = (
            f"To compare with HiGHS alone, add `--method direct`. For `decomp example NAME` there are also {others}."
        )
        print(f"\n{textwrap.fill(advice, 80, break_on_hyphens=False)}", file=sys.stderr)
    return status


def _write(instance: Example, name: str, arguments: argparse.Namespace) -> None:
    if asked := [flag for flag in (*_FILES, "json") if vars(arguments)[flag]]:
        raise InputError(f"--write solves nothing, so it cannot go with --{asked[0]}")
    if arguments.write.lower().endswith((".smps", ".cor", ".tim", ".sto")):
        if instance.write_smps is None:
            raise Unsupported(f"the example {name} has no scenarios, so it cannot be written as SMPS")
        instance.write_smps(arguments.write)
    elif instance.model is None:
        raise Unsupported(f"the example {name} has no compact model to write")
    else:
        output_format(arguments.write)
        write(arguments.write, instance.model())


def _show(answer: Answer, seconds: float, arguments: argparse.Namespace) -> int:
    facts: dict[str, Any] = {"status": answer.status, "objective": answer.objective, "bound": answer.bound}
    if answer.result is not None:
        show(dataclasses.replace(answer.result, **facts, seconds=seconds), arguments)
    else:
        facts |= {"gap": answer.gap, "seconds": round(seconds, 3)}
        words = "\n".join(f"{key:12}{value}" for key, value in facts.items() if value is not None)
        print(json.dumps(facts) if arguments.json else words)
    if not arguments.json and answer.objective is not None and (solution := answer.describe()):
        print(f"{'solution':12}{solution}", flush=True)
    if answer.result is None and (asked := [flag for flag in _FILES if vars(arguments)[flag]]):
        raise Unsupported(f"this example is solved without a model, so there is nothing for --{asked[0]} to write")
    return INTERRUPTED if answer.status == "interrupted" else 0
