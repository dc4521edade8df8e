"""Run as a script beside a head: solve over ray://, through a line that opens late and is cut in mid-solve."""

import json
import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import decomp
from decomp.running.checkpoints.checkpoint import Checkpoint
from tests.cluster.programs import eventually

PORT, SERVER = 10999, ("10.77.0.1", 10001)
ends = []


def forward(source, sink):
    with suppress(OSError):
        while data := source.recv(2**16):
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


def open_late():
    time.sleep(3)
    with socket.create_server(("127.0.0.1", PORT)) as door:
        while True:
            ends.extend(pair := (door.accept()[0], socket.create_connection(SERVER)))
            for way in pair, pair[::-1]:
                threading.Thread(target=forward, args=way, daemon=True).start()


def saved_nodes():
    return Checkpoint.read(Path("away/checkpoint.zip")).nodes if Path("away/checkpoint.zip").exists() else 0


def cut_and_stop():
    eventually(lambda: Path("away/best.sol").exists() and saved_nodes(), 500)
    for end in list(ends):
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
    time.sleep(0.5)
    nodes = saved_nodes()
    eventually(lambda: saved_nodes() > nodes, 500)
    os.kill(os.getpid(), signal.SIGINT)


def main(model):
    for job in open_late, cut_and_stop:
        threading.Thread(target=job, daemon=True).start()
    options = {"address": f"ray://127.0.0.1:{PORT}", "method": "branch-and-cut", "quiet": False}
    first = decomp.solve(model, checkpoint="away", solution="away/best.sol", **options)
    saved = saved_nodes()
    second = decomp.solve(model, resume="away", node_limit=saved + 5, **options)
    print(json.dumps([first.summary(), saved, second.summary(), saved_nodes()]))


if __name__ == "__main__":
    main(sys.argv[1])
