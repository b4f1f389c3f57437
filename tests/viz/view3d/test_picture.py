"""What the 3D view draws, and where. Nothing here is rendered."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polgraph as pg
from polgraph.scene.objects import box_mesh
from polgraph.scene.scene import geometry_of
from polgraph.viz.labels import format_number
from polgraph.viz.view3d.layers import building
from polgraph.viz.view3d.legend_entries import Swatches
from polgraph.viz.view3d.view import draw
from polgraph.viz.view3d.view_options import ViewOptions
from tests import rooms

ROUNDING = 1e-12  # In metres, in decibels, or relative.
# A tube has two rings, and an arrow five. A ring's ninth point repeats its first.
POINTS_PER_RING = 9
POINTS_PER_TUBE = 2 * POINTS_PER_RING
ARROW_RINGS = 5
TUBES_PER_ELLIPSE = 24


def picture_of(thing, seed=None, run=None, **options):
    picture, _ = draw(thing, ViewOptions(**options), seed=seed, run=run)
    return picture


def meshes_of(picture, panel=0):
    """A panel's meshes by name, whatever their layer."""
    layers = picture.panels[panel].layers.values()
    return {name: mesh for layer in layers for name, mesh in layer.meshes.items()}


def axis_ends(mesh, rings=2):
    """The start and the end (n, 2, 3) of each tube or arrow."""
    points = mesh.points.reshape(-1, rings, POINTS_PER_RING, 3)
    ring_centres = points[:, :, :-1].mean(axis=2)
    return ring_centres[:, [0, -1]]


def arrow_directions(mesh):
    """The unit vector (n, 3) along each arrow."""
    ends = axis_ends(mesh, ARROW_RINGS)
    steps = ends[:, 1] - ends[:, 0]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def tube_radii(mesh):
    return np.linalg.norm(mesh.points[::POINTS_PER_TUBE] - axis_ends(mesh)[:, 0], axis=1)


def tube_levels_db(mesh):
    return mesh.point_data["power_db"][::POINTS_PER_TUBE]


def as_set(segments):
    """Segments (n, 2, 3) to the micrometre, in no order."""
    rows = np.reshape(segments, (-1, 6)).round(6)
    return {tuple(row) for row in rows}


def area_vectors_and_centres(mesh):
    """Each triangle's normal toward its visible side, with its area as the length, and its centre."""
    a, b, c = np.moveaxis(mesh.points[mesh.cells], 1, 0)
    return np.cross(b - a, c - a) / 2, (a + b + c) / 3


def legend_text(picture):
    texts = list(picture.notes)
    for entry, _ in picture.legend(picture.shown):
        texts.append(entry.title)
        if isinstance(entry, Swatches):
            texts.extend(entry.colours)
    return " ".join(texts)


def one_bounce_graph(antenna="isotropic-theta", matrix=((1, 0), (0, 1))):
    """A wave that runs level along x, and then up at 45° toward y."""
    graph = pg.Graph(mapping="alternative-1")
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
    meshes = meshes_of(picture_of(graph))

    for kind in ("direct", "launch", "between", "arrive"):
        edges = [edge for *_, edge in graph.edges(data="edge") if edge.kind == kind]
        expected = [(edge.source.position, edge.target.position) for edge in edges]
        assert as_set(axis_ends(meshes[kind])) == as_set(expected)
    balls = meshes["scatterers"].points.reshape(4, -1, 3)
    ball_centres = (balls.min(axis=1) + balls.max(axis=1)) / 2
    positions = [graph.nodes[name]["node"].position for name in graph.scatterers]
    assert_allclose(ball_centres, positions, rtol=ROUNDING)
    assert "room" in meshes


def test_a_simulation_and_its_graph_look_the_same():
    simulation = rooms.surfaces(rooms.room(), tile_size=1.7)
    of_simulation = meshes_of(picture_of(simulation, seed=4, run=2))
    of_graph = meshes_of(picture_of(simulation.graph(seed=4, run=2)))
    assert of_simulation.keys() == of_graph.keys()
    for name in ("tiles", "rays", "launch", "arrive"):
        expected = of_simulation[name]
        assert_allclose(of_graph[name].points, expected.points, rtol=0, atol=1e-9)
        assert_allclose(of_graph[name].point_data["power_db"], expected.point_data["power_db"], rtol=1e-10)


