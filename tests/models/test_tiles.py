import numpy as np
import pytest
import trimesh

import polgraph as pg
from polgraph.models.surfaces.tiles import Tiles
from polgraph.models.surfaces.walls import walls_of
from polgraph.solver.states import TOLERANCE
from polgraph.solver.system import sources
from polgraph.studies.ensemble import Ensemble
from polgraph.studies.setting import sampler_of
from tests.models.photons import photon_profile
from tests.rooms import (
    BOTH,
    FEW,
    MAPPINGS,
    ONE,
    C,
    Lossy,
    block,
    db,
    finer,
    h,
    l_shaped,
    room,
    scrambled,
    surfaces,
    wall_at,
    with_ends,
)

ROUGH = pg.Material("concrete", thickness=10, scattering=1)


def binned(simulation, first=0):
    """Total power in steps of 10 ns, in dB."""
    return db(simulation.profile("10 ns", "60 ns").power.values[first:].sum(axis=(1, 2)))


def tiles_of(scene, size=0.5):
    return Tiles(scene._geometry, walls_of(scene._geometry, 2.5e9), size)


def caught(simulation):
    """The power that T puts on the tiles."""
    ensemble = Ensemble(simulation, 0)
    return sum(
        (np.abs(each.values(ONE.frequencies, slice(0, 1))) ** 2).sum()
        for each in sources(ensemble.graph(0), ensemble.spectra)
    )


def furnished():
    scene = with_ends(l_shaped(material=ROUGH), tx=(5, 1, 2), rx=(1, 5, 1))
    scene.add_box((1.2, 0.7, 0.05), (1, 1, 0.7), material="wood")
    scene.add_box((0.5, 1.1, 1.8), (0, 3.2, 0), material="metal")
    return scene


def divided(*meshes, material, walls=ROUGH):
    scene = room(BOTH, walls, size=(8, 5, 2.5), tx=(1.5, 2, 1.8), rx=(6.2, 3.1, 1))
    for mesh in meshes:
        scene.add_mesh(mesh, material=material)
    return scene


@pytest.mark.parametrize("make", [room, furnished])
def test_form_factors_sum_to_one_and_are_reciprocal(make):
    scene = make()
    tiles = tiles_of(scene)
    indoors = scene._air.contains(tiles.sides.spots[:, 0] + 1e-3 * tiles.sides.frame[:, 2])
    sums = (tiles.direct.sum(axis=1) / tiles.sides.area)[indoors]
    assert sums == pytest.approx(1, abs=2e-3)
    assert sums.max() <= 1 + 1e-12
    assert abs(tiles.direct - tiles.direct.T).max() < 1e-15


def test_form_factors_between_a_cubes_faces_meet_the_closed_form():
    tiles = tiles_of(pg.Scene.room((3, 3, 3)))
    inner = ((tiles.sides.centre - 1.5) * tiles.sides.frame[:, 2]).sum(axis=1) < 0
    floor, ceiling = (inner & (tiles.sides.frame[:, 2, 2] * sign > 0.5) for sign in (1, -1))
    assert floor @ tiles.direct @ ceiling / 9 == pytest.approx(0.19982, abs=0.004)


def test_tiles_follow_area_and_only_lit_sides_are_kept():
    plain = sampler_of(surfaces(room())).tiles.sides
    scene = with_ends(pg.Scene())
    scene.add_mesh(scrambled(finer(block((0, 0, 0), (5, 5, 2.5)), 4)), material="concrete")
    fine = sampler_of(surfaces(scene)).tiles.sides
    assert len(plain) == len(fine) == 400
    assert fine.area == pytest.approx(0.25, rel=0.01)
    assert (((fine.centre - [2.5, 2.5, 1.25]) * fine.frame[:, 2]).sum(axis=1) < 0).all()


def test_a_face_drawn_twice_counts_once():
    twice = room(BOTH, ROUGH)
    twice.add_mesh(scrambled(finer(block((0, 0, 0), (5, 5, 2.5)), 1)), material=ROUGH)
    assert binned(surfaces(twice)) == pytest.approx(binned(surfaces(room(BOTH, ROUGH))), abs=0.3)


