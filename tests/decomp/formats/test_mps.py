import numpy as np
import pytest

from core_solvers.errors import InputError, Unsupported
from decomp.formats.mps import parse_mps
from tests.decomp.formats.plan import MPS, PLAN, by_highs, facts, saved


def parsed(text):
    return parse_mps(text, "plan.mps").problem


def with_bounds(*lines):
    return MPS[: MPS.index("BOUNDS")] + "\n ".join(["BOUNDS", *lines]) + "\nENDATA\n"


def test_the_sample_and_what_smps_needs_of_it(tmp_path):
    file = parse_mps(MPS, "plan.mps")
    assert facts(file.problem) == PLAN == facts(by_highs(saved(tmp_path, "plan.mps", MPS)))
    assert (file.objective_name, file.rhs_name, file.range_name, file.bound_name) == ("profit", "RHS", "RNG", "BND")
    assert (file.row_types, file.rhs.tolist()) == (list("LGEE"), [10, 1, 2, 0])
    assert file.declared_rows == ["profit", *PLAN["row_names"], "spare"]


@pytest.mark.parametrize("column", ["open", "flow"])
@pytest.mark.parametrize(
    "bound",
    ["UP B % 4", "UP B % -4", "LO B % 0", "LO B % -1e30", "FX B % 2", "LI B % 2", "UI B % 1e30", "UP % 3", "BV B % 1"]
    + [f"{kind} {name} %" for kind in ("FR", "MI", "PL", "BV") for name in ("B", "")],
)
def test_bounds_mean_what_they_mean_to_highs(tmp_path, column, bound):
    text = with_bounds(bound.replace("%", column))
    assert facts(parsed(text)) == facts(by_highs(saved(tmp_path, "plan.mps", text)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        ("NAME          PLAN\n", ""),
        ("\nRHS\n", "\nRHS RIGHT\n"),
        ("    RHS       ", " "),
        ("    RNG       ", " "),
        (" E  blend", "LAZYCONS\n E  blend"),
        ("8.5", "0.85D+01"),
        ("0.5\n", "0.5 $ a remark\n"),
        ("'MARKER'", "MARKER"),
        ("ENDATA", "SOS\nENDATA\nIMPORTANCES\nopen 2"),
        ("ROWS\n N  profit", "OBJNAME\n profit\nROWS\n N  other\n N  profit"),
        ("    flow      mix", "              mix"),
    ],
)
def test_dialects(old, new):
    assert old in MPS and facts(parsed(MPS.replace(old, new))) == PLAN


@pytest.mark.parametrize("name", ["RHS", "NAME", "ROWS", "BOUNDS", "MARKER", "ENDATA", "SOS", "12", "$x", "*"])
def test_keywords_and_numbers_as_names(name):
    for old in "flow", "hours":
        problem = parsed(MPS.replace(old, name))
        assert name in (*problem.column_names, *problem.row_names)
        assert facts(problem) | {key: PLAN[key] for key in ("row_names", "column_names")} == PLAN


def test_fixed_columns_allow_spaces_in_names(tmp_path):
    text = MPS.replace("flow", "f  1").replace("hours", "h a 2").replace("BND", "B 1").replace("RNG", "R 1")
    names = {"column_names": ["open", "trucks", "f  1", "stock"], "row_names": ["h a 2", "demand", "mix", "blend"]}
    assert facts(parsed(text)) == PLAN | names
    with pytest.raises(InputError, match="line 30: 8,5 has a decimal comma"):
        parsed(text.replace("8.5", "8,5"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "1,5", "line 17: 1,5 has a decimal comma"),
        ("1.5", "NaN", "line 17: .*NaN"),
        ("1.5", "inf", "line 17: the coefficient inf is infinite"),
        ("1.5", "1.x", "line 17: expected a number, found '1.x'"),
        (" E  blend", " E  hours", "line 10: duplicate row name hours: line 7"),
        ("    stock     blend", "    open      blend", "line 19: duplicate column name open: line 14"),
        ("flow      mix  ", "flow      hours", "line 18: duplicate entry: .* line 17"),
        ("stock     blend", "stock     bland", "line 19: the row 'bland' is not declared"),
        ("RHS       demand", "RHS       demond", "line 22: the row 'demond' is not declared"),
        ("RHS       demand", "RHS       hours ", "line 22: row hours already has another value in RHS"),
        ("stock              8.5", "stock", "line 30: a line of BOUNDS needs"),
        (" FR BND       flow", " UP BND stock 1", "line 30: column stock already has another upper bound"),
        (" FR BND", " XX BND", "line 28: 'XX' is not a type of bound"),
        (" G  demand", " X  demand", "line 8: the type of a row"),
        ("   demand             0.5", "   demand", "line 19: a line of COLUMNS needs"),
        ("RANGES", "RANGE", "line 23: 'RANGE' is neither a known section"),
        ("    MAX", "    BEST", "line 4: OBJSENSE must be MAX or MIN"),
        ("ENDATA", "ENDATA\nROWS\n N more", "line 32: the model goes on after ENDATA"),
        ("trucks               1", "trucks            1e30", "line 27: .*infinite"),
        ("mix                  2", "mix               1e30", "line 22: .*infinite"),
    ],
)
def test_faults_are_named_with_their_line(old, new, message):
    with pytest.raises(InputError, match=f"^plan.mps, {message}"):
        parsed(MPS.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "feature"),
    [
        ("ENDATA", "SOS\n S3 s1\n open 1\nENDATA", "S3"),
        ("ENDATA", "QSECTION hours\n flow flow 2\nENDATA", "quadratic constraints"),
        ("ENDATA", "QCMATRIX hours\n flow flow 2\nENDATA", "quadratic constraints"),
        ("ENDATA", "CSECTION cone 0.0 QUAD\n flow\nENDATA", "conic"),
        (" UP BND", " PI BND", "partially integer"),
        (" N  profit", " N  profit 1 1 0 0", "multiple objectives"),
    ],
)
def test_features_are_refused_by_name(old, new, feature):
    with pytest.raises(Unsupported, match=rf"line \d+: .*{feature}"):
        parsed(MPS.replace(old, new))


def test_doubtful_bounds_come_with_a_warning(caplog):
    problem = parsed(with_bounds("UP B stock -1", "FR B flow", "UP C flow 5"))
    assert (problem.lower[2:].tolist(), problem.upper[2:].tolist()) == ([-np.inf, 0], [5, -1])
    for warning in "line 27: stock has a negative upper bound", "line 29: column flow already", "several sets":
        assert warning in caplog.text
