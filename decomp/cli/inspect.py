"""`decomp inspect`."""

import argparse
import json
from typing import Any

from core_solvers.errors import InputError
from core_solvers.model import Model
from core_solvers.problem import Problem
from decomp.cli.solve import add_model, read_model
from decomp.formats.atomic import require_writable
from decomp.formats.block_files import write_dec
from decomp.inputs import blocks_of
from decomp.models.decomposition import Decomposition
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.prepare.linearise import Linearised
from decomp.prepare.scaling import typical
from decomp.report.plot import plot_format, write_plot
from decomp.structure.describe import in_words, model_facts, structure_facts
from decomp.structure.detect import candidates, rated
from decomp.structure.staged import extensive_blocks
from decomp.structure.time_axis import find_time_axis

_RUNNERS_UP = 3


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "inspect",
        help="explain a model's block structure",
        description="Find a model's blocks, or check those in a file, and say which method they suit.",
    )
    add_model(parser)
    add = parser.add_argument
    add("--seed", type=int, default=0, metavar="N", help="for --samples (default: 0)")
    source = parser.add_mutually_exclusive_group().add_argument
    source("--blocks", metavar="FILE", help="describe the blocks of a .dec, .blk or .block file")
    source("--method", choices=("dantzig-wolfe", "lagrangian", "benders"), help="find the blocks for this method")
    add("--json", action="store_true", help="print the findings as one JSON object")
    add("--write", metavar="FILE", help="write the blocks as a .dec file")
    add("--plot", metavar="FILE", help="draw the matrix before and after ordering, as .html, .png, .svg or .pdf")
    parser.set_defaults(command=_inspect)


def _inspect(arguments: argparse.Namespace) -> int:
    _check_outputs(arguments)
    model = read_model(arguments)
    facts, blocks, found = model_facts(model), None, []
    facts["blocks"] = 0
    if isinstance(model, ExtendedProblem) and not arguments.blocks:
        model = Linearised(model).linear  # the blocks are those that the methods will see
    if arguments.blocks:
        found = [rated(typical(model), blocks_of(model, arguments.blocks))]
    elif isinstance(model, Problem):
        found = candidates(model, "dantzig-wolfe" if arguments.method == "lagrangian" else arguments.method)
    elif "stages" in facts:
        facts |= {"method": "benders", "blocks": facts["stages"][1]["nodes"]}
    if found:
        blocks, rivals = found[0].blocks, [other for other in found[1:] if other.score > 0.4 * found[0].score]
        facts |= structure_facts(found[0], rivals[:_RUNNERS_UP])
    if isinstance(model, Problem) and not (arguments.blocks or arguments.method) and (axis := find_time_axis(model)):
        facts["time_axis"], blocks = str(axis), blocks if facts.get("useful") else axis.pieces
    print(json.dumps(facts) if arguments.json else in_words(facts), flush=True)
    if arguments.write:
        _write(arguments.write, model, blocks)
    if arguments.plot:
        write_plot(arguments.plot, model, blocks)
    return 0


def _check_outputs(arguments: argparse.Namespace) -> None:
    for path in filter(None, (arguments.write, arguments.plot)):
        require_writable(path)
    if arguments.write and not arguments.write.lower().endswith(".dec"):
        raise InputError("blocks are written in the .dec format: give the file that extension", arguments.write)
    if arguments.plot:
        plot_format(arguments.plot)


def _write(path: str, model: Model, blocks: Decomposition | None) -> None:
    if isinstance(model, StochasticProblem):
        model, blocks = extensive_blocks(model)
    if blocks is None:
        raise InputError("the model has no blocks to write", path)
    write_dec(path, typical(model), blocks)