@pytest.mark.parametrize("place", [(2, 2, 1), (0.25, 0.25, 0.001), (2.5, 2.5, 2.499), (0.001, 0.001, 0.001)])
@pytest.mark.parametrize(
    ("antenna", "share"), [("isotropic-theta", 1), ("short-dipole", 1), ("unit-dipole", 2 / 3)]
)
def test_the_tiles_catch_all_that_an_antenna_sends(place, antenna, share):
    assert caught(surfaces(room(antenna, tx=place))) == pytest.approx(
        share, rel=1e-9 if antenna == "isotropic-theta" else 0.02
    )


@pytest.mark.parametrize("place", [(0.001, 2.25, 1.25), (0.001, 0.001, 0.001)])
def test_an_antenna_by_a_wall_never_receives_more_than_was_sent(place):
    scene = room(BOTH, Lossy(100.0, scattering=0.5), tx=(0.001, 2.25, 1.45), rx=place)
    simulation = surfaces(scene, FEW)
    assert simulation.profile().path_gain().values.sum(axis=0).max() < 0.1
    assert np.linalg.norm(h(simulation, 3), 2, axis=(2, 3)).max() < 1


def test_eyrings_decay():
    simulation = surfaces(room(BOTH, Lossy(80.0)), tile_size=0.7)
    rho = sampler_of(simulation).tiles.sides.reflectance[0]
    assert rho == pytest.approx(0.7, abs=0.02)
    eyring = -4 * 62.5 / (C * 100 * np.log(rho))
    tail = simulation.profile("1 ns").power.sum(["rx", "tx"]).sel(delay=slice(50e-9, 150e-9))
    assert -1 / np.polyfit(tail.delay, np.log(tail), 1)[0] == pytest.approx(eyring, rel=0.1)


def test_two_coupled_rooms_obey_the_energy_balance():
    material, door = Lossy(80.0), 1.0 * 2.0
    parts = wall_at(4.2, (0, 0), (2, 2.5)), wall_at(4.2, (3, 0), (5, 2.5)), wall_at(4.2, (2, 2), (3, 2.5))
    scene = divided(*parts, material=material, walls=material)
    scene.update("tx", position=(3, 0.8, 1.3))
    scene.update("rx", position=(6, 1, 1.3))
    scene.add_receiver("near", (1.5, 3.5, 1.2), BOTH)
    simulation = surfaces(scene, tile_size=0.6)
    rho = sampler_of(simulation).tiles.sides.reflectance[0]
    loss = [(1 - rho) * (2 * (5 * x + 2.5 * x + 12.5) - door) for x in (4.2, 3.8)]
    irradiance = np.linalg.solve([[loss[0] + door, -door], [-door, loss[1] + door]], [rho, 0])
    profile = simulation.profile()
    direct = (C / 2.5e9 / (4 * np.pi)) ** 2 / (1.5**2 + 2.7**2 + 0.1**2)
    found = [
        profile.select(rx=name).path_gain().values.sum() / 2 - less
        for name, less in (("near", direct), ("rx", 0))
    ]
    assert db(found) == pytest.approx(db(irradiance * (C / 2.5e9) ** 2 / np.pi), abs=1.5)


@pytest.mark.parametrize("mesh", [wall_at(4.2), wall_at(4.0), block((4.1, 0, 0), (4.13, 5, 2.5))])
def test_nothing_leaks_under_a_metal_partition(mesh):
    assert surfaces(divided(mesh, material="metal")).profile().path_gain().values.max() < 1e-20


def test_power_passes_a_wall_as_its_transmittance_says():
    thin, thick = (
        surfaces(divided(wall_at(4.2), material=pg.Material("concrete", thickness=t))) for t in (0.2, 0.4)
    )
    epsilon = ROUGH.relative_permittivity(2.5e9)
    per_metre = -20 * np.log10(np.e) * 2 * np.pi * 2.5e9 / C * np.sqrt(epsilon - 0.25).imag
    assert binned(thin, 2) - binned(thick, 2) == pytest.approx(0.2 * per_metre, abs=0.7)


