"""Scatterers that are placed by hand in the surfaces model, against the radar equation."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import polgraph as pg
from polgraph.graph.nodes import Scatterer, Tile
from polgraph.io.inspect import describe
from polgraph.simulation.fingerprint import fingerprint
from polgraph.viz.scene_and_graph import NO_TILE, scene_and_graph_of
from tests import rooms
from tests.rooms import BOTH, MAPPINGS, C, h, surfaces

# These three are at one height, where θ̂ is vertical on every line between them.
TX = (0.0, 0.0, 1.0)
RX = (1.0, 4.0, 1.0)
SPOT = (3.0, 1.0, 1.0)
RCS = 0.3
FREQUENCY = 2.5e9
# In the room of `small_room`.
INDOORS = (2.3, 0.9, 1.4)

both_mappings = pytest.mark.parametrize("mapping", MAPPINGS)


def distance(start, end):
    return np.linalg.norm(np.subtract(end, start))


def radar_gain(frequency=FREQUENCY, tx=TX, rx=RX, spot=SPOT):
    """The bistatic radar equation for isotropic antennas."""
    return (C / frequency) ** 2 * RCS / ((4 * np.pi) ** 3 * distance(tx, spot) ** 2 * distance(spot, rx) ** 2)


def open_air(antennas="isotropic-theta", tx=TX, rx=RX, **scatterer):
    scene = rooms.with_ends(pg.Scene(), antennas, tx, rx)
    scene.add_scatterer(SPOT, **{"rcs": RCS, "mixing": pg.NoMixing()} | scatterer)
    return scene


def small_room(*scatterers, tx=(0.8, 1.1, 1.9), rx=(3.1, 2.2, 0.8), material=None):
    """A room with a scatterer for each (position, rcs)."""
    scene = rooms.room(pg.dipoles((10, 70)), material, size=(4.0, 3.0, 2.5), tx=tx, rx=rx)
    for position, rcs in scatterers:
        scene.add_scatterer(position, rcs=rcs)
    return scene


def cluttered(scene, **model):
    return surfaces(scene, **{"rays": 500, "tile_size": 1.0, "clutter": 0.3} | model)


def echo(simulation, *args):
    """What the scatterers add to H, where the scene has no tiles."""
    bare = simulation.scene.copy()
    bare._scatterers = ()  # Scene has no method that takes them out.
    return h(simulation, *args) - h(replace(simulation, scene=bare), *args)


def power_after(simulation, metres):
    """The profile's power (rx, tx) on paths longer than this."""
    power = simulation.profile().power
    return power.sel(delay=slice(metres / C, None)).sum("delay").values


@both_mappings
@pytest.mark.parametrize("diffuse", [True, False])
def test_the_echo_follows_the_radar_equation_across_the_band(mapping, diffuse):
    frequencies = rooms.FEW.frequencies
    transfer = echo(surfaces(open_air(), rooms.FEW, mapping=mapping, diffuse=diffuse))[0, :, 0, 0]
    np.testing.assert_allclose(abs(transfer) ** 2, radar_gain(frequencies), rtol=1e-9)
    path_length = distance(TX, SPOT) + distance(SPOT, RX)
    without_delay = transfer * frequencies * np.exp(2j * np.pi * frequencies * path_length / C)
    np.testing.assert_allclose(without_delay, without_delay[0], rtol=1e-9)


