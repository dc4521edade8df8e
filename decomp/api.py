"""`decomp.solve`: prepare the input, start a coordinator, and watch it."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cluster import backends
from core_solvers.exports import later
from decomp.formats.atomic import require_writable
from decomp.inputs import as_model, resolved
from decomp.options import Options
from decomp.report.progress import display
from decomp.result import Result
from decomp.running.checkpoints.folder import Luggage, target
from decomp.running.failures import plain_errors
from decomp.running.solve import Solve
from decomp.running.watch import Vigil

_prepare_folders = later("decomp.running.checkpoints.keeper", "prepare")


def solve(problem: object, **options: Any) -> Result:
    """Solve a model, or the model in a file. The keywords mirror the flags of `decomp solve`.

    The file `solution` holds the best solution so far, whenever and however the solve ends.
    Ctrl-C ends the solve with the status `interrupted`. Bad input raises `InputError`.
    """
    started = time.monotonic()
    settings = Options.from_keywords(options)
    model = as_model(problem)
    settings = resolved(model, settings)
    if settings.time_limit is not None and isinstance(problem, str | os.PathLike):
        settings = settings.replace(time_limit=max(0.0, settings.time_limit - (time.monotonic() - started)))
    if settings.solution is not None:
        require_writable(settings.solution)
    if settings.checkpoint is not None or settings.resume is not None:
        settings = _prepare_folders(model, settings)
    mirror = target(settings) if backends.is_afar(settings.backend, settings.address) else None
    program = Solve(model, settings, None if mirror is None else Luggage(settings))
    place, result = (settings.backend, settings.workers, settings.address), None
    with _sigterm_postponed(target(settings) is not None or settings.solution is not None):
        try:
            with (
                display(settings.quiet) as screen,
                backends.start(program, *place, settings.seconds) as coordinator,
                plain_errors(),
            ):
                result = Vigil(coordinator, screen.show, model, settings.solution, mirror).until_end()
        except KeyboardInterrupt:
            if result is None:  # or else it came too late to matter, while Ray was being stopped
                raise
    return result


@contextmanager
def _sigterm_postponed(has_files: bool) -> Iterator[None]:
    """A SIGTERM that would end the caller's process still does, but only after the files are written."""
    is_main, came = threading.current_thread() is threading.main_thread(), threading.Event()
    if not (has_files and is_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL):
        yield
        return

    def interrupt(*_: object) -> None:
        came.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if came.is_set():
            signal.raise_signal(signal.SIGTERM)
