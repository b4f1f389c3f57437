"""glTF files whose meshes are compressed with Draco."""

import sys

import numpy as np
import pytest
import trimesh

from polgraph.errors import PolgraphError
from polgraph.scene.readers import gltf_draco, read_mesh
from tests.scene.readers.shapes import FACES, VERTICES, GltfRoom, area, write_file

DracoPy = pytest.importorskip("DracoPy")
EXTENSION = "KHR_draco_mesh_compression"


def compress(gltf, stream, primitive=None, *, position_id=0, keep_fallback=False):
    """Give a primitive, by default the room's, a Draco stream in place of its arrays."""
    primitive = primitive or gltf.primitive
    view = gltf.add_view(np.frombuffer(stream, np.uint8), np.uint8)
    primitive["extensions"] = {EXTENSION: {"bufferView": view, "attributes": {"POSITION": position_id}}}
    gltf.tree["extensionsUsed"] = [EXTENSION]
    if not keep_fallback:
        gltf.tree["extensionsRequired"] = [EXTENSION]
        for accessor in (primitive["attributes"]["POSITION"], primitive["indices"]):
            gltf.tree["accessors"][accessor].pop("bufferView", None)
    return gltf


def room_stream(**options):
    return DracoPy.encode(VERTICES, FACES, quantization_bits=20, **options)


def assert_has_triangles(mesh, expected, tolerance=1e-5):
    """Draco reorders the triangles and their corners, so they are compared by their centres and area."""
    distances = np.linalg.norm(mesh.triangles.mean(axis=1)[:, None] - expected.mean(axis=1), axis=-1)
    assert len(mesh.faces) == len(expected)
    assert distances.min(axis=0).max() < tolerance
    assert area(mesh) == pytest.approx(trimesh.triangles.area(expected).sum(), rel=tolerance)


@pytest.fixture
def read(tmp_path):
    return lambda gltf: read_mesh(write_file(tmp_path, "a.glb", gltf.binary()), up="z")


def test_primitives_keep_their_materials_and_their_nodes(tmp_path):
    gltf = GltfRoom()
    second = {"attributes": dict(gltf.primitive["attributes"]), "indices": gltf.primitive["indices"]}
    compress(gltf, room_stream(compression_level=10))
    compress(gltf, DracoPy.encode(VERTICES / 2, FACES, quantization_bits=20, preserve_order=True), second)
    gltf.tree["meshes"][0]["primitives"].append(second | {"material": 0})
    gltf.tree["materials"] = [{"name": "glass"}]
    gltf.tree["nodes"].append({"mesh": 0, "name": "copy", "translation": [20, 0, 0]})
    gltf.tree["scenes"][0]["nodes"].append(1)

    mesh = read_mesh(write_file(tmp_path, "a.gltf", gltf.text()), up="z")
    one_node = np.concatenate([VERTICES[FACES], VERTICES[FACES] / 2])
    assert_has_triangles(mesh, np.concatenate([one_node, np.add(one_node, (20, 0, 0))]))
    assert mesh.part_names == ("shell", "glass", "copy")


def test_positions_are_found_by_their_id_and_may_be_normalized_integers(read):
    integers = np.round((VERTICES - VERTICES.min()) * 5000).astype(np.uint16)
    gltf = compress(GltfRoom(), room_stream(generic_attributes={7: integers}), position_id=7)
    gltf.tree["accessors"][0].update(componentType=5123, normalized=True)
    assert_has_triangles(read(gltf), integers[FACES] / 65535, tolerance=1e-12)


def test_normals_never_pass_for_positions(read):
    stream = room_stream(normals=np.ones(VERTICES.shape))
    normals = DracoPy.decode(stream).get_attribute_by_type(DracoPy.AttributeType.NORMAL)
    assert_has_triangles(
        read(compress(GltfRoom(), stream, position_id=normals["unique_id"])), VERTICES[FACES]
    )


def test_only_a_file_without_a_fallback_needs_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "DracoPy", None)
    with_fallback = compress(GltfRoom(), room_stream(), keep_fallback=True)
    assert np.array_equal(read(with_fallback).triangles, read(GltfRoom()).triangles)
    with pytest.raises(PolgraphError, match="extra `draco`: pip install DracoPy"):
        read(compress(GltfRoom(), room_stream()))


@pytest.mark.parametrize(
    ("stream", "position_id"),
    [(room_stream()[:40], 0), (DracoPy.encode(VERTICES), 0), (room_stream(), 5)],
    ids=["cut", "point cloud", "no such attribute"],
)
def test_a_bad_stream_is_refused(read, stream, position_id):
    with pytest.raises(PolgraphError, match="Draco data cannot be decoded"):
        read(compress(GltfRoom(), stream, position_id=position_id))


@pytest.mark.parametrize("allowance", ["_START_BYTES", "_START_CPU_SECONDS"])
def test_a_decoder_that_uses_too_much_is_stopped(read, monkeypatch, allowance):
    monkeypatch.setattr(gltf_draco, allowance, 0)
    with pytest.raises(PolgraphError, match="Draco data cannot be decoded"):
        read(compress(GltfRoom(), room_stream()))


@pytest.mark.slow
@pytest.mark.parametrize("preserve_order", [False, True])
def test_a_garbled_stream_gives_a_mesh_or_our_own_error(read, preserve_order):
    rng = np.random.default_rng(0)
    refused = 0
    for _ in range(30):
        stream = np.frombuffer(room_stream(preserve_order=preserve_order), np.uint8).copy()
        stream[rng.integers(len(stream), size=3)] = rng.integers(256, size=3)
        try:
            assert np.isfinite(read(compress(GltfRoom(), stream.tobytes())).vertices).all()
        except PolgraphError:
            refused += 1
    assert refused > 0
