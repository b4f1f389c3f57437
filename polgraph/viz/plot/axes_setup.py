"""What the plots share: axes, legends, and one look for each link."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError
from polgraph.viz import style

SIZE = (6.0, 3.9)
DASHES = ("-", "--", ":", "-.")
_MOST_NAMED = 16


def axes(ax: Any, projection: str | None = None) -> Any:
    """The user's axes, or those of a new figure."""
    import matplotlib.axes

    if ax is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=SIZE, layout="constrained").add_subplot(projection=projection)
    if not isinstance(ax, matplotlib.axes.Axes):
        raise PolgraphError(f"ax is {ax!r:.80}, but must be one matplotlib Axes, as from plt.subplots().")
    if projection and ax.name != projection:
        raise PolgraphError(
            f"This plot needs {projection} axes: figure.add_subplot(projection={projection!r})."
        )
    return ax


def require(result: Any, kinds: Any, example: str) -> None:
    """Refuse a result that is of none of these types."""
    if not isinstance(result, kinds):
        raise PolgraphError(f"This plot is of {example}, but was given a {type(result).__name__}.")


def finish(ax: Any, x: str, y: str, **legend_options: Any) -> Any:
    """Label the axes, and add a light grid and the legend."""
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(True, color="#e2e5e9", linewidth=0.6)
    return legend(ax, **legend_options)


def legend(ax: Any, **options: Any) -> Any:
    """The legend of all that has a label."""
    handles, labels = ax.get_legend_handles_labels()
    if labels:
        look = {"fontsize": "small", "edgecolor": "none", "framealpha": 0.85, "ncols": 1 + (len(labels) > 6)}
        ax.legend(handles, labels, **look | options)
    return ax


def name(text: object) -> str:
    """A user's name as a label. matplotlib would drop one that starts with an underscore."""
    return "\N{ZERO WIDTH SPACE}" * str(text).startswith("_") + style.literal(text)


def links(rx: Sequence[str], tx: Sequence[str]) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Each link's row, column and look. Its colour follows its ports' numbers, and repeats get dashes."""
    used: Counter[str] = Counter()
    many = len(rx) * len(tx) > _MOST_NAMED
    for row, column in np.ndindex(len(rx), len(tx)):
        colour = style.link_colour(style.port_number(rx[row], row), style.port_number(tx[column], column))
        label = name(f"{tx[column]} → {rx[row]}")
        look = {"linewidth": 0.5, "alpha": 0.5} if many else {"label": label, "linewidth": 1.4}
        yield row, column, look | {"color": colour, "linestyle": DASHES[0 if many else used[colour] % 4]}
        used[colour] += 1


def limit_levels(ax: Any, levels_db: Reals, range_db: float) -> None:
    """Let the y axis hold the highest level, and those down to `range_db` below it."""
    finite = levels_db[np.isfinite(levels_db)]
    if finite.size:
        ax.set_ylim(max(finite.min() - 3, finite.max() - range_db), finite.max() + 3)


def colour_bar(ax: Any, drawn: Any, label: str, **options: Any) -> Any:
    """A colour bar beside the axes."""
    place = {"cax": ax.inset_axes((1.03, 0, 0.035, 1))} if makes_room(ax) else {"ax": ax}
    return ax.figure.colorbar(drawn, label=label, **place, **options)


def makes_room(ax: Any) -> bool:
    """Whether the figure's layout makes room for what stands outside the axes."""
    return ax.figure.figure.get_layout_engine() is not None
