"""What the plots share: making and labelling axes, legends, colour bars, and one style for each link.

matplotlib is imported only when a plot is made, since it is slow to load.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from types import UnionType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.viz import style
from polgraph.viz.labels import escape_math

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

FIGURE_SIZE = (6.0, 3.9)  # In inches.
LINE_STYLES = ("-", "--", ":", "-.")
# The options that put a legend above the axes, where it hides nothing.
LEGEND_ABOVE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}
_GRID_COLOUR = "#e2e5e9"

# These are all empirical.
MAX_LEGEND_ENTRIES = 16  # More curves than this are not named.
_MAX_ENTRIES_IN_ONE_COLUMN = 6
_MAX_RANGE_DB = 400
_LEVEL_MARGIN_DB = 3


class LinkCurve(NamedTuple):
    """A link's indices on the axes (rx, tx), and the keywords with which `Axes.plot` draws it."""

    rx: int
    tx: int
    line_style: dict[str, Any]


def require_type(result: object, types: type | UnionType, description: str) -> None:
    """Refuse a result that is of none of these types. `description` says what the plot takes."""
    if not isinstance(result, types):
        raise PolgraphError(f"This plot is of {description}, but was given a {type(result).__name__}.")


def check_range_db(range_db: float) -> float:
    """The user's dynamic range of a plot, in dB."""
    return checks.positive(range_db, "range_db", _MAX_RANGE_DB)


def given_or_new_axes(ax: Axes | None, projection: str | None = None) -> Axes:
    """The user's axes, checked, or else those of a new figure.

    A plot calls this after checking its other arguments, so that an error leaves no empty figure open.
    """
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=FIGURE_SIZE, layout="constrained").add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise PolgraphError(f"ax is {ax!r:.80}, but must be one matplotlib Axes, as from plt.subplots().")
    if projection and ax.name != projection:
        raise PolgraphError(
            f"This plot needs {projection} axes: figure.add_subplot(projection={projection!r})."
        )
    return ax


def label_axes(ax: Axes, x_label: str, y_label: str) -> None:
    """Label both axes, and put a light grid behind the curves."""
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.grid(True, color=_GRID_COLOUR, linewidth=0.6)


def add_legend(ax: Axes, **options: Any) -> None:
    """Add a legend of all that has a label, if anything has. The options are those of `Axes.legend`."""
    handles, labels = ax.get_legend_handles_labels()
    if not labels:
        return
    defaults: dict[str, Any] = {
        "fontsize": "small",
        "edgecolor": "none",
        "framealpha": 0.85,
        "ncols": 1 if len(labels) <= _MAX_ENTRIES_IN_ONE_COLUMN else 2,
    }
    ax.legend(handles, labels, **(defaults | options))


def add_colour_bar(ax: Axes, coloured: ScalarMappable, label: str, **options: Any) -> None:
    """Add a colour bar to the right of the axes. The options are those of `Figure.colorbar`."""
    if has_layout_engine(ax):
        # An inset stays as high as the axes, even where their aspect is fixed.
        ax.figure.colorbar(coloured, label=label, cax=ax.inset_axes((1.03, 0, 0.035, 1)), **options)
    else:
        ax.figure.colorbar(coloured, label=label, ax=ax, **options)


def has_layout_engine(ax: Axes) -> bool:
    """Whether the figure makes room by itself for what stands outside the axes."""
    # The axes may be in a subfigure, whose own `figure` is the whole one.
    return ax.figure.figure.get_layout_engine() is not None


def literal_label(text: object) -> str:
    """A user's name as a label that matplotlib shows as it is written."""
    label = escape_math(text)
    # matplotlib leaves a label that starts with an underscore out of the legend.
    return "\N{ZERO WIDTH SPACE}" + label if label.startswith("_") else label


def link_curves(rx_names: Sequence[str], tx_names: Sequence[str]) -> Iterator[LinkCurve]:
    """The style of each link. Its colour follows its ports' numbers, and a repeated colour is dashed.

    Where there are too many links to name, all are thin and faint instead.
    """
    is_crowded = len(rx_names) * len(tx_names) > MAX_LEGEND_ENTRIES
    times_used: Counter[str] = Counter()
    for rx, rx_name in enumerate(rx_names):
        for tx, tx_name in enumerate(tx_names):
            colour = style.link_colour(style.port_number(rx_name, rx), style.port_number(tx_name, tx))
            if is_crowded:
                line_style = {"color": colour, "linestyle": "-", "linewidth": 0.5, "alpha": 0.5}
            else:
                line_style = {
                    "color": colour,
                    "linestyle": LINE_STYLES[times_used[colour] % len(LINE_STYLES)],
                    "linewidth": 1.4,
                    "label": literal_label(f"{tx_name} → {rx_name}"),
                }
            times_used[colour] += 1
            yield LinkCurve(rx=rx, tx=tx, line_style=line_style)


def limit_levels(ax: Axes, levels_db: Reals, range_db: float) -> None:
    """Let the y axis hold the highest level, and those down to `range_db` below it."""
    finite = levels_db[np.isfinite(levels_db)]
    if finite.size:
        bottom = max(finite.min() - _LEVEL_MARGIN_DB, finite.max() - range_db)
        ax.set_ylim(bottom, finite.max() + _LEVEL_MARGIN_DB)
