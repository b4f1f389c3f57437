"""The photons' random walks, and the tally of their tracks through the receivers' balls."""

import math
from typing import NamedTuple

import numpy as np

from tests.photons.fields import change_basis, launched_field, link_powers, multiply
from tests.photons.materials import half_transmission, slab_coefficients
from tests.photons.search import MAX_COINCIDENT, NO_PLANE, next_faces
from tests.photons.solids import ENTER, LEAVE, order_flush_faces, passage, stretch_ahead
from tests.photons.surface import ABSORBED, PASSED, interact
from tests.photons.vectors import (
    advance,
    as_vector,
    compiled,
    compiled_without_allocation,
    dot,
    perpendicular,
)

GOLDEN_TURN = (math.sqrt(5) - 1) / 2
ESCAPE_PROBE = 1e-3  # m. How far past a face to look for the edge of the scene.


class Setup(NamedTuple):
    """The constants of a run, in metres. The box from `low` to `high` holds all faces and balls."""

    wavelength: float
    gamma: float
    transmitter: tuple[float, float, float]
    low: tuple[float, float, float]
    high: tuple[float, float, float]


class Tally(NamedTuple):
    """Balls round `centres` (R, 3), and power times track length in them, `tracks` (R, steps, 4)."""

    centres: np.ndarray
    radius: float
    step_length: float
    tracks: np.ndarray


class Scratch(NamedTuple):
    """The arrays that a walk works in."""

    flush: np.ndarray  # The faces at the photon's position.
    ahead: np.ndarray  # The faces that a look ahead finds.
    bodies: np.ndarray  # For each material, how many of its bodies the photon is in.
    entered_at: np.ndarray  # For each material, the path length at which the photon went in.


@compiled
def launch_photons(tree, faces, material_count, setup, tally, photons, rng):
    """Follow photons from the transmitter, and add their tracks to the tally."""
    scratch = Scratch(
        flush=np.zeros(MAX_COINCIDENT, dtype=np.int64),
        ahead=np.zeros(MAX_COINCIDENT, dtype=np.int64),
        bodies=np.zeros(material_count, dtype=np.int64),
        entered_at=np.zeros(material_count),
    )
    # A Fibonacci lattice with a random shift: unbiased, and far more even than independent directions.
    height_shift = rng.random()
    turn_shift = rng.random()
    for photon in range(photons):
        height = 1 - 2 * (photon + height_shift) / photons
        azimuth = 2 * math.pi * ((photon * GOLDEN_TURN + turn_shift) % 1)
        sine = math.sqrt(1 - height**2)
        direction = (sine * math.cos(azimuth), sine * math.sin(azimuth), height)
        _walk(tree, faces, setup, tally, scratch, direction, rng)


@compiled_without_allocation
def _walk(tree, faces, setup, tally, scratch, direction, rng):
    """Follow one photon until it is absorbed, escapes or is later than the last delay."""
    reach = tally.step_length * tally.tracks.shape[1]
    point = setup.transmitter
    field = launched_field(direction)
    plane = NO_PLANE
    travelled = 0.0
    scratch.bodies[:] = 0
    while True:
        distance, plane, count = next_faces(tree, point, direction, plane, scratch.flush)
        exposed = not scratch.bodies.any()
        if exposed:
            _tally_track(tally, field, point, direction, travelled, distance)
        travelled += distance
        if travelled >= reach:
            return
        point = advance(point, direction, distance)

        # Flush faces are layers with no gap. A mirrored photon goes back through those it has passed.
        count = order_flush_faces(faces, scratch.flush, count, direction)
        layer = 0
        heading = 1
        while 0 <= layer < count:
            face = faces[scratch.flush[layer]]
            # Nothing comes back from outside the scene, so no photon is spent on going there.
            escapes = not 0 <= layer + heading < count and _points_outside(setup, point, direction)
            outcome, field, direction = _meet_face(
                tree, faces, setup, scratch, face, field, point, direction, travelled, exposed, escapes, rng
            )
            if outcome == ABSORBED:
                return
            if outcome != PASSED:
                heading = -heading
            layer += heading
            exposed = False


@compiled_without_allocation
def _meet_face(tree, faces, setup, scratch, face, field, point, direction, travelled, exposed, escapes, rng):
    """(outcome, field, direction) after one face, with the count of bodies round the photon kept up."""
    material = face.material
    crossing = passage(face, direction)
    bodies_before = scratch.bodies[material]
    bodies_after = max(bodies_before + crossing, 0)
    if face.solid and (bodies_before > 0) == (bodies_after > 0):
        # A face within another body of its own material does nothing.
        scratch.bodies[material] = bodies_after
        return PASSED, field, direction

    normal = as_vector(face.normal)
    cosine = abs(dot(normal, direction))
    field = change_basis(field, direction, perpendicular(direction, normal))
    if crossing == LEAVE:
        te, tm = _half_passage(face, travelled - scratch.entered_at[material], cosine, setup.wavelength)
        scratch.bodies[material] = 0
        return PASSED, multiply(field, te, tm), direction

    slab = slab_coefficients(face.permittivity, face.thickness / setup.wavelength, cosine)
    reflection = slab[:2]
    transmission = slab[2:]
    if escapes:
        transmission = (0j, 0j)
    elif crossing == ENTER:
        # The stretch is measured straight ahead, even if a face inside the body then turns the photon.
        stretch = stretch_ahead(tree, faces, point, direction, face.plane, material, scratch.ahead)
        transmission = _half_passage(face, stretch, cosine, setup.wavelength)
    outcome, field, direction = interact(
        face, field, direction, reflection, transmission, exposed, setup.wavelength, setup.gamma, rng
    )
    if crossing == ENTER and outcome == PASSED:
        scratch.bodies[material] = 1
        scratch.entered_at[material] = travelled
    return outcome, field, direction


@compiled_without_allocation
def _half_passage(face, stretch, cosine, wavelength):
    """The (TE, TM) amplitudes for the way into, or out of, a stretch of so many metres in a solid."""
    thickness = min(stretch * cosine, face.max_depth) if face.measured else face.thickness
    return half_transmission(face.permittivity, thickness / wavelength, cosine)


@compiled
def _points_outside(setup, point, direction):
    """Whether a ray from the point is about to leave the scene's box."""
    ahead = advance(point, direction, ESCAPE_PROBE)
    inside = True
    for axis in range(3):
        inside &= setup.low[axis] <= ahead[axis] <= setup.high[axis]
    return not inside


@compiled_without_allocation
def _tally_track(tally, field, point, direction, travelled, distance):
    """Add a straight track's chord through each ball to the delay steps that the chord spans."""
    steps = tally.tracks.shape[1]
    for receiver in range(len(tally.centres)):
        to_centre = advance(as_vector(tally.centres[receiver]), point, -1.0)
        closest = dot(to_centre, direction)
        half_chord_squared = tally.radius**2 - dot(to_centre, to_centre) + closest**2
        if half_chord_squared <= 0:
            continue
        half_chord = math.sqrt(half_chord_squared)
        start = travelled + max(closest - half_chord, 0.0)
        stop = travelled + min(closest + half_chord, distance)
        if stop <= start:
            continue
        powers = link_powers(field, direction)
        for step in range(int(start / tally.step_length), min(int(stop / tally.step_length) + 1, steps)):
            length = min(stop, (step + 1) * tally.step_length) - max(start, step * tally.step_length)
            for link in range(4):
                tally.tracks[receiver, step, link] += max(length, 0.0) * powers[link]
