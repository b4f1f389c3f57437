"""The tracer's entry point."""

import numpy as np
from scipy.stats import qmc

from polgraph.scene.scene import geometry_of
from tests.photons.faces import read_faces
from tests.photons.materials import SPEED_OF_LIGHT
from tests.photons.solids import in_air
from tests.photons.walk import Setup, Tally, launch_photons

AIR_PROBES = 2**13  # Points in the cube round a ball. They give its share of air within about 0.02 dB.


def trace_photons(
    scene,
    frequency,
    transmitter_position,
    receiver_positions,
    *,
    until,
    step=1e-9,
    clutter=0.0,
    gamma=0.1,
    photons=1_000_000,
    radius=0.3,
    seed=0,
):
    """Mean power delay profiles between isotropic θ and φ antennas, by the track-length estimator.

    Parameters
    ----------
    scene : polgraph.Scene
        Only its surfaces count, not its terminals.
    frequency : float
        In Hz.
    transmitter_position : array_like, shape (3,)
        In metres.
    receiver_positions : array_like, shape (receivers, 3)
        In metres.
    until, step : float
        The end of the profile and the width of its steps, in seconds.
    clutter : float
        The share of a surface that scatters as rough metal, where its material states none.
    gamma : float
        The share of power that leaks to the other polarization at each scattering.
    photons : int
        How many to launch.
    radius : float
        A receiver's value is the mean over the air in a ball of this radius, in metres.
    seed : int
        Runs with different seeds are independent.

    Returns
    -------
    ndarray, shape (receivers, steps, 2, 2)
        The power gain that arrives from k·step to (k + 1)·step, as [rx, tx] with θ before φ.
        Paths add in power, and a passage through a wall adds no delay to its length.
    """
    transmitter = np.array(transmitter_position, dtype=float)
    centres = np.array(receiver_positions, dtype=float).reshape(-1, 3)
    wavelength = SPEED_OF_LIGHT / frequency
    tree, faces = read_faces(scene, frequency, clutter)
    solid_materials = np.unique(faces["material"][faces["solid"]])

    if not in_air(tree, faces, solid_materials, transmitter[None])[0]:
        raise ValueError(f"The transmitter at {transmitter} is inside a solid.")
    probes = radius * _points_in_unit_ball()
    air_shares = np.array(
        [in_air(tree, faces, solid_materials, centre + probes).mean() for centre in centres]
    )
    if not air_shares.all():
        raise ValueError(f"The ball round the receiver at {centres[air_shares.argmin()]} holds no air.")

    extremes = np.vstack([geometry_of(scene).triangles.reshape(-1, 3), centres - radius, centres + radius])
    setup = Setup(
        wavelength=wavelength,
        gamma=float(gamma),
        transmitter=tuple(transmitter),
        low=tuple(extremes.min(axis=0)),
        high=tuple(extremes.max(axis=0)),
    )
    tally = Tally(
        centres=centres,
        radius=float(radius),
        step_length=SPEED_OF_LIGHT * step,
        tracks=np.zeros((len(centres), round(until / step), 4)),
    )
    material_count = len(geometry_of(scene).materials)
    launch_photons(tree, faces, material_count, setup, tally, int(photons), np.random.default_rng(seed))

    # Track length per volume is the flux density, and an isotropic antenna collects λ²/4π of it.
    air_volumes = air_shares * 4 / 3 * np.pi * radius**3
    flux_density = tally.tracks / (photons * air_volumes[:, None, None])
    return (flux_density * wavelength**2 / (4 * np.pi)).reshape(len(centres), -1, 2, 2)


def _points_in_unit_ball():
    """Evenly spread points, the same in every run."""
    cube = 2 * qmc.Halton(3, scramble=False).random(AIR_PROBES) - 1
    return cube[np.linalg.norm(cube, axis=1) < 1]
