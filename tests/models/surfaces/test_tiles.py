"""The tiles of the surfaces model, and the mean power that they carry."""

import numpy as np
import pytest
import trimesh

import polgraph as pg
from polgraph.scene.scene import geometry_of
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.setting import sampler_of
from polgraph.solver.matrices import t_matrix
from tests.models.surfaces.buildings import (
    ROUGH,
    Horn,
    binned_power_db,
    cabinets,
    divided,
    furnished,
    loss_db_per_metre,
    steel_shelf,
    up_to_rounding,
)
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
WAVELENGTH = C / 2.5e9


def power_on_tiles(simulation):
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
    assert factors @ tiles.albedo == pytest.approx(1, abs=5e-3)


def test_form_factors_between_a_cubes_faces_meet_the_closed_form():
    scene = room(BOTH, pg.Material("metal", scattering=1), size=(3, 3, 3), rx=(1, 1, 1))
    tiles, factors = form_factors(accurate(scene))
    floor = tiles.normal[:, 2] > 0.5
    ceiling = tiles.normal[:, 2] < -0.5
    floor_to_ceiling = (floor * tiles.area) @ factors @ ceiling / 3**2
    assert floor_to_ceiling == pytest.approx(0.19982, rel=0.03)


def test_tiles_follow_area_and_only_lit_sides_are_kept():
    plain = sampler_of(surfaces(room())).tiles
    scene = with_ends(pg.Scene())
    scene.add_mesh(scrambled(finer(block((0, 0, 0), (5, 5, 2.5)), 4)), material="concrete")
    fine = sampler_of(surfaces(scene)).tiles
    assert len(plain) == len(fine) == 400
    assert fine.area == up_to_rounding(0.25)
    from_middle = fine.centre - [2.5, 2.5, 1.25]
    faces_inward = (from_middle * fine.normal).sum(axis=1) < 0
    assert faces_inward.all()


def test_a_face_drawn_twice_counts_once():
    twice = room(BOTH, ROUGH)
    twice.add_mesh(scrambled(finer(block((0, 0, 0), (5, 5, 2.5)), 1)), material=ROUGH)
    assert binned_power_db(accurate(twice)) == pytest.approx(
        binned_power_db(accurate(room(BOTH, ROUGH))), abs=0.3
    )


@pytest.mark.parametrize("place", [(2, 2, 1), (0.25, 0.25, 0.001), (0.001, 0.001, 0.001)])
@pytest.mark.parametrize(("antenna", "share"), [("isotropic-theta", 1), ("unit-dipole", 2 / 3)])
def test_the_tiles_catch_all_that_an_antenna_sends(place, antenna, share):
    # About 2,000 rays of uneven weight are kept, which gives a noise of 3 to 4 %.
    simulation = accurate(room(antenna, ABSORBER, tx=place), tile_size=2.5)
    assert power_on_tiles(simulation) == pytest.approx(share, rel=0.12)


def test_one_wall_scatters_as_the_radar_integral_says():
    """∬ G_t·G_r·λ²·ρ·cos i·cos o / (16π³·d₁²·d₂²) dA, for a Lambertian wall with ρ = 1."""
    tx = np.array([1.0, 2.0, 1.0])
    rx = np.array([2.0, 3.5, 1.5])
    scene = with_ends(pg.Scene(), tx=tx, rx=rx)
    scene.add_mesh(wall_at(0), material=pg.Material("metal", scattering=1))
    step = 0.01
    y, z = np.meshgrid(np.arange(step / 2, 5, step), np.arange(step / 2, 2.5, step))
    d1 = np.sqrt(tx[0] ** 2 + (y - tx[1]) ** 2 + (z - tx[2]) ** 2)
    d2 = np.sqrt(rx[0] ** 2 + (y - rx[1]) ** 2 + (z - rx[2]) ** 2)
    # The cosines are x/d₁ and x/d₂.
    expected = WAVELENGTH**2 / (16 * np.pi**3) * np.sum(tx[0] * rx[0] / (d1 * d2) ** 3) * step**2

    whole = surfaces(scene, rays=500_000, tile_size=0.5).profile()
    direct = surfaces(scene, diffuse=False).profile()
    scattered = (whole.path_gain() - direct.path_gain()).values.sum() / len(BOTH)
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
        return np.abs(h(surfaces(scene, diffraction=False), 20, bounces=1)).max()

    assert behind(True) < 1e-6 * behind(False)


