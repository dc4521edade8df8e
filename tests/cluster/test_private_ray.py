"""The command with a Ray of its own, seen from outside."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import decomp
from benchmarks import stops
from tests.cluster.programs import eventually, market_split, processes_marked
from tests.ip.test_search import knapsacks
from tests.models import oracle

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture
def room():
    """The working, home and temporary folder of a run, which marks all its processes."""
    with tempfile.TemporaryDirectory(prefix="run", dir="/tmp") as folder:
        decomp.write(Path(folder, "easy.mps"), knapsacks(size=12))
        decomp.write(Path(folder, "hard.mps"), market_split())
        yield Path(folder)


def launch(room, *words, before=()):
    command = [
        *before,
        sys.executable,
        "-P",
        "-m",
        "decomp",
        "solve",
        "--json",
        "--backend",
        "ray",
        "--workers",
        "2",
        *words,
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"HOME": str(room), "TMPDIR": str(room)}
    return subprocess.Popen(command, cwd=room, env=environment, start_new_session=True, **pipes)


def leftovers(room):
    return processes_marked(str(room)) + [path.name for path in room.iterdir() if not path.is_file()]


def await_solution(client):
    eventually(lambda: "objective" in (line := client.stderr.readline()) or not line)


@pytest.mark.skipif(not shutil.which("strace"), reason="needs strace")
def test_it_listens_on_loopback_connects_nowhere_else_and_leaves_nothing(room):
    trace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-o",
        "trace",
        "-e",
        "trace=bind,connect,sendto",
        "-e",
        "signal=none",
    ]
    (room / "scipy.py").write_text("raise SystemExit('a file that happens to lie here must not be imported')")
    client = launch(room, "easy.mps", "--method", "direct", "--quiet", before=trace)
    out, err = client.communicate(timeout=300)
    assert (client.returncode, err) == (0, "")
    answer = json.loads(out)
    assert (answer["objective"], answer["backend"], answer["workers"]) == (oracle(knapsacks(size=12))[1], "ray", 2)
    assert not leftovers(room)
    calls = re.findall(r'(bind|connect|sendto)\(.*?(?:inet_addr\(|AF_INET6, )"([^"]+)"', (room / "trace").read_text())
    assert {"bind", "connect"} <= {call for call, _ in calls}
    assert {address for _, address in calls} <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def test_ctrl_c_to_the_whole_group_gives_the_best_so_far_and_a_checkpoint(room, tmp_path):
    client = launch(room, "hard.mps", "--method", "direct", "--gap", "0", "--checkpoint", str(tmp_path))
    await_solution(client)
    os.killpg(client.pid, signal.SIGINT)
    out, err = client.communicate(timeout=60)
    answer = json.loads(out)
    assert (client.returncode, answer["status"], "Traceback" in err) == (130, "interrupted", False)
    assert not leftovers(room)
    resumed = decomp.solve(room / "hard.mps", gap=0, resume=tmp_path, time_limit=0)
    assert resumed.nodes >= answer["nodes"]
    assert resumed.objective <= answer["objective"]


def test_a_scheduler_that_signals_every_process_costs_no_work_and_leaves_no_file_for_long(room):
    decomp.write(room / "model.mps", model := market_split(3, seed=1))
    optimum = oracle(model)[1]
    for number, left in (signal.SIGKILL, 1), (signal.SIGTERM, 0):  # the second Ray removes the folder of the first
        shutil.rmtree(room / "state", ignore_errors=True)
        printed = stops.stopped(room, number, lambda: stops.reports(room))
        assert stops.reports(room)
        assert not list(stops.faults(room, number, printed, optimum))
        assert len(list(room.glob("decomp-*"))) == left
    eventually(lambda: not processes_marked(str(room)), 30)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_signal_while_ray_is_starting_leaves_nothing(room, number):
    client = launch(room, "hard.mps", "--method", "direct")
    eventually(lambda: len(processes_marked(str(room))) >= 4)
    os.killpg(client.pid, number)
    out, _ = client.communicate(timeout=60)
    if number == signal.SIGINT:
        assert (client.returncode, json.loads(out)["status"]) == (130, "interrupted")
        assert not leftovers(room)
    eventually(lambda: not leftovers(room), 30)


def test_a_client_that_is_killed_in_mid_solve_leaves_nothing(room):
    with launch(room, "hard.mps", "--method", "direct") as client:
        await_solution(client)
        client.kill()
    eventually(lambda: not leftovers(room), 30)


def test_an_address_where_nothing_listens_is_refused(room):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(decomp.InputError, match=f"cannot reach a Ray cluster at {address}"):
            decomp.solve(room / "easy.mps", address=address)
    with pytest.raises(decomp.InputError, match="neither auto, HOST:PORT"):
        decomp.solve(room / "easy.mps", address="no port")