def test_a_tile_copied_into_a_random_graph_is_drawn_as_a_point_scatterer():
    with_tiles = rooms.surfaces(rooms.room(), tile_size=2.5).graph()
    tile = with_tiles.nodes[next(iter(with_tiles.scatterers))]["node"]
    graph = rooms.random(scatterers=2).graph()
    graph.add_node("copied", node=tile)
    layers = picture_of(graph).layers
    assert [label.text for label in layers["scatterers"].labels] == ["s0", "s1", "copied"]
    assert "tiles" not in layers


def test_only_the_strongest_edges_are_drawn_and_the_legend_says_so():
    simulation = rooms.random(scatterers=12, visibility=1.0)
    all_levels_db = tube_levels_db(meshes_of(picture_of(simulation, edges=1000))["between"])
    assert len(all_levels_db) == 12 * 11

    # Of 16 edges, one is direct, and each of the other three kinds gets five.
    picture = picture_of(simulation, edges=16)
    strongest_db = np.sort(all_levels_db)[::-1][:5]
    assert_allclose(tube_levels_db(meshes_of(picture)["between"]), strongest_db, rtol=ROUNDING)
    assert "the strongest 5 of 132" in legend_text(picture)


def test_an_edge_with_more_power_is_wider():
    tubes = meshes_of(picture_of(rooms.random(scatterers=12, visibility=1.0), edges=1000))["between"]
    radii = tube_radii(tubes)[np.argsort(tube_levels_db(tubes))]
    assert (np.diff(radii) > -ROUNDING).all()
    assert radii[-1] > 1.5 * radii[0]


def test_a_hand_built_graph_has_its_powers_and_no_room():
    picture = picture_of(one_bounce_graph(matrix=np.sqrt([[0.75, 0.25], [0.25, 0.75]])))
    meshes = meshes_of(picture)
    assert "room" not in meshes
    assert_allclose(tube_levels_db(meshes["launch"]), -20, rtol=ROUNDING)
    assert_allclose(tube_levels_db(meshes["arrive"]), -60 + rooms.db(0.75), rtol=ROUNDING)
    assert_allclose(meshes["scatterers"].point_data["leakage"], 0.25, rtol=ROUNDING)
    assert picture.panels[0].link_gains == [("a → b", "−61.2 dB")]
    assert "1 GHz" in legend_text(picture)


def test_elements_lie_along_their_true_axes():
    scene = pg.Scene()
    scene.add_transmitter("tx", (1, 2, 3), pg.dipoles((0, 30)), rotation_deg=(90, 0, 0))
    scene.add_receiver("rx", (4, 2, 3), "3gpp-element", rotation_deg=(90, 0, 0))
    meshes = meshes_of(picture_of(scene))
    dipoles = meshes["transmit elements"]
    assert_allclose(axis_ends(dipoles, ARROW_RINGS).mean(axis=1), [(1, 2, 3), (1, 2, 3)], rtol=ROUNDING)
    assert_allclose(arrow_directions(dipoles), [(0, 0, 1), (-0.5, 0, 0.75**0.5)], rtol=0, atol=ROUNDING)
    assert_allclose(arrow_directions(meshes["receive boresights"]), [(0, 1, 0)], rtol=0, atol=ROUNDING)


def test_a_pattern_points_along_its_boresight():
    scene = pg.Scene()
    scene.add_transmitter("tx", (0, 0, 0), "3gpp-element", rotation_deg=(90, 0, 0))
    lobe = meshes_of(picture_of(scene, patterns=True))["patterns"]
    tip = lobe.points[np.linalg.norm(lobe.points, axis=1).argmax()]
    assert_allclose(tip / np.linalg.norm(tip), (0, 1, 0), rtol=0, atol=ROUNDING)
    assert_allclose(lobe.point_data["gain_db"].max(), 8, rtol=ROUNDING)


