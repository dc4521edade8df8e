import dataclasses
import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, reject, settings
from hypothesis import strategies as st

import decomp
from core_solvers.scaling import Scaling
from decomp.formats.solution import read_solution
from decomp.hooks import Cut, Hooks
from decomp.methods import catalogue
from decomp.models.extended import ExtendedProblem
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Scenario
from decomp.report.progress import Display
from decomp.running import steps
from decomp.running.checkpoints import checkpoint, keeper
from decomp.running.checkpoints.checkpoint import Checkpoint
from decomp.running.checkpoints.fingerprint import fingerprint
from ip.search.node import Kind, Status
from ip.search.tree import Tree
from tests.checks import assert_agrees_with_highs, assert_well_formed_tree
from tests.cluster import paced
from tests.cluster.cases import MODELS, assignment, case
from tests.cluster.programs import eventually, market_split
from tests.ip.test_search import knapsacks
from tests.models import oracle, random_block_model

SAMPLES = Path(__file__).parent / "samples"
ROOT = Path(__file__).parents[3]


def stopped(folder, method="branch-and-cut", **options):
    options = {"node_limit": 40 if method == "branch-and-cut" else 4, "gap": 0, "workers": 1} | options
    result = decomp.solve(case(method)[0], method=method, checkpoint=folder, **options)
    assert result.status == "node_limit"
    return result


def assert_solved(result, method="branch-and-cut"):
    assert (result.status, result.objective) == ("optimal", pytest.approx(case(method)[1]))
    assert_well_formed_tree(result)


def goes_on_from(result, earlier):
    """Whether the earlier tree is the beginning of this one."""
    before, after = earlier.record.rows, result.record.rows[: len(earlier.record)]
    settled = before["status"] != Status.OPEN
    return len(after) == len(before) and np.array_equal(before[settled], after[settled])


@pytest.mark.parametrize("method", MODELS)
def test_a_search_goes_on_with_other_workers_seed_and_back_end(method, backend, tmp_path):
    first = stopped(tmp_path, method)
    result = decomp.solve(case(method)[0], resume=tmp_path, gap=0, seed=5, **backend)
    assert_solved(result, method)
    assert result.method == method
    assert result.nodes > first.nodes
    assert goes_on_from(result, first)
    assert result.history[: len(first.history) - 1] == first.history[:-1]
    again = decomp.solve(case(method)[0], resume=tmp_path, gap=0)
    assert (again.status, again.nodes, again.method) == ("optimal", result.nodes, method)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([*MODELS, "auto"]), st.integers(0, 2))
def test_stopping_again_and_again_changes_no_answer(tmp_path_factory, seed, method, linking):
    shape = {"integer": 0.9, "linking": linking, "identical": seed % 3 == 0, "tight": seed % 4 == 0}
    problem, folder = random_block_model(seed, **shape)[0], tmp_path_factory.mktemp("state")
    options = {"method": method, "checkpoint": folder, "resume": folder, "cuts": False, "heuristics": False}
    try:
        for turn, limit in enumerate((0, 1, 3, 6, None)):
            result = decomp.solve(problem, node_limit=limit, seed=turn, workers=1 + turn % 2, **options)
    except decomp.Unsupported:
        reject()
    assert_agrees_with_highs(problem, result)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_twenty_solves_killed_at_random_moments_all_resume_to_the_optimum(tmp_path):
    subprocess.run([sys.executable, "-m", "tests.cluster.killer", tmp_path, "5"], cwd=ROOT, check=True, timeout=600)
    in_mid_search = 0
    folders = sorted(tmp_path.iterdir())
    assert len(folders) == 20
    for trial, folder in enumerate(folders):
        saved = Checkpoint.read(folder / keeper.FILE)
        in_mid_search += len(saved.tree.with_status(Status.OPEN)) > 1
        result = decomp.solve(case(folder.stem)[0], resume=folder, gap=0, workers=1 + trial % 3)
        assert_solved(result, folder.stem)
        assert result.nodes >= saved.nodes
        assert os.listdir(folder) == [keeper.FILE]
    assert in_mid_search >= 3


@pytest.mark.parametrize(
    "change", [{"method": "dantzig-wolfe"}, {"presolve": False}, {"blocks": [-1] * 20 + [0, 0, 1, 1]}]
)
def test_other_settings_keep_the_bound_start_a_new_tree_and_put_the_old_aside(change, tmp_path, capsys):
    first = stopped(tmp_path, "lagrangian")
    result = decomp.solve(assignment(), resume=tmp_path, node_limit=first.nodes, gap=0, quiet=False, **change)
    assert (result.objective, result.bound, len(result.record)) == (first.objective, first.bound, 1)
    assert "the tree starts again" in capsys.readouterr().err
    assert len(Checkpoint.read(tmp_path / keeper.PREVIOUS).tree) == len(first.record)


