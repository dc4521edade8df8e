"""The project's own sparse revised simplex method, with bounded variables."""

from core_solvers.lp.simplex.dual_problem import dual_problem
from core_solvers.lp.simplex.engine import SimplexLp
from core_solvers.lp.simplex.settings import SimplexSettings

__all__ = ["SimplexLp", "SimplexSettings", "dual_problem"]
