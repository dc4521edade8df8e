"""The gateway's child process: connect to Ray or start one, serve a `Session`, and leave nothing behind."""

import ctypes
import json
import logging
import os
import pickle
import re
import shutil
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from operator import methodcaller
from typing import IO, TYPE_CHECKING, Any, NamedTuple, NoReturn

from cluster.errors import ClusterError, Disconnected, Unavailable

if TYPE_CHECKING:
    from cluster.remote.session import Session

_JOINS = 4  # a head forks a server for each ray:// client, and now and then that dies at once
_PROBE_SECONDS, _LEAVE_SECONDS = 8.0, 8.0
_SET_CHILD_SUBREAPER = 36  # Linux's prctl


class Settings(NamedTuple):
    address: str = ""  # of a cluster to join
    patience: float = 0.0  # seconds for which it is tried again
    folder: str = ""  # or else for a private Ray
    cpus: int = 0


class Request(NamedTuple):
    number: int
    method: str  # of `Session`
    arguments: tuple[object, ...]


class Answer(NamedTuple):
    number: int  # 0 says that Ray is connected
    value: object  # or a `ClusterError`


def send(pipe: IO[bytes], message: Request | Answer | None) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def receive(pipe: IO[bytes]) -> object:
    """The next message, or None at the end."""
    try:
        return pickle.load(pipe)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None


def main() -> None:
    _Relay(Settings(*json.loads(sys.argv[1]))).run()


class _Relay:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.requests, self.answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        for stream in 0, 1:  # neither Ray's printing nor its processes may touch the pipes
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        self.writing, self.leaving = threading.Lock(), threading.Lock()
        self.session: Session | None = None

    def run(self) -> None:
        """Ray is started on the main thread, since its processes die with the thread that made them."""
        parent = os.getppid()
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphans stay our descendants
        _outlive_sigterm()
        if self.settings.folder and sys.platform != "win32":
            # Ray's services inherit this, and so stay up while the coordinator saves. They are ended by `_wipe`.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
        threading.Thread(target=self.listen, daemon=True).start()
        try:
            self.answer(0, self.connect)
            _outlive_sigterm()  # Ray has put in its own handler
            while self.session is not None and os.getppid() == parent:
                time.sleep(0.5)
        finally:
            self.leave()

    def listen(self) -> None:
        threads = ThreadPoolExecutor(max_workers=1024)
        while isinstance(request := receive(self.requests), Request):
            call = partial(methodcaller(request.method, *request.arguments), self.session)
            if request.method == "post":  # on this thread, which keeps them in order
                self.post(request.number, call)
            else:
                threads.submit(self.answer, request.number, call)
        self.leave()

    def post(self, number: int, call: Callable[[], Future[bytes]]) -> None:
        try:
            call().add_done_callback(lambda reply: self.answer(number, reply.result))
        except Exception as error:
            self.answer(number, partial(_as_ours, error))

    def answer(self, number: int, function: Callable[[], object]) -> None:
        try:
            value = function()
        except Exception as error:
            value = _as_ours(error)
        with self.writing, suppress(OSError):
            send(self.answers, Answer(number, value))

    def connect(self) -> None:
        address, patience, folder, cpus = self.settings
        end = time.monotonic() + patience
        if address not in ("", "auto"):
            _probe(address, end)
        import ray

        from cluster.remote.session import NAMESPACE, Session  # loads Ray

        quiet: dict[str, Any] = {"namespace": NAMESPACE, "log_to_driver": False, "logging_level": logging.ERROR}
        if address:
            for tries_left in reversed(range(_JOINS)):
                try:
                    ray.init(address, **quiet)
                    break
                except Exception as error:
                    if not tries_left or "Starting Ray client server failed" not in str(error):
                        raise Unavailable(explain(address, error)) from None
                    with suppress(Exception):
                        ray.shutdown()
        else:
            with suppress(AttributeError):  # the names are private; if Ray changes them, it starts as usual
                _hasten(ray._private.node.Node, ray._private.utils)
            ray.init("local", num_cpus=cpus, num_gpus=0, include_dashboard=False, _temp_dir=folder, **quiet)
        self.session = Session()

    def leave(self) -> NoReturn:
        """A private Ray holds nothing of value, so its processes are killed rather than asked."""
        self.leaving.acquire()
        try:
            if self.settings.folder:
                _wipe(self.settings.folder)
            elif self.session is not None:
                threading.Timer(_LEAVE_SECONDS, os._exit, (0,)).start()
                self.session.dismiss()
        finally:
            os._exit(0)


