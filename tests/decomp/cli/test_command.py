"""`decomp solve` as a user meets it."""

import json
import signal
import subprocess
import sys
import xml.etree.ElementTree as xml

import numpy as np
import pytest

import decomp
from decomp.cli.main import main
from tests.decomp.methods.dantzig_wolfe.test_dantzig_wolfe import assignment
from tests.models import oracle

KEYS = ["status", "objective", "bound", "gap", "method", "backend", "workers", "blocks", "nodes", "seconds"]


@pytest.fixture
def model(tmp_path):
    decomp.write(path := tmp_path / "model.mps", assignment(1, jobs=14))
    return path


@pytest.fixture
def command(capsys):
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield lambda *words: (main(list(map(str, words))), *capsys.readouterr())
    for number, handler in handlers.items():
        signal.signal(number, handler)


def market_split(count=6):
    """Cornuéjols and Dawande's small problems, which no tree search finishes; slack makes solutions easy to find."""
    weights = np.random.default_rng(0).integers(0, 100, (count, 50))
    rows = np.hstack([weights, np.eye(count), -np.eye(count)]), weights.sum(axis=1) // 2, weights.sum(axis=1) // 2
    box = 0, [1] * 50 + [np.inf] * 2 * count
    return decomp.Problem.from_arrays(
        [0] * 50 + [1] * 2 * count, integrality=[1] * 50 + [0] * 2 * count, bounds=box, constraints=rows
    )


@pytest.mark.parametrize("method", ["auto", "dantzig-wolfe", "direct"])
def test_json_is_one_object_and_the_files_are_written(command, model, tmp_path, method):
    files = {"solution": "x.sol", "tree": "tree.graphml", "report": "report.html", "save": "result.decomp"}
    flags = [word for flag, name in files.items() for word in (f"--{flag}", tmp_path / name)]
    status, out, err = command("solve", model, "--json", "--method", method, *flags)
    answer = json.loads(out)
    assert (status, list(answer), answer["status"]) == (0, KEYS, "optimal")
    assert answer["objective"] == pytest.approx(oracle(decomp.read(model))[1])
    assert answer["method"] == method or method == "auto"
    assert "objective" in err
    assert (tmp_path / "x.sol").read_text().startswith(f"=obj= {answer['objective']}\n")
    assert command("check", model, tmp_path / "x.sol")[0] == 0
    assert xml.parse(tmp_path / "tree.graphml").getroot().tag.endswith("graphml")
    assert decomp.load_result(tmp_path / "result.decomp").summary() == answer


def test_quiet_prints_the_result_alone(command, model):
    status, out, err = command("solve", model, "--quiet")
    assert (status, out.split()[:2], err) == (0, ["status", "optimal"], "")


def test_an_infeasible_lp_names_its_conflict_and_writes_no_solution(command, tmp_path):
    (path := tmp_path / "a.lp").write_text("min\n x\nst\n low: x + y >= 4\n other: x <= 9\n high: x + y <= 3\nend\n")
    status, out, _ = command("solve", path, "--solution", tmp_path / "x.sol")
    assert (status, out.split()[1], out.splitlines()[-1].split(None, 1)) == (0, "infeasible", ["conflict", "low, high"])
    assert not (tmp_path / "x.sol").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--workers", 0], "workers must be a whole number, at least 1"),
        (["--time-limit", -1], "time limit must be a number"),
        (["--time-limit", "nan"], "time limit must be a number"),
        (["--gap", 5], "gap is relative"),
        (["--solution", "no/such/x.sol"], "its folder does not exist"),
        (["--tree", "tree.png"], "tree.png"),
        (["--blocks", "missing.dec"], "missing.dec"),
        (["--method", "resource"], "needs continuous variables"),
        (["--backend", "local", "--address", "auto"], "local back end"),
    ],
)
def test_bad_usage_gets_one_line_and_status_2(command, model, flags, message):
    status, out, err = command("solve", model, "--quiet", "--json", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(
    "text", [None, "", "hello, world\n", "min\n x\nst\n c: x + ", "min\n nan x\nst\n c: x >= 1\nend"]
)
def test_a_file_that_is_no_model_gets_one_line_and_status_2(command, tmp_path, text):
    if text is not None:
        (tmp_path / "a.lp").write_text(text)
    status, out, err = command("solve", tmp_path / "a.lp")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "a.lp" in err


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(decomp.InputError, match="did you mean 'time_limit'"):
        decomp.solve(assignment(1), timelimit=3)


@pytest.mark.parametrize("method", ["auto", "dantzig-wolfe", "branch-and-cut"])
@pytest.mark.parametrize(
    ("limit", "value"), [("time_limit", 0), ("time_limit", 0.5), ("node_limit", 0), ("node_limit", 1)]
)
def test_a_limit_leaves_a_valid_bound(method, limit, value):
    blocks = [[0]] if method == "dantzig-wolfe" else None
    result = decomp.solve(market_split(), method=method, blocks=blocks, **{limit: value})
    assert result.status == limit
    assert result.bound is None or result.bound <= 1e-6
    assert result.x is None or result.problem.violation(result.x) is None


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_returns_the_best_solution(tmp_path, number):
    decomp.write(path := tmp_path / "hard.mps", market_split())
    words = [sys.executable, "-m", "decomp", "solve", path, "--json", "--solution", tmp_path / "x.sol"]
    with subprocess.Popen(
        [*words, "--time-limit", "60"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if line.rstrip().endswith("  HiGHS"))
        process.send_signal(number)
        answer = json.loads(process.communicate()[0])
    assert (process.returncode, answer["status"]) == (130, "interrupted")
    assert (tmp_path / "x.sol").read_text().startswith(f"=obj= {answer['objective']}\n")


def test_a_small_model_loads_no_heavy_library(tmp_path):
    (path := tmp_path / "a.lp").write_text(
        "max\n 3 x + 2 y\nst\n c: 2 x + y <= 5\n d: x + 3 y <= 7\ngeneral\n x y\nend\n"
    )
    code = f"import sys, decomp; print(decomp.solve({str(path)!r}).objective, *sorted(sys.modules))"
    objective, *modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.split()
    assert objective == "8.0"
    assert not {"numba", "ray", "networkx", "rich", "scipy.optimize"} & set(modules)
