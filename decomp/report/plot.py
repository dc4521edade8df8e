"""The report's pictures as Matplotlib figures. Matplotlib is an optional extra, and pyplot is not touched."""

from __future__ import annotations

import importlib.util
import os
from typing import TYPE_CHECKING

import numpy as np

from core_solvers.errors import InputError
from core_solvers.model import Model
from decomp.findings import Findings
from decomp.formats.atomic import atomic_file
from decomp.formats.text import PathLike
from decomp.models.decomposition import Decomposition
from decomp.report import views
from decomp.report.html import matrix_page
from decomp.report.matrix import COLOURS, MatrixView, matrix_view

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("html", "png", "svg", "pdf")


def figures(result: Findings) -> dict[str, Figure]:
    """Those of `matrix`, `bounds`, `workers` and `tree` for which the result has data."""
    _require_matplotlib()
    drawn = {}
    if matrix := views.result_matrix(result):
        drawn["matrix"] = _matrix(matrix)
    if bounds := views.Bounds.of(result):
        drawn["bounds"] = _bounds(bounds)
    if activity := views.Activity.of(result):
        drawn["workers"] = _workers(activity)
    return drawn | {"tree": _tree(result)}


def plot_format(path: PathLike) -> str:
    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in _FORMATS:
        raise InputError(f"a plot's name must end in .{', .'.join(_FORMATS)}", path)
    if kind != "html":
        _require_matplotlib()
    return kind


def write_plot(path: PathLike, model: Model, blocks: Decomposition | None) -> None:
    """Draw a model's matrix in the format that the extension names."""
    kind, view = plot_format(path), matrix_view(model, blocks)
    if view is None:
        raise InputError("the model has no matrix to draw", path)
    with atomic_file(path, "wb") as file:
        if kind == "html":
            file.write(matrix_page(model, view).encode())
        else:
            _matrix(view).savefig(file, format=kind, dpi=150)


def _require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("figures need Matplotlib: pip install 'decomp-solver[plot]' (HTML output does not)")


def _figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def _matrix(view: MatrixView) -> Figure:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch, Rectangle

    figure = _figure(max(4.5 * len(view.pictures), 6), 5.2)
    palette = {"cmap": ListedColormap(list(COLOURS)), "vmin": -0.5, "vmax": len(COLOURS) - 0.5}
    for i, picture in enumerate(view.pictures, 1):
        axes = figure.add_subplot(1, len(view.pictures), i, title=picture.title, xticks=[], yticks=[])
        axes.imshow(picture.pixels, extent=(0, 1, 1, 0), interpolation="nearest", **palette)  # type: ignore[arg-type]
        for x, y, width, height, code in picture.boxes:
            axes.add_patch(Rectangle((x, y), width, height, facecolor=COLOURS[code], alpha=0.13))
    figure.suptitle(view.caption, fontsize="medium")
    if handles := [Patch(color=colour, label=label) for label, colour in view.legend.items()]:
        figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _bounds(view: views.Bounds) -> Figure:
    figure = _figure(8, 3.5)
    axes = figure.add_subplot(xlabel="seconds", ylabel="objective", ylim=view.window)
    for label, values, colour in (
        ("bound", view.bound, views.BOUND_COLOUR),
        ("incumbent", view.incumbent, views.INCUMBENT_COLOUR),
    ):
        axes.step(view.seconds, values, color=colour, label=label, where="post", marker=".", markevery=[-1])
    axes.scatter([s[0] for s in view.solutions], [s[1] for s in view.solutions], 16, color=views.INCUMBENT_COLOUR)
    axes.set_xlim(left=0)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.legend(frameon=False)
    return figure


def _workers(view: views.Activity) -> Figure:
    count = len(view.names)
    figure = _figure(8, min(1.4 + 0.3 * count, 20))
    axes = figure.add_subplot(xlabel="seconds")
    image = axes.imshow(view.busy, "Blues", aspect="auto", vmin=0, vmax=1, extent=(0, view.seconds, count, 0))
    axes.set_yticks(np.arange(count) + 0.5, view.names)
    figure.colorbar(image, label="share busy")
    return figure


def _tree(result: Findings) -> Figure:
    rows = result.record.rows[: views.MOST_NODES]
    x, depth, parent = views.tree_positions(rows), rows["depth"], rows["parent"][1:]
    figure, large = _figure(9, 5), len(rows) > 5000
    axes = figure.add_subplot(xticks=[], ylabel="depth", ylim=(depth.max() + 0.5, -0.5))
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    edges = (np.column_stack([axis[parent], axis[1:], np.full(len(parent), np.nan)]).ravel() for axis in (x, depth))
    axes.plot(*edges, color="#cbd5e1", linewidth=0.7, zorder=0, rasterized=large)
    size = float(np.clip(4000 / len(rows), 2, 30))
    for status, count in sorted(views.status_counts(rows["status"]).items(), key=lambda item: -item[1]):
        own, label = rows["status"] == status, f"{status.name.lower()} ({count:,})"
        axes.scatter(x[own], depth[own], size, color=views.STATUS_COLOURS[status], lw=0, label=label, rasterized=large)
    if (best := result.incumbent_node) is not None and best < len(rows):
        axes.plot(x[best], depth[best], "*", color=views.INCUMBENT_COLOUR, markersize=12, label="best solution")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