@pytest.mark.parametrize("rx", [(6.2, 3.1, 1), (3, 4, 1)])
def test_a_sheet_a_solid_box_and_a_fine_mesh_agree(rx):
    def profile(mesh):
        scene = divided(mesh, material=pg.Material("brick", thickness=0.1))
        scene.update("rx", position=rx)
        return db(surfaces(scene).profile("20 ns", "80 ns").power.values.sum(axis=(1, 2)))

    sheet = profile(wall_at(4.2))
    assert profile(scrambled(finer(wall_at(4.2), 5))) == pytest.approx(sheet, abs=1)
    assert profile(scrambled(block((4.15, 0, 0), (4.25, 5, 2.5)))) == pytest.approx(sheet, abs=1)


@pytest.mark.parametrize("mapping", MAPPINGS)
@pytest.mark.parametrize("mixing", [pg.Leakage(0.3), pg.NoMixing()], ids=repr)
def test_swapping_the_ends_transposes_h(mapping, mixing):
    def channel(swap):
        scene = furnished()
        ends = [
            ((5, 1, 2.3), ["3gpp-element", "isotropic-right"]),
            ((1, 5, 1), pg.array(pg.dipoles(30), 3, 0.1)),
        ]
        for name, (position, antennas) in zip(("tx", "rx"), ends[::-1] if swap else ends, strict=True):
            scene.update(name, position=position, antennas=antennas)
        return h(surfaces(scene, FEW, tile_size=1.0, mapping=mapping, mixing=mixing))

    there, back = channel(False), channel(True).swapaxes(2, 3)
    assert np.abs(there - back).max() < TOLERANCE * np.abs(there).max()


@pytest.mark.parametrize("make", [lambda: room(BOTH, ROUGH), furnished])
def test_halving_the_tiles_changes_little(make):
    coarse, fine = (
        surfaces(make(), tile_size=size).profile("10 ns", "70 ns").power.values[2:] for size in (0.5, 0.25)
    )
    assert np.abs(db(coarse / fine)).max() < 1


@pytest.mark.parametrize(
    ("mapping", "mixing"),
    [("alternative-1", pg.Leakage(0.1)), ("alternative-2", pg.Leakage(0.1)), ("alternative-2", pg.Fisher(3))],
)
def test_the_mean_of_many_runs_is_the_expected_profile(mapping, mixing):
    scene = room([pg.Antenna(tilt_deg=20), "isotropic-right"], ROUGH)
    simulation = surfaces(scene, pg.Band(5e9, 5.5e9, 48), tile_size=1.7, mapping=mapping, mixing=mixing)
    drawn, profile = simulation.run(800).power_delay_profile(), simulation.profile("0.1 ns").power
    # Each arrival of the profile, as the band and its Hann window show it.
    sweeps = np.exp(-2j * np.pi * np.outer(simulation.band.frequencies, profile.delay + 0.05e-9))
    pulses = (
        pg.Channel(sweeps[None, :, :, None], simulation.band.frequencies).power_delay_profile().values[..., 0]
    )
    expected = pulses @ profile.values.reshape(-1, 4)
    drawn, expected = (values[:30].reshape(6, 5, 4).sum(axis=1) for values in (drawn.values, expected))
    assert np.abs(db(drawn / expected)).max() < 0.5


@pytest.mark.parametrize("bounces", [1, 2, 3])
def test_energy_is_counted_once(bounces):
    def graph_power(scattering):
        scene = room(BOTH, pg.Material("concrete", thickness=10, scattering=scattering))
        both, rays = (surfaces(scene, FEW, tile_size=1.25, diffuse=diffuse) for diffuse in (True, False))
        return (np.abs(h(both, 300, bounces=bounces) - h(rays, bounces=bounces)) ** 2).mean()

    share = 1 - 0.64**bounces if bounces <= 2 else 1
    assert graph_power(0.6) / graph_power(1) == pytest.approx(share, rel=0.06)


