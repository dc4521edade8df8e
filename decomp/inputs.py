"""Turning what a user hands over into data that can travel to a coordinator."""

import os
from collections.abc import Callable

import highspy
import numpy as np

from core_solvers.errors import InputError, Unsupported
from core_solvers.exports import later
from core_solvers.model import Model, ProblemView
from core_solvers.problem import Problem
from decomp.formats.highs_object import from_highs
from decomp.formats.models import read_file
from decomp.formats.tsplib import Cities
from decomp.methods import catalogue
from decomp.methods.plugins import honouring
from decomp.models.decomposition import Decomposition
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.tour import TourModel, tour_model
from decomp.options import Options
from decomp.starts import resolved_start
from decomp.structure.given import given_blocks

_read_blocks: Callable[..., Decomposition] = later("decomp.formats.block_files", "read_blocks")
_pieces_of_periods = later("decomp.structure.time_axis", "pieces_of_periods")


def read(
    path: str | os.PathLike[str], *, samples: int | None = None, seed: int = 0
) -> Problem | ExtendedProblem | StochasticProblem | TourModel:
    """The model in an MPS, LP, NL or TSPLIB file, or the stochastic model that an SMPS file is a part of.

    `samples` draws that many scenarios of a stochastic model, at random from `seed`. Bad input raises `InputError`.
    """
    content = read_file(path, samples=samples, seed=seed)
    return tour_model(content.distances, content.name) if isinstance(content, Cities) else content


def as_model(source: object) -> Model:
    """A model from a model, a file name or a `highspy.Highs` object."""
    if isinstance(source, str | os.PathLike):
        return read(source)
    if isinstance(source, highspy.Highs):
        return from_highs(source)
    if not isinstance(source, Problem | StochasticProblem | ProblemView):
        raise InputError(f"expected a model or the name of a model file, not {type(source).__name__}")
    return source


def resolved(model: Model, options: Options) -> Options:
    """The options with every file read and every name looked up, since a coordinator may be on another machine."""
    if options.method not in catalogue.NAMES:
        raise InputError(f"method must be one of {', '.join(catalogue.NAMES)}, not {options.method!r}")
    if options.periods is not None:
        if options.blocks is not None or not isinstance(model, Problem):
            raise InputError("periods go with a plain linear model, and not with blocks")
        pieces, name = (
            _pieces_of_periods(model, np.asarray(options.periods)),
            "temporal" if options.method == "auto" else options.method,
        )
        options = options.replace(blocks=pieces, periods=None, method=name)
    options = honouring(model, options)
    method = catalogue.find(options.method, model)
    if options.hooks is not None and options.hooks.on_node is not None and method is not None and not method.has_tree:
        raise Unsupported(f"the method {options.method} shows no nodes, so it cannot honour the on_node hook")
    if options.blocks is not None:
        options = options.replace(blocks=blocks_of(model, options.blocks))
    return resolved_start(model, options)


def blocks_of(model: Model, blocks: object) -> Decomposition:
    """Blocks from a .dec, .blk or .block file, or in any form that `given_blocks` takes."""
    linear = model.linear if isinstance(model, ProblemView) else model
    if isinstance(blocks, str | os.PathLike) and isinstance(linear, Problem):
        return _read_blocks(blocks, linear)
    return given_blocks(linear, blocks)
