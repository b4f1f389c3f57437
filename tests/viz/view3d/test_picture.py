"""What is drawn, and where. None of this needs VTK."""

import numpy as np
import pytest

import polgraph as pg
from polgraph.scene.scene import geometry_of
from polgraph.viz import style
from polgraph.viz.view3d.layers import building
from polgraph.viz.view3d.stage import Options
from polgraph.viz.view3d.view import draw
from tests import rooms


def drawn(thing, choice=(), **options):
    return draw(thing, Options(**options), **dict(choice))[0]


def meshes(drawing, panel=0):
    return {
        name: mesh for layer in drawing.panels[panel].layers.values() for name, mesh in layer.meshes.items()
    }


def axes_of(mesh, rings=2):
    """The first and last centres (n, 2, 3) of tubes or arrows, and their first radii."""
    points = mesh.points.reshape(-1, rings, 9, 3)[:, :, :8]
    centres = points.mean(axis=2)
    return centres[:, [0, -1]], np.linalg.norm(points[:, 0, 0] - centres[:, 0], axis=1)


def as_set(ends):
    return {tuple(row) for row in np.reshape(ends, (len(ends), -1)).round(6) + 0.0}


def normals(mesh):
    a, b, c = np.moveaxis(mesh.points[mesh.cells], 1, 0)
    return np.cross(b - a, c - a), (a + b + c) / 3


def legend(drawing):
    keys = [key for key, _ in drawing.keys(drawing.shown)]
    return " ".join(
        [*(key.title for key in keys), *(word for key in keys for word in key.colours), *drawing.notes]
    )


def corner(antenna="isotropic-theta", mapping="alternative-1", matrix=((1, 0), (0, 1))):
    """One bounce: level along x, then up at 45°."""
    graph = pg.Graph(mapping=mapping)
    graph.add_transmitter("a", (0, 0, 0), antenna)
    graph.add_scatterer("s", (3, 0, 0), matrix)
    graph.add_receiver("b", (3, 2, 2), "isotropic-theta")
    graph.connect("a", "s", 0.1)
    graph.connect("s", "b", 0.01)
    return graph


def test_the_edges_are_those_of_the_graph_as_edited():
    graph = rooms.random(scatterers=5, visibility=0.8).graph(seed=0)
    graph.remove_node("s1")
    graph.remove_edges_from([(tx, "s2") for tx in graph.transmitters])
    found = meshes(drawn(graph))
    for kind in ("direct", "launch", "between", "arrive"):
        edges = [edge for *_, edge in graph.edges(data="edge") if edge.kind == kind]
        assert as_set(axes_of(found[kind])[0]) == as_set(
            [(e.source.position, e.target.position) for e in edges]
        )
    balls = found["scatterers"].points.reshape(4, -1, 3)
    positions = [graph.nodes[name]["node"].position for name in graph.scatterers]
    np.testing.assert_allclose((balls.min(axis=1) + balls.max(axis=1)) / 2, positions)
    assert "room" in found


def test_a_simulation_and_its_graph_look_the_same():
    simulation = rooms.surfaces(rooms.room(), tile_size=1.7)
    direct, held = meshes(drawn(simulation, {"seed": 4, "run": 2})), meshes(drawn(simulation.graph(4, 2)))
    assert direct.keys() == held.keys()
    for name in ("tiles", "rays", "launch", "arrive"):
        np.testing.assert_allclose(direct[name].points, held[name].points, atol=1e-9)
        np.testing.assert_allclose(direct[name].values["power_db"], held[name].values["power_db"])


def test_only_the_strongest_are_drawn_wider_for_more_power_and_the_legend_says_so():
    simulation = rooms.random(scatterers=12, visibility=1.0)
    every, few = meshes(drawn(simulation, edges=1000))["between"], drawn(simulation, edges=16)
    levels = every.values["power_db"][::18]
    assert len(levels) == 132
    np.testing.assert_allclose(meshes(few)["between"].values["power_db"][::18], np.sort(levels)[::-1][:5])
    assert "the strongest 5 of 132" in legend(few)
    assert (np.diff(axes_of(every)[1][np.argsort(levels)]) > -1e-12).all()
    assert np.ptp(axes_of(every)[1]) > 0


