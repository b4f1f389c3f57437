"""Terminals: their names, their antenna elements and the elements' radiation patterns.

Both layers take `ports_by_role`, which has the key "transmit", the key "receive", or both.
"""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals, decibels, length, power, unit
from polgraph.antennas.patterns import AnalyticPattern, Pattern
from polgraph.antennas.rotations import rotated_field
from polgraph.channel.ports import terminals
from polgraph.graph import edge_formulas
from polgraph.graph.packed import Ports
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.legend_entries import Scale, decibel_scale
from polgraph.viz.view3d.picture import ColouredMesh, Label, Layer

_ROLE_COLOURS = {"transmit": style.VERMILION, "receive": style.BLUE}
_TINY_GAIN = 1e-300  # Stands in for a gain of zero in a denominator.

# The rest are empirical. The first four are fractions of the symbol scale.
_MAX_HUB_EXTENT = 0.1
_ELEMENT_HALF_LENGTH = 0.04
_ARRAY_ELEMENT_HALF_LENGTH = 0.02
_PATTERN_RADIUS = 0.05
_MAX_NAMES_PER_HUB = 4
_MAX_LABELLED_HUBS = 24
_MAX_NUMBERED_PORTS = 4
_MAX_HUBS_WITH_PATTERNS = 8
_MAX_PATTERNS_PER_HUB = 4
_GAIN_SCALE_MAX_SPAN_DB = 12


class Hubs(NamedTuple):
    """The points at which the edges of several ports are drawn as one.

    The elements of an array are centimetres apart, so their edges would lie on top of each other.
    """

    positions: Reals  # (hubs, 3)
    names: list[str]
    hub_of_port: Indices  # (ports,)


def hubs_of(ports: Ports, symbol_scale: float) -> Hubs:
    """One hub at the centre of each compact terminal, and one at each element of a widely spread one."""
    port_positions = ports.positions.copy()
    port_labels = list(ports.names)
    for terminal, members in terminals(ports.names).items():
        extent = length(np.ptp(port_positions[members], axis=0))
        if extent < _MAX_HUB_EXTENT * symbol_scale:
            port_positions[members] = port_positions[members].mean(axis=0)
            for port in members:
                port_labels[port] = terminal

    positions, hub_of_port = np.unique(port_positions, axis=0, return_inverse=True)
    hub_of_port = hub_of_port.ravel()
    labels_at_hub: list[list[str]] = [[] for _ in positions]
    for label, hub in zip(port_labels, hub_of_port, strict=True):
        labels_at_hub[hub].append(label)
    distinct_labels = [list(dict.fromkeys(labels)) for labels in labels_at_hub]
    names = [", ".join(labels[:_MAX_NAMES_PER_HUB]) for labels in distinct_labels]
    return Hubs(positions=positions, names=names, hub_of_port=hub_of_port)


def terminal_layer(ports_by_role: dict[str, Ports], symbol_scale: float, floor_height: float) -> Layer:
    """The antenna elements, with their terminals' names and plumb lines."""
    meshes: dict[str, ColouredMesh] = {}
    labels: list[Label] = []
    hub_positions = []
    for role, ports in ports_by_role.items():
        hubs = hubs_of(ports, symbol_scale)
        site_positions, _ = ports.sites
        has_arrays = len(site_positions) != len(hubs.positions)
        half_length = symbol_scale * (_ARRAY_ELEMENT_HALF_LENGTH if has_arrays else _ELEMENT_HALF_LENGTH)
        meshes |= _element_meshes(role, ports, half_length)
        labels += _terminal_labels(ports, hubs, half_length, _ROLE_COLOURS[role])
        hub_positions.append(hubs.positions)
    meshes["terminal stands"] = primitives.plumb_lines(
        np.concatenate(hub_positions), floor_height, style.GREY
    )
    return Layer(meshes, labels=labels)


