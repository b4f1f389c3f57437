"""From a subject and the user's options to a Drawing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Reals, decibels, length
from polgraph.antennas.rotations import turned_field
from polgraph.channel import axes, ports, ratios
from polgraph.errors import PolgraphError, UnstableGraphError, located, warn
from polgraph.graph.packed import PackedGraph, Ports
from polgraph.polarization.bases import direction
from polgraph.scene.scene import geometry_of
from polgraph.solver.edge_power import EdgePowers, leakage, tilted
from polgraph.viz import style
from polgraph.viz.map_plane import plane_of
from polgraph.viz.scene_and_graph import Subject
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.layers import building, terminal_layers
from polgraph.viz.view3d.layers.edge_layers import EdgeLayers
from polgraph.viz.view3d.picture import Drawing, Label, Layer, Panel, Scale, decibel_scale

_MOST_EDGES = 20_000
_MOST_GAINS = 8
_FEW_SCATTERERS = 30
_FEW_TERMINALS = 8
_END_ON_DEG = 15
_UNSTABLE = "The graph is unstable: its bounces do not die away, so no power or polarization is shown."


@dataclass(frozen=True)
class Options:
    """What to show. `pg.view` explains each."""

    tx: Any = None
    edges: int | None = None
    rays: int | None = None
    tiles: bool | None = None
    patterns: bool | str = False
    ellipses: bool = False
    frames: bool = False
    coverage: Any = None
    alternatives: bool = False

    def __post_init__(self) -> None:
        for name in ("ellipses", "frames", "alternatives", *["tiles"] * (self.tiles is not None)):
            checks.flag(getattr(self, name), name)
        for name in ("edges", "rays"):
            if not isinstance(count := getattr(self, name), bool | None):
                checks.integer(count, name, 0, _MOST_EDGES)
        if not isinstance(self.patterns, bool):
            checks.set_fields(
                self, patterns=checks.choice(self.patterns, "patterns", ("gain", "polarization"))
            )

    def layers(self) -> set[str]:
        """The layers that are on at first. A map is seen best without the graph."""
        no_map = self.coverage is None
        wanted = {
            name: getattr(self, name) for name in ("edges", "rays", "tiles", "patterns", "ellipses", "frames")
        }
        on = {name for name, given in wanted.items() if (no_map if given is None else given)}
        return on | {"room", "coverage", "axes", "terminals", *["scatterers"] * (no_map or "edges" in on)}


class Stage:
    """Solves the subject's graph once, and draws it with its antennas at any tilt."""

    def __init__(self, subject: Subject, options: Options) -> None:
        self._subject, self._options, self._on = subject, options, options.layers()
        self._low, self._high = _bounds(subject)
        self._size = float(length(self._high - self._low))
        self._room = building.Room(subject.scene, self._size) if subject.scene.objects else None
        self._graphs = _graphs(subject, options)
        if subject.band is None and (self._graphs or options.patterns):
            _check_patterns(subject)
        self.flows, self._tilts = self._solve(), (0.0, 0.0)
        self._fixed = {"room": self._room.layer()} if self._room else {}
        if options.coverage is not None:
            self._fixed["coverage"] = building.coverage_layer(plane_of(options.coverage))
        self._fixed["axes"] = self._axes()
        # Symbols keep to the size of a room in a large building, or they would cover it.
        self._symbols = min(self._size, 2.0 * self._size**0.7)
        if self._graphs:
            plain = 24 if subject.tiling else 30 if options.ellipses or options.frames else 150
            counts = _count(options.edges, plain), _count(options.rays, 10)
            self._edges = EdgeLayers(self._graphs[0], self.flows, self._symbols, *counts)
        if subject.tiling and self.flows:
            levels = [building.tile_levels_db(subject.tiling, each.scatterers) for each in self.flows]
            self._glow = _tile_scale(np.concatenate(levels))

    def draw(self, tx_deg: float = 0.0, rx_deg: float = 0.0) -> Drawing:
        """The drawing, with these angles added to the tilts of the transmit and the receive elements."""
        graphs = [tilted(graph, tx_deg, rx_deg) for graph in self._graphs]
        if (tx_deg, rx_deg) != self._tilts:
            self.flows = [flows.turned(graph) for flows, graph in zip(self.flows, graphs, strict=False)]
            self._tilts = tx_deg, rx_deg
        panels = [
            self._panel(graph, self.flows[place] if self.flows else None)
            for place, graph in enumerate(graphs or [None])
        ]
        shown = frozenset(self._on & set(panels[0].layers))
        return Drawing(panels, shown, self._outline(panels[0]), self._side(), self._notes())

    def _solve(self) -> list[EdgePowers]:
        if not self._graphs:
            return []
        tx = np.array(ports.choose(self._graphs[0].transmitters.names, self._options.tx, "tx"))
        try:
            return [EdgePowers(graph, self._subject.frequencies, tx) for graph in self._graphs]
        except UnstableGraphError:
            warn(_UNSTABLE)
            return []

    def _panel(self, graph: PackedGraph | None, flows: EdgePowers | None) -> Panel:
        subject, options, layers = self._subject, self._options, dict(self._fixed)
        both = subject.ports if graph is None else (graph.transmitters, graph.receivers)
        ends: dict[str, Ports] = {
            role: each for role, each in zip(terminal_layers.ROLES, both, strict=True) if each
        }
        if subject.tiling and flows and self._room:
            levels = building.tile_levels_db(subject.tiling, flows.scatterers)
            layers["tiles"] = self._room.tiles(subject.tiling, levels, self._glow)
        layers |= self._scatterers(graph, flows)
        if graph is not None:
            layers |= self._edges.layers(flows, self.flows, self._on)
        if ends:
            layers["terminals"] = terminal_layers.terminal_layer(ends, self._symbols)
            feeds = np.concatenate(
                [terminal_layers.hubs_of(each, self._symbols).positions for each in ends.values()]
            )
            layers["terminals"].meshes["terminal stands"] = self._stands(feeds, style.GREY)
        if ends and (options.patterns or graph or subject.band):
            colouring = options.patterns if isinstance(options.patterns, str) else "gain"
            middle = subject.frequencies[len(subject.frequencies) // 2]
            across = direction(np.pi / 2, np.radians(self._side()[0] + 90))
            layers["patterns"] = terminal_layers.pattern_layer(ends, self._symbols, middle, colouring, across)
        title = graph.mapping.replace("-", " ").capitalize() if graph and options.alternatives else ""
        return Panel(title, layers, _gain_rows(flows) if flows else ())

    def _scatterers(self, graph: PackedGraph | None, flows: EdgePowers | None) -> dict[str, Layer]:
        subject = self._subject
        points = subject.scatterers
        which = np.flatnonzero(subject.tiling.side < 0) if subject.tiling else np.arange(len(points))
        if not len(which):
            return {}
        radius = 0.011 * self._symbols * min(1, (_FEW_SCATTERERS / len(which)) ** (1 / 3))
        rows = 8 if len(which) < 500 else 3
        if graph is None:
            keys, meshes = [], {"scatterers": primitives.balls(points, radius, style.PURPLE, rows)}
        else:
            share = leakage(graph)[which]
            scale = Scale("Scatterers: cross-polar share", 0, 0.5 if share.max() < 0.51 else 1, style.LEAKAGE)
            values = {"leakage": share} | ({"power_db": decibels(flows.scatterers[which])} if flows else {})
            balls = primitives.balls(points[which], radius, scale.paint(share), rows, **values)
            keys, meshes = [scale], {"scatterers": balls}
        if len(which) > _FEW_SCATTERERS:
            return {"scatterers": Layer(meshes, keys)}
        meshes["scatterer stands"] = self._stands(points[which], "#b4b9c1")
        names = [subject.names[index] if subject.names else f"s{index}" for index in which]
        above = points[which] + [0, 0, 2.4 * radius]
        return {"scatterers": Layer(meshes, keys, [Label(*each) for each in zip(names, above, strict=True)])}

    def _stands(self, points: Reals, colour: str) -> Any:
        """Lines down to the floor, which tell the eye where a point is."""
        feet = points * [1, 1, 0] + [0, 0, self._low[2]]
        return primitives.lines(np.stack([points, feet], axis=1), colour, 0.7)

    def _axes(self) -> Layer:
        """Arrows of a round length along x, y and z, at the corner that is on the left at first."""
        step = max(m * 10.0**e for e in range(-4, 9) for m in (1, 2, 5) if m * 10.0**e <= self._size / 9)
        corner = self._low - 0.03 * self._size * np.array([1, 1, 0]) - [0, 0.6 * step * bool(self._room), 0]
        tips = corner + step * np.eye(3)
        meshes = {
            "axes": primitives.arrows(np.tile(corner, (3, 1)), tips, 0.0012 * self._size, style.GREY, 0.12)
        }
        if not self._room:
            meshes["grid"] = building.floor_grid(self._low, self._high, step)
        places = tips + 0.02 * self._size * np.array([[1, -1, 0], [-1, 1, 0], [0, 0, 1]])
        words = (f"x, {step:g} m", "y", "z")
        return Layer(meshes, labels=[Label(*each, "#59616c") for each in zip(words, places, strict=True)])

    def _outline(self, panel: Panel) -> Reals:
        subject = self._subject
        points = [subject.scatterers, *(each.positions for each in subject.ports if each)]
        points += [self._room.corners] if self._room else []
        labels = [label.position for layer in panel.layers.values() for label in layer.labels]
        return np.vstack([*points, *(mesh.points for mesh in panel.layers["axes"].meshes.values()), *labels])

    def _side(self) -> tuple[float, float]:
        """From the south-east, more nearly facing the longer side, but not along a link."""
        x, y, _ = self._high - self._low
        azimuth = -72.0 if x > 1.7 * y else -18.0 if y > 1.7 * x else -60.0 if x > 1.05 * y else -32.0
        steep = (self._room and self._room.is_divided) or self._options.coverage is not None
        elevation = 52.0 if steep else 33.0
        tx, rx = self._subject.ports
        if not (tx and rx):
            return azimuth, elevation
        starts, ends = (
            terminal_layers.hubs_of(each, self._symbols).positions[:_FEW_TERMINALS] for each in (tx, rx)
        )
        return _across((starts[:, None] - ends).reshape(-1, 3), azimuth, elevation), elevation

    def _notes(self) -> list[str]:
        notes = [self._subject.origin] if self._subject.origin else []
        if self.flows:
            flows = self.flows[0]
            names = [flows.graph.transmitters.names[port] for port in flows.tx]
            senders = " and ".join(names) if len(names) < 3 else f"{len(names)} ports"
            band = axes.band_text(flows.frequencies)
            notes.append(f"Power is relative to that sent by {senders}, at {band}.")
        elif self._graphs:
            notes.append(_UNSTABLE)
        elif self._options.patterns:
            middle = self._subject.frequencies[len(self._subject.frequencies) // 2]
            notes.append(f"Patterns at {units.format_hertz(middle)}.")
        if any(self._tilts):
            notes.append(
                "Tilts added: {:g}° at the transmitters, {:g}° at the receivers.".format(*self._tilts)
            )
        if (total := len(geometry_of(self._subject.scene).triangles)) > building.MOST_TRIANGLES:
            notes.append(f"The largest {building.MOST_TRIANGLES:,} of {total:,} triangles are drawn.")
        return notes


def _across(links: Reals, azimuth_deg: float, elevation_deg: float) -> float:
    """This azimuth, or another if one end of a link (n, 3) would hide the other from there."""

    def is_clear(azimuth: float) -> bool:
        along = np.abs(links @ direction(*np.radians([90 - elevation_deg, azimuth])))
        return bool((along <= np.cos(np.radians(_END_ON_DEG)) * length(links)).all())

    others = sorted((-72.0, -18.0), key=lambda each: -abs(each - azimuth_deg))
    return next(filter(is_clear, (azimuth_deg, *others)), azimuth_deg)


def _graphs(subject: Subject, options: Options) -> Sequence[PackedGraph]:
    if subject.graph is None:
        for name in ("ellipses", "frames", "alternatives", "edges", "rays", "tiles"):
            if getattr(options, name):
                raise PolgraphError(f"{name} needs a graph, and a Scene has none. View a pg.Simulation.")
        return []
    return subject.alternatives if options.alternatives else [subject.graph]


def _check_patterns(subject: Subject) -> None:
    with located("No band was given, so the view is at 1 GHz. Give band= for another frequency"):
        for pattern in (each for end in subject.ports if end for each in end.kinds[0]):
            turned_field(pattern, np.eye(3), np.eye(3), subject.frequencies)


def _bounds(subject: Subject) -> tuple[Reals, Reals]:
    geometry = geometry_of(subject.scene)
    points = [subject.scatterers, *(each.positions for each in subject.ports if each)]
    together = np.concatenate(points + [np.array([geometry.low, geometry.high])] * bool(geometry.objects))
    if not len(together):
        raise PolgraphError("The scene is empty. Add a room, a mesh or a terminal to see.")
    low, high = together.min(axis=0), together.max(axis=0)
    margin = 0.0 if geometry.objects else 0.05 * (float(length(high - low)) or 5.0)
    return low - margin, high + margin


def _count(given: int | None, default: int) -> int:
    """A layer that is off is drawn all the same, for its switch."""
    return default if isinstance(given, bool) or not given else given


def _tile_scale(levels_db: Reals) -> Scale:
    """A scale for the bulk of the tiles, which the few beside an antenna or in a shadow must not stretch."""
    finite = levels_db[np.isfinite(levels_db)]
    bulk = np.percentile(finite, [4, 99]) if finite.size else finite
    return decibel_scale("Power on tiles (dB per m²)", bulk, 60, style.GLOW)


def _gain_rows(flows: EdgePowers) -> list[tuple[str, str]]:
    rx, tx = flows.graph.receivers.names, flows.graph.transmitters.names
    levels = decibels(ratios.without_rounding(flows.gains))
    links = [(row, column) for row in range(len(rx)) for column in flows.tx]
    rows = [(f"{tx[t]} → {rx[r]}", levels[r, t]) for r, t in links[:_MOST_GAINS]]
    if len(links) > _MOST_GAINS:
        rows[-1] = f"mean of {len(links):,} links", decibels(flows.gains[:, flows.tx].mean())
    return [(name, f"{style.signed(level, 1)} dB") for name, level in rows]