def test_a_hand_built_graph_has_its_powers_and_no_room():
    drawing = drawn(corner(matrix=np.sqrt([[0.75, 0.25], [0.25, 0.75]])))
    found = meshes(drawing)
    assert "room" not in found
    assert found["launch"].values["power_db"] == pytest.approx(-20)
    assert found["arrive"].values["power_db"] == pytest.approx(-60 + rooms.db(0.75))
    assert found["scatterers"].values["leakage"] == pytest.approx(0.25)
    assert drawing.panels[0].gains == [("a → b", "−61.2 dB")]
    assert "1 GHz" in legend(drawing)


def test_elements_lie_along_their_true_axes():
    scene = pg.Scene()
    scene.add_transmitter("tx", (1, 2, 3), pg.dipoles((0, 30)), rotation_deg=(90, 0, 0))
    scene.add_receiver("rx", (4, 2, 3), "3gpp-element", rotation_deg=(90, 0, 0))
    found = meshes(drawn(scene))
    ends = axes_of(found["transmit elements"], 5)[0]
    step = ends[:, 1] - ends[:, 0]
    np.testing.assert_allclose(ends.mean(axis=1), [(1, 2, 3)] * 2)
    np.testing.assert_allclose(step / np.linalg.norm(step[0]), [(0, 0, 1), (-0.5, 0, 0.75**0.5)], atol=1e-12)
    (beam,) = np.diff(axes_of(found["receive boresights"], 5)[0], axis=1)[:, 0]
    np.testing.assert_allclose(beam / np.linalg.norm(beam), (0, 1, 0), atol=1e-12)


def test_a_pattern_points_along_its_boresight_and_shows_its_polarization():
    scene = pg.Scene()
    scene.add_transmitter("tx", (0, 0, 0), "3gpp-element", rotation_deg=(90, 0, 0))
    lobe = meshes(drawn(scene, patterns=True))["patterns"]
    tip = lobe.points[np.linalg.norm(lobe.points, axis=1).argmax()]
    np.testing.assert_allclose(tip / np.linalg.norm(tip), (0, 1, 0), atol=1e-9)
    assert lobe.values["gain_db"].max() == pytest.approx(8)
    scene.update("tx", antennas="isotropic-phi")
    shares = meshes(drawn(scene, patterns="polarization"))["patterns"].values["theta_share"]
    assert np.median(shares) == pytest.approx(0)


def test_outer_walls_face_inward_partitions_are_clear_and_furniture_faces_outward():
    scene = pg.Scene.room((5, 5, 2.5), materials={"floor": "wood"})
    scene.add_mesh(rooms.wall_at(2.5), material="glass")
    scene.add_box((1, 1, 1), (0.5, 0.5, 0.5), material="metal")
    drawing = drawn(scene)
    found = meshes(drawing)
    facing, centres = normals(found["room"])
    metal = found["room"].values["material"][::3] == 3
    assert found["room"].one_sided
    assert (metal.sum(), (~metal).sum()) == (12, 12)
    assert (np.sum(facing * ((2.5, 2.5, 1.25) - centres), axis=1)[~metal] > 0).all()
    assert (np.sum(facing * (centres - 1), axis=1)[metal] > 0).all()
    assert (found["room partitions"].points[:, 0] == 2.5).all()
    assert found["room partitions"].opacity < 0.5
    assert all(name in legend(drawing) for name in ("concrete", "wood", "glass", "metal"))


def test_a_huge_mesh_is_cut_short_and_says_so(monkeypatch):
    monkeypatch.setattr(building, "MOST_TRIANGLES", 8)
    drawing = drawn(rooms.room())
    assert len(meshes(drawing)["room"].cells) == 8
    assert "8 of 12 triangles" in legend(drawing)


