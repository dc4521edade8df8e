import io
import json
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import decomp
from decomp.formats.storage import archive
from tests.decomp.running.test_checkpoints import SAMPLES as CHECKPOINTS
from tests.decomp.running.test_checkpoints import newsvendor
from tests.models import random_block_model

SAMPLE = Path(__file__).parent / "samples/result-1.zip"


def assert_same(loaded, result):
    assert loaded.summary() == result.summary()
    assert (loaded.values, loaded.history) == (result.values, result.history)
    assert np.array_equal(loaded.duals, result.duals)
    assert nx.utils.graphs_equal(loaded.tree, result.tree)
    np.testing.assert_equal(loaded.details, result.details)


@given(st.integers(0, 10**6), st.sampled_from([0, 0.7]), st.sampled_from(["direct", "dantzig-wolfe"]))
def test_a_result_comes_back_whole(tmp_path, seed, integer, method):
    problem, blocks = random_block_model(seed, integer=integer, unbounded=0.3, tight=seed % 3 == 0)
    names = [f"é<{j}>\n$" for j in range(problem.num_columns)] if seed % 2 else None
    result = decomp.solve(problem.replace(column_names=names), method=method, blocks=blocks, workers=1)
    decomp.save_result(tmp_path / "saved", result)
    loaded = decomp.load_result(tmp_path / "saved")
    assert_same(loaded, result)
    assert np.array_equal(loaded.problem.matrix.toarray(), problem.matrix.toarray())
    for part in "cost", "lower", "upper", "row_lower", "row_upper", "integer", "offset", "maximize":
        assert np.array_equal(getattr(loaded.problem, part), getattr(problem, part))


def test_another_kind_of_model_keeps_its_names_and_can_be_given_back(tmp_path):
    result = decomp.solve(newsvendor(9), method="benders")
    decomp.save_result(tmp_path / "once", result)
    decomp.save_result(tmp_path / "twice", decomp.load_result(tmp_path / "once"))
    loaded = decomp.load_result(tmp_path / "twice")
    assert_same(loaded, result)
    assert loaded.first_stage == {"x0": pytest.approx(9)}
    assert "<html" in loaded.report()
    with pytest.raises(decomp.InputError, match="pass it to load_result"):
        loaded.scenario(0)
    assert decomp.load_result(tmp_path / "twice", newsvendor(9)).scenario(0) == result.scenario(0)
    with pytest.raises(decomp.InputError, match="another model"):
        decomp.load_result(tmp_path / "twice", newsvendor(9).core)


def test_the_sample_of_version_1_loads():
    result = decomp.load_result(SAMPLE)
    assert (result.status, result.objective, result.method) == ("optimal", 21, "branch-and-cut")
    assert result.values == {"a": 0, "b": 1, "c": 1, "d": 1}
    assert result.problem.violation(result.x) is None
    assert nx.is_arborescence(result.tree)
    assert len(result.tree) > 1
    assert result.history[-1].value == 21


@given(st.integers(0, 10**6), st.integers(1, 255), st.booleans())
def test_damage_is_refused_or_harmless(tmp_path, place, flip, truncate):
    data = bytearray(SAMPLE.read_bytes())
    data[place % len(data)] ^= flip
    (tmp_path / "saved").write_bytes(data[: place % len(data)] if truncate else data)
    try:
        loaded = decomp.load_result(tmp_path / "saved")
    except decomp.InputError as error:
        assert "saved" in str(error)
    else:
        assert_same(loaded, decomp.load_result(SAMPLE))


def edited(path, change):
    """The sample, rewritten soundly after `change(document, members)`."""
    with zipfile.ZipFile(SAMPLE) as sample:
        members = {name: sample.read(name) for name in sample.namelist()}
    change(document := json.loads(members["document.json"]), members)
    with zipfile.ZipFile(path, "w") as copy:
        for name, data in (members | {"document.json": json.dumps(document)}).items():
            copy.writestr(name, data)
    return path


def pickled(document, members):
    np.save(buffer := io.BytesIO(), np.array([print], dtype=object))
    members["0.npy"] = buffer.getvalue()


@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("needs a newer decomp", lambda document, _: document.update(version=3)),
        ("other than rows of numbers", pickled),
        ("damaged", lambda document, _: document["content"].pop("nodes")),
        ("no root", lambda document, _: (tree := document["content"]["tree"]).update(parent=tree["depth"])),
        ("a value for each", lambda document, _: (content := document["content"]).update(x=content["tree"]["depth"])),
    ],
)
def test_a_sound_archive_with_bad_content_is_refused(tmp_path, cause, change):
    with pytest.raises(decomp.InputError, match=cause):
        decomp.load_result(edited(tmp_path / "saved", change))


def test_other_files_are_refused(tmp_path, monkeypatch):
    checkpoint = CHECKPOINTS / "checkpoint-1.zip"
    for path, cause in (checkpoint, "not a saved result"), (tmp_path / "none", "cannot read"), (__file__, "is not a"):
        with pytest.raises(decomp.InputError, match=cause):
            decomp.load_result(path)
    monkeypatch.setattr(archive, "MOST_BYTES", 100)
    with pytest.raises(decomp.InputError, match="would unpack"):
        decomp.load_result(SAMPLE)
