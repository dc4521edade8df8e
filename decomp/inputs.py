"""Turning what a user hands over into data that can travel to a coordinator."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from decomp.options import Options


def as_model(source: Any) -> Any:
    """A model from a model, a file name or a `highspy.Highs` object."""
    if isinstance(source, str | os.PathLike):
        from decomp.formats.models import read

        return read(source)
    if hasattr(source, "getLp"):
        from core_solvers.lp.highs_model import extract

        return extract(source)
    if not hasattr(source, "violation"):
        raise InputError(f"expected a model or the name of a model file, not {type(source).__name__}")
    return source


def resolved(model: Any, options: Options) -> Options:
    """The options with every file read and every name looked up, since a coordinator may be on another machine."""
    if options.blocks is not None:
        from decomp.structure.given import given_blocks

        options = options.replace(blocks=given_blocks(getattr(model, "linear", model), options.blocks))
    if options.hooks is not None or hasattr(model, "hooks"):
        from decomp.hooks import checked

        options = checked(model, options)
    if options.start is not None:
        options = options.replace(start=_start_vector(model, options.start))
    return options


def _start_vector(model: Any, start: Any) -> Floats:
    if isinstance(start, str | os.PathLike):
        from decomp.formats.solution import read_solution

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
