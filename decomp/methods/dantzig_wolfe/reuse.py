"""Columns that outlive a solve. They come back as notes, once today's blocks have been seen to allow them."""

import numpy as np
import scipy.sparse as sp

from core_solvers.arrays import Sparse
from decomp.hints import Hints, leave_columns
from decomp.methods.dantzig_wolfe.reformulation import Reformulation
from ip.run import Run
from ip.search.relaxation import Note

_KIND = "column"  # a note of the group, whether it is a ray, the places among the totals, and the values there
_MOST = 2000
_SLACK = 1e-9  # a column is mixed with others, so it must keep its rows far better than a solution has to


def retain_columns(model: Reformulation, run: Run) -> None:
    """The first in the ledger are the root's, which the next root is the most likely to need."""
    with run.lock:
        notes = [note.data for note in run.ledger.notes() if note.kind == _KIND and not note.data[1]][:_MOST]
    if notes:
        places, values = zip(*(np.split(data[2:], 2) for data in notes))
        parts = np.concatenate(values), model.source[np.concatenate(places).astype(int)]
        starts = np.cumsum([0, *map(len, values)])
        leave_columns(run, sp.csr_array((*parts, starts), shape=(len(notes), len(model.place))))


def recall_columns(model: Reformulation, earlier: Hints, run: Run) -> None:
    if earlier.columns is None or not earlier.columns.nnz:
        return
    old = earlier.columns[np.flatnonzero(np.diff(earlier.columns.indptr))]
    points = sp.csr_array((old.data, model.place[old.indices], old.indptr), shape=(old.shape[0], model.size))
    owner = model.group_of[points.indices[points.indptr[:-1]]]
    notes = [note for g in np.unique(owner[owner >= 0]) for note in _valid(model, g, points[owner == g])]
    run.say(f"dantzig-wolfe: {len(notes)} of {len(owner)} earlier columns are still valid")
    with run.lock:
        run.ledger.merge(-1, notes)


def _valid(model: Reformulation, number: int, points: Sparse) -> list[Note]:
    group = model.groups[number]
    if group.block in model.split.given:  # its rows do not tell all that it allows
        return []
    block, notes = model.split.block(group.block), []
    for point in points[:, group.span].toarray():
        activity = block.matrix @ point
        values, lower = np.r_[point, activity], np.r_[block.lower, block.row_lower]
        inside = (values >= lower - _SLACK).all() and (values <= np.r_[block.upper, block.row_upper] + _SLACK).all()
        if inside and (point == np.rint(point))[block.integer].all():
            places = np.flatnonzero(point)
            notes.append(Note(_KIND, np.r_[number, 0.0, group.span.start + places, point[places]]))
    return notes
