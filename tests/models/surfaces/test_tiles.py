"""The tiles of the surfaces model, and the mean power that they carry."""

import numpy as np
import pytest
import trimesh

import polgraph as pg
from polgraph.scene.scene import geometry_of
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.setting import sampler_of
from polgraph.solver.matrices import t_matrix
from tests.models.surfaces.buildings import ROUGH, binned, cabinets, divided, furnished, steel_shelf
from tests.rooms import (
    BOTH,
    FEW,
    MAPPINGS,
    ONE,
    C,
    Lossy,
    accurate,
    block,
    db,
    finer,
    h,
    quad,
    room,
    scrambled,
    surfaces,
    wall_at,
    with_ends,
)

pytestmark = pytest.mark.slow

# Walls that are not there, but for a trace of clutter: they scatter alike at all angles, and mirror nothing.
ABSORBER = pg.Material(permittivity=1, clutter=0.01)


def caught(simulation):
    """The power that T puts on the tiles."""
    ensemble = Ensemble(simulation, 0)
    couplings = t_matrix(ensemble.graph(0), ensemble.spectra)
    return sum((np.abs(part.values(ONE.frequencies, slice(0, 1))) ** 2).sum() for part in couplings)


def form_factors(simulation):
    """The tiles, and F[from, to] between them."""
    tiles = sampler_of(simulation).tiles
    edges = tiles.between.edges
    factors = np.zeros((len(tiles), len(tiles)))
    np.add.at(factors, (edges.source, edges.target), edges.gain[0] ** 2 / tiles.albedo[edges.source])
    return tiles, factors


def test_a_room_of_rough_metal_passes_on_all_that_its_tiles_get():
    _, factors = form_factors(accurate(room(BOTH, pg.Material("metal", scattering=1))))
    assert factors.sum(axis=1) == pytest.approx(1, abs=5e-3)


def test_mirrors_and_tiles_of_metal_together_pass_on_all_of_it():
    tiles, factors = form_factors(accurate(room(BOTH, "metal"), clutter=0.3, tile_size=1.25))
    assert factors @ tiles.albedo == pytest.approx(1, abs=0.01)


def test_form_factors_between_a_cubes_faces_meet_the_closed_form():
    scene = room(BOTH, pg.Material("metal", scattering=1), size=(3, 3, 3), rx=(1, 1, 1))
    tiles, factors = form_factors(accurate(scene))
    floor = tiles.normal[:, 2] > 0.5
    ceiling = tiles.normal[:, 2] < -0.5
    assert (floor * tiles.area) @ factors @ ceiling / 9 == pytest.approx(0.19982, abs=0.006)


def test_tiles_follow_area_and_only_lit_sides_are_kept():
    plain = sampler_of(surfaces(room())).tiles
    scene = with_ends(pg.Scene())
    scene.add_mesh(scrambled(finer(block((0, 0, 0), (5, 5, 2.5)), 4)), material="concrete")
    fine = sampler_of(surfaces(scene)).tiles
    assert len(plain) == len(fine) == 400
    assert fine.area == pytest.approx(0.25)
    assert (((fine.centre - [2.5, 2.5, 1.25]) * fine.normal).sum(axis=1) < 0).all()


def test_a_face_drawn_twice_counts_once():
    twice = room(BOTH, ROUGH)
    twice.add_mesh(scrambled(finer(block((0, 0, 0), (5, 5, 2.5)), 1)), material=ROUGH)
    assert binned(accurate(twice)) == pytest.approx(binned(accurate(room(BOTH, ROUGH))), abs=0.3)


@pytest.mark.parametrize("place", [(2, 2, 1), (0.25, 0.25, 0.001), (0.001, 0.001, 0.001)])
@pytest.mark.parametrize(("antenna", "share"), [("isotropic-theta", 1), ("unit-dipole", 2 / 3)])
def test_the_tiles_catch_all_that_an_antenna_sends(place, antenna, share):
    # About 2,000 rays of uneven weight are kept, which gives a noise of 3 to 4 %.
    simulation = accurate(room(antenna, ABSORBER, tx=place), tile_size=2.5)
    assert caught(simulation) == pytest.approx(share, rel=0.12)


