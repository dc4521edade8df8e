"""The page's charts, as inline SVG."""

from __future__ import annotations

import base64
import math
import struct
import zlib
from html import escape

import numpy as np

from core_solvers.arrays import Floats, Ints
from decomp.report.matrix import COLOURS, Picture
from decomp.report.views import BOUND_COLOUR, INCUMBENT_COLOUR, Activity, Bounds

_WIDTH, _LEFT, _RIGHT, _AXIS = 1000, 100, 930, 26
_MOST_MARKS = 300  # of solutions; the last ones


def matrix(picture: Picture) -> str:
    boxes = "".join(
        f'<rect x="{x:.3%}" y="{y:.3%}" width="{w:.3%}" height="{h:.3%}" fill="{COLOURS[code]}" fill-opacity=".13"/>'
        for x, y, w, h, code in picture.boxes
    )
    source = "data:image/png;base64," + base64.b64encode(_png(picture.pixels)).decode()
    image = f'<image href="{source}" width="100%" height="100%" preserveAspectRatio="none"/>'
    return f'<svg class="matrix" role="img" aria-label="The matrix: {picture.title}">{image}{boxes}</svg>'


def bounds(view: Bounds) -> str:
    (low, high), height, end = view.window, 260, max(view.seconds[-1], 1e-6)

    def x(seconds: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * seconds / end

    def y(value: float) -> float:
        return 8 + (height - 8) * min(max((high - value) / (high - low), -1), 2)

    def steps(values: Floats) -> str:
        points = [(x(t), y(value)) for t, value in zip(view.seconds, values) if not math.isnan(value)]
        return "".join(f"H{a:.1f}V{b:.1f}" if i else f"M{a:.1f} {b:.1f}" for i, (a, b) in enumerate(points))

    grid = "".join(
        f'<path class="grid" d="M{_LEFT} {y(value):.1f}H{_RIGHT}"/>'
        f'<text x="{_LEFT - 8}" y="{y(value) + 4:.1f}" text-anchor="end">{value:,.10g}</text>'
        for value in _ticks(low, high)
    )
    lines = "".join(
        f'<path class="line" stroke="{colour}" d="{steps(values)}"/>'
        for colour, values in ((BOUND_COLOUR, view.bound), (INCUMBENT_COLOUR, view.incumbent))
    )
    marks = "".join(
        f'<circle cx="{x(t):.1f}" cy="{y(value):.1f}" r="4" fill="{INCUMBENT_COLOUR}">'
        f"<title>{value:.10g} after {t:.3g} s, by {escape(source)}</title></circle>"
        for t, value, source in view.solutions[-_MOST_MARKS:]
    )
    if not math.isnan(view.bound[-1]):  # a bound that came at the very end has no line
        marks += f'<circle cx="{_RIGHT}" cy="{y(view.bound[-1]):.1f}" r="2.5" fill="{BOUND_COLOUR}"/>'
    clipped = f'<svg width="{_WIDTH}" height="{height}">{lines}{marks}</svg>'
    return _chart("Bound and incumbent over time", height, end, grid + clipped)


def activity(view: Activity) -> str:
    lane, step = (28 if len(view.names) <= 12 else 16), (_RIGHT - _LEFT) / view.busy.shape[1]
    parts = []
    for i, (name, busy) in enumerate(zip(view.names, view.busy)):
        floor = (i + 1) * lane - 4
        bars = "".join(f"V{floor - share * (lane - 4):.1f}h{step:.3f}" for share in busy)
        parts.append(
            f'<rect class="lane" x="{_LEFT}" y="{i * lane}" width="{_RIGHT - _LEFT}" height="{lane - 4}"/>'
            f'<path fill="{BOUND_COLOUR}" d="M{_LEFT} {floor}{bars}V{floor}Z"/>'
            f'<text x="{_LEFT - 8}" y="{floor - lane / 2 + 6}" text-anchor="end">{name}</text>'
            f'<text x="{_RIGHT + 8}" y="{floor - lane / 2 + 6}">{busy.mean():.0%} busy</text>'
        )
    return _chart("Each worker's activity over time", lane * len(parts), view.seconds, "".join(parts))


def _chart(label: str, height: int, seconds: float, body: str) -> str:
    places = [(_LEFT + (_RIGHT - _LEFT) * tick / seconds, tick) for tick in _ticks(0, seconds)]
    axis = f'<path class="axis" d="M{_LEFT} {height}H{_RIGHT}"/>' + "".join(
        f'<path class="axis" d="M{x:.1f} {height}v5"/>'
        f'<text x="{x:.1f}" y="{height + 19}" text-anchor="middle">{tick:g} s</text>'
        for x, tick in places
    )
    frame = f'viewBox="0 0 {_WIDTH} {height + _AXIS}" role="img" aria-label="{escape(label)}"'
    return f'<svg class="chart" {frame}>{axis}{body}</svg>'


def _ticks(low: float, high: float) -> list[float]:
    """About five round numbers in a range."""
    power = 10.0 ** math.floor(math.log10((high - low) / 7))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 7.001)
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _png(pixels: Ints) -> bytes:
    """An image with a palette. The page must not need Matplotlib or Pillow."""
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", pixels.shape[1], pixels.shape[0], 8, 3, 0, 0, 0),
        b"PLTE": bytes.fromhex("".join(COLOURS).replace("#", "")),
        b"IDAT": zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes()),  # each line starts with "no filter"
        b"IEND": b"",
    }
    framed = (len(data).to_bytes(4) + tag + data + zlib.crc32(tag + data).to_bytes(4) for tag, data in chunks.items())
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
