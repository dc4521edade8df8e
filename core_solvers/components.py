"""Connected components in plain NumPy: SciPy's graph module takes longer to import than this to run."""

import numpy as np

from core_solvers.arrays import Ints


def joined(labels: Ints, tails: Ints, heads: Ints) -> Ints:
    """The components after adding edges, each node labelled with the lowest node of its component.

    Hooking and pointer jumping, after Shiloach and Vishkin, "An O(log n) parallel connectivity algorithm".
    """
    labels = labels.copy()
    while True:
        tails, heads = labels[tails], labels[heads]
        apart = np.flatnonzero(tails != heads)
        if not len(apart):
            return labels
        tails, heads = tails[apart], heads[apart]
        np.minimum.at(labels, np.maximum(tails, heads), np.minimum(tails, heads))
        while not np.array_equal(above := labels[labels], labels):
            labels = above
