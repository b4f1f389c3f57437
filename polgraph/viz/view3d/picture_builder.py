"""From a scene, its graph and the user's options to a Picture."""

import numpy as np

from polgraph import units
from polgraph._util.arrays import Reals, decibels, length
from polgraph.antennas.rotations import rotated_field
from polgraph.channel import axes, ports, ratios
from polgraph.errors import PolgraphError, UnstableGraphError, located, warn
from polgraph.graph.packed import PackedGraph
from polgraph.scene.geometry import Geometry
from polgraph.scene.scene import geometry_of, interpretation_of
from polgraph.solver.edge_power import EdgePowers, tilt_ports
from polgraph.viz.labels import format_number
from polgraph.viz.map_plane import map_plane_of
from polgraph.viz.scene_and_graph import SceneAndGraph
from polgraph.viz.view3d.camera import ViewAngles, choose_view_angles
from polgraph.viz.view3d.layers import building
from polgraph.viz.view3d.layers.axes_layer import axes_layer
from polgraph.viz.view3d.layers.body_layer import body_layer
from polgraph.viz.view3d.layers.coverage_layer import coverage_layer
from polgraph.viz.view3d.layers.edge_layers import EdgeLayers
from polgraph.viz.view3d.layers.scatterer_layer import scatterer_layer
from polgraph.viz.view3d.layers.terminal_layers import hubs_of, pattern_layer, terminal_layer
from polgraph.viz.view3d.picture import Layer, Panel, Picture
from polgraph.viz.view3d.view_options import ViewOptions

# These are all empirical. The first four are how many are drawn unless the user gives a number.
_DEFAULT_EDGES = 150
_DEFAULT_EDGES_WITH_MARKS = 30  # With ellipses or frames, which need room.
_DEFAULT_EDGES_WITH_TILES = 24  # The tiles themselves show where the power goes.
_DEFAULT_RAYS = 10
_MAX_LINK_GAIN_ROWS = 8
_MAX_HUBS_KEPT_APART = 8  # At each end: the hubs whose links the first camera must not look along.
_OPEN_SPACE_MARGIN = 0.05  # Around nodes that have no room, as a fraction of their extent.
_SINGLE_POINT_EXTENT = 5.0  # In metres: the extent assumed where all nodes are at one point.

_UNSTABLE = "The graph is unstable: its bounces do not die away, so no power or polarization is shown."


