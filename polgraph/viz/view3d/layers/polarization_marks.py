"""Polarization along edges and rays: ellipses, and the θ̂/φ̂ frames they are measured in."""

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals, dot, length, power, unit
from polgraph.graph import edge_formulas
from polgraph.polarization import basis, stokes
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.picture import Layer, Scale, Swatches

_TURN = np.exp(1j * np.linspace(0, 2 * np.pi, 25))
_FRAME = {"θ, downward": "#a61c1c", "φ, level": "#1f3fbf"}


def ellipse_layer(centres: Reals, directions: Reals, fields: Complexes, radius: float, title: str) -> Layer:
    """The curve Re(E·exp(jωt)) about each centre, all at one size and coloured by their handedness.

    A small arrow gives the direction of travel.
    """
    size = np.sqrt(power(fields).sum(axis=1))
    live = size > 1e-12 * size.max(initial=0)
    centres, k, field = centres[live], directions[live], fields[live] / size[live, None]
    scale = Scale(title, -1, 1, style.HANDEDNESS, ("left-hand", "linear", "right-hand"))
    circular = stokes(edge_formulas.theta_phi_components(k, field[:, None])[:, 0])[:, 3]
    # With the phase at which the field is greatest first, a linear wave is drawn to its very tips.
    field = field * np.exp(-0.5j * np.angle(dot(field, field)))[:, None]
    rim = centres[:, None] + radius * (field[:, None] * _TURN[:, None]).real
    steps = len(_TURN) - 1
    rims = primitives.tubes(
        rim[:, :-1].reshape(-1, 3),
        rim[:, 1:].reshape(-1, 3),
        0.05 * radius,
        np.repeat(scale.paint(circular), steps, axis=0),
        circular=np.repeat(circular, steps),
    )
    fan = np.stack([np.broadcast_to(centres[:, None], rim.shape), rim], axis=1)
    discs = primitives.sheets(fan, 0.65 + 0.35 * scale.paint(circular)[:, None, None])
    heads = primitives.arrows(centres, centres + 0.7 * radius * k, 0.05 * radius, style.GREY, head=0.6)
    return Layer({"ellipses": rims, "ellipse discs": discs, "ellipse headings": heads}, [scale])


def frame_layer(centres: Reals, directions: Reals, radius: float) -> Layer:
    """θ̂ and φ̂ of the direction of travel, at each centre."""
    frame = 1.45 * radius * basis(directions)
    meshes = {
        name: primitives.arrows(centres, centres + frame[..., column], 0.035 * radius, colour)
        for column, (name, colour) in enumerate(zip(("theta", "phi"), _FRAME.values(), strict=True))
    }
    return Layer(meshes, [Swatches("Unit vectors across the edge", _FRAME)])


def clear_places(starts: Reals, ends: Reals, radius: float, most: int) -> tuple[Indices, Reals, Reals]:
    """Some legs, with a point on each and its direction, where ellipses keep clear of each other."""
    legs: list[int] = []
    points = np.zeros((0, 3))
    for leg in np.flatnonzero(length(ends - starts) > 4 * radius):
        tries = starts[leg] + np.array([0.5, 0.35, 0.65])[:, None] * (ends[leg] - starts[leg])
        free = tries[(length(tries[:, None] - points) > 2.2 * radius).all(axis=1)]
        if len(free) and len(legs) < most:
            legs.append(int(leg))
            points = np.vstack([points, free[0]])
    chosen = np.array(legs, dtype=int)
    return chosen, points, unit(ends[chosen] - starts[chosen])
