"""A head and two more nodes. The tests share one cluster and run in order: it starts without any CPU."""

import json
import shutil
import time
from pathlib import Path

import pytest

import decomp
from benchmarks import stops
from decomp.formats.solution import read_solution
from tests.cluster import paced
from tests.cluster.hosts import ADDRESS, HAS_SERVERS, ROOT, Hosts, lacking
from tests.cluster.programs import eventually, market_split
from tests.models import oracle

pytestmark = pytest.mark.xdist_group("hosts")
SOLVE = "-m", "decomp", "solve", "plan.mps", "--method", "direct", "--json", "--quiet"
OPTIMUM = round(oracle(paced.written_out())[1])


@pytest.fixture(scope="module")
def hosts():
    if reason := lacking():
        pytest.skip(reason)
    hosts = Hosts()
    try:
        hosts.boot(1)
        decomp.write(hosts.client / "plan.mps", paced.written_out())
        shutil.copy(paced.__file__, hosts.client / "mine.py")
        eventually(lambda: hosts.is_up(1))
        yield hosts
    finally:
        hosts.close()


def output(client):
    out, err = client.communicate(timeout=300)
    assert client.returncode == 0, err
    return json.loads(out)


def test_no_cpu_a_wrong_token_and_another_version_each_give_one_clear_line(hosts):
    (other := hosts.folder / "other").mkdir()
    (other / "sitecustomize.py").write_text(
        "import sys\nif 'relay' in str(sys.orig_argv):\n    import ray\n    ray.__version__ = '2.0.0'\n"
    )
    faults = {
        "no free CPU": {},
        "token, which is missing or wrong": {"RAY_AUTH_TOKEN": "0" * 64},
        "but this is Ray 2.0.0": {"PYTHONPATH": f"{other}:{ROOT}"},
    }
    clients = {cause: hosts.python(*SOLVE, "--address", ADDRESS, **variables) for cause, variables in faults.items()}
    for cause, client in clients.items():
        out, err = client.communicate(timeout=300)
        assert cause in err
        assert (client.returncode, out, err.count("\n")) == (2, "", 1)
        assert hosts.token not in err
        assert "0" * 64 not in err


def test_a_job_outlives_its_client_a_dead_node_and_a_broken_cable_and_shares_the_cluster(hosts):
    (watch := hosts.folder / "watch").mkdir()
    (watch / "slow").touch()
    submit = f"job = decomp.submit(mine.model({str(watch)!r}), method='dantzig-wolfe', address='auto')"
    job, status = output(
        hosts.python("-c", f"import decomp, json, mine; {submit}; print(json.dumps([job.id, job.status().status]))")
    )
    assert status == "waiting"

    def works(number):
        """Wait until this host begins another task."""
        for mark in watch.glob(f"by-host{number}-*"):
            mark.unlink()
        eventually(lambda: list(watch.glob(f"by-host{number}-*")))

    for number in 2, 3:
        hosts.boot(number)
    for number in 2, 3:
        works(number)

    # The job holds both CPUs, and yields one to a solve on the caller's own Ray.
    own = (
        "import decomp, json, ray; ray.init('auto', log_to_driver=False); "
        "r = decomp.solve('plan.mps', method='direct'); "
        "print(json.dumps(r.summary() | {'still': ray.is_initialized()}))"
    )
    answer = output(hosts.python("-c", own))
    assert (answer["objective"], answer["backend"], answer["workers"], answer["still"]) == (OPTIMUM, "ray", 1, True)

    works(2)
    hosts.kill(2)
    works(3)
    hosts.plug(3, False)
    time.sleep(5)
    hosts.plug(3, True)
    works(3)
    status = output(hosts.python("-m", "decomp", "status", job, "--json"))
    assert (status["status"], status["method"]) == ("running", "dantzig-wolfe")

    (watch / "slow").unlink()
    answer = output(hosts.python("-m", "decomp", "result", job, "--json", "--address", ADDRESS))
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(OPTIMUM))
    assert output(hosts.python("-m", "decomp", "jobs", "--json")) == []


