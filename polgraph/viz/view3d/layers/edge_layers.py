"""The layers that show the solved graph: edges, rays, and the polarization along them."""

from collections.abc import Collection, Sequence

import numpy as np

from polgraph import units
from polgraph._util.arrays import Indices, decibels
from polgraph.graph.packed import PackedGraph
from polgraph.solver.edge_power import EdgePowers
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.layers import polarization_marks
from polgraph.viz.view3d.layers.edge_bundles import strands_of, strongest
from polgraph.viz.view3d.picture import Layer, Scale, Shape, Swatches, decibel_scale

KINDS = {
    "direct": ("direct", style.INK),
    "rays": ("specular rays", "#7a2e8e"),
    "launch": ("from a transmitter", "#ee9222"),
    "between": ("between scatterers", style.GREY),
    "arrive": ("to a receiver", "#2b9be0"),
}
# Edges into receivers carry far less than the others, so each group has a scale of its own.
_GROUPS = {
    "Power into scatterers (dB)": ("launch", "between"),
    "Power into receivers (dB)": ("direct", "rays", "arrive"),
}
_SPAN_DB = 40
_MOST_ELLIPSES = 40


class EdgeLayers:
    """Draws the strongest `edges` and `rays`. All panels show the same ones, on the scales of `first`.

    `first` holds the flows of each panel, and is empty for an unstable graph.
    """

    def __init__(
        self, graph: PackedGraph, first: Sequence[EdgePowers], size: float, edges: int, rays: int
    ) -> None:
        self._size, self._strands = size, strands_of(graph, size, first[0].tx[0] if first else 0)
        self._counts = _shared(
            {kind: len(each) for kind, each in self._strands.items() if kind != "rays"}, edges
        )
        if "rays" in self._strands:
            self._counts["rays"] = min(rays, len(self._strands["rays"]))
        self._scales: dict[str, Scale] = {}
        chosen = self._choose(first)
        for title, group in _GROUPS.items():
            kinds = [kind for kind in group if self._counts.get(kind)]
            if powers := [self._strands[kind].power(each)[chosen[kind]] for kind in kinds for each in first]:
                scale = decibel_scale(title, decibels(np.concatenate(powers)), _SPAN_DB)
                self._scales |= dict.fromkeys(kinds, scale._replace(low=min(scale.low, scale.high - 20)))

    def layers(
        self, flows: EdgePowers | None, panels: Sequence[EdgePowers], on: Collection[str]
    ) -> dict[str, Layer]:
        """The layers of one panel, whose `flows` are among those of all `panels`.

        Ellipses and frames go on the layers that are `on` at first, or on both if neither is.
        """
        chosen = self._choose(panels)
        layers = {
            name: Layer(
                {kind: self._tubes(kind, chosen[kind], flows) for kind in kinds}, self._keys(name, kinds)
            )
            for name, kinds in {
                "rays": [kind for kind in chosen if kind == "rays"],
                "edges": [kind for kind in chosen if kind != "rays"],
            }.items()
            if kinds
        }
        lit = {kind: chosen[kind] for name in layers if name in on for kind in layers[name].meshes}
        return layers | (self._polarization(flows, lit or chosen) if flows and chosen else {})

    def _choose(self, panels: Sequence[EdgePowers]) -> dict[str, Indices]:
        return {
            kind: strongest(sum((each.power(flows) for flows in panels), np.zeros(len(each))), count)
            for kind, each in self._strands.items()
            if (count := self._counts[kind])
        }

    def _tubes(self, kind: str, chosen: Indices, flows: EdgePowers | None) -> Shape:
        strands, colour = self._strands[kind], KINDS[kind][1]
        legs = strands.legs(chosen)
        if flows is None:
            return primitives.tubes(legs.starts, legs.ends, 6e-4 * self._size, colour)
        level = decibels(strands.power(flows)[chosen])[legs.strand]
        radius = (
            (2.2e-3 if kind in ("launch", "between") else 3.4e-3)
            * self._size
            * self._scales[kind].width(level)
        )
        return primitives.tubes(legs.starts, legs.ends, radius, colour, power_db=level)

    def _keys(self, name: str, kinds: Sequence[str]) -> list[Swatches | Scale]:
        rows = {}
        for kind in kinds:
            count, total = self._counts[kind], len(self._strands[kind])
            words = f"the strongest {count:,} of {total:,}" if self._scales else f"{count:,} of {total:,}"
            rows[KINDS[kind][0] + ("" if count == total else f"\n{words}")] = KINDS[kind][1]
        scales = dict.fromkeys(self._scales[kind] for kind in kinds if kind in self._scales)
        return [Swatches(name.capitalize(), rows), *scales]

    def _polarization(self, flows: EdgePowers, chosen: dict[str, Indices]) -> dict[str, Layer]:
        kinds = sorted(chosen, key=lambda kind: kind == "between")
        legs = [self._strands[kind].legs(chosen[kind]) for kind in kinds]
        starts, ends = (
            np.concatenate([each.starts for each in legs]),
            np.concatenate([each.ends for each in legs]),
        )
        fields = np.concatenate([self._strands[kind].fields(flows, chosen[kind]) for kind in kinds])
        radius = (0.04 if len(starts) <= 20 else 0.03) * self._size
        leg, centres, k = polarization_marks.clear_places(starts, ends, radius, _MOST_ELLIPSES)
        port = flows.graph.transmitters.names[flows.tx[0]]
        title = f"Field from {port} at {units.format_hertz(flows.frequency)}"
        return {
            "ellipses": polarization_marks.ellipse_layer(centres, k, fields[leg], radius, title),
            "frames": polarization_marks.frame_layer(centres, k, radius),
        }


def _shared(wanted: dict[str, int], total: int) -> dict[str, int]:
    """`total` shared evenly, with what one does not need going to the others."""
    counts: dict[str, int] = {}
    for kind in sorted(wanted, key=wanted.__getitem__):
        counts[kind] = min(wanted[kind], -(-(total - sum(counts.values())) // (len(wanted) - len(counts))))
    return counts