def test_a_tighter_gap_searches_again_what_the_wider_one_had_pruned(tmp_path):
    problem = case("branch-and-cut")[0]
    rough = decomp.solve(problem, method="branch-and-cut", gap=0.05, checkpoint=tmp_path)
    assert rough.gap > 0
    assert_solved(decomp.solve(problem, resume=tmp_path, gap=0))


def test_a_checkpoint_is_not_lost_by_forgetting_to_resume(tmp_path):
    first = stopped(tmp_path)
    stopped(tmp_path, node_limit=3)
    assert Checkpoint.read(tmp_path / keeper.PREVIOUS).nodes == first.nodes


def test_one_command_serves_for_the_first_run_and_all_later_ones(tmp_path):
    folder = tmp_path / "new" / "folder"
    first = stopped(folder, resume=folder)
    assert goes_on_from(stopped(folder, resume=folder, node_limit=80), first)


def test_proofs_without_a_tree_come_back_whole(tmp_path):
    lp = knapsacks().relaxed()
    endless = lp.replace(matrix=-lp.matrix, upper=np.full(lp.num_columns, np.inf))
    for problem in lp, endless, lp.replace(lower=lp.upper):
        first = decomp.solve(problem, method="direct", checkpoint=tmp_path)
        again = decomp.solve(problem, resume=tmp_path, time_limit=0)
        assert (
            (again.status, again.objective) == (first.status, first.objective) == (oracle(problem)[0], first.objective)
        )
        assert np.array_equal(again.duals, first.duals)


def test_what_cannot_be_resumed_is_refused_with_the_cause(tmp_path):
    problem = case("branch-and-cut")[0]
    stopped(tmp_path / "good")
    (tmp_path / "cut").mkdir()
    (tmp_path / "cut" / keeper.FILE).write_bytes((tmp_path / "good" / keeper.FILE).read_bytes()[:-40])
    for cause, model, options in (
        ("no such folder", problem, {"resume": tmp_path / "none"}),
        ("no checkpoint in it", problem, {"resume": tmp_path}),
        ("damaged", problem, {"resume": tmp_path / "cut"}),
        ("another model", problem.replace(row_upper=problem.row_upper + 1), {"resume": tmp_path / "good"}),
        ("another model", problem, {"resume": tmp_path / "good", "hooks": Hooks(lazy=lambda x: Cut([0], upper=1))}),
        ("cannot make a folder", problem, {"checkpoint": tmp_path / "good" / keeper.FILE}),
        ("name of a folder", problem, {"checkpoint": True}),
    ):
        with pytest.raises(decomp.InputError, match=cause):
            decomp.solve(model, gap=0, **options)
    assert_solved(decomp.solve(problem.replace(column_names=list("abcdefghijklmnop")), resume=tmp_path / "good", gap=0))


def test_a_full_disk_ends_neither_the_solve_nor_the_last_checkpoint(tmp_path, monkeypatch, capsys):
    first = stopped(tmp_path)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert_solved(decomp.solve(case("branch-and-cut")[0], resume=tmp_path, gap=0, quiet=False))
    assert "no checkpoint was saved" in capsys.readouterr().err
    assert os.listdir(tmp_path) == [keeper.FILE]
    assert Checkpoint.read(tmp_path / keeper.FILE).nodes == first.nodes


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_saves_the_search(tmp_path):
    decomp.write(tmp_path / "hard.mps", market_split())
    words = "solve hard.mps --method branch-and-cut --checkpoint saved --json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    client = subprocess.Popen([sys.executable, "-m", "decomp", *words.split()], cwd=tmp_path, **pipes)
    eventually(lambda: "%" in (line := client.stderr.readline()) or not line)
    client.send_signal(signal.SIGTERM)
    out, _ = client.communicate(timeout=60)
    saved = Checkpoint.read(tmp_path / "saved" / keeper.FILE)
    assert client.returncode == 130
    assert f'"nodes": {saved.nodes},' in out
    assert saved.x is not None


@pytest.mark.parametrize(("version", "method"), [(1, "branch-and-cut"), (2, "lagrangian")])
def test_the_sample_of_each_version_resumes_with_its_tree(version, method, tmp_path):
    saved = Checkpoint.read(shutil.copy(SAMPLES / f"checkpoint-{version}.zip", tmp_path / keeper.FILE))
    assert (saved.method, bool(saved.notes), len(saved.tree) > 1) == (method, True, True)
    result = decomp.solve(case(method)[0], resume=tmp_path, gap=0)
    assert_solved(result, method)
    assert result.nodes > saved.nodes
    assert goes_on_from(result, SimpleNamespace(record=saved.tree))
    assert Checkpoint.read(tmp_path / keeper.PREVIOUS).nodes == saved.nodes


