"""Mixed strategies for zero-sum games, finite or on boxes."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from core_solvers import checks
from core_solvers.arrays import Floats
from core_solvers.budget import Budget, Stop
from core_solvers.functions import Box
from core_solvers.result import LocalResult, ResultFields
from core_solvers.saddle.lipschitz import Peak, highest
from core_solvers.saddle.matrix import matrix_strategies
from core_solvers.saddle.multiplicative import minimize_on_simplex


class Game:
    """Player 0 pays and player 1 receives. Each keeps the mixture with the best guarantee so far."""

    def __init__(self, payoff: Callable[..., object], boxes: tuple[Box, Box], budget: Budget) -> None:
        self.payoff, self.boxes, self.budget = payoff, boxes, budget
        self.lipschitz, self.evaluations = 0.0, 0
        self.guarantees = [math.inf, math.inf]  # the most that each player can lose
        self.mixtures: list[tuple[Floats, Floats] | tuple[None, None]] = [(None, None), (None, None)]

    def table(self, xs: Floats, ys: Floats) -> Floats:
        self.evaluations += len(xs) * len(ys)
        left, right = (points[:, 0].tolist() if points.shape[1] == 1 else points for points in (xs, ys))
        return checks.finite([[self.payoff(x, y) for y in right] for x in left], (len(xs), len(ys)), "the payoff")

    def grid(self, player: int, count: int) -> Floats:
        """About `count` points, evenly spread."""
        lower, upper = self.boxes[player]
        axes = np.linspace(lower, upper, max(3, round(count ** (1 / len(lower))))).T
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(lower))

    def estimate_lipschitz(self) -> float:
        """Half as much again as the steepest slope between nearby random points."""
        random, steepest = np.random.default_rng(0), 0.0
        starts = [random.uniform(*box, size=(30, len(box[0]))) for box in self.boxes]
        base = self.table(*starts)
        for player, box in enumerate(self.boxes):
            ends = list(starts)
            ends[player] = 0.999 * starts[player] + 0.001 * random.uniform(*box, size=starts[player].shape)
            distances = np.linalg.norm(ends[player] - starts[player], axis=1).clip(1e-300)
            steepest = max(steepest, (np.abs(self.table(*ends) - base).max(axis=1 - player) / distances).max())
        return 1.5 * steepest

    def best_reply(self, player: int, points: Floats, weights: Floats, accuracy: float) -> Peak:
        """The opponent's best answer to this player's mixture."""
        points, weights = points[weights > 0], weights[weights > 0]

        def loss(replies: Floats) -> Floats:
            return -self.table(replies, points) @ weights if player else weights @ self.table(points, replies)

        peak = highest(loss, self.boxes[1 - player], self.lipschitz, accuracy)
        if peak.bound < self.guarantees[player]:
            self.guarantees[player], self.mixtures[player] = peak.bound, (points, weights)
        return peak

    def report(self) -> float:
        upper, lower = self.guarantees[0], -self.guarantees[1]
        if upper < lower - 1e-12 * abs(lower):
            raise Stop("stalled", "the players' bounds cross, so the Lipschitz constant is too small")
        weights = self.mixtures[0][1]
        assert weights is not None
        self.budget.count(weights, upper, (upper - lower) / max(1.0, abs(upper)))
        return upper - lower


def exchange(game: Game, grid: int) -> None:
    """Solve the matrix game on the points so far, and add each player's best reply to it."""
    xs, ys = game.grid(0, min(grid, 11)), game.grid(1, min(grid, 11))
    gap = float(np.ptp(game.table(xs, ys))) or 1.0
    while True:
        p, q = matrix_strategies(table := game.table(xs, ys))
        accuracy = max(gap / 20, game.budget.tol * max(1.0, abs(p @ table @ q)) / 4)
        y, x = game.best_reply(0, xs, p, accuracy), game.best_reply(1, ys, q, accuracy)
        gap = game.report()
        if max(y.bound - y.value, x.bound - x.value) > max(1.01 * accuracy, gap / 3):
            raise Stop("stalled", "the search for a best reply cannot reach this accuracy; raise tol")
        xs, ys = np.vstack([xs, x.x]), np.vstack([ys, y.x])


