"""Fine detail is thinned out within its bounds, and planes are found as a full search finds them."""

import numpy as np
import pytest
import trimesh

import polgraph as pg
from polgraph.models.surfaces.face_tree import face_tree_of
from polgraph.models.surfaces.meshes import detail
from polgraph.models.surfaces.meshes.simplified import simplified_geometry
from polgraph.models.surfaces.planes import Planes, choose_mirrors
from polgraph.scene import ray_caster
from polgraph.scene.bodies import find_bodies
from polgraph.scene.geometry import points_on
from polgraph.scene.scene import geometry_of
from polgraph.viz.view3d.view import draw
from polgraph.viz.view3d.view_options import ViewOptions
from tests.detailed_meshes import bowl, cushion, divided_box, furnished_room, joined, turned

FREQUENCY = 3.5e9
WAVELENGTH = 299_792_458 / FREQUENCY
BALL = cushion((0.3, 0.3, 0.3), (0, 0, 0), 5, squareness=1)
# The share of its area that the ball loses if it shrinks by the whole error.
AREA_LOSS = 2 * detail.max_error(WAVELENGTH) / 0.3


def geometries(*meshes, frequency=FREQUENCY):
    """The drawn geometry and the simplified one, with the meshes in wood and metal by turns."""
    scene = pg.Scene()
    for number, mesh in enumerate(meshes):
        scene.add_mesh(mesh, material=("wood", "metal")[number % 2], name=str(number))
    return geometry_of(scene), simplified_geometry(geometry_of(scene), frequency)


def volume(geometry):
    outward = geometry.normals * geometry.air_side[:, None]
    return np.sum(geometry.triangles[:, 0] * outward * geometry.areas[:, None]) / 3


@pytest.mark.parametrize(("frequency", "most_faces"), [(3.5e9, 2500), (60e9, 10_000)])
def test_a_ball_is_thinned_within_the_error_and_gains_no_mirrors(frequency, most_faces):
    wavelength = 299_792_458 / frequency
    _, ball = geometries(BALL, frequency=frequency)
    assert len(ball.areas) < most_faces
    uniform = np.random.default_rng(0).random((2, 20, len(ball.areas)))
    error = 0.3 - np.linalg.norm(points_on(ball.triangles, *uniform), axis=-1)
    assert np.average((error**2).mean(axis=0), weights=ball.areas) < detail.max_error(wavelength) ** 2
    assert (error < ball.displacement).all()
    assert find_bodies(ball.triangles).is_watertight.tolist() == [True]
    is_mirror, excess = choose_mirrors(Planes(ball), wavelength)
    assert not is_mirror.any()
    assert excess == 0


def test_a_thin_shell_keeps_its_matter():
    drawn, shell = geometries(bowl(0.2, 0.003, (0, 0, 0), 240))
    assert len(shell.areas) < len(drawn.areas) / 3
    assert volume(shell) == pytest.approx(volume(drawn), rel=0.05)
    # Each face still has the other side of the shell behind it.
    inward = -shell.normals * shell.air_side[:, None]
    hits = shell.caster.first_hits(shell.triangles.mean(axis=1), inward)
    assert len(hits.ray) == len(inward)
    assert (np.sum(inward[hits.ray] * inward[hits.face], axis=1) < 0).all()


def test_a_thin_leg_keeps_its_girth():
    radius = np.concatenate([[0], np.full(200, 0.008), [0]])
    height = np.concatenate([[0], np.linspace(0, 0.7, 200), [0.7]])
    drawn, leg = geometries(turned(radius, height, (0, 0, 0), 64))
    assert len(leg.areas) < 1000
    # An error of a tenth of the diameter leaves a pentagon, which has 93.5 % of a circle's girth.
    assert leg.areas.sum() / drawn.areas.sum() == pytest.approx(0.935, abs=0.02)
    assert find_bodies(leg.triangles).is_watertight.all()


def test_an_open_mesh_keeps_its_rim_and_materials_their_border():
    points, faces = BALL
    is_upper = points[faces, 2].mean(axis=1) > 0
    _, halves = geometries((points, faces[is_upper]), (points, faces[~is_upper]))
    assert len(halves.areas) < 4000
    assert find_bodies(halves.triangles).is_watertight.tolist() == [True]
    assert np.array_equal(halves.material, halves.faces.owner)
    assert np.bincount(halves.material, halves.areas) == pytest.approx([2 * np.pi * 0.09] * 2, rel=AREA_LOSS)


