"""A 3D picture as plain arrays and text, from which both the window and the web page are made.

The shading is already in the vertex colours, so the two look alike and neither needs lights.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polgraph._util.arrays import Indices, Reals
from polgraph.viz import style
from polgraph.viz.view3d.camera import Camera, ViewAngles, fit_camera
from polgraph.viz.view3d.legend_entries import LegendEntry

PointValues: TypeAlias = NDArray[np.number]  # Real numbers, or indices such as that of a material.

LINK_GAINS_TITLE = "Link gain, this graph"


@dataclass(frozen=True, eq=False)
class ColouredMesh:
    """Triangles or lines, with a colour at each point. Meshes compare and hash by identity."""

    points: Reals  # (n, 3), in metres.
    cells: Indices  # Indices into `points`: (m, 3) for triangles, (m, 2) for lines.
    colours: Reals  # (n, 3): red, green and blue from 0 to 1.
    opacity: float = 1.0
    # Back-face culling: a triangle is seen only from the side where its corners run anticlockwise.
    one_sided: bool = False
    # By name, the numbers (n,) that the colours or the widths stand for. Users read them from the actors.
    point_data: dict[str, PointValues] = field(default_factory=dict)


class Label(NamedTuple):
    """Text at a position (3,). A `boxed` label stands above it, in white on its colour."""

    text: str
    position: Reals
    colour: str = style.INK
    boxed: bool = False


@dataclass(frozen=True)
class Layer:
    """What one switch shows. The names of the meshes become those of the window's actors."""

    meshes: dict[str, ColouredMesh]
    legend: Sequence[LegendEntry] = ()
    labels: Sequence[Label] = ()
    # The name of a layer that hides this one. While that is on, this one is left out of the legend.
    covered_by: str = ""


class Panel(NamedTuple):
    """One of the views that stand side by side, such as Alternative 1 and Alternative 2."""

    title: str
    layers: dict[str, Layer]
    link_gains: Sequence[tuple[str, str]] = ()  # Rows of text: a link, and its gain.


@dataclass(frozen=True)
class Picture:
    """Panels that have the same layers, and share one camera and one legend."""

    panels: Sequence[Panel]
    shown: frozenset[str]  # The layers that are on at first.
    points_in_view: Reals  # (n, 3): what the camera must hold at first.
    view_angles: ViewAngles
    notes: Sequence[str] = ()  # Sentences under the legend.

    @property
    def layers(self) -> dict[str, Layer]:
        """The first panel's layers. Their names and legends hold for every panel."""
        return self.panels[0].layers

    def legend(self, layer_names: Collection[str]) -> list[tuple[LegendEntry, list[str]]]:
        """The legend of these layers: each entry once, with the names of the layers that it explains."""
        by_title: dict[str, tuple[LegendEntry, list[str]]] = {}
        for name, layer in self.layers.items():
            if name not in layer_names:
                continue
            for entry in layer.legend:
                _, explained_layers = by_title.setdefault(entry.title, (entry, []))
                explained_layers.append(name)
        return list(by_title.values())

    def camera(self, aspect: float) -> Camera:
        """The first camera of a panel that is `aspect` times as wide as it is high."""
        return fit_camera(self.points_in_view, self.view_angles, aspect)
