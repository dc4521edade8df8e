"""A first point from a sample of the scenarios, so that the long steps towards the optimum are cheap ones."""

import math
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.errors import SolverError
from decomp.methods.benders.cut_loop import CutLoop, Unbounded
from decomp.methods.benders.form import TwoStage
from decomp.methods.benders.linear import LinearBatch
from decomp.methods.benders.master import Master, group_count
from decomp.methods.benders.root import approach_optimum
from ip.search.relaxation import Context

_THINNING = 10
_LEAST_SAMPLE = 40  # scenarios
_GAP = 2e-3


def sampled_optimum(form: TwoStage, context: Context) -> Floats | None:
    """None unless the subproblems are many of one family. It proves nothing about the model."""
    batch = form.batches[0]
    if len(form.batches) > 1 or not isinstance(batch, LinearBatch) or form.count < _THINNING * _LEAST_SAMPLE:
        return None
    family, size = batch.family, form.count // _THINNING
    chosen = np.sort(np.random.default_rng(0).choice(form.count, size, replace=False))
    if not (weights := family.weights[chosen]).any():
        return None
    family = family.replace(values=family.values[chosen], weights=weights * family.weights.sum() / weights.sum())
    sample = replace(form, batches=[replace(batch, family=family)], places=[form.places[0][chosen]])
    apart = replace(context, progress=lambda bound: context.progress(-math.inf))
    loop = CutLoop(sample, Master(sample, group_count(sample)), apart)
    loop.enter((form.master.lower, form.master.upper), -math.inf, apart)
    with closing(loop.rounds), suppress(Unbounded, SolverError):
        return approach_optimum(loop, _GAP, False, sampled_optimum(sample, context))
    return None
