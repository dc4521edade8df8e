"""Parsing the command line, and turning errors into messages and exit statuses."""

import argparse
import importlib
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import NoReturn

import decomp
from core_solvers.errors import InputError, SolverError
from decomp.cli import process

_COMMANDS = {  # by their module
    "solve": ("solve",),
    "inspect": ("inspect",),
    "files": ("check", "convert"),
    "example": ("example",),
    "jobs": ("submit", "jobs", "status", "result", "cancel"),
    "compile": ("compile",),
    "planning": ("evaluate", "policy"),
}
INTERRUPTED, BAD_INPUT, FAILURE = 130, 2, 1


def parser(command: str = "") -> argparse.ArgumentParser:
    """For a known `command` only that is loaded, since each brings its own share of the solver."""
    top = argparse.ArgumentParser(
        prog="decomp",
        description="Solve large structured LPs and MIPs by decomposition, on one machine or on a Ray cluster.",
        epilog="Start with `decomp example`, or `decomp solve model.mps`. Each command has its own --help.",
    )
    top.add_argument("-v", "--version", action="version", version=f"decomp {decomp.__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in [module for module, names in _COMMANDS.items() if command in names] or _COMMANDS:
        importlib.import_module(f"decomp.cli.{name}").register(commands)
    return top


def main(words: Sequence[str] | None = None, loaded: Callable[[], None] = lambda: None) -> int:
    words = list(sys.argv[1:] if words is None else words)
    if "-AMPL" in words:  # how Pyomo, AMPL and JuMP call a solver
        arguments = importlib.import_module("decomp.cli.ampl").arguments(words)
    else:
        arguments = parser(*words[:1]).parse_args(words)
    loaded()
    try:
        return int(arguments.command(arguments))
    except InputError as error:
        print(f"decomp: {error}", file=sys.stderr)
        return BAD_INPUT
    except SolverError as error:
        print(f"decomp: {error}", file=sys.stderr)
        return FAILURE
    except KeyboardInterrupt:
        print("decomp: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception:
        print(f"{traceback.format_exc()}decomp: internal failure", file=sys.stderr)
        return FAILURE


def run() -> NoReturn:
    process.prepare()
    process.leave(main(loaded=process.loaded))
