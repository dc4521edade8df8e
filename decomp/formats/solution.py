"""Solution files in MIPLIB's form."""

import os

from core_solvers.arrays import Floats
from core_solvers.model import Model
from decomp.formats.atomic import atomic_file


def write_solution(path: str | os.PathLike[str], model: Model, x: Floats) -> None:
    with atomic_file(path) as file:
        file.write(f"=obj= {model.user_value(model.objective(x))!r}\n")
        file.writelines(f"{model.column_name(j)} {value!r}\n" for j, value in enumerate(x.tolist()) if value)
