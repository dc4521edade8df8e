import pytest

from decomp.report.views import tree_positions
from ip.search.tree import Tree
from tests.browser import PROGRAM, browser
from tests.results import made_up

pytestmark = pytest.mark.skipif(PROGRAM is None, reason="no Chromium or Chrome on PATH")

PANEL = "document.getElementById('node').innerText"


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with browser(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def opened(tab, tmp_path):
    """Opens a result's report, and afterwards checks that the page was quiet and fetched nothing."""
    path = tmp_path / "report.html"

    def show(result):
        result.report(path)
        tab.open(path)
        return tab

    yield show
    assert tab.value("window.hacked") is None
    assert not tab.seen("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")
    urls = [event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")]
    assert [url for url in urls if not url.startswith("data:")] == [path.as_uri()]


def on_screen(tab, rows, node):
    """Where a node is drawn while the whole tree is shown."""
    box = tab.box("canvas")
    across, down = tree_positions(rows)[node], rows["depth"][node] / rows["depth"].max()
    return box["x"] + 84 + across * (box["width"] - 104), box["y"] + 20 + down * (box["height"] - 40)


def press(tab, selector):
    box = tab.box(selector)
    tab.click(box["x"] + 5, box["y"] + 5)


def test_a_click_shows_the_node_with_names_as_text(opened):
    result = made_up(7)
    tab = opened(result)
    assert tab.value(PANEL).startswith("Node 0: root")
    tab.click(*on_screen(tab, result.record.rows, 2))
    assert tab.value(PANEL).startswith("Node 2") and "<script> >= 1" in tab.value(PANEL)
    tab.call("Input.dispatchKeyEvent", type="keyDown", key="ArrowLeft")
    assert tab.value(PANEL).startswith("Node 1") and "<script> <= 0" in tab.value(PANEL)
    assert tab.value("document.querySelector('.values dt').innerText") == "<script>"


def test_zooming_singles_out_one_of_100000_nodes(opened):
    result = made_up(100_001)
    tab = opened(result)
    press(tab, "#best")
    assert tab.value(PANEL).startswith("Node 100000: best solution")
    tab.value("[...Array(9)].forEach(() => document.getElementById('zoom-in').click())")
    x, y = on_screen(tab, result.record.rows, 100_000)  # zooming keeps the selected node in its place
    for aside, node in (-60, 99_999), (0, 100_000):
        tab.click(x + aside, y)
        assert tab.value("document.getElementById('goto').value") == str(node)


@pytest.mark.parametrize("changes", [{}, {"record": Tree(), "incumbent_node": None}])
def test_every_view_draws(opened, changes):
    tab = opened(made_up(21, **changes))
    before = tab.value("document.querySelector('canvas').toDataURL()")
    for control, choice in ("vertical", "bound"), ("vertical", "time"), ("colour", "worker"):
        tab.value(f"Object.assign(document.getElementById('{control}'), {{value: '{choice}'}}).onchange()")
        box = tab.box("canvas")
        tab.call(
            "Input.dispatchMouseEvent", type="mouseWheel", x=box["x"] + 300, y=box["y"] + 80, deltaX=0, deltaY=-300
        )
    assert tab.value("document.querySelector('canvas').toDataURL()") != before
    assert ("not evaluated" if changes else "worker 2") in tab.value("document.getElementById('tree-legend').innerText")
