"""The report: one page that needs no other file and no network.

Names from the model are escaped where they enter the page, and the script sets them only as text. A content security
policy backs that up: it allows the page's own script and style, and nothing else.
"""

from __future__ import annotations

import base64
import hashlib
import json
from html import escape
from importlib import resources

import numpy as np
from numpy.typing import NDArray

from core_solvers.model import Model
from decomp.findings import Findings
from decomp.models.stochastic.problem import StochasticProblem
from decomp.report import svg, views
from decomp.report.matrix import MatrixView
from decomp.report.summary import facts, nonzero_values, title
from ip.search.graph import as_graph
from ip.search.tree import Tree

_MOST_VALUES = 2000
_QUANTILES = {"lowest": 0.0, "5%": 0.05, "median": 0.5, "95%": 0.95, "highest": 1.0}
_TREE = """
<div class="tools">
<button id="zoom-in" aria-label="Zoom in">+</button><button id="zoom-out" aria-label="Zoom out">&minus;</button>
<button id="fit">Whole tree</button><button id="best">Best solution</button>
<label>Node <input id="goto" type="number" min="0"></label>
<label>Down the page
<select id="vertical"><option>depth</option><option>bound</option><option>time</option></select></label>
<label>Colour <select id="colour"><option>status</option><option>worker</option></select></label>
</div>
<div class="tree"><canvas id="tree" tabindex="0" aria-label="The search tree"></canvas>
<aside id="node" aria-live="polite"></aside></div>
<p class="legend" id="tree-legend"></p>
<noscript><p>The tree needs JavaScript.</p></noscript>
"""


def report_page(result: Findings) -> str:
    """The whole page, as text."""
    parts = [_tiles(facts(result)), _scenarios(result), _structure(views.result_matrix(result))]
    if bounds := views.Bounds.of(result):
        legend = _legend({"bound": views.BOUND_COLOUR, "incumbent": views.INCUMBENT_COLOUR})
        parts.append(_section("Progress", "Point at a solution to see what found it.", svg.bounds(bounds) + legend))
    if activity := views.Activity.of(result):
        parts.append(_section("Workers", "The share of each moment that was spent at work.", svg.activity(activity)))
    parts += [_tree(result), _solution(result)]
    return _page(title(result.problem), "".join(parts), _asset("tree.js"))


def matrix_page(model: Model, view: MatrixView) -> str:
    return _page(title(model), _structure(view), "")


def _page(heading: str, body: str, script: str) -> str:
    style = _asset("report.css")
    policy = f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}"
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<title>{escape(heading)} - decomp</title><style>{style}</style></head>\n"
        f"<body><h1>{escape(heading)}</h1>\n{body}<script>{script}</script></body></html>\n"
    )
    return page.encode(errors="replace").decode()  # a name may hold half a surrogate pair


def _asset(name: str) -> str:
    return resources.files("decomp.report").joinpath(name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _section(heading: str, note: str, body: str) -> str:
    return f'<section><h2>{heading}</h2><p class="note">{escape(note)}</p>{body}</section>\n'


def _legend(colours: dict[str, str]) -> str:
    swatch = '<span><svg viewBox="0 0 2 2"><circle cx="1" cy="1" r="1" fill="{1}"/></svg>{0}</span>'
    return f'<p class="legend">{"".join(swatch.format(*item) for item in colours.items())}</p>'


def _tiles(texts: dict[str, str]) -> str:
    tiles = "".join(f"<div><dt>{key}</dt><dd>{escape(text)}</dd></div>" for key, text in texts.items())
    return f'<dl class="facts">{tiles}</dl>'


def _scenarios(result: Findings) -> str:
    if not isinstance(model := result.problem, StochasticProblem) or result.x is None:
        return ""
    costs, shares = model.scenario_costs(result.x), list(_QUANTILES.values())
    values = np.quantile(costs, shares, weights=model.probabilities, method="inverted_cdf")
    note = f"The objective across {model.num_scenarios:,} scenarios, by their probability."
    return _section("Scenarios", note, _tiles({key: f"{value:,.8g}" for key, value in zip(_QUANTILES, values)}))


def _structure(view: MatrixView | None) -> str:
    if view is None:
        return ""
    figures = "".join(f"<figure>{svg.matrix(p)}<figcaption>{p.title}</figcaption></figure>" for p in view.pictures)
    return _section("Structure", view.caption, f'<div class="pictures">{figures}</div>{_legend(view.legend)}')


def _tree(result: Findings) -> str:
    record = Tree(result.record.rows[: views.MOST_NODES], result.record.extras)
    rows, texts = record.rows, {"": 0}
    decision = np.zeros(len(rows), dtype=np.int32)
    for _, node, text in as_graph(record, result.problem, None).edges(data="decision"):
        decision[node] = texts.setdefault(text, len(texts))
    arrays = {key: rows[key] for key in ("parent", "depth", "status", "worker", "started", "seconds", "cuts")}
    arrays |= {"bound": result.problem.user_value(rows["bound"]), "x": views.tree_positions(rows), "decision": decision}
    data = {
        "arrays": {key: _packed(values) for key, values in arrays.items()},
        "decisions": list(texts),
        "statuses": [[status.name.lower(), colour] for status, colour in sorted(views.STATUS_COLOURS.items())],
        "best": result.incumbent_node if (result.incumbent_node or 0) < len(rows) else None,
        "maximize": bool(result.problem.maximize),
    }
    payload = json.dumps(data).replace("<", "\\u003c")  # or a name could end the element
    note = "Scroll to zoom, drag to move, click a node; the arrow keys walk the tree."
    if len(rows) < len(result.record):
        note = f"The first {len(rows):,} of {len(result.record):,} nodes. {note}"
    body = f'{_TREE}<script type="application/json" id="tree-data">{payload}</script>'
    return _section("Search tree", note, body)


def _packed(values: NDArray[np.generic]) -> list[str]:
    little = values.astype(values.dtype.newbyteorder("<"))
    return [values.dtype.name, base64.b64encode(little.tobytes()).decode()]


def _solution(result: Findings) -> str:
    if result.x is None:
        return ""
    values, count = nonzero_values(result, _MOST_VALUES)
    cells = "".join(f"<div><dt>{escape(name)}</dt><dd>{text}</dd></div>" for name, text in values)
    note = f"Not zero: {count:,} of {len(result.x):,} variables."
    note += f" These are the first {len(values):,}." if len(values) < count else ""
    return _section("Solution", note, f'<dl class="values">{cells}</dl>')