@pytest.mark.parametrize(("pattern", "theta_share"), [("isotropic-theta", 1), ("isotropic-phi", 0)])
def test_a_pattern_shows_its_polarization(pattern, theta_share):
    scene = pg.Scene()
    scene.add_transmitter("tx", (0, 0, 0), pattern, rotation_deg=(90, 0, 0))
    lobe = meshes_of(picture_of(scene, patterns="polarization"))["patterns"]
    # The median leaves out the poles, where θ and φ have no meaning.
    assert np.median(lobe.point_data["theta_share"]) == pytest.approx(theta_share, abs=ROUNDING)


def test_outer_walls_face_inward_furniture_faces_outward_and_partitions_are_see_through():
    scene = pg.Scene.room((5, 5, 2.5), materials={"floor": "wood"})
    scene.add_mesh(rooms.wall_at(2.5), material="glass")
    scene.add_box((1, 1, 1), (0.5, 0.5, 0.5), material="metal")
    picture = picture_of(scene)
    meshes = meshes_of(picture)

    normals, centres = area_vectors_and_centres(meshes["room"])
    faces_room_centre = np.sum(normals * ((2.5, 2.5, 1.25) - centres), axis=1) > 0
    faces_away_from_box = np.sum(normals * (centres - (1, 1, 1)), axis=1) > 0
    is_box = meshes["room"].point_data["material"][::3] == 3
    assert meshes["room"].one_sided
    assert is_box.sum() == 12
    assert (~is_box).sum() == 12
    assert faces_room_centre[~is_box].all()
    assert faces_away_from_box[is_box].all()

    partitions = meshes["room partitions"]
    assert partitions.points[:, 0].tolist() == [2.5] * 6
    assert partitions.opacity < 0.5
    for material in ("concrete", "wood", "glass", "metal"):
        assert material in legend_text(picture)


def test_ground_beside_a_canopy_is_drawn():
    scene = pg.Scene()
    scene.add_box((4, 4, 0.2), (0, 0, 0))
    scene.add_box((4, 4, 0.2), (0, 0, 3))
    scene.add_box((4, 4, 0.2), (5, 0, 0))
    is_beside_canopy = geometry_of(scene).triangles[:, 0, 0] > 4.5
    assert building.Building(geometry_of(scene), diagonal=10.0).is_drawn[is_beside_canopy].all()


def test_a_huge_mesh_is_cut_short_and_the_legend_says_so(monkeypatch):
    monkeypatch.setattr(building, "MAX_TRIANGLES", 8)
    picture = picture_of(rooms.room())
    assert len(meshes_of(picture)["room"].cells) == 8
    assert "8 of 12 triangles" in legend_text(picture)


@pytest.mark.slow
def test_tiles_cover_the_room_and_show_the_inverse_square_law():
    # The walls reflect next to nothing, so only the direct wave falls on them.
    scene = rooms.room("isotropic-theta", pg.Material(permittivity=1.0, thickness=0.1, clutter=0.01))
    tiles = meshes_of(picture_of(rooms.surfaces(scene, tile_size=0.5, rays=400_000)))["tiles"]
    area_vectors, centres = area_vectors_and_centres(tiles)
    areas = np.linalg.norm(area_vectors, axis=1)
    assert_allclose(areas.sum(), 2 * 5 * 5 + 4 * 5 * 2.5, rtol=ROUNDING)

    toward_tx = rooms.TX - centres
    distances = np.linalg.norm(toward_tx, axis=1)
    cosines = np.sum(area_vectors * toward_tx, axis=1) / (areas * distances)
    expected_db = rooms.db(cosines / (4 * np.pi * distances**2))
    # A tile has one level, while the law varies across it.
    assert np.median(np.abs(tiles.point_data["power_db"][::3] - expected_db)) < 0.5


def test_rays_follow_their_paths():
    simulation = rooms.surfaces(rooms.room(), diffuse=False, specular_order=1)
    paths = simulation.paths()["tx/0", "rx/0"]
    segments = [segment for path in paths for segment in pairwise(path.points)]
    all_rays = meshes_of(picture_of(simulation))["rays"]
    assert as_set(axis_ends(all_rays)) == as_set(segments)
    strongest_ray = meshes_of(picture_of(simulation, rays=1))["rays"]
    assert as_set(axis_ends(strongest_ray)) == as_set([(rooms.TX, rooms.RX)])


