"""Solution files, and the commands `check` and `convert`."""

import json

import numpy as np
import pytest

from core_solvers.errors import InputError
from decomp import read
from decomp.cli.main import main
from decomp.formats.lp import parse_lp
from decomp.formats.solution import read_solution, write_solution
from tests.decomp.formats.plan import LP, PLAN, SOLUTION, facts, saved
from tests.models import oracle

MODEL = parse_lp(LP, "plan.lp")


@pytest.mark.parametrize("x", [[1, 0, 1 / 3, -1e-17], [0, 0, 0, 0]])
def test_values_keep_their_precision_and_names_their_spaces(tmp_path, x):
    model, x = MODEL.replace(column_names=["#a", "b", "c  1", "é"]), np.array(x, dtype=float)
    write_solution(tmp_path / "x.sol", model, x)
    values, stated = read_solution(tmp_path / "x.sol", model)
    assert (values.tolist(), stated) == (x.tolist(), -model.objective(x))


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        ("solution status: optimal\nobjective value:   22.5\ntrucks   2 \t(obj:4)\nflow 5 \t(obj:1.5)\n", 22.5),
        ("# Solution for model plan\n# Objective value = 22.5\nopen -0\ntrucks 2\nflow 5\n", 22.5),
        ("trucks 2\nflow 5\n", None),
    ],
)
def test_the_files_of_scip_and_gurobi(tmp_path, text, stated):
    x, objective = read_solution(saved(tmp_path, "x.sol", text), MODEL)
    assert (x.tolist(), objective) == ([0, 2, 5, 0], stated)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flaw 1", "line 1: the model has no variable 'flaw'"),
        ("flow 1\nflow 2", "line 2: duplicate variable flow"),
        ("flow 1,5", "decimal comma"),
        ("flow nan", "NaN"),
        ("flow inf", "infinite"),
        ("flow", "expected a name and a value"),
        ("=infeas=", "says that the model is infeasible"),
        ("# nothing", "holds no solution"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_solution(saved(tmp_path, "x.sol", text), MODEL)


@pytest.mark.parametrize(
    ("old", "new", "status", "verdict"),
    [
        ("", "", 0, "feasible, objective 22.5"),
        ("22.5", "23", 1, "wrong objective"),
        ("trucks 2", "trucks 2.5", 1, "infeasible: integer variable trucks"),
        ("open 0", "open 1", 1, "infeasible: row hours"),
    ],
)
def test_check(tmp_path, capsys, old, new, status, verdict):
    words = ["check", str(saved(tmp_path, "plan.lp", LP)), str(saved(tmp_path, "x.sol", SOLUTION.replace(old, new)))]
    assert main(words) == status
    assert capsys.readouterr().out.startswith(verdict)
    assert main([*words, "--json"]) == status
    assert json.loads(capsys.readouterr().out)["accepted"] == (status == 0)


@pytest.mark.parametrize("core", ["stock.cor", "stock.mps"])
def test_a_stochastic_model_is_checked_and_converted_in_its_extensive_form(tmp_path, core):
    # Buy at 1 now or at 3 later, for a demand of 2 or 6: it is best to buy 6.
    columns = "now cost 1 room 1\n now need 1\n later cost 3 need 1"
    rows = "N cost\n L room\n G need"
    model = saved(tmp_path, core, f"NAME S\nROWS\n {rows}\nCOLUMNS\n {columns}\nRHS\n RHS room 9 need 1\nENDATA\n")
    saved(tmp_path, "stock.tim", "TIME S\nPERIODS\n now room T1\n later need T2\nENDATA\n")
    saved(tmp_path, "stock.sto", "STOCH S\nINDEP DISCRETE\n RHS need 2 T2 0.5\n RHS need 6 T2 0.5\nENDATA\n")
    assert main(["check", str(model), str(saved(tmp_path, "x.sol", "=obj= 6\nnow 6"))]) == 0
    assert main(["check", str(model), str(saved(tmp_path, "x.sol", "now 5"))]) == 1
    assert main(["convert", str(model), str(tmp_path / "whole.lp")]) == 0
    assert oracle(read(tmp_path / "whole.lp")) == ("optimal", pytest.approx(6))


def test_convert(tmp_path, capsys):
    source = saved(tmp_path, "plan.lp", LP)
    assert main(["convert", str(source), str(tmp_path / "plan.mps.gz")]) == 0
    assert facts(read(tmp_path / "plan.mps.gz")) == PLAN
    for out, cause in ("plan.lp", "the model itself"), ("plan.txt", ".mps or .lp"), ("no/plan.lp", "does not exist"):
        assert main(["convert", str(source), str(tmp_path / out)]) == 2
        assert cause in capsys.readouterr().err
    assert source.read_text() == LP
