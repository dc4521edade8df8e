"""The SMPS reader."""

import gzip
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import decomp
from core_solvers.errors import InputError, Unsupported
from decomp.formats.smps import read_smps
from tests.models import oracle

CORE = """NAME plan
ROWS
 N MINI
 L budget
 G need
 L cap
 E band
 G late
COLUMNS
 x MINI 2 budget 1
 x need 1
 y MINI 5 need 1
 y cap 1 band 1
 z MINI 7 late 1
RHS
 RIGHT budget 10 need 4
 RIGHT cap 8 band 6
 RIGHT late 1
RANGES
 SPAN band -6
BOUNDS
 UP BND y 20
ENDATA
"""
TIME = "TIME plan\nPERIODS\n x budget ONE\n y need TWO\nENDATA\n"
THREE = TIME.replace("ENDATA", " z late THREE\nENDATA")
INDEP = "INDEP DISCRETE\n RIGHT need 3 TWO 0.25\n RIGHT need 12 TWO 0.75\n"
BLOCKS = "BLOCKS DISCRETE\n BL b TWO 0.5\n RIGHT need 3 cap 7\n BL b TWO 0.5\n RIGHT need 5\n"
TREE = """SCENARIOS
 SC a 'ROOT' 0.2 ONE
 x MINI 3
 RIGHT need 5 late 2
 SC b a 0.3 THREE
 RIGHT late 3
 SC c a 0.5 TWO
 RIGHT need 6
"""


def written(folder, stoch=INDEP, time=TIME, core=CORE):
    for extension, text in ("cor", core), ("tim", time), ("sto", f"STOCH plan\n{stoch}ENDATA\n"):
        (folder / f"m.{extension}").write_text(text)
    return folder / "m.cor"


@pytest.fixture
def read(tmp_path):
    return lambda *texts, **options: read_smps(written(tmp_path, *texts), **options)


def copies(model, field, name):
    """A number of the extensive form, in each copy of a row or column."""
    flat = model.extensive_form()
    names = flat.row_names if field.startswith("row") else flat.column_names
    return [value for value, full in zip(getattr(flat, field).tolist(), names) if full.split("@")[0] == name]


def test_a_model_is_read_from_any_of_its_files_and_solved(tmp_path):
    written(tmp_path)
    (tmp_path / "m.mps").write_text("the extensive form")
    (tmp_path / "list.smps").write_text("* a comment\nm.sto\nm.cor\n\nm.tim")
    for name in "m.cor", "m.tim", "m.sto", "list.smps":
        result = decomp.solve(tmp_path / name, method="benders")
        assert (result.objective, result.values["x"]) == pytest.approx((20 + 0.75 * 10 + 7, 10))


def test_other_extensions_and_compression(tmp_path):
    written(tmp_path)
    (tmp_path / "m.cor").rename(tmp_path / "m.CORE")
    (tmp_path / "m.time.gz").write_bytes(gzip.compress(TIME.encode()))
    (tmp_path / "m.tim").unlink()
    assert read_smps(tmp_path / "m.sto").num_scenarios == 2
    (tmp_path / "m.sto").unlink()
    with pytest.raises(InputError, match=r"stochastic file is missing: expected m\.sto"):
        read_smps(tmp_path / "m.CORE")


@pytest.mark.parametrize(
    "time",
    [
        "NAME\nPERIODS\tLP\r\n\tx\tMINI\tONE\r\n\ty\tneed\tTWO\r\nENDATA",
        "* note\nTIME other\nperiods implicit\nx budget ROOT\ny need TWO\nendata\n",
        "TIME\nPERIODS EXPLICIT\n ONE\n TWO\nROWS\n MINI ONE\n late TWO\n budget ONE\n need TWO\n cap TWO\n band TWO\n"
        "COLUMNS\n z TWO\n x ONE\n y TWO\nENDATA\n",
    ],
)
def test_forms_of_the_time_file(read, time):
    assert [(len(s.rows), len(s.columns)) for s in read(INDEP, time).stages] == [(1, 1), (4, 2)]


def test_explicit_periods_need_not_follow_the_cores_order(read):
    rows = "".join(f" {row} TWO\n" for row in ("budget", "need", "cap", "band"))
    model = read(
        INDEP, f"TIME\nPERIODS EXPLICIT\n ONE\n TWO\nROWS\n{rows} late ONE\nCOLUMNS\n x TWO\n y TWO\n z ONE\nENDATA"
    )
    assert decomp.solve(model, method="benders").values["z"] == pytest.approx(1)


def test_indep_has_a_variable_for_each_pair_of_column_and_row(read):
    model = read(INDEP + " y need 2 0.5\n y need 3 0.5\n z need 1 0.1\n z need 0 0.9\n")
    assert model.probabilities == pytest.approx(np.kron(np.kron([0.25, 0.75], [0.5, 0.5]), [0.1, 0.9]))
    flat = model.extensive_form()
    assert flat.matrix[[flat.row_names.index("need@s3")]].data.tolist() == [1, 3, 1]  # z is absent from the core's row