def pattern_layer(
    ports_by_role: dict[str, Ports], symbol_scale: float, frequency: float, colouring: str, rightward: Reals
) -> Layer:
    """The radiation patterns at one site of each hub, coloured by "gain" or by "polarization".

    The radius is the field's amplitude, on one scale for all. Patterns that share a site would hide each
    other, so they stand side by side along the unit vector `rightward` (3,).
    """
    directions = primitives.sphere_grid(18)
    radius = _PATTERN_RADIUS * symbol_scale
    centres = []
    fields = []
    labels = []
    for role, ports in ports_by_role.items():
        for site_ports in _ports_with_patterns(ports, symbol_scale):
            for index, port in enumerate(site_ports):
                # −1 and 1 for two ports; −2, 0 and 2 for three.
                slot = 2 * index + 1 - len(site_ports)
                centre = ports.positions[port] + slot * 1.3 * radius * rightward
                centres.append(centre)
                fields.append(
                    rotated_field(
                        ports.patterns[port], ports.rotations[port], directions, np.array([frequency])
                    )
                )
                labels.append(Label(ports.names[port], centre - [0, 0, 1.35 * radius], _ROLE_COLOURS[role]))

    # (pattern, polar angle, azimuth, θ or φ), at the only frequency.
    partial_gains = power(edge_formulas.theta_phi_components(directions, np.array(fields))[..., 0, :])
    gain = partial_gains.sum(axis=-1)
    if colouring == "gain":
        quantity = "gain_db"
        values = decibels(gain)
        scale = decibel_scale("Antenna gain (dBi)", values, _GAIN_SCALE_MAX_SPAN_DB, ramp=style.VIRIDIS)
    else:
        quantity = "theta_share"
        values = partial_gains[..., 0] / np.maximum(gain, _TINY_GAIN)
        scale = Scale(
            "Antenna polarization",
            low=0,
            high=1,
            ramp=style.THETA_SHARE_RAMP,
            tick_words=("all φ", "half", "all θ"),
        )

    lobes = radius * np.sqrt(gain / max(gain.max(), _TINY_GAIN))[..., None] * directions
    normals = unit(np.cross(np.gradient(lobes, axis=1), np.gradient(lobes, axis=2)))
    colours = primitives.shade(scale.colours_of(values), normals)
    mesh = primitives.quad_grids(np.array(centres)[:, None, None] + lobes, colours)
    mesh.point_data[quantity] = values.ravel()
    return Layer({"patterns": mesh}, legend=[scale], labels=labels)


def _element_meshes(role: str, ports: Ports, half_length: float) -> dict[str, ColouredMesh]:
    """Each element as an arrow along its own z axis, which is a dipole's wire, through a ball at its feed.

    Any other pattern also gets a cone along its own x axis, which is its boresight.
    """
    colour = _ROLE_COLOURS[role]
    feeds = ports.positions
    site_positions, _ = ports.sites
    along_x = half_length * ports.rotations[:, :, 0]
    along_z = half_length * ports.rotations[:, :, 2]
    has_boresight = np.array([not _is_dipole(pattern) for pattern in ports.patterns])
    cone_tips = feeds + 0.8 * along_x
    return {
        f"{role} elements": primitives.arrows(
            feeds - along_z, feeds + along_z, 0.085 * half_length, colour, head=0.18
        ),
        f"{role} boresights": primitives.arrows(
            feeds[has_boresight], cone_tips[has_boresight], 0.1 * half_length, colour, head=0.7
        ),
        f"{role} feeds": primitives.balls(site_positions, 0.2 * half_length, colour, rows=6),
    }


def _terminal_labels(ports: Ports, hubs: Hubs, half_length: float, colour: str) -> list[Label]:
    """The hubs' names, and the ports' numbers where a few elements share a site."""
    labels = []
    if len(hubs.names) <= _MAX_LABELLED_HUBS:
        above_hubs = hubs.positions + np.array([0, 0, 1.75 * half_length])
        for name, position in zip(hubs.names, above_hubs, strict=True):
            labels.append(Label(name, position, colour, boxed=True))
    site_positions, _ = ports.sites
    if len(site_positions) < len(ports) <= _MAX_NUMBERED_PORTS:
        along_z = half_length * ports.rotations[:, :, 2]
        beyond_tips = ports.positions + 1.33 * along_z
        for index, name in enumerate(ports.names):
            labels.append(Label(str(style.port_number(name, index)), beyond_tips[index], colour))
    return labels


def _ports_with_patterns(ports: Ports, symbol_scale: float) -> list[Indices]:
    """For each hub, the ports whose patterns are drawn: those at the site of its first port."""
    _, site_of_port = ports.sites
    _, first_ports = np.unique(hubs_of(ports, symbol_scale).hub_of_port, return_index=True)
    return [
        np.flatnonzero(site_of_port == site_of_port[first_port])[:_MAX_PATTERNS_PER_HUB]
        for first_port in first_ports[:_MAX_HUBS_WITH_PATTERNS]
    ]


def _is_dipole(pattern: Pattern) -> bool:
    """Whether it is one of the built-in dipoles, which have no boresight."""
    return isinstance(pattern, AnalyticPattern) and pattern.name.endswith("dipole")
