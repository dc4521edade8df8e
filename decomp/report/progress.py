"""Progress on standard error: a live line on a terminal, plain lines in a pipe."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from decomp.findings import Progress, relative_gap

_HEADER = f"{'seconds':>8} {'nodes':>9} {'open':>8} {'bound':>15} {'objective':>15} {'gap':>8}"


class Display:
    """Shows nothing."""

    def show(self, progress: Progress) -> None:
        pass

    def say(self, line: str) -> None:
        pass


class _Lines(Display):
    """A row for each new incumbent, and otherwise ever more seldom."""

    def __init__(self) -> None:
        self._objective: float | None = None
        self._due = 1.0
        self._headed = False

    def show(self, progress: Progress) -> None:
        for line in progress.log:
            self.say(line)
        improved, self._objective = progress.objective != self._objective, progress.objective
        if improved or self.due(progress):
            if not self._headed:
                self.say(_HEADER)
            self._headed, self._due = True, progress.seconds + min(30.0, max(1.0, progress.seconds / 5))
            self.say(_row(progress) + (f"  {progress.source}" if improved else ""))

    def due(self, progress: Progress) -> bool:
        return progress.seconds >= self._due

    def say(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)


class _Live(_Lines):
    """Keeps the rows of new incumbents, with the current state below them."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.live import Live

        super().__init__()
        self.live = Live(
            console=Console(stderr=True, markup=False, highlight=False), transient=True, auto_refresh=False
        )

    def show(self, progress: Progress) -> None:
        super().show(progress)
        self.live.update(
            ("" if self._headed else _HEADER + "\n") + f"{_row(progress)}  {progress.method}", refresh=True
        )

    def due(self, progress: Progress) -> bool:
        return False

    def say(self, line: str) -> None:
        self.live.console.print(line)


class _Forward(logging.Handler):
    def __init__(self, screen: Display) -> None:
        super().__init__()
        self.screen = screen

    def emit(self, record: logging.LogRecord) -> None:
        self.screen.say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def display(quiet: bool) -> Iterator[Display]:
    """The display that suits standard error. It also shows what the logger `decomp` receives."""
    if quiet:
        yield Display()
        return
    screen = _Live() if sys.stderr.isatty() else _Lines()
    logger, handler = logging.getLogger("decomp"), _Forward(screen)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    if isinstance(screen, _Live):
        screen.live.start()
    try:
        yield screen
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        if isinstance(screen, _Live):
            screen.live.stop()


def _row(progress: Progress) -> str:
    bound, objective = ("-" if v is None else f"{v:.9g}" for v in (progress.bound, progress.objective))
    gap = relative_gap(progress.objective, progress.bound)
    counts = f"{progress.seconds:8.1f} {progress.nodes:9} {progress.open_nodes:8}"
    return f"{counts} {bound:>15} {objective:>15} {'-' if gap is None else f'{gap:.2%}':>8}"
