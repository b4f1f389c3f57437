"""The surfaces model's field is one field: reciprocal, the same for every receiver, and local."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.solver.subband import TOLERANCE
from tests.models.surfaces.buildings import (
    Horn,
    correlation,
    corridor,
    doppler_share_beyond_speed_db,
    furnished,
    steel_shelf,
    up_to_rounding,
)
from tests.rooms import BOTH, FEW, MAPPINGS, C, accurate, h, room, surfaces


def reciprocity_error(scene, **model):
    """How far H is from its transpose once the terminals are swapped, relative to its largest entry."""
    ends = [
        ((5, 1, 2.3), ["3gpp-element", "isotropic-right"]),
        ((1, 2.6, 1), pg.array(pg.dipoles(30), 2, 0.1)),
    ]
    channels = []
    for order in (ends, ends[::-1]):
        for name, (position, antennas) in zip(("tx", "rx"), order, strict=True):
            scene.update(name, position=position, antennas=antennas)
        channels.append(h(surfaces(scene, FEW, **model)))
    there, back = channels
    return np.abs(there - back.swapaxes(2, 3)).max() / np.abs(there).max()


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("mixing", [pg.Leakage(0.3), pg.NoMixing()], ids=repr)
def test_swapping_the_ends_transposes_h(mapping, mixing):
    model = {"tile_size": 1.0, "mapping": mapping, "mixing": mixing, "clutter": 0.2}
    assert reciprocity_error(furnished("brick"), **model) < TOLERANCE


def test_h_is_reciprocal_beside_a_steel_shelf():
    scene = steel_shelf(room(BOTH, "concrete", size=(6, 4, 2.5)), corner=(5.5, 2))
    assert reciprocity_error(scene, rays=16_000, tile_size=0.6) < TOLERANCE


def test_a_receiver_gets_the_same_alone_in_an_array_and_among_others():
    scene = furnished("brick")
    scene.update("rx", antennas=pg.array(pg.dipoles(20), 3, 0.06))
    place = scene.receivers["rx"].element_positions[2]
    scene.add_receiver("horn", place, Horn())
    together = h(accurate(scene, FEW, tile_size=1.25, clutter=0.3))[..., 2, :]
    scene.remove("horn")
    scene.update("rx", position=place, antennas=pg.dipoles(20))
    alone = h(accurate(scene, FEW, tile_size=1.25, clutter=0.3))[..., 0, :]
    assert together == up_to_rounding(alone)


def test_many_receivers_are_solved_in_groups_with_the_same_result(monkeypatch):
    scene = room(pg.array(pg.dipoles((0, 90)), 2, 0.1))
    scene.add_receiver("other", (1, 4, 1), BOTH)
    simulation = surfaces(scene, FEW, tile_size=1.7, rays=500)
    transfer = h(simulation, 2)
    power = simulation.profile("1 ns").power.values
    monkeypatch.setattr("polgraph.models.surfaces.sampler._GROUP_RAYS", 2000)
    assert h(simulation, 2) == up_to_rounding(transfer)
    assert simulation.profile("1 ns").power.values == pytest.approx(power, rel=1e-10, abs=1e-25)


def test_the_field_is_linear_in_the_pattern():
    scene = room(pg.dipoles((0, 90, 30), "short-dipole"))
    upright, level, slanted = h(surfaces(scene, FEW, tile_size=1.7, clutter=0.3))[0].T
    assert slanted == up_to_rounding(upright * np.cos(np.pi / 6) + level * np.sin(np.pi / 6))


def test_an_array_sees_the_correlation_of_a_diffuse_field():
    """In a room that rings evenly from all sides, two points d apart have the correlation sin(kd)/(kd)."""
    wavelength = C / 2.5e9
    spacings = np.array([0, 0.1, 0.25, 0.5])  # In wavelengths.
    antennas = [pg.Antenna("isotropic-theta", offset=(0, spacing * wavelength, 0)) for spacing in spacings]
    scene = room(BOTH, pg.Material("concrete", scattering=1), size=(4, 4, 4), tx=(1, 1, 3), rx=(2, 2, 2))
    scene.update("rx", antennas=antennas)
    late = h(surfaces(scene, tile_size=1.0, rays=4000), runs=200, bounces=3)[:, 0]
    samples = late.swapaxes(0, 1).reshape(len(antennas), -1)
    with_first = (samples @ samples[0].conj()).real
    assert with_first / with_first[0] == pytest.approx(np.sinc(2 * spacings), abs=0.1)


@pytest.mark.slow
def test_doppler_power_stays_under_the_speed_in_a_corridor():
    simulation = surfaces(corridor(), pg.Band(3.5e9), clutter=0.3, tile_size=1.0)
    route = simulation.route([(15, 1.1, 1.3), (17, 1.1, 1.3)], spacing=0.02)
    assert doppler_share_beyond_speed_db(route, 3.5e9) < -20


def tail(scene):
    """H of the paths with three bounces or more, at 28 GHz."""
    return h(surfaces(scene, pg.Band(27.8e9, 28.2e9, 7), clutter=0.3, tile_size=0.7), bounces=(3, None))


@pytest.mark.parametrize("material", ["wood", "brick"])
def test_a_small_cube_in_a_far_corner_leaves_the_tail_alone(material):
    scene = furnished("brick")
    before = tail(scene)
    scene.add_box((0.03, 0.03, 0.03), (2.97, 5.97, 0), material=material)
    assert correlation(before, tail(scene)) > 0.99


def test_moving_a_box_a_little_changes_the_tail_a_little():
    def with_box(y):
        scene = furnished("brick")
        scene.add_box(
            (0.25, 0.4, 1.75), (2.5, y, 0), material=pg.Material(permittivity=16.5, conductivity=25.8)
        )
        return tail(scene)

    assert correlation(with_box(1.5), with_box(1.5001)) > 0.99
