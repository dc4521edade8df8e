"""A result at a glance, for the report's head and for notebooks."""

from __future__ import annotations

from html import escape

import numpy as np

from core_solvers.model import Model
from decomp.findings import Findings

_FORMATS = {"objective": ",.12g", "bound": ",.12g", "gap": ".4%", "seconds": ",.2f", "nodes": ",", "blocks": ","}
_NOTEBOOK_VALUES = 20


def title(model: Model) -> str:
    return model.name or "Unnamed model"


def facts(result: Findings) -> dict[str, str]:
    summary = result.summary() | {"status": result.status.replace("_", " "), "blocks": result.blocks or None}
    return {key: format(value, _FORMATS.get(key, "")) for key, value in summary.items() if value is not None}


def nonzero_values(result: Findings, most: int) -> tuple[list[tuple[str, str]], int]:
    """The first variables that are not zero, as text, and how many there are in all."""
    x = np.zeros(0) if result.x is None else result.x
    columns = np.flatnonzero(np.abs(x) > 1e-9)
    return [(str(result.problem.column_name(j)), f"{x[j]:.10g}") for j in columns[:most].tolist()], len(columns)


def notebook_html(result: Findings) -> str:
    """Plain tables without script or colour, so that they take the notebook's theme and survive its sanitiser."""
    page = _table(list(facts(result).items()))
    values, count = nonzero_values(result, _NOTEBOOK_VALUES)
    if values:
        more = [("\N{HORIZONTAL ELLIPSIS}", f"{count - len(values):,} more")] if count > len(values) else []
        page += f"<details><summary>Variables that are not zero: {count:,}</summary>{_table(values + more)}</details>"
    return f"<div>{page}</div>"


def _table(rows: list[tuple[str, str]]) -> str:
    row = '<tr><th style="text-align:left">{}</th><td style="text-align:right">{}</td></tr>'
    return f"<table>{''.join(row.format(escape(key), escape(text)) for key, text in rows)}</table>"
