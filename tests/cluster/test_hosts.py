"""A head and two more nodes. The tests share one cluster and run in order: it starts without any CPU."""

import json
import shutil
import time

import pytest

import decomp
from tests.cluster import paced
from tests.cluster.hosts import ADDRESS, Hosts, lacking
from tests.cluster.programs import eventually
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
        "but this is Ray 2.0.0": {"PYTHONPATH": str(other)},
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

    # The job holds both CPUs, and yields one to each of these: a caller's own Ray, then a run under `ray job submit`.
    own = (
        "import decomp, json, ray; ray.init('auto', log_to_driver=False); "
        "r = decomp.solve('plan.mps', method='direct'); "
        "print(json.dumps(r.summary() | {'still': ray.is_initialized()}))"
    )
    under_job = {"RAY_JOB_CONFIG_JSON_ENV_VAR": '{"runtime_env": {}, "metadata": {}}', "RAY_ADDRESS": ADDRESS}
    for answer in output(hosts.python("-c", own)), output(hosts.python(*SOLVE, **under_job)):
        assert (answer["objective"], answer["backend"], answer["workers"]) == (OPTIMUM, "ray", 1)
        assert answer.get("still", True)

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
