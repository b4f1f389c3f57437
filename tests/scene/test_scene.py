import pickle
import sys

import numpy as np
import pytest
import trimesh

import polgraph as pg
from polgraph.scene.ray_caster import RayCaster
from polgraph.scene.scene import air_of, geometry_of
from tests.rooms import block, finer, l_shaped, scrambled, wall_at


def scene_of(*meshes, **options):
    scene = pg.Scene()
    for mesh in meshes:
        scene.add_mesh(mesh, material="brick", **options)
    return scene


def joined(*meshes):
    whole = trimesh.util.concatenate([trimesh.Trimesh(*mesh, process=False) for mesh in meshes])
    return np.array(whole.vertices), np.array(whole.faces)


def test_a_mesh_is_scaled_stood_up_turned_and_then_moved():
    scene = pg.Scene()
    scene.add_mesh(
        block((0, 0, 0), (2000, 800, 1000)), unit="mm", up="y", rotation_deg=(90, 0, 0), position=(5, 0, 0)
    )
    assert np.array([geometry_of(scene).low, geometry_of(scene).high]) == pytest.approx(
        np.array([[5, 0, 0], [6, 2, 0.8]])
    )


def test_each_face_of_a_room_has_its_own_material():
    room = pg.Scene.room((4, 3, 2), material="wood", materials={"walls": "brick", "North": "glass"}).objects[
        "room"
    ]
    made_of = [material.itu for material in room.materials]
    centres = [room.mesh.triangles[room.mesh.parts == part].mean(axis=(0, 1)) for part in range(6)]
    assert made_of == ["brick", "brick", "brick", "glass", "wood", "wood"]
    assert centres[made_of.index("glass")][1] == 3


@pytest.mark.parametrize("embree", [True, False])
def test_both_ray_engines_block_the_same_lines(embree, monkeypatch):
    if not embree:
        monkeypatch.setitem(sys.modules, "embreex.rtcore_scene", None)
    vertices, faces = finer(wall_at(2, (1, 1), (3, 2)), 2)
    starts, ends = np.random.default_rng(0).uniform(0, 4, (2, 500, 3))
    at = starts + (ends - starts) * ((2 - starts[:, :1]) / (ends - starts)[:, :1])
    expected = ((starts[:, 0] < 2) != (ends[:, 0] < 2)) & (np.abs(at[:, 1:] - [2, 1.5]) < [1, 0.5]).all(
        axis=1
    )
    assert expected.sum() > 20
    assert np.array_equal(RayCaster(vertices[faces]).blocked(starts, ends), expected)


def test_no_line_slips_through_a_shared_edge_far_from_the_origin():
    vertices, faces = finer(wall_at(2), 3)
    shift = np.array([4e5, 5e6, 0])
    inner = vertices[(np.abs(vertices[:, 1:] - [2.5, 1.25]) < [2.4, 1.2]).all(axis=1)] + shift
    assert (
        RayCaster(vertices[faces] + shift).blocked(inner - [1, 0.3, 0], inner + np.array([1, 0.3, 0])).all()
    )


@pytest.mark.parametrize("seed", range(3))
def test_solids_are_found_however_their_normals_point(seed):
    geometry = geometry_of(scene_of(scrambled(finer(block((0, 0, 0), (0.2, 5, 2.5)), 1), seed)))
    outward = ((geometry.triangles.mean(axis=1) - [0.1, 2.5, 1.25]) * geometry.normals).sum(axis=1)
    assert np.array_equal(geometry.air_side, np.sign(outward))


@pytest.mark.parametrize(
    ("mesh", "solid", "expected"),
    [
        (block((0, 0, 0), (5, 5, 2.5)), None, False),
        (block((0, 0, 0), (5, 5, 2.5)), True, True),
        (block((0, 0, 0), (0.5, 0.5, 0.5)), None, True),
        (block((0, 0, 0), (0.2, 5, 2.5)), False, False),
        (wall_at(1), None, False),
        (joined(wall_at(1), scrambled(wall_at(1))), None, False),
        (joined(block((0, 0, 0), (0.2, 2, 2)), block((0, 2, 0), (0.2, 4, 2))), None, True),
    ],
)
def test_what_counts_as_solid(mesh, solid, expected):
    assert set(np.abs(geometry_of(scene_of(mesh, solid=solid)).air_side)) == {int(expected)}