def test_an_array_is_one_hub_with_each_ray_once():
    scene = rooms.room(pg.array(pg.dipoles((0, 90)), 3, 0.06))
    picture = picture_of(rooms.surfaces(scene, diffuse=False, specular_order=1), rays=100)
    # The direct ray, and two segments for each of the six faces.
    assert len(axis_ends(meshes_of(picture)["rays"])) == 1 + 6 * 2
    assert [label.text for label in picture.layers["terminals"].labels] == ["tx", "rx"]
    last_link, _ = picture.panels[0].link_gains[-1]
    assert last_link == "mean of 36 links"


@pytest.mark.parametrize(("pattern", "handedness"), [("isotropic-right", 1), ("isotropic-left", -1)])
def test_a_circular_wave_is_a_circle_across_its_edge_that_turns_its_way(pattern, handedness):
    ellipses = meshes_of(picture_of(one_bounce_graph(pattern), ellipses=True))["ellipses"]
    middle_of_first_edge = (1.5, 0, 0)
    outline = axis_ends(ellipses)[:TUBES_PER_ELLIPSE, 0] - middle_of_first_edge
    assert np.abs(outline[:, 0]).max() < ROUNDING
    assert np.ptp(np.linalg.norm(outline, axis=1)) < ROUNDING
    assert np.sign(np.cross(outline[0], outline[1])[0]) == handedness
    assert_allclose(ellipses.point_data["circular"][0], handedness, rtol=ROUNDING)


def test_the_alternatives_differ_as_theory_says():
    # The dipole lies along the second edge. Alternative 1 keeps its θ and φ parts on that edge, while
    # Alternative 2 keeps its direction in space, and so sends nothing.
    graph = one_bounce_graph(pg.Antenna("short-dipole", 45))
    picture = picture_of(graph, alternatives=True, ellipses=True, frames=True)
    assert [panel.title for panel in picture.panels] == ["Alternative 1", "Alternative 2"]
    alternative_1 = meshes_of(picture, panel=0)
    alternative_2 = meshes_of(picture, panel=1)

    theta = np.array([0, 1, -1]) / 2**0.5
    phi = np.array([-1, 0, 0])
    assert_allclose(arrow_directions(alternative_1["theta"])[1], theta, rtol=0, atol=ROUNDING)
    assert_allclose(arrow_directions(alternative_1["phi"])[1], phi, rtol=0, atol=ROUNDING)

    middle_of_second_edge = (3, 1, 1)
    major_axis = axis_ends(alternative_1["ellipses"])[TUBES_PER_ELLIPSE, 0] - middle_of_second_edge
    assert np.linalg.norm(major_axis) > 0.1
    assert_allclose(np.cross(major_axis, phi - theta), 0, atol=ROUNDING)
    assert len(axis_ends(alternative_2["ellipses"])) == TUBES_PER_ELLIPSE


@pytest.mark.parametrize(
    ("simulate", "model"),
    [(rooms.random, {}), (rooms.surfaces, {"tile_size": 1.7})],
    ids=["random", "surfaces"],
)
def test_each_alternative_has_the_gains_of_its_own_run(simulate, model):
    simulations = [simulate(rooms.room(), mapping=mapping, **model) for mapping in rooms.MAPPINGS]
    picture = picture_of(simulations[0], alternatives=True)
    for panel, simulation in zip(picture.panels, simulations, strict=True):
        gains_db = simulation.run().path_gain_db().values.ravel()
        expected = [f"{format_number(gain_db, 1)} dB" for gain_db in gains_db]
        assert [gain for _, gain in panel.link_gains] == expected


@pytest.mark.parametrize(("axis", "offset"), [("z", 1.0), ("x", 4.0)])
def test_a_map_lies_on_its_plane(axis, offset):
    simulation = rooms.surfaces(rooms.room(size=(5, 4, 2.5)), diffuse=False, specular_order=0)
    coverage = simulation.map(spacing=1.0, **{axis: offset})
    path_gain_db = coverage["path_gain_db"]
    picture = picture_of(simulation, coverage=coverage)
    assert "rays" not in picture.shown

    cells = meshes_of(picture)["coverage"]
    centres = cells.points.reshape(-1, 4, 3).mean(axis=1)
    assert len(centres) == path_gain_db.count()
    for centre, value in zip(centres, cells.point_data["value"][::4], strict=True):
        coordinates = dict(zip("xyz", centre, strict=True))
        assert coordinates.pop(axis) == offset
        assert path_gain_db.sel(coordinates, method="nearest", tolerance=ROUNDING).item() == value


