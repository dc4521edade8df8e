"""A `Session` in a child process.

Ray reads its settings from the environment, installs signal handlers, prints, cannot be interrupted while it
connects, and ends its process when the head is lost. All that happens to the child, which ends when its input does.
"""

import ipaddress
import itertools
import json
import os
import queue
import shutil
import signal
import site
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from cluster.errors import ClusterError, Unavailable
from cluster.remote.parcel import import_path
from cluster.remote.relay import receive, send
from cluster.remote.shell import OWN_ENVIRONMENT

_CONNECT_SECONDS, _START_SECONDS = 25.0, 180.0
_LONGEST_FOLDER = 24  # characters; Ray puts sockets below it, and their paths are limited to about 100
_QUIET = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
_LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}


def private_environment(home: Path) -> dict[str, str]:
    """The variables, and the home folder, with which a new Ray contacts nobody and admits only its owner."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")  # without it, Ray asks the clouds' metadata addresses
    return _QUIET | {
        "HOME": str(home),
        "USERPROFILE": str(home),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_AUTH_MODE": "token",
        "RAY_worker_niceness": "0",
        "RAY_task_events_report_interval_ms": "0",  # there is no dashboard to show them
        "OPENBLAS_NUM_THREADS": "1",
    }


class Gateway:
    """Has the methods of `Session`. They may be called from any thread, and Ctrl-C interrupts them."""

    def __init__(self, settings: dict[str, Any], changes: dict[str, str]) -> None:
        self._settings = settings
        changes = changes | {"PYTHONPATH": os.pathsep.join(import_path())}
        if token_file := os.environ.get("RAY_AUTH_TOKEN_PATH"):
            changes["RAY_AUTH_TOKEN_PATH"] = os.path.abspath(token_file)
        environment = os.environ | changes | {OWN_ENVIRONMENT: json.dumps({k: os.environ.get(k) for k in changes})}
        command = [sys.executable, "-P", "-c", "from cluster.remote.relay import main; main()", json.dumps(settings)]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        # A terminal's Ctrl-C does not reach another session. Ray would import from the working directory.
        place = settings.get("folder", os.path.abspath(os.sep))
        self._child = subprocess.Popen(command, cwd=place, env=environment, start_new_session=True, **pipes)
        self._numbers = itertools.count(1)
        self._connected: Future[Any] = Future()
        self._waiting = {0: self._connected}
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.alive = True
        for loop in self._write, self._read:
            threading.Thread(target=loop, daemon=True, name="decomp-gateway").start()

    @classmethod
    def private(cls, processes: int) -> Self:
        """Start a Ray of one node, on loopback, with so many Python processes ready to become actors."""
        roomy = len(tempfile.gettempdir()) <= _LONGEST_FOLDER or os.name != "posix"
        folder = tempfile.mkdtemp(prefix="decomp-", dir=None if roomy else "/tmp")
        return cls({"folder": folder, "cpus": processes}, private_environment(Path(folder)) | _LOOPBACK)

    @classmethod
    def to(cls, address: str) -> Self:
        # Ray would turn a loopback address into the machine's own.
        return cls({"address": address}, _QUIET | (_LOOPBACK if _is_loopback(address) else {}))

    def __getattr__(self, method: str) -> Any:
        return partial(self._request, method)

    def _request(self, method: str, *arguments: Any) -> Any:
        address = self._settings.get("address")
        try:
            self._connected.result(_CONNECT_SECONDS if address else _START_SECONDS)
        except TimeoutError:
            self.close()
            what = f"the Ray cluster at {address} did not answer" if address else "the local Ray did not start"
            raise Unavailable(f"{what} in time") from None
        number, answer = next(self._numbers), Future[Any]()
        self._waiting[number] = answer
        self._outbox.put((number, method, arguments))
        if not self.alive:
            self._fail_all()
        return answer.result()

    def close(self) -> None:
        """Returns when the child and, if it is private, all of Ray are gone."""
        self._outbox.put(None)
        try:
            self._child.wait(3 if "folder" in self._settings else 1)
        except subprocess.TimeoutExpired:
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL) if os.name == "posix" else self._child.kill()
            self._child.wait()
        self.alive = False
        if "folder" in self._settings:
            shutil.rmtree(self._settings["folder"], ignore_errors=True)

    def _write(self) -> None:
        assert self._child.stdin is not None
        with suppress(OSError), self._child.stdin as pipe:
            while (message := self._outbox.get()) is not None:
                send(pipe, message)
            send(pipe, None)  # a forked process may hold the pipe open

    def _read(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as pipe:
            while (message := receive(pipe)) is not None:
                number, value, error = message
                if (answer := self._waiting.pop(number, None)) is not None:
                    answer.set_result(value) if error is None else answer.set_exception(error)
                if number == 0 and error is not None:
                    break
        self.alive = False
        self._fail_all()

    def _fail_all(self) -> None:
        with suppress(KeyError):
            while True:
                self._waiting.popitem()[1].set_exception(ClusterError("the connection to Ray was lost"))


def _is_loopback(address: str) -> bool:
    host = address.rpartition(":")[0].strip("[]")
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
