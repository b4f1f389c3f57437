"""Terminals: their names, their elements and the elements' patterns."""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Indices, Reals, decibels, length, power, unit
from polgraph.antennas.patterns import AnalyticPattern
from polgraph.antennas.rotations import turned_field
from polgraph.channel.ports import terminals
from polgraph.graph import edge_formulas
from polgraph.graph.packed import Ports
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.picture import Label, Layer, Scale, Shape, decibel_scale

ROLES = {"transmit": style.VERMILION, "receive": style.BLUE}
_MOST_LABELS = 24
_MOST_PATTERNS = 8


class Hubs(NamedTuple):
    """The points at which edges are gathered, their names, and the hub `of` each port."""

    positions: Reals
    names: list[str]
    of: Indices


def hubs_of(ports: Ports, size: float) -> Hubs:
    """One hub for each terminal that is small in a scene of this size, or else one for each of its sites."""
    at, names = ports.positions.copy(), list(ports.names)
    for name, members in terminals(ports.names).items():
        if length(np.ptp(at[members], axis=0)) < 0.1 * size:
            at[members] = at[members].mean(axis=0)
            for member in members:
                names[member] = name
    positions, of = np.unique(at, axis=0, return_inverse=True)
    gathered: list[dict[str, None]] = [{} for _ in positions]
    for name, hub in zip(names, of.ravel(), strict=True):
        gathered[hub][name] = None
    return Hubs(positions, [", ".join(list(each)[:4]) for each in gathered], of.ravel())


def terminal_layer(ends: dict[str, Ports], size: float) -> Layer:
    """Each element as an arrow along its own z axis: a dipole's wire. Others have a cone along their x."""
    meshes: dict[str, Shape] = {}
    labels: list[Label] = []
    for role, ports in ends.items():
        hubs, colour, at = hubs_of(ports, size), ROLES[role], ports.positions
        reach = size * (0.04 if len(ports.sites[0]) == len(hubs.positions) else 0.02)
        x, z = reach * ports.rotations[:, :, 0], reach * ports.rotations[:, :, 2]
        beams = np.array([not _is_dipole(each) for each in ports.patterns])
        meshes[f"{role} elements"] = primitives.arrows(at - z, at + z, 0.085 * reach, colour, head=0.18)
        meshes[f"{role} boresights"] = primitives.arrows(
            at[beams], (at + 0.8 * x)[beams], 0.1 * reach, colour, 0.7
        )
        meshes[f"{role} feeds"] = primitives.balls(ports.sites[0], 0.2 * reach, colour, rows=6)
        if len(hubs.names) <= _MOST_LABELS:
            above = hubs.positions + np.array([0, 0, 1.75 * reach])
            labels += [
                Label(name, point, colour, True) for name, point in zip(hubs.names, above, strict=True)
            ]
        if len(ports.sites[0]) < len(ports) <= 4:
            numbers = (str(style.port_number(name, place)) for place, name in enumerate(ports.names))
            labels += [Label(text, tip, colour) for text, tip in zip(numbers, at + 1.33 * z, strict=True)]
    return Layer(meshes, labels=labels)


def pattern_layer(ends: dict[str, Ports], size: float, frequency: float, colouring: str, row: Reals) -> Layer:
    """The patterns at one site of each terminal. The radius is the field's amplitude.

    Those that share a site would hide each other, so they stand side by side along `row`.
    """
    k, radius, centres, fields, labels = primitives.globe(18), 0.05 * size, [], [], []
    for role, ports in ends.items():
        hubs, site = hubs_of(ports, size), ports.sites[1]
        for first in np.unique(hubs.of, return_index=True)[1][:_MOST_PATTERNS]:
            together = np.flatnonzero(site == site[first])[:4]
            for place, port in enumerate(together):
                centres.append(ports.positions[port] + (2 * place + 1 - len(together)) * 1.3 * radius * row)
                fields.append(
                    turned_field(ports.patterns[port], ports.rotations[port], k, np.array([frequency]))
                )
                labels.append(Label(ports.names[port], centres[-1] - [0, 0, 1.35 * radius], ROLES[role]))
    parts = power(edge_formulas.theta_phi_components(k, np.array(fields))[..., 0, :])
    gain = parts.sum(axis=-1)
    lobes = radius * np.sqrt(gain / max(gain.max(), 1e-300))[..., None] * k
    if colouring == "gain":
        values = decibels(gain)
        scale = decibel_scale("Antenna gain (dBi)", values, 12, style.VIRIDIS)
    else:
        values = parts[..., 0] / np.maximum(gain, 1e-300)
        scale = Scale("Antenna polarization", 0, 1, style.SLANT, ("all φ", "half", "all θ"))
    normals = unit(np.cross(np.gradient(lobes, axis=1), np.gradient(lobes, axis=2)))
    mesh = primitives.sheets(
        np.array(centres)[:, None, None] + lobes, primitives.lit(scale.paint(values), normals)
    )
    mesh.values["gain_db" if colouring == "gain" else "theta_share"] = values.ravel()
    return Layer({"patterns": mesh}, [scale], labels)


def _is_dipole(pattern: object) -> bool:
    return isinstance(pattern, AnalyticPattern) and pattern.name.endswith("dipole")