def test_a_block_falls_back_on_its_first_realisation(read):
    model = read(BLOCKS + "INDEP DISCRETE\n y MINI 1 1.0\n")
    assert (copies(model, "row_lower", "need"), copies(model, "row_upper", "cap")) == ([3, 5], [7, 7])
    assert copies(model, "cost", "y") == [0.5, 0.5]


def test_scenarios_inherit_numbers_and_nodes_from_their_parent(read):
    model = read(TREE, THREE)
    assert (copies(model, "cost", "x"), copies(model, "cost", "y")) == ([3], [2.5, 2.5])
    assert (copies(model, "row_lower", "need"), copies(model, "row_lower", "late")) == ([5, 6], [2, 3, 2])
    assert decomp.solve(model, method="benders").objective == pytest.approx(oracle(model.extensive_form())[1])


@pytest.mark.parametrize(("mode", "expected"), [("REPLACE", [2, 3]), ("ADD", [6, 7]), ("MULTIPLY", [8, 12])])
def test_modes_act_on_the_core_and_not_on_the_parent(read, mode, expected):
    model = read(f"SCENARIOS DISCRETE {mode}\n SC a ROOT .5 TWO\n RIGHT need 2\n SC b a .5 TWO\n RIGHT need 3\n")
    assert copies(model, "row_lower", "need") == expected


def test_a_right_hand_side_carries_its_range(read):
    model = read("INDEP DISCRETE\n RIGHT band 9 .5\n RIGHT band 7 .5\n")
    assert (copies(model, "row_lower", "band"), copies(model, "row_upper", "band")) == ([3, 1], [9, 7])


def test_costs_and_the_constant_keep_the_users_sense(read):
    model = read(
        "INDEP DISCRETE ADD\n y MINI 1 .5\n y MINI 3 .5\n RIGHT MINI 4 1\n",
        TIME,
        CORE.replace("ROWS", "OBJSENSE\n MAX\nROWS"),
    )
    assert (model.maximize, copies(model, "cost", "y"), model.user_value(model.offset)) == (True, [-3, -4], -4)


@pytest.mark.parametrize(
    ("entry", "lower", "upper"),
    [
        ("UP BND y", [0, 0], [2, 3]),
        ("LO BND y", [2, 3], [20, 20]),
        ("FX BND y", [2, 3], [2, 3]),
        ("y BND", [0, 0], [2, 3]),
    ],
)
def test_random_bounds(read, entry, lower, upper):
    independent = f"INDEP DISCRETE\n {entry} 2 TWO .5\n {entry} 3 .5\n"
    for stoch in independent, f"BLOCKS DISCRETE\n BL b TWO .5\n {entry} 2\n BL b TWO .5\n {entry} 3\n":
        assert (copies(read(stoch), "lower", "y"), copies(read(stoch), "upper", "y")) == (lower, upper)


def test_rounded_probabilities_are_kept_with_a_warning(read, caplog):
    model = read(INDEP + " RIGHT late 1 .333\n RIGHT late 2 .666\n", THREE)
    assert "line 5: the probabilities of RIGHT late sum to 0.999" in caplog.text
    assert (copies(model, "cost", "x"), copies(model, "cost", "y")) == ([2], pytest.approx([1.25, 3.75]))
    assert sum(copies(model, "cost", "z")) == pytest.approx(7 * 0.999)


def test_a_huge_distribution_is_refused_unless_sampled(read):
    cells = [f"{column} {row}" for column in ("x", "y", "z", "RIGHT") for row in ("need", "cap", "band", "late")]
    stoch = "INDEP DISCRETE\n" + "".join(f" {cell} {value} .1\n" for cell in cells for value in range(10))
    with pytest.raises(Unsupported, match=r"about 1e16 scenarios.*--samples N"):
        read(stoch)
    one, same, other = (read(stoch, samples=50, seed=seed) for seed in (1, 1, 2))
    assert (one.samples, one.num_scenarios, read().samples) == (50, 50, None)
    assert copies(one, "row_upper", "cap") == copies(same, "row_upper", "cap") != copies(other, "row_upper", "cap")
    with pytest.raises(InputError, match="samples must be"):
        read(stoch, samples=0)


def test_a_sample_follows_the_probabilities_and_keeps_the_future_hidden(read):
    assert np.mean(copies(read(samples=4000), "row_lower", "need")) == pytest.approx(9.75, abs=0.3)
    assert np.mean(copies(read(TREE, THREE, samples=4000), "row_lower", "late")) == pytest.approx(2.3, abs=0.03)
    model = read(INDEP + " RIGHT late 1 .5\n RIGHT late 2 .5\n", THREE, samples=100)
    assert [len(stage.family) for stage in model.stages] == [1, 10, 100]


