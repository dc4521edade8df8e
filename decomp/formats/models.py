"""Reading and writing a model in whichever format its file has."""

import os

from core_solvers.problem import Problem


def read(path: str | os.PathLike[str], *, samples: int | None = None, seed: int = 0) -> Problem:
    import highspy

    from core_solvers.lp.highs_model import extract

    highs = highspy.Highs()
    highs.silent()
    highs.readModel(os.fspath(path))
    return extract(highs)
