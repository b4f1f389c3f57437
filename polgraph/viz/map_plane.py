"""One figure of a map, ready to be drawn flat or in the room."""

from typing import Any, NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals
from polgraph.channel.metrics import METRICS
from polgraph.errors import PolgraphError


class Plane(NamedTuple):
    """`values` in the unit of `label`, on two `axes` with these cell `borders`, where `fixed` = `level`."""

    values: Reals
    label: str
    axes: tuple[str, ...]
    borders: list[Reals]
    fixed: str
    level: float

    @property
    def place(self) -> str:
        """The plane in words."""
        return f"{self.fixed} = {self.level:g} m"

    @property
    def span(self) -> tuple[float, float]:
        """Whole numbers about the finite values."""
        finite = self.values[np.isfinite(self.values)]
        low, high = (np.floor(finite.min()), np.ceil(finite.max())) if finite.size else (0, 1)
        return float(low), float(max(high, low + 1))


def shown_as(name: str, unit: str) -> tuple[str, float]:
    """The label of a figure, and the factor that brings it to the label's unit: times are in ns.

    >>> shown_as("delay_spread", "s")
    ('Delay spread (ns)', 1000000000.0)
    """
    words = (
        METRICS[name].label if name in METRICS else name.removesuffix("_db").replace("_", " ").capitalize()
    )
    unit, factor = ("ns", 1e9) if unit == "s" else (unit, 1.0)
    return (words if unit in ("", "1") else f"{words} ({unit})"), factor


def is_map(thing: Any) -> bool:
    """Whether this is the result of `Simulation.map`, or a part of it."""
    return set("xyz") <= set(getattr(thing, "coords", ())) and len(set("xyz") & set(thing.dims)) == 2


def plane_of(coverage: Any, metric: str = "path_gain_db", transmitter: str | None = None) -> Plane:
    """A figure of a map, or one of its variables. By default each point takes its best transmitter."""
    if not is_map(coverage):
        raise PolgraphError(
            f"The map is {type(coverage).__name__!r}, but must be what simulation.map() returns, or one of "
            "its variables."
        )
    whole = hasattr(coverage, "data_vars")
    figure = coverage[checks.choice(metric, "metric", coverage.data_vars)] if whole else coverage
    if "transmitter" in figure.dims:
        figure = _of_one(figure, coverage.get("path_gain_db") if whole else None, transmitter)
    if extra := [str(name) for name in figure.dims if name not in ("x", "y", "z")]:
        raise PolgraphError(
            f"The map's {figure.name} still has the axis {extra[0]!r}. Choose one place on it with .sel."
        )
    axes = tuple(name for name in "zyx" if name in figure.dims)
    (fixed,) = set("xyz") - set(axes)
    figure = figure.sortby(list(axes)).transpose(*axes)
    label, factor = shown_as(str(figure.name or "value"), figure.attrs.get("units", ""))
    centres = [figure[name].values for name in axes]
    step = min((np.diff(each).min() for each in centres if len(each) > 1), default=0.25)
    borders = [cell_borders(each, step) for each in centres]
    return Plane(figure.values * factor, label, axes, borders, fixed, float(figure[fixed]))


def cell_borders(centres: Reals, step: float) -> Reals:
    """The borders of cells about rising centres. The two outer cells reach `step`/2 outward."""
    return np.concatenate([centres[:1] - step / 2, (centres[1:] + centres[:-1]) / 2, centres[-1:] + step / 2])


def _of_one(figure: Any, gain_db: Any, transmitter: str | None) -> Any:
    names = figure["transmitter"].values.tolist()
    if transmitter is not None or len(names) == 1:
        name = names[0] if transmitter is None else transmitter
        return figure.sel(transmitter=name if name in names else checks.choice(name, "transmitter", names))
    if gain_db is None:
        return figure
    return figure.isel(transmitter=gain_db.fillna(-np.inf).argmax("transmitter"))