def test_a_lone_small_plate_scatters_wherever_it_stands():
    tx = np.array([1, 1.2, 2.5])
    rx = np.array([3.5, 2.2, 2.5])
    ratios = []
    for x, y in np.array([2, 1.3]) + np.arange(8)[:, None] * [0.13, 0.07]:
        scene = with_ends(pg.Scene(), tx=tx, rx=rx)
        plate = quad((x, y, 0), (x + 0.5, y, 0), (x + 0.5, y + 0.5, 0), (x, y + 0.5, 0))
        scene.add_mesh(plate, material=pg.Material("metal", scattering=1))
        power = accurate(scene, rays=64_000).profile("1 ns").power
        after_line_of_sight = power.sel(delay=slice(12e-9, None))
        scattered = after_line_of_sight.sum().item() / len(BOTH)

        # The radar equation for a Lambertian plate of 0.25 m², 2.5 m below both antennas.
        centre = np.array([x + 0.25, y + 0.25, 0])
        d1 = np.linalg.norm(tx - centre)
        d2 = np.linalg.norm(rx - centre)
        expected = WAVELENGTH**2 / (16 * np.pi**3) * 0.25 * 2.5**2 / (d1 * d2) ** 3
        ratios.append(scattered / expected)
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
    assert rho == pytest.approx(0.7, abs=0.005)
    volume = 62.5
    area = 100
    eyring = -4 * volume / (C * area * np.log(rho))
    tail = simulation.profile("1 ns", "150 ns").power.sum(["rx", "tx"]).sel(delay=slice(50e-9, 150e-9))
    slope, _ = np.polyfit(tail.delay, np.log(tail), 1)
    assert -1 / slope == pytest.approx(eyring, rel=0.1)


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
    # In each room, what the walls absorb and the door lets out equals what comes in. The first room gets
    # what is left of the transmitter's power after one bounce.
    wall_area = [2 * (5 * length + 2.5 * length + 5 * 2.5) - door for length in (4.2, 3.8)]
    absorbing_area = (1 - rho) * np.array(wall_area)
    balance = np.diag(absorbing_area) + door * np.array([[1, -1], [-1, 1]])
    irradiance = np.linalg.solve(balance, [rho, 0])

    profile = simulation.profile("1 ns", "250 ns")
    line_of_sight = (WAVELENGTH / (4 * np.pi)) ** 2 / (1.5**2 + 2.7**2 + 0.1**2)
    near_gain = profile.select(rx="near").path_gain().values.sum() / len(BOTH) - line_of_sight
    far_gain = profile.select(rx="rx").path_gain().values.sum() / len(BOTH)
    assert db([near_gain, far_gain]) == pytest.approx(db(irradiance * WAVELENGTH**2 / np.pi), abs=1.5)


def slanted_partition(start_x, end_x):
    """A wall right across a room that is 4 m wide and 3 m high."""
    return quad((start_x, 0, 0), (end_x, 4, 0), (end_x, 4, 3), (start_x, 0, 3))


def curved_partition():
    """A partition of 60 narrow strips, which no single plane describes."""
    y = np.linspace(0, 4, 61)
    foot = np.stack([4 + 0.7 * np.sin(2 * y), y, 0 * y], axis=1)
    strips = [[n, n + 1, n + 62, n + 61] for n in range(60)]
    return np.vstack([foot, foot + np.array([0, 0, 3])]), strips


@pytest.mark.parametrize("tile_size", [1.0, 0.6])
@pytest.mark.parametrize(
    "mesh",
    [
        slanted_partition(3.13, 4.9),
        slanted_partition(3.5, 4.4),
        slanted_partition(3, 5),
        slanted_partition(4, 4),
        block((4.1, 0, 0), (4.13, 4, 3)),
        curved_partition(),
    ],
)
def test_nothing_passes_a_sealed_metal_partition(mesh, tile_size):
    scene = room("isotropic-theta", "concrete", size=(8, 4, 3), tx=(2, 2, 1.5), rx=(6, 2, 1.5))
    scene.add_mesh(mesh, material="metal")
    simulation = surfaces(scene, pg.Band(3.5e9), tile_size=tile_size, specular_order=2)
    assert simulation.profile("1 ns").path_gain().item() < 1e-30


def test_no_exact_path_slips_through_the_foot_of_a_partition():
    scene = room("isotropic-theta", "concrete", size=(8, 4, 3), tx=(2, 2, 1.5), rx=(6, 2, 1.5))
    scene.add_mesh(slanted_partition(3, 5), material="metal")
    assert abs(h(surfaces(scene, diffuse=False, specular_order=6)).item()) < 1e-15


def test_power_passes_a_wall_as_its_transmittance_says():
    def power_behind_db(thickness):
        scene = divided(wall_at(4.2), material=pg.Material("concrete", thickness=thickness))
        return binned_power_db(accurate(scene), first_bin=2)

    # The waves that get through come in at about 30°.
    extra_loss_db = 0.2 * loss_db_per_metre(ROUGH, sine_squared=0.25)
    assert power_behind_db(0.2) - power_behind_db(0.4) == pytest.approx(extra_loss_db, abs=0.7)


