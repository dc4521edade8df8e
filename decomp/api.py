"""`decomp.solve`: prepare the input, start a coordinator, and watch it."""

import os
import time
from typing import Any

from cluster import backends
from cluster.program import Coordinator
from decomp.inputs import as_model, resolved
from decomp.options import Options
from decomp.report.progress import Display, display
from decomp.result import Result
from decomp.running.checkpoints.keeper import prepare
from decomp.running.failures import plain_errors
from decomp.running.solve import Solve

_POLL_SECONDS, _LATE_POLL_SECONDS = 0.1, 0.5  # on Ray, each look takes time from the workers
_EARLY_SECONDS = 3.0
_GRACE_SECONDS = 1.0  # for a method to return once it must stop; after that its state is taken as it stands


def solve(problem: object, **options: Any) -> Result:
    """Solve a model, or the model in a file. The keywords mirror the flags of `decomp solve`.

    Ctrl-C ends the solve with the status `interrupted`. Bad input raises `InputError`.
    """
    started = time.monotonic()
    settings = Options.from_keywords(options)
    model = as_model(problem)
    settings = resolved(model, settings)
    if settings.time_limit is not None and isinstance(problem, str | os.PathLike):
        settings = settings.replace(time_limit=max(0.0, settings.time_limit - (time.monotonic() - started)))
    if settings.checkpoint is not None or settings.resume is not None:
        settings = prepare(model, settings)
    place = settings.backend, settings.workers, settings.address
    with (
        display(settings.quiet) as screen,
        backends.start(Solve(model, settings), *place, settings.seconds) as coordinator,
        plain_errors(coordinator),
    ):
        return watch(coordinator, screen)


def watch(coordinator: Coordinator, screen: Display) -> Result:
    """Show progress until the solve ends, and return its result."""
    lines, give_up, cancel, poll = 0, float("inf"), False, _POLL_SECONDS
    while True:
        try:
            if cancel:
                coordinator.call("cancel")
            ended = coordinator.wait(poll)
            progress = coordinator.call("progress", lines)
            lines += len(progress.log)
            screen.show(progress)
            poll = _LATE_POLL_SECONDS if progress.seconds > _EARLY_SECONDS and not progress.must_stop else _POLL_SECONDS
            if progress.must_stop:
                give_up = min(give_up, time.monotonic() + _GRACE_SECONDS)
            if ended or time.monotonic() > give_up:
                return coordinator.call("result")
        except KeyboardInterrupt:
            cancel = True
