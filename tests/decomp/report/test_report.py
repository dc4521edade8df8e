import base64
import io
import json
import re
from html.parser import HTMLParser
from types import SimpleNamespace

import numpy as np
import pytest

import decomp
from core_solvers.problem import Problem
from decomp.models.decomposition import Decomposition
from decomp.models.stochastic.problem import StochasticProblem
from decomp.models.stochastic.scenarios import Scenario
from decomp.report import views
from decomp.report.html import report_page
from decomp.report.matrix import COLOURS, matrix_view
from decomp.report.plot import figures
from decomp.report.summary import notebook_html
from ip.run import Moment
from ip.search.tree import Tree
from tests import structured
from tests.results import NAMES, made_up, random_tree


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, tag, _):
        self.tags.append(tag)

    def handle_data(self, text):
        self.texts.append(text)


def headings(result):
    return re.findall("<h2>(.*?)</h2>", report_page(result))


def test_names_stay_text():
    for text, scripts in (report_page(made_up()), 2), (notebook_html(made_up()), 0):
        page = Page(text)
        assert page.tags.count("script") == scripts and "img" not in page.tags
        assert {*NAMES, "optimal", "dantzig-wolfe"} <= set(page.texts)


def test_a_real_solve(tmp_path):
    result = decomp.solve(structured.assignment().problem, method="direct", quiet=True)
    result.report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert {"Structure", "Progress", "Search tree", "Solution", f"{result.objective:g}"} <= set(page.texts)


def test_what_is_missing_is_left_out():
    assert headings(made_up()) == ["Structure", "Progress", "Workers", "Search tree", "Solution"]
    nothing = {"objective": None, "bound": None, "x": None, "history": [], "details": {}, "incumbent_node": None}
    assert headings(made_up(status="infeasible", seconds=0.0, record=Tree(), **nothing)) == ["Structure", "Search tree"]
    without_matrix = SimpleNamespace(name="", maximize=False, user_value=lambda value: value, column_name=str)
    assert headings(made_up(problem=without_matrix)) == ["Progress", "Workers", "Search tree", "Solution"]


def test_a_huge_tree_is_cut_off_and_says_so(monkeypatch):
    monkeypatch.setattr(views, "MOST_NODES", 10)
    page = report_page(made_up(21))
    data = json.loads(re.search('id="tree-data">(.*?)</script>', page)[1])
    assert "The first 10 of 21 nodes" in page and data["best"] is None
    assert len(base64.b64decode(data["arrays"]["status"][1])) == 10


def test_ordering_puts_the_master_on_top_and_the_blocks_on_the_diagonal():
    problem = Problem.from_arrays(np.ones(4), constraints=([[0, 1, 1, 0], [1, 1, 0, 1], [1, 0, 1, 0]], 0, 1))
    given, ordered = matrix_view(problem, Decomposition.from_rows(problem, np.array([0, -1, 1]))).pictures
    assert given.pixels.tolist() == [[0, 1, 6, 0], [5, 5, 0, 5], [2, 0, 6, 0]]
    assert ordered.pixels.tolist() == [[0, 5, 5, 5], [6, 1, 0, 0], [6, 0, 2, 0]]
    assert np.allclose(ordered.boxes, [(1 / 4, 1 / 3, 1 / 4, 1 / 3, 1), (2 / 4, 2 / 3, 1 / 4, 1 / 3, 2)])


def test_the_embedded_image_is_the_matrix():
    image, colors = pytest.importorskip("matplotlib.image"), pytest.importorskip("matplotlib.colors")
    data = re.search('base64,(.*?)"', report_page(made_up()))[1]
    expected = colors.to_rgba_array(COLOURS)[views.result_matrix(made_up()).pictures[0].pixels]
    assert np.allclose(image.imread(io.BytesIO(base64.b64decode(data))), expected)


def test_a_stochastic_model_is_drawn_with_its_scenarios(monkeypatch):
    core = Problem.from_arrays([1, 3], constraints=([[1, 1]], 1, np.inf))
    model = StochasticProblem(core, [Scenario(1 / 3, rhs={0: side}) for side in (1, 2, 3)], first_stage=[0])
    assert matrix_view(model, None).pictures[1].pixels.tolist() == [[6, 1, 0, 0], [6, 0, 2, 0], [6, 0, 0, 3]]
    monkeypatch.setattr("decomp.report.matrix._MOST_ENTRIES", 0)
    assert matrix_view(model, None).caption.startswith("One of 3 scenarios")


def test_the_spread_of_scenario_costs_is_weighted():
    core = Problem.from_arrays([9, 2], constraints=([[1, 1]], 1, np.inf))
    scenarios = [Scenario(p, rhs={0: side}) for p, side in [(0.01, 50), (0.69, 1), (0.3, 4)]]
    page = decomp.solve(StochasticProblem(core, scenarios, first_stage=[0]), method="direct").report()
    tiles = dict(re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", page))
    assert [tiles[key] for key in ("lowest", "5%", "median", "95%", "highest")] == ["2", "2", "2", "8", "100"]


def test_a_wild_first_bound_does_not_flatten_the_chart():
    moments = [(0.0, -1e9, np.inf), (0.1, 90, 120), (5, 95, 105), (9, 99, 100)]
    low, high = views.Bounds.of(made_up(history=[Moment(*m, 0, "") for m in moments])).window
    assert 85 < low < 90 and 120 < high < 125


def test_activity_is_the_share_of_time_at_work():
    assert views.Activity.of(made_up(5)).busy.mean(axis=1) == pytest.approx([0.6, 0.4])
    activity = views.Activity.of(made_up(details={"activity": [(3, 0, 5, 5), (7, 5, 10, 1)]}))
    assert activity.names == ["worker 3", "worker 7"]
    assert np.allclose(activity.busy, np.repeat([[1, 0], [0, 0.2]], 60, axis=1))


def test_subtrees_do_not_overlap():
    rows = random_tree(201, 5).rows
    x, parent = views.tree_positions(rows), rows["parent"]
    leaves = np.setdiff1d(np.arange(201), parent)
    assert np.allclose(np.sort(x[leaves]), (np.arange(101) + 0.5) / 101)
    for depth in range(1, rows["depth"].max() + 1):
        level = np.flatnonzero(rows["depth"] == depth)
        assert (np.diff(x[parent[level[np.argsort(x[level])]]]) >= 0).all()


def test_figures_hold_the_results_numbers():
    pytest.importorskip("matplotlib")
    drawn = figures(made_up(21))
    assert list(drawn) == ["matrix", "bounds", "workers", "tree"]
    assert drawn["bounds"].axes[0].lines[0].get_ydata().tolist() == [80, 90, 95, 99, 100]
    assert sum(len(points.get_offsets()) for points in drawn["tree"].axes[0].collections) == 21
    for figure in drawn.values():
        figure.savefig(io.BytesIO(), format="png", dpi=30)