def rewrite(folder, **changes):
    dataclasses.replace(Checkpoint.read(folder / keeper.FILE), **changes).write(folder / keeper.FILE)


@pytest.mark.parametrize("method", MODELS)
def test_other_code_keeps_the_tree_and_its_blocks_but_believes_no_note(method, tmp_path, monkeypatch):
    first = stopped(tmp_path, method)
    notes = Checkpoint.read(tmp_path / keeper.FILE).notes
    rewrite(tmp_path, code="older", notes=[note._replace(data=np.full(3, np.nan)) for note in notes])
    given, apply = [], catalogue.apply
    monkeypatch.setattr(catalogue, "apply", lambda *task: given.append(task[2].blocks) or apply(*task))
    decomp.solve(case(method)[0], resume=tmp_path, gap=0, node_limit=first.nodes + 1, workers=1)
    again = Checkpoint.read(tmp_path / keeper.FILE)
    assert (again.code, again.inherited) == (checkpoint.this_code(), True)
    assert method == "branch-and-cut" or np.array_equal(given[0].row_block, first.details["row_block"])
    result = decomp.solve(case(method)[0], resume=tmp_path, gap=0)
    assert_solved(result, method)
    assert goes_on_from(result, first)


def test_a_tree_may_have_branched_on_a_variable_that_presolve_now_fixes(tmp_path):
    """Raising the last variable harms nothing, so presolve may fix it; but only its lower side is still open."""
    base = case("branch-and-cut")[0]
    rows = np.c_[base.matrix.toarray(), [0, 0, 0]], base.row_lower, base.row_upper
    problem = decomp.Problem.from_arrays(np.r_[base.cost, 0], integrality=1, bounds=(0, 1), constraints=rows)
    for side in 0, 1:
        decomp.solve(problem, method="branch-and-cut", gap=0, node_limit=0, checkpoint=tmp_path)
        root = (-1, 0, Kind.ROOT, -1, -np.inf, np.inf, -1e4, Status.BRANCHED, 0, 0, 0, 0)
        child = (0, 1, Kind.VARIABLE, 16, side, side, -1e4, Status.OPEN, -1, 0, 0, 0)
        rewrite(tmp_path, code="older", method="branch-and-cut", nodes=1, tree=Tree([root, child]))
        result = decomp.solve(problem, resume=tmp_path, gap=0)
        assert (result.status, result.method) == ("optimal", "branch-and-cut")
        assert result.objective == pytest.approx(case("branch-and-cut")[1])


def test_a_tree_with_a_decision_that_the_method_does_not_know_starts_again(tmp_path, capsys):
    stopped(tmp_path)
    tree = Checkpoint.read(tmp_path / keeper.FILE).tree
    tree.rows["kind"][tree.with_status(Status.OPEN)[0]] = Kind.COUNT
    rewrite(tmp_path, code="older", tree=tree)
    assert_solved(decomp.solve(case("branch-and-cut")[0], resume=tmp_path, gap=0, quiet=False))
    assert "starts again" in capsys.readouterr().err


def test_a_checkpoint_is_in_the_users_units_whatever_the_scaling(tmp_path, monkeypatch):
    base, optimum = case("benders")
    units = np.where(base.integer, 1.0, 1e-6)
    problem = base.replace(
        matrix=sp.csr_array(base.matrix * units), cost=base.cost * units * 1e7, offset=base.offset * 1e7
    )
    first = decomp.solve(problem, method="benders", gap=0, node_limit=4, checkpoint=tmp_path)
    saved = Checkpoint.read(tmp_path / keeper.FILE)
    assert (first.status, steps.scaled(problem)[1].is_identity) == ("node_limit", False)
    assert np.array_equal(saved.x, first.x)
    assert problem.user_value(saved.bound) == first.bound
    assert np.array_equal(saved.tree.rows["bound"], first.record.rows["bound"])
    other = Scaling(2.0**-22, None, np.where(base.integer, 1.0, 2.0**21))
    monkeypatch.setattr(steps, "scaled", lambda model, presolve: (other.apply(model), other))
    rewrite(tmp_path, code="older")
    result = decomp.solve(problem, resume=tmp_path, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum * 1e7))
    assert goes_on_from(result, first)