def test_one_wall_scatters_as_the_radar_integral_says():
    """∬ G_t·G_r·λ²·ρ·cos i·cos o / (16π³·d₁²·d₂²) dA, for a Lambertian wall with ρ = 1."""
    tx = np.array([1.0, 2.0, 1.0])
    rx = np.array([2.0, 3.5, 1.5])
    scene = with_ends(pg.Scene(), tx=tx, rx=rx)
    scene.add_mesh(wall_at(0), material=pg.Material("metal", scattering=1))
    y, z = np.meshgrid(np.arange(0.005, 5, 0.01), np.arange(0.005, 2.5, 0.01))
    d1, d2 = (np.sqrt(end[0] ** 2 + (y - end[1]) ** 2 + (z - end[2]) ** 2) for end in (tx, rx))
    expected = (C / 2.5e9) ** 2 / (16 * np.pi**3) * np.sum(tx[0] * rx[0] / (d1 * d2) ** 3) * 1e-4
    whole, direct = (
        surfaces(scene, rays=500_000, tile_size=0.5, diffuse=diffuse).profile() for diffuse in (True, False)
    )
    scattered = (whole.path_gain() - direct.path_gain()).values.sum() / 2
    assert db(scattered / expected) == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize("place", [(0.001, 2.25, 1.25), (0.001, 0.001, 0.001)])
def test_an_antenna_by_a_wall_never_receives_more_than_was_sent(place):
    scene = room(BOTH, Lossy(100.0, scattering=0.5), tx=(0.001, 2.25, 1.45), rx=place)
    simulation = surfaces(scene, FEW, tile_size=1.0)
    assert simulation.profile().path_gain().values.sum(axis=0).max() < 0.1
    assert np.linalg.norm(h(simulation, 3), 2, axis=(2, 3)).max() < 1


def test_a_small_plate_beside_an_antenna_shields_its_scattered_power_too():
    def behind(with_plate):
        scene = with_ends(pg.Scene(), tx=(1.03, 2.5, 1.25), rx=(0.5, 2, 1))
        scene.add_mesh(wall_at(0, (1, 0), (4, 2.5)), material=ROUGH)
        if with_plate:
            scene.add_mesh(wall_at(1, (2.35, 1.1), (2.65, 1.4)), material=pg.Material("metal", scattering=0))
        return np.abs(h(surfaces(scene), 20, bounces=1)).max()

    assert behind(True) < 1e-6 * behind(False)


def test_a_lone_small_plate_scatters_wherever_it_stands():
    tx = np.array([1, 1.2, 2.5])
    rx = np.array([3.5, 2.2, 2.5])
    ratios = []
    for x, y in np.array([2, 1.3]) + np.arange(8)[:, None] * [0.13, 0.07]:
        scene = with_ends(pg.Scene(), tx=tx, rx=rx)
        plate = quad((x, y, 0), (x + 0.5, y, 0), (x + 0.5, y + 0.5, 0), (x, y + 0.5, 0))
        scene.add_mesh(plate, material=pg.Material("metal", scattering=1))
        scattered = (
            accurate(scene, rays=64_000).profile("1 ns").power.sel(delay=slice(12e-9, None)).sum().item() / 2
        )
        d1, d2 = (np.linalg.norm(end - [x + 0.25, y + 0.25, 0]) for end in (tx, rx))
        ratios.append(scattered / ((C / 2.5e9) ** 2 / (16 * np.pi**3) * 0.25 * 2.5**2 / (d1 * d2) ** 3))
    # Some eighty rays of each antenna fall on it.
    assert np.abs(db(ratios)).max() < 3
    assert db(np.mean(ratios)) == pytest.approx(0, abs=1)


def test_nothing_arrives_before_the_straight_line():
    scene = room(BOTH, ROUGH, size=(12, 4, 2.5), tx=(1, 2, 0.1), rx=(11, 2, 0.1))
    profile = surfaces(scene, tile_size=2.0).profile("0.1 ns", "40 ns").power.sum(["rx", "tx"])
    # The march rounds each end of a walk to one of its steps.
    assert profile.sel(delay=slice(0, 10 / C - 0.3e-9)).sum() == 0


