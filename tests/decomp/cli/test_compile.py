import decomp
from decomp.cli import compile as command
from decomp.cli.main import main
from tests.ip.test_search import knapsacks


def test_a_second_run_finds_nothing_to_compile(tmp_path, capsys):
    decomp.write(tmp_path / "plan.mps", knapsacks(size=12))
    for _ in range(2):
        assert main(["compile", str(tmp_path / "plan.mps"), "--method", "branch-and-cut"]) == 0
    assert capsys.readouterr().out.endswith("plan.mps, by branch-and-cut: up to date\n")


def test_every_sample_can_be_built_and_names_a_method():
    assert {method for _, model, method in command._samples() if model.num_columns} <= set(command.NAMES)
