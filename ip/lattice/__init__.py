"""Integer linear algebra and pure cutting planes, in exact arithmetic."""

from ip.lattice.answer import IntegerResult
from ip.lattice.binary import binary_expansion
from ip.lattice.cutting_planes import decreasing_congruences, gomory
from ip.lattice.forms import hermite, integer_solutions, smith
from ip.lattice.greedy import greedy_knapsack

__all__ = [
    "IntegerResult",
    "binary_expansion",
    "decreasing_congruences",
    "gomory",
    "greedy_knapsack",
    "hermite",
    "integer_solutions",
    "smith",
]