def multiplicative(game: Game, grid: int) -> None:
    """Evtushenko and Zhadan's method: the payer's mixture lives on a grid, and the best reply gives a subgradient.

    The receiver needs only the replies that were best at some step, so a small matrix game ends the work.
    """
    xs, ys = game.grid(0, grid), game.grid(1, 4 * grid)
    table, replied, budget = game.table(xs, ys), np.zeros(len(ys), dtype=bool), game.budget

    def loss(z: Floats) -> tuple[float, Floats]:
        replied[best := int((z @ table).argmax())] = True
        return float(z @ table[:, best]), table[:, best]

    step = 5 / (np.ptp(table) or 1.0)
    found = minimize_on_simplex(
        loss,
        np.ones(len(xs)),
        method="subgradient",
        jac=True,
        step=step,
        tol=budget.tol,
        max_iterations=budget.max_iterations,
        time_limit=budget.deadline.remaining,
    )
    p, q = matrix_strategies(table[:, replied])
    game.best_reply(0, xs, p, budget.tol / 4)
    game.best_reply(1, ys[replied], q, budget.tol / 4)
    budget.iterations = found.iterations - 1
    game.report()


METHODS = {"exchange": exchange, "multiplicative": multiplicative}


def solve_game(
    payoff: Callable[..., float] | ArrayLike,
    x_bounds: checks.Bounds = None,
    y_bounds: checks.Bounds = None,
    *,
    method: str = "exchange",
    lipschitz: float | None = None,
    grid: int = 101,
    tol: float = 1e-4,
    max_iterations: int = 10_000,
    time_limit: float | None = None,
) -> LocalResult:
    """x pays `payoff(x, y)` to y. The game's value lies between `bound`, which y secures, and `value`, which x does.

    `payoff` is a function on two boxes, or a matrix with a row for each choice of x. The result's `x` and `y` are
    probabilities: on boxes, of `details["x_points"]` and `details["y_points"]`. The bounds rest on `lipschitz`, the
    payoff's largest slope in either argument; if it is not given, they rest on an estimate.
    """
    loop, budget = checks.choose(method, METHODS), Budget(tol, max_iterations, time_limit)
    if not callable(payoff):
        checks.require(loop is exchange, "a matrix game is solved by its LP; leave method out")
        return _matrix_game(checks.numbers(payoff, "payoff"), budget)
    checks.require(lipschitz is None or 0 < lipschitz < math.inf, "lipschitz must be positive")
    game = Game(payoff, (_finite_box(x_bounds), _finite_box(y_bounds)), budget)

    def play() -> None:
        game.lipschitz = lipschitz or game.estimate_lipschitz()
        loop(game, grid)

    budget.spend(play)
    (xs, _), (ys, q) = game.mixtures
    details: dict[str, object] = {"x_points": xs, "y_points": ys, "lipschitz": game.lipschitz}
    return budget.result(method, y=q, bound=-game.guarantees[1], evaluations=game.evaluations, details=details)


def _finite_box(bounds: checks.Bounds) -> Box:
    size = np.size(bounds.lb) if isinstance(bounds, checks.Sided) else np.array(bounds, dtype=object).size // 2
    box = checks.box(bounds, max(1, size))
    checks.require(np.isfinite(box).all(), "both players need finite bounds")
    return box


def _matrix_game(matrix: Floats, budget: Budget) -> LocalResult:
    checks.require(matrix.ndim == 2 and matrix.size and np.isfinite(matrix).all(), "payoff must be a finite matrix")
    fields: ResultFields = {}

    def play() -> None:
        p, q = matrix_strategies(matrix)
        upper, lower = (p @ matrix).max(), (matrix @ q).min()
        fields["y"], fields["bound"] = q, float(lower)
        budget.count(p, upper, (upper - lower) / max(1.0, abs(upper)))

    budget.spend(play)
    return budget.result("linear-program", **fields)