def test_the_expected_profile_leaves_the_rays_the_same_share():
    scene = with_ends(
        pg.Scene.room(
            (5, 5, 2.5), material=pg.Material("concrete", scattering=0.3), materials={"floor": ROUGH}
        )
    )
    both, rays = (surfaces(scene, FEW, tile_size=1.25, diffuse=diffuse) for diffuse in (True, False))
    drawn = (np.abs(h(both, 400) - h(rays)) ** 2).mean(axis=(0, 1))
    assert db(drawn) == pytest.approx(db(both.profile().path_gain() - rays.profile().path_gain()), abs=0.3)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_turning_the_scene_about_z_changes_only_the_draw(mapping):
    def profile(yaw):
        turn, scene = trimesh.transformations.rotation_matrix(np.radians(yaw), (0, 0, 1))[:3, :3], pg.Scene()
        for each in furnished().objects.values():
            scene.add_mesh(
                each.mesh,
                material=None,
                materials=dict(zip(each.mesh.part_names, each.materials, strict=True)),
                rotation_deg=(yaw, 0, 0),
            )
        for add, name, at in (
            (scene.add_transmitter, "tx", (5, 1, 2)),
            (scene.add_receiver, "rx", (2, 2.6, 1)),
        ):
            add(name, turn @ at, pg.dipoles((0, 70)), rotation_deg=(yaw, 0, 0))
        simulation = surfaces(scene, mapping=mapping)
        return (
            sampler_of(simulation).scatterers,
            db(simulation.profile("10 ns", "60 ns").power.values[1:]),
            h(simulation, bounces=0),
        )

    (count, power, direct), (turned_count, turned_power, turned_direct) = profile(0), profile(37)
    assert count == turned_count
    assert turned_power == pytest.approx(power, abs=0.3)
    assert turned_direct == pytest.approx(direct)


@pytest.mark.parametrize("size", [0.6, 2.5])
def test_a_metal_room_gives_a_right_profile_or_a_clear_error(size):
    simulation = surfaces(room(BOTH, pg.Material("metal", scattering=1)), FEW, tile_size=size)
    with pytest.raises(pg.UnstableGraphError, match=r"does not converge.*expected profile"):
        simulation.run()
    level = simulation.profile("100 ns", "300 ns").power.values[2].sum(axis=0)
    wavelength_squared = np.mean((C / FEW.frequencies) ** 2)
    assert level == pytest.approx(wavelength_squared / (4 * np.pi) * C * 100e-9 / 62.5, rel=0.1)


def test_open_meshes_and_empty_scenes_work():
    scene = with_ends(pg.Scene())
    free = h(surfaces(scene))
    scene.add_mesh(wall_at(0), material=ROUGH)
    assert 1e-3 < np.abs(h(surfaces(scene)) - free).max() / np.abs(free).max() < 0.3
    assert sampler_of(surfaces(scene)).scatterers == 50