@pytest.mark.parametrize("changes", [{"x": np.ones(16)}, {"model": "", "bound": 0.0}])
def test_no_tree_is_believed_without_its_solution_or_its_model(changes, tmp_path):
    stopped(tmp_path)
    tree = Checkpoint.read(tmp_path / keeper.FILE).tree
    tree.rows["status"][tree.with_status(Status.OPEN)] = Status.PRUNED
    rewrite(tmp_path, tree=tree, floor=case("branch-and-cut")[1], **changes)
    result = decomp.solve(case("branch-and-cut")[0], resume=tmp_path, gap=0)
    assert_solved(result)
    assert result.method == "branch-and-cut"


def test_a_model_that_gains_variables_when_it_is_prepared_resumes_too(tmp_path):
    linear = decomp.Problem.from_arrays([1, 2], bounds=(3, 9), constraints=([[1, 1]], 2, np.inf))
    model = ExtendedProblem(linear, semi=[0, 1])
    for _ in range(2):
        assert decomp.solve(model, checkpoint=tmp_path, resume=tmp_path).objective == pytest.approx(3)
    saved = Checkpoint.read(tmp_path / keeper.FILE)
    rewrite(tmp_path, code="older", columns=saved.columns + 1, x=np.append(saved.x, 0))
    result = decomp.solve(model, resume=tmp_path)
    assert (result.objective, "start" in result.details) == (pytest.approx(3), True)


def test_a_solution_is_on_disk_before_it_is_shown(tmp_path, monkeypatch):
    problem, shown = market_split(), []

    def show(_, progress):
        if progress.objective is not None and not shown:
            shutil.copytree(tmp_path / "state", tmp_path / "then", ignore=shutil.ignore_patterns("*.part"))
            shown.extend([progress.objective, read_solution(tmp_path / "best.sol", problem)[1]])
            raise KeyboardInterrupt

    monkeypatch.setattr(Display, "show", show)
    monkeypatch.setattr(keeper, "INTERVAL", 1e3)
    monkeypatch.setattr(keeper, "_SOLUTION_SECONDS", 1e3)
    decomp.solve(problem, method="branch-and-cut", checkpoint=tmp_path / "state", solution=tmp_path / "best.sol")
    assert Checkpoint.read(tmp_path / "then" / keeper.FILE).x is None
    assert decomp.solve(problem, resume=tmp_path / "then", time_limit=0).objective <= shown[0] >= shown[1]
    assert os.listdir(tmp_path / "state") == [keeper.FILE]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_sigterm_still_ends_a_python_program_but_after_the_last_save(tmp_path):
    program = (
        "import decomp, os\n"
        "hooks = decomp.Hooks(on_node=lambda event: event.node == 0 and os.kill(os.getpid(), 15))\n"
        "from tests.cluster.programs import market_split\n"
        f"decomp.solve(market_split(), method='branch-and-cut', hooks=hooks, checkpoint={str(tmp_path)!r})"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT, timeout=600).returncode == -signal.SIGTERM
    assert Checkpoint.read(tmp_path / keeper.FILE).nodes > 0


def newsvendor(demand):
    core = decomp.Problem.from_arrays([1, -3], constraints=([[-1, 1], [0, 1]], -np.inf, [0, 1]))
    return StochasticProblem(core, [Scenario(0.5, rhs={1: 4}), Scenario(0.5, rhs={1: demand})], first_stage=[0])


def closure(limit):
    return lambda x: x.sum() <= limit


def with_global(limit):
    return eval("lambda x: [y <= LIMIT for y in x]", {"LIMIT": np.array([limit]), "__name__": "__main__"})


class Oracle:
    def __init__(self, limit):
        self.limits, self.me = {"a": {limit, "b"}}, self

    def solve(self):
        return self.limits


@pytest.mark.parametrize(
    "make",
    [
        newsvendor,
        closure,
        with_global,
        lambda limit: Oracle(limit).solve,
        lambda limit: partial(paced.fits, np.ones(2), limit),
        lambda limit: eval(f"lambda x: x <= {limit}", {"__name__": "__main__"}),
        lambda limit: np.array([limit]).dot,
        lambda limit: decomp.BlockModel(paced.master(), [decomp.Block(range(4), closure(limit))]),
    ],
)
def test_fingerprints_follow_the_data_and_survive_the_trip_to_a_coordinator(make):
    assert fingerprint(make(5)) == fingerprint(make(5)) != fingerprint(make(6))
    assert fingerprint(cloudpickle.loads(cloudpickle.dumps(make(5)))) == fingerprint(make(5))


def test_solving_a_model_does_not_change_its_fingerprint(tmp_path):
    for model, method in (newsvendor(9), "benders"), (paced.model(tmp_path), "dantzig-wolfe"):
        first = decomp.solve(model, method=method, checkpoint=tmp_path / method)
        assert decomp.solve(model, resume=tmp_path / method, time_limit=0).objective == first.objective
    assert fingerprint(threading.Lock())