class PictureBuilder:
    """Solves a graph once, and then draws it with its antennas at any tilt, as the window's sliders ask.

    There is a panel for each graph: two with `alternatives`, and otherwise one. `powers` holds each
    panel's solution, and is empty if there is no graph or if a graph is unstable. All scales are fixed
    at no added tilt and shared by the panels, so that the pictures can be compared.
    """

    def __init__(self, viewed: SceneAndGraph, options: ViewOptions) -> None:
        self._viewed = viewed
        self._options = options
        self._layers_shown = options.layers_shown(has_graph=viewed.graph is not None)
        self._low, self._high = _bounding_box(viewed)
        self._diagonal = float(length(self._high - self._low))
        # The length in metres to which all symbols are in proportion. It is the diagonal up to about 10 m,
        # and then grows more slowly, or the symbols would cover the rooms of a large building. Empirical.
        self._symbol_scale = min(self._diagonal, 2.0 * self._diagonal**0.7)
        self._geometry = _geometry_to_draw(viewed)
        self._building = building.Building(self._geometry, self._diagonal) if viewed.scene.objects else None

        self._graphs = _graphs_to_draw(viewed, options)
        if viewed.band is None and (self._graphs or options.patterns):
            _check_patterns_at_default_frequency(viewed)
        self.powers = self._solve()
        self._tilts_deg = (0.0, 0.0)  # The transmit and the receive tilt at which `powers` hold.

        self._fixed_layers = self._make_fixed_layers()
        self._view_angles = self._choose_view_angles()
        self._edge_layers = self._make_edge_layers() if self._graphs else None
        self._tile_scale = None
        if viewed.scatterer_tiles and self.powers:
            self._tile_scale = building.tile_power_scale(viewed.scatterer_tiles, self.powers)

    def build(self, tx_tilt_deg: float = 0.0, rx_tilt_deg: float = 0.0) -> Picture:
        """The picture, with these angles added to the tilts of the transmit and the receive elements."""
        graphs = [tilt_ports(graph, tx_tilt_deg, rx_tilt_deg) for graph in self._graphs]
        if (tx_tilt_deg, rx_tilt_deg) != self._tilts_deg:
            self.powers = [
                powers.with_rotated_antennas(graph)
                for powers, graph in zip(self.powers, graphs, strict=False)
            ]
            self._tilts_deg = (tx_tilt_deg, rx_tilt_deg)

        if self.powers:
            panels = [self._panel(graph, powers) for graph, powers in zip(graphs, self.powers, strict=True)]
        elif graphs:
            panels = [self._panel(graph, powers=None) for graph in graphs]
        else:
            panels = [self._panel(graph=None, powers=None)]
        return Picture(
            panels=panels,
            shown=frozenset(self._layers_shown & set(panels[0].layers)),
            points_in_view=self._points_in_view(panels[0]),
            view_angles=self._view_angles,
            notes=self._notes(),
        )

    def _solve(self) -> list[EdgePowers]:
        """The solution of each graph. If one is unstable, there is a warning and no solution at all."""
        if not self._graphs:
            return []
        tx = np.array(ports.places_of(self._graphs[0].transmitters.names, self._options.tx, "tx"))
        try:
            return [EdgePowers(graph, self._viewed.frequencies, tx) for graph in self._graphs]
        except UnstableGraphError:
            warn(_UNSTABLE)
            return []

    def _make_fixed_layers(self) -> dict[str, Layer]:
        """The layers that are the same in every panel and at every tilt."""
        layers = {}
        if self._building:
            layers["room"] = self._building.material_layer()
            if bodies := body_layer(interpretation_of(self._viewed.scene), self._symbol_scale):
                layers["bodies"] = bodies
        if self._options.coverage is not None:
            layers["coverage"] = coverage_layer(map_plane_of(self._options.coverage))
        layers["axes"] = axes_layer(self._low, self._high, has_building=self._building is not None)
        return layers

    def _make_edge_layers(self) -> EdgeLayers:
        """The maker of the layers of edges and rays, for as many of them as the options ask."""
        options = self._options
        if self._viewed.scatterer_tiles:
            default_edges = _DEFAULT_EDGES_WITH_TILES
        elif options.ellipses or options.frames:
            default_edges = _DEFAULT_EDGES_WITH_MARKS
        else:
            default_edges = _DEFAULT_EDGES
        return EdgeLayers(
            self._graphs[0],
            self.powers,
            self._symbol_scale,
            edge_count=_count_to_draw(options.edges, default_edges),
            ray_count=_count_to_draw(options.rays, _DEFAULT_RAYS),
        )

    def _choose_view_angles(self) -> ViewAngles:
        """The direction of the first camera. It looks down steeply on a map, and into many rooms."""
        links = np.zeros((0, 3))
        tx, rx = self._viewed.ports
        if tx and rx:
            tx_hubs = hubs_of(tx, self._symbol_scale).positions[:_MAX_HUBS_KEPT_APART]
            rx_hubs = hubs_of(rx, self._symbol_scale).positions[:_MAX_HUBS_KEPT_APART]
            links = (tx_hubs[:, None] - rx_hubs).reshape(-1, 3)
        has_map = self._options.coverage is not None
        is_divided = self._building is not None and self._building.is_divided
        return choose_view_angles(self._high - self._low, links, steep=has_map or is_divided)

    def _panel(self, graph: PackedGraph | None, powers: EdgePowers | None) -> Panel:
        """The panel of one graph, or of the scene alone. The layers' order is that of their switches."""
        viewed = self._viewed
        layers = dict(self._fixed_layers)
        if self._building and viewed.scatterer_tiles and self._tile_scale and powers:
            layers["tiles"] = self._building.tile_layer(viewed.scatterer_tiles, powers, self._tile_scale)
        if scatterers := scatterer_layer(viewed, graph, powers, self._symbol_scale, self._low[2]):
            layers["scatterers"] = scatterers
        if self._edge_layers:
            layers |= self._edge_layers.layers(powers, self.powers, self._layers_shown)
        layers |= self._antenna_layers(graph)

        title = ""
        if graph is not None and self._options.alternatives:
            title = graph.mapping.replace("-", " ").capitalize()
        return Panel(title, layers, link_gains=_link_gain_rows(powers) if powers else ())

    def _antenna_layers(self, graph: PackedGraph | None) -> dict[str, Layer]:
        """The terminals and their patterns. The ports come from the graph, which has the added tilts."""
        tx, rx = self._viewed.ports if graph is None else (graph.transmitters, graph.receivers)
        ports_by_role = {}
        if tx:
            ports_by_role["transmit"] = tx
        if rx:
            ports_by_role["receive"] = rx
        if not ports_by_role:
            return {}

        layers = {"terminals": terminal_layer(ports_by_role, self._symbol_scale, floor_height=self._low[2])}
        # A Scene with no band has patterns only on request, since they may not reach the default frequency.
        patterns = self._options.patterns
        if patterns or graph is not None or self._viewed.band is not None:
            layers["patterns"] = pattern_layer(
                ports_by_role,
                self._symbol_scale,
                frequency=self._viewed.middle_frequency,
                colouring=patterns if isinstance(patterns, str) else "gain",
                rightward=self._view_angles.rightward,
            )
        return layers

    def _points_in_view(self, panel: Panel) -> Reals:
        """The points (n, 3) that the first camera must hold: nodes, building, axes and labels."""
        points = [self._viewed.node_positions]
        if self._building:
            points.append(self._building.corners)
        points += [mesh.points for mesh in panel.layers["axes"].meshes.values()]
        points += [label.position for layer in panel.layers.values() for label in layer.labels]
        return np.vstack(points)

    def _notes(self) -> list[str]:
        """The sentences under the legend."""
        notes = []
        if self._viewed.run_note:
            notes.append(self._viewed.run_note)

        if self.powers:
            notes.append(_power_reference_note(self.powers[0]))
        elif self._graphs:
            notes.append(_UNSTABLE)
        elif self._options.patterns:
            notes.append(f"Patterns at {units.format_hertz(self._viewed.middle_frequency)}.")

        tx_tilt_deg, rx_tilt_deg = self._tilts_deg
        if tx_tilt_deg or rx_tilt_deg:
            notes.append(
                f"Tilts added: {tx_tilt_deg:g}° at the transmitters, {rx_tilt_deg:g}° at the receivers."
            )
        drawn_count = len(geometry_of(self._viewed.scene).triangles)
        triangle_count = len(self._geometry.triangles)
        if triangle_count < drawn_count:
            notes.append(f"The meshes' {drawn_count:,} triangles are simplified to {triangle_count:,}.")
        if triangle_count > building.MAX_TRIANGLES:
            notes.append(f"The largest {building.MAX_TRIANGLES:,} of {triangle_count:,} triangles are drawn.")
        return notes


