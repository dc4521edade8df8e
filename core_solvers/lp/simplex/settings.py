"""The choices within the simplex method."""

import math
from dataclasses import dataclass

from core_solvers.errors import InputError

_CHOICES = {
    "method": ("auto", "primal", "dual", "primal-dual"),
    "pricing": ("steepest-edge", "dantzig"),
    "anti_cycling": ("perturbation", "lexicographic", "bland"),
}


@dataclass(frozen=True)
class SimplexSettings:
    """`method="auto"` is the primal method from a feasible basis and the dual method from any other.

    With a finite `big_m`, the primal method starts on `cost + big_m * infeasibility`. If that turns out too small,
    it goes on with the infeasibility alone, so the answer never depends on it.
    """

    method: str = "auto"
    pricing: str = "steepest-edge"
    anti_cycling: str = "perturbation"
    scale: bool = True
    big_m: float = math.inf
    seed: int = 0

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := vars(self)[name]) not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {given!r}")
        if not self.big_m > 0:
            raise InputError(f"big_m must be positive, not {self.big_m}")
