"""The cuts and the best links as notes in the run's ledger, which a checkpoint keeps."""

import numpy as np

from core_solvers.arrays import Floats
from decomp.methods.temporal.level import LevelMethod, Trial
from decomp.methods.temporal.master import Cut
from ip.run import Run
from ip.search.relaxation import Note

_CUT, _BEST = "temporal cut", "temporal best"


def record(method: LevelMethod, trial: Trial, run: Run) -> None:
    """A cut's duals are too many to keep; they are found again from its links if it is needed for a proof."""
    notes = [Note(_CUT, np.concatenate([[cut.piece, cut.constant], cut.links, cut.slope])) for cut in trial.cuts]
    if trial is method.best:
        notes.append(Note(_BEST, np.concatenate([trial.links, method.radius, method.prices.T.ravel()])))
    with run.lock:
        run.ledger.merge(-1, notes)


def restore(method: LevelMethod, run: Run) -> Floats | None:
    """Take in the notes of an earlier run over the same pieces, and return its best links; None if there are none."""
    notes, count = run.ledger.notes(), len(method.centre)
    best = [note.data for note in notes if note.kind == _BEST]
    if not best or len(best[-1]) - 2 * count not in (len(method.prices), method.prices.size):
        return None
    method.centre, method.radius, prices = np.split(best[-1].copy(), [count, 2 * count])
    method.prices[:] = prices.reshape(-1, len(method.prices)).T  # older notes have one price for each piece
    cuts = []
    for note in notes:
        if note.kind == _CUT:
            links, slope = np.split(note.data[2:], 2)
            cuts.append(Cut(int(note.data[0]), links, float(note.data[1]), slope))
    method.master.add(cuts)
    run.say(f"temporal: resuming with {len(cuts)} cuts")
    return method.centre
