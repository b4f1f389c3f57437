"""A 3D picture as plain arrays, from which both the window and the web page are made.

Light is already in the colours, so the two look alike and neither needs a lamp.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals, unit
from polgraph.polarization.bases import direction
from polgraph.viz import style

VIEW_ANGLE_DEG = 22.0
GAINS = "Link gain, this graph"


@dataclass(frozen=True)
class Shape:
    """Triangles (m, 3) or lines (m, 2) on `points` (n, 3), which have `colours` (n, 3).

    A `one_sided` mesh is seen only from where its triangles run anticlockwise. `values` holds, by
    name, the numbers (n,) that the colours or the widths stand for.
    """

    points: Reals
    cells: Indices
    colours: Reals
    opacity: float = 1.0
    one_sided: bool = False
    values: dict[str, Reals] = field(default_factory=dict)


class Label(NamedTuple):
    """Text at a point. A `boxed` one stands above it, in white on its colour."""

    text: str
    position: Reals
    colour: str = style.INK
    boxed: bool = False


class Swatches(NamedTuple):
    """A part of the legend: colours by what they mean."""

    title: str
    colours: dict[str, str]


class Scale(NamedTuple):
    """A part of the legend: numbers from `low` to `high`, as a ramp of `colours` or else as widths."""

    title: str
    low: float
    high: float
    colours: Sequence[str] = ()
    words: Sequence[str] = ()

    def share(self, values: Any) -> Reals:
        """How far up the scale values are, from 0 to 1."""
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)

    def paint(self, values: Any) -> Reals:
        """The colours (..., 3) of values."""
        return style.ramp(self.colours, self.share(values))

    def width(self, values: Any) -> Reals:
        """The widths of values, as shares of the greatest."""
        return 0.17 + 0.83 * self.share(values) ** 2

    @property
    def ticks(self) -> Sequence[str]:
        """What stands under the scale, evenly spaced."""
        values = np.linspace(self.low, self.high, 3)
        digits = next((count for count in range(4) if np.allclose(values, values.round(count))), 4)
        return self.words or [style.signed(value, digits) for value in values]


@dataclass(frozen=True)
class Layer:
    """What one switch shows. Its keys are left out while the layer that it is `covered_by` is on."""

    meshes: dict[str, Shape]
    keys: Sequence[Swatches | Scale] = ()
    labels: Sequence[Label] = ()
    covered_by: str = ""


class Panel(NamedTuple):
    """One of the pictures that stand side by side, with rows of link names and their `gains`."""

    title: str
    layers: dict[str, Layer]
    gains: Sequence[tuple[str, str]] = ()


class Camera(NamedTuple):
    """It looks at `target` from `distance` metres away, with z up."""

    target: Reals
    distance: float
    azimuth_deg: float
    elevation_deg: float

    @classmethod
    def fitting(cls, points: Reals, azimuth_deg: float, elevation_deg: float, aspect: float) -> "Camera":
        """The camera on this side that just holds the points, with the width `aspect` times the height."""
        target = (points.min(axis=0) + points.max(axis=0)) / 2
        back = cls(target, 1.0, azimuth_deg, elevation_deg).position - target
        right = unit(np.cross([0, 0, 1], back))
        across = np.stack([right, np.cross(back, right)], axis=1)
        slopes = 0.92 * np.tan(np.radians(VIEW_ANGLE_DEG / 2)) * np.array([aspect, 1])
        for _ in range(4):
            flat, depth = (points - target) @ across, ((points - target) @ back)[:, None]
            distance = (np.abs(flat) / slopes + depth).max()
            seen = flat * distance / (distance - depth)
            target = target + across @ (seen.min(axis=0) + seen.max(axis=0)) / 2
        return cls(target, float(distance), azimuth_deg, elevation_deg)

    @property
    def position(self) -> Reals:
        """Where it stands."""
        return self.target + self.distance * direction(
            *np.radians([90 - self.elevation_deg, self.azimuth_deg])
        )


@dataclass(frozen=True)
class Drawing:
    """Panels with the same layers, of which `shown` are on at first. `notes` go under the legend.

    `outline` (n, 3) is what the camera must hold, from the `side` (azimuth, elevation) in degrees.
    """

    panels: Sequence[Panel]
    shown: frozenset[str]
    outline: Reals
    side: tuple[float, float]
    notes: Sequence[str] = ()

    def keys(self, layers: Collection[str]) -> list[tuple[Swatches | Scale, list[str]]]:
        """Each part of the legend of these layers once, with the layers that it explains."""
        found: dict[Any, tuple[Swatches | Scale, list[str]]] = {}
        for name, layer in self.panels[0].layers.items():
            for key in layer.keys if name in layers else ():
                found.setdefault(key.title, (key, []))[1].append(name)
        return list(found.values())

    def camera(self, aspect: float) -> Camera:
        """The first view of a panel that is `aspect` times as wide as high."""
        return Camera.fitting(self.outline, *self.side, aspect)


def decibel_scale(title: str, levels_db: Reals, span_db: float, colours: Sequence[str] = ()) -> Scale:
    """A scale in round numbers that holds the highest of the levels, and those down to `span_db` below it."""
    finite = levels_db[np.isfinite(levels_db)]
    low, high = (finite.min(), finite.max()) if finite.size else (-span_db, 0.0)
    high = float(np.ceil(high))
    return Scale(title, high - float(np.clip(2 * np.ceil((high - low) / 2), 2, span_db)), high, colours)
