"""A `Session` in a child process.

Ray reads its settings from the environment, installs signal handlers, prints, cannot be interrupted while it
connects, and ends its process when the head is lost. All that happens to the child, which ends when its input does.
"""

import ipaddress
import itertools
import json
import os
import queue
import signal
import site
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Self, cast

from cluster.errors import ClusterError, Disconnected, Unavailable
from cluster.pool import Arguments, Value
from cluster.remote.actors import Actors
from cluster.remote.folders import PrivateFolder
from cluster.remote.parcel import import_path
from cluster.remote.relay import Answer, Request, Settings, receive, send
from cluster.remote.shell import FIRST, OWN_ENVIRONMENT, Parcel
from cluster.remote.terms import Terms

LATE_SECONDS = 30.0  # for which a ray:// address is tried, since a head's client server starts after the head
_CONNECT_SECONDS, _START_SECONDS = 25.0, 180.0
_REPLY_SECONDS, _SPARE_SECONDS = 60.0, 1.0  # for the child to answer: by itself, and after a call's own timeout
_MAIN = f"import {FIRST}; from cluster.remote.relay import main; main()"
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
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",  # `ray start` reports even that reporting is off
        "RAY_worker_niceness": "0",
        "RAY_task_events_report_interval_ms": "0",  # there is no dashboard to show them
        "OPENBLAS_NUM_THREADS": "1",
    }


class Gateway(Actors):
    """Its methods may be called from any thread, and Ctrl-C interrupts them."""

    def __init__(self, settings: Settings, changes: dict[str, str], folder: PrivateFolder | None = None) -> None:
        self._settings, self._folder = settings, folder
        changes = changes | {"PYTHONPATH": os.pathsep.join(import_path())}
        if token_file := os.environ.get("RAY_AUTH_TOKEN_PATH"):
            changes["RAY_AUTH_TOKEN_PATH"] = os.path.abspath(token_file)
        env = os.environ | changes | {OWN_ENVIRONMENT: json.dumps({k: os.environ.get(k) for k in changes})}
        command = [sys.executable, "-P", "-c", _MAIN, json.dumps(settings)]
        # A terminal's Ctrl-C does not reach another session. Ray would import from the working directory.
        place = settings.folder or os.path.abspath(os.sep)
        self._child = subprocess.Popen(
            command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, cwd=place, env=env, start_new_session=True
        )
        self._numbers = itertools.count(1)
        self._connected: Future[object] = Future()
        self._waiting = {0: self._connected}
        self._outbox: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
        self._gone, self._closing = threading.Event(), threading.Lock()
        for loop in self._write, self._read:
            threading.Thread(target=loop, daemon=True, name="decomp-gateway").start()

    @classmethod
    def private(cls, processes: int) -> Self:
        """Start a Ray of one node, on loopback, with so many Python processes ready to become actors."""
        folder = PrivateFolder()
        settings = Settings(folder=str(folder.path), cpus=processes)
        return cls(settings, private_environment(folder.path) | _LOOPBACK, folder)

    @classmethod
    def to(cls, address: str) -> Self:
        # Ray would turn a loopback address into the machine's own.
        settings = Settings(address, patience=LATE_SECONDS if address.startswith("ray://") else 0.0)
        return cls(settings, _QUIET | (_LOOPBACK if _is_loopback(address) else {}))

    @property
    def alive(self) -> bool:
        return not self._gone.is_set()

    def spawn_coordinator(self, name: str, terms: Terms) -> None:
        self._await(_REPLY_SECONDS, Actors.spawn_coordinator, name, terms)

    def spawn_worker(self, name: str) -> None:
        self._await(_REPLY_SECONDS, Actors.spawn_worker, name)

    def become(self, name: str, role: str, parcel: Parcel, timeout: float) -> None:
        self._await(timeout + _SPARE_SECONDS, Actors.become, name, role, parcel, timeout)

    def ask(self, name: str, request: bytes, timeout: float) -> bytes:
        return self._await(timeout + _SPARE_SECONDS, Actors.ask, name, request, timeout)

    def post(self, name: str, request: bytes, kit: bytes | None) -> Future[bytes]:
        return cast(Future[bytes], self._send("post", (name, request, kit)))

    def kill(self, name: str) -> None:
        self._await(2 * _SPARE_SECONDS, Actors.kill, name)

    def names(self) -> list[str]:
        return self._await(_REPLY_SECONDS, Actors.names)

    def close(self) -> None:
        """Returns when the child and, if it is private, all of Ray are gone."""
        with self._closing:
            if self._child.returncode is not None:
                return
            self._outbox.put(None)
            self._gone.wait(1 if self._folder is None else 3)
            with suppress(OSError):  # also what the child has left, if it was killed
                self._child.kill() if sys.platform == "win32" else os.killpg(self._child.pid, signal.SIGKILL)
            self._child.wait()
            self._gone.set()
            if self._folder is not None:
                self._folder.remove()

    def _await(self, seconds: float, method: Callable[[Actors, *Arguments], Value], *arguments: *Arguments) -> Value:
        address = self._settings.address
        try:
            _result(self._connected, _CONNECT_SECONDS + 2 * self._settings.patience if address else _START_SECONDS)
        except TimeoutError:
            self.close()
            what = f"the Ray cluster at {address} did not answer" if address else "the local Ray did not start"
            raise Unavailable(f"{what} in time") from None
        try:
            return cast(Value, _result(self._send(method.__name__, arguments), seconds))
        except TimeoutError:
            raise Disconnected(f"Ray has not answered for {seconds:.0f} s") from None

    def _send(self, method: str, arguments: tuple[object, ...]) -> Future[object]:
        number, answer = next(self._numbers), Future[object]()
        self._waiting[number] = answer
        self._outbox.put(Request(number, method, arguments))
        if not self.alive:
            self._fail_all()
        return answer

    def _write(self) -> None:
        assert self._child.stdin is not None
        with suppress(OSError), self._child.stdin as pipe:
            while (message := self._outbox.get()) is not None:
                send(pipe, message)
            send(pipe, None)  # a forked process may hold the pipe open

    def _read(self) -> None:
        assert self._child.stdout is not None
        with self._child.stdout as pipe:
            while isinstance(message := receive(pipe), Answer):
                number, value = message
                if number == 0 and isinstance(value, ClusterError):
                    self._gone.set()
                if (answer := self._waiting.pop(number, None)) is not None:
                    answer.set_exception(value) if isinstance(value, ClusterError) else answer.set_result(value)
        self._gone.set()
        self._fail_all()

    def _fail_all(self) -> None:
        with suppress(KeyError):
            while True:
                self._waiting.popitem()[1].set_exception(Disconnected("the connection to Ray was lost"))


def _result(answer: Future[object], seconds: float) -> object:
    """In short waits: a signal that the system hands to another thread is acted on only once this one wakes."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        with suppress(TimeoutError):
            return answer.result(0.2)
    raise TimeoutError


def _is_loopback(address: str) -> bool:
    host = address.removeprefix("ray://").rpartition(":")[0].strip("[]")
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