def test_names_with_spaces_in_fixed_columns(read):
    def card(*fields):
        return " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}\n".format(*fields, *[""] * (6 - len(fields)))

    core = "NAME\nROWS\n" + card("N", "obj") + card("G", "the need") + "COLUMNS\n"
    core += (
        card("", "buy now", "obj", "1", "the need", "1") + card("", "y", "obj", "3", "the need", "1") + "RHS\nENDATA\n"
    )
    time = "TIME\nPERIODS\n" + card("", "buy now", "obj", "", "ONE") + card("", "y", "the need", "", "TWO") + "ENDATA"
    stoch = "INDEP         DISCRETE\n" + "".join(card("", "RHS", "the need", v, "TWO", "0.5") for v in "26")
    assert decomp.solve(read(stoch, time, core), method="benders").values["buy now"] == pytest.approx(6)


@pytest.mark.parametrize(
    ("stoch", "kind", "message"),
    [
        (INDEP + "CHANCE\n", Unsupported, "line 5: the section CHANCE"),
        ("NODES\n", Unsupported, "line 2: the section NODES"),
        ("INDEP NORMAL\n", Unsupported, "line 2: INDEP NORMAL"),
        ("BLOCKS LINTR\n", Unsupported, "BLOCKS LINTR"),
        (INDEP + TREE, Unsupported, "line 5: SCENARIOS together"),
        ("INDEP\n SPAN band 1 1\n", Unsupported, "RANGES"),
        ("INDEP\n MI BND y 1 1\n", Unsupported, "type MI"),
        ("INDEP\n RIGHT nede 1 1\n", InputError, "line 3: the core has no row 'nede'"),
        ("INDEP\n w need 1 1\n", InputError, "line 3: the core has no column 'w'"),
        ("INDEP\n RIGHT need 1,5 1\n", InputError, "line 3: 1,5 has a decimal comma"),
        ("INDEP\n y need inf 1\n", InputError, "line 3: the coefficient of y in row need cannot be inf"),
        ("INDEP\n RIGHT need 1 SIX 1\n", InputError, "line 3: the time file has no period 'SIX'"),
        ("INDEP\n RIGHT need 1 -1\n", InputError, "line 3: a probability must be"),
        ("INDEP\n RIGHT need 1 0\n", InputError, "line 3: .* all zero"),
        ("INDEP\n RIGHT need 1\n", InputError, "line 3: expected"),
        ("INDEP\n RIGHT budget 1 .5\n RIGHT budget 2 .5\n", InputError, "row budget differs between scenarios"),
        (INDEP + BLOCKS, InputError, "line 7: .* already has a distribution, from line 3"),
        ("BLOCKS\n RIGHT need 1\n", InputError, "line 3: expected a line that starts with BL"),
        ("SCENARIOS\n SC a b 1 TWO\n", InputError, "line 3: the parent 'b'"),
        ("SCENARIOS\n SC a ROOT .5 TWO\n SC a ROOT .5 TWO\n", InputError, "line 4: .* listed twice"),
        ("SCENARIOS\n SC a ROOT 1 TWO\n y need 1 need 2\n", InputError, "line 4: .* given twice"),
        ("", InputError, "no random data"),
    ],
)
def test_a_bad_stochastic_file_is_explained(read, stoch, kind, message):
    with pytest.raises(kind, match=rf"m\.sto.*{message}"):
        read(stoch)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (TIME.replace("y need", "v need"), "line 4: the core has no column 'v'"),
        (TIME.replace(" y need TWO\n", ""), "at least two periods"),
        (TIME.replace("ENDATA\n", ""), "ends without ENDATA"),
        (THREE.replace("z late", "z budget"), "line 5: row 'budget' comes before"),
        (TIME.replace("y need", "y cap"), "row need of stage 1 holds y"),
        ("TIME\nPERIODS EXPLICIT\n ONE\n TWO\nENDATA\n", "row 'budget' is in no period"),
    ],
)
def test_a_bad_time_file_is_explained(read, time, message):
    with pytest.raises(InputError, match=rf"m\.tim.*{message}"):
        read("INDEP\n RIGHT cap 1 1\n", time)


WORDS = [
    *f"{TREE} {BLOCKS} {THREE}".split(),
    "",
    "\n",
    "UP",
    "BND",
    "INDEP",
    "ADD",
    "ROWS",
    "1e30",
    "-1e999",
    "nan",
    "0",
    "$",
]


@given(st.sampled_from([INDEP, BLOCKS, TREE]), st.randoms(use_true_random=False), st.sampled_from([None, 3]))
@settings(max_examples=250)
def test_damaged_files_give_a_model_or_a_message(stoch, random, samples):
    texts = [text.replace("\n", " \n ").split(" ") for text in (stoch, THREE)]
    for _ in range(random.randint(1, 3)):
        words = texts[random.random() < 0.25]
        at = random.randrange(len(words))
        words[at : at + random.randint(0, 2)] = [random.choice(WORDS)]
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        model = read_smps(written(Path(folder), *map(" ".join, texts)), samples)
        assert model.extensive_form().matrix.shape == (model.num_rows, model.num_columns)
