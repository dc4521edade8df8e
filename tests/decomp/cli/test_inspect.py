import json

import pytest

from core_solvers.problem import Problem
from decomp.cli.main import main
from decomp.formats.models import write
from tests import structured

SMPS = {
    "cor": "NAME s\nROWS\n N cost\n L cap\n G need\nCOLUMNS\n x cost 1 cap 1\n x need 1\n y cost 3 need 1\n"
    "RHS\n rhs cap 9 need 1\nENDATA\n",
    "tim": "TIME s\nPERIODS\n x cap now\n y need later\nENDATA\n",
    "sto": "STOCH s\nINDEP DISCRETE\n rhs need 2 0.5\n rhs need 4 0.5\nENDATA\n",
}


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("bins.mps", structured.bin_packing().problem)

    def run(words, status=0):
        assert main(["inspect", *words.split()]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in words else out

    return run


def test_the_findings_in_words(inspect):
    text = inspect("bins.mps")
    for fact in "6 of 1 row and 16 columns: knapsacks", "all of them", "15 covering (sum >= 1)", "a clear structure":
        assert fact in text
    write("none.mps", structured.unstructured().problem)
    assert "a weak structure" in inspect("none.mps")


def test_written_blocks_are_described_as_the_detected_ones(inspect):
    found, given = inspect("bins.mps --json --write b.dec"), inspect("bins.mps --json --blocks b.dec")
    assert found | {"alternatives": []} == given
    assert (found["blocks"], found["master_rows"], found["identical"]) == (6, 15, [[1, 2, 3, 4, 5, 6]])


def test_the_method_chooses_among_structures(inspect):
    write("sites.mps", structured.facility_location().problem)
    assert inspect("sites.mps --json")["linking_columns"] == 6
    assert inspect("sites.mps --json --method lagrangian")["blocks"] == 6


def test_a_stochastic_model_gives_blocks_for_its_extensive_form(inspect, tmp_path):
    for extension, text in SMPS.items():
        (tmp_path / f"s.{extension}").write_text(text)
    assert "1 row, 1 column (0 integer) at each of 2 nodes" in inspect("s.cor --write s.dec --plot s.html")
    assert main(["convert", "s.cor", "flat.mps"]) == 0
    facts = inspect("flat.mps --blocks s.dec --json")
    assert (facts["blocks"], facts["master_rows"], facts["linking_examples"]) == (2, 1, ["x"])


@pytest.mark.parametrize(("name", "start"), [("m.html", b"<!DOCTYPE"), ("m.PNG", b"\x89PNG")])
def test_plots(inspect, tmp_path, name, start):
    pytest.importorskip("matplotlib")
    inspect(f"bins.mps --plot {name}")
    assert (tmp_path / name).read_bytes().startswith(start)


def test_refusals(inspect, tmp_path):
    assert "must end in .html" in inspect("bins.mps --plot m.doc", 2)
    assert ".dec format" in inspect("bins.mps --write bins.mps", 2)
    (tmp_path / "bad.dec").write_text("NBLOCKS 1\nBLOCK 1\nnothing\n")
    assert "bad.dec, line 3" in inspect("bins.mps --blocks bad.dec", 2)
    write("free.mps", Problem.from_arrays([1, 2]))
    assert "no matrix to split" in inspect("free.mps")
    assert "no blocks to write" in inspect("free.mps --write f.dec", 2)
