"""What runs inside one worker: the problem type, LP engines, block solvers and local methods.

The entry points are imported on first use, so that importing one module of the package stays cheap.
"""

from core_solvers.exports import lazily

_HOMES = {
    "InputError": ".errors",
    "LocalResult": ".result",
    "Unsupported": ".errors",
    "galerkin": ".control.galerkin",
    "linprog": ".lp.linprog",
    "minimax": ".saddle.minimax",
    "minimize": ".smooth.api",
    "minimize_nonsmooth": ".nonsmooth.api",
    "minimize_on_simplex": ".saddle.multiplicative",
    "minimize_quadratic": ".smooth.conjugate",
    "minimize_scalar": ".line_search.scalar",
    "nearest_point": ".saddle.multiplicative",
    "nonsmooth_solver": ".nonsmooth.api",
    "optimal_control": ".control.optimal",
    "saddle_point": ".saddle.points",
    "solve_game": ".saddle.games",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazily(__name__, _HOMES)
