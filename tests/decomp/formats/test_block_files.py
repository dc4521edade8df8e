import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core_solvers.errors import InputError
from core_solvers.problem import Problem
from decomp.formats.block_files import read_blocks, write_dec
from decomp.models.decomposition import Decomposition
from tests import structured
from tests.models import random_block_model

MATRIX = [[1, 1, 1, 1, 1], [1, 2, 0, 0, 0], [2, 1, 0, 0, 0], [0, 0, 1, 2, 0], [0, 0, 3, 1, 0]]
PROBLEM = Problem.from_arrays(
    np.ones(5), constraints=(MATRIX, 0, 4), row_names=["all", "a", "b", "c", "d"], column_names=list("vwxyz")
)
ROWS, COLUMNS = [-1, 0, 0, 1, 1], [0, 0, 1, 1, -1]
FILES = {
    "plain.dec": "PRESOLVED\n0\nNBLOCKS\n2\nBLOCK 1\na\nb\nBLOCK 2\nc\nd\nMASTERCONSS\nall\n",
    "loose.dec": "A block file, by hand\nnblocks 3 \\ one is empty\nblock 0 a b\nBlockCons 7\nBLOCKCONSS 1 c\\ x\n\td",
    "presolved.dec": "PRESOLVED 1 NBLOCKS 2 BLOCK 1 a b BLOCK 2 c d MASTERCONS all STATICVARS z BLOCKVAR 1 v",
    "incomplete.dec": "INCOMPLETE 1\nNBLOCKS 1\nBLOCK 1\na\n",
    "old.dec": "CONSDEFAULTMASTER 0\nNBLOCKS 0\nMASTERCONSS\nall\n",
    "variables.blk": "Presolved\n0\nNBlocks\n2\nBlock 1\n v\n w\nBlock 2\n x\n y\nEND\n",
    "variables.txt": "NBLOCKS 2\nBLOCK 1 v w\nBLOCK 2 x y\nMASTERCONSS all\n",
    "list.block": "8 2\n1 2\n3 2\n3\n4\n",
    "list.blk": "0 2 1 2 1 2 3 4",
    "pair.block": "5 1\n2 3\n5 2\n2 4\n",
    "names.block": "0 a\n0 b\n1 c\n1 d\n",
    "zib.block": "NBLOCKS\n2\nBLOCK 1\na\nb\nBLOCK 2\nc\nd\n",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blocks")

    def read(content, name="model.dec", problem=PROBLEM, suffix=""):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        blocks = read_blocks(f"{folder / name}{suffix}", problem)
        return blocks.row_block.tolist(), blocks.column_block.tolist()

    return read


@pytest.mark.parametrize("name", FILES)
def test_every_layout_however_it_was_saved(read, name):
    text = FILES[name]
    saved = text.replace("\n", " \r\n\r\n").encode("utf-8-sig"), text.replace(" ", "\t").encode("utf-16")
    for content in text, gzip.compress(text.encode()), *saved:
        assert read(content, name) == read(content, name.upper()) == (ROWS, COLUMNS)


@pytest.mark.parametrize(
    ("text", "rows", "columns"),
    [
        ("NBLOCKS 1 BLOCK 1 a", [-1, 0, -1, -1, -1], [0, 0, -1, -1, -1]),
        ("NBLOCKS 2 BLOCK 1 a BLOCK 2 b", [-1, 0, 1, -1, -1], [-2, -2, -1, -1, -1]),
        ("NBLOCKS 2 BLOCK 1 a b BLOCK 2 c d LINKINGVARS v BLOCKVARS 2 z", ROWS, [-2, 0, 1, 1, 1]),
        ("INCOMPLETE 1 NBLOCKS 1 BLOCK 1 a MASTERVARS x", [-1, 0, 0, -1, -1], [0, 0, -1, -1, -1]),
        ("NBLOCKS 2 BLOCK 1 v w x BLOCK 2 x y", ROWS, [0, 0, -2, 1, -1]),
        ("NBLOCKS 2 BLOCK 1 v w BLOCK 2 x MASTERCONSS b", [-1, 0, -1, -1, -1], [0, 0, 1, -1, -1]),
    ],
)
def test_what_is_not_listed(read, text, rows, columns):
    assert read(text) == (rows, columns)


def test_detection_completes_a_partial_file(read):
    rows, _ = read("INCOMPLETE 1 NBLOCKS 1 BLOCK 1 r22", problem=structured.assignment().problem)
    assert rows == [-1] * 20 + [1, 2, 0, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NBLOCKS 1\nBLOCK 1\na\nA\n", r"line 4: the model has no row 'A' \(but it has 'a'\)"),
        ("NBLOCKS 2\nBLOCK 1\na\nBLOCK 2\na\n", "line 5: row a is already listed in another block, on line 3"),
        ("MASTERCONSS a\nBLOCK 1\na\n", "line 3: row a is already listed in the master"),
        ("NBLOCKS 1\nBLOCK 1\na\nBLOCK 2\nc\n", "line 4: there are more blocks than the 1"),
        ("NBLOCKS two\n", "line 1: expected a number after NBLOCKS"),
        ("NBLOCKS 2\na\n", "line 2: expected a keyword"),
        ("NBLOCKS 2\nBLOCK\n", "line 2: the file ends"),
        ("NBLOCKS 0\n", "nothing in any block"),
        ("PRESOLVED 2\n", "cannot be 2"),
        ("INCOMPLETE 1 CONSDEFAULTMASTER 1 BLOCK 1 a", "contradict"),
        ("PRESOLVED 1\nBLOCK 1\nt_a\n", "line 3: the model has no row 't_a'.*presolved model"),
        ("PRESOLVED 1\nBLOCK 1 a\nBLOCK 2 b\n", "line 1: .*presolved model, and here v links"),
        ("BLOCK 1 a\nBLOCK 2 c\nBLOCKVARS 2\nv\n", "line 4: variable v is listed here, but its row a"),
        ("BLOCK 1 a\nMASTERVARS\nv\n", "line 3: .*LINKINGVARS"),
        ("BLOCK 1 v w\nq\n", "line 2: the model has no variable 'q'"),
        ("BLOCK 1 v w\nEND\nx\n", "line 3: nothing may follow END"),
        ("0 3\n1 2 3\n1 3\n4\n", "line 4: the file ends where a row index should follow"),
        ("0 1\n0 5\n", "line 2: there is no row 5"),
        ("0 1\n0 2\n1\n", "line 3: the file ends"),
        ("0 a\n1 e\n", "line 2: the model has no row 'e'"),
        ("Minimize\n x + y\n", "line 1: this is not a block file"),
        ("\\ nothing\n", "not a block file"),
        ("\n", "empty"),
    ],
)
def test_faults_are_named_with_their_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_two_layouts_that_disagree_need_a_choice(read):
    text = "0 2\n3 4\n"
    with pytest.raises(InputError, match="fits the layouts pair and list"):
        read(text)
    assert read(text, suffix=":list")[0] == [-1, -1, -1, 0, 0]
    assert read(text, suffix=":Pair")[0] == [-1, -1, 0, -1, 1]
    numbered = PROBLEM.replace(row_names=list("12345"))
    with pytest.raises(InputError, match="pair and pairname"):
        read("0 3\n0 4\n", problem=numbered)
    assert read("0 3\n0 4\n", problem=numbered, suffix=":pairname")[0] == [-1, -1, 0, 0, -1]