def test_a_default_material_is_reported():
    scene = room()
    scene.add_mesh(wall_at(1), name="screen")
    with pytest.warns(pg.PolgraphWarning, match="'screen'.*default, concrete"):
        surfaces(scene, diffuse=False).run()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: surfaces(room(tx=(1, 1, 2.5))).run(), "'tx/0'.*on a surface.*1 mm"),
        (
            lambda: surfaces(room(), pg.Band(0.5e9, 2e9, 3)).run(),
            "'room'.*'concrete' is known from 1 to 100 GHz, not at 500 MHz",
        ),
        (lambda: surfaces(room(), tile_size=0.005).run(), "over the limit"),
        (lambda: surfaces(room(), specular_order=50), "specular_order is 50"),
        (lambda: surfaces(room(), diffuse="no"), "true or false"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(pg.PolgraphError, match=message):
        make()


def test_a_sionna_scene_runs(samples):
    scene = pg.Scene()
    scene.add_mesh(samples / "mitsuba" / "two_rooms" / "2_rooms_with_door.xml")
    low, high = scene._geometry.low, scene._geometry.high
    with_ends(scene, tx=low + (high - low) * [0.2, 0.3, 0.7], rx=low + (high - low) * [0.8, 0.6, 0.4])
    simulation = surfaces(scene, FEW, tile_size=0.8)
    assert db(simulation.run(4).path_gain().sum() / simulation.profile().path_gain().sum()) == pytest.approx(
        0, abs=3
    )


def test_a_furnished_building_agrees_with_a_photon_tracer():
    scene = divided(block((4.1, 0, 0), (4.2, 3.5, 2.5)), material=pg.Material("brick", scattering=1))
    scene.add_box((1.5, 0.8, 0.04), (1, 3, 0.7), material=pg.Material("wood", scattering=1))
    scene.add_box((0.5, 1.1, 1.8), (7.5, 1, 0), material=pg.Material("metal", scattering=1))
    traced = photon_profile(
        scene, 2.5e9, np.arange(2, 11, 2) * 1e-8, 60_000, radius=0.5, mean_reflectance=True
    )
    power = surfaces(scene).profile("20 ns", "100 ns").power.values[1:].sum(axis=(1, 2)) / 2
    assert db(power) == pytest.approx(db(traced), abs=0.7)


def cabinets(gap):
    scene = room(BOTH, ROUGH)
    scene.add_box((0.5, 1, 2), (3.5, 0.5, 0), material="metal")
    scene.add_box((0.6, 1.2, 1.8), (4 + gap, 0.5, 0), material="metal")
    return scene


def test_a_slit_between_steel_cabinets_is_left_out():
    slit, flush = (surfaces(cabinets(gap), FEW) for gap in (0.01, 0.0))
    assert slit.run().redraws == 0
    assert binned(slit) == pytest.approx(binned(flush), abs=0.2)


def test_a_graph_that_would_ring_is_rephased_and_says_so():
    simulation = surfaces(cabinets(0.2), FEW)
    with pytest.warns(pg.PolgraphWarning, match=r"In 1 of 1 runs .* new phases at each bounce"):
        whole, early, late = (h(simulation, bounces=part) for part in (None, (0, 5), (6, None)))
    with pytest.warns(pg.PolgraphWarning, match="new phases at each bounce"):
        assert pg.solve(simulation.graph(), FEW).transfer.values == pytest.approx(whole)
    assert early + late == pytest.approx(whole)


def test_a_rephased_room_has_the_expected_power():
    simulation = surfaces(room(BOTH, Lossy(800.0)), pg.Band(2e9, 3e9, 7), tile_size=1.7)
    with pytest.warns(pg.PolgraphWarning, match="new phases"):
        drawn = simulation.run(30).path_gain().values.sum()
    assert db(drawn / simulation.profile("1 ns").path_gain().values.sum()) == pytest.approx(0, abs=0.3)


def test_a_wall_of_many_boxes_passes_what_one_box_does():
    bricks = [block((4.1, y, 0), (4.22, y + 0.5, 2.5)) for y in np.arange(0, 5, 0.5)]
    one, many = (divided(*wall, material="brick") for wall in ([block((4.1, 0, 0), (4.22, 5, 2.5))], bricks))
    assert binned(surfaces(many), 1) == pytest.approx(binned(surfaces(one), 1), abs=0.5)


def test_a_changed_material_of_ones_own_is_noticed():
    material = Lossy(2.0)
    simulation = surfaces(room(BOTH, material), tile_size=1.25)
    binned(simulation)
    material.loss = 30.0
    assert np.array_equal(binned(simulation), binned(surfaces(room(BOTH, Lossy(30.0)), tile_size=1.25)))


class Horn:
    """A lossless beam of about 5° along x."""

    def field(self, k, frequency):
        across = np.cross(k, [0, 0, 1])
        size = np.sqrt(2 * 701 * k[:, :1].clip(0) ** 700 / ((across**2).sum(axis=1, keepdims=True) + 1e-30))
        return size * across


@pytest.mark.parametrize("place", [(3, 2, 1.5), (3, 2.25, 1.75)])
def test_a_narrow_beam_keeps_its_power_and_gets_a_warning(place):
    simulation = surfaces(room(BOTH, ROUGH, tx=place, rx=(1, 1, 1)), specular_order=0)
    simulation.scene.update("tx", antennas=Horn())
    with pytest.warns(pg.PolgraphWarning, match="narrower than the tiles"):
        power = caught(simulation)
    assert power == pytest.approx(1, rel=0.05)


def test_a_route_says_when_it_is_rephased():
    with pytest.warns(pg.PolgraphWarning, match="new phases"):
        surfaces(room(BOTH, Lossy(800.0)), FEW, tile_size=1.7).route([(1, 1, 1), (1.1, 1, 1)])


def test_an_endless_profile_asks_for_an_end():
    with pytest.raises(pg.PolgraphError, match=r"keeps 99\.9\d % .* `until`"):
        surfaces(room(BOTH, "metal"), tile_size=1.25).profile()
