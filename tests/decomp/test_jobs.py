"""Jobs on the shared private Ray. tests/cluster/test_hosts.py has them on several hosts."""

import json
import os
import signal
import time

import networkx as nx
import numpy as np
import pytest

import decomp
from cluster.remote.terms import MOST_RESTARTS
from decomp.cli.main import main
from decomp.hooks import Hooks
from decomp.running.checkpoints import keeper
from tests.checks import assert_well_formed_tree
from tests.cluster import paced
from tests.cluster.cases import case
from tests.cluster.programs import eventually, market_split
from tests.models import oracle

pytestmark = pytest.mark.usefixtures("ray_backend")


def test_a_job_from_submission_to_result_on_the_command_line(tmp_path, capsys):
    def command(*words):
        return main(list(map(str, words))), *capsys.readouterr()

    decomp.write(tmp_path / "hard.mps", market_split())
    _, out, _ = command("submit", tmp_path / "hard.mps", "--method", "branch-and-cut", "--workers", 1)
    job = decomp.attach(out.strip())
    eventually(lambda: (status := job.status()).nodes > 10 and status.objective)
    assert nx.is_arborescence(tree := job.tree())
    assert "open" in dict(tree.nodes(data="status")).values()
    with pytest.raises(TimeoutError):
        job.result(timeout=0)
    assert f"{job.id}  running" in command("jobs")[1]
    assert json.loads(command("status", job.id, "--json", "--tree", tmp_path / "now.json")[1])["workers"] == 1
    assert (tmp_path / "now.json").exists()

    command("cancel", job.id)
    status = eventually(lambda: (status := job.status()).done and status)
    assert (status.status, status.workers) == ("interrupted", 0)
    assert command("result", job.id, "--solution", tmp_path / "no/folder")[0] == 2
    code, out, _ = command("result", job.id, "--json", "--solution", tmp_path / "best.sol")
    assert (code, json.loads(out)["objective"]) == (130, status.objective)
    assert json.loads(out)["seconds"] == pytest.approx(status.seconds, abs=0.5)
    assert command("check", tmp_path / "hard.mps", tmp_path / "best.sol")[0] == 0
    eventually(lambda: not decomp.list_jobs())
    code, _, err = command("status", job.id)
    assert (code, f"no job {job.id}" in err) == (2, True)


def test_a_restarted_coordinator_goes_on_from_its_own_checkpoint_and_says_so(tmp_path, capsys):
    def crash_once(event):
        """Runs on the coordinator, and lets it save first."""
        with open(tmp_path / "nodes", "a") as seen:
            print(os.getpid(), file=seen)
        if len((tmp_path / "nodes").read_text().split()) == 100:
            import gc

            next(thing for thing in gc.get_objects() if type(thing) is keeper.Keeper).save()
            os.kill(os.getpid(), signal.SIGKILL)

    problem, optimum = case("branch-and-cut")
    job = decomp.submit(problem, method="branch-and-cut", gap=0, workers=1, hooks=Hooks(on_node=crash_once))
    result = job.result(quiet=False)
    assert "the coordinator was restarted" in capsys.readouterr().err
    assert result.details["restarts"] == job.status().restarts == 1
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert_well_formed_tree(result)
    pids = (tmp_path / "nodes").read_text().split()
    assert len(set(pids)) == 2
    assert pids.count(pids[-1]) <= result.nodes - 100
    assert "the coordinator was restarted" in job.status().log
    assert len(job.tree()) == len(result.record)


def test_a_job_whose_coordinator_keeps_dying_fails_with_its_solution_and_a_checkpoint(tmp_path, capsys):
    """Five deaths are only written down, since each takes seconds."""

    def crash(event):
        import gc

        own = next(thing for thing in gc.get_objects() if type(thing) is keeper.Keeper)
        if own.run.nodes > 30:
            for death in range(1, MOST_RESTARTS + 1):
                (own.folder / f"restart-{death}").touch()
            os.kill(os.getpid(), signal.SIGTERM)  # as a scheduler would, which leaves time for a last save
            time.sleep(60)

    problem, optimum = case("branch-and-cut")
    job = decomp.submit(problem, method="branch-and-cut", gap=0, workers=1, hooks=Hooks(on_node=crash))
    with pytest.raises(decomp.SolverError, match="the coordinator died 6 times") as caught:
        job.result()
    assert problem.violation(caught.value.result.x) is None
    assert [status.status for status in decomp.list_jobs()] == ["failed"]
    assert main(["status", job.id, "--checkpoint", str(tmp_path / "state")]) == 0
    job.remove()
    assert decomp.solve(problem, resume=tmp_path / "state", gap=0, time_limit=0).nodes > 30
    result = decomp.solve(problem, resume=tmp_path / "state", gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_a_task_that_kills_its_workers_ends_in_an_error_that_keeps_the_answer_so_far(tmp_path, ray_backend):
    start = decomp.solve(paced.written_out().without_objective(), method="direct").x

    def poison(event):
        if event.bound is not None:
            (tmp_path / "poison").touch()

    with pytest.raises(decomp.SolverError, match="workers in a row died") as caught:
        options = {"method": "dantzig-wolfe", "start": start, "hooks": Hooks(on_progress=poison)}
        decomp.solve(paced.model(tmp_path), **options, **ray_backend)
    result = caught.value.result
    assert -np.inf < result.bound <= oracle(paced.written_out())[1] + 1e-6 <= result.objective + 2e-6
    assert paced.written_out().violation(result.x) is None


def test_a_job_that_fails_says_why_and_stays_until_removed():
    job = decomp.submit(market_split(2), method="simplex", workers=1)
    with pytest.raises(decomp.Unsupported) as caught:
        job.result()
    assert (job.status().status, job.status().error) == ("failed", str(caught.value))
    job.remove()
    eventually(lambda: not decomp.list_jobs())
