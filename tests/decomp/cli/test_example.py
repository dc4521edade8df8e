import json
import pkgutil

import pytest

import decomp
from decomp import problems
from decomp.cli.main import main
from decomp.problems.examples import CATALOGUE

ONE = {"backend": "local", "workers": 1, "gap": 0}
FLAGS = ["--backend", "local", "--workers", "1", "--gap", "0"]


@pytest.mark.parametrize("name", CATALOGUE)
def test_each_example_agrees_with_highs_on_its_written_model(name, tmp_path, capsys):
    size, path = 2 if name == "cutting-stock" else max(8, CATALOGUE[name].least), str(tmp_path / "model.mps")
    words = ["example", name, "--size", str(size), "--seed", "3"]
    assert main([*words, "--json", *FLAGS]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["status"] == "optimal"
    if problems.example(name, size).model is None:
        assert main([*words, "--write", path]) == 2
    else:
        assert main([*words, "--write", path]) == 0
        assert printed["objective"] == pytest.approx(decomp.solve(path, method="direct", **ONE).objective)


@pytest.mark.parametrize("name", CATALOGUE)
def test_the_smallest_size_has_a_solution(name):
    answer = problems.example(name, CATALOGUE[name].least).solve(**ONE)
    assert answer.status == "optimal"
    assert answer.gap == pytest.approx(0, abs=1e-6)
    assert isinstance(answer.describe(), str)


def test_with_no_name_it_decomposes_and_names_the_others(capsys):
    assert main(["example", "--size", "30", *FLAGS]) == 0
    out, err = capsys.readouterr()
    assert "optimal" in out
    assert "lagrangian" in out
    assert all(name in err for name in CATALOGUE)
    assert main(["example", "--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == list(CATALOGUE)


def test_the_seed_decides_the_instance(tmp_path):
    for file, seed in ("a.lp", "1"), ("b.lp", "1"), ("c.lp", "2"):
        assert main(["example", "--size", "10", "--seed", seed, "--write", str(tmp_path / file)]) == 0
    assert (tmp_path / "a.lp").read_text() == (tmp_path / "b.lp").read_text() != (tmp_path / "c.lp").read_text()


@pytest.mark.parametrize("file", ["plan.smps", "plan.cor"])
def test_smps_files_hold_the_same_model(file, tmp_path):
    assert main(["example", "stochastic", "--size", "3", "--write", str(tmp_path / file)]) == 0
    read, made = (
        decomp.read(tmp_path / file).extensive_form(),
        problems.example("stochastic", 3).model().extensive_form(),
    )
    assert (read.matrix != made.matrix).nnz == 0
    for part in "cost", "row_lower", "row_upper", "lower", "upper", "integer":
        assert (getattr(read, part) == getattr(made, part)).all()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["cuting-stock"], "did you mean 'cutting-stock'"),
        (["--size", "0"], "counts jobs, and must be at least 1"),
        (["--write", "a.smps"], "has no scenarios"),
        (["--write", "a.txt"], ".mps or .lp"),
        (["--write", "a.mps", "--solution", "a.sol"], "cannot go with --solution"),
    ],
)
def test_bad_usage(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["example", *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_every_export_exists_and_no_module_hides_one():
    assert all(callable(getattr(problems, name)) for name in problems.__all__)
    assert not {module.name for module in pkgutil.iter_modules(problems.__path__)} & set(problems.__all__)
