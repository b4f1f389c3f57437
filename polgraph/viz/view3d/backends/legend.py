"""The legend of a window or a PNG, as an image."""

import textwrap
from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from polgraph._util.arrays import Reals
from polgraph.viz import style
from polgraph.viz.view3d.picture import Drawing, Scale, Swatches

# The legend is laid out in points, from the top down.
_WIDTH, _LEFT, _RIGHT, _LINE, _FONT = 190, 6, 176, 13.5, 9.5


def legend_image(drawing: Drawing, shown: Collection[str], width: int, height: int) -> Reals:
    """The keys of the layers that are shown, and the notes, as bytes (height, width, 3)."""
    figure = Figure(facecolor="white")
    ax = figure.add_axes((0, 0, 1, 1))
    ax.set_axis_off()
    y = 0.0
    uncovered = [name for name in shown if drawing.panels[0].layers[name].covered_by not in shown]
    for key, _ in drawing.keys(uncovered):
        for line in textwrap.wrap(key.title, 30):
            y = _write(ax, _LEFT, y, line, weight="bold")
        y = 9 + (_swatches(ax, y, key) if isinstance(key, Swatches) else _scale(ax, y, key))
    for line in textwrap.wrap(" ".join(drawing.notes), 36):
        y = _write(ax, _LEFT, y, line, size=_FONT - 1, color="#59616c") - 2
    zoom = min(width / _WIDTH, height / (y + 24))
    figure.set_dpi(72 * zoom)
    figure.set_size_inches((width + 0.01) / figure.dpi, (height + 0.01) / figure.dpi)
    ax.set(xlim=(0, width / zoom), ylim=((y + height / zoom) / 2, (y - height / zoom) / 2))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def _write(ax: Any, x: float, y: float, text: str, **look: Any) -> float:
    plain = {"size": _FONT, "color": style.INK, "family": "DejaVu Sans", "parse_math": False, "usetex": False}
    ax.text(x, y + _FONT, text, **plain | look)
    return y + _LINE


def _swatches(ax: Any, y: float, key: Swatches) -> float:
    for words, colour in key.colours.items():
        name, _, detail = words.partition("\n")
        ax.fill_between([_LEFT, _LEFT + 14], y + 2, y + 10, facecolor=colour, edgecolor=style.GREY, lw=0.3)
        y = _write(ax, _LEFT + 20, y, name)
        if detail:
            y = _write(ax, _LEFT + 20, y - 2.5, detail, size=_FONT - 1.5, color="#59616c")
    return y


def _scale(ax: Any, y: float, key: Scale) -> float:
    values = np.linspace(key.low, key.high, 128)
    if key.colours:
        ax.imshow(key.paint(values)[None], extent=(_LEFT, _RIGHT, y + 10, y + 1), aspect="auto")
        ax.fill_between([_LEFT, _RIGHT], y + 1, y + 10, facecolor="none", edgecolor=style.GREY, lw=0.3)
    else:
        half = 2.6 * key.width(values)
        ax.fill_between(np.linspace(_LEFT, _RIGHT, 128), y + 5 - half, y + 5 + half, color="#59616c", lw=0)
    for x, words, side in zip(
        np.linspace(_LEFT, _RIGHT, 3), key.ticks, ("left", "center", "right"), strict=True
    ):
        _write(ax, x, y + 11, words, size=_FONT - 1, ha=side)
    return y + 10 + _LINE
