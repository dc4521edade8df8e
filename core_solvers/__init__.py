"""What runs inside one worker: the problem type, LP engines, block solvers and local methods.

The entry points are imported on first use, so that importing one module of the package stays cheap.
"""

from typing import TYPE_CHECKING

from core_solvers.exports import on_first_use

if TYPE_CHECKING:
    from .control.galerkin import galerkin as galerkin
    from .control.optimal import optimal_control as optimal_control
    from .errors import InputError as InputError
    from .errors import Unsupported as Unsupported
    from .line_search.scalar import minimize_scalar as minimize_scalar
    from .lp.linprog import linprog as linprog
    from .nonsmooth.api import minimize_nonsmooth as minimize_nonsmooth
    from .nonsmooth.api import nonsmooth_solver as nonsmooth_solver
    from .result import LocalResult as LocalResult
    from .saddle.games import solve_game as solve_game
    from .saddle.minimax import minimax as minimax
    from .saddle.multiplicative import minimize_on_simplex as minimize_on_simplex
    from .saddle.multiplicative import nearest_point as nearest_point
    from .saddle.points import saddle_point as saddle_point
    from .smooth.api import minimize as minimize
    from .smooth.conjugate import minimize_quadratic as minimize_quadratic
else:
    __all__, __getattr__, __dir__ = on_first_use(__spec__)
