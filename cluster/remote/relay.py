"""The gateway's child process: connect to Ray or start one, serve a `Session`, and leave nothing behind."""

import ctypes
import json
import logging
import os
import pickle
import re
import shutil
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, NoReturn

from cluster.errors import ClusterError, Unavailable

_PROBE_SECONDS = 8.0
_SET_CHILD_SUBREAPER = 36  # Linux's prctl


def send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def receive(pipe: IO[bytes]) -> Any:
    """The next message, or None at the end."""
    try:
        return pickle.load(pipe)
    except (EOFError, OSError, pickle.UnpicklingError):
        return None


def main() -> None:
    _Relay(json.loads(sys.argv[1])).run()


class _Relay:
    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.requests, self.answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        for stream in 0, 1:  # neither Ray's printing nor its processes may touch the pipes
            os.dup2(os.open(os.devnull, os.O_RDWR), stream)
        self.writing, self.leaving = threading.Lock(), threading.Lock()
        self.session: Any = None

    def run(self) -> None:
        """Ray is started on the main thread, since its processes die with the thread that made them."""
        parent = os.getppid()
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)  # orphans stay our descendants
        threading.Thread(target=self.listen, daemon=True).start()
        try:
            self.answer(0, self.connect)
            while os.getppid() == parent:
                time.sleep(0.5)
        finally:
            self.leave()

    def listen(self) -> None:
        threads = ThreadPoolExecutor(max_workers=1024)
        while (message := receive(self.requests)) is not None:
            number, method, arguments = message
            threads.submit(self.answer, number, getattr(self.session, method), *arguments)
        self.leave()

    def answer(self, number: int, function: Any, *arguments: Any) -> None:
        try:
            message: tuple[int, Any, Exception | None] = number, function(*arguments), None
        except Exception as error:
            known = error if isinstance(error, ClusterError) else ClusterError(f"Ray failed: {_in_short(error)}")
            message = number, None, known
        with self.writing, suppress(OSError):
            send(self.answers, message)

    def connect(self) -> None:
        if (address := self.settings.get("address")) is not None:
            _probe(address)
        import ray

        from cluster.remote.session import NAMESPACE, Session

        quiet: dict[str, Any] = {"namespace": NAMESPACE, "log_to_driver": False, "logging_level": logging.ERROR}
        if address is None:
            folder, cpus = self.settings["folder"], self.settings["cpus"]
            with suppress(AttributeError):  # the names are private; if Ray changes them, it starts as usual
                _hasten(ray._private.node.Node)
            ray.init("local", num_cpus=cpus, num_gpus=0, include_dashboard=False, _temp_dir=folder, **quiet)
        else:
            try:
                ray.init(address, **quiet)
            except Exception as error:
                raise Unavailable(explain(address, error)) from None
        self.session = Session()

    def leave(self) -> NoReturn:
        """A private Ray holds nothing of value, so its processes are killed rather than asked."""
        self.leaving.acquire()
        try:
            if "folder" in self.settings:
                _wipe(self.settings["folder"])
        finally:
            os._exit(0)


def _hasten(node: Any) -> None:
    """Shorten a private Ray's start, for which `ray.init` has no switch."""
    for service in "start_monitor", "start_api_server", "start_log_monitor":  # each a Python process of no use here
        setattr(node, service, lambda *_, **__: None)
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
    while hasattr(psutil, "wait_procs") and (processes := psutil.Process().children(recursive=True)):
        for process in processes:
            with suppress(psutil.Error):
                process.suspend()
        shutil.rmtree(folder, ignore_errors=True)
        for process in reversed(processes):
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(processes, timeout=0.05)
    shutil.rmtree(folder, ignore_errors=True)


def _probe(address: str) -> None:
    """Ray itself would keep trying for minutes."""
    if address == "auto":
        address = os.environ.get("RAY_ADDRESS") or address
    if address == "auto":
        return
    host, _, port = address.removeprefix("ray://").rpartition(":")
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise Unavailable(f"the address {address!r} is neither auto, HOST:PORT nor ray://HOST:PORT")
    try:
        socket.create_connection((host.strip("[]"), int(port)), _PROBE_SECONDS).close()
    except OSError as error:
        raise Unavailable(
            f"cannot reach a Ray cluster at {address}: {error.strerror or error}; give the address that "
            "`ray start --head` printed"
        ) from None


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