def test_tiles_cover_the_room_and_show_the_inverse_square_law():
    scene = rooms.room("isotropic-theta", pg.Material(permittivity=1.0, thickness=0.1, clutter=0.01))
    tiles = meshes(drawn(rooms.surfaces(scene, tile_size=0.5, rays=400_000)))["tiles"]
    facing, centres = normals(tiles)
    areas = np.linalg.norm(facing, axis=1) / 2
    assert areas.sum() == pytest.approx(100)
    offset = rooms.TX - centres
    distance = np.linalg.norm(offset, axis=1)
    density = np.sum(facing * offset, axis=1) / (2 * areas) / (4 * np.pi * distance**3)
    assert np.median(np.abs(tiles.values["power_db"][::3] - rooms.db(density))) < 0.5


def test_rays_follow_their_paths():
    simulation = rooms.surfaces(rooms.room(), diffuse=False, specular_order=1)
    paths = simulation.paths()["tx/0", "rx/0"]
    legs = [path.points[n : n + 2] for path in paths for n in range(len(path.points) - 1)]
    assert as_set(axes_of(meshes(drawn(simulation))["rays"])[0]) == as_set(legs)
    assert as_set(axes_of(meshes(drawn(simulation, rays=1))["rays"])[0]) == as_set([(rooms.TX, rooms.RX)])


def test_an_array_is_one_hub_with_each_ray_once():
    simulation = rooms.surfaces(
        rooms.room(pg.array(pg.dipoles((0, 90)), 3, 0.06)), diffuse=False, specular_order=1
    )
    drawing = drawn(simulation, rays=100)
    assert len(axes_of(meshes(drawing)["rays"])[0]) == 1 + 6 * 2
    assert [label.text for label in drawing.panels[0].layers["terminals"].labels] == ["tx", "rx"]
    assert drawing.panels[0].gains[-1][0] == "mean of 36 links"


@pytest.mark.parametrize(("pattern", "hand"), [("isotropic-right", 1), ("isotropic-left", -1)])
def test_a_circular_wave_is_a_circle_across_its_edge_that_turns_its_way(pattern, hand):
    rims = meshes(drawn(corner(pattern), ellipses=True))["ellipses"]
    ring = axes_of(rims)[0][:24, 0] - (1.5, 0, 0)
    assert ring[:, 0] == pytest.approx(0)
    assert np.ptp(np.linalg.norm(ring, axis=1)) < 1e-12
    assert np.sign(np.cross(ring[0], ring[1])[0]) == hand
    assert rims.values["circular"][0] == pytest.approx(hand)


def test_the_alternatives_differ_as_theory_says():
    drawing = drawn(corner(pg.Antenna("short-dipole", 45)), alternatives=True, ellipses=True, frames=True)
    k = np.array([0, 1, 1]) / 2**0.5
    theta, phi = np.array([0, 1, -1]) / 2**0.5, np.array([-1, 0, 0])
    assert [panel.title for panel in drawing.panels] == ["Alternative 1", "Alternative 2"]
    # The dipole lies along the second edge: Alternative 1 keeps θ and φ, and Alternative 2 sends nothing.
    tip = axes_of(meshes(drawing, 0)["ellipses"])[0][24, 0] - (3, 1, 1)
    assert abs(tip @ (phi - theta) / 2**0.5) == pytest.approx(np.linalg.norm(tip))
    assert len(axes_of(meshes(drawing, 1)["ellipses"])[0]) == 24
    for name, expected in (("theta", theta), ("phi", phi)):
        step = np.diff(axes_of(meshes(drawing)[name], 5)[0][1], axis=0)[0]
        np.testing.assert_allclose(step / np.linalg.norm(step), expected, atol=1e-12)
        assert step @ k == pytest.approx(0)


@pytest.mark.parametrize("kind", ["random", "surfaces"])
def test_each_alternative_has_the_gains_of_its_own_run(kind):
    model = {"tile_size": 1.7} if kind == "surfaces" else {}
    simulations = [getattr(rooms, kind)(rooms.room(), mapping=each, **model) for each in rooms.MAPPINGS]
    for panel, simulation in zip(drawn(simulations[0], alternatives=True).panels, simulations, strict=True):
        gains = simulation.run().path_gain_db().values.ravel()
        assert [level for _, level in panel.gains] == [f"{style.signed(gain, 1)} dB" for gain in gains]


