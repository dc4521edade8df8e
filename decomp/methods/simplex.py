"""`simplex`: an LP goes to the project's own simplex method."""

from core_solvers.errors import Unsupported
from core_solvers.lp.simplex import SimplexLp, SimplexSettings
from decomp.methods.lp import solve_lp
from decomp.models.kinds import Linear, as_problem
from decomp.options import Options
from ip.run import Run


def solve(model: Linear, options: Options, run: Run) -> None:
    problem = as_problem(model, "simplex")
    if count := int(problem.integer.sum()):
        first = problem.column_name(int(problem.integer.argmax()))
        raise Unsupported(
            f"the method simplex solves LPs, but this model has integer variables ({count}, such as {first}); "
            "use the method auto or branch-and-cut"
        )
    run.begin("simplex")
    engine = SimplexLp(problem, SimplexSettings(seed=options.seed % 2**32))
    solve_lp(problem, engine, run)
    run.say(f"{engine.iterations()} simplex iterations")
