"""Turning what a user hands over into data that can travel to a coordinator."""

import os
from collections.abc import Mapping

import highspy
import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import InputError, Unsupported
from core_solvers.lp.highs_model import extract
from core_solvers.model import Model, ProblemView
from core_solvers.problem import Problem
from decomp.formats.block_files import read_blocks
from decomp.formats.models import read_file
from decomp.formats.solution import read_solution
from decomp.formats.tsplib import Cities
from decomp.methods import catalogue
from decomp.methods.plugins import honouring
from decomp.models.decomposition import Decomposition
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.tour import tour_model
from decomp.options import Options
from decomp.structure.given import given_blocks


def read(path: str | os.PathLike[str], *, samples: int | None = None, seed: int = 0) -> Model:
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
        return extract(source)
    if not isinstance(source, Problem | StochasticProblem | ProblemView):
        raise InputError(f"expected a model or the name of a model file, not {type(source).__name__}")
    return source


def resolved(model: Model, options: Options) -> Options:
    """The options with every file read and every name looked up, since a coordinator may be on another machine."""
    if options.method not in catalogue.NAMES:
        raise InputError(f"method must be one of {', '.join(catalogue.NAMES)}, not {options.method!r}")
    options = honouring(model, options)
    method = catalogue.find(options.method, model)
    if options.hooks is not None and options.hooks.on_node is not None and method is not None and not method.has_tree:
        raise Unsupported(f"the method {options.method} shows no nodes, so it cannot honour the on_node hook")
    if options.blocks is not None:
        options = options.replace(blocks=blocks_of(model, options.blocks))
    if options.start is not None:
        options = options.replace(start=_start_vector(model, options.start))
    return options


def blocks_of(model: Model, blocks: object) -> Decomposition:
    """Blocks from a .dec, .blk or .block file, or in any form that `given_blocks` takes."""
    linear = model.linear if isinstance(model, ProblemView) else model
    if isinstance(blocks, str | os.PathLike) and isinstance(linear, Problem):
        return read_blocks(blocks, linear)
    return given_blocks(linear, blocks)


def _start_vector(model: Model, start: object) -> Floats:
    if isinstance(start, str | os.PathLike):
        return read_solution(start, model)[0]
    try:
        if isinstance(start, Mapping):
            names = [model.column_name(j) for j in range(model.num_columns)]
            for name in start.keys() - set(names):
                raise InputError(f"there is no variable {name!r}")
            start = [start.get(name, 0.0) for name in names]
        x = np.array(start, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the start solution cannot be used: {error}") from None
    if x.shape != (model.num_columns,):
        raise InputError(f"the start solution has shape {x.shape}, but the model has {model.num_columns} variables")
    return x
