"""After one object has moved, the others are not prepared again, and what was kept changes no result."""

import gc
import weakref

import numpy as np
import pytest

import polgraph as pg
from polgraph.models.surfaces.meshes import composite, detail
from polgraph.models.surfaces.meshes.simplified import simplified_geometry
from polgraph.scene import body_measures, double_faces, garbage, geometry, ray_caster
from polgraph.scene.scene import geometry_of
from polgraph.simulation.overrides import with_changes
from tests.detailed_meshes import cushion, divided_box, with_noise

BAND = pg.Band(3.5e9)
MODEL = pg.SurfacesModel(diffuse=False, specular_order=1)
BALL = cushion((0.3, 0.3, 0.3), (0, 0, 0), 4, squareness=1)
SCAN = with_noise(divided_box((5, 4, 3), 0.2), 1e-3)
# From here the person's chest is 5 mm from the ball.
BESIDE_THE_BALL = (3.555, 3, 0.02)
# The person has fewer faces than this, and the ball and the scan have more, even once thinned.
MANY_FACES = 260


@pytest.fixture(autouse=True)
def small_meshes_count_as_large(monkeypatch):
    monkeypatch.setattr(detail, "MAX_UNTHINNED_FACES", 1000)
    monkeypatch.setattr(geometry, "_MIN_FACES_FOR_OWN_TREE", MANY_FACES)


@pytest.fixture
def work(monkeypatch):
    """A list that gets the name and the number of faces of each costly step on more than the person."""
    steps = []

    def count(module, name, face_count):
        function = getattr(module, name)

        def counted(first, *others):
            if face_count(first) > MANY_FACES:
                steps.append((name, face_count(first)))
            return function(first, *others)

        monkeypatch.setattr(module, name, counted)

    count(body_measures, "find_bodies", len)
    count(double_faces, "_parallel_groups", len)
    count(ray_caster, "_best_query", len)
    count(composite, "welded_mesh", len)
    count(composite, "flatten_noise", lambda mesh: len(mesh.areas))
    count(composite, "find_detail", lambda faces: len(faces.triangles))
    count(composite, "decimate", lambda mesh: len(mesh.areas))
    return steps


def scanned_room(position=(2, 1, 0.02)):
    scene = pg.Scene()
    scene.add_mesh(SCAN, name="scan", material="concrete")
    scene.add_mesh("person", position=position)
    scene.add_mesh(BALL, name="ball", material="metal", position=(4, 3, 1))
    scene.add_transmitter("tx", (1, 2, 1.3))
    scene.add_receiver("rx", (4, 1.6, 1.1))
    return scene


def prepare(scene, frequency=3.5e9):
    """The simplified geometry, with its tree and the drawn one's built."""
    simplified = simplified_geometry(geometry_of(scene), frequency)
    assert geometry_of(scene).caster.gap > 0
    assert simplified.caster.gap > 0
    return simplified


def test_a_move_prepares_nothing_else_again(work):
    scene = scanned_room()
    prepare(scene)
    prepare(scene, 28e9)
    assert len({name for name, _ in work}) == 7
    work.clear()
    for y in (1.5, 2, 2.5, 3):
        scene.update("person", position=(2, y, 0.02))
        prepare(scene)
        prepare(scene, 28e9)
    assert work == []


def test_nor_does_a_removal_or_a_new_material(work):
    scene = scanned_room()
    prepare(scene)
    work.clear()
    scene.remove("person")
    scene.update("ball", material="glass")
    prepare(scene)
    assert {name for name, _ in work} <= {"_parallel_groups"}


def test_nor_does_a_dotted_key(work):
    simulation = pg.Simulation(scanned_room(), MODEL, BAND)
    prepare(simulation.scene)
    work.clear()
    prepare(with_changes(simulation, {"object.person.position": [2, 2, 0.02]}).scene)
    assert work == []


def test_detail_is_thinned_again_beside_a_new_neighbour(work):
    scene = scanned_room()
    far = prepare(scene)
    work.clear()
    scene.update("person", position=BESIDE_THE_BALL)
    near = prepare(scene)
    assert [step for step in work if step[0] != "_best_query"] == [("decimate", len(BALL[1]))]
    assert len(near.areas) > len(far.areas)


def test_the_channel_does_not_depend_on_where_the_person_has_been():
    scene = scanned_room()
    for position in [(2, 1, 0.02), BESIDE_THE_BALL, (2.5, 1.8, 0.02), BESIDE_THE_BALL]:
        scene.update("person", position=position)
        fresh = scanned_room(position)
        assert np.array_equal(prepare(scene).triangles, prepare(fresh).triangles)
        moved, built = (pg.Simulation(either, MODEL, BAND).run().transfer for either in (scene, fresh))
        assert np.array_equal(moved, built)


def test_objects_with_their_own_trees_are_hit_as_in_one_tree():
    drawn = geometry_of(scanned_room())
    rng = np.random.default_rng(0)
    origins = rng.uniform(0.5, 2.5, (2000, 3))
    directions = rng.normal(size=(2000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    hits = drawn.caster.first_hits(origins, directions)
    expected = ray_caster.RayCaster(drawn.triangles).first_hits(origins, directions)
    assert set(drawn.faces.owner[hits.face]) == {0, 1, 2}
    assert np.array_equal(hits.face, expected.face)
    assert hits.distance == pytest.approx(expected.distance, abs=1e-4)


def test_many_small_objects_are_simplified_as_one(work):
    scene = pg.Scene()
    for number in range(24):
        scene.add_box((0.5, 0.5, 0.5), (number, 0, 0), material="wood")
    prepare(scene)
    assert ("welded_mesh", 24 * 12) in work


def test_a_walk_leaves_no_pile_of_geometries(monkeypatch):
    monkeypatch.setattr(garbage, "_FACES_PER_COLLECTION", 1)
    scene = scanned_room()
    first = weakref.ref(geometry_of(scene))
    pg.Simulation(scene, MODEL, BAND).run()
    # What has lived through a collection is left alone by the frequent, partial ones.
    gc.collect()
    scene.update("person", position=(2, 2, 0.02))
    geometry_of(scene)
    assert first() is None
