"""Real mesh files from other programs. These tests are skipped unless POLGRAPH_SAMPLES names their folder."""

import numpy as np
import pytest
import trimesh

from polgraph.errors import PolgraphError
from polgraph.scene.materials import Material
from polgraph.scene.readers import describe_mesh, is_mesh_file, read_mesh
from tests.scene.readers.shapes import area, volume

SCREENS = "mitsuba/box_two_screens/box_two_screens.xml"
TWO_ROOMS = "mitsuba/two_rooms/2_rooms_with_door.xml"


@pytest.mark.filterwarnings("ignore:The Sionna scene")
@pytest.mark.parametrize(
    ("name", "options", "extents", "triangles"),
    [
        ("obj/concord.obj", {}, (12.430, 10.856, 4.877), 24),
        ("obj/cornell_box.obj", {"unit": "mm", "up": "y"}, (0.556, 0.5592, 0.5488), 36),
        ("obj/test_scene_pbr.obj", {}, (11.070, 6.173, 5.727), 180),
        ("stl/inria_musis.stl", {"unit": "mm"}, (5.2, 6.047, 2.5), 24),
        ("gltf/cube-room/cube-room.gltf", {}, (10, 10, 7), 5364),
        ("gltf/level.glb", {}, (18.277, 15.471, 4.376), 1612),
        # The screens reach 2 cm through the floor of the 5 m box.
        (SCREENS, {}, (10, 10, 5.02), 16),
        (TWO_ROOMS, {}, (8.2, 6, 2.5), 44),
    ],
)
def test_sizes(samples, name, options, extents, triangles):
    description = describe_mesh(samples / name, **options)
    assert description["extents"] == pytest.approx(extents, rel=2e-4)
    assert description["triangles"] == triangles


@pytest.mark.parametrize(
    ("name", "unit", "expected_volume", "expected_area"),
    [("obj/concord.obj", None, -469.65, 411.34), ("stl/inria_musis.stl", "mm", 51.78, 89.50)],
)
def test_volume_and_area(samples, name, unit, expected_volume, expected_area):
    mesh = read_mesh(samples / name, unit=unit)
    assert volume(mesh) == pytest.approx(expected_volume, abs=0.01)
    assert area(mesh) == pytest.approx(expected_area, abs=0.01)


@pytest.mark.parametrize("name", ["obj/cornell_box.obj", "stl/inria_musis.stl"])
def test_millimetres_are_not_taken_for_metres(samples, name):
    with pytest.raises(PolgraphError, match='unit = "mm"'):
        read_mesh(samples / name)


@pytest.mark.parametrize("name", ["gltf/cube-room/cube-room.gltf", "gltf/level.glb"])
def test_gltf_agrees_with_trimesh(samples, name):
    reference = trimesh.load_scene(samples / name, skip_materials=True).to_mesh()
    mesh = read_mesh(samples / name, up="z")
    # The two list the triangles in different orders.
    coordinates = np.sort(mesh.triangles.reshape(-1, 3), axis=0)
    reference_coordinates = np.sort(reference.triangles.reshape(-1, 3), axis=0)
    np.testing.assert_allclose(coordinates, reference_coordinates, rtol=0, atol=1e-12)


@pytest.mark.filterwarnings("ignore:The Sionna scene")
def test_materials(samples):
    assert read_mesh(samples / SCREENS).declared == {
        "box-mat": Material("metal", thickness=1.0),
        "screen-mat": Material("glass", thickness=0.01),
    }
    rooms = describe_mesh(samples / TWO_ROOMS)["materials"]
    assert rooms == {"mat-itu_concrete": "concrete", "mat-itu_brick": "brick"}
    cubes = describe_mesh(samples / "obj/test_scene_pbr.obj")["materials"]
    assert {name for name, material in cubes.items() if name != f"itu_{material}"} == {"vacuum", "bla"}


def test_no_other_sample_passes_for_a_mesh(samples):
    suffixes = {path.suffix for path in samples.rglob("*") if is_mesh_file(path)}
    assert suffixes == {".obj", ".stl", ".ply", ".gltf", ".glb", ".xml", ".ifc"}
