"""The legend of a window or a PNG, drawn by matplotlib as one image.

It is laid out in points, with y running down from the top, and then scaled to fit. Each function that
draws a part takes the y at which to start, and returns the y below what it drew.
"""

import textwrap
from collections.abc import Collection

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from polgraph.viz import style
from polgraph.viz.view3d.legend_entries import Scale, Swatches
from polgraph.viz.view3d.picture import Picture

_POINTS_PER_INCH = 72
# In points.
_WIDTH = 190
_LEFT = 6
_RIGHT = 176
_FONT_SIZE = 9.5
_LINE_HEIGHT = 13.5
_GAP_AFTER_ENTRY = 9
_MARGINS = 24  # Above and below together.
# In characters.
_TITLE_LINE_LENGTH = 30
_SWATCH_LINE_LENGTH = 30
_NOTE_LINE_LENGTH = 36

_SCALE_SAMPLES = 128


def legend_image(picture: Picture, shown: Collection[str], width: int, height: int) -> NDArray[np.uint8]:
    """The legend of the layers that are `shown`, and the notes, as RGB pixels (height, width, 3)."""
    figure = Figure(facecolor="white")
    ax = figure.add_axes((0, 0, 1, 1))
    ax.set_axis_off()
    content_height = _draw_legend(ax, picture, shown)

    pixels_per_point = min(width / _WIDTH, height / (content_height + _MARGINS))
    figure.set_dpi(_POINTS_PER_INCH * pixels_per_point)
    # matplotlib rounds the size in pixels down, so a little is added.
    figure.set_size_inches((width + 0.01) / figure.dpi, (height + 0.01) / figure.dpi)
    height_in_points = height / pixels_per_point
    ax.set_xlim(0, width / pixels_per_point)
    ax.set_ylim(bottom=(content_height + height_in_points) / 2, top=(content_height - height_in_points) / 2)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3]


def _draw_legend(ax: Axes, picture: Picture, shown: Collection[str]) -> float:
    """Draw all entries and then the notes, from y = 0 down."""
    y = 0.0
    uncovered = [name for name in shown if picture.layers[name].covered_by not in shown]
    for entry, _ in picture.legend(uncovered):
        for line in textwrap.wrap(entry.title, _TITLE_LINE_LENGTH):
            y = _draw_text(ax, _LEFT, y, line, weight="bold")
        y = _draw_swatches(ax, y, entry) if isinstance(entry, Swatches) else _draw_scale(ax, y, entry)
        y += _GAP_AFTER_ENTRY
    for line in textwrap.wrap(" ".join(picture.notes), _NOTE_LINE_LENGTH):
        y = _draw_text(ax, _LEFT, y, line, size=_FONT_SIZE - 1, color=style.FAINT_INK) - 2
    return y


def _draw_text(ax: Axes, x: float, y: float, text: str, **text_style: str | float) -> float:
    """Draw one line of plain text, whatever the user's matplotlib settings say of fonts and TeX."""
    defaults = {"size": _FONT_SIZE, "color": style.INK, "family": "DejaVu Sans"}
    ax.text(x, y + _FONT_SIZE, text, fontdict=defaults | text_style, parse_math=False, usetex=False)
    return y + _LINE_HEIGHT


def _draw_swatches(ax: Axes, y: float, swatches: Swatches) -> float:
    """Draw a coloured box and its meaning for each swatch."""
    text_x = _LEFT + 20
    for name, detail, colour in swatches.rows():
        ax.fill_between([_LEFT, _LEFT + 14], y + 2, y + 10, facecolor=colour, edgecolor=style.GREY, lw=0.3)
        for line in textwrap.wrap(name, _SWATCH_LINE_LENGTH):
            y = _draw_text(ax, text_x, y, line)
        if detail:
            y = _draw_text(ax, text_x, y - 2.5, detail, size=_FONT_SIZE - 1.5, color=style.FAINT_INK)
    return y


def _draw_scale(ax: Axes, y: float, scale: Scale) -> float:
    """Draw a colour bar, or a wedge for a scale of widths, with the three ticks below it."""
    values = np.linspace(scale.low, scale.high, _SCALE_SAMPLES)
    top = y + 1
    middle = y + 5
    bottom = y + 10
    if scale.ramp:
        ax.imshow(scale.colours_of(values)[None], extent=(_LEFT, _RIGHT, bottom, top), aspect="auto")
        ax.fill_between([_LEFT, _RIGHT], top, bottom, facecolor="none", edgecolor=style.GREY, lw=0.3)
    else:
        xs = np.linspace(_LEFT, _RIGHT, _SCALE_SAMPLES)
        half_widths = 2.6 * scale.widths_of(values)
        ax.fill_between(xs, middle - half_widths, middle + half_widths, color=style.FAINT_INK, lw=0)
    tick_xs = np.linspace(_LEFT, _RIGHT, 3)
    for x, tick, alignment in zip(tick_xs, scale.ticks, ("left", "center", "right"), strict=True):
        _draw_text(ax, x, y + 11, tick, size=_FONT_SIZE - 1, horizontalalignment=alignment)
    return bottom + _LINE_HEIGHT