def _outlive_sigterm() -> None:
    """A scheduler signals the client too, which then needs this process, and its actors, to fetch the result."""
    signal.signal(signal.SIGTERM, lambda *_: None)


def _as_ours(error: Exception) -> ClusterError:
    return error if isinstance(error, ClusterError) else Disconnected(f"Ray failed: {_in_short(error)}")


def _hasten(node: Any, utilities: Any) -> None:
    """Shorten a private Ray's start, for which `ray.init` has no switch."""
    for service in "start_monitor", "start_api_server", "start_log_monitor":  # each a Python process of no use here
        setattr(node, service, lambda *_, **__: None)
    utilities.get_dashboard_dependency_error = (
        ImportError  # the agent then gathers no metrics, and opens no port for them
    )
    start = node.start_ray_processes

    def start_and_await(self: Any) -> None:
        """Ray itself looks for its node only once a second."""
        start(self)
        patience = time.monotonic() + 5
        with suppress(Exception):
            while not self.get_gcs_client().get_all_node_info() and time.monotonic() < patience:
                time.sleep(0.02)

    node.start_ray_processes = start_and_await


def _wipe(folder: str) -> None:
    """Ray ends this process as soon as it misses its node, so that goes last, and is frozen while the files go."""
    psutil: Any = sys.modules.get("psutil")  # comes with Ray, and is loaded before Ray starts anything
    while (
        psutil is not None and "wait_procs" in vars(psutil) and (processes := psutil.Process().children(recursive=True))
    ):
        for process in processes:
            with suppress(psutil.Error):
                process.suspend()
        shutil.rmtree(folder, ignore_errors=True)
        for process in reversed(processes):
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(processes, timeout=0.05)
    shutil.rmtree(folder, ignore_errors=True)


def _probe(address: str, end: float) -> None:
    """Try the address until `end`. Ray itself would keep trying for minutes, or for ray:// hardly at all."""
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise Unavailable(f"the address {address!r} is neither auto, HOST:PORT nor ray://HOST:PORT")
    while True:
        try:
            return socket.create_connection((host.strip("[]"), int(port)), _PROBE_SECONDS).close()
        except OSError as error:
            if time.monotonic() > end:
                raise Unavailable(
                    f"cannot reach a Ray cluster at {address}: {error.strerror or error}; give the address that "
                    "`ray start --head` printed"
                ) from None
        time.sleep(0.5)


def explain(address: str, error: BaseException) -> str:
    """Why connecting failed, in one line."""
    chain = [error]
    while (cause := chain[-1].__cause__ or chain[-1].__context__) is not None:
        chain.append(cause)
    text = " ".join(f"{type(link).__name__}: {link}" for link in chain)
    if re.search("authenticat|auth_token", text, re.IGNORECASE):
        return (
            f"the Ray cluster at {address} needs its token, which is missing or wrong here; put it in "
            "~/.ray/auth_token, or name its file in RAY_AUTH_TOKEN_PATH"
        )
    if len(versions := re.findall(r"Ray: (\S+)\s+Python: (\S+)", text)) >= 2:
        theirs, ours = (f"Ray {ray} on Python {python}" for ray, python in versions[:2])
        return f"the cluster at {address} runs {theirs}, but this is {ours}; the versions must match"
    if "Could not find any running Ray" in text:
        return "no Ray cluster is running on this machine; start one with `ray start --head`, or give its address"
    return f"cannot join the Ray cluster at {address}: {_in_short(chain[-1])}"


def _in_short(error: BaseException) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__
