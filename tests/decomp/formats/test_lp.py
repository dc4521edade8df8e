import pytest

from core_solvers.errors import InputError, Unsupported
from decomp.formats.lp import parse_lp
from tests.decomp.formats.plan import LP, PLAN, by_highs, facts, saved

CPLEX = """\
\\ENCODING=ISO-8859-1
\\Problem name: plan

Minimize
 obj1: 2 x#1 - y(1,a) + 0 inflow + 3
Subject To
 c1#0: x#1 + y(1,a) - Rgc1  = 2
 c2:   1e-3 x#1 + 2.5e+1 y(1,a) + x#1
       >= -4
Bounds
 0 <= x#1 <= 1
      y(1,a) Free
-3 <= Rgc1 <= 0
      lone = 4
Binaries
 x#1
End
"""
GUROBI = """\
\\ Model plan
\\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  x[0,a-b] + 2 x[1,c] + 5 Constant
Subject To
 cap[0]: x[0,a-b] + x[1,c] <= 4
 empty: = 0
Lazy Constraints
 cut-1: x[1,c] <= 3
Bounds
 -infinity <= x[1,c] <= 9
 Constant = 1
Generals
 x[0,a-b] x[1,c]
End
"""


def parsed(text):
    return parse_lp(text, "plan.lp")


@pytest.mark.parametrize(
    "text",
    [
        CPLEX.replace("inflow", "flow"),
        "min\n 2x+3e1y - -z+2e\nst\na: x+y>=-1\nb:x=<.5\n c : y=>1\nd: z<3\nend",
        "max\n obj: x\ns.t.\n r: x + y = 1\nbound\n x <= 3\n x <= 4\n y >= 2\n z <= -1\ngen\n w\nsemi\nend",
    ],
)
def test_valid_files_mean_what_they_mean_to_highs(tmp_path, text):
    assert facts(parsed(text)) == facts(by_highs(saved(tmp_path, "plan.lp", text)))


def test_what_cplex_and_gurobi_write():
    assert parsed(CPLEX).column_names == ["x#1", "y(1,a)", "inflow", "Rgc1", "lone"]
    problem = facts(parsed(GUROBI))
    assert problem["column_names"] == ["x[0,a-b]", "x[1,c]", "Constant"]
    assert problem["row_names"] == ["cap[0]", "empty", "cut-1"]
    assert (problem["cost"], problem["matrix"]) == ([-1, -2, -5], [[1, 1, 0], [0, 0, 0], [0, 1, 0]])


def test_rows_without_names_get_unused_ones():
    problem = parsed("min x\nst\n x >= 1\n y\n - x >= 2\n -1 <= y <= 5\n r0: 3 >= 2\nend")
    assert problem.row_names == ["r0_", "r1", "r2", "r0"]
    assert (problem.matrix.toarray().tolist(), problem.row_lower.tolist()) == (
        [[1, 0], [-1, 1], [0, 1], [0, 0]],
        [1, 2, -1, -1],
    )


@pytest.mark.parametrize("name", ["bin", "end", "st", "max", "free", "e1", "information"])
def test_a_keyword_may_name_a_variable_where_that_is_clear(name):
    names = ["open", "trucks", name, "stock"]
    assert facts(parsed(LP.replace("flow", name))) == PLAN | {"column_names": names}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "1,5", "line 3: 1,5 has a decimal comma"),
        ("8.5", "8,5", "line 13: 8,5 has a decimal comma"),
        ("- 2.5 open", "\u2013open", "line 3: .*typographic dash"),
        ("1.5", "nan", "line 3: .*NaN"),
        ("1.5", "1e30", "line 3: the coefficient 1e30 is infinite"),
        ("1.5", "1 500", "line 3: expected .*, found '500'"),
        ("+ 4 trucks", "4 trucks", "line 3: expected a further term with its sign"),
        ("Subject To", "Subject", "line 5: expected .* Subject To"),
        ("blend:", "hours:", "line 9: duplicate row name hours: line 5"),
        ("<= 10", "<= 10 stock", "line 5: .*right-hand side.*'stock'"),
        ("<= 10", "<= stock", "line 5: expected a number as the right-hand side, found 'stock'"),
        ("<= 10", "", "line 6: expected .*, found 'demand:'"),
        ("<= 10", ">= 10", "line 5: the two comparisons"),
        ("stock <= 0", "stock <=", "line 9: expected a number .* after '<='"),
        ("flow free", "2 flow <= 3", "line 12: expected a bound"),
        ("-inf <= stock", "1 >= stock", "line 13: the two comparisons"),
        ("trucks >= 1", "trucks >= inf", "line 11: .*infinite"),
        ("<= 10", "<= -inf", "line 5: .*infinite"),
        (" open\n", " open 3\n", "line 15: expected the name of a variable"),
        (" open\n", " open, stock\n", "line 15: .*comma"),
        ("trucks", "bin", "line 17: bin is both a variable and the keyword"),
        ("End", "End\n more: open <= 0", "line 18: the model goes on after End"),
    ],
)
def test_faults_are_named_with_their_line(old, new, message):
    with pytest.raises(InputError, match=f"^plan.lp, {message}"):
        parsed(LP.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "feature"),
    [
        ("+ 7", "+ [ flow ^ 3 ] / 2", "power 3"),
        ("2 flow", "flow * open", "quadratic constraints"),
        ("2 flow", "[ flow ^ 2 ]", "quadratic constraints"),
        ("End", "SOS\n s1: S3:: open:1 flow:2\nEnd", "S3"),
        ("End", "Partial Integers\n stock > 3\nEnd", "partially integer"),
        ("Bounds", "on: open = 1 <-> flow <= 3\nBounds", "both directions"),
        ("End", "General Constraints\n g: flow = MAX ( open , 1 )\nEnd", "general constraints"),
        ("Maximize", "Maximize multi-objectives", "multiple objectives"),
    ],
)
def test_features_are_refused_by_name(old, new, feature):
    with pytest.raises(Unsupported, match=rf"line \d+: .*{feature}"):
        parsed(LP.replace(old, new))


def test_a_misspelt_keyword_is_not_taken_for_a_variable_in_silence(caplog):
    parsed(LP.replace("Generals", "Generls"))
    assert "Generls is listed under Binaries (line 16) but used nowhere" in caplog.text


def test_the_format_of_lp_solve_is_named():
    with pytest.raises(Unsupported, match="lp_solve"):
        parsed("max: 2x + 3y;\nc1: x + y <= 4;\n")


def test_doubtful_bounds_come_with_a_warning(caplog):
    problem = parsed("min x + y\nst\nbounds\n x <= -1\n y <= 5\nbinary\n y\nend")
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, 0], [-1, 1])
    assert "x has a negative upper bound" in caplog.text and "binary variable y" in caplog.text