def test_a_finely_divided_box_keeps_its_six_mirrors():
    drawn, box = geometries(divided_box((1, 0.8, 0.6), 0.015))
    assert len(box.areas) < len(drawn.areas) / 8
    assert sorted(Planes(box).mirror_area) == pytest.approx([0.48, 0.48, 0.6, 0.6, 0.8, 0.8])


def test_faces_that_are_written_twice_are_thinned_too():
    points, faces = BALL
    dome = faces[points[faces, 2].mean(axis=1) > 0]
    _, thinned = geometries((points, np.vstack([dome, dome[:, ::-1]])))
    assert len(thinned.areas) < 2000
    assert thinned.areas.sum() == pytest.approx(2 * np.pi * 0.09, rel=AREA_LOSS)


def test_one_body_is_thinned_alike_whatever_else_there_is():
    _, alone = geometries(BALL)
    _, second = geometries(cushion((0.2, 0.3, 0.1), (-3, 1, 0), 4), BALL)
    assert np.array_equal(second.triangles[second.faces.owner == 1], alone.triangles)


def test_the_parts_of_one_plane_are_merged_wherever_they_are():
    rng = np.random.default_rng(0)
    squares = []
    for _ in range(40):
        frame = trimesh.transformations.random_rotation_matrix(rng.random(3))[:3, :3]
        offset = rng.uniform(-5, 5)
        for _ in range(10):
            corners = rng.uniform(-0.5, 0.5, (3, 3)) + rng.uniform(-9, 9, 3)
            corners[:, 2] = offset
            squares.append((corners @ frame, np.array([rng.permutation(3)])))
    drawn, _ = geometries(joined(squares))
    plane = Planes(drawn).of_face.reshape(40, 10)
    assert (plane == plane[:, :1]).all()
    assert len(np.unique(plane)) == 40


def test_a_tree_of_equal_faces_is_one_leaf():
    triangles = np.tile(np.eye(3), (100, 1, 1))
    assert not face_tree_of(triangles, np.ones((100, 3))).leaf.any()


def test_rays_in_several_trees_find_the_nearest_face(monkeypatch):
    points, faces = cushion((0.3, 0.2, 0.1), (0, 0, 0), 3)
    origins = np.random.default_rng(0).normal(size=(500, 3)) * 3
    directions = -origins / np.linalg.norm(origins, axis=1, keepdims=True)
    whole = ray_caster.RayCaster(points[faces]).first_hits(origins, directions)
    monkeypatch.setattr(ray_caster, "_TRIANGLES_PER_TREE", 100)
    monkeypatch.setattr(ray_caster, "_RAYS_AT_ONCE", 77)
    in_parts = ray_caster.RayCaster(points[faces]).first_hits(origins, directions)
    assert len(whole.face) == 500
    assert np.array_equal(in_parts.face, whole.face)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The meshes have more than", "ignore:.*counts as furniture")
@pytest.mark.parametrize("frequency", [3.5e9, 28e9])
def test_thinning_leaves_a_furnished_room_its_gains(monkeypatch, frequency):
    def gains_db():
        scene = furnished_room(1)
        # These are behind the chair, under the table and behind the sofa.
        for number, position in enumerate([(0.9, 0.4, 0.3), (1.9, 0.8, 0.4), (6.1, 8.9, 0.3)]):
            scene.add_receiver(f"hidden {number}", position)
        model = pg.SurfacesModel(diffraction=False)
        return pg.Simulation(scene, model, pg.Band(frequency)).profile().path_gain_db().values

    thinned = gains_db()
    monkeypatch.setattr(detail, "MAX_UNTHINNED_FACES", np.inf)
    assert thinned == pytest.approx(gains_db(), abs=0.5)


def test_a_view_draws_the_tiles_on_the_thinned_faces():
    scene = pg.Scene()
    scene.add_mesh(BALL, material="wood")
    scene.add_transmitter("tx", (2, 0, 0))
    scene.add_receiver("rx", (2, 1, 0))
    picture, _ = draw(
        pg.Simulation(scene, pg.SurfacesModel(rays=2000), pg.Band(FREQUENCY)), ViewOptions(tiles=True)
    )
    assert any("20,480 triangles are simplified" in note for note in picture.notes)
    points = picture.panels[0].layers["tiles"].meshes["tiles"].points
    assert 0 < len(points) < 20_480
    assert np.linalg.norm(points, axis=1) == pytest.approx(0.3, abs=3 * detail.max_error(WAVELENGTH))