def test_eyrings_decay():
    simulation = accurate(room(BOTH, Lossy(80.0)), tile_size=0.7)
    rho = sampler_of(simulation).tiles.reflectance[0]
    assert rho == pytest.approx(0.7, abs=0.02)
    eyring = -4 * 62.5 / (C * 100 * np.log(rho))
    tail = simulation.profile("1 ns", "150 ns").power.sum(["rx", "tx"]).sel(delay=slice(50e-9, 150e-9))
    assert -1 / np.polyfit(tail.delay, np.log(tail), 1)[0] == pytest.approx(eyring, rel=0.1)


def test_two_coupled_rooms_obey_the_energy_balance():
    material = Lossy(80.0)
    door = 1.0 * 2.0
    parts = wall_at(4.2, (0, 0), (2, 2.5)), wall_at(4.2, (3, 0), (5, 2.5)), wall_at(4.2, (2, 2), (3, 2.5))
    scene = divided(*parts, material=material, walls=material)
    scene.update("tx", position=(3, 0.8, 1.3))
    scene.update("rx", position=(6, 1, 1.3))
    scene.add_receiver("near", (1.5, 3.5, 1.2), BOTH)
    simulation = accurate(scene, tile_size=0.6)
    rho = sampler_of(simulation).tiles.reflectance[0]
    loss = [(1 - rho) * (2 * (5 * x + 2.5 * x + 12.5) - door) for x in (4.2, 3.8)]
    irradiance = np.linalg.solve([[loss[0] + door, -door], [-door, loss[1] + door]], [rho, 0])
    profile = simulation.profile("1 ns", "250 ns")
    direct = (C / 2.5e9 / (4 * np.pi)) ** 2 / (1.5**2 + 2.7**2 + 0.1**2)
    found = [
        profile.select(rx=name).path_gain().values.sum() / 2 - less
        for name, less in (("near", direct), ("rx", 0))
    ]
    assert db(found) == pytest.approx(db(irradiance * (C / 2.5e9) ** 2 / np.pi), abs=1.5)


def slanted(near, far):
    return quad((near, 0, 0), (far, 4, 0), (far, 4, 3), (near, 0, 3))


def curved():
    """A partition of 60 narrow strips, which no single plane describes."""
    y = np.linspace(0, 4, 61)
    foot = np.stack([4 + 0.7 * np.sin(2 * y), y, 0 * y], axis=1)
    strips = [[n, n + 1, n + 62, n + 61] for n in range(60)]
    return np.vstack([foot, foot + np.array([0, 0, 3])]), strips


@pytest.mark.parametrize("tile_size", [1.0, 0.6])
@pytest.mark.parametrize(
    "mesh",
    [
        slanted(3.13, 4.9),
        slanted(3.5, 4.4),
        slanted(3, 5),
        slanted(4, 4),
        block((4.1, 0, 0), (4.13, 4, 3)),
        curved(),
    ],
)
def test_nothing_passes_a_sealed_metal_partition(mesh, tile_size):
    scene = room("isotropic-theta", "concrete", size=(8, 4, 3), tx=(2, 2, 1.5), rx=(6, 2, 1.5))
    scene.add_mesh(mesh, material="metal")
    simulation = surfaces(scene, pg.Band(3.5e9), tile_size=tile_size, specular_order=2)
    assert simulation.profile("1 ns").path_gain().item() < 1e-30


def test_no_exact_path_slips_through_the_foot_of_a_partition():
    scene = room("isotropic-theta", "concrete", size=(8, 4, 3), tx=(2, 2, 1.5), rx=(6, 2, 1.5))
    scene.add_mesh(slanted(3, 5), material="metal")
    assert abs(h(surfaces(scene, diffuse=False, specular_order=6)).item()) < 1e-15