@pytest.mark.parametrize("clutter", [0, 0.3])
def test_a_sheet_a_solid_a_fine_mesh_and_many_boxes_are_one_wall(clutter):
    def profile(*meshes):
        scene = divided(*meshes, material=pg.Material("brick", thickness=0.1))
        scene.add_receiver("near", (3, 4, 1), BOTH)
        power = accurate(scene, clutter=clutter, tile_size=1.0).profile("20 ns", "80 ns").power.values
        return db(power.reshape(4, 2, 4).sum(axis=2))

    sheet = profile(wall_at(4.2))
    bricks = [block((4.15, y, 0), (4.25, y + 0.5, 2.5)) for y in np.arange(0, 5, 0.5)]
    assert profile(scrambled(finer(wall_at(4.2), 5))) == pytest.approx(sheet, abs=0.5)
    assert profile(scrambled(block((4.15, 0, 0), (4.25, 5, 2.5)))) == pytest.approx(sheet, abs=1)
    assert profile(*bricks) == pytest.approx(sheet, abs=1)


@pytest.mark.parametrize("mapping", MAPPINGS)
def test_turning_the_scene_about_z_changes_only_the_draw(mapping):
    def results(yaw):
        rotation = trimesh.transformations.rotation_matrix(np.radians(yaw), (0, 0, 1))[:3, :3]
        scene = pg.Scene()
        for scene_object in furnished().objects.values():
            materials = dict(zip(scene_object.mesh.part_names, scene_object.materials, strict=True))
            scene.add_mesh(scene_object.mesh, materials=materials, rotation_deg=(yaw, 0, 0))
        scene.add_transmitter("tx", rotation @ (5, 1, 2), pg.dipoles((0, 70)), rotation_deg=(yaw, 0, 0))
        scene.add_receiver("rx", rotation @ (2, 2.6, 1), pg.dipoles((0, 70)), rotation_deg=(yaw, 0, 0))
        simulation = accurate(scene, mapping=mapping, tile_size=1.0)
        return db(simulation.profile("20 ns", "60 ns").power.values), h(simulation, bounces=0)

    power, direct = results(0)
    turned_power, turned_direct = results(37)
    assert turned_power == pytest.approx(power, abs=0.7)
    assert turned_direct == up_to_rounding(direct)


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
    # Nothing is lost, so the energy fills the room's 62.5 m³ evenly and an isotropic aperture samples it.
    aperture = wavelength_squared / (4 * np.pi)
    assert level == pytest.approx(aperture * C * 100e-9 / 62.5, rel=0.15)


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
            "(?s)500 MHz.*'concrete' is known from 1 to 100 GHz.*'room'",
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


@pytest.mark.filterwarnings("ignore:The Sionna scene")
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
    slit = accurate(cabinets(gap=0.01), FEW)
    flush = accurate(cabinets(gap=0.0), FEW)
    assert slit.run().redraws == 0
    assert binned_power_db(slit) == pytest.approx(binned_power_db(flush), abs=0.3)


@pytest.mark.parametrize("clutter", [0, 0.3])
@pytest.mark.parametrize("make", [steel_shelf, lambda: cabinets(0.2)], ids=["shelf", "cabinets"])
def test_steel_furniture_needs_no_fallback(make, clutter):
    assert accurate(make(), FEW, clutter=clutter).run(2).redraws == 0


def test_a_graph_that_would_ring_is_rephased_and_says_so():
    simulation = surfaces(room(BOTH, Lossy(800.0, scattering=0.9)), FEW, tile_size=2.5, rays=500)
    with pytest.warns(pg.PolgraphWarning, match=r"In 1 of 1 runs .* new phases at each bounce"):
        whole, early, late = [h(simulation, bounces=bounces) for bounces in (None, (0, 4), (5, None))]
    with pytest.warns(pg.PolgraphWarning, match="new phases at each bounce"):
        assert pg.solve(simulation.graph(), FEW).transfer.values == up_to_rounding(whole)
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
    binned_power_db(simulation)  # Fills the caches.
    material.loss = 30.0
    assert np.array_equal(
        binned_power_db(simulation), binned_power_db(surfaces(room(BOTH, Lossy(30.0)), tile_size=1.25))
    )


@pytest.mark.parametrize("place", [(3, 2, 1.5), (3, 2.25, 1.75)])
def test_a_narrow_beam_keeps_its_power(place):
    scene = room(BOTH, ABSORBER, tx=place, rx=(1, 1, 1))
    scene.update("tx", antennas=Horn())
    assert power_on_tiles(accurate(scene, tile_size=2.5)) == pytest.approx(1, rel=0.01)
    with pytest.warns(
        pg.PolgraphWarning, match=r"'tx/0' is so narrow .* 2,000 rays .* Raise the model's rays"
    ):
        surfaces(scene, tile_size=2.5).run()