@pytest.fixture
def served(hosts):
    """With a node to work on, a model that takes for ever, and the head's servers."""
    if not HAS_SERVERS:
        pytest.skip("needs ray[default,client]")
    if 3 not in hosts.machines:
        hosts.boot(3)
    decomp.write(hosts.client / "hard.mps", market_split())
    eventually(lambda: hosts.is_up(3))
    return hosts


def solve_folders(hosts):
    """On the head, whose files the others cannot see."""
    folder = Path(f"/proc/{hosts.machines[1].pid}/root", hosts.folder.relative_to("/"), "ray")
    return list(folder.glob("session_2*/decomp/solve-*"))


def test_ray_job_stop_leaves_the_result_the_solution_and_the_last_checkpoint(served):
    def ray_job(*words):
        client = served.python(
            "-m", "ray.scripts.scripts", "job", *words, RAY_API_SERVER_ADDRESS="http://127.0.0.1:8265"
        )
        err = client.communicate(timeout=300)[1]
        assert client.returncode == 0, err

    room = served.client
    solve = "decomp solve hard.mps --method branch-and-cut --checkpoint state --solution best.sol --json"
    ray_job("submit", "--no-wait", "--submission-id=plan", "--", "sh", "-c", f"cd {room}; exec {solve} >out 2>log")
    eventually(lambda: (room / "log").exists() and any(nodes for nodes, _ in stops.reports(room)), 500)
    assert solve_folders(served)
    ray_job("stop", "plan")
    answer = json.loads((room / "out").read_text())
    assert (answer["status"], answer["backend"]) == ("interrupted", "ray")
    assert read_solution(room / "best.sol", market_split())[1] == answer["objective"]
    saved = decomp.solve(room / "hard.mps", resume=room / "state", time_limit=0)
    assert (saved.objective, saved.nodes) == (answer["objective"], answer["nodes"])
    assert not solve_folders(served)


def test_a_ray_client_waits_for_its_line_dials_again_and_holds_the_checkpoint_itself(served):
    # Without the variable, Ray mends a break of under 30 s by itself.
    client = served.python(
        "-m", "tests.cluster.afar", "hard.mps", private="away", RAY_CLIENT_RECONNECT_GRACE_PERIOD="0"
    )
    out, err = client.communicate(timeout=600)
    assert client.returncode == 0, err
    assert "was lost; trying again" in err
    assert f"resuming after {json.loads(out)[1]} nodes" in err
    first, saved, second, saved_again = json.loads(out)
    assert (first["status"], first["nodes"]) == ("interrupted", saved)
    assert (second["status"], second["nodes"], saved_again) == ("node_limit", saved + 5, saved + 5)
    assert not list((served.client / "away").iterdir())
    assert not solve_folders(served)


def test_a_worker_says_that_it_compiles_and_a_killed_client_leaves_no_file(served):
    (served.client / "own.py").write_text(
        "from core_solvers.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
        "class Doubler:\n    def double(self):\n        return twice(1)\n"
        "class Program:\n"
        "    def run(self, pool):\n"
        "        pool.say = (log := []).append\n"
        "        pool.hire(Doubler, gil_free=True).map(Doubler.double, [()])\n"
        "        self.log = log\n"
        "    def cancel(self): pass\n"
        "    def heard(self):\n        return self.log\n"
    )
    program = (
        "import decomp, own, os; from cluster import backends\n"
        f"coordinator = backends.start(own.Program(), 'ray', 1, {ADDRESS!r})\n"
        "while not (coordinator.wait(0.1) and (log := coordinator.call(own.Program.heard))): pass\n"
        "print(log, flush=True); os.kill(os.getpid(), 9)"
    )
    out, err = served.python("-c", program).communicate(timeout=300)
    assert "host3: compiling inner loops" in out, err
    eventually(lambda: not solve_folders(served), 60)
