"""glTF and GLB files: node transforms, the ways to store an array, and malformed files."""

import numpy as np
import pytest

from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.scene.readers import read_mesh
from tests.scene.readers.shapes import GltfRoom, area, assert_is_room, write_file

SQUARE = np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)])
# The modes of a primitive.
LINES = 1
TRIANGLES = 4
TRIANGLE_STRIP = 5
TRIANGLE_FAN = 6


@pytest.fixture
def gltf():
    return GltfRoom()


@pytest.fixture
def read(gltf, tmp_path):
    """A function that writes `gltf` as it then stands and reads it, without turning its axes."""
    return lambda: read_mesh(write_file(tmp_path, "a.glb", gltf.binary()), up="z")


def replace_primitive(gltf, points, dtype="<f4", mode=TRIANGLE_STRIP, **overrides):
    """Put these points, without indices, in the place of the room. The result is their accessor."""
    gltf.primitive |= {
        "attributes": {"POSITION": gltf.add_accessor(points, dtype, **overrides)},
        "mode": mode,
    }
    del gltf.primitive["indices"]
    return gltf.tree["accessors"][-1]


def test_scale_then_rotation_then_translation_then_the_parent(gltf, read):
    replace_primitive(gltf, SQUARE)
    gltf.node |= {"scale": [2, 3, 1], "rotation": [0, 0, 0.5**0.5, 0.5**0.5], "translation": [10, 0, 0]}
    parent = {"children": [0], "camera": 0, "matrix": [1, 0, 0, 0, 0, 0, 1, 0, 0, -1, 0, 0, 0, 5, 0, 1]}
    gltf.tree["nodes"].append(parent)
    gltf.tree |= {"scenes": [{"nodes": []}, {"nodes": [1]}], "scene": 1}
    expected = [(10, 5, 0), (10, 5, 2), (7, 5, 0), (7, 5, 2)]
    np.testing.assert_allclose(read().vertices, expected, rtol=0, atol=1e-13)


def test_parts_are_named_by_material_or_else_by_node(gltf, read):
    gltf.tree["materials"] = [{"name": "itu_glass"}, {}]
    gltf.tree["meshes"][0]["primitives"] += [gltf.primitive | {"material": index} for index in (0, 1)]
    gltf.tree["meshes"][0]["primitives"].append(gltf.primitive | {"mode": LINES})
    assert read().part_names == ("shell", "itu_glass", "material_1")
    assert len(read().faces) == 60


@pytest.mark.parametrize(
    ("mode", "order"),
    [(TRIANGLES, [0, 1, 2, 2, 1, 3]), (TRIANGLE_STRIP, [0, 1, 2, 3]), (TRIANGLE_FAN, [0, 1, 3, 2])],
)
def test_lists_strips_and_fans(gltf, read, mode, order):
    replace_primitive(gltf, SQUARE[order], mode=mode)
    a, b, c = np.moveaxis(read().triangles, 1, 0)
    assert np.cross(b - a, c - a).tolist() == [[0, 0, 1]] * 2
    centroid = (a + b + c).mean(axis=0) / 3
    assert centroid.tolist() == [0.5, 0.5, 0]


def test_interleaved_quantized_points(gltf, read):
    # Each row has six 16-bit numbers, of which the third to the fifth are the point.
    rows = np.hstack([np.full((4, 2), 9), SQUARE * -32767, np.full((4, 1), 9)])
    replace_primitive(gltf, rows, "<i2", normalized=True, type="VEC3", byteOffset=4)
    gltf.tree["bufferViews"][-1]["byteStride"] = 12
    gltf.tree["extensionsRequired"] = ["KHR_mesh_quantization", "KHR_texture_transform"]
    assert np.array_equal(read().vertices, -SQUARE)


def test_sparse_points_and_morph_weights(gltf, read):
    replace_primitive(gltf, SQUARE)["sparse"] = {
        "count": 1,
        "indices": {"bufferView": gltf.add_view([3], "u1"), "componentType": 5121},
        "values": {"bufferView": gltf.add_view([2, 2, 0], "<f4")},
    }
    assert area(read()) == 2
    gltf.primitive["targets"] = [{"POSITION": gltf.add_accessor(SQUARE, "<f4")}]
    gltf.node["weights"] = [0.5]
    assert read().vertices[3].tolist() == [2.5, 2.5, 0]


def test_instances_are_placed_and_count_towards_the_limit(gltf, read):
    replace_primitive(gltf, SQUARE)
    translations = gltf.add_accessor([(0, 0, 0), (0, 0, 1), (0, 0, 2)], "<f4")
    gltf.node |= {"extensions": {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": translations}}}}
    gltf.node["scale"] = [1, 1, 2]
    assert read().triangles[:, 0, 2].tolist() == [0, 0, 2, 2, 4, 4]
    gltf.tree["accessors"][translations]["count"] = 10**9
    with pytest.raises(PolgraphError, match="over the limit"):
        read()


@pytest.mark.parametrize("uri", ["data/my%20room.bin", "Data\\My Room.BIN"])
def test_a_buffer_beside_the_file(gltf, tmp_path, uri):
    path = write_file(tmp_path, "a.gltf", gltf.text(uri))
    with pytest.raises(PolgraphError, match=r"(?i)my room\.bin' does not exist"):
        read_mesh(path)
    write_file(tmp_path, "data/my room.bin", gltf.data)
    assert_is_room(read_mesh(path))
    write_file(tmp_path, "data/my room.bin", gltf.data[:-9])
    with pytest.raises(PolgraphError, match="cut short"):
        read_mesh(path)


def test_a_buffer_is_never_fetched(gltf, tmp_path):
    with pytest.raises(PolgraphError, match="URL"):
        read_mesh(
            write_file(tmp_path, "a.gltf", gltf.text(write_file(tmp_path, "a.bin", gltf.data).as_uri()))
        )


def test_a_skeleton_is_reported(gltf, read):
    gltf.node["skin"] = 0
    with pytest.warns(PolgraphWarning, match="unposed"):
        read()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda gltf: gltf.tree.update(extensionsRequired=["EXT_meshopt_compression"]),
            "without mesh compression",
        ),
        (lambda gltf: gltf.tree["accessors"][0].pop("bufferView"), "no data"),
        (lambda gltf: gltf.tree["accessors"][0].update(count=10**12), "count of accessor 0"),
        (lambda gltf: gltf.tree["accessors"][0].update(count=5), "names vertex"),
        (lambda gltf: gltf.tree["asset"].update(version="1.0"), "only version 2"),
        (lambda gltf: gltf.node.update(children=[0]), "inside itself"),
        (lambda gltf: gltf.node.update(mesh=-1), r"meshes\[-1\]"),
        (lambda gltf: gltf.node.update(rotation=[0, 0, 0, 0]), "not valid glTF"),
        (lambda gltf: gltf.node.update(translation=[1]), "three numbers"),
        (lambda gltf: gltf.primitive.pop("attributes"), "'attributes' is missing"),
    ],
)
def test_a_bad_file_is_refused_with_its_reason(gltf, read, change, message):
    change(gltf)
    with pytest.raises(PolgraphError, match=message):
        read()