def test_power_passes_a_wall_as_its_transmittance_says():
    thin, thick = (
        accurate(divided(wall_at(4.2), material=pg.Material("concrete", thickness=t))) for t in (0.2, 0.4)
    )
    epsilon = ROUGH.relative_permittivity(2.5e9)
    per_metre = -20 * np.log10(np.e) * 2 * np.pi * 2.5e9 / C * np.sqrt(epsilon - 0.25).imag
    assert binned(thin, 2) - binned(thick, 2) == pytest.approx(0.2 * per_metre, abs=0.7)


@pytest.mark.parametrize("clutter", [0, 0.3])
def test_a_sheet_a_solid_a_fine_mesh_and_many_boxes_are_one_wall(clutter):
    def profile(*meshes):
        scene = divided(*meshes, material=pg.Material("brick", thickness=0.1))
        scene.add_receiver("near", (3, 4, 1), BOTH)
        power = accurate(scene, clutter=clutter, tile_size=1.0).profile("20 ns", "80 ns").power.values
        return db(power.reshape(4, 2, 4).sum(axis=2))

    sheet = profile(wall_at(4.2))
    bricks = [block((4.15, y, 0), (4.25, y + 0.5, 2.5)) for y in np.arange(0, 5, 0.5)]
    assert profile(scrambled(finer(wall_at(4.2), 5))) == pytest.approx(sheet, abs=1)
    assert profile(scrambled(block((4.15, 0, 0), (4.25, 5, 2.5)))) == pytest.approx(sheet, abs=1)
    assert profile(*bricks) == pytest.approx(sheet, abs=1)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_turning_the_scene_about_z_changes_only_the_draw(mapping):
    def results(yaw):
        turn = trimesh.transformations.rotation_matrix(np.radians(yaw), (0, 0, 1))[:3, :3]
        scene = pg.Scene()
        for thing in furnished().objects.values():
            materials = dict(zip(thing.mesh.part_names, thing.materials, strict=True))
            scene.add_mesh(thing.mesh, materials=materials, rotation_deg=(yaw, 0, 0))
        scene.add_transmitter("tx", turn @ (5, 1, 2), pg.dipoles((0, 70)), rotation_deg=(yaw, 0, 0))
        scene.add_receiver("rx", turn @ (2, 2.6, 1), pg.dipoles((0, 70)), rotation_deg=(yaw, 0, 0))
        simulation = accurate(scene, mapping=mapping, tile_size=1.0)
        return db(simulation.profile("20 ns", "60 ns").power.values), h(simulation, bounces=0)

    power, direct = results(0)
    turned_power, turned_direct = results(37)
    assert turned_power == pytest.approx(power, abs=0.7)
    assert turned_direct == pytest.approx(direct)


@pytest.mark.parametrize(
    ("scattering", "clutter", "size"), [(1, 0, 0.6), (1, 0, 2.5), (0, 0, 2.5), (0.4, 0.3, 1.25)]
)
def test_a_metal_room_gives_a_right_profile_or_a_clear_error(scattering, clutter, size):
    metal = pg.Material("metal", scattering=scattering, clutter=clutter)
    simulation = surfaces(room(BOTH, metal), FEW, tile_size=size)
    with pytest.raises(pg.UnstableGraphError, match=r"does not converge.*expected profile"):
        simulation.run()
    with pytest.raises(pg.UnstableGraphError, match="does not converge"):
        pg.tilt_sweep(simulation, tx_tilts_deg=[0], rx_tilts_deg=[0], runs=2)
    level = simulation.profile("100 ns", "300 ns").power.values[2].sum(axis=0)
    wavelength_squared = np.mean((C / FEW.frequencies) ** 2)
    assert level == pytest.approx(wavelength_squared / (4 * np.pi) * C * 100e-9 / 62.5, rel=0.15)


@pytest.mark.parametrize(("scattering", "message"), [(0.4, "keeps 99"), (0, "still ring after")])
def test_an_endless_profile_asks_for_an_end(scattering, message):
    simulation = surfaces(room(BOTH, pg.Material("metal", scattering=scattering)), tile_size=2.5, rays=1000)
    with pytest.raises(pg.PolgraphError, match=rf"({message}).* `until`"):
        simulation.profile()