def test_odd_names_are_kept_whole_with_a_warning(tmp_path, caplog):
    problem = PROBLEM.replace(row_names=["MASTERCONSS", "a b", "x-1:é", "c\\d", "block"])
    write_dec(tmp_path / "odd.dec", problem, Decomposition.from_rows(problem, np.array(ROWS)))
    assert "GCG would split 3 of the names" in caplog.text
    assert read_blocks(tmp_path / "odd.dec", problem).row_block.tolist() == ROWS


def test_the_written_form(tmp_path):
    write_dec(tmp_path / "out.dec", PROBLEM, Decomposition.from_rows(PROBLEM, np.array(ROWS)))
    assert (tmp_path / "out.dec").read_text() == FILES["plain.dec"]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(0, 2))
def test_what_is_written_is_read_back(tmp_path_factory, seed, linking):
    problem, row_block = random_block_model(seed, linking=linking)
    blocks = Decomposition.from_rows(problem, row_block)
    wishes = np.random.default_rng(seed).choice([-2, -1, 0], problem.num_columns)
    blocks = Decomposition.from_rows(problem, row_block, np.where(blocks.column_block == -1, wishes, -1))
    write_dec(path := tmp_path_factory.getbasetemp() / "round.dec", problem, blocks)
    again = read_blocks(path, problem)
    assert np.array_equal(again.row_block, blocks.row_block) and np.array_equal(again.column_block, blocks.column_block)


WORDS = sorted({word for text in FILES.values() for word in text.split()} | {"-1", "9" * 30, "LINKINGVARS", "²", ""})


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.sampled_from(sorted(FILES)),
    st.lists(
        st.tuples(
            st.integers(0, 99), st.integers(0, 9), st.sampled_from(WORDS) | st.text("09-\\:é\0\x0c\x85 ", max_size=3)
        ),
        max_size=3,
    ),
    st.sampled_from(["", " ", "\n"]),
)
def test_a_damaged_file_is_refused_or_valid(read, name, edits, gap):
    text = FILES[name]
    for at, length, word in edits:
        at %= len(text) + 1
        text = text[:at] + gap + word + gap + text[at + length :]
    try:
        rows, columns = read(text, name)
    except InputError as error:
        assert name in str(error) and "\n" not in str(error)
    else:
        assert all(rows[i] < 0 or columns[j] in (rows[i], -2) for i, j in zip(*PROBLEM.matrix.nonzero()))