def test_states_lie_on_the_poincare_sphere():
    # The first column is a right-hand wave, and the second a linear one at +45°.
    transfer = np.array([[1, 1], [-1j, 1]]) * np.ones((1, 2, 1, 1))
    meshes = meshes_of(picture_of(pg.Channel(transfer, [1e9, 2e9])))
    for port, pole in (("tx/0", (0, 0, 1)), ("tx/1", (0, 1, 0))):
        # All points of a ball are equally far from its centre.
        distances = np.linalg.norm(meshes[f"states of {port}"].points - pole, axis=1)
        assert np.ptp(distances) < ROUNDING
        assert distances[0] < 0.031
        assert_allclose(arrow_directions(meshes[f"mean of {port}"]), [pole], rtol=0, atol=ROUNDING)


def test_an_unstable_graph_is_drawn_without_powers():
    with pytest.warns(pg.PolgraphWarning, match="unstable"):
        picture = picture_of(rooms.random(gain=6.0), ellipses=True)
    meshes = meshes_of(picture)
    assert "unstable" in legend_text(picture)
    assert "strongest" not in legend_text(picture)
    assert not picture.panels[0].link_gains
    assert "ellipses" not in meshes
    assert np.ptp(tube_radii(meshes["between"])) < ROUNDING


def test_a_graph_with_no_power_or_no_edges_is_drawn():
    graph = one_bounce_graph("isotropic-phi", matrix=np.zeros((2, 2)))
    assert picture_of(graph, ellipses=True).panels[0].link_gains == [("a → b", "−∞ dB")]
    graph.remove_node("s")
    for mesh in meshes_of(picture_of(graph)).values():
        assert np.isfinite(mesh.points).all()


@pytest.mark.parametrize("azimuth_deg", range(-90, 1, 15))
def test_the_camera_does_not_look_along_a_link(azimuth_deg):
    # The link rises at 33°, which is the camera's own elevation.
    link = np.array([np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg)), 0.65])
    scene = pg.Scene.room((7, 5.5, 2.8))
    scene.add_receiver("rx", (3, 3, 1))
    scene.add_transmitter("tx", np.array([3, 3, 1]) + 2 * link)
    camera = picture_of(scene).camera(aspect=1.5)
    toward_camera = (camera.position - camera.target) / camera.distance
    assert toward_camera @ link / np.linalg.norm(link) < np.cos(np.radians(15))


@pytest.mark.parametrize(
    ("make_thing", "options", "message"),
    [
        (lambda: "office", {}, "pg.Simulation"),
        (pg.Scene, {}, "empty"),
        (rooms.room, {"ellipses": True}, "needs a graph"),
        (one_bounce_graph, {"seed": 1}, "Leave them out"),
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
def test_bad_input_is_refused(make_thing, options, message):
    with pytest.raises(pg.PolgraphError, match=message):
        pg.view(make_thing(), **options)


def test_closed_bodies_are_outlined_by_what_they_were_taken_for():
    scene = pg.Scene()
    boxes = {
        "hollow": ((6, 4, 2.5), (0, 0, 0), "brick"),
        "solid": ((0.3, 0.3, 2), (1, 1, 0), "concrete"),
        "solid, in doubt": ((2, 0.9, 2.1), (3, 0.1, 0), "wood"),
    }
    for size, corner, material in boxes.values():
        box = box_mesh(np.array(size, dtype=float))
        scene.add_mesh((box.vertices, box.faces), position=corner, material=material)
    scene.add_transmitter("tx", (2, 3, 1))

    meshes = meshes_of(picture_of(scene))
    for kind, (size, corner, _) in boxes.items():
        ends = axis_ends(meshes[f"bodies {kind}"])
        assert len(ends) == 12
        assert_allclose(ends.min(axis=(0, 1)), corner, atol=ROUNDING)
        assert_allclose(ends.max(axis=(0, 1)), np.add(corner, size), atol=ROUNDING)
