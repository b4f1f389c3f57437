"""Polarization along edges and rays: ellipses, and the frames of θ̂ and φ̂ in which they are measured."""

from typing import NamedTuple

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals, dot, length, power, unit
from polgraph.graph import edge_formulas
from polgraph.polarization import basis, stokes
from polgraph.viz import style
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.legend_entries import Scale, Swatches
from polgraph.viz.view3d.picture import Layer

_ELLIPSE_SIDES = 24
_ONE_PERIOD = np.exp(1j * np.linspace(0, 2 * np.pi, _ELLIPSE_SIDES + 1))  # exp(jωt)
_THETA_COLOUR = "#a61c1c"
_PHI_COLOUR = "#1f3fbf"

# These are all empirical.
_NULL_AMPLITUDE = 1e-12  # Relative to the strongest field. A weaker one is rounding, and has no ellipse.
_MAX_MARKS = 40
_MIN_SEGMENT_LENGTH = 4  # In radii of a mark.
_MIN_MARK_DISTANCE = 2.2  # In radii of a mark.
_CANDIDATE_FRACTIONS = np.array([0.5, 0.35, 0.65])  # Where on its segment a mark may stand, best first.


class MarkSites(NamedTuple):
    """The points on edges and rays at which the polarization is shown."""

    segment: Indices  # (n,): the straight segment that each is on.
    centres: Reals  # (n, 3)
    directions: Reals  # (n, 3): the wave's direction of travel.


def choose_mark_sites(starts: Reals, ends: Reals, radius: float) -> MarkSites:
    """Sites on the segments from `starts` to `ends` (n, 3) at which marks of this radius do not overlap.

    The choice is greedy, so the segments that matter most must come first.
    """
    chosen: list[int] = []
    centres = np.zeros((0, 3))
    for segment in np.flatnonzero(length(ends - starts) > _MIN_SEGMENT_LENGTH * radius):
        if len(chosen) == _MAX_MARKS:
            break
        candidates = starts[segment] + _CANDIDATE_FRACTIONS[:, None] * (ends[segment] - starts[segment])
        is_free = (length(candidates[:, None] - centres) > _MIN_MARK_DISTANCE * radius).all(axis=1)
        if is_free.any():
            chosen.append(int(segment))
            centres = np.vstack([centres, candidates[is_free][0]])
    segments = np.array(chosen, dtype=int)
    return MarkSites(segment=segments, centres=centres, directions=unit(ends[segments] - starts[segments]))


def ellipse_layer(sites: MarkSites, fields: Complexes, radius: float, title: str) -> Layer:
    """The polarization ellipse Re(E·exp(jωt)) of the field E (n, 3) at each site.

    All are drawn at one size, and coloured by their handedness. A small arrow gives the direction of travel.
    """
    amplitudes = np.sqrt(power(fields).sum(axis=1))
    has_field = amplitudes > _NULL_AMPLITUDE * amplitudes.max(initial=0)
    centres = sites.centres[has_field]
    directions = sites.directions[has_field]
    unit_fields = fields[has_field] / amplitudes[has_field, None]

    jones_vectors = edge_formulas.theta_phi_components(directions, unit_fields[:, None])[:, 0]
    circularity = stokes(jones_vectors)[:, 3]  # S₃/S₀, since the power is 1.
    scale = Scale(
        title, low=-1, high=1, ramp=style.HANDEDNESS_RAMP, tick_words=("left-hand", "linear", "right-hand")
    )
    colours = scale.colours_of(circularity)

    # With the phase that makes E·E real and positive, Re E is the major semi-axis. The outline then starts
    # there, so a linear wave is drawn to its very tips.
    unit_fields = unit_fields * np.exp(-0.5j * np.angle(dot(unit_fields, unit_fields)))[:, None]
    outlines = centres[:, None] + radius * (unit_fields[:, None] * _ONE_PERIOD[:, None]).real
    line_radius = 0.05 * radius
    rims = primitives.tubes(
        outlines[:, :-1].reshape(-1, 3),
        outlines[:, 1:].reshape(-1, 3),
        line_radius,
        np.repeat(colours, _ELLIPSE_SIDES, axis=0),
        circular=np.repeat(circularity, _ELLIPSE_SIDES),
    )
    # A disc is a grid of two rows: the centre repeated, and the outline.
    disc_grids = np.stack([np.broadcast_to(centres[:, None], outlines.shape), outlines], axis=1)
    pale_colours = 0.65 + 0.35 * colours[:, None, None]
    discs = primitives.quad_grids(disc_grids, pale_colours)
    arrows = primitives.arrows(
        centres, centres + 0.7 * radius * directions, line_radius, style.GREY, head=0.6
    )
    return Layer({"ellipses": rims, "ellipse discs": discs, "ellipse headings": arrows}, legend=[scale])


def frame_layer(sites: MarkSites, radius: float) -> Layer:
    """The unit vectors θ̂ and φ̂ of the direction of travel, as arrows at each site."""
    centres = sites.centres
    frames = 1.45 * radius * basis(sites.directions)  # (n, 3, θ or φ)
    shaft_radius = 0.035 * radius
    meshes = {
        "theta": primitives.arrows(centres, centres + frames[..., 0], shaft_radius, _THETA_COLOUR),
        "phi": primitives.arrows(centres, centres + frames[..., 1], shaft_radius, _PHI_COLOUR),
    }
    colours = {"θ, downward": _THETA_COLOUR, "φ, level": _PHI_COLOUR}
    return Layer(meshes, legend=[Swatches("Unit vectors across the edge", colours)])