def test_open_meshes_and_empty_scenes_work():
    scene = with_ends(pg.Scene())
    free = h(surfaces(scene))
    scene.add_mesh(wall_at(0), material=ROUGH)
    assert 1e-3 < np.abs(h(surfaces(scene)) - free).max() / np.abs(free).max() < 0.3
    assert sampler_of(surfaces(scene, rays=100_000)).scatterers == 50


def test_a_smooth_bare_room_has_no_scatterers():
    simulation = surfaces(room(BOTH, pg.Material("concrete", scattering=0)), FEW)
    assert not simulation.graph().scatterers
    assert np.array_equal(h(simulation, seed=1), h(simulation, seed=2))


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
        (lambda: surfaces(room(), rays=10), "rays is 10"),
        (lambda: surfaces(room(), rays=0.5), "rays is 0.5, but must be a whole number"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(pg.PolgraphError, match=message):
        make()


def test_a_sionna_scene_runs(samples):
    scene = pg.Scene()
    scene.add_mesh(samples / "mitsuba" / "two_rooms" / "2_rooms_with_door.xml")
    low = geometry_of(scene).low
    size = geometry_of(scene).high - low
    with_ends(scene, tx=low + size * [0.2, 0.3, 0.7], rx=low + size * [0.8, 0.6, 0.4])
    simulation = surfaces(scene, FEW, tile_size=0.8)
    drawn = simulation.run(4).path_gain().sum()
    assert db(drawn / simulation.profile().path_gain().sum()) == pytest.approx(0, abs=3)


def test_a_slit_between_steel_cabinets_is_left_out():
    slit, flush = (accurate(cabinets(gap), FEW) for gap in (0.01, 0.0))
    assert slit.run().redraws == 0
    assert binned(slit) == pytest.approx(binned(flush), abs=0.3)


@pytest.mark.parametrize("clutter", [0, 0.3])
@pytest.mark.parametrize("make", [steel_shelf, lambda: cabinets(0.2)], ids=["shelf", "cabinets"])
def test_steel_furniture_needs_no_fallback(make, clutter):
    assert accurate(make(), FEW, clutter=clutter).run(2).redraws == 0


def test_a_graph_that_would_ring_is_rephased_and_says_so():
    simulation = surfaces(room(BOTH, Lossy(800.0, scattering=0.9)), FEW, tile_size=2.5, rays=500)
    with pytest.warns(pg.PolgraphWarning, match=r"In 1 of 1 runs .* new phases at each bounce"):
        whole, early, late = (h(simulation, bounces=part) for part in (None, (0, 4), (5, None)))
    with pytest.warns(pg.PolgraphWarning, match="new phases at each bounce"):
        assert pg.solve(simulation.graph(), FEW).transfer.values == pytest.approx(whole)
    assert np.abs(early + late - whole).max() < 1e-5 * np.abs(whole).max()


def test_a_room_with_little_absorption_still_runs():
    simulation = surfaces(room(), FEW, absorption_scale=0.05, tile_size=1.0)
    with pytest.warns(pg.PolgraphWarning, match="new phases"):
        drawn = simulation.run(4).path_gain().values.sum()
    assert db(drawn / simulation.profile("2 ns").path_gain().values.sum()) == pytest.approx(0, abs=1.5)


def test_a_route_says_when_it_is_rephased():
    with pytest.warns(pg.PolgraphWarning, match="new phases"):
        surfaces(room(BOTH, Lossy(8000.0)), FEW, tile_size=2.5).route([(1, 1, 1), (1.1, 1, 1)])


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
def test_a_narrow_beam_keeps_its_power(place):
    scene = room(BOTH, ABSORBER, tx=place, rx=(1, 1, 1))
    scene.update("tx", antennas=Horn())
    assert caught(accurate(scene, tile_size=2.5)) == pytest.approx(1, rel=0.03)
    with pytest.warns(
        pg.PolgraphWarning, match=r"'tx/0' is so narrow .* 2,000 rays .* Raise the model's rays"
    ):
        surfaces(scene, tile_size=2.5).run()
