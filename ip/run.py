"""The state of one solve. The coordinator owns it; methods read their limits from it and write their findings to it."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from cluster.pool import Pool
from core_solvers.arrays import Floats, Ints
from core_solvers.deadline import Deadline
from core_solvers.model import Model
from core_solvers.scaling import Judge, Scaling
from ip.incumbent import Gap, Incumbent
from ip.search.ledger import Ledger
from ip.search.tree import Tree

_HISTORY_SECONDS = 0.05  # bounds that follow each other faster share an entry


class Moment(NamedTuple):
    """The bounds at one time, minimised. `source` names what found a new incumbent, and is empty otherwise."""

    seconds: float
    bound: float
    value: float
    nodes: int
    source: str


class Listener:
    """Told of a run's events, on the coordinator. It stops the run by calling `run.interrupt()`."""

    def on_incumbent(self, run: "Run") -> None:
        pass

    def on_nodes(self, run: "Run", nodes: Ints) -> None:
        """These rows of `run.tree` have just been evaluated."""

    def on_tick(self, run: "Run") -> None:
        """Called often, at moments when the run's state is consistent."""


class Run:
    """All values are minimised, constant included, and like all points they are scaled by `scaling`.

    Hold `lock` to read the state from another thread.
    """

    def __init__(
        self,
        model: Model,
        pool: Pool,
        deadline: Deadline,
        *,
        gap: Gap | float = 1e-4,
        node_limit: int | None = None,
        node_order: str = "plunge",
    ) -> None:
        self.model, self.pool, self.deadline = model, pool, deadline
        self.original, self.scaling = (
            (model.original, model.scaling) if isinstance(model, Judge) else (model, Scaling())
        )
        self._whole_deadline = deadline  # `deadline` may be replaced by a shorter one for a while
        self.node_limit, self.node_order = node_limit, node_order
        self.lock = threading.RLock()
        self.listeners: list[Listener] = []
        self.log: list[str] = []
        self.history: list[Moment] = []
        self.start = pool.clock()

        self.incumbent = Incumbent(model, gap)
        self.incumbent.on_improve = self._improved
        self.nodes = self.open_nodes = 0
        self.unbounded = False  # proven
        self.settled = False  # the answer is complete, though a method has yet to return
        self.relaxation_unbounded = False  # so the model is unbounded or infeasible
        self.interrupted = self.out_of_memory = False
        self.details: dict[str, Any] = {}  # what a method adds to the result, such as "duals": arrays or plain data
        self.ceiling = math.inf  # solutions from this value on are out of the method's sight, so it proves no more
        # From a method whose bound fixes variables: a box with all solutions below a cutoff, or None if there are none.
        self.box_below: Callable[[float], tuple[Floats, Floats] | None] | None = None
        self._bound = -math.inf
        self.unconfirmed = -math.inf  # from HiGHS: reported at a limit, but not yet taken as a proof

        self.method, self.blocks = "", 0
        self.new_search()

    def new_search(self) -> None:
        self.tree, self.ledger = Tree(), Ledger()
        self.floor = math.inf  # the least bound of all that the search has discarded
        self.inherited = (
            False  # other code began the tree, so no reduction may discard a solution that could be optimal
        )
        self.incumbent_node: int | None = None

    def begin(self, method: str, blocks: int = 0) -> None:
        """Name the method at work. A change starts a new tree; the incumbent and the bound stay."""
        with self.lock:
            if method != self.method:
                self.new_search()
            self.method, self.blocks = method, blocks

    def beside(self, pool: Pool, seconds: float = math.inf) -> "Run":
        """A run of its own for another method, which shares only the incumbent and the limits."""
        left = None if self.node_limit is None else self.node_limit - self.nodes
        other = Run(self.model, pool, self.deadline.within(seconds), node_limit=left)
        other.incumbent = self.incumbent
        return other

    @property
    def seconds(self) -> float:
        return self.pool.clock() - self.start

    @property
    def bound(self) -> float:
        return min(self._bound, self.incumbent.value)

    @property
    def reported_bound(self) -> float:
        return max(self.bound, self.unconfirmed) if self.unconfirmed < self.incumbent.cutoff else self.bound

    def user_point(self, x: Floats) -> Floats:
        """In the user's units, and without the variables that preparation has added."""
        return self.scaling.user_point(x)[: self.original.num_columns]

    def report_bound(self, bound: float) -> None:
        """Show a bound without letting it prove anything."""
        if bound != self.unconfirmed:
            self.unconfirmed = bound
            self._record("")

    def raise_bound(self, bound: float) -> None:
        """Record a proven lower bound on the optimum; `inf` with no incumbent proves infeasibility."""
        if (bound := self.incumbent.round_up(min(bound, self.ceiling))) > self._bound:
            self._bound = bound
            self._record("")

    @property
    def proven(self) -> bool:
        """Whether the model is proven optimal, infeasible or unbounded."""
        return self.unbounded or self._bound >= self.incumbent.cutoff

    @property
    def limit(self) -> str | None:
        """The status of the limit that has been reached, if any."""
        if self.out_of_memory:
            return "memory_limit"
        if self.interrupted:
            return "interrupted"
        if self.deadline.expired:
            return "time_limit"
        return "node_limit" if self.node_limit is not None and self.nodes >= self.node_limit else None

    @property
    def over(self) -> bool:
        return self.proven or self.relaxation_unbounded or self.limit is not None

    def interrupt(self) -> None:
        self.interrupted = True
        self._whole_deadline.cancel()

    def stop_for_memory(self) -> None:
        self.out_of_memory = True
        self._whole_deadline.cancel()

    @contextmanager
    def at_most(self, seconds: float) -> Iterator[None]:
        """Give the methods called inside a shorter time limit."""
        whole, self.deadline = self.deadline, self.deadline.within(seconds)
        try:
            yield
        finally:
            self.deadline = whole

    def say(self, message: str) -> None:
        """Add a line to the log that the user sees."""
        self.log.append(message)

    def tick(self) -> None:
        """Methods call this between rounds, which lets progress hooks and checkpoints happen."""
        for listener in self.listeners:
            listener.on_tick(self)

    def nodes_settled(self, nodes: Ints) -> None:
        for listener in self.listeners:
            listener.on_nodes(self, nodes)

    def _improved(self) -> None:
        self.incumbent_node = None
        self._record(self.incumbent.source)
        for listener in self.listeners:
            listener.on_incumbent(self)

    def _record(self, source: str) -> None:
        with self.lock:
            moment = Moment(self.seconds, self.reported_bound, self.incumbent.value, self.nodes, source)
            history = self.history
            soon = max(_HISTORY_SECONDS, moment.seconds / 1000)
            if len(history) > 1 and not history[-1].source and moment.seconds - history[-2].seconds < soon:
                history.pop()
            history.append(moment)
