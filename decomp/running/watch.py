"""The client's side of a solve: follow it, and keep what would be lost with the coordinator."""

import logging
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from cluster.errors import ClusterError, GaveUp, Unavailable
from cluster.program import Coordinator
from core_solvers.arrays import Floats
from core_solvers.errors import InputError
from core_solvers.model import Model
from decomp.findings import Progress
from decomp.formats.solution import write_solution
from decomp.result import Result
from decomp.running.checkpoints.folder import Stamps, store
from decomp.running.failures import failure
from decomp.running.solve import News, Seen, Solve

_POLL_SECONDS, _LATE_POLL_SECONDS = 0.1, 0.5  # on Ray, each look takes time from the workers
_EARLY_SECONDS = 3.0
_MIRROR_SECONDS = 2.0
_COST_SHARE = 0.1  # of the time, at most, for writing files
# For answers once a signal has come, which may have killed Ray too. Schedulers allow 30 s in all.
_SIGNALLED_SECONDS, _RESULT_SECONDS = 5.0, 12.0
Watched = TypeVar("Watched", bound=Solve)


class Watch(Generic[Watched]):
    """`grace` is the seconds for a method to return once it must stop; after that its state is taken as it stands."""

    def __init__(self, coordinator: Coordinator[Watched], show: Callable[[Progress], None], grace: float) -> None:
        self.coordinator, self._show, self._grace = coordinator, show, grace
        self.news, self._seen = News(), Seen()
        self._give_up, self._poll = math.inf, _POLL_SECONDS

    def look(self, most_seconds: float = math.inf) -> bool:
        """Wait a moment, show the progress, and say whether it is time to fetch the result."""
        ended = self.coordinator.wait(min(self._poll, most_seconds))
        news = self.coordinator.call(Solve.news, self._seen)
        began, progress = time.monotonic(), news.progress
        if news.seen is not None or self._seen == Seen():  # a restarted coordinator is blank for a while
            self.keep(news)
            self.news, self._seen = news, news.seen or self._seen
            self._show(progress)
        self._poll = _POLL_SECONDS
        if progress.must_stop:
            self._give_up = min(self._give_up, time.monotonic() + self._grace)
        else:
            usual = _LATE_POLL_SECONDS if progress.seconds > _EARLY_SECONDS else _POLL_SECONDS
            self._poll = max(usual, min(10 * usual, (time.monotonic() - began) / _COST_SHARE))
        return ended or time.monotonic() > self._give_up

    def keep(self, news: News) -> None:
        """Comes before they are shown."""

    def result(self) -> Result:
        result = self.coordinator.call(Solve.result, True)
        assert result is not None
        return result


class Vigil(Watch[Solve]):
    """Watches a solve that ends with its client. A solution is in the file `solution` before the user is told of it.

    `mirror` is the user's folder for the checkpoints of a coordinator on another machine.
    """

    def __init__(
        self,
        coordinator: Coordinator[Solve],
        show: Callable[[Progress], None],
        model: Model,
        solution: str | os.PathLike[str] | None,
        mirror: Path | None,
    ) -> None:
        super().__init__(coordinator, show, grace=1.0)
        self._model, self._mirror = model, mirror
        is_stream = solution is not None and os.path.exists(solution) and not os.path.isfile(solution)
        self._solution = None if is_stream else solution
        self._x: Floats | None = None
        self._stamps: Stamps = {}
        self._mirror_due = 0.0
        self._warned = False

    def until_end(self) -> Result:
        """Ctrl-C cancels the solve. If the coordinator is lost, the answer is the last that it gave."""
        signalled = False
        while True:
            try:
                if signalled:
                    self.coordinator.hurry(_SIGNALLED_SECONDS)
                    self.coordinator.cancel()
                while not self.look():
                    pass
                if signalled:
                    self.coordinator.hurry(_RESULT_SECONDS)
                return self.result()
            except KeyboardInterrupt:
                signalled = True
            except ClusterError as error:
                if signalled:
                    return self._last_known("interrupted")
                if isinstance(error, Unavailable) and self.news.seen is None:
                    raise
                raise failure(error, self._remains(error)) from None

    def _remains(self, error: ClusterError) -> Result | None:
        with suppress(ClusterError):
            if isinstance(error, GaveUp) and (result := self.coordinator.call(Solve.result, True)) is not None:
                self._keep_result(result)
                return result
        return None if self.news.seen is None else self._last_known("unproven")

    def keep(self, news: News) -> None:
        if news.x is not None:
            self._keep_solution(news.x)
        if news.seen is not None and (news.x is not None or time.monotonic() > self._mirror_due):
            self._fetch_checkpoint()

    def result(self) -> Result:
        self._keep_result(result := super().result())
        return result

    def _keep_result(self, result: Result) -> None:
        if result.x is not None:
            self._keep_solution(result.x)
        elif result.status == "unbounded" and self._x is not None and self._solution is not None:
            Path(self._solution).unlink(missing_ok=True)  # it was written here, and is no answer
        self._fetch_checkpoint()

    def _keep_solution(self, x: Floats) -> None:
        if self._x is None or self._model.objective(x) < self._model.objective(self._x):
            if (path := self._solution) is not None:
                self._try(lambda: write_solution(path, self._model, x))
            self._x = x

    def _fetch_checkpoint(self) -> None:
        if (folder := self._mirror) is not None:
            began = time.monotonic()
            stamps, files = self.coordinator.call(Solve.checkpoint_files, self._stamps)
            if self._try(lambda: store(folder, stamps, files)):
                self._stamps = stamps
            self._mirror_due = began + max(_MIRROR_SECONDS, (time.monotonic() - began) / _COST_SHARE)

    def _try(self, write: Callable[[], None]) -> bool:
        """A full disk must not end the solve."""
        try:
            write()
        except InputError as error:
            if not self._warned:
                logging.getLogger("decomp").warning(str(error))
            self._warned = True
            return False
        return True

    def _last_known(self, status: str) -> Result:
        """Without the tree and the history, which only a checkpoint still has."""
        news, progress, model = self.news, self.news.progress, self._model
        return Result(
            status=status,
            objective=None if self._x is None else model.user_value(model.objective(self._x)),
            bound=progress.bound,
            x=self._x,
            method=progress.method,
            backend="ray",
            workers=news.workers,
            blocks=news.blocks,
            nodes=progress.nodes,
            seconds=progress.seconds,
            problem=model,
            history=[],
            incumbent_node=None,
        )
