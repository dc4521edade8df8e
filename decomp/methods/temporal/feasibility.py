"""Whether a model has any solution, by the same rounds with the stretch as the only cost."""

import numpy as np

from core_solvers.arrays import Floats
from core_solvers.lp.duality import proof_of_infeasibility
from core_solvers.tolerances import FEASIBILITY
from decomp.methods.temporal.asking import Pieces
from decomp.methods.temporal.form import Form
from decomp.methods.temporal.level import LevelMethod
from decomp.methods.temporal.pieces import Shelf, Worker
from decomp.methods.temporal.start import place_box
from ip.run import Run

_ROUNDS = 60


def is_infeasible(form: Form, links: Floats, run: Run) -> bool:
    """True only with duals that add the model's rows up to a contradiction."""
    form = Form(form.problem.without_objective(), form.blocks)
    with run.pool.hire(Worker, Shelf(), gil_free=True) as crew:
        method = LevelMethod(form, Pieces(form.pieces, crew, run), np.ones(len(form.pieces)), run.deadline)
        place_box(method, links, 1.0)
        for _ in range(_ROUNDS):
            method.evaluate(links)
            if method.value <= FEASIBILITY:
                break
            lowest = method.lowest()
            if lowest.value > FEASIBILITY and proof_of_infeasibility(form.problem, method.duals()) is not None:
                return True
            links = method.next_links(lowest.value, lowest.links, method.box)
    return False