def _geometry_to_draw(viewed: SceneAndGraph) -> Geometry:
    """The faces that the tiles lie on. Without tiles those as drawn, unless they are too many to draw."""
    if viewed.scatterer_tiles is not None:
        return viewed.scatterer_tiles.tiles.geometry
    drawn = geometry_of(viewed.scene)
    if len(drawn.triangles) <= building.MAX_TRIANGLES:
        return drawn
    # Imported here, so that a plain view of a scene compiles no kernels.
    from polgraph.models.surfaces.meshes.simplified import simplified_geometry

    return simplified_geometry(drawn, viewed.middle_frequency if viewed.band is None else viewed.band.centre)


def _bounding_box(viewed: SceneAndGraph) -> tuple[Reals, Reals]:
    """The lowest and the highest corner (3,) of the box around the building and all nodes."""
    geometry = geometry_of(viewed.scene)
    points = viewed.node_positions
    if geometry.objects:
        points = np.vstack([points, geometry.low, geometry.high])
    if not len(points):
        raise PolgraphError("The scene is empty. Add a room, a mesh or a terminal to see.")
    low = points.min(axis=0)
    high = points.max(axis=0)
    extent = float(length(high - low)) or _SINGLE_POINT_EXTENT
    margin = 0.0 if geometry.objects else _OPEN_SPACE_MARGIN * extent
    return low - margin, high + margin


def _graphs_to_draw(viewed: SceneAndGraph, options: ViewOptions) -> list[PackedGraph]:
    """The graph of each panel. A Scene has none, and options that need one are refused."""
    if viewed.graph is None:
        for name in ("ellipses", "frames", "alternatives", "edges", "rays", "tiles"):
            if getattr(options, name):
                raise PolgraphError(f"{name} needs a graph, and a Scene has none. View a pg.Simulation.")
        return []
    return viewed.graph_under_each_mapping() if options.alternatives else [viewed.graph]


def _check_patterns_at_default_frequency(viewed: SceneAndGraph) -> None:
    """Evaluate each pattern once, so that one without data at 1 GHz fails with advice to give a band."""
    with located("No band was given, so the view is at 1 GHz. Give band= for another frequency"):
        for end in viewed.ports:
            if not end:
                continue
            distinct_patterns, _ = end.distinct_patterns
            for pattern in distinct_patterns:
                rotated_field(pattern, np.eye(3), np.eye(3), viewed.frequencies)


def _count_to_draw(wanted: int | None, default: int) -> int:
    """How many edges or rays to make. A layer that is off gets the default, so that its switch works."""
    if isinstance(wanted, bool) or not wanted:
        return default
    return wanted


def _power_reference_note(powers: EdgePowers) -> str:
    """The sentence that says what 0 dB is."""
    names = [powers.graph.transmitters.names[port] for port in powers.tx]
    senders = " and ".join(names) if len(names) <= 2 else f"{len(names)} ports"
    return f"Power is relative to that sent by {senders}, at {axes.band_text(powers.frequencies)}."


def _link_gain_rows(powers: EdgePowers) -> list[tuple[str, str]]:
    """Each link's name and gain, as text. If there are too many, the last row is the mean of all."""
    rx_names = powers.graph.receivers.names
    tx_names = powers.graph.transmitters.names
    gains_db = decibels(ratios.with_exact_nulls(powers.gains))
    links = [(rx, tx) for rx in range(len(rx_names)) for tx in powers.tx]
    rows = [(f"{tx_names[tx]} → {rx_names[rx]}", gains_db[rx, tx]) for rx, tx in links[:_MAX_LINK_GAIN_ROWS]]
    if len(links) > _MAX_LINK_GAIN_ROWS:
        rows[-1] = (f"mean of {len(links):,} links", decibels(powers.gains[:, powers.tx].mean()))
    return [(link, f"{format_number(gain_db, 1)} dB") for link, gain_db in rows]
