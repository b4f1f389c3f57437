"""The layers that show the solved graph: edges, rays, and the polarization along them."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from polgraph import units
from polgraph._util.arrays import Indices, Reals, decibels
from polgraph.graph.packed import PackedGraph
from polgraph.solver.edge_power import EdgePowers
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.layers import polarization_marks
from polgraph.viz.view3d.layers.edge_bundles import bundles_by_kind
from polgraph.viz.view3d.legend_entries import LegendEntry, Scale, Swatches, decibel_scale
from polgraph.viz.view3d.picture import ColouredMesh, Layer


class _KindStyle(NamedTuple):
    """How one kind of edge is drawn."""

    legend_name: str
    colour: str
    max_radius: float  # Of the strongest tube, as a fraction of the symbol scale. Empirical.


_STYLES = {
    "direct": _KindStyle("direct", style.INK, max_radius=3.4e-3),
    "rays": _KindStyle("specular rays", "#7a2e8e", max_radius=3.4e-3),
    "launch": _KindStyle("from a transmitter", "#ee9222", max_radius=2.2e-3),
    "between": _KindStyle("between scatterers", style.GREY, max_radius=2.2e-3),
    "arrive": _KindStyle("to a receiver", "#2b9be0", max_radius=3.4e-3),
}
# Edges into receivers carry far less power than the others, so each group has a scale of its own.
_KINDS_BY_SCALE_TITLE = {
    "Power into scatterers (dB)": ("launch", "between"),
    "Power into receivers (dB)": ("direct", "rays", "arrive"),
}

# These are all empirical. Radii are fractions of the symbol scale.
_MIN_SCALE_SPAN_DB = 20  # On a narrower scale, slight differences would look large.
_MAX_SCALE_SPAN_DB = 40
_UNSOLVED_TUBE_RADIUS = 6e-4
_LARGE_MARK_RADIUS = 0.04
_SMALL_MARK_RADIUS = 0.03
_MAX_SEGMENTS_WITH_LARGE_MARKS = 20


class EdgeLayers:
    """Draws the strongest `edge_count` bundles of edges and `ray_count` bundles of rays.

    `panel_powers` holds the solution of each panel, and is empty for an unstable graph. All panels show
    the same bundles. The scales of width are fixed here, so that a later tilt shows as a change of width.
    """

    def __init__(
        self,
        graph: PackedGraph,
        panel_powers: Sequence[EdgePowers],
        symbol_scale: float,
        *,
        edge_count: int,
        ray_count: int,
    ) -> None:
        self._symbol_scale = symbol_scale
        field_port = panel_powers[0].tx[0] if panel_powers else 0
        self._bundles = bundles_by_kind(graph, symbol_scale, field_port)
        available_edges = {kind: len(bundles) for kind, bundles in self._bundles.items() if kind != "rays"}
        self._count_drawn = _fair_shares(edge_count, available_edges)
        if "rays" in self._bundles:
            self._count_drawn["rays"] = min(ray_count, len(self._bundles["rays"]))
        self._scales = self._width_scales(panel_powers) if panel_powers else {}

    def layers(
        self, powers: EdgePowers | None, panel_powers: Sequence[EdgePowers], layers_shown: Collection[str]
    ) -> dict[str, Layer]:
        """The layers "rays", "edges", "ellipses" and "frames" of one panel, as far as it has them.

        `powers` is this panel's entry in `panel_powers`. Ellipses and frames go on the edges or the rays,
        whichever are among `layers_shown`, or on both if neither is.
        """
        strongest = self._strongest_bundles(panel_powers)
        rays = {kind: bundles for kind, bundles in strongest.items() if kind == "rays"}
        edges = {kind: bundles for kind, bundles in strongest.items() if kind != "rays"}
        layers = {}
        visible: dict[str, Indices] = {}
        for name, drawn in (("rays", rays), ("edges", edges)):
            if not drawn:
                continue
            meshes = {kind: self._tubes(kind, bundles, powers) for kind, bundles in drawn.items()}
            layers[name] = Layer(meshes, legend=self._legend(name.capitalize(), kinds=drawn))
            if name in layers_shown:
                visible |= drawn
        if powers and strongest:
            layers |= self._polarization_layers(powers, visible or strongest)
        return layers

    def _strongest_bundles(self, panel_powers: Sequence[EdgePowers]) -> dict[str, Indices]:
        """For each kind, the bundles to draw: the strongest by their power summed over the panels."""
        strongest = {}
        for kind, bundles in self._bundles.items():
            if count := self._count_drawn[kind]:
                total_power = np.zeros(len(bundles))
                for powers in panel_powers:
                    total_power += bundles.power(powers)
                strongest[kind] = _indices_of_greatest(total_power, count)
        return strongest

    def _width_scales(self, panel_powers: Sequence[EdgePowers]) -> dict[str, Scale]:
        """For each kind that is drawn, the scale from its power in dB to its width."""
        strongest = self._strongest_bundles(panel_powers)
        scales: dict[str, Scale] = {}
        for title, group in _KINDS_BY_SCALE_TITLE.items():
            kinds = [kind for kind in group if kind in strongest]
            if not kinds:
                continue
            drawn_powers = [
                self._bundles[kind].power(powers)[strongest[kind]]
                for kind in kinds
                for powers in panel_powers
            ]
            scale = decibel_scale(title, decibels(np.concatenate(drawn_powers)), _MAX_SCALE_SPAN_DB)
            scale = scale._replace(low=min(scale.low, scale.high - _MIN_SCALE_SPAN_DB))
            scales |= dict.fromkeys(kinds, scale)
        return scales

    def _tubes(self, kind: str, drawn: Indices, powers: EdgePowers | None) -> ColouredMesh:
        """Some bundles of a kind as tubes, which are wider for more power."""
        bundles = self._bundles[kind]
        colour = _STYLES[kind].colour
        segments = bundles.segments(drawn)
        if powers is None:
            radius = _UNSOLVED_TUBE_RADIUS * self._symbol_scale
            return primitives.tubes(segments.starts, segments.ends, radius, colour)
        levels_db = decibels(bundles.power(powers)[drawn])[segments.bundle]
        radii = _STYLES[kind].max_radius * self._symbol_scale * self._scales[kind].widths_of(levels_db)
        return primitives.tubes(segments.starts, segments.ends, radii, colour, power_db=levels_db)

    def _legend(self, title: str, kinds: Collection[str]) -> list[LegendEntry]:
        """The colours of these kinds, with how many of each are drawn, and then their scales of width."""
        colours = {}
        for kind in kinds:
            meaning = _STYLES[kind].legend_name
            count = self._count_drawn[kind]
            total = len(self._bundles[kind])
            if count < total:
                # An unstable graph has no powers, so those that are drawn are not the strongest.
                ranking = "the strongest " if self._scales else ""
                meaning += f"\n{ranking}{count:,} of {total:,}"
            colours[meaning] = _STYLES[kind].colour
        distinct_scales = dict.fromkeys(self._scales[kind] for kind in kinds if kind in self._scales)
        return [Swatches(title, colours), *distinct_scales]

    def _polarization_layers(self, powers: EdgePowers, drawn: dict[str, Indices]) -> dict[str, Layer]:
        """Ellipses and frames on these bundles of each kind."""
        # Marks go to the first segments that have room, and edges between scatterers matter least.
        kinds = sorted(drawn, key=lambda kind: kind == "between")
        segments_by_kind = [self._bundles[kind].segments(drawn[kind]) for kind in kinds]
        starts = np.concatenate([segments.starts for segments in segments_by_kind])
        ends = np.concatenate([segments.ends for segments in segments_by_kind])
        fields = np.concatenate([self._bundles[kind].fields(powers, drawn[kind]) for kind in kinds])

        is_sparse = len(starts) <= _MAX_SEGMENTS_WITH_LARGE_MARKS
        radius = (_LARGE_MARK_RADIUS if is_sparse else _SMALL_MARK_RADIUS) * self._symbol_scale
        sites = polarization_marks.choose_mark_sites(starts, ends, radius)
        port = powers.graph.transmitters.names[powers.tx[0]]
        title = f"Field from {port} at {units.format_hertz(powers.frequency)}"
        return {
            "ellipses": polarization_marks.ellipse_layer(sites, fields[sites.segment], radius, title),
            "frames": polarization_marks.frame_layer(sites, radius),
        }


def _indices_of_greatest(values: Reals, count: int) -> Indices:
    """The indices of the `count` greatest values, greatest first."""
    # Partitioning first avoids sorting the millions of edges of a large graph.
    greatest = np.argpartition(-values, count)[:count] if count < len(values) else np.arange(len(values))
    return greatest[np.argsort(-values[greatest], kind="stable")]


def _fair_shares(total: int, available: dict[str, int]) -> dict[str, int]:
    """Share `total` evenly among the kinds, with what one cannot use going to the others (max-min fairness).

    >>> _fair_shares(16, {"direct": 1, "launch": 12, "between": 132})
    {'direct': 1, 'launch': 8, 'between': 7}
    """
    shares: dict[str, int] = {}
    remaining = total
    for kind in sorted(available, key=lambda kind: available[kind]):
        kinds_left = len(available) - len(shares)
        shares[kind] = min(available[kind], math.ceil(remaining / kinds_left))
        remaining -= shares[kind]
    return shares
