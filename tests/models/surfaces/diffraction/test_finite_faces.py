"""The echoes of plates and columns, against physical optics."""

import numpy as np
import pytest

import polgraph as pg
from tests.models.surfaces.diffraction.links import (
    FREQUENCY,
    WAVELENGTH,
    column,
    diffracted_paths,
    matrices,
    run_db,
    scene_of,
    simulation_of,
)
from tests.rooms import block, db, finer, room, wall_at

ANTENNAS = {
    "square on": ((4, 0.1, 0), (4, -0.1, 0)),
    "at 40°": ((3, 2.5, 0), (3, -2.5, 0)),
    "off the mirror point": ((4, 0.35, 0), (4, 0.1, 0)),
}


def physical_optics_db(side, transmitter, receiver):
    """The Kirchhoff integral over a square in x = 0."""
    steps = ((np.arange(200) + 0.5) / 200 - 0.5) * side
    points = np.stack(np.broadcast_arrays(0.0, steps[:, None], steps), axis=-1)
    first, second = (np.linalg.norm(points - end, axis=-1) for end in (transmitter, receiver))
    obliquity = (transmitter[0] / first + receiver[0] / second) / 2
    waves = obliquity * np.exp(-2j * np.pi * (first + second) / WAVELENGTH) / (first * second)
    return db(abs(waves.mean() * side**2 / (4 * np.pi)) ** 2)


def echo_db(scene, transmitter, receiver):
    return run_db(simulation_of(scene, transmitter, [receiver]), bounces=1)[0]


@pytest.mark.parametrize("wavelengths", [1, 1.5, 2, 3, 5, 8, 12, 20])
@pytest.mark.parametrize("place", ANTENNAS)
@pytest.mark.parametrize("thickness", [0, 0.002])
def test_a_plate(wavelengths, place, thickness):
    half = wavelengths * WAVELENGTH / 2
    plate = (
        block((-thickness, -half, -half), (0, half, half))
        if thickness
        else wall_at(0, (-half, -half), (half, half))
    )
    right = physical_optics_db(2 * half, *ANTENNAS[place])
    assert echo_db(scene_of(plate), *ANTENNAS[place]) == pytest.approx([right] * 2, abs=1.5)


@pytest.mark.parametrize(("side", "right_db"), [(0.05, -98.1), (0.1, -86.1), (0.2, -74.0)])
def test_the_mean_power_of_a_small_plate_is_the_radar_equation(side, right_db):
    scene = scene_of(wall_at(0, (-side / 2, -side / 2), (side / 2, side / 2)))
    power = simulation_of(scene, (4, 0, 0.1), [(4, 0, -0.1)]).profile().power
    assert db(power.sel(delay=slice(5e-9, None))[:, 1, 1].sum().item()) == pytest.approx(right_db, abs=0.5)


def test_a_round_plate():
    radius = 0.06
    vertices, faces = column(radius, 64, height=0.003)
    disc = (vertices[:, ::-1] - (0.0015, 0, 0), faces)
    right = db((np.pi * radius**2 / (4 * np.pi * 4**2)) ** 2)
    assert echo_db(scene_of(disc), *ANTENNAS["square on"]) == pytest.approx([right] * 2, abs=1)


@pytest.mark.parametrize("radius", [0.06, 0.25])
@pytest.mark.parametrize("sides", [32, 128])
@pytest.mark.parametrize("facets_turned", [0, 0.25, 0.5])
def test_a_column_is_a_convex_mirror(radius, sides, facets_turned):
    scene = scene_of(column(radius, sides, 2 * np.pi / sides * facets_turned))
    right = db((WAVELENGTH / (4 * np.pi * 4)) ** 2 * radius / (radius + 2))
    ends = ((radius + 2, 0, 0.1), (radius + 2, 0, -0.1))
    assert echo_db(scene, *ends) == pytest.approx([right] * 2, abs=1)
    assert len(diffracted_paths(simulation_of(scene, ends[0], [ends[1]]))) <= 3


def test_two_small_plates_are_no_periscope():
    half = 0.05
    scene = scene_of(
        wall_at(0, (-half, -half), (half, half)), wall_at(3, (1 - half, -half), (1 + half, half))
    )
    simulation = simulation_of(scene, (1.5, -0.5, 0), [(1.5, 1.5, 0)])
    (path,) = [
        path for path in simulation.paths()["tx/0", "rx0/0"] if path.interactions.count("reflection") == 2
    ]
    # Each plate has the radar cross-section 4π(A·cos i)²/λ².
    leg = np.hypot(3, 1)
    right = (0.01 * 3 / leg / WAVELENGTH) ** 2 * 2 * leg / (leg / 2 * leg * leg / 2)
    assert db(abs(path.jones(FREQUENCY)[0, 0] / right) ** 2) == pytest.approx(0, abs=3)


@pytest.mark.parametrize("as_mesh", [False, True])
def test_whole_walls_stay_exact(as_mesh):
    scene = scene_of(finer(block((0, 0, 0), (5, 5, 2.5)), 2), material="brick") if as_mesh else room()
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    ends = ((1.8, 2, 2), [(3.1, 3.4, 0.9), (0.01, 4.9, 2.49)])
    with_edges = matrices(simulation_of(scene, *ends))
    assert np.array_equal(with_edges, matrices(simulation_of(scene, *ends, diffraction=False)))


def test_diffraction_goes_with_diffuse_unless_it_is_stated():
    scene = scene_of(wall_at(0, (0, -1), (1, 1)))
    for model, has_edges in [
        ({"diffuse": True, "diffraction": None}, True),
        ({"diffuse": True, "diffraction": False}, False),
        ({"diffuse": False, "diffraction": None}, False),
    ]:
        assert (
            bool(diffracted_paths(simulation_of(scene, (-2, 0, 0), [(2, 0.2, 0)], rays=500, **model)))
            == has_edges
        )
    with pytest.raises(pg.PolgraphError, match="diffraction is 'yes'"):
        pg.SurfacesModel(diffraction="yes")