def test_walls_drawn_as_two_shells_are_solid_between_them():
    air = air_of(scene_of(joined(block((-0.3, -0.3, -0.3), (4.3, 4.3, 2.8)), block((0, 0, 0), (4, 4, 2.5)))))
    assert air.contains(np.array([[1, 1, 1], [-0.1, 1, 1], [-1, 1, 1]])).tolist() == [True, False, False]


def test_the_air_of_an_l_shaped_room_leaves_out_the_notch_and_the_furniture():
    scene = l_shaped()
    scene.add_box((1, 1, 1), (1, 1, 0))
    points = np.random.default_rng(0).uniform(0, (6, 6, 2.5), (3000, 3))
    expected = (points[:, :2] < 3).any(axis=1) & ~(np.abs(points - [1.5, 1.5, 0.5]) < 0.5).all(axis=1)
    assert np.array_equal(air_of(scene).contains(points), expected)


@pytest.mark.parametrize("missing", [(0, 0, 1), (1, 0, 0)])
def test_a_room_without_a_ceiling_or_a_side_still_has_air(missing):
    vertices, faces = block((0, 0, 0), (4, 4, 2.5))
    kept = faces[trimesh.Trimesh(vertices, faces).face_normals @ missing < 0.5]
    air = air_of(scene_of((vertices, kept)))
    assert air.encloses_anything
    assert air.contains(np.random.default_rng(0).uniform(0.1, (3.9, 3.9, 2.4), (200, 3))).all()


def test_a_copy_and_a_pickle_are_independent_of_the_scene():
    scene = l_shaped()
    scene.add_receiver("rx", (1, 1, 1))
    assert air_of(scene).is_closed
    for other in (scene.copy(), pickle.loads(pickle.dumps(scene))):
        other.update("rx", position=(2, 2, 2))
        other.add_box((1, 1, 1))
        assert (scene.receivers["rx"].position, len(geometry_of(scene).objects)) == ((1, 1, 1), 1)
        assert len(geometry_of(other).objects) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.add_receiver("a", (1, np.nan, 1)), "Terminal 'a': position.*NaN"),
        (lambda s: s.add_receiver("a", (1, 1)), "three numbers"),
        (lambda s: s.add_receiver("a/b", (1, 1, 1)), "without a '/'"),
        (lambda s: s.add_receiver("tx", (1, 1, 1)), "already a terminal named 'tx'"),
        (lambda s: s.update("txx", position=(1, 1, 1)), "Did you mean 'tx'"),
        (lambda s: s.add_scatterer((1, 1, 1), mixing=0.2), "Scatterer s0: mixing is 0.2"),
        (lambda s: s.add_box((1, 1, 1), material="concret"), "Did you mean 'concrete'"),
        (lambda s: s.add_mesh(wall_at(1), materials={"door": "wood"}), "no part has that name"),
        (lambda s: pg.Scene.room((5, -5, 2)), "side in metres is -5"),
        (lambda s: pg.Scene.room((5000, 5000, 2500)), "side in metres is 5000"),
        (lambda s: pg.Scene.room((5, 5, 2), materials={"flor": "wood"}), "Did you mean 'floor'"),
    ],
)
def test_bad_scenes(change, message):
    scene = pg.Scene()
    scene.add_transmitter("tx", (0, 0, 0))
    with pytest.raises(pg.PolgraphError, match=message):
        change(scene)


def test_the_air_reaches_the_mouths_of_an_open_corridor_but_not_under_the_eaves():
    vertices, faces = block((0, 0, 0), (10, 2, 2.5))
    air = air_of(
        scene_of((vertices, faces[np.abs(trimesh.Trimesh(vertices, faces).face_normals[:, 0]) < 0.5]))
    )
    assert air.contains(np.random.default_rng(0).uniform(0.02, (9.98, 1.98, 2.48), (500, 3))).all()
    house = l_shaped()
    for z in (-0.3, 2.6):
        house.add_box((6, 6, 0.2), (0, 0, z))
    assert air_of(house).contains(np.array([[1, 1, 1], [4, 4, 1], [5.5, 3.5, 2]])).tolist() == [
        True,
        False,
        False,
    ]
