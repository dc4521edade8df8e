"""Files as people save them, and files that are no good, for every reader."""

import bz2
import gzip
import lzma
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.errors import InputError
from decomp import read
from decomp.formats.lp import parse_lp
from decomp.formats.mps import parse_mps
from decomp.formats.nl import parse_nl
from decomp.formats.solution import read_solution
from decomp.formats.text import read_text
from decomp.formats.tsplib import parse_tsplib, read_tsplib
from tests.decomp.formats.plan import LP, MPS, NL, PAIR, PLAN, SOLUTION, TSP, facts, saved

READERS = {
    "mps": (MPS, lambda path: facts(read(path)), PLAN),
    "lp": (LP, lambda path: facts(read(path)), PLAN),
    "nl": (NL, lambda path: facts(read(path)), PAIR),
    "tsp": (TSP, lambda path: read_tsplib(path).distances[0].tolist(), [0, 3, 5, 4]),
    "sol": (SOLUTION, lambda path: read_solution(path, parse_lp(LP, ""))[0].tolist(), [0, 2, 5, 0]),
}
SAVINGS = {
    "clean": str,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n\n"),
    "no last newline": str.rstrip,
    "indented": lambda text: re.sub("(?m)^", "  ", text),
    "not indented": lambda text: re.sub("(?m)^ +", "", text),
    "lower case": str.lower,
    "typeset": lambda text: text.replace(" ", "\u00a0").replace("-", "\u2212"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", READERS)
def test_the_way_of_saving_makes_no_difference(tmp_path, kind, saving):
    text, reader, expected = READERS[kind]
    saving = "clean" if (kind, saving) == ("nl", "lower case") else saving  # there, case tells segments apart
    assert reader(saved(tmp_path, f"modèle 1.{kind.upper()}", SAVINGS[saving](text))) == expected


@pytest.mark.parametrize("text", [MPS, LP])
@pytest.mark.parametrize("name", ["model", "model.txt", "model.lp", "model.mps"])
def test_the_content_decides_the_format(tmp_path, text, name):
    assert facts(read(saved(tmp_path, name, text))) == PLAN


@pytest.mark.parametrize("text", [MPS, LP])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_accents_in_names(tmp_path, caplog, text, encoding):
    problem = read(saved(tmp_path, "model", text.replace("flow", "fl€à").encode(encoding)))
    assert problem.column_names[2] == "fl€à"
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 and more", "ZIP archive"),
        (gzip.compress(MPS.encode())[:-30], "truncated"),
        (gzip.compress(MPS.encode())[:-8] + b"12345678", "damaged"),
        (bz2.compress(MPS.encode())[:-30], "truncated"),
        (MPS.encode("utf-16")[:-1], "UTF-16 but is damaged or truncated"),
        (b"<html>Not found</html>", "line 1: .*(not an|expected|no variable)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_no_good_gets_one_message(tmp_path, kind, content, cause):
    with pytest.raises(InputError, match=f"^{re.escape(str(tmp_path))}.*{cause}[^\n]*$"):
        READERS[kind][1](saved(tmp_path, f"bad.{kind}", content))


def test_a_code_page_that_would_change_the_model_must_be_named(tmp_path, monkeypatch):
    path = saved(tmp_path, "plan.lp", LP.replace("flow", "表").encode("cp932"))  # its second byte is a backslash
    with pytest.raises(InputError, match=r"line 3: .*DECOMP_ENCODING"):
        read(path)
    monkeypatch.setenv("DECOMP_ENCODING", "cp932")
    assert facts(read(path)) == PLAN | {"column_names": ["open", "trucks", "表", "stock"]}


def test_a_compression_bomb_is_refused_early(tmp_path):
    with pytest.raises(InputError, match="more than 300 times its size"):
        read_text(saved(tmp_path, "bomb.mps.gz", gzip.compress(b"* " * 2**20) * 2000))


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "none.mps")
    with pytest.raises(InputError, match="a folder"):
        read(tmp_path)
    with pytest.raises(InputError, match="not an MPS, LP, SMPS or TSPLIB file: it begins with 'a,b'"):
        read(saved(tmp_path, "table.csv", "a,b\n1,2\n"))
    with pytest.raises(InputError, match="only a stochastic"):
        read(saved(tmp_path, "plan.lp", LP), samples=3)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit(tmp_path, monkeypatch, pack):
    path = saved(tmp_path, "large.mps", pack(b"x" * (2**20 + 1)))
    assert len(read_text(path)) == 2**20 + 1
    monkeypatch.setenv("DECOMP_MAX_FILE_MB", "1")
    with pytest.raises(InputError, match=r"more than 1 MB .* DECOMP_MAX_FILE_MB"):
        read_text(path)


@pytest.mark.parametrize(("text", "parse"), [(MPS, parse_mps), (LP, parse_lp), (NL, parse_nl)])
def test_no_truncated_model_is_read(text, parse):
    for length in range(1, len(text.rstrip())):
        with pytest.raises(InputError, match="truncated" if length > 30 and text is not NL else "^cut"):
            parse(text[:length], "cut")


WORDS = st.sampled_from(sorted({*(MPS + LP + TSP + "[ ] ^ * $ nan inf 1e999 1,5 1e30 BV FX").split(), "\n"}))
EDITS = st.lists(st.tuples(st.integers(0, 400), st.integers(0, 3), WORDS | st.text(max_size=3)), min_size=1, max_size=3)


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=100)
@given(edits=EDITS)
def test_a_mangled_file_is_read_or_refused_by_name(tmp_path, kind, edits):
    text, reader, _ = READERS[kind]
    pieces = re.split(r"(\s+)", text)
    for place, removed, word in edits:
        pieces[place % len(pieces) : place % len(pieces) + removed] = [word]
    try:
        if kind == "tsp":
            parse_tsplib("".join(pieces), "fuzz.tsp")
        else:
            reader(saved(tmp_path, f"fuzz.{kind}", "".join(pieces)))
    except InputError as error:
        assert f"fuzz.{kind}" in str(error) and "\n" not in str(error)