@pytest.mark.parametrize("plane", [{"z": 1.0}, {"x": 4.0}])
def test_a_map_lies_on_its_plane(plane):
    simulation = rooms.surfaces(rooms.room(size=(5, 4, 2.5)), diffuse=False, specular_order=0)
    coverage = simulation.map(spacing=1.0, **plane)
    drawing = drawn(simulation, coverage=coverage)
    cells = meshes(drawing)["coverage"]
    assert "rays" not in drawing.shown
    assert len(cells.points) == 4 * coverage["path_gain_db"].count()
    for centre, value in zip(
        cells.points.reshape(-1, 4, 3).mean(axis=1), cells.values["value"][::4], strict=True
    ):
        at = dict(zip("xyz", centre, strict=True))
        assert {name: at.pop(name) for name in plane} == plane
        assert coverage["path_gain_db"].sel(at, method="nearest", tolerance=1e-9).item() == value


def test_states_lie_on_the_poincare_sphere():
    channel = pg.Channel(np.array([[1, 1], [-1j, 1]]) * np.ones((1, 2, 1, 1)), [1e9, 2e9])
    found = meshes(drawn(channel))
    for port, pole in (("tx/0", (0, 0, 1)), ("tx/1", (0, 1, 0))):
        assert np.abs(found[f"states of {port}"].points - pole).max() < 0.031


def test_an_unstable_graph_is_drawn_without_powers():
    with pytest.warns(pg.PolgraphWarning, match="unstable"):
        drawing = drawn(rooms.random(gain=6.0), ellipses=True)
    found = meshes(drawing)
    assert "unstable" in legend(drawing)
    assert "strongest" not in legend(drawing)
    assert not drawing.panels[0].gains
    assert "ellipses" not in found
    assert np.ptp(axes_of(found["between"])[1]) < 1e-12


def test_a_graph_with_no_edges_or_no_power_is_drawn():
    graph = corner("isotropic-phi", matrix=np.zeros((2, 2)))
    assert drawn(graph, ellipses=True).panels[0].gains == [("a → b", "−∞ dB")]
    graph.remove_node("s")
    assert np.isfinite(np.concatenate([mesh.points for mesh in meshes(drawn(graph)).values()])).all()


@pytest.mark.parametrize(
    ("thing", "options", "words"),
    [
        (lambda: "office", {}, "pg.Simulation"),
        (pg.Scene, {}, "empty"),
        (rooms.room, {"ellipses": True}, "needs a graph"),
        (corner, {"seed": 1}, "Leave them out"),
        (rooms.random, {"tx": "ap"}, "no port or terminal"),
        (rooms.random, {"rx": "rx"}, "Poincaré"),
        (rooms.random, {"seed": 0.0}, "whole number"),
        (rooms.random, {"edges": -1}, "edges is -1"),
        (rooms.random, {"patterns": "phase"}, "polarization"),
        (rooms.random, {"frames": "yes"}, "true or false"),
        (rooms.random, {"coverage": True}, "simulation.map"),
        (rooms.random, {"window_size": 800}, "width and a height"),
        (lambda: rooms.random().run(), {"patterns": True}, "no meaning"),
    ],
)
def test_bad_input(thing, options, words):
    with pytest.raises(pg.PolgraphError, match=words):
        pg.view(thing(), **options)


@pytest.mark.parametrize("azimuth_deg", range(-90, 1, 15))
def test_the_camera_does_not_look_along_a_link(azimuth_deg):
    link = np.array([np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg)), 0.65])
    scene = pg.Scene.room((7, 5.5, 2.8))
    scene.add_receiver("rx", (3, 3, 1))
    scene.add_transmitter("tx", np.array([3, 3, 1]) + 2 * link)
    camera = drawn(scene).camera(1.5)
    back = (camera.position - camera.target) / camera.distance
    assert back @ link / np.linalg.norm(link) < np.cos(np.radians(15))


def test_ground_beside_a_canopy_is_drawn():
    scene = pg.Scene()
    scene.add_box((4, 4, 0.2), (0, 0, 0))
    scene.add_box((4, 4, 0.2), (0, 0, 3))
    scene.add_box((4, 4, 0.2), (5, 0, 0))
    surfaces = building.Room(scene, 10.0)
    assert surfaces.drawn[geometry_of(scene).triangles[:, 0, 0] > 4.5].all()
