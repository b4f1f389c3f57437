"""The rays of an antenna, taken from lines that are fixed in space so that all antennas sample one field.

For each direction, space holds a square lattice of parallel lines. An antenna takes the nearest line of each
direction, with a weight that falls to zero half way to the next. So each ray is a beam a few wavelengths
wide, with its own landings and phases. An antenna that moves, or the next element of an array, meets the same
beams, and none of them ever jumps.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from polgraph._util import triples
from polgraph._util.arrays import Flags, Indices, Reals, dot, length
from polgraph._util.jit import kernel
from polgraph._util.triples import point_along, scaled, triple
from polgraph.antennas.beams import fibonacci_sphere
from polgraph.models.draws import hash_integers, uniform_from_hash
from polgraph.models.surfaces.rays import bvh
from polgraph.models.surfaces.rays.bvh import NO_PLANE, Hierarchy, first_plane, free_distance, new_stack
from polgraph.models.surfaces.rays.ray_walk import MAX_HITS, RAY, Optics, Trails, landing_points, walk
from polgraph.models.surfaces.walls import Walls
from polgraph.polarization.bases import basis
from polgraph.scene import tolerances
from polgraph.units import SPEED_OF_LIGHT

# The settings below are all empirical.
# A beam's width. Narrower ones would widen the Doppler spectrum, and wider ones blur the shadows.
_BEAM_WAVELENGTHS = 6
_NARROWEST_BEAM_METRES = 0.25
_WIDEST_BEAM_METRES = 1.0
# Steep rays land close by, on tiles that get plenty. The far ends of a storey lie near the horizon, so there
# each ray has only this share of the mean solid angle.
_HORIZON_SPACING = 0.3
# A flat wall hides up to half of the lines. In a tighter place, greater weights would be noisy.
_MAX_BOOST = 2.0
# Russian roulette starts at −30 dB.
_ROULETTE_AMPLITUDE = 0.03
# The share of an antenna's power that may still be under way when its rays are cut off.
_MAX_LOST_SHARE = 0.01
# A floor for a divisor that is zero where nothing is hidden.
_MIN_HIDDEN_SHARE = 1e-9


@dataclass(frozen=True)
class Fan:
    """The `trails` of the rays from one `position`.

    Each of n rays has a `weight` (n,) and a relative `solid_angle` (n,), which are both 1 on average, and the
    hash `key` (n,) of its line, from which its random numbers come.
    """

    position: Reals
    trails: Trails
    weight: Reals
    solid_angle: Reals
    key: Indices

    def share(self, legs: np.ndarray) -> Reals:
        """The share of an isotropic antenna's power that each leg stands for, before the walls' loss."""
        return (self.weight * self.solid_angle)[legs["ray"]] / (len(self.weight) * legs["probability"])

    def keys(self, legs: np.ndarray) -> Indices:
        """A key for each leg, the same for any antenna that takes its line."""
        return hash_integers(self.key[legs["ray"]], legs["hits"])

    def complete_until(self) -> float:
        """The delay in seconds up to which the rays hold all the power: infinity, but in lossless rooms."""
        legs = self.trails.legs
        cut_off = legs[np.flatnonzero(legs["hits"] == MAX_HITS - 1)]
        lost_share = (self.share(cut_off) * cut_off["amplitude"] ** 2).sum()
        if lost_share < _MAX_LOST_SHARE:
            return np.inf
        travelled = length(landing_points(cut_off) - cut_off["image"])
        return float(travelled.min()) / SPEED_OF_LIGHT


def shoot_fan(position: Reals, walls: Walls, optics: Optics, count: int) -> Fan:
    """Follow `count` rays from an antenna at `position` (3,)."""
    wavelength = SPEED_OF_LIGHT / walls.frequency
    width = np.clip(_BEAM_WAVELENGTHS * wavelength, _NARROWEST_BEAM_METRES, _WIDEST_BEAM_METRES)
    lattice = fan_directions(count)
    axes = lattice.axes

    # The antenna's place (n, 2) in each direction's lattice, its nearest line, and the offset in metres.
    place = dot(axes, position) / width + lattice.shift
    line = np.rint(place)
    offset = (line - place) * width
    weight = aperture_weights(optics.tree, position, axes, offset, np.full(count, width), _MAX_BOOST)
    origins = position + offset[:, :1] * axes[:, 0] + offset[:, 1:] * axes[:, 1]
    origins[_must_start_at_antenna(optics.tree, position, origins, lattice.direction, width)] = position

    rays = np.empty(count, RAY)
    rays["origin"] = origins
    rays["direction"] = lattice.direction
    rays["node"] = position
    # Multiples of an irrational number fill [0, 1) evenly, which stratifies the rays' choices.
    rays["uniform"] = np.arange(count) * 2**0.5 % 1
    rays["plane"] = NO_PLANE
    return Fan(
        position=position,
        trails=walk(walls, optics, rays, _ROULETTE_AMPLITUDE),
        weight=weight,
        solid_angle=lattice.solid_angle,
        key=hash_integers(np.arange(count), *line.astype(np.int64).T),
    )


class FanDirections(NamedTuple):
    """The directions of a fan's n rays, which are the same for every antenna.

    Each has a `direction` (n, 3), a `solid_angle` over the mean one, the `axes` across it (n, 2, 3), and the
    `shift` (n, 2) of its lattice along those.
    """

    direction: Reals
    solid_angle: Reals
    axes: Reals
    shift: Reals


@lru_cache(4)
def fan_directions(count: int) -> FanDirections:
    """A Fibonacci lattice on the sphere, drawn together toward the horizon."""
    # An even lattice is uniform in z. A cubic moves its z toward the horizon, and the cubic's slope is then
    # each ray's solid angle over the mean.
    x, y, even_z = fibonacci_sphere(count).T
    z = even_z * (_HORIZON_SPACING + (1 - _HORIZON_SPACING) * even_z**2)
    horizontal_scale = np.sqrt((1 - z**2) / (1 - even_z**2))
    direction = np.stack([horizontal_scale * x, horizontal_scale * y, z], axis=1)
    return FanDirections(
        direction=direction,
        solid_angle=_HORIZON_SPACING + 3 * (1 - _HORIZON_SPACING) * even_z**2,
        axes=basis(direction).mT.copy(),
        shift=uniform_from_hash(hash_integers(np.arange(count)[:, None], np.arange(2))),
    )


@kernel(triples, bvh, tolerances)
def _must_start_at_antenna(
    tree: Hierarchy, antenna: Reals, origins: Reals, directions: Reals, near: float
) -> Flags:
    """Whether each line and the antenna's own ray first meet different planes, one of them within `near`.

    Such a ray must start at the antenna, or it would pass beside the ground plane that shields it.
    """
    must_move = np.zeros(len(origins), dtype=np.bool_)
    stack = new_stack()
    for line in range(len(origins)):
        direction = triple(directions[line])
        origin = triple(origins[line])
        antenna_distance = free_distance(tree, stack, triple(antenna), direction, near)
        if min(antenna_distance, free_distance(tree, stack, origin, direction, near)) < near:
            antenna_plane = first_plane(tree, stack, triple(antenna), direction)
            must_move[line] = antenna_plane != first_plane(tree, stack, origin, direction)
    return must_move


@kernel(triples, bvh, tolerances)
def aperture_weights(
    tree: Hierarchy, antenna: Reals, axes: Reals, offset: Reals, width: Reals, max_boost: float
) -> Reals:
    """The weights of lines that pass an antenna at `offset` (n, 2) along their transverse `axes` (n, 2, 3).

    The weight is a parabola along each axis, over the `width` (n,), and its mean is 1. Where a surface cuts
    that square, the lines in sight are boosted to make up for those behind it. What `max_boost` leaves of
    that falls to the hidden lines, and their `offset` is set to zero.
    """
    weights = np.ones(len(width))
    stack = new_stack()
    for line in range(len(width)):
        point = triple(antenna)
        for index in range(2):
            axis = triple(axes[line, index])
            half_width = width[line] / 2
            # The line's place, and the range that is in sight, from −1 to 1.
            place = offset[line, index] / half_width
            high = free_distance(tree, stack, point, scaled(axis, half_width), 1.0)
            low = -free_distance(tree, stack, point, scaled(axis, -half_width), 1.0)
            # The weight 1.5·(1 − place²) has the mean 1 over the width. This is its share in that range.
            visible_share = 0.75 * (high - low - (high**3 - low**3) / 3)
            weights[line] *= 1.5 * max(1 - place**2, 0.0)
            if low < place < high:
                weights[line] *= min(1 / visible_share, max_boost)
            else:
                hidden_share = max(1 - visible_share, _MIN_HIDDEN_SHARE)
                weights[line] *= max(1 - max_boost * visible_share, 0.0) / hidden_share
                offset[line, index] = 0.0
            point = point_along(point, axis, offset[line, index])
    return weights