@both_mappings
@pytest.mark.parametrize(
    ("mixing", "shares"),
    [
        (pg.NoMixing(), [[1, 0], [0, 1]]),
        (pg.Leakage(0.3), [[0.7, 0.3], [0.3, 0.7]]),
        (pg.Matrix([[0.5, 1j], [0, 2]]), [[0.25, 1], [0, 4]]),
    ],
)
def test_the_echo_along_the_azimuth_is_the_cross_section_times_the_mixing(mapping, mixing, shares):
    ends = {"tx": (0.0, 1.0, 1.0), "rx": (-1.0, 1.0, 1.0)}
    simulation = surfaces(open_air(BOTH, **ends, mixing=mixing, azimuth_deg=0), mapping=mapping)
    expected = radar_gain(**ends) * np.array(shares)
    np.testing.assert_allclose(abs(echo(simulation)[0, 0]) ** 2, expected, rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(power_after(simulation, 5.0), expected, rtol=1e-9, atol=1e-20)


@pytest.mark.slow
@both_mappings
def test_a_random_mixing_has_the_profile_for_its_mean(mapping):
    simulation = surfaces(open_air(BOTH, mixing=pg.Xpr(6)), mapping=mapping)
    mean_power = (abs(echo(simulation, 2000)[:, 0]) ** 2).mean(axis=0)
    np.testing.assert_allclose(power_after(simulation, 5.0), mean_power, rtol=0.08)


def test_under_alternative_2_a_wire_answers_its_own_polarization():
    vertical_wire = np.diag([0, 0, 1])
    simulation = surfaces(open_air(BOTH, mixing=vertical_wire), mapping="alternative-2")
    np.testing.assert_allclose(abs(echo(simulation)[0, 0]) ** 2, [[radar_gain(), 0], [0, 0]], atol=1e-18)


class Dielectric:
    """A smooth slab, which has no tiles."""

    scattering = 0.0
    thickness = 0.1
    permittivity = 4 - 0.4j

    def relative_permittivity(self, frequencies):
        return np.full(np.shape(frequencies), self.permittivity)

    def te_coefficients(self, cosine):
        """The slab's reflection and transmission, by ITU-R P.2040."""
        root = np.sqrt(self.permittivity - 1 + cosine**2)
        fresnel = (cosine - root) / (cosine + root)
        one_way = np.exp(-2j * np.pi * self.thickness * root * FREQUENCY / C)
        denominator = 1 - (fresnel * one_way) ** 2
        return fresnel * (1 - one_way**2) / denominator, (1 - fresnel**2) * one_way / denominator


@both_mappings
def test_a_wall_weakens_the_echo_by_the_slab_formula_on_each_way(mapping):
    scene = open_air()
    scene.add_mesh(rooms.wall_at(2.0, low=(-5, -5), high=(9, 5)), material=Dielectric())
    simulation = surfaces(scene, mapping=mapping, diffraction=False)
    _, inward = Dielectric().te_coefficients(3 / distance(TX, SPOT))
    _, outward = Dielectric().te_coefficients(2 / distance(SPOT, RX))
    expected = radar_gain() * abs(inward * outward) ** 2
    assert abs(echo(simulation).item()) ** 2 == pytest.approx(expected, rel=1e-6, abs=0)
    # The wall's own reflection is 5 m long.
    assert power_after(simulation, 6.0).item() == pytest.approx(expected, rel=1e-6, abs=0)


def test_metal_hides_a_scatterer():
    scene = open_air()
    scene.add_mesh(rooms.wall_at(2.0, low=(-15, -15), high=(15, 15)), material="metal")
    assert abs(echo(surfaces(scene, diffuse=False)).item()) ** 2 < 1e-4 * radar_gain()


def test_a_scatterer_at_the_edge_of_a_shadow_gets_half_the_amplitude():
    scene = open_air()
    # Its edge touches the line from the transmitter, and it is far from the line to the receiver.
    scene.add_mesh(rooms.wall_at(1.5, low=(-20, -20), high=(0.5, 20)), material="absorber")
    found = abs(echo(surfaces(scene, diffuse=False, diffraction=True)).item()) ** 2
    assert rooms.db(found / radar_gain()) == pytest.approx(-6, abs=0.5)


def test_a_floor_gives_four_echoes_that_add_in_amplitude():
    scene = open_air("isotropic-phi")
    scene.add_mesh(rooms.quad((-9, -9, 0), (9, -9, 0), (9, 9, 0), (-9, 9, 0)), material=Dielectric())
    simulation = surfaces(scene, diffraction=False)

    def two_rays(antenna):
        direct = distance(antenna, SPOT)
        mirrored = np.hypot(direct, 2.0)
        reflection, _ = Dielectric().te_coefficients(2.0 / mirrored)
        return np.array([1, reflection * rooms.friis(mirrored) / rooms.friis(direct)])

    relative = np.outer(two_rays(TX), two_rays(RX))
    expected = radar_gain() * abs(relative.sum()) ** 2
    assert abs(echo(simulation).item()) ** 2 == pytest.approx(expected, rel=1e-6, abs=0)
    expected = radar_gain() * (abs(relative) ** 2).sum()
    assert power_after(simulation, 5.5).item() == pytest.approx(expected, rel=1e-6, abs=0)
    by_both_images = h(simulation, bounces=3).item()
    assert abs(by_both_images) ** 2 == pytest.approx(radar_gain() * abs(relative[1, 1]) ** 2, rel=1e-6, abs=0)


def test_every_two_scatterers_are_joined_by_the_radar_equation():
    spots = [SPOT, (-2.0, 2.0, 1.0), (2.0, -3.0, 1.0), (-1.0, -2.0, 1.0)]
    cross_sections = [RCS, 0.1, 0.7, 0.2]
    scene = rooms.with_ends(pg.Scene(), "isotropic-theta", TX, RX)
    for spot, rcs in zip(spots, cross_sections, strict=True):
        scene.add_scatterer(spot, rcs=rcs, mixing=pg.NoMixing())
    graph = surfaces(scene, rooms.FEW).graph()
    for first, second in np.ndindex(4, 4):
        if first == second:
            continue
        walk = ["tx/0", f"s{first}", f"s{second}", "rx/0"]
        launch, between, arrive = (graph.edges[ends]["edge"].transfer(3e9) for ends in pairwise(walk))
        spreading = distance(TX, spots[first]) * distance(spots[first], spots[second])
        spreading *= distance(spots[second], RX)
        expected = (
            (C / 3e9 / spreading) ** 2 * cross_sections[first] * cross_sections[second] / (4 * np.pi) ** 4
        )
        assert abs((arrive @ between @ launch).item()) ** 2 == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_scatterer_lights_tiles_as_a_transmitter_in_its_place_would():
    # The way back, from the tiles to the scatterer, follows from this by reciprocity.
    def scattered_once(graph, source):
        """The power gain from a node to the receiver by way of one tile."""
        tiles = [name for name in graph[source] if isinstance(graph.nodes[name]["node"], Tile)]
        return sum(
            (graph.edges[source, tile]["edge"].amplitude * graph.edges[tile, "rx/0"]["edge"].amplitude) ** 2
            for tile in tiles
            if graph.has_edge(tile, "rx/0")
        )

    placed = cluttered(small_room((INDOORS, RCS))).graph()
    sending = cluttered(small_room(tx=INDOORS)).graph()
    assert scattered_once(placed, "s0") == pytest.approx(scattered_once(sending, "tx/0"), rel=1e-9, abs=0)
    assert scattered_once(placed, "s0") > 0


@both_mappings
def test_the_channel_is_reciprocal(mapping):
    scatterers = [(INDOORS, 0.3), ((1.2, 2.3, 0.7), 0.1), ((3.3, 0.7, 2.0), 0.2)]
    ends = (0.8, 1.1, 1.9), (3.1, 2.2, 0.8)
    forward = h(cluttered(small_room(*scatterers, tx=ends[0], rx=ends[1]), mapping=mapping))
    backward = h(cluttered(small_room(*scatterers, tx=ends[1], rx=ends[0]), mapping=mapping))
    np.testing.assert_allclose(forward, backward.mT, atol=1e-5 * abs(forward).max())


def test_tiles_that_only_a_scatterer_lights_are_in_the_graph():
    # The metal screen hides the plate from the transmitter.
    scene = open_air()
    scene.add_mesh(
        rooms.wall_at(0.5, low=(-3, -2), high=(0.1, 4)), material=pg.Material("metal", scattering=0)
    )
    scene.add_mesh(rooms.wall_at(4.0, low=(-1.5, 0.5), high=(-0.5, 1.5)), material=rooms.Lossy(100))
    graph = surfaces(scene).graph()
    tiles = graph.scatterers[1:]
    assert tiles
    assert not any(graph.has_edge("tx/0", tile) for tile in tiles)
    assert any(graph.has_edge("s0", tile) and graph.has_edge(tile, "rx/0") for tile in tiles)


def test_a_weak_scatterer_leaves_the_rest_alone():
    before = h(cluttered(small_room()))

    def change(rcs):
        return np.linalg.norm(h(cluttered(small_room((INDOORS, rcs)))) - before) / np.linalg.norm(before)

    assert change(0) < 1e-5
    assert change(1e-6) < 2e-3
    assert change(1e-4) == pytest.approx(10 * change(1e-6), rel=0.02)


def test_a_weak_scatterer_does_not_change_the_phases_that_stop_ringing():
    def transfer(*scatterers):
        scene = small_room(*scatterers, material=rooms.Lossy(100))
        with pytest.warns(pg.PolgraphWarning, match="new phases at each bounce"):
            return h(surfaces(scene, rooms.FEW, tile_size=1.5, rays=500), 8)

    before = transfer()
    np.testing.assert_allclose(transfer((INDOORS, 1e-8)), before, atol=1e-3 * abs(before).max())


@pytest.mark.slow
@both_mappings
def test_among_tiles_the_runs_have_the_profile_for_their_mean(mapping):
    scene = open_air(BOTH, mixing=pg.Leakage(0.8), rcs=2.0)
    scene.add_mesh(rooms.wall_at(4.5, low=(0, 0), high=(2, 2)), material=rooms.Lossy(100))
    simulation = surfaces(scene, mapping=mapping, tile_size=1.0, mixing=pg.NoMixing())
    mean_power = (abs(h(simulation, 500, bounces=(1, None))[:, 0]) ** 2).mean(axis=0)
    np.testing.assert_allclose(power_after(simulation, 5.0), mean_power, rtol=0.15)


@both_mappings
def test_the_graph_has_a_plain_scatterer_first_and_solves_as_the_simulation(mapping):
    scene = small_room((INDOORS, RCS))
    scene.add_scatterer((1.2, 2.3, 0.7), rcs=0.1, mixing=np.eye(3) if mapping == MAPPINGS[1] else None)
    simulation = cluttered(scene, mapping=mapping)
    graph = simulation.graph()
    node = graph.nodes["s0"]["node"]
    assert (type(node), node.position) == (Scatterer, INDOORS)
    assert isinstance(graph.nodes["s2"]["node"], Tile)
    transfer = h(simulation)
    solved = pg.solve(graph, simulation.band).transfer.values
    np.testing.assert_allclose(solved, transfer, atol=1e-5 * abs(transfer).max())

    drawn = scene_and_graph_of(simulation).scatterer_tiles.tile_of_scatterer
    assert drawn[:3].tolist() == [NO_TILE, NO_TILE, 0]
    assert np.array_equal(drawn, scene_and_graph_of(graph).scatterer_tiles.tile_of_scatterer)


def test_maps_and_routes_see_the_scatterer():
    rx = (3.0, 2.5, 0.8)
    simulation = cluttered(small_room((INDOORS, 0.5), rx=rx))
    route = simulation.route([(3.0, 2.0, 0.8), rx], speed=1.0, spacing=0.5)
    np.testing.assert_allclose(route.transfer.values[-1], h(simulation)[0], rtol=1e-6)

    coverage = simulation.map(z=0.8, spacing=1.0)
    rx = (2.5, 1.5, 0.8)
    on_map = coverage.link_gain_db.sel(x=rx[0], y=rx[1]).values
    with_scatterer = cluttered(small_room((INDOORS, 0.5), rx=rx)).profile().path_gain_db()
    without = cluttered(small_room(rx=rx)).profile().path_gain_db()
    np.testing.assert_allclose(on_map, with_scatterer, atol=0.01)
    assert (on_map > without + 0.05).all()


def test_the_cross_section_is_saved_set_varied_and_inspected(tmp_path):
    simulation = surfaces(open_air())
    file = tmp_path / "scene.toml"
    pg.save(simulation, file)
    assert np.array_equal(h(pg.load(file)), h(simulation))
    assert describe(str(file), {})["rcs"] == [RCS]

    stronger = pg.load(file, set={"scatterer.s0.rcs": 4 * RCS})
    np.testing.assert_allclose(echo(stronger), 2 * echo(simulation))
    assert fingerprint(stronger)["scene"] != fingerprint(simulation)["scene"]
    comparison = pg.compare(simulation, vary={"scatterer.0.rcs": [0, 4 * RCS]}, runs=2)
    assert [variant.scene.scatterers[0].rcs for variant in comparison.simulations.values()] == [0, 4 * RCS]


def test_the_random_model_says_that_it_does_not_use_the_cross_section():
    with pytest.warns(pg.PolgraphWarning, match="s0 has an rcs, which the random model does not use"):
        with_rcs = h(rooms.random(small_room((INDOORS, RCS))))
    assert np.array_equal(with_rcs, h(rooms.random(small_room((INDOORS, None)))))


@pytest.mark.parametrize(
    ("scatterers", "message"),
    [
        ([(INDOORS, 1), ((1, 1, 1), None)], r"s1 has no rcs.*rcs=0\.1"),
        ([(INDOORS, -10)], "not in dBsm"),
        ([(INDOORS, "big")], "rcs is 'big'"),
        ([((2, 1, 0), RCS)], "s0 at .* lies on a surface"),
        ([((0.6, 2.6, 0.6), RCS)], "s0 at .* is inside a solid"),
        ([((0.8, 1.1, 1.9), RCS)], "from the antenna 'tx/0', so one is on top"),
        ([((3.1, 2.2, 0.8), RCS)], "from the antenna 'rx/0', so one is on top"),
        ([(INDOORS, RCS), (INDOORS, RCS)], "s1 at .* from the scatterer s0, so one is on top"),
        ([((2, 1, 1), 5), ((2, 1, 1.3), 5)], "would grow without end. Lower its rcs"),
    ],
)
def test_mistakes(scatterers, message):
    def run():
        scene = small_room(*scatterers)
        scene.add_box((0.4, 0.4, 0.4), (0.5, 2.5, 0.5), material="concrete")
        cluttered(scene, diffuse=False).run()

    with pytest.raises(pg.PolgraphError, match=message):
        run()


def test_a_route_cannot_pass_through_a_scatterer():
    with pytest.raises(pg.PolgraphError, match="one is on top of the other"):
        surfaces(open_air()).route([(3.0, 0.0, 1.0), (3.0, 2.0, 1.0)], speed=1.0, spacing=0.5)


@pytest.mark.parametrize(
    ("position", "rcs", "message"),
    [((3.0, 1.0, 1.05), 1e-4, "near field"), ((3.0, 1.0, 1.3), 1.0, "echoes are too strong")],
)
def test_a_close_neighbour_gets_a_warning(position, rcs, message):
    scene = open_air()
    scene.add_scatterer(position, rcs=rcs)
    with pytest.warns(pg.PolgraphWarning, match=message):
        surfaces(scene).run()
